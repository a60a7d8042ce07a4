"""The likelihood with the regimes summed out, what follows from it, and its gradient."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dmmpy.jit.kernels import entry
from dmmpy.jit.vectors import exp_of_negative
from dmmpy.regression.algebra import draw_normal, new_normal
from dmmpy.regression.likelihood import log_likelihood
from dmmpy.regression.working import log_posterior
from dmmpy.sampling import Schedule
from oracles.regression import Named
from regressions import MODELS, sampler_of, write_model


@entry
def likelihood_of(state) -> float:
    return log_likelihood(state.model, state.now, state.work)


@entry
def posterior_at(state, point, slope) -> float:
    return log_posterior(state.model, state.now, state.work, point, slope)


@entry
def exponentiate(values, top) -> None:
    exp_of_negative(values, top, values)


def one_draw(folder, name, periods=7, method="gibbs", default=False):
    section, prior, ny, nz = MODELS[name]
    y, z = np.split(np.random.default_rng(0).normal(size=(periods, ny + nz)), [ny], axis=1)
    if default:  # on persistent series, for which it is a mixture
        prior, y = {"form": prior.get("form", "independent")}, y.cumsum(axis=0)
    sampler = sampler_of(write_model(folder, section, prior, y, z, mcmc={"sampler": method}))
    chain = sampler.start(0, Schedule(5, 1, 1), ["smoothed"])
    tables = chain.advance(-5, 1)
    named = Named(dict(zip(sampler.dimensions.parameters, tables["par"][0], strict=True)), section, ny, nz)
    return sampler, chain, tables, named, y, z


@pytest.mark.parametrize("name", MODELS)
def test_likelihood_smoother_and_viterbi_equal_enumeration(tmp_path, name):
    sampler, chain, tables, named, y, z = one_draw(tmp_path, name)
    loglik, smoothed, path = named.enumerate(y, z)
    assert likelihood_of(chain.state) == pytest.approx(loglik, abs=1e-9)
    np.testing.assert_allclose(tables["smoothed"][0].T, smoothed, atol=1e-10)
    np.testing.assert_array_equal(sampler.fitted(tables["par"], np.zeros(0), np.ones(1)).likeliest_path, path + 1)


def test_they_equal_statsmodels(tmp_path):
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    y, z = np.random.default_rng(1).standard_t(4, size=(2, 500, 1))
    sampler = sampler_of(write_model(tmp_path, {"regimes": 3}, MODELS["var"][1], y, z))
    chain = sampler.start(0, Schedule(5, 1, 1), ["smoothed"])
    tables = chain.advance(-5, 1)
    theta, P = tables["par"][0, :9], tables["par"][0, 9:].reshape(3, 3)
    outside = MarkovRegression(y, 3, exog=z, switching_variance=True).smooth(np.append(P.T[:2], theta))
    assert likelihood_of(chain.state) == pytest.approx(outside.llf, abs=1e-8)
    np.testing.assert_allclose(tables["smoothed"][0].T, outside.smoothed_marginal_probabilities, atol=1e-9)


@pytest.mark.parametrize("default", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_the_gradient_equals_finite_differences(tmp_path, name, default):
    state = one_draw(tmp_path, name, periods=30, method="nuts", default=default)[1].state
    point, gradient = state.nuts.point.copy(), np.zeros_like(state.nuts.point)
    posterior_at(state, point, gradient)
    log_densities = [
        [posterior_at(state, point + h, 0 * point) for h in (step, -step)] for step in 1e-5 * np.eye(len(point))
    ]
    np.testing.assert_allclose(gradient, np.subtract(*np.transpose(log_densities)) / 2e-5, atol=1e-6, rtol=1e-6)


def test_the_prior_density_equals_scipy(tmp_path):
    """With the Jacobian of the working scale taken numerically."""
    sampler, chain, tables, named, *_ = one_draw(tmp_path, "restricted")
    integrand, (theta, P) = sampler.integrand(), np.split(tables["par"], [len(sampler.layout.names)], axis=1)
    expected = stats.norm.logpdf(named.regimes[0].intercept, 0.3, np.sqrt(1.5)).sum()
    expected += stats.norm.logpdf(named.regimes[0].coef, 0.1, 0.2).sum() + likelihood_of(chain.state)
    for regime in named.regimes:
        expected += stats.invwishart.logpdf(regime.cov, 7, 4 * np.eye(2)) + stats.gamma.logpdf(regime.dof, 2, 2, 10)
    steps = 1e-6 * np.eye(theta.size)
    expected -= np.linalg.slogdet((integrand.working(theta + steps) - integrand.working(theta - steps)) / 2e-6)[1]
    assert integrand.log_density(None, integrand.working(theta), P, None)[0] == pytest.approx(expected, abs=1e-6)


@given(st.lists(st.floats(-690, 0), min_size=1, max_size=40))
def test_the_vector_exponential_is_accurate(exponents):
    values = np.array(exponents)
    exponentiate(values, np.zeros(len(values)))
    np.testing.assert_allclose(values, np.exp(exponents), rtol=2e-15)


class Ones:
    def standard_normal(self):
        return 1.0


@given(st.integers(1, 8), st.integers(0, 2**32))
def test_a_sparse_normal_draw_equals_dense_algebra(size, seed):
    rng = np.random.default_rng(seed)
    first = rng.integers(0, np.arange(size) + 1)
    lower = np.tril(rng.normal(size=(size, size))) * (np.arange(size) >= first[:, None])
    Q, normal, linear = lower + lower.T + 20 * np.eye(size), new_normal(first), rng.normal(size=size)
    for i in range(size):
        normal.precision[i, : i - first[i] + 1], normal.linear[i] = Q[i, first[i] : i + 1], linear[i]
    draw_normal(Ones(), normal)
    expected = np.linalg.solve(Q, linear) + np.linalg.solve(np.linalg.cholesky(Q).T, np.ones(size))
    np.testing.assert_allclose(normal.linear, expected, atol=1e-12)
