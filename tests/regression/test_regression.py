"""Whole runs of switching regressions."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import dmmpy
from dmmpy.posterior.checks import convergence
from oracles.errors import assert_mean, standard_errors
from oracles.regression import Named, conjugate_log_ml
from places import ROOT, TESTS
from regressions import MODELS, PRIOR, write_model
from tolerated import EMPTY, K_AT_MOST, SHORT, UNORDERED, tolerating

CASES, CONFIGS = TESTS / "cases" / "regression", ROOT / "configs"
SAMPLERS, JUMPS = ["gibbs", "single-move", "nuts"], ["reversible-jump", "birth-death"]

# Means and standard deviations by importance sampling with the regimes summed out, given to about 1% of the latter.
EXCHANGE_RATES = {
    "P[1,1]": (0.9032, 0.021),
    "P[2,2]": (0.690, 0.061),
    "intercept[1,1]": (-0.0177, 0.019),
    "intercept[2,2]": (0.101, 0.058),
    "coef[1,1,1,1]": (-0.0675, 0.053),
    "coef[1,1,2,1]": (-0.0384, 0.049),
    "coef[2,1,1,2]": (-0.061, 0.111),
    "cov[1,1,1]": (0.3396, 0.023),
    "cov[1,1,2]": (0.2776, 0.021),
    "cov[2,1,1]": (1.337, 0.135),
    "cov[2,2,2]": (1.059, 0.103),
}


@pytest.mark.long
@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("case", ["hidden_markov", "variance_only"])
@tolerating(UNORDERED, "diverged")
def test_known_cases(case, sampler):
    expected = json.loads((CASES / case / "expected.json").read_text())
    result = dmmpy.run(
        CASES / case / "model.yaml", overrides={"mcmc.sampler": sampler, "mcmc.marglik": True}, write=["par"]
    )
    assert result.columns["par"] == expected["par"]["names"]
    assert result.summary.statistics.get("Divergences", 0) < 10  # over 32 runs, a run of 100,000 draws had 0.5
    slack = 1 / np.sqrt(expected["effective_draws"])
    assert_mean(result.draws["par"], expected["par"]["mean"], slack=slack * np.array(expected["par"]["sd"]))
    assert abs(result.summary.log_ml.value - expected["log_ml"]) < 4 * np.hypot(result.summary.log_ml.error, slack)


@pytest.mark.long
@pytest.mark.parametrize(
    ("sampler", "draws"),
    [("gibbs", 40_000), pytest.param("single-move", 100_000, marks=pytest.mark.further), ("nuts", 5000)],
)
def test_the_exchange_rates(sampler, draws):
    settings = {"mcmc.sampler": sampler, "mcmc.simulrec": draws, "mcmc.marglik": True}
    result = dmmpy.run(CONFIGS / "fx.yaml", overrides=settings, write=["par"])
    for name, (mean, sd) in EXCHANGE_RATES.items():
        assert_mean(result[name], mean, slack=sd / 100, what=name)
    assert result.summary.log_ml.value == pytest.approx(-2921.62, abs=0.03)
    assert not result.summary.statistics.get("Divergences")


def test_gaps_in_lags_have_their_exact_posterior_and_marginal_likelihood(tmp_path):
    """One regime whose parameters the prior all but fixes: y is then one dense Gaussian."""
    y = np.array([[0.5], [1.0], [np.nan], [np.nan], [2.5], [np.nan], [0.3], [1.1], [np.nan]])
    prior = {
        "intercept": {"mean": 0, "var": 1e-12},
        "coef": {"mean": 0.8, "var": 1e-12},
        "cov": {"scale": 1e8, "dof": 1e8},
    }
    model = write_model(tmp_path, {"regimes": 1, "lags": 1}, prior, y, mcmc={"marglik": True, "simulrec": 20_000})
    result, t = dmmpy.run(model), np.arange(1, 9)
    root, mean, seen = np.tril(0.8 ** (t[:, None] - t)), 0.5 * 0.8**t, np.isfinite(y[1:, 0])
    cov = root @ root.T
    gain = cov[~seen][:, seen] @ np.linalg.inv(cov[seen][:, seen])
    gaps = result.draws["mis"] - mean[~seen] - gain @ (y[1:, 0] - mean)[seen]
    assert_mean(gaps, 0)
    assert_mean(gaps[:, :, None] * gaps[:, None], cov[~seen][:, ~seen] - gain @ cov[seen][:, ~seen])
    exact = stats.multivariate_normal.logpdf(y[1:, 0][seen], mean[seen], cov[seen][:, seen])
    assert abs(result.summary.log_ml.value - exact) < 4 * result.summary.log_ml.error < 0.04


@pytest.mark.long
@pytest.mark.parametrize("name", ["var", "vecm", "means"])
@tolerating(EMPTY, UNORDERED)
def test_forecasts_and_innovations_follow_each_draw(tmp_path, name):
    section, prior, ny, nz = MODELS[name]
    y, z = np.split(np.random.default_rng(0).normal(size=(12, ny + nz)), [ny], axis=1)
    y[10:] = np.nan
    model = write_model(tmp_path, section, prior, y[: 12 if nz else 10], z[: 12 if nz else 10])
    result, shares = dmmpy.run(model, overrides={"dataset.nf": 2, "mcmc.simulrec": 2000}), []
    for par, Z, forecasts, innovations in zip(
        *(result.draws[kind] for kind in ("par", "dis", "fst", "inn")), strict=True
    ):
        named = Named(dict(zip(result.columns["par"], par, strict=True)), section, ny, nz)
        y[10:], path = forecasts[:-2].reshape(ny, 2).T, np.append(Z, forecasts[-2:]).astype(int) - 1
        errors = np.array([y[t] - named.mean(path[t], y, z, t) if t >= named.depth else 0 * y[t] for t in range(12)])
        np.testing.assert_allclose(innovations, errors[:10].T.ravel(), atol=1e-9)
        regime = named.regimes[path[11]]
        distribution = stats.t(regime.dof) if regime.dof else stats.norm
        shares.append(
            [*distribution.cdf(errors[11] / np.sqrt(np.diag(regime.cov))), (path[10] == 0) - named.P[path[9], 0] + 0.5]
        )
    assert_mean(np.array(shares), 0.5)
    assert_mean((np.array(shares)[:, :ny] - 0.5) ** 2, 1 / 12)


@tolerating(SHORT)
def test_the_default_priors_follow_the_units(tmp_path):
    y = np.random.default_rng(0).standard_t(3, size=(80, 2))
    plain, scaled = (
        dmmpy.run(write_model(tmp_path, {"lags": 1}, {}, y * unit, mcmc={"simulrec": 50, "burnin": 0}))
        for unit in (np.ones(2), 2.0 ** np.array([-30, 30]))
    )
    np.testing.assert_allclose(scaled["cov[2,2,2]"], 2.0**60 * plain["cov[2,2,2]"], rtol=1e-6)
    np.testing.assert_allclose(scaled["coef[1,1,1,2]"], 2.0**-60 * plain["coef[1,1,1,2]"], rtol=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("trouble", ["outlier", "empty regime", "repeated values", "far from zero"])
@tolerating(SHORT, EMPTY, UNORDERED, "prior decides cov", "diverged", "almost exactly")
def test_troublesome_data_give_finite_draws(tmp_path, sampler, trouble):
    y, prior = np.random.default_rng(0).normal(size=(300, 1)), {}
    if trouble == "outlier":
        y[100], prior = 50, {"cov": {"scale": 1000, "dof": 1000}, "intercept": {"var": 1e-4}}
    elif trouble == "empty regime":
        prior = {"intercept": {"mean": 0, "var": 1e6}, "dirichlet": 0.05}
    else:
        y = np.where(abs(y) < 1, 0, y) if trouble == "repeated values" else y + 1e6
    section = {"regimes": 3, "lags": int(trouble == "far from zero")}
    result = dmmpy.run(
        write_model(tmp_path, section, prior, y, mcmc={"sampler": sampler, "simulrec": 200, "burnin": 200})
    )
    assert all(np.isfinite(draws).all() for draws in result.draws.values())
    np.testing.assert_allclose(result.summary.probabilities["P"].sum(axis=1), 1)
    # Only of the regimes that hold data. An empty one draws its variance from the prior, which goes lower.
    variances = np.column_stack([result[f"cov[{k},1,1]"] for k in (1, 2, 3)])
    assert 1e-4 < np.take_along_axis(variances, result.draws["dis"] - 1, axis=1).min() < 2


@pytest.mark.further
@tolerating(SHORT)
def test_a_million_periods(tmp_path):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(1_000_000, 1)) * np.repeat(rng.choice([1, 3], 10_000), 100)[:, None]
    result = dmmpy.run(write_model(tmp_path, {"regimes": 2}, {}, y, mcmc={"simulrec": 10, "burnin": 10}), write=["par"])
    assert [result[f"cov[{k},1,1]"].mean() for k in (1, 2)] == pytest.approx([1, 9], rel=0.01)


@pytest.mark.parametrize("sampler", JUMPS)
@tolerating(K_AT_MOST)
def test_the_known_posterior_of_k(sampler):
    expected = json.loads((CASES / "unknown_k" / "expected.json").read_text())
    result = dmmpy.run(CASES / "unknown_k" / "model.yaml", overrides={"mcmc.sampler": sampler}, write=["par"])
    assert_mean(
        result["k"][:, None] == np.arange(1, 5), expected["k"], slack=0.5 / np.sqrt(expected["effective_draws"])
    )
    assert (np.isnan(result["cov[3,1,1]"]) == (result["k"] < 3)).all()
    assert not (result["intercept[1,1]"] > result["intercept[2,1]"]).any()
    assert result.summary.given_k[2].parameters["intercept[1,1]"].mean == pytest.approx(-0.7744, abs=0.03)


@pytest.mark.long
@tolerating(K_AT_MOST, EMPTY, UNORDERED)
def test_all_three_routes_give_the_enumerated_posterior_of_k(tmp_path):
    y = np.array([-2.1, -1.7, 1.9, 2.4, 2.2, 0.1, -2.0, 0.3])
    prior = {
        "form": "conjugate",
        "intercept": {"mean": 0, "var": 20},
        "cov": {"scale": 0.5, "dof": 4},
        "dirichlet": PRIOR["dirichlet"],
    }
    model = write_model(tmp_path, {"regimes": {"max": 4, "prior": "poisson", "rate": 2}}, prior, y[:, None])
    logs = [conjugate_log_ml(y, k, 20, 0.5, 4, 2.0, 0.8, np.random.default_rng(k)) for k in range(1, 5)]
    exact = special.softmax(logs + stats.poisson.logpmf(range(1, 5), 2))
    for sampler in JUMPS:
        result = dmmpy.run(model, overrides={"mcmc.sampler": sampler, "mcmc.simulrec": 100_000}, write=["par"])
        visits = result["k"][:, None] == np.arange(1, 5)
        assert_mean(visits, exact, slack=0.001, what=sampler)
        assert result.summary.k[3].error == pytest.approx(standard_errors(visits)[2], rel=0.3)
    standings = dmmpy.compare([model], regimes=range(1, 5), overrides={"mcmc.simulrec": 20_000}).models.values()
    for standing, log_ml, chance in zip(standings, logs, exact, strict=True):
        assert abs(standing.log_ml - log_ml) < 4 * np.hypot(standing.log_ml_error, 0.002)
        assert abs(standing.probability - chance) < 4 * np.hypot(standing.probability_error, 0.001)


@pytest.mark.long
@pytest.mark.parametrize("sampler", JUMPS)
@pytest.mark.parametrize("start", [1, 7])
@pytest.mark.parametrize("k", [1, 2, 3, 4])
@tolerating("k changed")
def test_well_separated_regimes_are_counted(tmp_path, sampler, start, k):
    rng = np.random.default_rng(k)
    y = rng.normal(6 * np.repeat(rng.permutation(24) % k, 15))[:, None]
    model = write_model(tmp_path, {"regimes": {"max": 7, "start": start}}, {}, y, mcmc={"sampler": sampler})
    counts = dmmpy.run(model, write=["par"]).summary.k
    assert max(counts, key=lambda count: counts[count].probability) == k


@pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")
def test_k_at_its_largest_does_not_hide_that_the_chain_has_not_converged(monkeypatch):
    monkeypatch.setattr(convergence, "LEAST_ESS_A_CHAIN", 10**6)
    summary = dmmpy.run(CASES / "unknown_k/model.yaml", overrides={"mcmc.simulrec": 4000}, write=["par"]).summary
    assert not summary.converged
    assert summary.warnings[0].startswith("The chain has not")
    assert summary.warnings[1].startswith("k is at its largest")


@pytest.mark.parametrize("case", ["variance_only", "unknown_k"])
def test_the_command_serves_regressions(here, case):
    model = CASES / case / "model.yaml"
    printed = here.run("--set", "dataset.nf=3", "--set", "mcmc.simulrec=2000", model=model).stdout
    assert "Expected duration" in printed
    assert ("Given k = 2" in printed) == (case == "unknown_k")
    assert [np.loadtxt(f"model0.{kind}").shape for kind in ("dis", "inn", "fst")] == [(2000, 12), (2000, 12), (2000, 6)]
    assert "inverse Wishart(scale [3], dof 6)" in Path("model.pri").read_text()
    with Path("model0.density.csv").open() as file:
        curve = np.array(
            [(row["value"], row["mean"]) for row in csv.DictReader(file) if row.get("k", "all") == "all"], float
        )
    assert 0.8 < np.trapezoid(curve[:, 1], curve[:, 0]) < 1
    assert here.run("--check", model=model).exit_code == here.run("--datasim", "--out", "s", model=model).exit_code == 0
    assert here.run("--set", "dataset.file=s/model0.dat", model=model).exit_code == 0


@pytest.mark.parametrize(
    ("setting", "phrase"),
    [
        ("regression.switches=[variance]", "no block 'variance'"),
        ("regression.switches=[]", "nothing in this model switches"),
        ("regression.lags=12", "use up all 12 periods"),
        ("regression.dof=4", "errors: student"),
        ("regression.cointegration={rank: 1}", "rank must be below"),
        ("regression.cointegration={vector: [1, 2]}", "needs 1 numbers"),
        ("mcmc.sampler=birth-death", "unknown number of regimes"),
        ("prior.form=conjugate", "all coefficients must"),
        ("prior.eta=2", "form: hierarchical"),
        ("prior.coef.var=[1, 2]", "lists of shape (1, 1, 1)"),
        ("prior.cov.scale=-1", "positive"),
        ("prior.dirichlet=[[1, 1, 1], [1, 1, 1], [1, 1, 1]]", "lists 3 states, and there are 2"),
        ("labels.order_by=intercept[1]", "not a parameter that every state has"),
    ],
)
def test_a_faulty_regression_is_refused(here, setting, phrase):
    here.assert_refused(phrase, arguments=["--set", setting], model=CASES / "variance_only" / "model.yaml")
