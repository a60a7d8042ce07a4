"""Single moves in information form, against enumeration and against the general ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmmpy.regimes.paths import draw_from_prior
from dmmpy.sampling import Schedule
from dmmpy.statespace.chain import StateSpaceChain
from dmmpy.statespace.moves.assembly import Moves
from dmmpy.statespace.moves.gck import draw_regimes, new_candidates
from dmmpy.statespace.moves.variances import draw_variances, new_variances
from engine import Loaded, design_of
from oracles.dense import Toy, enumerate_posterior
from oracles.errors import assert_frequencies


def seasonal_toy(seed, periods, season=4, ny=2, unit=1.0, level=0.0):
    """A trend, a season and an autoregression. One process switches two noises and a shock, the other two shocks."""
    rng, nx = np.random.default_rng(seed), season + 2
    F, H = np.zeros((nx, nx)), np.zeros((ny, nx))
    F[0, :2] = F[1, 1] = 1
    F[2, 2:-1], F[3:-1, 2:-2], F[-1, -1] = -1, np.eye(season - 2), 0.6
    H[:, [0, 2, -1]] = rng.uniform(0.5, 1.5, (ny, 3))
    G, R = np.zeros((2, ny, 3 + ny)), np.zeros((3, nx, 3 + ny))
    G[:, np.arange(ny), 3 + np.arange(ny)] = rng.uniform(0.3, 3, (2, ny))
    R[:, 2, 0] = 0.3
    R[:, :2, 1] = np.outer([0, 2, 0.5], [1, 0.2])  # none in the first state, and on two states at once
    R[:, -1, 2] = [0.5, 0.5, 2]
    a = np.eye(nx)[-1] * 0.4
    matrices = {"c": rng.normal(size=(ny, 1)) * unit, "H": H, "G": G * unit, "a": a * unit, "F": F, "R": R * unit}
    processes = [(True, np.array([[3.0, 1], [2, 2]]), ("G",)), (False, np.array([[3.0, 1, 1]]), ("R",))]
    y = (rng.normal(size=(periods, ny)).cumsum(axis=0) + level * H[:, 0]) * unit
    y[rng.random(y.shape) < 0.1] = np.nan
    return Toy(matrices, processes, nx - 1, y, rng.normal(size=(periods, 1)))


def paths_after(toy, by_information, generated=False, most_joint=6):
    loaded, rng, path = (
        Loaded(toy, generated, most_joint=most_joint),
        np.random.default_rng(0),
        np.zeros(len(toy.y), dtype=np.uint32),
    )
    regimes = loaded.design.model.new_regimes()
    draw_from_prior(rng, regimes, path)
    loaded.log_likelihood(path)
    candidates, variances = (
        new_candidates(loaded.target, regimes, len(path)),
        new_variances(loaded.target, regimes.groups, len(path), 0),
    )
    for _ in range(2):
        if by_information:
            assert draw_variances(rng, loaded.target, regimes, candidates, variances, path)
        else:
            draw_regimes(rng, loaded.target, regimes, candidates, path)
    return path


@pytest.mark.parametrize("most_joint", [6, 1])
@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from([0, 3, 9]), st.sampled_from([1e-8, 1, 1e8]), st.sampled_from([0, 1e6]))
def test_both_forms_make_the_same_path_from_the_same_random_numbers(most_joint, seed, conditioned, unit, level):
    toy = seasonal_toy(seed, 24, unit=unit, level=level)
    toy.given = conditioned
    np.testing.assert_array_equal(
        paths_after(toy, True, seed % 2, most_joint), paths_after(toy, False, False, most_joint)
    )


@pytest.mark.parametrize("fault", ["columns that are not parallel", "a shock that dwarfs the noise"])
def test_the_general_form_takes_what_this_one_cannot(fault):
    toy = seasonal_toy(0, 24)
    if fault == "columns that are not parallel":
        toy.matrices["R"][2, 1, 1] = 0.3
    else:
        toy.matrices["R"][:, 2, 0] = 1e6
    with pytest.raises(AssertionError, match="draw_variances"):
        paths_after(toy, True)


@pytest.mark.long
def test_they_match_enumeration():
    toy = seasonal_toy(1, 4, season=2)
    chain = StateSpaceChain(design_of(toy), Moves("gck"), 0, Schedule(100, 40_000, 1), ())
    chain.further = chain.further._replace(variances=new_variances(chain.target, chain.state.regimes.groups, 4, 0))
    assert_frequencies(chain.advance(-100, 40_000)["dis"], enumerate_posterior(toy).regimes)


def test_only_a_large_model_that_switches_sizes_uses_them():
    def uses_them(toy):
        loaded = Loaded(toy, generated=False)
        return new_variances(loaded.target, loaded.design.model.new_regimes().groups, len(toy.y)) is not None

    switching_mean = seasonal_toy(0, 40, season=12)
    switching_mean.matrices["a"] = np.outer([0, 1], switching_mean.matrices["a"])
    switching_mean.processes[0] = (*switching_mean.processes[0][:2], ("G", "a"))
    assert uses_them(seasonal_toy(0, 40, season=12))
    assert not uses_them(seasonal_toy(0, 40, season=2))
    assert not uses_them(switching_mean)
