"""Components at fixed parameters, against statsmodels and dense algebra."""

import csv
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from statsmodels.tsa.statespace.structural import UnobservedComponents

import dmmpy
from parts import assert_moments, write_model
from places import TESTS

pytestmark = pytest.mark.usefixtures("empty")

DRAWS = 1500
QUICK = {"mcmc.burnin": 0, "mcmc.simulrec": DRAWS, "mcmc.marglik": True}
RNG = np.random.default_rng(1)
Y, X = RNG.normal(size=48).cumsum() + RNG.normal(size=48), RNG.normal(size=48)
Y[[20, 33, 34]] = np.nan


def test_the_drivers_case():
    folder = TESTS / "cases/components/drivers"
    expected = json.loads((folder / "expected.json").read_text())
    result = dmmpy.run(folder / "model.yaml", overrides=QUICK, out=".", write=["csv"])
    assert result.summary.log_ml.value == pytest.approx(expected.pop("log_ml"), abs=1e-6)
    rows = list(csv.DictReader(Path("model0.states.csv").read_text().splitlines()))
    assert {row["name"] for row in rows} == {"level", "seasonal", "signal", "adjusted"}
    for name, (mean, sd) in expected.items():
        found = np.array([(row["mean"], row["sd"]) for row in rows if row["name"] == name], dtype=float)
        assert_moments(found, np.array(mean), np.array(sd), DRAWS)


# The components, their parameters, and the same for statsmodels.
CASES = {
    "trend and dummies": (
        {"level": {}, "slope": {}, "seasonal": {"period": 4}},
        {"level_sd": 0.8, "slope_sd": 0.1, "seasonal_sd": 0.3},
        {"level": "lltrend", "seasonal": 4},
        [0.8**2, 0.1**2, 0.3**2],
    ),
    "a slope alone, and fixed dummies": (
        {"slope": {}, "seasonal": {"period": 3, "varies": False}},
        {"slope_sd": 0.4},
        {"level": "strend", "seasonal": 3, "stochastic_seasonal": False},
        [0.4**2],
    ),
    "waves": (
        {"level": {}, "slope": {"varies": False}, "seasonal": {"period": 7.5, "harmonics": 2}},
        {"level_sd": 0.8, "seasonal_sd": 0.2},
        {"level": "lldtrend", "freq_seasonal": [{"period": 7.5, "harmonics": 2}]},
        [0.8**2, 0.2**2],
    ),
    "a cycle, an autoregression and a regressor": (
        {"level": {"varies": False}, "cycle": {"period": 9}, "ar": {"order": 2}, "regression": {"x": "constant"}},
        {"cycle_sd": 0.5, "cycle_damping": 0.8, "ar_sd": 0.6, "ar1": 0.9, "ar2": -0.3, "x": 0.4},
        {
            "level": "dconstant",
            "cycle": True,
            "stochastic_cycle": True,
            "damped_cycle": True,
            "autoregressive": 2,
            "exog": X,
        },
        [0.5**2, 0.6**2, 2 * np.pi / 9, 0.8, 0.9, -0.3, 0.4],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_component_equals_statsmodels(case):
    components, fixed, options, parameters = CASES[case]
    model = write_model(components | {"noise": {}}, {"y": Y, "x": X}, fixed | {"noise_sd": 0.7})
    summary = dmmpy.run(model, overrides=QUICK, write=["csv"]).summary

    outside = UnobservedComponents(Y, use_exact_diffuse=True, **options)
    if "cycle" in options:  # statsmodels starts even a damped cycle flat
        outside.ssm.initialization.unset((0, 3))
        outside.ssm.initialization.set((0, 1), "diffuse")
        outside.ssm.initialization.set((1, 3), "stationary")
    theirs = outside.smooth([0.7**2, *parameters])
    assert summary.log_ml.value == pytest.approx(theirs.llf_obs[theirs.nobs_diffuse :].sum(), abs=1e-7)
    parts = {"level": theirs.level, "slope": theirs.trend, "cycle": theirs.cycle, "ar": theirs.autoregressive}
    for name, part in (parts | {"seasonal": theirs.seasonal}).items():
        if part is not None:
            assert_moments(summary.by_period[name], part.smoothed, np.sqrt(part.smoothed_cov), DRAWS)
    if "freq_seasonal" in options:
        seasonal = summary.by_period["seasonal"]
        assert_moments(seasonal, theirs.freq_seasonal[0].smoothed, seasonal[:, 1], DRAWS)


def given_y(y, flat, cov, wanted):
    """y = flat delta + N(0, cov), with a flat delta. A wanted part has loadings, a covariance with y, and a variance.

    Returns the log density of y given its first few, and each part's mean and variance.
    """
    precision = np.linalg.inv(cov)
    information = flat.T @ precision @ flat
    delta = np.linalg.solve(information, flat.T @ precision @ y)
    left, count = y - flat @ delta, flat.shape[1]
    logs = np.linalg.slogdet(cov)[1] + np.linalg.slogdet(information)[1] - 2 * np.linalg.slogdet(flat[:count])[1]
    moments = []
    for loadings, with_y, variance in wanted:
        gain = with_y @ precision
        rest = loadings - gain @ flat
        spread = variance - (gain * with_y).sum(axis=1) + (rest @ np.linalg.inv(information) * rest).sum(axis=1)
        moments.append((loadings @ delta + gain @ left, spread))
    return -0.5 * (left @ precision @ left + logs + (len(y) - count) * np.log(2 * np.pi)), moments


def walk(variances):
    """The covariance of a random walk with these steps, from the second on."""
    total, t = np.cumsum([0, *variances[1:]]), np.arange(len(variances))
    return total[np.minimum.outer(t, t)]


def test_a_varying_coefficient_equals_dense_algebra():
    y, steps = X + 0.7 * np.random.default_rng(2).normal(size=48), walk(np.full(48, 0.3**2))
    components = {"level": {"varies": False}, "regression": {"x": "varying"}, "noise": {}}
    model = write_model(components, {"y": y, "x": X}, {"x_sd": 0.3, "noise_sd": 0.7})
    summary = dmmpy.run(model, overrides=QUICK, write=["csv"]).summary
    cov, flat = np.outer(X, X) * steps + 0.49 * np.eye(48), np.column_stack((np.ones(48), X))
    log_ml, [(mean, variance)] = given_y(y, flat, cov, [(np.tile([0, 1], (48, 1)), steps * X, np.diag(steps))])
    assert summary.log_ml.value == pytest.approx(log_ml, abs=1e-8)
    assert_moments(summary.by_period["x"], mean, np.sqrt(variance), DRAWS)
    assert_moments(summary.by_period["regression"], mean * X, np.sqrt(variance) * abs(X), DRAWS)


def test_slow_waves_start_wide_and_keep_their_digits():
    """With a flat start, the filter found these data impossible."""
    t = np.arange(500)
    y = 3 * np.sin(2 * np.pi * t / 365.25) + np.random.default_rng(0).normal(size=500)
    components = {"level": {"varies": False}, "seasonal": {"period": 365.25, "harmonics": 3}, "noise": {}}
    model = write_model(components, {"y": y}, {"seasonal_sd": 0.01, "noise_sd": 1})
    summary = dmmpy.run(model, overrides=QUICK | {"mcmc.simulrec": 400}, write=["csv"]).summary

    start = 10 * np.median(abs(y - np.median(y))) / 0.6745
    turns = sum(np.cos(2 * np.pi * j * np.subtract.outer(t, t) / 365.25) for j in (1, 2, 3))
    waves = turns * (start**2 + 0.01**2 * (1 + np.minimum.outer(t, t)))
    wanted = [(np.zeros((500, 1)), waves, np.diag(waves))]
    log_ml, [(mean, variance)] = given_y(y, np.ones((500, 1)), waves + np.eye(500), wanted)
    assert summary.log_ml.value == pytest.approx(log_ml, abs=1e-5)
    assert_moments(summary.by_period["seasonal"], mean, np.sqrt(variance), 400)


def test_a_plugin_whose_flat_start_loses_its_digits_is_warned():
    t = np.arange(400)
    components = {"level": {}, "seasonal": {"period": 365.25, "harmonics": 2}, "noise": {}}
    model = write_model(
        components, {"y": np.sin(t / 58) + np.cos(t**2)}, {"level_sd": 0, "seasonal_sd": 0, "noise_sd": 1}
    )
    plugin, _ = dmmpy.convert(model)
    with pytest.warns(dmmpy.DmmWarning) as caught:
        dmmpy.run(plugin, overrides={"ssm.start_sd": None, "mcmc.simulrec": 10}, write=["par"])
    assert any("ssm.start_sd" in str(warning.message) for warning in caught)


def test_shifts_outliers_and_the_adjusted_series_match_enumeration():
    y, draws = np.array([0.3, -0.2, 6.0, 0.4, np.nan, 4.4, 3.6]), 40_000
    rare = {"probabilities": [0.85, 0.15]}
    components = {"level": {"breaks": rare}, "noise": {"outliers": rare}}
    fixed = {"level_sd": 0.2, "level_break_sd": 3, "noise_sd": 0.5, "outlier_sd": 4}
    overrides = {"mcmc.simulrec": draws, "mcmc.burnin": 100, "mcmc.thin": 3, "mcmc.marglik": True}
    summary = dmmpy.run(write_model(components, {"y": y}, fixed), overrides=overrides, write=["csv"]).summary

    seen, logs, firsts, seconds, marks = np.isfinite(y), [], [], [], []
    for inner in itertools.product((0, 1), repeat=12):  # a shift in the first period and an unseen outlier do nothing
        shifts, outliers = np.array([0, *inner[:6]]), np.array([*inner[6:10], 0, *inner[10:]])
        adjusted = walk(0.2**2 + 9 * shifts) + 0.25 * np.eye(7)
        cov = (adjusted + np.diag(16 * outliers))[np.ix_(seen, seen)]
        wanted = [(np.ones((7, 1)), adjusted[:, seen], np.diag(adjusted))]
        log_density, [(mean, variance)] = given_y(y[seen], np.ones((6, 1)), cov, wanted)
        logs.append(log_density + np.log(np.where(inner, 0.15, 0.85)).sum())
        firsts, seconds, marks = [*firsts, mean], [*seconds, variance + mean**2], [*marks, (shifts, outliers)]
    weights = np.exp(logs - np.logaddexp.reduce(logs))
    mean, chances = weights @ firsts, np.tensordot(weights, marks, 1)
    sd = np.sqrt(weights @ seconds - mean**2)

    assert summary.log_ml.value == pytest.approx(np.logaddexp.reduce(logs), abs=5 * summary.log_ml.error)
    np.testing.assert_array_less(abs(summary.by_period["adjusted"][:, 0] - mean), 5 * sd / np.sqrt(draws / 10))
    np.testing.assert_allclose(summary.by_period["adjusted"][[2, 4], 1], sd[[2, 4]], rtol=0.05)
    for name, expected, periods in (("level", chances[0], slice(1, None)), ("outlier", chances[1], seen)):
        gaps, errors = abs(summary.probabilities[name][:, 1] - expected), summary.precision[name].mc_error[:, 1]
        np.testing.assert_array_less(gaps[periods], 5 * errors[periods])
    assert [(event.kind, event.time) for event in summary.events][:1] == [("outlier", "3")]
