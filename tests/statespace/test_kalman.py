"""The likelihood and the innovations, against dense algebra and statsmodels."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmmpy.statespace.filters.kalman import POINT_MASS
from engine import Loaded, design_of, sample
from oracles.dense import Joint, Toy
from oracles.errors import assert_moments
from oracles.toys import random_toy
from seeding import seeds

SEEDS = st.integers(0, 2**32)


@pytest.mark.parametrize("generated", [False, True], ids=["plain", "generated"])
@pytest.mark.parametrize("first", seeds(range(0, 400, 100), 1))
def test_likelihood_equals_dense_algebra(first, generated):
    for seed in range(first, first + 100, 3 if generated else 1):  # each generated model takes time to compile
        toy, path = random_toy(seed, periods=8)
        loaded, rng = Loaded(toy, generated), np.random.default_rng(seed)
        assert loaded.log_likelihood(path) == pytest.approx(Joint(toy, path).log_likelihood(), abs=1e-6), seed
        other = rng.integers(len(toy.combinations), size=8)
        assert_same_log_density(loaded.log_likelihood(other), Joint(toy, other).log_likelihood(), seed)


def assert_same_log_density(got, expected, seed):
    if expected < -1e5:  # all but impossible: both lose digits, and any such value rejects the path
        assert got < -1e4, seed
    else:
        assert got == pytest.approx(expected, abs=1e-6, rel=1e-6), seed


@given(SEEDS, st.integers(-40, 40), SEEDS, st.sampled_from([False, False, False, True]))
def test_units_of_data_and_states_do_not_matter(seed, bits, state_seed, generated):
    toy, path = random_toy(seed)
    unit, (c, H, G, a, F, R) = 2.0**bits, toy.matrices.values()
    units = 2.0 ** np.random.default_rng(state_seed).integers(-25, 25, a.shape[-1])
    column = units[:, None]
    matrices = c * unit, H * unit / units, G * unit, a * units, column * F / units, column * R
    rescaled = dataclasses.replace(toy, matrices=dict(zip("cHGaFR", matrices, strict=True)), y=toy.y * unit)
    densities = np.isfinite(toy.y).sum() - toy.d
    got = Loaded(rescaled, generated).log_likelihood(path) + densities * np.log(unit)
    assert got == pytest.approx(Loaded(toy, generated=False).log_likelihood(path), abs=1e-6)


@pytest.mark.parametrize("seed", seeds(range(40), 10))
def test_innovations_equal_dense_algebra(seed):
    toy, _ = random_toy(seed)
    draws = sample(design_of(toy), 3, burnin=0)
    for path, innovations in zip(draws["dis"] - 1, draws["inn"], strict=True):
        np.testing.assert_allclose(innovations, Joint(toy, path).innovations().T.ravel(), atol=1e-6, rtol=1e-6)


def plain(H, G, F, R, d, y):
    H, G, F, R, y = (np.array(matrix, dtype=float) for matrix in (H, G, F, R, y))
    matrices = {"c": np.zeros((len(H), 0)), "H": H, "G": G, "a": np.zeros(len(F)), "F": F, "R": R}
    return Toy(matrices, [], d, y.reshape(-1, len(H)), np.zeros((y.size // len(H), 0)))


def test_a_long_seasonal_model_with_gaps_agrees_with_statsmodels():
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    rng = np.random.default_rng(1)
    y = rng.normal(size=120).cumsum() + np.tile([2.0, -1, 0, -1], 30)
    y[[0, 2, 3, 40, 41]] = np.nan
    outside = UnobservedComponents(y, "lltrend", seasonal=4, autoregressive=1, use_exact_diffuse=True)
    smoothed = outside.smooth([0.5, 0.3, 0.01, 0.1, 0.4, 0.6])
    R = np.column_stack((np.zeros(6), outside["selection"] @ np.sqrt(outside["state_cov"])))
    toy = plain(outside["design"], np.sqrt(0.5) * np.eye(1, 5), outside["transition"], R, 5, y)
    ordinary = smoothed.filter_results.forecasts_error_diffuse_cov[0, 0] < 1e-10
    assert Loaded(toy).log_likelihood(np.zeros(120)) == pytest.approx(smoothed.llf_obs[ordinary].sum(), abs=1e-8)
    sd = np.sqrt(np.einsum("iit->it", smoothed.smoothed_state_cov))
    assert_moments(sample(design_of(toy), 4000)["unb"], smoothed.smoothed_state.ravel(), sd.ravel())


@pytest.mark.parametrize("generated", [False, True])
def test_observations_have_variances_of_their_own_that_can_be_rewritten(generated):
    """The oracle has a regime for each period instead."""
    rng = np.random.default_rng(0)
    toy, variance = (
        plain([[1], [0.5]], [[0.5, 0, 0], [0, 0, 0]], [[1]], [[0, 0, 1]], 1, rng.normal(size=12)),
        np.ones((6, 2)),
    )
    loaded = Loaded(toy, generated, variance=variance)
    for _ in range(2):
        variance[:], toy.y[:] = rng.random((6, 2)), rng.normal(size=(6, 2))
        G = np.sqrt(variance + np.array([0.25, 0]))[:, :, None] * np.eye(2, 3)
        dated = dataclasses.replace(toy, matrices=toy.matrices | {"G": G}, processes=[(False, np.ones((1, 6)), ("G",))])
        assert loaded.log_likelihood(np.zeros(6)) == pytest.approx(Joint(dated, np.arange(6)).log_likelihood())


def test_a_series_that_repeats_another_adds_only_point_masses():
    y = np.array([0.3, -1.1, 0.7, 2.0])
    single = plain([[1]], [[0.5, 0]], [[0.8]], [[0, 1]], 0, y)
    double = plain([[1], [3]], [[0.5, 0], [1.5, 0]], [[0.8]], [[0, 1]], 0, np.column_stack((y, 3 * y)))
    expected = Loaded(single).log_likelihood([0] * 4) + 4 * POINT_MASS
    assert Loaded(double).log_likelihood([0] * 4) == pytest.approx(expected, abs=1e-9)
    double.y[2, 1] += 0.01
    assert Loaded(double).log_likelihood([0] * 4) == -np.inf


@pytest.mark.parametrize("F", [[[1.0, 0], [0, 0.5]], [[1.4, -0.4], [1, 0]], [[2, -1], [1, 0]], [[0, -1], [1, 0]]])
def test_a_unit_root_declared_stationary_has_no_density(F):
    assert Loaded(plain([[1, 0]], [[1]], F, [[1], [0]], 0, [1, 2])).log_likelihood([0, 0]) == -np.inf


def test_an_explosive_state_is_smoothed_without_losing_digits():
    y = np.random.default_rng(0).normal(size=600)
    states = sample(design_of(plain([[1]], [[0.01, 0]], [[1.2]], [[0, 1]], 1, y)), 20)["unb"]
    assert abs(states - y).max() < 0.06
