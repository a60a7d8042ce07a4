"""Transforms by name, forecasts in the data file's units, and how much a run writes."""

import csv
import datetime
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmmpy
from dmmpy.data.dataset import Scale
from dmmpy.data.transforms import Transform, apply_step
from dmmpy.jobs.running import footprint
from dmmpy.output.labelled import _times
from dmmpy.posterior.forecasting.forecasts import forecast_figures
from tolerated import SHORT, UNORDERED, tolerating

pytestmark = tolerating(SHORT, UNORDERED)
STEPS = st.lists(st.sampled_from(["diff", Scale(scale=100), Scale(scale=-0.5)]), max_size=4)


@given(STEPS, st.booleans(), st.integers(0, 2**32), st.integers(0, 3))
def test_undoing_a_transform_gives_the_series_back(steps, logged, seed, missing):
    steps = ["log", *steps] if logged or not steps else steps
    whole = np.exp(np.random.default_rng(seed).normal(size=20))
    true, seen = [whole], [np.where(np.arange(15) < 15 - missing, whole[:15], np.nan)]
    for step in steps:
        true.append(apply_step(step, true[-1]))
        seen.append(apply_step(step, seen[-1]))
    transform = Transform.of(steps, np.array(seen[:-1]), 10)
    np.testing.assert_allclose(transform.undone(true[-1][None, 15 - transform.reach :])[0], whole[15:], rtol=1e-8)


@pytest.fixture
def accounts(here):
    """Growth rates of two series, one of which ends two quarters early."""
    dmmpy.init("factor")
    names, *rows = csv.reader(Path("us_accounts.csv").read_text().splitlines())
    last = {name: float(rows[-1 if name == "gdp" else -3][names.index(name)]) for name in ("gdp", "income")}
    rows[-1][names.index("income")] = rows[-2][names.index("income")] = ""
    Path("us_accounts.csv").write_text("\n".join(map(",".join, [names, *rows])))
    Path("m.yaml").write_text(
        "regression: {regimes: 2, switches: [cov]}\nmcmc: {simulrec: 500}\n"
        "dataset: {file: us_accounts.csv, y: [gdp, income], time: quarter, nf: 3, transform: [log, diff, {scale: 100}]}"
    )
    return last


def test_forecasts_are_undone_draw_by_draw(accounts):
    result = dmmpy.run("m.yaml", out=".")
    gdp, income = np.split(result.draws["fst"][:, :6] / 100, 2, axis=1)
    income[:, 0] += result.draws["mis"].sum(axis=1) / 100
    levels = np.hstack(
        [accounts[name] * np.exp(own.cumsum(axis=1)) for name, own in (("gdp", gdp), ("income", income))]
    )
    table = np.loadtxt("m0.original.csv", delimiter=",", skiprows=1, usecols=(2, 3, 5))
    np.testing.assert_allclose(table.T, [levels.mean(axis=0), levels.std(axis=0), np.median(levels, axis=0)], rtol=1e-8)
    for title in ("Forecasts of 100 diff(log(gdp))\n", "Forecasts of income, in its original units\n"):
        assert title in str(result)
        assert title in str(dmmpy.load("m.yaml"))
    assert Path("m.original.png") in dmmpy.report("m.yaml", figures="png")


@pytest.mark.parametrize("model", ["m.yaml", "nile.yaml"])
def test_the_figures_by_date_need_no_big_table(here, accounts, model):
    here.run("--out", "all", "--set", "mcmc.chains=2", "--workers", 1, model=model)
    shutil.copy(model, "kept.yaml")
    Path(model).write_text(Path(model).read_text() + "\nwrite: [par, csv]\n")
    here.run("--out", "few", "--set", "mcmc.chains=2", "--workers", 1, model=model)
    assert {path.suffix for path in Path("few").iterdir()} == {".par", ".csv", ".ckp"}
    for path in Path("all").glob("*.csv"):
        assert path.read_bytes() == Path("few", path.name).read_bytes()
    summaries = [here.dmmpy("summary", model, "--out", folder).stdout for folder in ("all", "few")]
    assert summaries[0] == summaries[1]
    assert "Forecasts of" in summaries[1]
    assert "most likely in" in summaries[1]
    here.run("--out", "few", "--seed", 2, "--set", "mcmc.simulrec=100", model=model)
    assert "Forecasts of" in here.dmmpy("summary", model, "--out", "few").stdout
    here.run("--out", "flag", "--write", "dis", model=model)
    assert {path.suffix for path in Path("flag").iterdir()} == {".dis", ".ckp"}


def test_a_slip_in_write_is_refused(here):
    here.edit("nile.yaml", "mcmc:", "write: [parr]\nmcmc:")
    here.assert_refused("nile.yaml, line 19", "Did you mean 'par'?")


def test_a_large_run_is_announced_with_its_size(here, monkeypatch):
    assert "will write" not in here.run("--out", "small").stderr
    monkeypatch.setattr(footprint, "NOTABLE_BYTES", 5e6)
    [notice] = here.dmmpy("run", "nile.yaml", "--quiet").stderr.splitlines()
    written = sum(path.stat().st_size for path in Path().glob("nile0.*") if path.suffix != ".ckp")
    assert float(notice.partition("about ")[2].split()[0]) == pytest.approx(written / 1e6, rel=0.15)
    assert "write: [par, csv]" in notice


def test_moments_that_a_few_draws_decide_are_left_out():
    spreads = np.array([0.1, 0.1, 6, 0.1])
    draws = np.exp(spreads * np.random.default_rng(0).normal(size=(2000, 4)))
    figures = forecast_figures({"y": draws})["y"]
    assert np.isnan(figures).tolist() == [[False] * 5] * 2 + [[True, True, False, False, False]] * 2
    np.testing.assert_allclose(figures[:2, 0], np.exp(0.1**2 / 2), atol=0.01)


@pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")
def test_every_table_of_a_transformed_series_names_its_units(here):
    result = dmmpy.run("nile.yaml", overrides={"dataset.transform": [{"scale": 2}], "mcmc.simulrec": 200})
    ahead = dmmpy.responses(result).table(), dmmpy.scenario(result, {"volume": [900]}).table()
    for table in (*map(result.table, ("states", "events", "onestep", "forecasts")), *ahead):
        assert set(table.units) == {"2 volume"}
    assert set(result.table("original").units) == {"volume"}
    assert "in the units of 2 volume" in str(result)


def test_hours_are_dates_in_netcdf():
    assert _times(["2024-03-01 23:00", "2024-03-02 00:00", "2024-03-02T01:00:00"]).astype("M8[h]").tolist() == [
        datetime.datetime(2024, 3, 1, 23) + datetime.timedelta(hours=hour) for hour in range(3)
    ]
