"""What `detect` makes of a file and a series before it runs a chain."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import dmmpy
from dmmpy.data.series import read_series
from dmmpy.detection.columns import survey
from dmmpy.detection.model_file import ModelFile, model_text, origin_of
from dmmpy.detection.seasons import Season, likely_seasons
from dmmpy.jobs.job import Job
from dmmpy.spec.tree import parse_yaml
from parts import write_data, write_model
from places import TESTS

pytestmark = pytest.mark.usefixtures("empty")

T = np.arange(60)
Y = np.random.default_rng(0).normal(size=60).round(3)
MONTHS = [f"{2000 + t // 12}-{t % 12 + 1:02}" for t in T]


@pytest.mark.parametrize(
    ("columns", "time", "series"),
    [
        ({"y": Y, "when": MONTHS, "note": ["a"] * 60}, "when", ["y"]),
        ({"a": Y, "Year": 1900 + T, "b": -Y}, "Year", ["a", "b"]),
        ({"x": 5 * T, "y": Y}, "x", ["y"]),
        ({"rownames": T + 1, "time": (1969 + T / 12).round(4), "value": Y}, "time", ["value"]),
        ({"label": [f"w{t}" for t in T], "y": Y}, "label", ["y"]),
        ({"date": MONTHS, "index": 100 + Y, "n": T * 7 % 11, "day": T % 7 + 1}, "date", ["index", "n"]),
        ({"when": MONTHS, "y": np.where(T < 40, np.nan, Y)}, "when", ["y"]),
        ({"when": MONTHS, "y": ["about 3", *Y[1:]], "site": ["Aswan dam"] * 60}, "when", ["y"]),
        ({"y": Y}, None, ["y"]),
        ({"y": T}, None, ["y"]),
        ({"growing": np.exp(T / 9).round(2), "y": Y}, None, ["growing", "y"]),
        ({"year": 2000 + T // 12, "month": T % 12 + 1, "y": Y}, ["year", "month"], ["y"]),
    ],
)
def test_the_time_and_the_series_are_found(columns, time, series):
    subjects, notes, _ = survey(Path(write_data(columns)), [], [], [], [], {})
    assert [(own.dataset.get("time"), *own.dataset["y"]) for own in subjects] == [(time, name) for name in series]
    assert bool(notes) == (time is None)


@pytest.mark.parametrize("path", sorted((TESTS / "cases/files/same").iterdir()), ids=lambda path: path.name)
@pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")
def test_the_series_is_found_in_files_as_people_save_them(path):
    assert "volume" in [own.dataset["y"][0].lower() for own in survey(path, [], [], [], [], {}).subjects]


def test_a_long_table_needs_by_and_gives_plain_distinct_names():
    file = write_data({"geo": np.repeat(["../a", "A", "a"], 20), "month": MONTHS[:20] * 3, "y": Y})
    with pytest.raises(dmmpy.InputError, match="Add --by geo"):
        dmmpy.detect(file)
    subjects, *_ = survey(Path(file), [], [], ["GEO"], [], {})
    assert [own.name for own in subjects] == ["data_a", "data_A_2_", "data_a_3_"]
    assert subjects[1].dataset == {"y": ["y"], "time": "month", "where": {"geo": "A"}}


@pytest.mark.parametrize("time", [{"year": 2000 + T % 10}, {"year": 2000 + T % 10 // 4, "quarter": T % 10 % 4 + 1}])
def test_a_long_table_is_not_stacked_however_its_time_is_written(time):
    with pytest.raises(dmmpy.InputError, match="Add --by geo"):
        dmmpy.detect(write_data({"geo": np.repeat(list("abcdef"), 10), **time, "y": Y}))


def test_where_keeps_the_rows_that_match():
    model = write_model({"noise": {}}, {"y": Y, "geo": np.repeat(["FR", "NO", "fr"], 20)})

    def read(value):
        job = Job.of(model, None, None, {"dataset.where.geo": value})
        return read_series(job.spec.dataset, job.source).y[:, 0].tolist()

    assert [read("FR"), read("no"), read("fr")] == Y.reshape(3, 20).tolist()
    with pytest.raises(dmmpy.InputError, match=r"Did you mean 'NO'"):
        read("NOR")


@pytest.mark.parametrize(
    ("labels", "seasons"),
    [
        (MONTHS, (12,)),
        ([f"{2000 + t // 4}Q{t % 4 + 1}" for t in T], (4,)),
        (np.datetime64("2000-01") + 3 * T + np.timedelta64(0, "D"), (4,)),
        (np.datetime64("2020-01-01") + T, (7, 365.25)),
        (np.datetime64("2020-01-01") + 7 * T, (52.18,)),
        (np.busday_offset("2020-01-01", T), (5, 260.89)),
        (np.datetime64("2020-01-01T00:00") + 60 * T, (24, 168, 8766)),
        (1900 + T, ()),
    ],
)
def test_the_labels_suggest_the_seasons(labels, seasons):
    job = Job.of(
        write_model({"noise": {}}, {"y": Y, "when": np.array(labels).astype(str)}), None, None, {"dataset.time": "when"}
    )
    assert read_series(job.spec.dataset, job.source).seasons == seasons


@given(st.integers(0, 10_000), st.integers(2, 12))
def test_a_season_is_found_without_labels_through_a_shift_and_an_outlier(seed, period):
    rng, t = np.random.default_rng(seed), np.arange(180)
    y = rng.normal(size=180).cumsum() + 40 * (t > 70) + 90 * (t == 120)
    pattern = 6 * np.cos(2 * np.pi * t / period) + 4 * (t % period == 1)
    assert likely_seasons(y + pattern, ()) == (Season(period, period // 2),)


def test_few_series_without_a_season_get_one():
    rng = np.random.default_rng(0)
    walks = (rng.normal(size=180).cumsum() + rng.normal(size=180) for _ in range(60))
    assert sum(bool(likely_seasons(y, ())) for y in walks) <= 2


def test_a_smooth_yearly_wave_is_found_under_daily_noise_and_a_weekly_one():
    t, noise = np.arange(1500), np.random.default_rng(0).normal(size=1500)
    weekly = noise + 3 * (t % 7 > 4)
    assert likely_seasons(weekly, (7, 365.25)) == (Season(7, 3),)
    assert likely_seasons(weekly + 0.5 * np.sin(2 * np.pi * t / 365.25), (7, 365.25))[1:] == (Season(365.25, 1),)


@given(st.text(min_size=1, max_size=30))
def test_any_name_stays_text_in_the_model_file(name):
    tree = {"components": {"regression": {name: "constant"}}, "dataset": {"y": [name], "where": {name: name}}}
    text = model_text(tree, [name], "", "detect", name)
    assert origin_of(text) == ("detect", name)
    assert yaml.safe_load(text) == tree == parse_yaml(text, "model.yaml")[0]


def test_only_an_unedited_file_of_the_same_series_is_replaced():
    def name(data="flow.csv", **dataset):
        return ModelFile.for_series(Path(), "flow", Path(data), {"y": ["a"]} | dataset, "detect").path.name

    tree = {"components": {"noise": {}}, "dataset": {"file": "flow.csv", "y": ["a"]}}
    text, path = model_text(tree, ["A model."], "", "detect", "a"), Path("flow.yaml")
    path.write_bytes(text.replace("\n", "\r\n").encode())
    assert name() == name(nf=3) == "flow.yaml"
    assert name(y=["b"]) == "flow_b.yaml"
    assert name("north/flow.csv") == name(where={"site": "x"}) == name(sheet="2") == "flow_a.yaml"
    for edited in (text.replace("A model", "My model"), text + "mcmc: {seed: 3}\n", "", text.rpartition("#")[0]):
        path.write_text(edited)
        assert name() == "flow_detected.yaml"


@pytest.mark.parametrize(
    ("label", "delimiter"), [("{} Apr 2023", ","), ("{} May 2024 09:00", ";"), ("2024-05-{} 09:00", ", ")]
)
def test_spaces_in_the_dates_are_no_delimiter(label, delimiter):
    Path("data.csv").write_text(
        f"when{delimiter}y\n" + "".join(f"{label.format(t + 10)}{delimiter}{t * t}\n" for t in T[:15])
    )
    assert [own.dataset for own in survey(Path("data.csv"), [], [], [], [], {}).subjects] == [
        {"y": ["y"], "time": "when"}
    ]


def test_a_last_group_without_a_digit_is_no_footnote():
    rows = [f"{shop},{1951 + t},{t % 7}.5" for shop in ("s1", "s2", "west") for t in range(20)]
    Path("sales.csv").write_text("\n".join(["shop,year,sales", *rows]))
    subjects = survey(Path("sales.csv"), [], [], ["shop"], [], {}).subjects
    assert [subject.title for subject in subjects] == ["s1", "s2", "west"]
