"""Structural VARs: whether the shocks are recovered and told apart, calibration, and the Minnesota prior's forecasts.

python tests/studies/structural_var.py recovery|calibration|forecasts
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import dmmpy
from dmmpy.regression.structural.order import matched

ROOT = Path(__file__).parents[2]
SETS, PERIODS, SPELL = 50, 400, 25
VARIANCES = {
    "all differ": [[1, 1, 1], [16, 4, 1]],
    "two are alike": [[1, 1, 1], [9, 9, 1]],
    "all are alike": [[1, 1, 1], [9, 9, 9]],
    "three regimes": [[1, 1, 1], [9, 9, 1], [1, 9, 9]],
}


def model_of(regimes, lags, switches=("cov",), **keys):
    regression = {"regimes": regimes, "lags": lags, "switches": list(switches)}
    return {"regression": regression, "prior": {"coef": "minnesota"}, "dataset": {"y": list("abc")}} | keys


def recovery():
    print(f"{'variances':<16}{'told apart: distinct':>21}{'alike':>7}{'in the 90% band':>17}")
    for name, variances in VARIANCES.items():
        variances, told, covered = np.array(variances), {True: [], False: []}, []
        for seed in range(SETS):
            rng = np.random.default_rng(seed)
            impact = np.eye(3) + 0.6 * rng.normal(size=(3, 3))
            y = (
                rng.normal(size=(PERIODS, 3))
                * np.sqrt(variances[np.arange(PERIODS) // SPELL % len(variances)])
                @ impact.T
            )
            for t in range(1, PERIODS):
                y[t] += 0.5 * y[t - 1]
            model = model_of(len(variances), 1, identify="heteroskedasticity", mcmc={"simulrec": 1500, "burnin": 300})
            result = dmmpy.run(model, data=y, write=["par"])
            draws = np.moveaxis([[result[f"impact[{i},{j}]"] for j in "123"] for i in "123"], 2, 0)
            truth, order = matched((impact / np.sqrt(np.mean(1 / variances, axis=0)))[None], draws.mean(axis=0))
            low, high = np.quantile(draws, [0.05, 0.95], axis=0)
            for j, shock in enumerate(order[0]):
                is_distinct = (variances == variances[:, [shock]]).all(axis=0).sum() == 1
                told[bool(is_distinct)].append("abc"[j] not in result.summary.identification.confused)
                covered += [((low < truth[0]) & (truth[0] < high))[:, j]] if is_distinct else []
        cells = (f"{np.mean(each):.0%}" if each else "-" for each in (told[True], told[False], covered))
        print("{:<16}{:>21}{:>7}{:>17}".format(name, *cells), flush=True)


def calibration():
    data = pd.read_csv(ROOT / "examples/data/us_macro.csv", index_col=0).set_axis(list("abc"), axis=1).iloc[:100]
    sums = {"coef": {"minnesota": {"sum_of_coefficients": True}}}
    models = {
        "tightness and sums, common lags": model_of(2, 3, prior=sums),
        "tightness, switching lags": model_of(2, 1, ("intercept", "coef", "cov")),
        "two variance regimes": model_of(2, 1, identify="heteroskedasticity"),
        "three variance regimes": model_of(3, 1, identify="heteroskedasticity"),
    }
    for name, model in models.items():
        found = dmmpy.calibrate(
            model, data=data, replications=200, overrides={"mcmc.simulrec": 1000, "mcmc.burnin": 500}
        )
        least, short = min(test.p_value for test in found.tests.values()), (found.least_ess < 99).sum()
        print(
            f"{name:<34}{len(found.tests):4}{least:9.2g}{found.level:9.2g}{short:4}",
            found.verdict,
            *found.failures,
            flush=True,
        )


def forecasts():
    """Forecast the eight quarters after each of several dates, and compare the errors of the medians."""
    data = pd.read_csv(ROOT / "examples/data/us_economy.csv", index_col=0)
    data.iloc[:, :6] = 100 * np.log(data.iloc[:, :6])
    errors = {}
    for prior in ({}, {"coef": "minnesota"}, {"coef": {"minnesota": {"sum_of_coefficients": True}}}):
        for end in range(104, 236, 4):
            keys = {"dataset": {"y": list(data), "nf": 8}, "mcmc": {"simulrec": 600, "burnin": 150}, "prior": prior}
            found = dmmpy.run(model_of(2, 4, **keys), data=data.iloc[:end], write=["fst"]).summary.forecasts
            medians = np.array([figures[:, 3] for figures in found.values()]).T
            errors.setdefault(str(prior), []).append(medians - data.iloc[end : end + 8].to_numpy())
        ratios = np.sqrt(np.mean(np.square(errors[str(prior)]), axis=0) / np.mean(np.square(errors["{}"]), axis=0))
        print(
            prior,
            "RMSE over the default's at 1, 4 and 8 steps:",
            np.exp(np.log(ratios).mean(axis=1))[[0, 3, 7]].round(2),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", dmmpy.DmmWarning)
    {"recovery": recovery, "calibration": calibration, "forecasts": forecasts}[sys.argv[1]]()
