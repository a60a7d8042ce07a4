"""Shocks by signs and by variances, their history, and scenarios that they bring about."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.api import VAR, UnobservedComponents

import dmmpy
from dmmpy.ahead.signs import _search
from dmmpy.family import Signs
from dmmpy.regression.structural.order import matched
from oracles.errors import assert_mean
from places import ROOT

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]

MACRO = pd.read_csv(ROOT / "examples/data/us_macro.csv", index_col=0)
NAMES = list(MACRO)
PRICES, JOBS, RATE = NAMES
NAN = np.nan
IMPACT = np.array([[1.0, 0.6, -0.3], [-0.8, 0.7, 0.2], [0.3, -0.4, 1.0]])


def macro_var(data=MACRO, draws=1500, out=None, **keys):
    model = {
        "regression": {"regimes": 1, "lags": 2},
        "prior": {"coef": {"minnesota": {"tightness": 100}}},
        "mcmc": {"simulrec": draws, "burnin": 100},
        "dataset": {"y": list(data)},
    }
    return dmmpy.run(model | keys, data=data, out=out)


def cells(table, column, *shape):
    return table[column].to_numpy().reshape(shape)


def test_a_loose_minnesota_prior_gives_the_responses_of_least_squares():
    table = dmmpy.responses(macro_var(), horizon=8).table()
    expected = VAR(MACRO.to_numpy()).fit(2).irf(8).orth_irfs.T
    width = cells(table, "q95", 3, 3, 9) - cells(table, "q05", 3, 3, 9)
    assert (abs(cells(table, "q50", 3, 3, 9) - expected) <= 0.12 * width).all()


def by_rejection(rng, responses, table, count, tolerance):
    """Return the draw and the impact of uniform rotations that have the signs, and nearly the zeros."""
    draws = rng.integers(len(responses), size=count)
    turn, triangle = np.linalg.qr(rng.normal(size=(count, 3, 3)))
    turned = responses[draws] @ (turn * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None])[:, None]
    shares = (turned[:, 0] / np.linalg.norm(turned[:, 0], axis=2, keepdims=True))[..., : len(table)]
    products = turned[..., : len(table)] * np.where(abs(table) == 1, table, NAN).T
    is_flipped = (products < 0).sum(axis=(1, 2)) > (products > 0).sum(axis=(1, 2))  # which keeps the uniform law
    flips = np.where(is_flipped, -1, 1)[:, None, None]
    fits = ~(products * flips < 0).any(axis=(1, 2, 3)) & ((abs(shares) < tolerance) | (table.T != 0)).all(axis=(1, 2))
    return draws[fits], (turned[..., : len(table)] * flips)[fits, 0]


@pytest.mark.parametrize(
    "table",
    [[[1, -1, NAN]], [[1, -1, NAN], [1, 1, NAN]], [[1, NAN, 1], [NAN, 0, 1]], [[0, 1, NAN], [1, NAN, 0]]],
    ids=["signs", "two shocks", "a zero", "two zeros"],
)
def test_rotations_and_their_weights_equal_plain_rejection(table):
    rng, table = np.random.default_rng(0), np.array(table, dtype=float)
    roots = np.linalg.cholesky([[[1, rho, 0.3], [rho, 2, 0.6], [0.3, 0.6, 1]] for rho in (0.9, -0.5)])
    responses = np.stack((roots, np.array([[0.8, 0.3, 0], [-0.2, 0.7, 0.1], [0.1, 0.4, 0.9]]) @ roots), axis=1)
    draws, impacts = by_rejection(rng, responses, table, 1_500_000 if (table == 0).any() else 100_000, 0.06)

    found = _search(rng, np.tile(responses, (5000, 1, 1, 1))[:, None, None], Signs(table, 2), np.full(len(table), 100))
    ours = (roots[found.rows % 2] @ found.matrices[:, 0])[..., : len(table)]
    np.testing.assert_allclose(found.matrices @ found.matrices.mT, np.tile(np.eye(3), (10_000, 1, 1, 1)), atol=1e-9)
    assert abs(ours[:, table.T == 0]).max(initial=0) < 1e-12
    known = np.column_stack((draws, impacts[:, table.T != 0]))
    drawn = np.column_stack((found.rows % 2, ours[:, table.T != 0]))
    assert_mean(drawn, known.mean(axis=0), slack=known.std(axis=0) / np.sqrt(len(known)))


def test_responses_have_their_signs_and_zeros_in_every_regime():
    signs = {"policy": {RATE: "+", PRICES: "-", JOBS: 0}, "demand": {PRICES: "+", JOBS: "-"}}
    regression = {"regimes": 2, "lags": 2, "switches": ["cov"]}
    result = macro_var(regression=regression, identify={"signs": signs, "steps": 2}, draws=400)
    found = dmmpy.responses(result, horizon=3)
    table = found.table().set_index(["shock", "series", "step"]).sort_index()
    assert set(found.table().shock) == {"policy", "demand"}
    for step in (0, 1):
        assert (table.loc["policy", RATE, step].q05 > 0).all()
        assert (table.loc["policy", PRICES, step].q95 < 0).all()
        assert (table.loc["demand", JOBS, step].q95 < 0).all()
    assert (table.loc["policy", JOBS, 0][["q05", "q95"]] == 0).all(axis=None)
    for text in (str(found), str(result)):
        assert re.search(r"[\d,]+ rotations that were tried, [\d,]+ met the signs", " ".join(text.split()))
    some = dmmpy.responses(result, horizon=3, shocks=["demand"], series=[RATE]).table()
    pd.testing.assert_frame_equal(
        some, found.table().query("shock == 'demand' and series == @RATE").reset_index(drop=True)
    )


def test_signs_that_cannot_be_met_are_told_by_the_run_and_need_no_new_one():
    twins = MACRO.assign(twin=MACRO[RATE] + 1e-4 * np.random.default_rng(0).normal(size=len(MACRO)))[[RATE, "twin"]]
    twins.to_csv("twins.csv")
    text = "regression: {regimes: 1, lags: 1}\nprior: {coef: minnesota}\nmcmc: {simulrec: 300, burnin: 50}\n"
    text += f"dataset: {{file: twins.csv, y: [{RATE}, twin]}}\n"
    Path("m.yaml").write_text(
        f'{text}identify: {{steps: 3, signs: {{a: {{{RATE}: "+", twin: 0}}, b: {{{RATE}: "+", twin: "-"}}}}}}'
    )
    assert any(
        "meets the restrictions on the shock 'b'" in each for each in dmmpy.run("m.yaml", out=".").summary.warnings
    )
    with pytest.raises(dmmpy.InputError, match=r"m.yaml, line 5.*none of [\d,]+ rotations"):
        dmmpy.responses("m.yaml")
    Path("m.yaml").write_text(f'{text}identify: {{signs: {{a: {{{RATE}: "+"}}}}}}')
    assert set(dmmpy.responses("m.yaml").table().shock) == {"a"}


def simulated(variances, seed, periods=900):
    rng, variances = np.random.default_rng(seed), np.array(variances)
    shocks = rng.normal(size=(periods, 3)) * np.sqrt(variances[np.arange(periods) // 50 % len(variances)])
    y = shocks @ IMPACT.T
    for t in range(1, periods):
        y[t] += 0.5 * y[t - 1]
    return pd.DataFrame(y, columns=list("abc"))


def by_variances(data, regimes, seed=0, identify="heteroskedasticity"):
    regression, mcmc = (
        {"regimes": regimes, "lags": 1, "switches": ["cov"]},
        {"simulrec": 1000, "burnin": 150, "seed": seed},
    )
    return macro_var(data, regression=regression, identify=identify, prior={"coef": "minnesota"}, mcmc=mcmc)


@pytest.mark.long
@pytest.mark.parametrize("variances", [[[1, 1, 1], [25, 5, 0.7]], [[1, 1, 1], [12, 12, 1], [1, 12, 12]]])
def test_the_impact_matrix_is_recovered_in_one_order_by_all_seeds(variances):
    truth = IMPACT / np.sqrt(np.mean(1 / np.array(variances), axis=0))
    for seed in (0, 1):
        result = by_variances(simulated(variances, 0), len(variances), seed, {"heteroskedasticity": {"policy": "c"}})
        draws = np.moveaxis([[result[f"impact[{i},{j}]"] for j in "123"] for i in "123"], 2, 0)
        assert (abs(draws.mean(axis=0) - truth) < 3.5 * draws.std(axis=0)).all()
        assert draws.std(axis=0).max() < 0.15
        assert not result.summary.identification.confused
    assert list(dmmpy.responses(result, horizon=0).table().shock.unique()) == ["a", "b", "policy"]


def test_shocks_whose_variances_change_alike_are_said_to_be_confused():
    result = by_variances(simulated([[1, 1, 1], [9, 9, 0.8]], 1), 2)
    assert result.summary.identification.confused == {"a": "b", "b": "a"}
    assert any("do not tell the shocks a and b" in warning for warning in result.summary.warnings)
    assert not dmmpy.responses(result, shocks=["c"]).impulses.warnings
    assert dmmpy.responses(result, shocks=["a"]).impulses.warnings


@given(st.integers(0, 2**32), st.integers(2, 6))
def test_any_order_and_signs_of_the_shocks_are_undone(seed, size):
    rng = np.random.default_rng(seed)
    impact = rng.normal(size=(size, size)) * 10.0 ** rng.integers(-6, 6, (size, 1))
    shuffled = impact[:, rng.permutation(size)] * rng.choice([-1, 1], size)
    np.testing.assert_array_equal(matched(shuffled[None], impact)[0][0], impact)


def test_a_regressions_history_is_that_of_each_draws_own_shocks():
    data = MACRO.iloc[:60].copy()
    data.iloc[30, 1] = NAN
    result = macro_var(data, 30, regression={"regimes": 2, "lags": 2}, prior={"coef": "minnesota"})
    table, every = dmmpy.history(result).table(), []
    for row, path, missing in zip(*(result.draws[kind] for kind in ("par", "dis", "mis")), strict=True):
        named, y = dict(zip(result.columns["par"], row, strict=True)), data.fillna(missing[0]).to_numpy()
        parts = np.zeros((60, 3, 4))
        parts[:2, :, 3] = y[:2]
        for t, k in list(enumerate(path))[2:]:
            coef = np.array([[[named[f"coef[{k},{lag},{i},{j}]"] for j in "123"] for i in "123"] for lag in "12"])
            root = np.linalg.cholesky([[named[f"cov[{k},{min(i, j)},{max(i, j)}]"] for j in "123"] for i in "123"])
            parts[t] = coef[0] @ parts[t - 1] + coef[1] @ parts[t - 2]
            parts[t, :, 3] += [named[f"intercept[{k},{i}]"] for i in "123"]
            parts[t, :, :3] += root * np.linalg.solve(root, y[t] - parts[t].sum(axis=1))
        every.append(parts)
    assert list(table.columns) == ["time", "series", "shock", "mean", "q05", "q95"]
    assert list(table.shock[:4]) == [*NAMES, "baseline"]
    np.testing.assert_allclose(cells(table, "mean", 60, 3, 4), np.mean(every, axis=0), atol=1e-8)
    np.testing.assert_allclose(cells(table, "q95", 60, 3, 4), np.quantile(every, 0.95, axis=0), atol=1e-8)
    some = dmmpy.history(result, shocks=[RATE], series=[JOBS]).table()
    assert list(some.shock[:3]) == [RATE, "other", "baseline"]
    np.testing.assert_allclose(
        cells(some, "mean", 60, 3)[:, 1], np.mean(every, axis=0)[:, 1, :2].sum(axis=1), atol=1e-8
    )


def test_a_trends_history_is_that_of_the_smoothed_disturbances():
    y, sds = MACRO[[JOBS]].iloc[:50], {"level_sd": 0.3, "slope_sd": 0.05, "noise_sd": 0.2}
    model = {
        "components": {"level": {}, "slope": {}, "noise": {}},
        "prior": {name: {"fixed": sd} for name, sd in sds.items()},
    }
    result = dmmpy.run(model | {"mcmc": {"simulrec": 2000, "burnin": 0}, "dataset": {"y": JOBS}}, data=y)
    table = dmmpy.history(result).table()
    peer = UnobservedComponents(y.to_numpy(), "lltrend", use_exact_diffuse=True).smooth([0.2**2, 0.3**2, 0.05**2])
    level, slope = np.pad(peer.smoothed_state_disturbance[:, :-1], ((0, 0), (1, 0)))
    expected = {
        "noise": peer.smoothed_measurement_disturbance[0],
        "level_shock": level.cumsum(),
        "slope_shock": np.r_[0, slope.cumsum().cumsum()[:-1]],
        "baseline": peer.smoothed_state[0, 0] + peer.smoothed_state[1, 0] * np.arange(50),
    }
    for shock, rows in table.groupby("shock"):
        error = (rows.q95 - rows.q05) / 3.29 / np.sqrt(2000)
        assert (abs(rows["mean"] - expected[shock]) <= 5 * error + 1e-9).all(), shock


def test_a_history_says_which_draws_it_lacks():
    result = macro_var(regression={"regimes": 2, "lags": 1}, draws=20, write=["par"])
    with pytest.raises(dmmpy.InputError, match="--write par,dis,csv"):
        dmmpy.history(result)


def test_a_scenario_by_named_shocks_leaves_the_others_as_they_are():
    """With the parameters all but known, the paths are normal, and follow from the stacked responses."""
    F, cov, last = (
        np.array([[0.7, -0.2, -0.3], [0.1, 0.8, 0.2], [0.3, -0.1, 0.6]]),
        IMPACT @ IMPACT.T,
        MACRO.iloc[-1].to_numpy(),
    )
    tiny = {"mean": 0, "var": 1e-14}
    prior = {
        "intercept": tiny,
        "coef": tiny | {"mean": [F.tolist()]},
        "cov": {"scale": (1e10 * cov.round(9)).tolist(), "dof": 1e10},
    }
    result = macro_var(regression={"regimes": 1, "lags": 1}, prior=prior, draws=200)
    found = dmmpy.scenario(result, {RATE: [2.0, None, 3.0]}, shocks=[JOBS, RATE])

    power = np.linalg.matrix_power
    M = np.block(
        [
            [power(F, t - s) @ np.linalg.cholesky(cov) if s <= t else np.zeros((3, 3)) for s in range(3)]
            for t in range(3)
        ]
    )
    free, rows, driving = np.concatenate([power(F, t) @ last for t in (1, 2, 3)]), [2, 8], np.tile([0, 1, 1], 3)
    adjust = M @ np.linalg.pinv(M[rows] * driving)
    mean, sd = free + adjust @ ([2, 3] - free[rows]), np.linalg.norm(M - adjust @ M[rows], axis=1)
    table = found.table()
    np.testing.assert_array_less(abs(cells(table, "mean", 3, 3).T.ravel() - mean), 4 * sd / np.sqrt(40_000) + 1e-4)
    np.testing.assert_allclose(cells(table, "sd", 3, 3).T.ravel(), sd, rtol=0.02, atol=1e-6)
    assert found.outlook.effective_draws == pytest.approx(200)
    with pytest.raises(dmmpy.InputError, match=f"cannot be brought about by {RATE} alone"):
        dmmpy.scenario(result, {PRICES: [2.0]}, shocks=[RATE])


@pytest.mark.long
def test_a_long_path_keeps_its_draws_and_the_report_has_the_terminals_figures():
    MACRO.iloc[:60].to_csv("m.csv")
    Path("m.yaml").write_text(
        f"regression: {{regimes: 1, lags: 2}}\nmcmc: {{simulrec: 2000}}\ndataset: {{file: m.csv, y: {NAMES}}}"
    )
    dmmpy.run("m.yaml", out=".")
    path = MACRO.iloc[60:80]
    found = dmmpy.scenario("m.yaml", {PRICES: list(path[PRICES]), RATE: list(path[RATE])})
    assert found.outlook.effective_draws > 400

    gappy = MACRO.iloc[:80].copy()  # the same posterior, as a run with the values as data
    gappy.iloc[60:, 1] = NAN
    assert (
        stats.pearsonr(found.table().query("series == @JOBS").q50, macro_var(gappy).summary.missing[JOBS][60:, 3])[0]
        > 0.95
    )
    page = html.unescape(dmmpy.report("m.yaml")[0].read_text())
    assert " ".join(str(found).split("\n\n")[0].split()) in page
