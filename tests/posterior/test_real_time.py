"""What the filters believe in each period, against sums over every path up to that period."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import dmmpy
from dmmpy.statespace.real_time import filter_draws
from engine import design_of
from oracles.dense import Joint
from oracles.errors import assert_mean
from oracles.regression import Named
from oracles.toys import mixing_toy
from regressions import MODELS, PRIOR, sampler_of, write_model
from seeding import seeds
from tolerated import EMPTY, SHORT, UNORDERED, tolerating


def chance_of(toy, path, distributions):
    chance = 1.0
    for p, ((markov, _, _), P) in enumerate(zip(toy.processes, distributions, strict=True)):
        states = [toy.combinations[regime][p] for regime in path]
        chance *= np.linalg.matrix_power(P, 4096)[0, states[0]] if markov else P[0, states[0]]
        chance *= np.prod([P[origin * markov, target] for origin, target in itertools.pairwise(states)])
    return chance


def by_enumeration(toy, distributions, t):
    """p(y[..t], S[t]) for each process, and the first two moments of y[t] times p(y[..t-1])."""
    joint, moments = np.zeros(len(toy.combinations)), 0.0
    for path in toy.paths(t + 1):
        dense, chance = Joint(toy, path), chance_of(toy, path, distributions)
        joint[path[-1]] += chance * np.exp(dense.given(dense.y[t], t + 1)[0])
        before, mean, cov = dense.given(dense.y[t], t)
        moments = moments + chance * np.exp(before) * np.array([mean, mean**2 + np.diag(cov)])
    states = np.transpose(toy.combinations)
    return np.concatenate([np.bincount(of_process, joint) for of_process in states]), moments


def unbiased_sums(filtered, t):
    """The same from one pass of a filter. Their means over passes are exact."""
    mean, sd, logs = filtered.mean[t], filtered.sd[t], filtered.log_density
    moments = filtered.ahead[t] @ np.array([mean, mean**2 + sd**2])
    return np.exp(logs[: t + 1].sum()) * filtered.chances[t], np.exp(logs[:t].sum()) * moments


@pytest.mark.long
@pytest.mark.parametrize("seed", seeds(range(12), 4))
def test_state_space_filter(seed):
    assert_filter_is_unbiased(seed, ((2,), (3,), (2, 2)), most_joint=4)


@pytest.mark.long
@pytest.mark.parametrize("seed", seeds(range(12), 1))
def test_state_space_filter_with_a_separate_process(seed):
    assert_filter_is_unbiased(seed, ((2, 2),), most_joint=1)


def assert_filter_is_unbiased(seed, layouts, most_joint):
    toy, _ = mixing_toy(seed, horizon=0, layouts=layouts)
    rng = np.random.default_rng(seed)
    distributions = [np.array([rng.dirichlet(row) for row in rows]) for _, rows, _ in toy.processes]
    par = np.tile(np.concatenate([distribution.ravel() for distribution in distributions]), (2000, 1))
    passes = list(filter_draws(rng, design_of(toy, most_joint=most_joint), par))
    assert len(passes) == len(par)
    for t in range(len(toy.y)):
        sums = zip(*(unbiased_sums(filtered, t) for filtered in passes), strict=True)
        for got, exact in zip(map(np.array, sums), by_enumeration(toy, distributions, t), strict=True):
            known = np.isfinite(exact)
            assert (np.isfinite(got).all(axis=0) == known).all()
            assert_mean(got[:, known], exact[known], slack=1e-6 * abs(exact[known]).max(initial=0), what=f"period {t}")


def regression_draw(folder, section, prior, y, z=None):
    model = write_model(folder, section, prior, y, z)
    result = dmmpy.run(model, overrides={"mcmc.burnin": 20, "mcmc.simulrec": 1}, write=["par"])
    row = result.draws["par"]
    values = dict(zip(result.columns["par"], row[0], strict=True))
    return sampler_of(model), row, Named(values, section, y.shape[1], 0 if z is None else z.shape[1])


@tolerating(SHORT, EMPTY, UNORDERED)
@pytest.mark.parametrize("name", MODELS)
def test_regression_filter(tmp_path, name):
    section, prior, ny, nz = MODELS[name]
    y, z = np.split(np.random.default_rng(0).normal(size=(7, ny + nz)), [ny], axis=1)
    sampler, row, named = regression_draw(tmp_path, section, prior, y, z)
    passes = list(sampler.filtered(np.random.default_rng(1), row.repeat(2000, axis=0)))
    filtered = passes[0]
    for t in range(named.depth, len(y)):
        log_likelihood, chances, _ = named.enumerate(y[: t + 1], z)
        assert filtered.log_density[: t + 1].sum() == pytest.approx(log_likelihood)
        np.testing.assert_allclose(filtered.chances[t], chances[-1], atol=1e-9)
        if t > named.depth:
            np.testing.assert_allclose(filtered.ahead[t], named.enumerate(y[:t], z)[1][-1] @ named.P, atol=1e-9)
    for k, regime in enumerate(named.regimes):
        distribution = stats.t(regime.dof) if regime.dof else stats.norm
        exact = distribution.cdf((y[-1] - named.mean(k, y, z, len(y) - 1)) / np.sqrt(np.diag(regime.cov)))
        assert_mean([special.ndtr((y[-1] - f.mean[-1, k]) / f.sd[-1, k]) for f in passes], exact, slack=1e-9)


@tolerating(SHORT, EMPTY, UNORDERED)
@pytest.mark.parametrize("errors", [{}, {"errors": "student", "dof": 5.0}], ids=["normal", "student"])
def test_a_missing_lag_is_integrated_out(tmp_path, errors):
    y = np.array([[0.5, 0.1], [1.0, -0.4], [np.nan, 2.5], [2.5, -1.5], [0.3, 0.2]])
    prior = PRIOR | {"coef": {"mean": 0.8, "var": 0.3}}
    sampler, row, named = regression_draw(tmp_path, {"regimes": 2, "lags": 1} | errors, prior, y)
    passes = list(sampler.filtered(np.random.default_rng(1), row.repeat(3000, axis=0)))
    nodes, weights = special.roots_legendre(400)
    gaps, weights = 3 * np.tan(nodes * np.pi / 2), weights * 3 * np.pi / 2 / np.cos(nodes * np.pi / 2) ** 2
    for t in range(2, len(y)):
        found = [named.enumerate(np.nan_to_num(y[: t + 1], nan=gap), np.zeros((5, 0))) for gap in gaps]
        exact = weights @ [np.exp(log_likelihood) * chances[-1] for log_likelihood, chances, _ in found]
        # No particle reaches the tail that gives a regime a chance of 1e-11, so the slack is a share of the total.
        assert_mean([unbiased_sums(filtered, t)[0] for filtered in passes], exact, slack=1e-5 * exact.sum())


def rows_of(file):
    return list(csv.DictReader(Path(file).read_text().splitlines()))


def test_the_last_real_time_probability_is_the_smoothed_one(here):
    assert here.run("--set", "mcmc.simulrec=20000", "--set", "dataset.sample={to: 1902}").exit_code == 0
    shifts = {
        row["time"]: row for row in rows_of("nile0.regimes.csv") if (row["process"], row["state"]) == ("shift", "2")
    }
    assert float(shifts["1902"]["real_time"]) == pytest.approx(float(shifts["1902"]["probability"]), abs=0.02)
    assert float(shifts["1899"]["real_time"]) < float(shifts["1899"]["probability"]) - 0.1  # it may yet be an outlier


def test_one_step_forecasts_of_a_local_level_equal_statsmodels(here):
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    here.edit("nile.py", "R[1, 0, 1]", "R[:, 0, 1]")
    fixed = {"Ve": 15000, "Vmu": 1500, "delta": 1}
    assert here.run(*(f"--set=prior.{name}={{fixed: {value}}}" for name, value in fixed.items())).exit_code == 0
    first, *rows = rows_of("nile0.onestep.csv")
    y = np.array([float(row["observed"]) for row in (first, *rows)])
    outside = UnobservedComponents(y, "llevel", use_exact_diffuse=True).filter([15000, 1500])
    distribution = stats.norm(outside.forecasts[0, 1:], np.sqrt(outside.forecasts_error_cov[0, 0, 1:]))
    expected = {
        "mean": distribution.mean(),
        "sd": distribution.std(),
        "pit": distribution.cdf(y[1:]),
        "log_density": distribution.logpdf(y[1:]),
    }
    for column, values in expected.items():
        assert first[column] == ""
        np.testing.assert_allclose([float(row[column]) for row in rows], values, rtol=1e-6)
