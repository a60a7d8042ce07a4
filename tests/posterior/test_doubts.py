"""Warnings of doubtful results: each comes when it should, and names its cause. Any other warning fails a test."""

import json
import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmmpy
from dmmpy.data.series import Series
from dmmpy.posterior.checks.redundancy import identity_warnings, regressor_warnings
from places import ROOT, TESTS
from regressions import write_model

MISTAKES, CONFIGS = TESTS / "cases" / "mistakes", ROOT / "configs"
NOISE = np.random.default_rng(0).normal(size=(200, 1))


def warned(model, write=("par", "fst"), **overrides):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", dmmpy.DmmWarning)
        dmmpy.run(model, write=write, overrides={key.replace("__", "."): value for key, value in overrides.items()})
    return "\n".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("write", [["par"], None], ids=["par", "all"])
@pytest.mark.parametrize(
    ("case", "phrase"),
    [
        ("const_z", "regressor c is collinear with the intercept"),
        ("identity", "series c is tied to a, b"),
        ("nodiff", "realgdp are strongly autocorrelated"),
        ("nosqrt", "volume are far too wide"),
        ("unused", "States 1 and 2 of outlier have the same G"),
    ],
)
def test_a_common_mistake_is_named(case, phrase, write):
    found = warned(MISTAKES / case / "model.yaml", write)
    assert phrase in found
    assert re.search(json.loads((MISTAKES / case / "expected.json").read_text())["mentions"], found)


@pytest.mark.long
@pytest.mark.parametrize("name", ["nile", "us_gdp", "hamilton", "gdp_mean", "trend_cycle", "varying_slope", "us_macro"])
def test_a_sound_example_raises_none(name):
    assert warned(CONFIGS / f"{name}.yaml", None) == ""


@pytest.mark.parametrize(
    ("section", "prior", "y", "phrases"),
    [
        ({"regimes": 1}, {"cov": {"scale": 1, "dof": 4}}, NOISE / 1000, ["far too wide", "decides cov[1,1,1]"]),
        ({"regimes": 1}, {"cov": {"scale": 1e3, "dof": 1e4}}, NOISE, ["far too narrow", "Widen prior.cov"]),
        ({"regimes": 1}, {"intercept": {"mean": 0, "var": 0.04}}, NOISE + 900, ["decides intercept[1,1]", "near"]),
        ({"regimes": 1, "lags": 1}, {"coef": {"mean": 0.6, "var": 1e-3}}, NOISE, ["decides coef[1,1,1,1]"]),
        ({}, {"dirichlet": {"stay": 500, "move": 1}}, NOISE + 9 * (np.arange(200) // 10 % 2)[:, None], ["decides P["]),
        ({"regimes": 1}, {}, NOISE + 3 * np.sin(np.arange(200) * np.pi / 2)[:, None], ["lag 4", "season"]),
        ({}, {}, np.vstack((NOISE, [[40]])), ["of P is nearly empty"]),
        ({"lags": 2}, {"coef": {"mean": 0, "var": 1}}, NOISE, ["explosive", "forecasts of y0"]),
        ({}, {}, np.maximum(NOISE, 0), ["fits y0 almost exactly"]),
        (
            {"lags": 1},
            {},
            NOISE + np.tile(np.append(np.zeros(38), 2 * 1.4 ** np.arange(12)), 4)[:, None],
            ["limit on roots"],
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_regression_that_misleads_is_warned_of(tmp_path, section, prior, y, phrases):
    found = warned(write_model(tmp_path, section, prior, y), dataset__nf=20)
    assert [phrase for phrase in phrases if phrase not in found] == [], found


@pytest.mark.parametrize("seed", range(6))
def test_a_right_regression_with_honest_priors_raises_none(tmp_path, seed):
    rng, y = np.random.default_rng(seed), np.zeros((300, 1))
    for t, wild in enumerate(np.arange(1, 300) // 50 % 2, 1):
        y[t] = 1 + 0.6 * y[t - 1] + (1 + 2 * wild) * rng.normal()
    prior = {"intercept": {"mean": 0, "var": 4}, "coef": {"mean": 0, "var": 0.25}, "cov": {"scale": 8, "dof": 4}}
    assert warned(write_model(tmp_path, {"lags": 1}, prior if seed % 2 else {}, y), dataset__nf=12) == ""


def test_priors_in_other_units_are_named(here):
    found = warned("nile.yaml", dataset__transform=[{"scale": 0.01}])
    assert "far too wide" in found
    assert "The prior decides Ve against the data" in found


def test_a_state_that_the_data_never_visit_is_named(here):
    dmmpy.init("hamilton")
    np.savetxt("hamilton_gnp.csv", np.column_stack((range(200), 2 + NOISE / 4)), header="quarter growth")
    assert "State recession of cycle is nearly empty" in warned("hamilton.yaml", mcmc__simulrec=500)


def test_a_bound_at_zero_is_taken_for_a_sign_restriction(here):
    dmmpy.init("us_gdp")
    found = warned("us_gdp.yaml", prior__phi__bounds=[-0.9, 0], mcmc__simulrec=1000, mcmc__thin=1)
    assert "phi is densest near its upper bound, 0. If that bound is a sign restriction" in found


def series_of(y, z):
    names = [[f"{letter}{i}" for i in range(table.shape[1])] for letter, table in (("y", y), ("z", z))]
    return Series(y, z, *names, [""] * len(y))


@given(st.integers(0, 2**32), st.booleans())
def test_dependent_columns_are_found_in_any_units_and_no_others(seed, trending):
    rng = np.random.default_rng(seed)
    table = rng.normal(3 * trending, size=(80, 4))
    table = (table.cumsum(axis=0) if trending else table) + rng.normal(0, 100, 4)
    units = 10.0 ** rng.integers(-8, 8, 4)
    assert not identity_warnings(series_of(table * units, table[:, :0]), 1)
    assert trending or not regressor_warnings(series_of(table[:, :1], table * units), True, range(4))
    table[:, 3] = np.round(table[:, 0] - 2 * table[:, 2], 3)
    [identity] = identity_warnings(series_of(table * units, table[:, :0]), 1)
    assert "y3 is tied to y0, y2 " in identity
    if not trending:
        [collinear] = regressor_warnings(series_of(table[:, :1], table * units), True, range(4))
        assert re.search("z3 is collinear with (the intercept, )?z0, z2,", collinear)


def test_an_empty_regressor_and_a_full_set_of_dummies_are_named():
    z = np.hstack((np.eye(4)[np.arange(40) % 4], np.zeros((40, 1))))
    empty, trap = regressor_warnings(series_of(NOISE[:40], z), True, range(5))
    assert "z4 in dataset.z is zero" in empty
    assert "z3 is collinear with the intercept, z0, z1, z2" in trap
