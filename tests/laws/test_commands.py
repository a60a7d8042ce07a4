"""Every command on models that are not Gaussian."""

import csv
import datetime
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import dmmpy
from dmmpy import sampling
from parts import write_data, write_model
from places import TESTS

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]

RNG = np.random.default_rng(3)
COUNTS = np.where(np.arange(300) == 7, np.nan, RNG.poisson(0.6, 300))
VALUES = RNG.normal(size=300)
CELLS = np.where(VALUES < -0.3, "<-0.3", VALUES.astype(str))
SHORT = {"burnin": 100, "simulrec": 300}
MODELS = {
    "counts": ({"level": {"breaks": True}, "observations": "negative_binomial"}, COUNTS),
    "scales and bounds": ({"level": {}, "noise": {"law": "student", "volatility": "stochastic"}}, CELLS),
}


def model_of(name, periods=300):
    components, y = MODELS[name]
    return write_model(components, {"y": y[:periods]}, dataset={"nf": 3}, mcmc=SHORT)


def rows_of(file):
    return list(csv.DictReader(Path(file).read_text().splitlines()))


@pytest.mark.parametrize("name", MODELS)
def test_a_run_that_is_cut_up_and_resumed_gives_the_same_files(monkeypatch, name):
    model, overrides = model_of(name, 40), {"mcmc.burnin": 60, "mcmc.simulrec": 80}
    usual = dmmpy.run(model, out="usual", overrides=overrides).files
    monkeypatch.setattr(sampling, "SECONDS_A_BATCH", 0)
    dmmpy.run(model, out="single", overrides=overrides | {"mcmc.simulrec": 30})
    single = dmmpy.run(model, out="single", overrides=overrides, resume=True).files
    assert [path.read_bytes() for path in single] == [path.read_bytes() for path in usual]


@pytest.mark.parametrize("name", MODELS)
def test_the_randomised_pit_of_a_right_model_is_uniform(name):
    pit = dmmpy.run(model_of(name)).summary.one_step["y"][:, 3]
    assert stats.kstest(pit[np.isfinite(pit)], "uniform").pvalue > 1e-3


def test_counts_are_forecast_filled_in_and_simulated_as_counts(empty):
    result = dmmpy.run(model := model_of("counts"), out=".")
    forecasts = result.draws["fst"][:, [column.startswith("y[") for column in result.columns["fst"]]]
    for counts in (forecasts, result.draws["mis"], result.summary.forecasts["y"][:, 2:], dmmpy.simulate(model).y):
        assert ((counts >= 0) & (counts % 1 == 0)).all()
    assert forecasts.mean() == pytest.approx(0.6, abs=0.2)
    assert list(rows_of("model0.states.csv")[0]) == ["time", "name", "mean", "sd", "q05", "q50", "q95"]
    refused = empty.dmmpy("responses", model)
    assert (refused.exit_code, "this one has counts" in refused.stderr) == (2, True)


def test_a_gaussian_model_of_counts_is_warned_of_and_not_ranked_against_them(empty):
    gaussian = write_model({"level": {}, "noise": {}}, {"y": COUNTS}, name="gaussian.yaml", mcmc=SHORT)
    assert any("look like small counts" in warning for warning in dmmpy.run(gaussian).summary.warnings)
    for further in ([], ["--holdout", 5]):
        refused = empty.dmmpy("compare", model_of("counts"), gaussian, *further)
        assert (refused.exit_code, "probability of counts" in refused.stderr) == (2, True)


@pytest.mark.long
def test_a_plugin_of_counts_has_the_posterior_of_its_components(empty):
    case = TESTS / "cases/laws/vans/model.yaml"
    assert empty.dmmpy("convert", case).exit_code == 0
    assert "dispersion" not in Path("model.py").read_text()
    assert np.log(dmmpy.run("model.yaml")["dispersion"]).mean() == pytest.approx(3.608, abs=0.06)


@pytest.mark.long
def test_the_report_draws_counts_and_bounds(empty):
    for name, phrase in (("counts", "rate of y"), ("scales and bounds", "marks a bound")):
        dmmpy.run(model := model_of(name, 60), out=name)
        assert empty.dmmpy("report", model, "--out", name).exit_code == 0
        assert phrase in Path(name, "model.html").read_text()


@pytest.mark.long
def test_detect_finds_the_fall_in_mining_disasters():
    found = dmmpy.detect(TESTS / "cases/laws/coal/data.csv")
    event = found.series["disasters"].events[0]
    assert (event.kind, event.start <= "1890" <= event.end, -75 < event.size < -50) == ("level", True, True)
    assert "taken as counts" in found.series["disasters"].reason


@pytest.mark.long
def test_detect_takes_the_law_that_the_user_sets(empty):
    rng = np.random.default_rng(0)
    trials = rng.integers(50, 400, 80)
    data = write_data({"t": range(80), "y": rng.binomial(trials, np.repeat([0.02, 0.06], 40)), "n": trials})
    shares = empty.dmmpy("detect", data, "--set", "components.observations={law: binomial, trials: n}").stdout
    assert ("binomial law" in " ".join(shares.split()), "level shift" in shares) == (True, True)
    plain = empty.dmmpy("detect", data, "--y", "y", "--set", "components.observations=false", "--out", "plain")
    assert (plain.exit_code, "wandering level and noise" in plain.stdout) == (0, True)


@pytest.mark.long
def test_detect_takes_bounds_at_uneven_dates_and_finds_their_season():
    finding = dmmpy.detect(TESTS.parent / "examples/data/arkansas_ammonia.csv", y="conc").series["conc"]
    for phrase in ("with a season of 365.25", "115 bounds", "times are uneven", "in logarithms"):
        assert phrase in finding.reason
    assert len(finding.events) <= 2


@pytest.mark.long
def test_detect_suggests_holidays_and_they_explain_the_outliers():
    dates = [datetime.date(2019, 1, 4) + datetime.timedelta(7 * week) for week in range(260)]
    has_christmas = np.array([0 <= (datetime.date(date.year, 12, 25) - date).days < 7 for date in dates])
    data = write_data({"date": list(map(str, dates)), "y": (50 + VALUES[:260] - 9 * has_christmas).round(2)})
    assert "--holidays" in dmmpy.detect(data).series["y"].reason
    finding = dmmpy.detect(data, holidays="US").series["y"]
    assert ("--holidays" in finding.reason, finding.events) == (False, [])
