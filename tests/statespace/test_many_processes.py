"""Processes that are drawn one at a time, against enumeration and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from dmmpy.jit.kernels import entry
from dmmpy.regimes.codes import all_states, state_of, states_of, strides_of, with_state
from dmmpy.regimes.transitions import draw_parameters
from dmmpy.sampling import Schedule
from dmmpy.statespace.chain import StateSpaceChain
from dmmpy.statespace.integrand import StateSpaceIntegrand
from dmmpy.statespace.moves.assembly import Moves
from dmmpy.statespace.moves.gck import draw_regimes
from dmmpy.statespace.moves.whole_path import draw_whole_path, new_path_particles
from engine import design_of, own_outliers
from oracles.dense import enumerate_posterior
from oracles.errors import assert_frequencies, assert_mean
from oracles.toys import own_outliers_toy


@entry
def compiled_state(regime: int, stride: int, size: int) -> int:
    return state_of(regime, stride, size)


@given(st.lists(st.integers(1, 9), min_size=1, max_size=9), st.randoms())
def test_a_regime_has_the_states_as_its_digits(sizes, random):
    states, p = [random.randrange(size) for size in sizes], random.randrange(len(sizes))
    regime = np.array([np.ravel_multi_index(states, sizes)])
    assert all_states(sizes, regime).tolist() == [states]
    assert states_of(sizes, p, regime)[0] == compiled_state(regime[0], strides_of(sizes)[p], sizes[p]) == states[p]
    assert with_state(sizes, p, regime, 0)[0] == np.ravel_multi_index([*states[:p], 0, *states[p + 1 :]], sizes)


@entry
def one_move_alone(rng, target, state, particles, paths) -> None:
    for row in range(len(paths)):
        if particles is None:
            draw_regimes(rng, target, state.regimes, state.candidates, state.path)
        else:
            draw_whole_path(rng, target, state.regimes, particles, state.candidates.future, state.path, True)
        draw_parameters(rng, state.regimes, state.path, False)
        for t in range(state.path.size):
            paths[row, t] = state.path[t]


@pytest.mark.long
@pytest.mark.parametrize("most_joint", [1, 6])
@pytest.mark.parametrize("particles", [0, 2, 5], ids=["single moves", "2 particles", "5 particles"])
def test_each_move_alone_matches_enumeration(particles, most_joint):
    toy = own_outliers_toy(0, periods=3)
    chain = StateSpaceChain(design_of(toy, most_joint=most_joint), Moves("gck"), 0, Schedule(1, 1, 1), ())
    chain.advance(-1, 0)
    groups, paths = chain.state.regimes.groups, np.zeros((60_000, 3), dtype=np.uint32)
    assert groups.joint_options < 12
    few = new_path_particles(chain.target, groups, 3, particles) if particles else None
    one_move_alone(chain.rng, chain.target, chain.state, few, paths)
    assert_frequencies(paths + 1, enumerate_posterior(toy).regimes)


def twenty_series():
    """They are independent, so each observation's chance of an outlier has a closed form."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=(8, 20)) * rng.choice([1, 6], (8, 20), p=[0.9, 0.1])
    usual, wild = 0.9 * norm.pdf(y), 0.1 * norm.pdf(y, scale=6)
    return own_outliers(y, 20), wild / (usual + wild), np.log(usual + wild).sum()


@pytest.mark.long
@pytest.mark.parametrize("sampler", ["gck", "particle"])
def test_twenty_processes_have_their_exact_posterior(sampler):
    design, chances, _ = twenty_series()
    regimes = StateSpaceChain(design, Moves(sampler), 0, Schedule(10, 4000, 1), ()).advance(-10, 4000)["dis"]
    outliers = (regimes[:, :, None] - 1) >> np.arange(19, -1, -1) & 1  # the last process runs fastest
    assert_frequencies(outliers.reshape(4000, -1) + 1, np.column_stack((1 - chances.ravel(), chances.ravel())))


def test_twenty_processes_have_an_unbiased_likelihood():
    design, _, exact = twenty_series()
    integrand, probabilities = StateSpaceIntegrand(design), np.tile([0.9, 0.1], (2000, 20))
    logs = integrand.log_density(np.random.default_rng(0), np.zeros((2000, 0)), probabilities, None)
    assert logs.std() < 1.5
    assert_mean(np.exp(logs - exact), 1.0)
