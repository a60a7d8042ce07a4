"""Responses and scenarios against enumeration, and with one regime against statsmodels."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR, VECM

import dmmpy
from oracles import futures
from places import ROOT

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]

P = np.array([[0.8, 0.2], [0.35, 0.65]])
Y = np.array([[0.3, -0.5], [1.4, 0.2], [0.1, 1.1]])
MACRO = pd.read_csv(ROOT / "examples/data/us_macro.csv", index_col=0)


def matrices(scale):
    """Everything switches, and the second shock enters both equations."""
    return {
        "H": np.array([[[1, 0], [0.5, 1]], [[1, 0.4], [0.2, 1]]]),
        "G": np.array([[[0, 0.3, 0], [0, 0, 0.5]], [[0, 0.6, 0], [0, 0, 0.2]]]),
        "a": np.array([[0, 0.2], [1, -0.5]]),
        "F": np.array([[[0.6, 0.2], [0, 0.3]], [[0.1, -0.4], [0.3, 0.7]]]),
        "R": scale * np.array([[[0.5, 0, 0], [0.1, 0.6, 0]], [[1.2, 0.3, 0], [0, 0.4, 0]]]),
        "P": P,
    }


def design(theta):
    own = matrices(theta[0])
    return np.zeros((2, 0)), own["H"], own["G"], own["a"], own["F"], own["R"]


def switching(prior, y=Y, write=None, **dataset):
    process = {"dynamics": "markov", "probabilities": P, "switches": list("HGaFR"), "states": ["calm", "wild"]}
    model = {"design": design, "ssm": {"nx": 2, "nu": 3}, "prior": {"scale": prior}, "processes": {"mood": process}}
    return dmmpy.run(
        model | {"mcmc": {"simulrec": 6000, "burnin": 100}, "dataset": {"y": ["p", "q"], **dataset}},
        data=y,
        write=write,
    )


def cells(table, column, *shape):
    return table[column].to_numpy().reshape(shape)


def test_responses_equal_enumeration():
    table = dmmpy.responses(switching({"fixed": 1.3}), horizon=4).table()
    assert list(table.regime.unique()) == ["1", "2", "from 1", "from 2"]
    exact = [futures.responses(matrices(1.3), own, first, 4) for own in (np.eye(2), P) for first in (0, 1)]
    for column, values in zip(("q50", "variance_share"), np.swapaxes(exact, 0, 1), strict=True):
        np.testing.assert_allclose(cells(table, column, *values.shape), values, atol=1e-12)


@pytest.mark.parametrize("differences", [1, 2])
def test_responses_of_a_difference_are_cumulated(differences):
    plain = dmmpy.responses(switching({"fixed": 1.3}), horizon=4).table()
    levels = np.vstack((Y, Y))
    summed = dmmpy.responses(switching({"fixed": 1.3}, levels, transform={"q": ["diff"] * differences}), horizon=4)
    expected = cells(plain, "mean", 4, 3, 2, 5).copy()
    for _ in range(differences):
        expected[:, :, 1] = expected[:, :, 1].cumsum(axis=-1)
    np.testing.assert_allclose(cells(summed.table(), "mean", 4, 3, 2, 5), expected, atol=1e-12)


def assert_scenario(found, exact, table="forecasts"):
    """Within 4 Monte Carlo errors, for a chain whose draws count half."""
    (mean, sd, chances), error = (own[-3:] for own in exact[:3]), 4 / np.sqrt(found.outlook.effective_draws / 2)
    np.testing.assert_array_less(abs(cells(found.table(table), "mean", 2, 3).T - mean), error * sd + 1e-6)
    np.testing.assert_array_less(abs(cells(found.table(table), "sd", 2, 3).T - sd), error * sd + 1e-6)
    np.testing.assert_array_less(abs(cells(found.table("regimes"), "probability", 2, 3).T - chances), error / 2)


@pytest.mark.long
@pytest.mark.parametrize("write", [None, ["par"]])
def test_a_scenario_informs_series_regimes_and_parameters_as_enumeration_has_it(write):
    scales = np.linspace(0.4, 2.4, 21)[:-1] + 0.05
    result = switching({"pdf": "uniform", "bounds": [0.4, 2.4]}, write=write)
    found = dmmpy.scenario(result, {"p": [None, 4.0, None], "q": [None, None, -2.0], "mood": ["calm", None, None]})
    y, allowed = np.vstack((Y, [[np.nan] * 2, [4, np.nan], [np.nan, -2]])), np.ones((6, 2), dtype=bool)
    allowed[3, 1] = False
    exact = futures.conditional_moments([matrices(scale) for scale in scales], y, allowed)
    assert_scenario(found, exact)
    scale = found.table("parameters").iloc[0]
    assert scale["mean"] == pytest.approx(
        exact[3] @ scales, abs=4 * scale.sd / np.sqrt(found.outlook.effective_draws / 2)
    )
    assert scale["mean"] > scale.unconditional_mean + 0.2

    y[3:] = np.nan
    free, calm = (
        futures.conditional_moments([matrices(s) for s in scales], y, own) for own in (allowed | True, allowed)
    )
    assert found.outlook.regime_chance == pytest.approx(calm[4] / free[4], abs=0.02)
    np.testing.assert_allclose(cells(found.table("unconditional"), "mean", 2, 3).T, free[0][3:], atol=0.08)


def test_a_level_may_be_given_for_a_series_that_is_differenced():
    levels = np.vstack(([10, 20], Y)).cumsum(axis=0)
    found = dmmpy.scenario(switching({"fixed": 1.3}, levels, transform=["diff"]), {"p": [None, None, 16.0]})
    y = np.vstack((Y.cumsum(axis=0), [[np.nan] * 2, [np.nan] * 2, [6, np.nan]]))
    mean, *rest = futures.conditional_moments([matrices(1.3)], y, np.ones((6, 2), dtype=bool), np.tri(6))
    assert_scenario(found, (mean + levels[0], *rest), "original")


@pytest.fixture(scope="module")
def switching_var():
    """With its draws one by one, and its data."""
    data = MACRO[["inflation", "interest_rate"]][:"1982Q4"]
    section = {"regimes": 2, "lags": 2, "switches": ["intercept", "coef", "cov"]}
    model = {"regression": section, "mcmc": {"simulrec": 200, "burnin": 100}, "dataset": {"y": list(data.columns)}}
    result = dmmpy.run(model, data=data)
    return result, [dict(zip(result.columns["par"], row, strict=True)) for row in result.draws["par"]], data.to_numpy()


def test_a_switching_vars_responses_equal_enumeration(switching_var):
    result, draws, y = switching_var
    table, means, shares = dmmpy.responses(result, horizon=2).table(), np.zeros((4, 2, 2, 3)), np.zeros((4, 2, 2, 3))
    for draw in draws:
        variances = np.zeros_like(shares)
        for path in itertools.product(range(2), repeat=3):
            loadings = futures.switching_var_paths(draw, y[-2:], path)[1]
            for case, chance in ((path[0], len(set(path)) == 1), (2 + path[0], futures.chance_of(draw, path))):
                means[case] += chance * loadings[:, :, 0].T / len(draws)
                variances[case] += chance * (loadings**2).sum(axis=2).T
        shares += variances / variances.sum(axis=1, keepdims=True) / len(draws)
    np.testing.assert_allclose(cells(table, "mean", *means.shape), means, atol=1e-12)
    np.testing.assert_allclose(cells(table, "variance_share", *shares.shape), shares, atol=1e-12)


def test_a_switching_vars_scenario_equals_enumeration(switching_var):
    result, draws, y = switching_var
    found = dmmpy.scenario(result, {"interest_rate": [None, None, 11.0], "regime": [None, 2]})
    weights, moments, paths = [], [], []
    for draw, last in zip(draws, result.draws["dis"][:, -1].astype(int) - 1, strict=True):
        for path in itertools.product(range(2), [1], range(2)):
            mean, loadings = futures.switching_var_paths(draw, y[-2:], path)
            mean, cov = mean.ravel(), loadings.reshape(6, 6) @ loadings.reshape(6, 6).T
            density = futures.stats.norm.pdf(11.0, mean[-1], cov[-1, -1] ** 0.5)
            weights.append(futures.chance_of(draw, (last, *path)) * density)
            mean = mean + cov[-1] / cov[-1, -1] * (11.0 - mean[-1])
            moments.append([mean, mean**2 + np.diag(cov) - cov[-1] ** 2 / cov[-1, -1]])
            paths.append(path)
    mean, square = np.average(moments, 0, weights).reshape(2, 3, 2)
    sd = np.sqrt(np.maximum(square - mean**2, 0))
    error = 4 / np.sqrt(10_000)  # the draws are shared; of 40,000 paths, over a quarter are effective
    np.testing.assert_array_less(abs(cells(found.table(), "mean", 2, 3).T - mean), error * sd + 1e-5)
    np.testing.assert_array_less(abs(cells(found.table(), "sd", 2, 3).T - sd), error * sd + 1e-5)
    chances = cells(found.table("regimes"), "probability", 2, 3)[1]
    np.testing.assert_allclose(chances, np.average(paths, 0, weights), atol=error / 2)


def flat(section, data, **dataset):
    prior = {"intercept": {"var": 1e4}, "coef": {"var": 1e4}}
    model = {"regression": {"regimes": 1, **section}, "prior": prior, "mcmc": {"simulrec": 2000, "burnin": 100}}
    return dmmpy.run(model | {"dataset": {"y": list(data.columns), **dataset}}, data=data)


def assert_inside_and_near(table, estimate):
    """Least squares is near the centre of a posterior under flat priors."""
    low, middle, high = (cells(table, column, *estimate.shape) for column in ("q05", "q50", "q95"))
    np.testing.assert_array_less(abs(middle - estimate), 0.2 * (high - low) + 1e-12)


@pytest.fixture(scope="module")
def one_regime():
    return flat({"lags": 2}, MACRO, nf=2), VAR(MACRO.to_numpy()).fit(2)


def test_one_regime_has_statsmodels_responses_and_shares(one_regime):
    result, fit = one_regime
    table = dmmpy.responses(result, horizon=8).table()
    assert list(table.shock.unique()) == list(MACRO.columns)
    assert_inside_and_near(table, fit.irf(8).orth_irfs.T)
    np.testing.assert_allclose(
        cells(table, "variance_share", 3, 3, 9), fit.fevd(9).decomp.transpose(2, 0, 1), atol=0.04
    )


def test_one_regime_has_statsmodels_conditional_forecast(one_regime):
    result, fit = one_regime
    mean, cov = fit.forecast(MACRO.to_numpy()[-2:], 1)[0], fit.mse(1)[0]
    found = dmmpy.scenario(result, pd.DataFrame({"interest_rate": [1.5]}, index=pd.PeriodIndex(["2009Q4"], freq="Q")))
    means, sds = (cells(found.table(), column, 3, 2)[:, 0] for column in ("mean", "sd"))
    np.testing.assert_array_less(abs(means - mean - cov[2] / cov[2, 2] * (1.5 - mean[2])), 0.15 * sds + 1e-9)
    np.testing.assert_allclose(
        sds, np.sqrt(np.maximum(np.diag(cov) - cov[2] ** 2 / cov[2, 2], 0)), rtol=0.08, atol=1e-6
    )
    assert found.outlook.tail == pytest.approx(
        2 * futures.stats.norm.sf(abs(1.5 - mean[2]) / cov[2, 2] ** 0.5), abs=0.05
    )


def test_error_correction_has_statsmodels_responses():
    rng = np.random.default_rng(0)
    walk = rng.normal(size=400).cumsum()
    data = pd.DataFrame({"u": walk + rng.normal(size=400), "v": 0.5 * walk + rng.normal(size=400)})
    table = dmmpy.responses(flat({"lags": 1, "cointegration": {"rank": 1}}, data), horizon=6).table()
    assert_inside_and_near(table, VECM(data.to_numpy(), k_ar_diff=1, deterministic="co").fit().irf(6).orth_irfs.T)


def example(name, **overrides):
    dmmpy.init(name)
    return dmmpy.run(f"{name}.yaml", overrides={"mcmc.simulrec": 1500, "mcmc.burnin": 150, "dataset.nf": 3} | overrides)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("us_macro", {"regression.errors": "student"}),
        ("oil_gas", {}),
        ("nile_break", {}),
        pytest.param("okun", {"dataset.sample.to": 2005}, marks=pytest.mark.further),
        ("varying_slope", {"dataset.sample.to": 2005}),
        pytest.param("filardo", {"dataset.sample.to": 1990}, marks=pytest.mark.further),
        pytest.param("returns_k", {}, marks=pytest.mark.further),
        pytest.param("seasonal", {}, marks=pytest.mark.further),
    ],
)
def test_without_the_scenario_the_forecasts_are_the_runs_own(name, overrides):
    """Those come from the samplers' compiled code."""
    result = example(name, **overrides)
    first = result.series.y_names[0]
    found = dmmpy.scenario(
        result, {first: [abs(result.table("original" if result.series.transforms else "forecasts").q50[0])]}
    )
    own, runs = found.table("unconditional"), result.table("forecasts").iloc[: len(found.table())]
    for column in ("q05", "q50", "q95"):
        np.testing.assert_array_less(abs(own[column] - runs[column]), 0.1 * (runs.q95 - runs.q05))
    assert np.isfinite(dmmpy.responses(result, horizon=3).table()["mean"]).all()


def test_a_regressor_may_be_supposed_past_the_files_end():
    result = example("okun", **{"dataset.nf": 0})
    (name,), effect = result.series.z_names, result.summary.by_period["exog[1,1]"][-1, 0]
    low, high = (dmmpy.scenario(result, {name: [value]}).table()["mean"][0] for value in (0.0, 1.0))
    assert high - low == pytest.approx(effect, abs=0.03)
    with pytest.raises(dmmpy.InputError, match=f"needs a value of '{name}' in 2010Q1"):
        dmmpy.scenario(result, {name: [1.0, None], result.series.y_names[0]: [None, 0.1]})


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    dmmpy.run(dmmpy.init("us_macro", folder)[0], out=folder, overrides={"mcmc.simulrec": 600, "mcmc.chains": 1})
    return folder


@pytest.fixture
def macro(stored, empty):
    shutil.copytree(stored, ".", dirs_exist_ok=True)
    return empty


def test_the_commands_write_their_files_and_the_report_shows_both(macro):
    Path("five.csv").write_text("quarter,interest_rate,regime\n2009Q4,,2\n2010,1.5,\n")
    assert macro.dmmpy("responses", "us_macro.yaml", "--horizon", 6, "--quiet").stdout == ""
    assert "regimes have a probability of" in macro.dmmpy("scenario", "us_macro.yaml", "five.csv").stdout
    responses, scenario = pd.read_csv("us_macro.responses.csv"), pd.read_csv("us_macro.scenario.csv")
    assert ",".join(responses.columns) == "regime,shock,series,step,mean,q05,q50,q95,variance_share"
    assert list(scenario.columns) == list(pd.read_csv("us_macro0.forecasts.csv").columns)
    assert scenario[scenario["mean"] == 1.5].time.tolist() == ["2010Q1", "2010Q2", "2010Q3", "2010Q4"]
    text = dmmpy.report("us_macro.yaml")[0].read_text()
    assert ("Responses to shocks" in text, "with and without the scenario" in text) == (True, True)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("quarter,interest\n2009Q4,1\n", "Did you mean 'interest_rate'?"),
        ("quarter,interest_rate\n2009Q3,1\n", "line 2: '2009Q3' is none of the 400 periods after the sample"),
        ("interest_rate\n1\nhigh\n", "line 3: column 'interest_rate' holds 'high'"),
        ("regime\n1\n3\n", "line 3: '3' is no state of P"),
        ("quarter,interest_rate\n2009Q4,NA\n", "gives no value"),
    ],
)
def test_a_faulty_scenario_is_refused(macro, text, phrase):
    Path("s.csv").write_text(text)
    outcome = macro.dmmpy("scenario", "us_macro.yaml", "s.csv")
    assert (outcome.exit_code, phrase in outcome.stderr, "s.csv" in outcome.stderr) == (2, True, True), outcome.stderr


@pytest.mark.parametrize(
    "given",
    [
        {"interest_rate": pd.Series([1.5], pd.PeriodIndex(["2010Q1"], freq="Q"))},
        {"interest_rate": {"2010Q1": 1.5}},
        {"interest_rate": [None, 1.5], "inflation": [None]},
        np.array([[np.nan, np.nan, np.nan], [np.nan, np.nan, 1.5]]),
    ],
    ids=["series", "keys", "lists", "array"],
)
def test_a_supposed_value_keeps_its_date(one_regime, given):
    table = dmmpy.scenario(one_regime[0], given).table()
    assert table[table.sd == 0][["time", "series"]].to_numpy().tolist() == [[pd.Timestamp("2010"), "interest_rate"]]


def test_a_scenario_that_few_draws_carry_is_warned_of(macro):
    with pytest.warns(dmmpy.DmmWarning) as heard:
        dmmpy.scenario("us_macro.yaml", {"interest_rate": [30.0, 0.0, 30.0]})
    told = " ".join(str(warning.message) for warning in heard)
    assert ("draws carry this scenario" in told, "further from the forecast" in told) == (True, True)


def test_a_scenario_that_cannot_happen_is_refused():
    result = example("nile_break")
    with pytest.raises(dmmpy.InputError, match="no probability"):
        dmmpy.scenario(result, {"regime": [1]})
