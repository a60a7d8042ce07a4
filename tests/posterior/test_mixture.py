"""Densities fitted to draws, and the modes that draws show."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from dmmpy.posterior.checks.peaks import find_modes
from dmmpy.posterior.evidence.mixture import best_mixture, mixture_of
from dmmpy.posterior.evidence.space import Space
from dmmpy.regimes.kinds.dirichlet import SMALLEST
from dmmpy.regimes.kinds.independent import Independent
from dmmpy.regimes.symmetry import Symmetry
from oracles.errors import assert_mean


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 3), st.integers(1, 4))
def test_a_mixture_draws_from_its_density(seed, size, components):
    """Then the mean of another density over it is one."""
    rng = np.random.default_rng(seed)
    groups = rng.integers(components, size=600)
    points = rng.gamma(3, size=(600, size)) @ (np.eye(size) + 0.3) + 3 * groups[:, None]
    mixture = mixture_of(points, groups, 5.0)
    draws, other = mixture.draw(rng, 20_000), stats.multivariate_normal(points.mean(axis=0), np.cov(points.T) / 4)
    assert_mean(np.exp(other.logpdf(draws) - mixture.log_density(draws)), 1.0)


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(1, 3), st.floats(0.1, 1))
def test_steps_keep_a_mixture(seed, components, length):
    rng = np.random.default_rng(seed)
    groups = rng.integers(components, size=600)
    mixture = mixture_of(rng.gamma(3, size=(600, 2)) + 2 * groups[:, None], groups, 4.0)
    before = after = mixture.draw(rng, 10_000)
    for _ in range(5):
        after = mixture.step(rng, after, np.full(len(after), length))
    assert (after != before).all()
    cuts = np.quantile(mixture.draw(rng, 2000), [0.02, 0.5, 0.98], axis=0)[:, None]
    assert_mean(np.hstack((after < cuts).astype(float) - (before < cuts)), 0.0)


def test_components_are_added_only_where_they_pay():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(2000, 3))
    assert len(best_mixture(rng, points, 30.0).weight) == 1
    points[rng.random(2000) < 0.3] += 8
    assert sorted(best_mixture(rng, points, 30.0).weight) == pytest.approx([0.3, 0.7], abs=0.04)


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
def test_modes_are_found_with_their_weights_and_what_sets_them_apart(unit):
    rng = np.random.default_rng(0)
    par, mode = rng.normal(size=(2000, 3)), rng.choice(3, 2000, p=[0.6, 0.3, 0.1])
    par[:, 0] += 8 * (mode == 1)
    par[:, 2] = np.exp(0.3 * par[:, 2] + 3 * (mode == 2))
    modes = find_modes(unit * par[None], ["mean", "idle", "variance"], [])
    assert [found.weight for found in modes] == pytest.approx(np.bincount(mode) / 2000, abs=0.005)
    assert modes[2].medians == pytest.approx({"mean": 0, "variance": unit * np.exp(3)}, abs=1.5 * unit)


@pytest.mark.parametrize("distribution", [stats.cauchy(), stats.expon(), stats.beta(0.3, 0.3), stats.uniform(-1, 2)])
def test_skew_tails_and_bounds_make_no_modes(distribution):
    assert not find_modes(distribution.rvs((2, 1000, 5), random_state=0), list("abcde"), [])


def test_switched_labels_make_no_modes():
    rng = np.random.default_rng(0)
    share = rng.beta(30, 20, 2000)
    par = np.column_stack((rng.normal([0, 9], size=(2000, 2)), share, 1 - share))
    symmetry = Symmetry([Independent("S", ("a",), np.ones((1, 2)))], 0, {"mean": np.array([0, 1])}, 2)
    par, names = symmetry.permute_par(par, rng.random((2000, 2)).argsort(axis=1))[None], list("abcd")
    assert len(find_modes(par, names, [])) == 2
    assert not find_modes(par, names, [symmetry])


def test_a_probability_at_its_floor_is_not_resolved_on_the_working_scale_either():
    space = Space(np.zeros(0, dtype=bool), [Independent("S", ("a",), np.ones((1, 2)))], [])
    rows = space.rows(np.zeros((2, 0)), np.array([[1, SMALLEST], [1, 1e-90]]))
    assert space.is_resolved(rows).tolist() == [False, True]
