"""Mappings and tables in, and DataFrames and figures out."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure

import dmmpy
from places import ROOT

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]

FILE = ROOT / "examples/data/us_gdp.csv"
GDP = pd.read_csv(FILE)
QUARTERS = pd.PeriodIndex(GDP.quarter, freq="Q")
DATED = GDP[["growth"]].set_index(QUARTERS.to_timestamp().rename(None))
MODEL = {"regression": {"regimes": 2}, "mcmc": {"simulrec": 200, "burnin": 50}, "dataset": {"y": ["growth"], "nf": 4}}


@pytest.fixture(scope="module")
def result():
    return dmmpy.run(MODEL | {"dataset": MODEL["dataset"] | {"file": FILE}})


@pytest.mark.parametrize(
    "table",
    [
        GDP,
        DATED,
        DATED[::-1],
        DATED.growth,
        DATED.set_index(QUARTERS),
        pl.DataFrame({"day": DATED.index.date.tolist(), "growth": GDP.growth.tolist()}),
        GDP.to_dict("list"),
        {"growth": DATED.growth[::-1]},
        GDP.to_dict("records"),
        DATED.growth.to_xarray(),
        pl.DataFrame(GDP.to_dict("list")).lazy(),
    ],
    ids=[
        "labels",
        "dates",
        "reversed",
        "series",
        "periods",
        "polars",
        "mapping",
        "indexed",
        "records",
        "xarray",
        "lazy",
    ],
)
def test_a_table_gives_the_files_draws_and_real_dates(result, table):
    own = dmmpy.run(MODEL, data=table)
    np.testing.assert_array_equal(own.draws["par"], result.draws["par"])
    assert own.table("forecasts").time.tolist() == list(pd.date_range("1999-07-01", periods=4, freq="QS"))


def test_an_array_takes_the_models_names_or_gets_its_own(result):
    np.testing.assert_array_equal(dmmpy.run(MODEL, data=GDP.growth.to_numpy()).draws["par"], result.draws["par"])
    assert dmmpy.run(MODEL | {"dataset": {}}, data=GDP.growth.tolist()).series.y_names == ["y"]
    assert dmmpy.run(MODEL | {"dataset": {}}, data=DATED).series.y_names == ["growth"]


def test_series_in_a_mapping_are_lined_up_by_their_dates():
    own = dmmpy.run(MODEL | {"dataset": {"y": ["p", "q"]}}, data={"p": DATED.growth[:-1], "q": DATED.growth[1:] ** 2})
    np.testing.assert_array_equal(own.series.y[1:-1, 0] ** 2, own.series.y[1:-1, 1])


def test_times_keep_their_zone():
    hours = pd.date_range("2021-03-12", periods=len(GDP), freq="h", tz="America/New_York")
    own = dmmpy.run(MODEL, data=DATED.set_index(hours))
    assert own.table("onestep").time.tolist() == list(hours)
    assert own.table("forecasts").time[0] == hours[-1] + pd.Timedelta(hours=1)


@pytest.mark.parametrize(
    ("changes", "table", "phrase"),
    [
        ({}, DATED.drop(DATED.index[7]), "the table, row 7: .* a period is skipped"),
        ({}, DATED.rename(columns={"growth": "grwth"}), "Did you mean 'grwth'"),
        ({}, DATED.replace(DATED.growth.iloc[3], np.inf), "row 3: column 'growth' holds 'inf'"),
        ({}, pd.concat([DATED.assign(geo="A"), DATED.assign(geo="B")]), "dataset.where"),
        ({}, np.zeros((9, 2)), "2 columns"),
        ({}, str(FILE), "dataset.file"),
        ({"regression": {"regime": 2}}, DATED, "^model: .*Did you mean 'regimes'"),
        ({"name": "../up"}, DATED, "cannot name files"),
    ],
)
def test_a_table_and_a_mapping_get_the_checks_of_files(changes, table, phrase):
    with pytest.raises(dmmpy.InputError, match=phrase):
        dmmpy.run(MODEL | changes, data=table)


def test_tables_are_the_csv_files_and_figures_are_matplotlibs():
    own = dmmpy.run(MODEL | {"name": "gdp"}, data=GDP, out=".")
    for name in ("states", "regimes", "events", "onestep", "forecasts"):
        written, table = pd.read_csv(f"gdp0.{name}.csv"), own.table(name)
        assert list(table.columns) == list(written.columns)
        numbers = table.select_dtypes("number").columns
        np.testing.assert_allclose(table[numbers].to_numpy(float), written[numbers].to_numpy(float), rtol=1e-8)
    assert own.table("parameters").set_index("parameter").label["cov[2,1,1]"] == "variance of growth, regime 2"
    assert all(isinstance(own.plot(name), Figure) for name in ("series", "regimes", "forecasts", "posteriors"))
    assert own.plot("regimes").axes[0].get_xticklabels()[0].get_text() == "1960"
    assert dmmpy.load(MODEL | {"name": "gdp"}, data=GDP).length == 200
    with pytest.raises(dmmpy.InputError, match="Did you mean 'regimes'"):
        own.table("regime")


def test_a_result_is_short_to_show_and_pickles(result):
    assert len(repr(result)) < 200
    assert (result._repr_html_().count("<tr>"), len(result._repr_html_()) < 5000) == (9, True)
    assert pickle.loads(pickle.dumps(result)).table("forecasts").equals(result.table("forecasts"))


def test_a_run_with_a_design_function_can_be_reported():
    def design(noise, step):
        return np.zeros((1, 0)), np.eye(1), np.array([[noise, 0.0]]), np.zeros(1), np.eye(1), np.array([[0.0, step]])

    prior = {name: {"pdf": "uniform", "bounds": [0, 3]} for name in ("noise", "step")}
    model = {"ssm": {"nx": 1, "nu": 2, "d": [1, 1]}, "prior": prior, "mcmc": MODEL["mcmc"]}
    own = dmmpy.run(model, data=DATED.rename(columns={"growth": "<b>"}), design=design)
    text = dmmpy.report(own, out="pages")[0].read_text()
    assert ("Can the run be trusted?" in text, "<b>" in text) == (True, False)
    assert pickle.loads(pickle.dumps(own)).title == own.title


def test_mappings_are_compared():
    models = [MODEL | {"regression": {"regimes": 1}}, MODEL | {"name": "two"}]
    assert list(dmmpy.compare(models, data=DATED, workers=1).models) == ["model1", "two"]
    assert set(dmmpy.evaluate(models, data=DATED, holdout=3, workers=1).models) == {"model1", "two"}


def test_one_step_log_densities_are_where_arviz_looks():
    own = dmmpy.run(MODEL | {"regression": {"regimes": 1, "lags": 1}}, data=DATED)
    densities, y = own.to_xarray()["log_likelihood"]["y"], GDP.growth.to_numpy()
    mean, variance = own["intercept[1,1]"][:, None] + own["coef[1,1,1,1]"][:, None] * y[:-1], own["cov[1,1,1]"][:, None]
    assert (densities.dims, densities.time[0]) == (("chain", "draw", "time"), np.datetime64("1953-07-01"))
    np.testing.assert_allclose(densities[0], -0.5 * (np.log(2 * np.pi * variance) + (y[1:] - mean) ** 2 / variance))


def test_detect_takes_a_table():
    nile = pd.read_csv(ROOT / "examples/data/nile.csv", index_col="year")
    found = dmmpy.detect(nile, out="found", workers=1)
    assert found.table().query("kind == 'level'").time.tolist() == [1899]
    assert isinstance(found.plot(), Figure)
    assert dmmpy.load(Path("found/data.yaml"), out="found").length == found.series["volume"].result.length
