"""The kinds of process and the names of states, through every command."""

import csv
from pathlib import Path

import numpy as np
import pytest

import dmmpy
from kinds import write_kind
from tolerated import EMPTY, SHORT, UNORDERED, tolerating

PAIRS = [("regression", "a known era"), ("regression", "logistic and known"), ("regression", "no return")]
PAIRS += [("state space", "logistic and known"), ("state space", "a ring")]
SMALL = {"mcmc.simulrec": 300, "mcmc.burnin": 200}
pytestmark = tolerating(EMPTY, SHORT, UNORDERED)


def rows_of(file):
    return list(csv.DictReader(Path(file).read_text().splitlines()))


@pytest.mark.parametrize(("family", "name"), PAIRS)
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, family, name):
    model = write_kind(tmp_path, family, name)
    dmmpy.run(model, out=tmp_path / "whole", overrides=SMALL)
    dmmpy.run(model, out=tmp_path / "parts", overrides=SMALL | {"mcmc.simulrec": 130})
    for file in dmmpy.run(model, out=tmp_path / "parts", overrides=SMALL, resume=True).files:
        assert file.suffix == ".ckp" or file.read_bytes() == (tmp_path / "whole" / file.name).read_bytes(), file.name


@pytest.mark.parametrize(("old", "new"), [(",-1.2,1", ",-1.2,2"), (",-1.0,", ",-1.1,")], ids=["known", "driver"])
def test_a_run_is_stale_once_its_known_states_or_drivers_change(tmp_path, old, new):
    model, data = write_kind(tmp_path, "regression", "logistic and known"), tmp_path / "data.csv"
    dmmpy.run(model, out=tmp_path, overrides=SMALL)
    data.write_text(data.read_text().replace(old, new))
    with pytest.raises(dmmpy.InputError, match="data differed"):
        dmmpy.load(model, out=tmp_path, overrides=SMALL)


@pytest.mark.parametrize(("family", "name"), PAIRS)
def test_simulated_data_carry_the_drivers_and_the_known_states(tmp_path, family, name):
    model = write_kind(tmp_path, family, name)
    drawn = dmmpy.simulate(model, out=tmp_path / "simulated")
    settings = SMALL | {"dataset.file": "simulated/model0.dat"}
    again, first = (dmmpy.run(model, overrides=own, write=["fst"]) for own in (settings, SMALL))
    np.testing.assert_array_equal(again.series.y, drawn.y)
    np.testing.assert_equal(again.series.drivers, first.series.drivers)
    for name, cells in first.series.known.items():
        assert [text.removesuffix(".0") for text in again.series.known[name].texts] == cells.texts
        assert all(text in ("", str(z)) for text, z in zip(cells.texts, drawn.regimes, strict=False))


@pytest.mark.long
@pytest.mark.parametrize(("family", "name"), PAIRS[:2] + PAIRS[3:])
def test_calibration(tmp_path, family, name):
    model = write_kind(tmp_path, family, name, simulrec=400, burnin=50)
    assert dmmpy.calibrate(model, replications=60, workers=1).passed


def test_states_that_nothing_tells_apart_are_ordered_beside_a_known_one(tmp_path):
    model = write_kind(tmp_path, "regression", "one of three known")
    dmmpy.run(model, out=tmp_path, overrides=SMALL | {"labels.permute": True})
    ordered = SMALL | {"labels": {"order_by": "intercept[1]"}}
    assert tmp_path / "model0.events.csv" in dmmpy.relabel(model, out=tmp_path, overrides=ordered)
    for result in (dmmpy.load(model, out=tmp_path, overrides=ordered), dmmpy.run(model, overrides=ordered)):
        assert (result["intercept[1,1]"] < result["intercept[2,1]"]).all()
        assert (result["intercept[3,1]"] < result["intercept[2,1]"]).any()
        assert (result.draws["dis"][:, 3] == 3).all()


def test_names_stand_in_every_table_and_export_but_the_draws(here):
    here.edit("nile.yaml", "nx: 1", "states: ['=level']\n  nx: 1")
    here.edit("nile.yaml", "switches: [R]", "switches: [R], states: [steady, a jump]")
    result = dmmpy.run("nile.yaml", out=".", overrides=SMALL)
    assert "shift[a jump]" in str(result)
    assert "shift = a jump in" in str(result)
    assert result.columns["par"][-1] == "shift[2]"
    assert {row["name"] for row in rows_of("nile0.states.csv")} == {"'=level"}
    assert {(row["state"], row["label"]) for row in rows_of("nile0.regimes.csv") if row["process"] == "shift"} == {
        ("1", "steady"),
        ("2", "a jump"),
    }
    assert (rows_of("nile0.events.csv")[-1]["label"], rows_of("nile0.events.csv")[-1]["size_of"]) == (
        "a jump",
        "'=level",
    )
    posterior = result.to_xarray().posterior
    assert posterior["state"].values.tolist() == ["=level"]
    assert posterior["shift"].sel(shift_dim_0="a jump").mean() == pytest.approx(result["shift[2]"].mean())
    assert posterior["Z"].attrs["flag_meanings"] == "1+steady 1+a_jump 2+steady 2+a_jump"
    assert "shift[a jump]" in here.dmmpy("summary", "nile.yaml", "--format", "csv").stdout
    dmmpy.check("nile.yaml", out=".")
    assert "when shift = a jump" in Path("nile.chk").read_text()


def test_names_on_states_that_the_model_treats_alike_are_warned_of(here):
    Path("m.yaml").write_text("regression: {regimes: [wet, dry]}\ndataset: {file: nile.csv, y: volume}")
    with pytest.warns(dmmpy.DmmWarning, match=r"names may be mixed up. They are in the order of rising intercept\[1]"):
        dmmpy.run("m.yaml", overrides=SMALL)
    assert "intercept of volume, wet" in str(dmmpy.run("m.yaml", overrides=SMALL | {"labels.order_by": "intercept[1]"}))
