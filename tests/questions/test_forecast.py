"""`forecast`, its damped slope and its power transform."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmmpy
from dmmpy.data.dataset import Power, Scale
from dmmpy.data.transforms import Transform, apply_step
from dmmpy.posterior.forecasting.scores import scores_of, seasonal_naive
from oracles.components import weighed_mean
from oracles.errors import assert_mean
from parts import write_data, write_model

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]

RNG = np.random.default_rng(0)
YEARS = np.arange(1971, 2011)
SALES = (10 + 0.3 * np.arange(40) + 0.2 * RNG.normal(size=40)) ** 2


@pytest.mark.long
def test_a_damped_slope_about_an_optional_drift_equals_weighed_draws_from_the_prior():
    """The changes are  drift + slope[t-1] + the change in the noise, and slope[t] sums its shocks, each faded."""
    y, count, rng = np.array([0.0, 0.9, 2.3, 3.0, 3.2, 3.1, 3.9, 5.2]), 100_000, np.random.default_rng(1)
    draws = {"slope_damping": rng.beta(6, 4, count), "drift": rng.normal(0, 0.5, count)}
    draws |= {"has_drift": rng.random(count) < 0.5, "slope_sd": np.exp(rng.normal(-1, 0.5, count))}
    lags = np.subtract.outer(np.arange(8), np.arange(8))
    loadings = (lags >= 0) * draws["slope_sd"][:, None, None] * draws["slope_damping"][:, None, None] ** lags.clip(0)
    loadings[:, :, 0] *= np.hypot(1, draws["slope_damping"])[:, None]  # with the start, a shock of the period before
    cov = loadings @ loadings.mT + 0.3**2 * (2 * (lags == 0) - (abs(lags) == 1))  # the last change is that to come
    drift = draws["drift"] * draws["has_drift"]
    solved = np.linalg.solve(cov[:, :7, :7], (errors := np.diff(y) - drift[:, None])[:, :, None])[:, :, 0]
    likelihoods = np.exp(-(np.linalg.slogdet(cov[:, :7, :7])[1] + (errors * solved).sum(axis=1)) / 2)
    draws["y[9]"] = y[-1] + drift + (cov[:, 7, :7] * solved).sum(axis=1)

    components = {"level": {"varies": False, "drift": "optional"}, "slope": {"damped": True}, "noise": {}}
    prior = {"drift": {"pdf": "NT", "mean": 0, "sd": 0.5}, "slope_sd": {"pdf": "lognormal", "mean": -1, "sd": 0.5}}
    model = write_model(components, {"y": y}, {"noise_sd": 0.3}, dataset={"nf": 1}, prior=prior)
    result = dmmpy.run(model, overrides={"mcmc.simulrec": 20_000}, write=["par", "fst"])
    for name, values in draws.items():
        mean, error = weighed_mean(values, likelihoods)
        found = result.draws["fst"][:, result.columns["fst"].index(name)] if name == "y[9]" else result[name]
        assert_mean(found, mean, slack=error, what=name)


def test_the_table_is_in_the_files_units_and_the_model_repeats_it(empty):
    write_data({"year": YEARS, "sales": SALES}, "sales.csv")
    outcome = empty.dmmpy("forecast", "sales.csv", "--horizon", 3)
    assert outcome.stdout.startswith("sales, 3 periods ahead")
    assert "square roots" in " ".join(outcome.stdout.split())
    table = pd.read_csv("sales.forecasts.csv")
    assert list(table) == ["time", "series", "mean", "sd", "q05", "q50", "q95"]
    assert (table.time.tolist(), set(table.series)) == ([2011, 2012, 2013], {"sales"})
    truth = (10 + 0.3 * np.arange(40, 43)) ** 2
    assert table.q50.tolist() == pytest.approx(truth, rel=0.02)
    assert ((table.q05 < truth) & (truth < table.q95)).all()

    stored = Path("sales0.par").read_bytes()
    assert dmmpy.forecast("sales.yaml", horizon=3, out=".").table().q50.tolist() == pytest.approx(table.q50.tolist())
    assert len(dmmpy.forecast("sales.yaml", horizon=5, out=".").table()) == len(pd.read_csv("sales.forecasts.csv")) == 5
    assert Path("sales0.par").read_bytes() == stored
    assert dmmpy.detect("sales.csv", out=".").series["sales"].model.name == "sales_detected.yaml"


def test_held_out_values_reach_neither_the_fit_nor_the_choice_of_model():
    def held_out(last):
        found = dmmpy.forecast({"year": YEARS, "y": np.r_[SALES[:-2], last, last]}, holdout=2, workers=1)
        return found.scores["y"]["dmmpy"].mase

    scale = abs(np.diff(SALES[:-2])).mean()
    assert held_out(-2000.0) - held_out(-1000.0) == pytest.approx(1000 / scale)


def test_series_that_are_short_constant_straight_or_counts_get_forecasts():
    series = {
        "short": SALES[:5],
        "flat": [3.5] * 12,
        "line": np.arange(12) + 0.5,
        "rare": RNG.poisson(0.5, 40),
        "two": [1, 2],
    }
    rows = [(name, 1971 + t, value) for name, values in series.items() for t, value in enumerate(values)]
    found = dmmpy.forecast(pd.DataFrame(rows, columns=["kind", "year", "y"]), by="kind", horizon=2, workers=1)
    table = found.table().set_index("series")
    assert (table.loc["flat", "q95"].tolist(), table.loc["line", "q05"].tolist()) == ([3.5, 3.5], [12.5, 13.5])
    assert table.loc["rare", "q05"].tolist() == [0, 0]
    assert table.loc["short", "q50"].tolist() == pytest.approx(SALES[5:7], rel=0.1)
    assert "too short" in str(found.series["two"].error)
    assert "FAILED" in str(found)
    assert found.plot("short").axes[0].get_title("left") == "short"


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (("data.csv",), "--horizon is missing"),
        (("data.csv", "--horizon", 0), "from 1 to"),
        (("data.csv", "--y", "y", "--z", "x", "--horizon", 2), "End it with 2 rows"),
        (("model.yaml", "--horizon", 2, "--by", "x"), "--by is for a data file"),
        (("model.yaml", "--horizon", 2, "--set", "dataset.transform={power: 0.5}"), "is negative, so it has no power"),
        (("model.yaml", "--horizon", 2, "--set", "components.slope={damped: true, start: flat}"), "starts normal"),
    ],
)
def test_bad_input_is_refused(empty, arguments, phrase):
    write_model({"level": {}, "noise": {}}, {"y": SALES - 200, "x": np.sin(YEARS)})
    before, outcome = empty.contents(), empty.dmmpy("forecast", *arguments)
    assert (outcome.exit_code, phrase in outcome.stderr) == (2, True), outcome.stderr
    assert empty.contents() == before


def test_the_scores_of_a_seasonal_naive_forecast_by_hand():
    past = np.array([1.0, 5.0, 3.0, 7.0, 5.0, np.nan])  # its seasonal differences are all 2
    quantiles = seasonal_naive(past, 2, 3)
    assert quantiles[:, 1].tolist() == [5, 7, 5]
    assert quantiles[:, 2] - quantiles[:, 1] == pytest.approx(1.644854 * 2 * np.sqrt([1, 2, 2]))
    scores = scores_of(np.array([[0.0, 1, 2], [0, 1, 2], [0, 1, 2]]), np.array([2.0, np.nan, 5.0]), past, 2)
    assert scores == ((1 + 4) / 2 / 2, (2 + 2 + 20 * 3) / 2 / 2, 0.5)


@given(
    st.sampled_from([[], ["log"], [Power(power=0.3)]]),
    st.lists(st.sampled_from(["diff", Scale(scale=-100.0)]), min_size=1, max_size=3),
    st.lists(st.floats(0.1, 100), min_size=4, max_size=6),
)
def test_a_transformed_value_is_undone_given_those_before_it(first, later, values):
    stages = [np.array(values)]
    for step in first + later:
        stages.append(apply_step(step, stages[-1]))
    transform = Transform.of(first + later, np.array(stages[:-1]), len(values))
    assert transform.undone_at(3, stages[-1][3:4]) == pytest.approx([values[3]])
