"""Code that is generated for one model, against the plain kernels and NumPy."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmmpy.jit.generating import call, generate
from dmmpy.jit.kernels import entry
from dmmpy.jit.matrices import matrix_product
from dmmpy.jit.rows import LONG_ROW, combine_rows, sparse_matrix, sparse_sandwich
from dmmpy.jit.symbols import exp
from dmmpy.jobs.job import Job
from dmmpy.priors.families import Normal
from dmmpy.regimes.paths import draw_from_prior
from dmmpy.sampling import Schedule, StartOver
from dmmpy.statespace.design.faults import plugin_errors
from dmmpy.statespace.filters import backward, kalman, particles
from dmmpy.statespace.filters import target as targets
from dmmpy.statespace.filters.generated.particles import LANES
from dmmpy.statespace.filters.target import log_posteriors, new_target, plain_target
from dmmpy.statespace.moves import gck, whole_path
from dmmpy.statespace.moves.gck import draw_regimes, new_candidates
from dmmpy.statespace.moves.whole_path import draw_whole_path, new_path_particles
from engine import Loaded, design_of
from oracles.dense import Toy
from oracles.toys import own_outliers_toy, random_toy
from places import ROOT

FIRST_PERIODS = 3


def path_after_single_moves(toy, path, generated, **settings):
    loaded, rng, path = Loaded(toy, generated, **settings), np.random.default_rng(0), np.array(path, dtype=np.uint32)
    regimes = loaded.design.model.new_regimes()
    draw_from_prior(rng, regimes, path.copy())
    loaded.log_likelihood(path)
    candidates = new_candidates(loaded.target, regimes, len(path))
    assert bool(candidates.generated) == generated
    for _ in range(3):
        draw_regimes(rng, loaded.target, regimes, candidates, path)
    return path


@pytest.mark.parametrize("seed", range(20))
def test_single_moves_make_the_same_path_from_the_same_random_numbers(seed):
    toy, path = random_toy(seed, periods=12, layouts=((2,), (3,), (2, 2)))
    np.testing.assert_array_equal(*(path_after_single_moves(toy, path, generated) for generated in (True, False)))


def after_the_particle_filter(toy, path, generated, **settings):
    loaded, rng, path = Loaded(toy, generated, **settings), np.random.default_rng(0), np.array(path, dtype=np.uint32)
    regimes = loaded.design.model.new_regimes()
    draw_from_prior(rng, regimes, path.copy())
    loaded.log_likelihood(path)
    seven = new_path_particles(loaded.target, regimes.groups, len(path), 7)  # which do not fill the lanes
    assert bool(seven.branching and seven.surviving and seven.meeting) == generated
    log_likelihood = particles.run_filter(rng, loaded.target, regimes, seven, path)
    draw_whole_path(rng, loaded.target, regimes, seven, backward.new_future(loaded.target, len(path)), path, True)
    return log_likelihood, *path


@pytest.mark.parametrize("seed", range(6))
def test_particles_give_the_same_likelihood_and_path_from_the_same_random_numbers(seed):
    toy, path = random_toy(seed, periods=12, layouts=((2,), (3,), (2, 2)))
    tuned, plain = (after_the_particle_filter(toy, path, generated) for generated in (True, False))
    np.testing.assert_allclose(tuned, plain, rtol=1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("after", [path_after_single_moves, after_the_particle_filter])
def test_so_they_do_with_separate_processes_and_with_each_observations_own_variance(after, seed):
    toy, rng = own_outliers_toy(seed, periods=12), np.random.default_rng(seed)
    settings = {"most_joint": 1 + 3 * (seed % 2), "variance": rng.random(toy.y.shape) if seed > 1 else None}
    path = rng.integers(len(toy.combinations), size=12)
    np.testing.assert_allclose(*(after(toy, path, generated, **settings) for generated in (True, False)), rtol=1e-9)


@pytest.mark.parametrize("example", ["nile", "us_gdp", "hamilton", "trend_cycle", "varying_slope"])
def test_the_examples_run_on_generated_code(example, monkeypatch):
    """Run as plain Python, the kernels show how often they fall back on the plain ones: in the first periods alone."""
    with Job.of(ROOT / f"configs/{example}.yaml", None, None, None).opened() as (sampler, _):
        chain = sampler.start(0, Schedule(20, 1, 1), ())
        chain.advance(-20, 0)
    target, state, calls = chain.target, chain.state, Counter()

    def count(module, name):
        plain = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *arguments: (calls.update([name]), plain(*arguments))[1])

    count(gck, "move_one")
    count(backward, "_step_back")
    count(particles, "_branch_densities")
    count(particles, "_filter_survivors")
    count(whole_path, "density_of_future")
    count(kalman, "_predict_moments")
    count(kalman, "sandwich")
    count(targets, "observe")
    assert targets.log_posterior(target, state.point, state.path) > -np.inf
    assert 1 <= calls.pop("observe") <= FIRST_PERIODS
    if sampler.processes:
        draw_regimes(chain.rng, target, state.regimes, state.candidates, state.path)
        draw_whole_path(
            chain.rng, target, state.regimes, chain.further.particles, state.candidates.future, state.path, True
        )
        assert 1 <= calls["move_one"] <= FIRST_PERIODS
        assert 1 <= calls["_branch_densities"] <= FIRST_PERIODS
        assert 1 <= calls["_filter_survivors"] <= FIRST_PERIODS
        assert calls["density_of_future"] < FIRST_PERIODS * LANES
    assert not {"_step_back", "_predict_moments", "sandwich"} & set(calls)


def noisy_cycle(y):
    F, R = np.array([[1.2, -0.5], [1, 0]]), np.array([[0, 1.0], [0, 0]])
    matrices = np.zeros((1, 0)), np.eye(1, 2), np.array([[0.7, 0]]), np.array([[0, 0], [2.0, 0]]), F, R
    switching = [(False, np.ones((1, 2)), ("a",))]
    return Toy(dict(zip("cHGaFR", matrices, strict=True)), switching, 0, y, np.zeros((len(y), 0)))


def test_the_steady_state_ends_at_each_gap():
    rng = np.random.default_rng(0)
    y, path = rng.normal(size=(600, 1)), rng.integers(2, size=600)
    y[[200, 201, 450]] = np.nan
    tuned, plain = (Loaded(noisy_cycle(y), generated).log_likelihood(path) for generated in (True, False))
    assert tuned == pytest.approx(plain, rel=1e-12)


def test_an_entry_that_is_zero_in_most_of_the_prior_still_counts():
    toy = noisy_cycle(np.random.default_rng(0).normal(size=(50, 1)))

    def function(theta):
        return tuple((toy.matrices | {"H": np.array([[1, max(theta[0] - 4, 0)]])}).values())

    design, points = design_of(toy, [Normal("b", 0, 1)], function), np.array([[0], [5.0], [1]])

    def log_densities(make, structure):
        with plugin_errors(design):
            log_posteriors(
                make(design.model, design.call, structure), points, np.zeros(50, np.uint32), out := np.zeros(3)
            )
        return out

    with pytest.raises(StartOver):
        log_densities(new_target, design.structure)
    tuned, plain = log_densities(new_target, design.structure), log_densities(plain_target, design.declared)
    np.testing.assert_allclose(tuned, plain, rtol=1e-12)


def write_exp(program, _, values):
    values[1] = exp(values[0])
    return 0


write_exp.__module__ = exp.__module__  # whose source keys the cache


@given(st.floats(-690, 700))
def test_exp(x):
    values = np.array([x, 0.0])
    call(generate(write_exp, None, values), values)
    assert values[1] == pytest.approx(np.exp(x), rel=1e-14, abs=0)


@entry
def compiled_product(left, right, out, first, stop) -> None:
    matrix_product(left, right, out, first, stop)


@given(st.integers(0, 9), st.integers(0, 20), st.integers(1, 9))
def test_a_product_fills_its_block_and_nothing_else(first, size, margin):
    stop = first + size
    left, right, out = np.random.default_rng(stop).normal(size=(3, stop + margin, stop + margin))
    block, expected = (slice(first, stop),) * 2, out.copy()
    expected[block] = left[block] @ right[block]
    compiled_product(left, right, out, first, stop)
    np.testing.assert_allclose(out, expected, atol=1e-12)


@entry
def compiled_combination(matrix, weights, out) -> None:
    combine_rows(matrix, weights, out)


@given(st.integers(1, 40), st.lists(st.sampled_from([0, 1, -0.3]), max_size=20))
def test_a_combination_of_rows_fills_its_row_and_skips_those_without_weight(size, weights):
    weights, out = np.array(weights, dtype=float), np.ones((3, size))
    matrix = np.random.default_rng(size).normal(size=(len(weights) + 1, size))
    expected = [np.ones(size), weights @ matrix[:-1], np.ones(size)]
    matrix[:-1][weights == 0] = np.inf if size >= LONG_ROW else 7
    compiled_combination(matrix, weights, out[1])
    np.testing.assert_allclose(out, expected, atol=1e-12)


@entry
def compiled_sandwich(outer, inner, scratch) -> None:
    sparse_sandwich(outer, inner, inner, scratch)


@given(st.integers(1, 40), st.sampled_from([0, 0.1, 0.3, 1]))
def test_a_sandwich_is_right_at_any_size_and_density(size, density):
    rng = np.random.default_rng(size)
    outer, root = rng.normal(size=(2, size, size))
    outer, inner = outer * (rng.random(outer.shape) < density), root @ root.T
    expected = outer @ inner @ outer.T
    compiled_sandwich(sparse_matrix(outer, outer != 0), inner, np.zeros((2, size, size)))
    np.testing.assert_allclose(inner, expected, atol=1e-9)
