"""Reading counts, bounds, uneven times and holidays, and what is refused."""

import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmmpy.data.counts import looks_like_counts
from dmmpy.data.tables.numbers import number, side_and_limit
from dmmpy.jobs.job import Job
from parts import write_data, write_model

pytestmark = pytest.mark.usefixtures("empty")

POISSON = {"level": {}, "observations": {"law": "poisson", "exposure": "n"}}
BINOMIAL = {"level": {}, "observations": {"law": "binomial", "trials": "n"}}
LEVEL = {"level": {}, "noise": {}}
Y, N = [2, 0, 1, 3, 0, 4, 2, 1], [5] * 8
UNEVEN = {"spacing": "irregular"}


def series_of(model):
    with Job.of(model, None, 0, {}).opened() as (_, series):
        return series


def changed(values, place, value):
    return np.array([*values[:place], value, *values[place + 1 :]], dtype=object)


def days(first, count):
    return [str(datetime.date.fromisoformat(first) + datetime.timedelta(day)) for day in range(count)]


@given(st.sampled_from(["<", "<=", "≤", ">", ">=", "≥"]), st.sampled_from(["", " "]), st.floats(-1e4, 1e4))
def test_a_bound_is_its_sign_and_its_number(sign, space, limit):
    side, text = side_and_limit(f"{sign}{space}{limit!r}")
    assert (np.sign(side), number(text)) == (1 if sign[0] in ">≥" else -1, limit)
    assert (abs(side) == 1) == (sign in "<>")


def test_bounds_with_decimal_commas_keep_their_side_through_a_transform():
    model = write_model(LEVEL, {"y": Y}, dataset={"transform": ["log", {"scale": -1}]})
    Path("data.csv").write_text("t;y\n1;0,5\n2;< 0,25\n3;1,5\n4;>2,5\n")
    series = series_of(model)
    np.testing.assert_allclose(series.y[:, 0], -np.log([0.5, 0.25, 1.5, 2.5]))
    assert series.sides[:, 0].tolist() == [0, 1, 0, -1]


@pytest.mark.parametrize(
    ("components", "columns", "dataset", "phrases"),
    [
        (POISSON, {"y": changed(Y, 2, -1)}, {}, ["data.csv, line 4", "cannot be negative"]),
        (POISSON, {"y": changed(Y, 2, 1.5)}, {}, ["data.csv, line 4", "whole number"]),
        (POISSON, {"n": changed(N, 3, 0)}, {}, ["data.csv, line 5", "above zero"]),
        (POISSON, {"n": changed(N, 3, np.nan)}, {}, ["data.csv, line 5", "'n' is missing"]),
        (BINOMIAL, {"y": changed(Y, 0, 6)}, {}, ["data.csv, line 2", "more successes"]),
        (POISSON, {"y": [0] * 8}, {}, ["no posterior"]),
        (POISSON, {}, {"transform": ["log"]}, ["logarithm of its own"]),
        (POISSON, {}, {"condition": 1}, ["condition on its first periods"]),
        ({"level": {}, "observations": "binomial"}, {}, {}, ["needs `trials`"]),
        (LEVEL, {"y": changed(Y, 1, "<LOD")}, {}, ["line 3", "write the limit"]),
        (LEVEL, {"y": ["<1"] * 8}, {}, ["no posterior"]),
        (LEVEL, {"y": changed(Y, 1, "<1")}, {"transform": ["diff"]}, ["line 3", "cannot carry over"]),
        (LEVEL | {"regression": ["n"]}, {"n": changed(N, 1, "<1")}, {}, ["line 3", "not their regressors"]),
        (LEVEL | {"seasonal": {"period": 4}}, {}, UNEVEN, ["dummies need even steps"]),
        (LEVEL | {"ar": {"order": 2}}, {}, UNEVEN, ["only the first order"]),
        (LEVEL | {"volatility": "stochastic"}, {}, {}, ["belongs to one part"]),
        (LEVEL | {"holidays": "US"}, {}, {}, ["needs the rows' dates"]),
        (LEVEL | {"holidays": "XX"}, {"t": days("2020-01-01", 8)}, {}, ["no holidays are known of 'XX'"]),
        (LEVEL | {"holidays": {"file": "gone.csv"}}, {"t": days("2020-01-01", 8)}, {}, ["gone.csv"]),
    ],
)
def test_what_has_no_meaning_is_refused(empty, components, columns, dataset, phrases):
    model = write_model(components, {"y": Y, "n": N} | columns, dataset={"time": "t"} | dataset)
    empty.assert_refused(*phrases, model=model)


@pytest.mark.parametrize(("name", "value"), [("dispersion", 0), ("noise_dof", 0), ("noise_volatility_persistence", -1)])
def test_a_parameter_cannot_be_fixed_where_its_law_ends(empty, name, value):
    components = {"noise": {"law": "student", "volatility": "stochastic"}, "observations": "negative_binomial"}
    empty.assert_refused(f"{name} lies above {value}", model=write_model(components, {"y": Y}, {name: value}))


def test_a_regression_refuses_bounds_and_uneven_steps(empty):
    write_data({"t": np.arange(8), "y": changed(Y, 1, "<1")})
    Path("model.yaml").write_text("regression: {regimes: 1}\ndataset: {file: data.csv, y: [y]}\n")
    empty.assert_refused("holds the bound '<1'", model="model.yaml")
    empty.assert_refused("only `components`", model="model.yaml", arguments=["--set", "dataset.spacing=irregular"])


def test_a_missing_count_needs_no_exposure():
    series = series_of(write_model(POISSON, {"y": changed(Y, 3, np.nan), "n": changed(N, 3, np.nan)}))
    assert np.isnan(series.y[:, 0]).nonzero()[0].tolist() == [3]


def test_uneven_dates_count_in_days_and_forecasts_come_at_the_usual_gap():
    dates = ["2020-02-20", "2020-02-27", "2020-03-02", "2020-03-09"]
    series = series_of(write_model(LEVEL, {"t": dates, "y": [1.5, 2, 3, 4]}, dataset=UNEVEN | {"time": "t", "nf": 1}))
    assert (np.diff(series.times).tolist(), series.labels[-1]) == ([7, 4, 7, 7], "2020-03-16")


def test_holidays_of_a_country_and_of_a_file():
    dates = days("2021-11-01", 70)
    Path("own.csv").write_text("﻿name;date\r\nFair;15.12.2021\r\nFair;20.12.2021\r\n")
    components = LEVEL | {"holidays": {"country": "us", "file": "own.csv"}}
    series = series_of(write_model(components, {"t": dates, "y": np.sin(np.arange(70))}, dataset={"time": "t"}))
    found = {name: [dates[t] for t in np.flatnonzero(dummy)] for name, dummy in series.holidays.items()}
    thanksgiving = next(name for name in found if name.startswith("Thanksgiving") and "," not in name)
    assert (found[thanksgiving], found[f"{thanksgiving}, day after"]) == (["2021-11-25"], ["2021-11-26"])
    assert found["Fair, day before"] == ["2021-12-14", "2021-12-19"]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (lambda rng: rng.poisson(0.2, 200), True),
        (lambda rng: rng.negative_binomial(2, 0.2, 200), True),
        (lambda rng: rng.poisson(500, 200), False),
        (lambda rng: np.round(15 + rng.normal(size=200)), False),
        (lambda rng: rng.poisson(3, 200) + 0.5, False),
    ],
)
def test_small_counts_are_told_from_readings(values, expected):
    assert looks_like_counts(values(np.random.default_rng(0)).astype(float)) == expected
