"""Ordinary series that are easily framed wrongly. Each of cases/series has its command and its right values."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dmmpy
from dmmpy.detection.case import Case, Wishes
from dmmpy.detection.columns import survey
from dmmpy.detection.logarithms import favours_logarithms, logarithms_for
from dmmpy.detection.seasons import Season
from dmmpy.detection.tables import Tables
from parts import write_data, write_model
from places import TESTS

pytestmark = pytest.mark.usefixtures("empty")

T = np.arange(96)
NOISE = np.random.default_rng(3).normal(size=(2, 96))


def rows(pattern):
    return [row for path in Path().glob(pattern) for row in csv.DictReader(path.read_text().splitlines())]


def examined(file):
    (subject,) = survey(Path(file), [], [], [], [], {}).subjects
    case = Case(subject, Wishes(Path(file), [], {}, None, False))
    case.examine(Tables(Path(file), None, [subject], []).of(subject))
    return case


@pytest.mark.long
@pytest.mark.parametrize("case", sorted((TESTS / "cases/series").iterdir()), ids=lambda case: case.name)
def test_a_series_gets_its_right_answer(empty, case):
    shutil.copytree(case, ".", dirs_exist_ok=True)
    expected = json.loads(Path("expected.json").read_text())
    outcome = empty.dmmpy(*expected["command"], "--workers", 1)
    assert outcome.exit_code == 0, outcome.output
    assert all(name in outcome.stdout for name in expected.get("mentions", []))
    forecasts = rows("*0.original.csv") or rows("*0.forecasts.csv")
    assert set(expected.get("labels", [])) <= {row["time"] for row in forecasts}
    assert all(float(row["q05"]) <= float(row["mean"]) <= float(row["q95"]) for row in forecasts if row["mean"])
    for median, row in zip(expected.get("medians", []), forecasts, strict="medians" in expected):
        assert median is None or float(row["q50"]) == pytest.approx(median, abs=expected["within"])
    if "events" in expected:
        for (kind, time, low, high), event in zip(expected["events"], rows("*0.events.csv"), strict=True):
            assert (event["kind"], event["time"], low < float(event["size"]) < high) == (kind, time, True)


@pytest.mark.long
def test_a_season_is_found_in_any_units_where_quarters_turn_into_months():
    months = pd.period_range("2000-01", periods=96, freq="M")
    y = np.where((T > 47) | (T % 3 == 0), 50 + 8 * np.sin(T * np.pi / 6) + NOISE[0], np.nan)
    for unit in (1, 1024):
        (finding,) = dmmpy.detect(write_data({"month": months.astype(str), "y": y * unit})).series.values()
        assert finding.result.summary.parameters["has_seasonal"].mean > 0.99
        assert not finding.events


@pytest.mark.parametrize("seed", range(3))
def test_logarithms_are_taken_where_season_and_noise_grow_with_the_level(seed):
    level, no_regressors = np.exp(T / 40), np.zeros((96, 0))
    swings = 0.2 * np.sin(T * np.pi / 6) + 0.05 * np.random.default_rng(seed).normal(size=96)
    assert favours_logarithms(level * np.exp(swings), no_regressors, [Season(12, 6)])
    assert not favours_logarithms(level + swings, no_regressors, [Season(12, 6)])


@pytest.mark.parametrize(("follows", "seasons"), [("the clock", None), ("the sun", [])])
def test_a_daily_pattern_may_follow_the_sun(follows, seasons):
    moments = pd.date_range("2023-03-22", periods=192, freq="h", tz="Europe/Paris")
    hours = moments.hour if follows == "the clock" else moments.tz_convert("UTC").hour
    y = 10 * np.sin(hours * np.pi / 12) + 0.3 * NOISE.ravel()
    case = examined(write_data({"time": moments.strftime("%Y-%m-%d %H:%M"), "y": y}))
    assert (case.dataset.get("seasons"), len(case.series.y)) == (seasons, 192 + (seasons is None))


@pytest.mark.parametrize(
    ("y", "are_tried", "phrase"),
    [
        (np.exp(T / 30) * 100, True, ""),
        (np.exp(T / 30) * 100 * (T != 40), True, "count as missing: 40"),
        (np.random.default_rng(0).poisson(3, 96) * 1.0, False, "were not tried"),
        (NOISE[0], False, ""),
    ],
    ids=["positive", "a closure", "small counts", "both signs"],
)
def test_zeros_keep_logarithms_out_only_with_a_word(y, are_tried, phrase):
    found = logarithms_for(y, np.zeros((96, 0)), list(map(str, T)))
    assert (found.are_tried, phrase in found.remark, bool(found.remark)) == (are_tried, True, bool(phrase))


@pytest.mark.parametrize("periods", [[40], [30, 80], range(90, 96)], ids=["once", "twice", "a late step"])
@pytest.mark.filterwarnings("ignore:.*not converged")
def test_a_rare_dummy_has_the_effect_that_the_data_show(periods):
    dummy = np.isin(T, periods) * 1.0
    parts = {"level": {"breaks": True}, "regression": ["x"], "noise": {"outliers": True}}
    model = write_model(parts, {"y": 5000 - 3000 * dummy + NOISE[0], "x": dummy}, mcmc={"burnin": 300, "simulrec": 500})
    summary = dmmpy.run(model).summary
    assert (summary.parameters["x"].q50, summary.events) == (pytest.approx(-3000, abs=4), [])


def test_every_column_of_numbers_is_analysed_or_named():
    columns = {"month": pd.period_range("2000-01", periods=96, freq="M").astype(str), "year": 2000 + T // 12}
    columns |= {"falls_in_month": NOISE[0] > 1.5, "wage per hour": 15 + T // 40, "half": np.where(T % 2, "-", "3.5")}
    columns["falls_in_month"] = columns["falls_in_month"].astype(int)
    subjects, notes, left_out = survey(Path(write_data(columns | {"": NOISE[1], "z": T**2})), [], [], [], [], {})
    assert [subject.title for subject in subjects] == ["falls_in_month", "wage per hour", "z"]
    assert "'half' is left out, since it has '-'" in notes[0]
    assert ("Column 6" in notes[1], "'year'" in left_out[0]) == (True, True)


def test_sizes_say_which_units_they_are_in():
    file = write_data({"year": 1900 + T, "y": 100 + NOISE[0] + 30 * (T == 50)})
    found = dmmpy.detect(file, overrides={"dataset.transform": ["log", "diff"]}, out=".")
    assert "Sizes are in the units of diff(log(y))." in " ".join(str(found).split())
    assert {row["units"] for row in rows("data0.events.csv")} == {"diff(log(y))"}


@pytest.mark.parametrize(
    ("columns", "phrase"),
    [({f"s{n}": NOISE[0, :12] for n in range(2100)}, "2,100 columns"), ({"y": np.arange(60_000) % 7}, "over 51,800")],
    ids=["wide", "long"],
)
def test_a_file_past_the_limits_is_refused_from_its_first_rows(columns, phrase):
    with pytest.raises(dmmpy.InputError, match=phrase):
        dmmpy.detect(write_data(columns))


@pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")
def test_a_model_with_a_week_can_be_compared_with_one_without():
    data = {"file": str(TESTS / "cases/series/holidays_shift_week/wh.csv"), "y": ["calls"], "time": "date"}
    plain = {"components": {"level": {}, "noise": {}}, "dataset": data, "mcmc": {"burnin": 50, "simulrec": 200}}
    weekly = plain | {"components": plain["components"] | {"seasonal": {"period": 5}}}
    assert list(dmmpy.evaluate([plain, weekly], holdout=12, workers=1).models) == ["model2", "model1"]
    ranked = dmmpy.compare([plain, weekly], overrides={"dataset.condition": 5}, workers=1)
    assert ranked.models["model2"].probability > 0.99
