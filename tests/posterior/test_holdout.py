"""Forecasts of a held-out end of the sample."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import dmmpy
from oracles.regression import conjugate_log_ml
from regressions import write_model
from tolerated import EMPTY, tolerating

VAR, SCALE, DOF = 4.0, 3.0, 5.0
CONJUGATE = {"form": "conjugate", "intercept": {"mean": 0, "var": VAR}, "cov": {"scale": SCALE, "dof": DOF}}


def predictive(past):
    """Of a normal-inverse-gamma mean and variance."""
    precision, dof = 1 / VAR + len(past), DOF + len(past)
    mean = past.sum() / precision
    return stats.t(dof, mean, np.sqrt((SCALE + past @ past - precision * mean**2) / dof * (1 + 1 / precision)))


def pit_spread(past, y, rng):
    """Over the posterior of that mean and variance."""
    distribution, precision = predictive(past), 1 / VAR + len(past)
    dof, mean, scale = distribution.args
    sd = scale * np.sqrt(dof / rng.chisquare(dof, 20_000) / (1 + 1 / precision))
    return stats.norm.cdf(y, rng.normal(mean, sd / np.sqrt(precision)), sd).std()


def crps(distribution, y):
    below = integrate.quad(lambda x: distribution.cdf(x) ** 2, -np.inf, y)[0]
    return below + integrate.quad(lambda x: distribution.sf(x) ** 2, y, np.inf)[0]


def test_scores_equal_the_closed_form(tmp_path):
    """The level moves in the held-out part, so that stale parameters or a look ahead would show."""
    y = np.random.default_rng(0).normal(size=30) + 1.5 * (np.arange(30) >= 12)
    found = dmmpy.evaluate(write_model(tmp_path, {"regimes": 1}, CONJUGATE, y[:, None]), holdout=20)
    score, table = found.models["model"], found.forecasts["model"]["y0"]
    distributions = [(predictive(y[:t]), y[t]) for t in range(10, 30)]
    exact = np.array(
        [[x, f.mean(), f.std(), f.cdf(x), f.logpdf(x), *f.ppf([0.05, 0.5, 0.95]), crps(f, x)] for f, x in distributions]
    )
    # At least 300 effective draws stand behind each row, and no column's spread over the draws exceeds 0.7.
    assert abs(table - exact).max() < 4 * 0.7 / np.sqrt(300)
    assert abs((table - exact).mean(axis=0)).max() < 0.7 / np.sqrt(300)
    errors = np.array([pit_spread(y[:t], y[t], np.random.default_rng(t)) for t in range(10, 30)]) / np.sqrt(300)
    assert errors.max() < 0.008
    assert (abs(table[:, 3] - exact[:, 3]) < 4 * errors).all()
    assert score.fits > 1
    assert score.log_score == pytest.approx(table[:, 4].sum())
    assert score.crps == pytest.approx(table[:, 8].mean())
    assert score.coverage_90 == np.mean(abs(table[:, 3] - 0.5) <= 0.45)


@tolerating(EMPTY)
def test_the_log_score_with_regimes_is_a_ratio_of_marginal_likelihoods(tmp_path):
    y, rng = np.array([0.1, -0.4, 0.3, 3.1, 2.7, 3.4, -0.2, 0.2, 2.9, 3.3]), np.random.default_rng(0)
    prior = CONJUGATE | {"dirichlet": {"stay": 3.0, "move": 1.0}}
    found = dmmpy.evaluate(write_model(tmp_path, {"regimes": 2}, prior, y[:, None]), holdout=4)
    whole, kept = (conjugate_log_ml(part, 2, VAR, SCALE, DOF, 3.0, 1.0, rng) for part in (y, y[:6]))
    assert found.models["model"].log_score == pytest.approx(whole - kept, abs=4 * np.sqrt(4 / 1000))


def test_no_forecast_rests_on_later_data(here):
    def forecasts():
        found = dmmpy.evaluate("nile.yaml", holdout=6, overrides={"mcmc.simulrec": 2000})
        return found.forecasts["nile"]["volume"], found.probabilities["nile"]["outlier"]

    before = forecasts()
    *rows, _, _, _ = Path("nile.csv").read_text().splitlines()
    Path("nile.csv").write_text("\n".join([*rows, "1968,1400", "1969,1500", "1970,1450"]))
    for old, new in zip(before, forecasts(), strict=True):
        np.testing.assert_array_equal(old[:3], new[:3])
        assert not np.allclose(old[3:], new[3:])


@pytest.mark.parametrize("by", ["log-score", "crps", "coverage"])
def test_compare_puts_the_true_model_first(here, by):
    rng = np.random.default_rng(0)
    y = rng.normal(size=200) + 6 * (np.arange(200) // 20 % 2)
    write_model(Path(), {"regimes": 2}, {}, y[:, None])
    outcome = here.dmmpy("compare", "model.yaml", "--regimes", "1..2", "--holdout", 80, "--by", by, "--workers", 1)
    assert outcome.exit_code == 0
    assert outcome.stdout.index("model_k2") < outcome.stdout.index("model_k1")
    assert len(Path("model_k2_.holdout.csv").read_text().splitlines()) == 81


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["--holdout", 0], "Give 1 to 97"),
        (["--holdout", 98], "Give 1 to 97"),
        (["--holdout", 5, "--by", "crsp"], "crps"),
        (["--by", "crps"], "--holdout"),
        (["--holdout", 5, "other.yaml"], "end with different data"),
    ],
)
def test_bad_requests_are_refused(here, arguments, phrase):
    Path("other.yaml").write_text(Path("nile.yaml").read_text() + "  transform: [log]\n")
    before, outcome = here.contents(), here.dmmpy("compare", "nile.yaml", *arguments)
    assert outcome.exit_code == 2
    assert phrase in outcome.stderr
    assert here.contents() == before
