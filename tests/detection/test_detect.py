"""`dmmpy detect`, from a file to its table."""

import csv
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import dmmpy
from dmmpy.data.tables import reading
from dmmpy.detection import recipe
from parts import write_data
from places import ROOT, TESTS

pytestmark = pytest.mark.usefixtures("empty")

T = np.arange(60)
NOISE = np.random.default_rng(5).normal(size=(3, 60))


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_the_nile_has_one_shift_and_an_edited_model_is_kept(empty):
    shutil.copy(ROOT / "examples/data/nile.csv", "flow.csv")
    outcome = empty.dmmpy("detect", "flow.csv", "--out", "found")
    assert (outcome.exit_code, "Warning" in outcome.stderr) == (0, False)
    assert "Converged after" in " ".join(outcome.stdout.split())
    assert "level shift  1899" in outcome.stdout
    (event,) = rows("found/flow0.events.csv")
    assert (event["kind"], event["time"], float(event["size"])) == ("level", "1899", pytest.approx(-250, abs=30))
    assert empty.dmmpy("report", "found/flow.yaml", "--out", "found").exit_code == 0

    empty.edit("found/flow.yaml", "burnin: 400", "burnin: 300")
    before = empty.contents()
    outcome = empty.dmmpy("detect", "flow.csv", "--out", "found", "--quiet")
    assert (outcome.stdout, "flow_detected.yaml" in outcome.stderr) == ("", True)
    assert before.items() <= empty.contents().items()
    assert rows("found/flow_detected0.events.csv") == [event]


def test_run_reproduces_what_detect_found(empty):
    file = write_data({"year": 1950 + T, "y": NOISE[0] + 0.3 * T + 7 * (T > 35)})
    assert "with a slope" in " ".join(empty.dmmpy("detect", file, "--seed", 3).stdout.split())
    assert empty.dmmpy("run", "data.yaml", "--out", "again").exit_code == 0
    for name in ("data3.par", "data3.events.csv", "data3.states.csv"):
        assert Path("again", name).read_bytes() == Path(name).read_bytes()


def test_a_run_out_of_work_or_time_says_how_good_it_is(empty, monkeypatch):
    file = write_data({"year": 1950 + T, "y": NOISE[0] + 8 * (T >= 30)})
    hurried = empty.dmmpy("detect", file, "--seconds", 1e-3, "--out", "hurried")
    assert "Stopped by the clock after 30 draws. The worst figure has" in " ".join(hurried.stdout.split())
    assert all(words in hurried.stdout for words in ("MAY BE WRONG", "level shift  1980"))

    monkeypatch.setattr(recipe, "FEWEST_DRAWS", 40)
    monkeypatch.setattr(recipe, "MOST_WORK", 1)
    for out in "ab":
        printed = empty.dmmpy("detect", file, "--out", out).stdout
        assert "Stopped after 40 draws, of a budget of 40" in " ".join(printed.split())
    assert Path("a/data0.par").read_bytes() == Path("b/data0.par").read_bytes()


def test_a_long_table_is_read_no_more_often_for_more_series(monkeypatch):
    table_reader, readings = reading.table_reader, []

    def counting(*arguments, **keys):
        readings[-1] += 1
        return table_reader(*arguments, **keys)

    for module in [module for name, module in sys.modules.items() if name.startswith("dmmpy")]:
        if getattr(module, "table_reader", None) is table_reader:
            monkeypatch.setattr(module, "table_reader", counting)
    for sites in ("ab", "abc"):
        readings.append(0)
        years, y = np.tile(1950 + T[:20], len(sites)), NOISE[: len(sites), :20].ravel()
        file = write_data({"site": np.repeat(list(sites), 20), "year": years, "y": y})
        dmmpy.detect(file, by="site", workers=1)
    assert 0 < readings[0] == readings[1]


def test_a_long_table_ends_in_one_table_whatever_fails(empty):
    series = {
        "=up": NOISE[0] + 8 * (T >= 30),
        "flat": np.full(60, 5.0),
        "short": NOISE[1, :4],
        "slip": ["1", "2", "x3", *NOISE[2, :20]],
    }
    columns = {"site": np.repeat(list(series), list(map(len, series.values())))}
    columns["year"] = np.concatenate([1950 + T[: len(own)] for own in series.values()])
    write_data(columns | {"flow": np.concatenate([np.array(own).astype(str) for own in series.values()])})
    outcome = empty.dmmpy("detect", "data.csv", "--by", "site", "--workers", 1)
    assert outcome.exit_code == 2
    assert "'short' is too short: it has 4 observations" in outcome.stderr
    assert "data.csv, line 128: column 'flow' holds 'x3'" in outcome.stderr
    assert "flat: The series is constant at 5" in outcome.stdout
    table = [line.split()[:4] for line in outcome.stdout.splitlines()]
    assert all(row in table for row in (["=up", "level", "shift", "1980"], ["flat", "none"], ["short", "FAILED"]))
    assert [(row["series"], row["kind"]) for row in rows("data.events.csv")] == [("'=up", "level")]


def test_a_regressor_gaps_and_ragged_ends_are_taken_care_of():
    y = 3 * NOISE[1] + 0.5 * NOISE[0] + 9 * (T == 40)
    y[:3] = y[-2:] = np.nan
    file = write_data({"year": 1950 + T, "y": y, "x": NOISE[1]})
    found = dmmpy.detect(file, z="x")
    (finding,) = found.series.values()
    assert (finding.result.series.labels[0], finding.result.series.labels[-1]) == ("1953", "2007")
    assert [(event.kind, event.time) for event in finding.events] == [("outlier", "1990")]
    assert finding.result.summary.parameters["x"].mean == pytest.approx(3, abs=0.3)
    assert "effect on y" in str(found)
    assert [path.name for path in Path().iterdir()] == [file]


def test_a_series_without_time_is_numbered_and_says_so():
    with pytest.warns(dmmpy.DmmWarning, match="No column of data.csv looks like time"):
        found = dmmpy.detect(write_data({"y": NOISE[0] - 9 * (T == 20)}))
    assert [(event.kind, event.time) for event in found.series["y"].events] == [("outlier", "21")]


@pytest.mark.parametrize(("y", "answer"), [(0 * T + 0.1, "is constant at 0.1"), (0.1 * T + 7, "a straight line")])
def test_a_series_with_nothing_to_model_gets_an_answer(empty, y, answer):
    outcome = empty.dmmpy("detect", write_data({"year": 1950 + T, "y": y}))
    assert (outcome.exit_code, answer in outcome.stdout) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["absent.csv"], "absent.csv"),
        (["data.csv", "--y", "flw"], "Did you mean 'flow'?"),
        (["data.csv", "--time", "yr"], "no column 'yr'"),
        (["data.csv", "--by", "site"], "no column 'site'"),
        (["data.csv", "--seconds", "0"], "above 0"),
        (["data.csv", "--set", "dataset.sample.to=1955"], "too short"),
        (["data.csv", "--set", "dataset.shet=a"], "Did you mean 'sheet'?"),
        (["data.csv", "--set", "mcmc.burnin=many"], "whole number"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(empty, arguments, phrase):
    write_data({"year": 1950 + T, "flow": NOISE[0]})
    outcome = empty.dmmpy("detect", *arguments)
    assert (outcome.exit_code, phrase in outcome.stderr) == (2, True), outcome.stderr
    assert [path.name for path in Path().iterdir()] == ["data.csv"]


@pytest.mark.long
def test_the_seat_belt_law_is_found_and_measured():
    shutil.copy(TESTS / "cases/components/drivers/data.csv", "belts.csv")
    (finding,) = dmmpy.detect("belts.csv").series.values()
    assert "a season of 12" in finding.reason.partition("without")[0]
    law = max(finding.events, key=lambda event: event.probability)
    assert (law.kind, law.time) == ("level", "1983-02")
    assert law.size_q05 < 1620 * np.expm1(-0.24) < law.size_q95  # Durbin and Koopman's effect, at the level before


@pytest.mark.long
def test_a_cluster_gives_the_same_table():
    file = write_data({"year": 1950 + T[:30], "a": NOISE[0, :30] + 8 * (T[:30] > 14), "b": NOISE[1, :30]})
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        far = dmmpy.detect(file, cluster=cluster.scheduler_address)
    assert str(far) == str(dmmpy.detect(file, workers=1))
    assert far.series["a"].events


def test_a_typing_error_hides_neither_an_outlier_nor_the_last_value():
    y = NOISE[0] + 3e7 * (T == 12) - 8 * (T == 35) + 9 * (T == 59)
    found = dmmpy.detect(write_data({"year": 1950 + T, "y": y}))
    assert [(event.kind, event.time) for event in found.series["y"].events][:2] == [
        ("outlier", "1962"),
        ("outlier", "1985"),
    ]
    assert "The last value of y stands apart" in " ".join(str(found).split())


@pytest.mark.filterwarnings("ignore:.*The one-step:dmmpy.DmmWarning")
def test_a_lone_spike_in_a_constant_series_is_no_rounding_error():
    found = dmmpy.detect(write_data({"year": 1950 + T, "y": 3 + 5 * (T == 30)}))
    assert [(event.kind, event.time) for event in found.series["y"].events] == [("outlier", "1980")]


@pytest.mark.long
def test_jumps_that_happen_all_the_time_are_not_listed_and_a_shift_is():
    rng, t = np.random.default_rng(0), np.arange(400)
    y = rng.normal(size=400) + 8 * rng.choice([-1, 1], 400) * (t % 9 == 4) + 6 * (t >= 200)
    with pytest.warns(dmmpy.DmmWarning, match="of the periods have an outlier or a break"):
        found = dmmpy.detect(write_data({"year": 1600 + t, "y": y}))
    assert [(event.kind, event.time) for event in found.series["y"].events] == [("level", "1800")]
    assert "Not listed, as part of what the series does all the time: 4" in " ".join(str(found).split())


def test_the_events_that_matter_most_come_first(empty):
    y = NOISE[0] + 9 * (T == 10) + 12 * (T >= 40)
    table = empty.dmmpy("detect", write_data({"year": 1950 + T, "y": y})).stdout
    assert table.index("level shift  1990") < table.index("outlier      1960")
    shift, outlier = sorted(rows("data0.events.csv"), key=lambda row: row["rank"])
    assert (shift["kind"], float(shift["share"]) > 10 * float(outlier["share"]) > 0) == ("level", True)


@pytest.mark.long
def test_the_great_moderation_is_found():
    (finding,) = dmmpy.detect(ROOT / "examples/data/us_gdp.csv", seed=1).series.values()
    assert [(event.kind, event.time[:4]) for event in finding.events] == [("variance", "1984")]
