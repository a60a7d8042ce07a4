"""The keys of the Minnesota prior and of `identify`, as users write them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dmmpy
from places import ROOT

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]

MACRO = pd.read_csv(ROOT / "examples/data/us_macro.csv", index_col=0).set_axis(["prices", "jobs", "rate"], axis=1)
VAR = "regression: {regimes: 2, lags: 3, switches: [cov]}\n"


def run(text, data=MACRO, **options):
    data.to_csv("data.csv")
    Path("m.yaml").write_text(
        f"{text}\nmcmc: {{simulrec: 60, burnin: 20}}\ndataset: {{file: data.csv, y: {list(data)}}}"
    )
    return dmmpy.run("m.yaml", **options)


def test_a_var_in_levels_with_the_default_prior_is_told_of_the_minnesota_prior():
    assert "`prior: {coef: minnesota}`" in str(run(VAR))
    assert "minnesota" not in str(run(VAR, MACRO.diff().dropna()))
    assert "minnesota" not in str(run(VAR + "prior: {coef: minnesota}"))


def test_own_lags_are_centred_by_persistence_unless_they_are_given():
    run(VAR + "prior: {coef: {minnesota: {own: {rate: 0.9}}}}", out=".")
    for line in ("prices: own 0,", "jobs: own 1,", "rate: own 0.9,"):
        assert line in Path("m.pri").read_text()


def test_set_reaches_into_the_short_form():
    result = run(VAR + "prior: {coef: minnesota}", overrides={"prior.coef.minnesota.tightness": 1e-5})
    assert "tightness" not in result.columns["par"]
    assert result["coef[1,2,2]"].mean() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("identify", ["cholesky", "heteroskedasticity"])
def test_the_units_only_rescale_the_draws(identify):
    text, factors = (
        f"{VAR}prior: {{coef: {{minnesota: {{sum_of_coefficients: true}}}}}}\nidentify: {identify}",
        [1e-8, 1, 1e8],
    )
    plain, scaled = run(text), run(text, MACRO * factors)
    np.testing.assert_allclose(scaled["tightness"], plain["tightness"], rtol=1e-4)
    np.testing.assert_allclose(scaled["coef[1,3,1]"], 1e16 * plain["coef[1,3,1]"], rtol=1e-3, atol=1e11)


@pytest.mark.parametrize("regimes", [2, 3])
def test_a_resumed_structural_run_equals_a_whole_one(regimes):
    text = VAR.replace("2", str(regimes)) + "prior: {coef: minnesota}\nidentify: heteroskedasticity"
    whole = run(text, out="whole")
    run(text, out=".", overrides={"mcmc.simulrec": 25})
    np.testing.assert_allclose(run(text, out=".", resume=True).draws["par"], whole.draws["par"], rtol=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("regression: {lags: 0}\nprior: {coef: minnesota}", "line 2.*Give regression.lags"),
        (VAR + "prior: {coef: minesota}", "line 2.*write `minnesota`"),
        (VAR + "prior: {coef: {minnesota: {own: [1, 1]}}}", "one for each series"),
        (VAR + "prior: {coef: {minnesota: {own: {rates: 1}}}}", "Did you mean 'rate'"),
        (VAR + "prior: {coef: {minnesota: {tightness: 0}}}", "tightness"),
        (VAR + "prior: {coef: {minnesota: {}, var: 1}}", "takes the place of mean and var"),
        (VAR + "identify: variances", "write `heteroskedasticity`"),
        ("regression: {regimes: 1, lags: 1}\nidentify: heteroskedasticity", "line 2.*two regimes or more"),
        ("regression: {switches: [intercept]}\nidentify: heteroskedasticity", "only variances that switch"),
        ("regression: {regimes: {max: 3}}\nidentify: heteroskedasticity", "compare MODEL --regimes 1..3"),
        (VAR + "identify: {heteroskedasticity: {a: rate, b: rate}}", "one name or one series"),
        (VAR + "identify: {signs: {policy: {rates: +}}}", "line 2.*Did you mean 'rate'"),
        (VAR + "identify: {signs: {policy: {rate: up}}}", 'write "\\+", "-" or 0'),
        (VAR + "identify: {signs: {policy: {rate: 0}}}", "direction open"),
        (VAR + "identify: {signs: {baseline: {rate: +}}}", "Rename the shock"),
        (
            VAR + "identify: {signs: {a: {rate: +, jobs: 0, prices: 0}, b: {jobs: +, rate: 0, prices: 0}}}",
            "too many zeros",
        ),
        (VAR + "identify: {steps: 4}", "give either"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(dmmpy.InputError, match=message):
        run(text)
