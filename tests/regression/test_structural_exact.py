"""The Minnesota prior, the step by equations and the impact matrix, against answers that share no code with them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special

import dmmpy
from dmmpy.jit.kernels import entry
from dmmpy.regression.moves.collapsed_path import draw_collapsed_path
from dmmpy.sampling import Schedule, stream
from oracles import structural
from oracles.errors import assert_frequencies, assert_mean, assert_moments
from oracles.regression import Named
from places import ROOT
from regressions import sampler_of, write_model

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]

SCALE, DOF, STAY, MOVE = 4.0, 7.0, 2.0, 0.8
# name: (ny, lags, regimes, whether all coefficients switch, sums, structural). Three lags are drawn by equations.
MODELS = {
    "few coefficients": (2, 2, 2, False, True, False),
    "common lags": (3, 3, 2, False, True, False),
    "switching lags": (3, 3, 2, True, False, False),
    "four series": (4, 1, 2, True, False, False),  # whose path is drawn with cov integrated out too
    "two variances": (3, 1, 2, False, False, True),
    "three variances": (2, 1, 3, False, False, True),
    "three variances of many": (3, 3, 3, False, False, True),
}
ON_DEMAND = ("few coefficients", "three variances", "three variances of many")
NAMES = [pytest.param(name, marks=[pytest.mark.further] * (name in ON_DEMAND)) for name in MODELS]


def case(folder, name, periods, prior_count, **mcmc):
    ny, lags, k, switches, sums, is_structural = MODELS[name]
    rng = np.random.default_rng(0)
    y = 0.5 + 0.7 * rng.normal(size=(periods + lags, ny))
    section = {"regimes": k, "lags": lags, "switches": ["intercept", "coef", "cov"] if switches else ["cov"]}
    prior = {
        "coef": {"minnesota": {"own": 0.5, "sum_of_coefficients": sums}},
        "cov": {"scale": SCALE, "dof": DOF},
        "dirichlet": {"stay": STAY, "move": MOVE},
    }
    identify = "heteroskedasticity" if is_structural else "cholesky"
    model = write_model(folder, section, prior, y, identify=identify, mcmc=mcmc)
    settings = {"own": 0.5, "sums": sums, "switches": switches, "structural": is_structural, "stay": STAY, "move": MOVE}
    return model, section, y, structural.prior_draws(rng, prior_count, y, lags, k, SCALE, DOF, **settings)


def shares_below(reference, values):
    """The place of each value among the reference's draws, which makes heavy tails harmless."""
    return np.column_stack(
        [np.searchsorted(np.sort(known), own) / len(known) for known, own in zip(reference.T, values.T, strict=True)]
    )


def assert_from_prior(par, name, prior):
    ny, lags, k, *_ = MODELS[name]
    shares = shares_below(structural.features(prior), structural.features(structural.by_name(par, ny, lags, k))) - 0.5
    assert_mean(np.hstack((shares, shares**2 - 1 / 12)), 0, slack=0.3 / np.sqrt(len(prior["P"])), what=name)


@pytest.mark.parametrize("name", NAMES)
def test_sweeps_between_fresh_data_keep_the_prior(tmp_path, name):
    """Geweke's test. The data are short, since those of an explosive draw would hold the chain for long."""
    model, section, y, prior = case(tmp_path, name, 5, 40_000)
    sampler, rng, rows = sampler_of(model), np.random.default_rng(1), []
    chain, names = sampler.start(0, Schedule(100, 1, 1), ()), sampler.dimensions.parameters
    chain.advance(-100, 0)
    for _ in range(20_000):
        tables = chain.advance(1, 2)
        rows.append(tables["par"][0])
        named = Named(dict(zip(names, rows[-1], strict=True)), section, y.shape[1], 0)
        named.simulate(rng, chain.state.model.sample.y, np.zeros((len(y), 0)), tables["dis"][0] - 1)
    assert_from_prior(dict(zip(names, np.transpose(rows), strict=True)), name, prior)


@pytest.mark.parametrize("name", MODELS)
def test_draws_from_the_prior(tmp_path, name):
    model, _, _, prior = case(tmp_path, name, 5, 20_000)
    sampler = sampler_of(model)
    draws = sampler.draw_prior(stream(0, "prior"), 5000)
    assert_from_prior(dict(zip(sampler.dimensions.parameters, draws.T, strict=True)), name, prior)


@pytest.mark.parametrize("name", NAMES)
def test_the_posterior_and_the_marginal_likelihood_equal_weighed_draws_from_the_prior(tmp_path, name):
    (ny, lags, k, *_), count = MODELS[name], 200_000
    draws = 30_000 if name == "four series" else 10_000  # its marginal likelihood integrates over the coefficients too
    model, _, y, prior = case(tmp_path, name, min(5, 15 // ny), count, simulrec=draws, marglik=True, search=False)
    result = dmmpy.run(model, write=["par"])
    logs = structural.log_likelihoods(prior, y, lags)
    weights, known = special.softmax(logs), structural.features(prior)
    par = dict(zip(result.columns["par"], result.draws["par"].T, strict=True))
    drawn = shares_below(known, structural.features(structural.by_name(par, ny, lags, k)))
    error = np.sqrt(np.sum(weights**2))
    assert_mean(drawn, weights @ shares_below(known, known), slack=0.3 * error, what=name)
    found = result.summary.log_ml
    assert np.hypot(found.error, error) < 0.1
    assert found.value == pytest.approx(special.logsumexp(logs) - np.log(count), abs=4 * np.hypot(found.error, error))


@pytest.mark.parametrize("sums", [False, 0.5])
def test_the_marginal_likelihood_of_seven_series_in_one_regime(sums):
    data = pd.read_csv(ROOT / "examples/data/us_economy.csv", index_col=0).iloc[:200]
    data.iloc[:, :6] = 100 * np.log(data.iloc[:, :6])
    scale = structural.error_sds(data.to_numpy(), 4) ** 2
    minnesota = {"tightness": 0.2, "own": 1, "sum_of_coefficients": sums}
    model = {
        "regression": {"regimes": 1, "lags": 4},
        "prior": {"coef": {"minnesota": minnesota}, "cov": {"scale": scale.tolist(), "dof": 9}},
        "mcmc": {"marglik": True, "simulrec": 2000, "burnin": 100},
        "dataset": {"y": list(data)},
    }
    found = dmmpy.run(model, data=data, write=["par"]).summary.log_ml
    rng = np.random.default_rng(0)
    exact, error = structural.log_ml_of_one_regime(
        rng, data.to_numpy(), 4, 1, 0.2, sums or None, np.diag(scale), 9, 3000
    )
    assert np.hypot(found.error, error) < 0.1
    assert found.value == pytest.approx(exact, abs=4 * np.hypot(found.error, error))


def test_equations_under_a_prior_that_ties_their_combinations(tmp_path):
    """With cov known the posterior is normal. No two equations' prior variances are in proportion."""
    rng = np.random.default_rng(0)
    cov, variance = np.array([[1, 0.9, 0.5], [0.9, 1, 0.6], [0.5, 0.6, 1]]), 10 ** rng.uniform(-3, 0, (3, 3, 3))
    y = rng.multivariate_normal(np.zeros(3), cov, 20)
    prior = {"intercept": {"mean": 0.2, "var": 1}, "coef": {"mean": 0.2, "var": variance.tolist()}}
    prior |= {"cov": {"scale": (1e9 * cov).tolist(), "dof": 1e9}}
    result = dmmpy.run(
        write_model(tmp_path, {"regimes": 1, "lags": 3}, prior, y, mcmc={"simulrec": 20_000}), write=["par"]
    )
    par = dict(zip(result.columns["par"], result.draws["par"].T, strict=True))

    (w, x), of_prior = structural.lagged(y, 3), 1 / np.column_stack((np.ones(3), *variance)).ravel()
    posterior = np.linalg.inv(np.kron(np.linalg.inv(cov), x.T @ x) + np.diag(of_prior))
    mean = posterior @ (np.linalg.solve(cov, w.T @ x).ravel() + 0.2 * of_prior)
    assert_moments(structural.by_name(par, 3, 3, 1)["B"].reshape(-1, 30), mean, np.sqrt(np.diag(posterior)))


def test_the_path_with_the_covariances_integrated_out_equals_enumeration(tmp_path):
    """The move alone, since the path that a sweep draws after it would hide much of a fault."""
    y, P = (
        np.random.default_rng(0).normal(size=(6, 4)) * np.array([[1], [3], [3], [1], [0.5], [2]]),
        [[0.8, 0.2], [0.4, 0.6]],
    )
    section = {"regimes": 2, "switches": ["cov"], "process": {"probabilities": P}}
    prior = {"intercept": {"mean": 0, "var": 1e-20}, "cov": {"scale": SCALE, "dof": DOF}}
    chain = sampler_of(write_model(tmp_path, section, prior, y)).start(0, Schedule(10, 1, 1), ())
    chain.advance(-10, 0)
    state, move, drawn = chain.state, entry(draw_collapsed_path), []
    for _ in range(20_000):
        move(chain.rng, state.model, state.now, state.work, state.collapsed_path)
        drawn.append(state.work.path + 1)
    assert (np.diff(drawn, axis=0) != 0).mean(axis=0).min() > 0.1  # a chain that sticks would pass by its wide errors

    paths = np.array(list(itertools.product((0, 1), repeat=6)))
    logs = np.log([2 / 3, 1 / 3])[paths[:, 0]] + np.log(P)[paths[:, :-1], paths[:, 1:]].sum(axis=1)
    for (number, path), k in itertools.product(enumerate(paths), (0, 1)):
        own, dof = y[path == k], DOF + np.sum(path == k)
        logs[number] += (
            special.multigammaln(dof / 2, 4) - dof / 2 * np.linalg.slogdet(SCALE * np.eye(4) + own.T @ own)[1]
        )
    assert_frequencies(np.array(drawn), np.tensordot(special.softmax(logs), np.eye(2)[paths], 1))
