"""Several frequencies, in one file or in several, as they are published."""

from pathlib import Path

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmmpy
from dmmpy.data.dataset import Dataset, ProcessColumns
from dmmpy.data.paces import Pace
from dmmpy.data.series import read_series
from dmmpy.spec.source import Source
from panels import months
from parts import write_data

pytestmark = pytest.mark.usefixtures("empty")
JOBS, GDP = 100.0 + np.arange(14) ** 2, np.array([200.0, 210, 205, 230])
QUARTERS = ["2001Q1", "2001Q2", "2001Q3", "2001Q4"]


def read(file, y=("jobs", "gdp"), aggregate="growth", **keys):
    dataset = Dataset(file=file, y=list(y), aggregate=aggregate and {y[-1]: aggregate}, **keys)
    return read_series(dataset, Source(Path("model.yaml"), {}, {}), ProcessColumns(takes_bounds=True))


def in_one_file(places):
    gdp = np.full(14, np.nan)
    for place in places:
        gdp[place:12:3] = GDP
    return write_data({"month": months(14), "jobs": JOBS, "gdp": gdp})


def in_two_files(quarters, order=1):
    monthly = write_data({"date": months(14), "jobs": JOBS}, "monthly.csv")
    return [monthly, write_data({"period": quarters, "gdp": GDP}, "quarterly.csv")][::order]


@pytest.mark.parametrize(
    "files",
    [
        *(lambda places=places: in_one_file(places) for places in ([0], [1], [2], [0, 1, 2])),
        lambda: in_two_files(QUARTERS),
        lambda: in_two_files(QUARTERS, order=-1),
        lambda: in_two_files(["2001-01-01", "2001-04-01", "2001-07-01", "2001-10-01"]),
        lambda: in_two_files(["2001-03-31", "2001-06-30", "2001-09-30", "2001-12-31"]),
    ],
)
def test_a_quarter_ends_up_in_its_last_month_and_diff_is_between_quarters(files):
    series = read(files(), transform=["log", "diff"])
    assert series.labels == months(15)[1:]  # up to the end of the present quarter
    expected = np.full((14, 2), np.nan)
    expected[:13, 0], expected[4:11:3, 1] = np.diff(np.log(JOBS)), np.diff(np.log(GDP))
    np.testing.assert_allclose(series.y, expected)


def test_others_stands_for_the_series_without_a_transform_of_their_own():
    series = read(in_one_file([2]), transform={"others": ["log"], "jobs": []})
    np.testing.assert_allclose([series.y[2], series.y[5]], [[JOBS[2], np.log(200)], [JOBS[5], np.log(210)]])


@pytest.mark.parametrize(
    ("frequency", "ends", "lengths"),
    [
        ("D", ["2020-01-31", "2020-02-29", "2020-03-31"], [31, 29, 31]),
        ("W-SAT", ["2020-01-25", "2020-02-29", "2020-03-28"], [4, 5, 4]),  # a week belongs to the month of its date
    ],
)
def test_days_and_weeks_fall_into_months(frequency, ends, lengths):
    dates = pandas.date_range("2019-10-01", "2020-03-15", freq=frequency).strftime("%Y-%m-%d")
    fast = write_data({"date": dates, "cards": np.arange(len(dates)) % 11}, "fast.csv")
    slow = write_data({"month": months(14, 2019)[7:], "sales": [1, 2, 3, 4, 5, 6, 7]}, "slow.csv")
    series = read([fast, slow], ["cards", "sales"], "sum")
    rows = np.flatnonzero(series.exists[:, 1])[-3:]
    np.testing.assert_array_equal(series.y[rows, 1], [6, 7, np.nan])
    assert [series.labels[row] for row in rows] == ends
    assert series.pace("sales").length[rows].tolist() == lengths


@given(st.lists(st.integers(2, 6), min_size=2, max_size=6), st.integers(0, 2**32))
def test_growth_is_the_change_in_the_mean_of_the_level(lengths, seed):
    period = np.repeat(np.arange(len(lengths)), lengths)
    changes = np.random.default_rng(seed).normal(size=len(period))
    pace = Pace.of("growth", 1, period + 0.5)
    means = [changes.cumsum()[period == number].mean() for number in range(len(lengths))]
    np.testing.assert_allclose(pace.aggregated(changes)[pace.ends][1:], np.diff(means), atol=1e-12)


@pytest.mark.parametrize(
    ("files", "keys", "phrase"),
    [
        (lambda: in_two_files(QUARTERS), {"aggregate": None}, "like `aggregate: {gdp: sum}`"),
        (lambda: [in_one_file([2]), *in_two_files(QUARTERS)], {}, "'jobs' is a column of"),
        (lambda: in_two_files(QUARTERS), {"y": ["job", "gdp"]}, "monthly.csv has none of the model's columns"),
        (lambda: in_one_file([2]), {"y": ["gdp", "jobs"]}, "'jobs' does not have one value for each"),
        (lambda: write_data({"jobs": JOBS, "gdp": JOBS}), {}, "needs the rows' dates"),
    ],
)
def test_files_that_do_not_suit_are_refused(files, keys, phrase):
    with pytest.raises(dmmpy.InputError, match=phrase):
        read(files(), **keys)


def test_diff_that_erases_a_slow_series_says_so():
    with pytest.warns(dmmpy.DmmWarning, match="name it under dataset.aggregate"):
        read(in_one_file([2]), aggregate=None, transform=["diff"])
