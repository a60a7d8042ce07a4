"""Default runs of a VAR(4) with the Minnesota prior and two regimes of variance, on 7 and on 20 real series.

python tests/benchmarks/large_var.py [7] [20]

The seven are those of `us_policy`. The twenty add other US series from the examples and from statsmodels, up to 2009.
"""

import resource
import sys

import numpy as np
import pandas as pd
from measure import ROOT, timed_run, worst_ess
from statsmodels.datasets import macrodata

RATES = ["rate", "UNRATE", "tbilrate"]  # the others enter as 100 times their logarithm


def quarterly(name):
    table = pd.read_csv(ROOT / f"examples/data/{name}.csv", index_col=0)
    return table.groupby(pd.PeriodIndex(table.index, freq="Q").astype(str)).mean()


def twenty_series():
    others = macrodata.load_pandas().data
    others.index = [f"{year:.0f}Q{quarter:.0f}" for year, quarter in zip(others.year, others.quarter, strict=True)]
    tables = [
        quarterly("us_economy"),
        quarterly("us_gdp_unemployment")["UNRATE"],
        quarterly("us_pce_prices").add_prefix("pce_"),
        quarterly("fred_md_coincident"),
        others[["realgovt", "realdpi", "realinv", "cpi", "m1", "tbilrate", "pop"]],
    ]
    table = pd.concat(tables, axis=1, join="inner")
    return table.apply(lambda column: column if column.name in RATES else 100 * np.log(column))


def measure(model, seed, data=None):
    result, seconds = timed_run(model, {}, seed, data=data)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{len(result.columns['par'])} parameters, seed {seed}: {seconds:.1f} s, {megabytes:.0f} MB so far, "
        f"worst ESS {worst_ess(result.draws['par']):.0f}, converged {result.summary.converged}",
        flush=True,
    )


sizes = sys.argv[1:] or ["7", "20"]
if "7" in sizes:
    for seed in range(3):
        measure(ROOT / "configs/us_policy.yaml", seed)
if "20" in sizes:
    data = twenty_series()
    regression = {"regimes": 2, "lags": 4, "switches": ["cov"]}
    measure({"regression": regression, "prior": {"coef": "minnesota"}, "dataset": {"y": list(data)}}, 0, data)
