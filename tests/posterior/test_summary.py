import warnings

import numpy as np
import pytest
from scipy import signal

from dmmpy.output.tables import figure
from dmmpy.posterior.checks.bounds import bound_warnings
from dmmpy.posterior.checks.convergence import parameter_warnings
from dmmpy.posterior.precision.estimates import estimates
from dmmpy.posterior.tallies.tally import Thinned
from dmmpy.priors.families import Beta, InverseGamma, Normal


def estimate(draws):
    return estimates(draws[None])[0]


def autoregression(phi, chains, length, seed=0):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=(chains, length)))


@pytest.mark.parametrize("shape", [(1, 5000), (4, 501), (2, 9), (3, 40)])
@pytest.mark.parametrize("phi", [-0.6, 0, 0.9, 1])
@pytest.mark.parametrize("transform", [np.positive, np.exp, np.round])
def test_diagnostics_equal_arviz(shape, phi, transform):
    with warnings.catch_warnings(action="ignore"):
        import arviz

    draws = transform(autoregression(phi, *shape))
    ours = estimate(draws)
    assert ours.ess_bulk == pytest.approx(arviz.ess(draws, method="bulk"), rel=1e-9)
    assert ours.ess_tail == pytest.approx(arviz.ess(draws, method="tail", prob=(0.05, 0.95)), rel=1e-9)
    assert ours.mc_error == pytest.approx(arviz.mcse(draws, method="mean"), rel=1e-9)
    if len(draws) > 1:  # ArviZ gives none for one chain
        assert ours.r_hat == pytest.approx(arviz.rhat(draws), rel=1e-9)


@pytest.mark.parametrize("unit", [2.0**-600, 2.0**600])
def test_figures_do_not_depend_on_units(unit):
    draws = autoregression(0.5, 2, 500)
    expected = np.array(estimate(draws)) * ([unit] * 7 + [1] * 3)
    np.testing.assert_allclose(estimate(draws * unit), expected, rtol=1e-6)


def test_quantities_side_by_side_get_the_figures_that_each_gets_alone():
    draws = np.array([np.round(autoregression(phi, 2, 1500), 1) for phi in (0, 1, 0, 0.9, 0)])
    draws[2], draws[4] = draws[1].max(), draws[4] - draws[4].min() + draws[3].max()  # ties across two quantities
    np.testing.assert_allclose(estimates(draws), [estimate(each) for each in draws], rtol=1e-9)


def test_the_mode_of_skewed_and_of_bounded_draws():
    rng = np.random.default_rng(0)
    assert estimate(rng.gamma(3, size=(1, 100_000))).mode == pytest.approx(2, abs=0.2)
    assert estimate(rng.exponential(size=(1, 100_000))).mode == pytest.approx(0, abs=0.05)


def test_only_a_poor_chain_is_warned_of():
    def warned(draws):
        return " ".join(parameter_warnings({"b": estimate(draws)}, len(draws)))

    assert warned(autoregression(0.5, 2, 5000)) == ""
    assert "not converged" in warned(autoregression(1, 1, 5000))
    assert "not converged" in warned(autoregression(0, 2, 5000) + np.array([[0], [1]]))
    assert "not converged" in warned(np.ones((1, 5000)))


def test_only_a_posterior_that_leans_on_a_bound_is_warned_of():
    rng = np.random.default_rng(0)
    normal, beta = Normal("b", 0, 1, low=-1, high=1), Beta("b", 2, 4, low=1, high=20)
    assert "upper bound, 1" in bound_warnings(normal, 1 - rng.exponential(0.05, 5000))[0]
    assert "upper bound, 20" in bound_warnings(beta, 20 - rng.gamma(4, 0.1, 5000))[0]
    assert not bound_warnings(normal, rng.normal(0.8, 0.03, 5000))
    assert not bound_warnings(normal, rng.uniform(-1, 1, 5000))
    assert not bound_warnings(beta, 1 + 19 * rng.beta(2, 4, 5000))
    assert not bound_warnings(InverseGamma("b", 1, 1), 1 / rng.gamma(0.5, size=5000))


def test_thinning_does_not_depend_on_the_batches():
    thinned = Thinned(300)
    for batch in np.split(np.arange(1000), [1, 2, 7, 500, 503]):
        thinned.add(batch)
    np.testing.assert_array_equal(thinned.rows(), np.arange(0, 1000, 4))


def test_a_figure_shows_the_digits_that_its_spread_calls_for():
    assert figure(13002.4, 2869) == "13002"
    assert figure(1.23456789, 0.0001) == "1.234568"
    assert figure(4.194e-17, 2e-17) == "4.194e-17"
