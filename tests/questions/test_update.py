"""`update` as a user meets it: what it keeps, what it says, and what it leaves on disk."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmmpy
from dmmpy import sampling
from dmmpy.data.revisions import revisions_between
from dmmpy.data.series import Series
from dmmpy.store.stored_series import arrays_of, series_from
from parts import write_data, write_model
from places import TESTS

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]

Y = 50 + np.random.default_rng(0).normal(size=60)
KILLED = """
import os, sys
from dmmpy.cli.app import main
from dmmpy.store import renaming
rename, done = renaming.rename, []
def dying(source, target):
    done.extend([source] * (".updating" in str(source) and ".updating" not in str(target)))
    os._exit(9) if len(done) == 9 else rename(source, target)
renaming.rename = dying
main()
"""


def model_of(y, **mcmc):
    components, mcmc = {"level": {"breaks": True}, "noise": {"outliers": True}}, {"simulrec": 400, "burnin": 100} | mcmc
    return write_model(components, {"y": y}, dataset={"time": "t", "nf": 3}, mcmc=mcmc)


def files(folder="."):
    return {path.name: path.read_bytes() for path in Path(folder).glob("model[0-9.]*") if path.suffix != ".yaml"}


def test_an_update_keeps_the_first_priors_and_the_earlier_run(empty):
    dmmpy.run(model_of(Y[:50]), out=".")
    first = files()
    outcome = empty.dmmpy("update", model_of(Y[:52]), "--alarm", 0.001)
    assert outcome.exit_code == 0
    assert outcome.stdout.startswith("Of 2 new values, none is surprising")
    assert files("earlier/model-1") == first
    assert Path("model.pri").read_bytes() == first["model.pri"]
    assert json.loads(Path("model0.json").read_text())["inputs"]["default_priors_scaled_to"]["to"] == "50"
    table = pd.read_csv("model.update.csv")
    assert list(table) == ["time", "series", "value", "expected", "q05", "q95", "tail_probability"]
    assert table.value.tolist() == pytest.approx(Y[50:52])

    assert len(dmmpy.load("model.yaml").series.y) == 52
    assert dmmpy.run("model.yaml", out=".", resume=True, overrides={"mcmc.simulrec": 2000}).length == 2000
    assert Path("model.pri").read_bytes() == first["model.pri"]
    assert "The values that the last update brought" in dmmpy.report("model.yaml")[0].read_text()
    dmmpy.run("model.yaml", out=".")
    assert Path("model.pri").read_bytes() != first["model.pri"]


def test_a_break_raises_the_alarm_and_its_revision_withdraws_it(empty):
    dmmpy.run(model_of(Y[:50]), out=".")
    outcome = empty.dmmpy("update", model_of(np.r_[Y[:50], Y[50:54] + 8]), "--alarm", 0.01)
    assert outcome.exit_code == 3
    assert "SURPRISINGLY HIGH" in outcome.stdout
    assert "New: level shift in 51" in outcome.stdout
    (model,) = dmmpy.update(model_of(Y[:54]), keep_earlier=1).models.values()
    assert (model.revised, model.surprises) == (["51", "52", "53", "54"], [])
    assert [(event.kind, event.time) for event in model.withdrawn_events] == [("level", "51")]
    assert model.forecast_moves[0][2:] == pytest.approx((58, 50), abs=1.5)
    assert [path.name for path in Path("earlier").iterdir()] == ["model-2"]


def test_nothing_changes_if_nothing_is_new_or_the_model_is_another(empty):
    assert "Run the model first" in empty.dmmpy("update", model_of(Y[:50])).stderr
    dmmpy.run("model.yaml", out=".")
    before = files()
    assert empty.dmmpy("update", "model.yaml").stdout == "Nothing is new or revised.\n"
    model_of(Y)
    for arguments, phrase in [
        (("--set", "components.ar=true"), "an update takes in new data alone"),
        (("--target", "z"), "no model has that series"),
        (("--alarm", 2), "between 0 and 1"),
    ]:
        refused = empty.dmmpy("update", "model.yaml", *arguments)
        assert (refused.exit_code, phrase in refused.stderr) == (2, True)
    assert files() == before
    assert not list(Path().glob(".*"))


def test_the_draws_do_not_depend_on_the_batches(monkeypatch):
    overrides = {"components.ar.optional": True}
    dmmpy.run(model_of(Y[:50], thin=3), out="one", overrides=overrides)
    shutil.copytree("one", "other")
    dmmpy.update(model_of(Y[:51], thin=3), out="one", overrides=overrides)
    monkeypatch.setattr(sampling, "SECONDS_A_BATCH", 0)
    dmmpy.update("model.yaml", out="other", overrides=overrides)
    assert Path("one/model0.unb").read_bytes() == Path("other/model0.unb").read_bytes()


@pytest.mark.long
def test_a_kill_among_the_chains_leaves_the_old_run_whole():
    dmmpy.run(model_of(Y[:50], chains=2), out=".", workers=1)
    before = files()
    command = [sys.executable, "-c", KILLED, "update", model_of(Y[:51], chains=2), "--workers", "1"]
    assert subprocess.run(command).returncode == 9
    assert files() != before
    assert dmmpy.load(model_of(Y[:50], chains=2)).chains == 2
    assert files() == before
    dmmpy.update(model_of(Y[:51], chains=2), workers=1)
    assert dmmpy.load("model.yaml").chains == 2
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("version", ["format1", "format2", "format3"])
def test_a_run_of_a_release_is_made_afresh(empty, version):
    shutil.copytree(TESTS / "cases/statespace/no_noise", ".", dirs_exist_ok=True)
    shutil.copytree(TESTS / "cases/checkpoints" / version / "no_noise", ".", dirs_exist_ok=True)
    before = Path("model0.par").read_bytes()
    assert "Nothing is new" in empty.dmmpy("update", "model.yaml").stdout
    Path("data.csv").write_text(Path("data.csv").read_text() + "0.3\n")
    outcome = empty.dmmpy("update", "model.yaml", "--set", "mcmc.simulrec=100")
    assert "afresh, since the stored run is from an earlier release" in " ".join(outcome.stdout.split())
    assert Path("earlier/model-1/model0.par").read_bytes() == before
    assert pd.read_csv("model.update.csv").value.tolist() == [0.3]


def test_a_data_file_stands_for_the_models_made_from_it(empty):
    def write(lengths):
        shops = {"s1": Y, "s10": np.r_[Y[::-1][:40], 70], "west": 2 * Y}  # s10 is also seed 0 of s1
        rows = [(shop, 1951 + t, y[t]) for shop, y in shops.items() for t in range(lengths[shop])]
        write_data(dict(zip(("shop", "year", "sales"), zip(*rows, strict=True), strict=True)), "sales.csv")

    write({"s1": 40, "s10": 40, "west": 40})
    assert "Run `dmmpy detect sales.csv`" in empty.dmmpy("update", "sales.csv").stderr
    dmmpy.forecast("sales.csv", by="shop", horizon=2, out=".", workers=1)
    write({"s1": 41, "s10": 41, "west": 40})
    lines = empty.dmmpy("update", "sales.csv", "--workers", 1).stdout.splitlines()
    assert [line.split()[1] for line in lines[3:5]] == ["s10", "s1"]
    assert "nothing new" in lines[5]
    assert pd.read_csv("sales.update.csv").series.tolist() == ["s10", "s1"]
    firsts = pd.read_csv("sales.forecasts.csv").groupby("series").time.min()
    assert firsts.to_dict() == {"s1": 1992, "s10": 1992, "west": 1991}
    assert set(pd.read_csv("sales_s10.forecasts.csv").series) == {"sales"}


def test_a_series_that_ended_early_goes_on_when_its_values_come():
    write_data({"year": np.arange(1951, 1993), "a": Y[:42], "b": np.r_[Y[10:50], np.nan, np.nan]})
    dmmpy.detect("data.csv", y="b", out=".")
    write_data({"year": np.arange(1951, 1993), "a": Y[:42], "b": np.r_[Y[10:51], np.nan]})
    assert [each.time for each in dmmpy.update("data.csv").surprises] == ["1991"]


@given(st.data())
def test_revisions_are_just_the_cells_that_differ_from_the_stored_series(data):
    cells = st.lists(st.lists(st.sampled_from([0.0, 1.0, np.nan]), min_size=2, max_size=2), min_size=1, max_size=5)
    old, new = sorted((np.array(data.draw(cells)) for _ in range(2)), key=len)
    earlier, later = (Series(y, np.ones((len(y), 1)), ["a", "b"], ["z"], list("pqrst")[: len(y)]) for y in (old, new))
    found = revisions_between(series_from(arrays_of(earlier)), later)
    padded = np.vstack((old, np.nan * new[len(old) :]))
    differs = np.nan_to_num(padded, nan=2) != np.nan_to_num(new, nan=2)
    is_new = [[np.isfinite(new[t, i]) and np.isnan(padded[t:, i]).all() for i in range(2)] for t in range(len(new))]
    assert found.is_new.tolist() == is_new
    assert found.revised == [later.labels[t] for t in np.flatnonzero((differs & ~found.is_new).any(axis=1))]
    assert found.first == min([len(old), *np.flatnonzero(differs.any(axis=1))])
