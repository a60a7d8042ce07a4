"""Events: how dates are joined, and their sizes."""

import csv
from pathlib import Path

import numpy as np
import pytest

import dmmpy
from dmmpy.posterior.events import find_events
from dmmpy.posterior.tallies import event_draws as event_draws
from dmmpy.regimes.kinds.fixed import Breaks
from dmmpy.regimes.kinds.independent import Independent
from tolerated import SHORT, tolerating

DRAWS, T = 4000, 200
RARE = Independent("shift", ("R",), np.array([[16.0, 2]]))


def events_of(happened, process=RARE):
    """From (draws, T) flags. Each event's size is its period."""
    draw, period = np.nonzero(happened)
    seen = event_draws.EventDraws(0)
    seen.restore({"seen": DRAWS, "stride": 1, "rows": np.column_stack((draw, period, 1 + 0 * draw, period * 1.0))})
    return find_events([seen], process, ["level"], list(range(T)), T)


def one_among(rng, chances):
    """One event in each draw, by {period: probability}; or none."""
    dates = rng.choice([*chances, -1], DRAWS, p=[*chances.values(), max(0, 1 - sum(chances.values()))])
    return dates[:, None] == np.arange(T)


@pytest.mark.parametrize("background", [0, 0.03])
def test_dates_that_exclude_each_other_are_one_event_and_others_are_two(background):
    rng = np.random.default_rng(0)
    happened = one_among(rng, {20: 0.3, 21: 0.7}) | one_among(rng, {50: 0.8}) | one_among(rng, {51: 0.7})
    happened |= one_among(rng, {90: 0.45, 92: 0.4}) | one_among(rng, {150: 0.3})
    happened |= rng.random((DRAWS, T)) < background
    events = events_of(happened)
    assert [(e.time, e.start, e.end) for e in events] == [(21, 20, 21), (50, 50, 50), (51, 51, 51), (90, 90, 92)]
    for e in events:
        assert e.probability == happened[:, e.start : e.end + 1].any(axis=1).mean()
    assert (events[0].size, events[0].size_q05, events[0].size_q95) == pytest.approx((20.7, 20, 21), abs=0.03)


def test_a_break_with_a_vague_date_is_one_event():
    chances = np.exp(-0.5 * ((np.arange(T) - 80) / 12) ** 2)
    (event,) = events_of(
        one_among(np.random.default_rng(0), dict(enumerate(chances / chances.sum()))), Breaks("", (), 2)
    )
    assert event.probability >= 0.95
    assert (event.start, event.end) == pytest.approx((80 - 24, 80 + 24), abs=8)


@pytest.mark.parametrize("rate", [0.01, 0.1, 0.3])
def test_a_background_is_no_event_however_wide_a_window_could_be(rate):
    assert events_of(np.random.default_rng(0).random((DRAWS, T)) < rate) == []


def test_the_sizes_in_the_nile_are_those_in_its_draws(here):
    result = dmmpy.run("nile.yaml", out=".", overrides={"mcmc.simulrec": 2000})
    rows = {
        (row["kind"], row["time"]): row for row in csv.DictReader(Path("nile0.events.csv").read_text().splitlines())
    }
    assert set(rows) == {("outlier", "1913"), ("shift", "1899")}
    Z, level = result.draws["dis"], result.draws["unb"]
    outlier, shift = rows["outlier", "1913"], rows["shift", "1899"]
    happened = Z[:, 1913 - 1871] > 2
    assert (outlier["from"], outlier["to"], float(outlier["probability"])) == ("1913", "1913", happened.mean())
    assert float(outlier["size"]) == pytest.approx(np.mean(456 - level[happened, 1913 - 1871]))
    window = slice(int(shift["from"]) - 1871, int(shift["to"]) - 1870)
    assert float(shift["probability"]) == (Z[:, window] % 2 == 0).any(axis=1).mean() > 0.9
    steps = np.diff(level)[Z[:, 1899 - 1871] % 2 == 0, 1898 - 1871]
    assert float(shift["size"]) == pytest.approx(steps.mean(), rel=0.1)
    assert "Likely events" in str(result)
    assert dmmpy.load("nile.yaml").summary.events == result.summary.events


def test_the_size_of_a_break_is_in_the_mean_unless_only_the_variance_moved(here):
    y = np.random.default_rng(0).normal(np.repeat([0, 5, 5], 60), np.repeat([1, 1, 6], 60))
    np.savetxt("y.txt", y, header="y")
    Path("m.yaml").write_text("regression: {regimes: 3, process: {dynamics: breaks}}\ndataset: {file: y.txt, y: y}")
    first, second = dmmpy.run("m.yaml").summary.events
    assert (first.time, first.size_of, second.size_of) == ("61", "mean of y", "sd of y")
    assert first.size == pytest.approx(y[60:120].mean() - y[:60].mean(), abs=0.1)
    assert second.size_q05 < y[120:].std() - y[60:120].std() < second.size_q95


@tolerating(SHORT)
def test_the_draws_that_are_kept_do_not_depend_on_the_batches(here, monkeypatch):
    monkeypatch.setattr(event_draws, "USUAL_NUMBERS", 1000)
    monkeypatch.setattr(event_draws, "ENOUGH_DRAWS", 40)
    here.run("--out", "whole", "--set", "mcmc.simulrec=500")
    here.run("--out", "parts", "--set", "mcmc.simulrec=171")
    here.run("--out", "parts", "--set", "mcmc.simulrec=500", "--resume")
    assert Path("parts/nile0.events.csv").read_text() == Path("whole/nile0.events.csv").read_text()
