"""Logistic transitions: against statsmodels, and their default prior."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from dmmpy.regimes.hmm import recursions as hidden
from dmmpy.regimes.kinds.logistic import Logistic
from dmmpy.regimes.processes import Span
from oracles.processes import logistic_matrices
from places import ROOT
from regressions import sampler_of


@pytest.mark.parametrize("k", [2, 3])
def test_the_likelihood_and_the_probabilities_equal_statsmodels(tmp_path, k):
    data, rng = ROOT / "examples" / "data" / "filardo.csv", np.random.default_rng(k)
    (tmp_path / "model.yaml").write_text(
        f"regression: {{regimes: {k}, process: {{dynamics: logistic, drivers: [const, leading]}}}}\n"
        f"dataset: {{file: '{data}', y: growth, nf: 1}}"
    )
    y, leading = np.genfromtxt(data, delimiter=",", skip_header=1)[:-1, 1:].T
    means, variances, g = rng.normal(size=k), rng.uniform(0.3, 1.5, k), np.zeros((k, k, 2))
    g[~np.eye(k, dtype=bool)] = rng.normal([-2, 0], size=(k * (k - 1), 2))
    theirs = (g - g[:, -1:])[:, :-1].transpose(1, 2, 0)  # against the last state: by target, driver and origin
    peer = MarkovRegression(y, k, exog_tvtp=np.column_stack((np.ones(len(y)), leading)), switching_variance=True)
    expected = peer.smooth(np.concatenate((theirs.ravel(), means, variances)))

    sampler, par = sampler_of(tmp_path / "model.yaml"), np.hstack((means, variances, g[~np.eye(k, dtype=bool)].ravel()))
    filtered, integrand = next(sampler.filtered(rng, par[None])), sampler.integrand()
    assert filtered.log_density.sum() == pytest.approx(expected.llf, abs=1e-8)
    np.testing.assert_allclose(filtered.chances, expected.filtered_marginal_probabilities, atol=1e-10)
    integrand.log_density(rng, integrand.working(par[None, : 2 * k]), par[None, 2 * k :], None)
    own = integrand.work.hidden
    assert own.top.sum() + hidden.filter_forwards(own, integrand.now.regimes) == pytest.approx(expected.llf, abs=1e-8)
    hidden.smooth(own, integrand.now.regimes)
    np.testing.assert_allclose(own.smoothed.T, expected.smoothed_marginal_probabilities, atol=1e-10)


def with_default_prior(k, driver):
    drivers = {"x": driver, "const": np.ones(len(driver))}
    return Logistic("S", ("a",), k, tuple(drivers)).for_sample(Span(len(driver), 0, 0, drivers))


@given(st.integers(2, 4), st.floats(-6, 6), st.floats(-1e4, 1e4))
def test_the_default_prior_is_free_of_a_drivers_units_and_origin(k, decades, shift):
    driver, matrices = np.random.default_rng(0).normal(size=9), []
    for process in (with_default_prior(k, driver), with_default_prior(k, 10**decades * (driver + shift))):
        matrices.append(logistic_matrices(process.draw_prior(np.random.default_rng(1), 5), process.drivers, k))
    np.testing.assert_allclose(*matrices, atol=1e-8)


@given(st.permutations(range(4)))
def test_relabelled_coefficients_give_the_relabelled_matrices(order):
    process, order = with_default_prior(4, np.arange(3.0)), np.array(order)
    g = process.draw_prior(np.random.default_rng(0), 1)
    before, after = (
        logistic_matrices(own, process.drivers, 4) for own in (g, g[:, process.permuted_columns(order[None])[0]])
    )
    np.testing.assert_allclose(after, before[:, :, order][:, :, :, order])
