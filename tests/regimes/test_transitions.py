"""Every user of the transition probabilities, under a P that changes with t and forbids moves, against enumeration."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from dmmpy.jit.kernels import entry
from dmmpy.regimes.hmm import recursions as hmm
from dmmpy.regimes.kinds.fixed import Breaks
from dmmpy.regimes.kinds.markov import Markov
from dmmpy.regimes.paths import extend_path
from dmmpy.regimes.processes import Span
from dmmpy.regimes.transitions import draw_parameters, new_regimes, parameters_of, set_parameters
from dmmpy.statespace.filters.particles import new_particles, run_filter
from dmmpy.statespace.moves.blocks import draw_blocks, new_blocks
from dmmpy.statespace.moves.gck import draw_regimes, new_candidates
from dmmpy.statespace.moves.whole_path import draw_whole_path
from engine import Loaded
from oracles.dense import Joint, Toy
from oracles.errors import assert_frequencies

T, K = 5, 3
PATHS = np.array(list(itertools.product(range(K), repeat=T)))
Y = np.array([0.3, 1.9, -0.8, 2.4, 0.1])


def with_dates(*processes):
    """Regimes with room for a P in each period, which the first process uses."""
    regimes = new_regimes(processes)
    transition, varies = np.repeat(regimes.transition, T, axis=0), np.arange(len(processes)) == 0
    return dataclasses.replace(regimes, transition=transition, varies=varies, step=1)


def dated_transitions(seed, restricted=0):
    """The regimes, and the prior of each path. In each period another move is forbidden, as is one start."""
    rng = np.random.default_rng(seed)
    P = rng.uniform(0.1, 1, (T, K, K))
    for t in range(T):
        P[t, t % K, (t + 1) % K] = 0
    P /= P.sum(axis=2, keepdims=True)
    regimes = dataclasses.replace(with_dates(Markov("S", ("a",), np.ones((K, K)))), restricted=restricted)
    regimes.transition[:T, 0], regimes.initial[0] = P, P[0, 0]
    return regimes, P[0, 0, PATHS[:, 0]] * P[np.arange(1, T), PATHS[:, :-1], PATHS[:, 1:]].prod(axis=1)


def marginals(weights):
    return np.tensordot(weights / weights.sum(), np.eye(K)[PATHS], 1)


def assert_drawn_from(paths, weights):
    assert (weights[np.ravel_multi_index(paths.T, (K,) * T)] > 0).all()
    assert_frequencies(paths + 1, marginals(weights))


def filtered(regimes, log_density):
    hidden = hmm.new_hidden(K, T)
    hidden.log_density[:] = log_density
    return hidden, hmm.exponentiate(hidden, regimes) + hmm.filter_forwards(hidden, regimes)


@given(st.integers(0, 2**32), st.sampled_from([1, 30]), st.sampled_from([0, 1]))
def test_the_hidden_markov_recursions(seed, spread, restricted):
    (regimes, prior), log_density = (
        dated_transitions(seed, restricted),
        np.random.default_rng(seed).normal(0, spread, (K, T)),
    )
    hidden, log_likelihood = filtered(regimes, log_density)
    weights, path = prior * np.exp(log_density[PATHS, np.arange(T)].sum(axis=1)), np.zeros(T, dtype=np.uint32)
    assert log_likelihood == pytest.approx(np.log(weights.sum()), abs=1e-9)
    hmm.smooth(hidden, regimes)
    np.testing.assert_allclose(hidden.smoothed.T, marginals(weights), atol=1e-10)
    hmm.viterbi(hidden, regimes, path)
    np.testing.assert_array_equal(path, PATHS[weights.argmax()])


def test_a_state_that_fits_far_best_but_cannot_be_reached():
    (regimes, prior), log_density = dated_transitions(0), np.zeros((K, T))
    log_density[:, 0] = -5000, 0, -5001
    expected = special.logsumexp(log_density[PATHS, np.arange(T)].sum(axis=1)[prior > 0], b=prior[prior > 0])
    assert filtered(regimes, log_density)[1] == pytest.approx(expected, abs=1e-9)


@np.errstate(invalid="ignore")  # as in compiled code
def test_a_state_that_cannot_be_returned_to_outlives_any_evidence_against_it():
    regimes = new_regimes([Breaks("S", (), K).for_sample(Span(T, 0, 0, {}))])
    log_density = np.array([[0, -2000, 0, -1, 0], [0, 0, -3000, 0, 0], [0, 0, -3000, -1, 0.0]])
    assert filtered(regimes, log_density)[1] == pytest.approx(-2000 - np.log(6))


@pytest.mark.parametrize(
    ("draw", "restricted"), [(hmm.draw_path, 0), (hmm.draw_path, 1), (hmm.draw_one_at_a_time, 0), (extend_path, 0)]
)
def test_paths_of_a_hidden_markov_chain(draw, restricted):
    (regimes, prior), rng = dated_transitions(1, restricted), np.random.default_rng(0)
    log_density = np.zeros((K, T)) if draw is extend_path else rng.normal(size=(K, T))
    hidden, path, paths = filtered(regimes, log_density)[0], np.zeros(T, dtype=np.uint32), []
    for _ in range(4000):
        if draw is extend_path:
            draw(rng, regimes, path, 0)
        else:
            draw(rng, hidden, regimes, path)
        paths.append(path.copy())
    assert_drawn_from(np.array(paths), prior * np.exp(log_density[PATHS, np.arange(T)].sum(axis=1)))


def switching_drift(drifts):
    matrices = np.zeros((1, 0)), np.ones((1, 1)), np.array([[1.0, 0]]), np.array(drifts)[:, None], np.full((1, 1), 0.5)
    matrices = dict(zip("cHGaFR", (*matrices, np.array([[0, 0.7]])), strict=True))
    return Toy(matrices, [(True, np.ones((len(drifts),) * 2), ("a",))], 0, Y[:, None], np.zeros((T, 0)))


@entry
def repeat_move(move, rng, target, regimes, candidates, blocks, particles, path, paths) -> None:
    for row in range(len(paths)):
        if move == 0:
            draw_regimes(rng, target, regimes, candidates, path)
        elif move == 1:
            draw_blocks(rng, target, regimes, candidates, blocks, path, False)
        else:
            draw_whole_path(rng, target, regimes, particles, candidates.future, path, True)
        for t in range(path.size):
            paths[row, t] = path[t]


@pytest.mark.long
@pytest.mark.parametrize("generated", [True, False])
def test_the_state_space_filter_and_moves(generated):
    (regimes, prior), toy, rng = dated_transitions(2), switching_drift([-1.0, 0.5, 2]), np.random.default_rng(0)
    weights = prior * np.exp([Joint(toy, path).log_likelihood() for path in PATHS])
    loaded, path = Loaded(toy, generated), np.zeros(T, dtype=np.uint32)
    loaded.log_likelihood(path)
    target = loaded.target
    assert run_filter(rng, target, regimes, new_particles(target, regimes.groups, K**T), path[:0]) == pytest.approx(
        np.log(weights.sum())
    )
    parts = new_candidates(target, regimes, T), new_blocks(3, T, K), new_particles(target, regimes.groups, 3, T)
    for move in range(3):
        paths = np.zeros((30_000, T), dtype=np.uint32)
        repeat_move(move, rng, target, regimes, *parts, path, paths)
        assert_drawn_from(paths, weights)


def test_a_constant_process_beside_one_that_varies_holds_at_every_date():
    regimes = with_dates(Markov("S", ("a",), np.ones((2, 2))), Markov("V", ("G",), np.ones((2, 2))))
    set_parameters(regimes, np.array([0.5, 0.5, 0.5, 0.5, 0.9, 0.1, 0.3, 0.7]))
    assert (regimes.transition[:, 1] == [[0.9, 0.1], [0.3, 0.7]]).all()


def test_an_unknown_kind_is_never_taken_for_another():
    regimes = dataclasses.replace(new_regimes([Markov("S", ("a",), np.ones((2, 2)))]), kind=np.array([99]))
    for use in (
        lambda: parameters_of(regimes),
        lambda: set_parameters(regimes, np.full(4, 0.5)),
        lambda: draw_parameters(np.random.default_rng(0), regimes, np.zeros(3, dtype=np.uint32), False),
    ):
        with pytest.raises(ValueError, match="kind of process"):
            use()
