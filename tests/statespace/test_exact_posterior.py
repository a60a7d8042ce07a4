"""Whole chains against posteriors that are known exactly."""

import json

import numpy as np
import pytest
from scipy.special import softmax

import dmmpy
from benchmarks.hard_model import write_hard_model
from dmmpy.jit.kernels import entry
from dmmpy.regimes.transitions import draw_parameters
from dmmpy.sampling import Schedule
from dmmpy.statespace.chain import StateSpaceChain
from dmmpy.statespace.moves.assembly import Moves
from dmmpy.statespace.moves.blocks import draw_blocks
from dmmpy.statespace.moves.choice import OFTEN, RARELY, SOMETIMES, chosen_interval
from dmmpy.statespace.moves.whole_path import draw_whole_path, new_path_particles
from engine import design_of, moves_of, sample
from oracles.dense import Toy, enumerate_posterior, log_path_prior
from oracles.errors import assert_frequencies, assert_moments
from oracles.toys import mixing_toy
from places import TESTS
from seeding import seeds
from tolerated import EMPTY, SHORT, tolerating

CASES = sorted(case for kind in ("statespace", "processes") for case in (TESTS / "cases" / kind).iterdir())


@pytest.mark.parametrize("seed", seeds(range(24), 8))
def test_random_models_match_enumeration(seed):
    toy, exact = mixing_toy(seed)
    draws = sample(design_of(toy), 20_000, seed)
    (T, ny), nx = toy.y.shape, exact.mean.shape[1] - toy.y.shape[1]
    mean, sd = exact.mean, np.sqrt(exact.variance)
    assert_moments(draws["unb"], mean[:T, :nx].T.ravel(), sd[:T, :nx].T.ravel(), "states")
    assert_moments(draws["mis"], mean[:T, nx:][np.isnan(toy.y)], sd[:T, nx:][np.isnan(toy.y)], "missing")
    assert_moments(draws["fst"][:, : nx + ny], mean[T], sd[T], "forecasts")
    if toy.processes:
        assert_frequencies(np.hstack((draws["dis"], draws["fst"][:, -1:])), exact.regimes, "regimes")


@pytest.mark.parametrize("hbl", [1, 3])
def test_two_processes_on_one_matrix_match_enumeration(hbl):
    matrices = {"c": np.zeros((1, 0)), "H": np.ones((1, 1)), "F": np.full((1, 1), 0.5), "R": np.array([[0, 0.5]])}
    matrices["G"] = np.array([[0.3, 1, 3], [0.6, 5, 0.2]])[:, :, None, None] * [1, 0]
    matrices["a"] = np.array([[0.0], [1], [-1]])
    processes = [(True, np.array([[4.0, 1], [2, 3]]), ("G",)), (False, np.array([[3.0, 2, 1]]), ("a", "G"))]
    toy = Toy(matrices, processes, 0, np.array([[0.2], [4], [-1.5], [0.9]]), np.zeros((4, 0)))
    assert_frequencies(sample(design_of(toy), 20_000, 0, (), hbl=hbl)["dis"], enumerate_posterior(toy).regimes)


@pytest.mark.long
@pytest.mark.parametrize("hbl", [2, 3, 5])
@pytest.mark.parametrize("seed", seeds(range(100, 112), 2))
def test_block_moves_alone_match_enumeration(seed, hbl):
    """Single moves, which run beside them in a sweep, would hide part of a bias. So these run without."""
    toy, exact = mixing_toy(seed, horizon=0, layouts=((2,), (3,), (2, 2)))
    chain = StateSpaceChain(design_of(toy), moves_of(hbl), seed, Schedule(30, 1, 1), ())
    chain.advance(-30, 0)
    paths = np.zeros((30_000, len(toy.y)), dtype=np.uint32)
    only_blocks(chain.rng, chain.target, chain.state, chain.further.blocks, paths)
    assert_frequencies(paths + 1, exact.regimes)


@entry
def only_blocks(rng, target, state, blocks, paths) -> None:
    for row in range(len(paths)):
        draw_blocks(rng, target, state.regimes, state.candidates, blocks, state.path, False)
        draw_parameters(rng, state.regimes, state.path, False)
        for t in range(state.path.size):
            paths[row, t] = state.path[t]


@pytest.mark.long
@pytest.mark.parametrize("particles", [2, 5])
@pytest.mark.parametrize("seed", seeds(range(400, 412), 3))
def test_whole_path_moves_alone_match_enumeration(seed, particles):
    toy, _ = mixing_toy(seed, horizon=0, layouts=((2,), (3,), (2, 2)))
    toy.given = seed % 3
    chain = StateSpaceChain(design_of(toy), moves_of(1), seed, Schedule(1, 1, 1), ())
    chain.advance(-1, 0)
    paths = np.zeros((30_000, len(toy.y)), dtype=np.uint32)
    few = new_path_particles(chain.target, chain.state.regimes.groups, len(toy.y), particles)
    only_whole_paths(chain.rng, chain.target, chain.state, few, paths)
    assert_frequencies(paths + 1, enumerate_posterior(toy).regimes)


@entry
def only_whole_paths(rng, target, state, particles, paths) -> None:
    for row in range(len(paths)):
        draw_whole_path(rng, target, state.regimes, particles, state.candidates.future, state.path, True)
        draw_parameters(rng, state.regimes, state.path, False)
        for t in range(state.path.size):
            paths[row, t] = state.path[t]


@pytest.mark.long
@pytest.mark.parametrize("hbl", [1, 3])
@pytest.mark.parametrize("seed", range(200, 206))
def test_conditioning_on_first_periods_matches_enumeration(seed, hbl):
    toy, _ = mixing_toy(seed, horizon=0, layouts=((2,), (3,)))
    toy.given = 3
    assert_frequencies(sample(design_of(toy), 20_000, seed, (), hbl=hbl)["dis"], enumerate_posterior(toy).regimes)


@pytest.mark.long
@pytest.mark.parametrize("hbl", [1, 3])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
@tolerating(EMPTY)
def test_known_cases(case, hbl, tmp_path):
    expected = json.loads((case / "expected.json").read_text())
    dmmpy.run(case / "model.yaml", out=tmp_path, keep=False, overrides={"mcmc.hbl": hbl, "mcmc.marglik": True})
    *_, (method, _, value, error) = np.loadtxt(tmp_path / "model0.ml", dtype=str, skiprows=1)
    assert method == "best"
    assert float(error) < 0.01
    assert abs(float(value) - expected["log_ml"]) < 4 * float(error) + 1e-5
    for kind in expected.keys() & {"par", "unb", "fst", "mis"}:
        draws = np.loadtxt(tmp_path / f"model0.{kind}", ndmin=2)[:, : len(expected[kind]["mean"])]
        assert_moments(draws, expected[kind]["mean"], expected[kind]["sd"], kind)
    if "dis" in expected:
        assert_frequencies(np.loadtxt(tmp_path / "model0.dis"), np.transpose(expected["dis"]["probability"]))


def test_the_default_escapes_where_single_moves_cannot():
    """The state sums the regimes' steps, and its total is seen without noise. So no regime can change alone."""
    matrices = {"c": np.zeros((2, 0)), "H": np.ones((2, 1)), "G": np.array([[1.0], [0.0]]), "F": np.ones((1, 1))}
    matrices |= {"a": np.array([[0.0], [1.0]]), "R": np.zeros((1, 1))}
    y = np.column_stack(([0.1, 0.4, 1.2, 0.9, 1.8, 2.2], [0, *[np.nan] * 4, 2]))
    toy = Toy(matrices, [(False, np.ones((1, 2)), ("a",))], 1, y, np.zeros((6, 0)))
    paths = np.array([path for path in toy.paths(6) if sum(path[1:]) == 2])
    levels = np.cumsum(paths * (np.arange(6) > 0), axis=1)
    logs = [log_path_prior(toy, path) for path in paths] - 0.5 * ((y[:, 0] - levels) ** 2).sum(axis=1)
    exact = np.tensordot(softmax(logs), np.eye(2)[paths], 1)

    def draws(sampler):
        return StateSpaceChain(design_of(toy), Moves(sampler), 0, Schedule(400, 20_000, 1), ()).advance(-400, 20_000)

    assert_frequencies(draws("auto")["dis"], exact)
    assert len(np.unique(draws("gck")["dis"][:, 1:], axis=0)) == 1


@pytest.mark.parametrize(("spell", "interval"), [(2, RARELY), (40, SOMETIMES), (1000, OFTEN)])
def test_one_period_in_which_single_moves_linger_calls_for_whole_paths(spell, interval):
    rng = np.random.default_rng(0)
    whole, single = rng.choice(2, (64, 50), p=[0.9, 0.1]), rng.choice(2, (384, 50), p=[0.9, 0.1])
    whole[:, 7], single[:, 7] = rng.integers(2, size=64), np.repeat(rng.integers(2, size=384), spell)[:384]
    assert chosen_interval(whole, single, [2], 6.0) == interval


@tolerating(SHORT)
@pytest.mark.parametrize("seed", range(3))
def test_the_default_draws_whole_paths_only_where_they_pay(here, seed):
    def statistics(model):
        settings = {"mcmc.simulrec": 10, "mcmc.search": False}
        return dmmpy.run(model, seed=seed, overrides=settings, write=["par"]).summary.statistics

    assert not statistics("nile.yaml")
    assert statistics(write_hard_model(".")) == {"Share of sweeps that draw a whole path of regimes": 1 / 3}
