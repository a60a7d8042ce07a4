"""The US data of two days in 2016, for dmmpy and for statsmodels' DynamicFactorMQ."""

import warnings

import numpy as np
import pandas
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from places import ROOT

EARLY, LATE = (
    pandas.read_csv(ROOT / f"examples/data/us_vintage_2016-{day}.csv", index_col="month") for day in ("11-04", "12-16")
)
FIVE, ALL = ["PAYEMS", "INDPRO", "DSPIC96", "RSAFS", "GDPC1"], list(EARLY)
QUARTERLY, RATES = ["GDPC1", "ULCNFB", "A261RX1Q020SBEA"], ["UNRATE", "TCU"]
BLOCKS = {  # after the New York Fed's
    "soft": ["GACDFSA066MSFRBPHI", "GACDISA066MSFRBNY"],
    "real": [
        *("INDPRO", "DGORDER", "HSN1F", "RSAFS", "HOUST", "DSPIC96", "BOPTEXP", "BOPTIMP", "WHLSLRIMSA", "TTLCONS"),
        *("PERMIT", "TCU", "BUSINV", "PCEC96", "GDPC1", "A261RX1Q020SBEA"),
    ],
    "labor": ["UNRATE", "PAYEMS", "JTSJOL", "ULCNFB"],
}


def our_model(names):
    """All the series have four factors of one lag, and fewer series one factor of two."""
    blocks = {name: {"ar": {}, "series": block} for name, block in BLOCKS.items() if names == ALL}
    common = {"activity": {"ar": {"order": 1 if blocks else 2}}} | blocks
    steps = {name: ["diff"] for name in RATES} | {name: [] for name in BLOCKS["soft"]}
    dataset = {
        "y": names,
        "transform": {"others": ["log", "diff", {"scale": 100}]}
        | {name: steps[name] for name in names if name in steps},
        "aggregate": {name: "growth" for name in QUARTERLY if name in names},
    }
    return {
        "components": {"common": common, "regression": {"const": "constant"}, "ar": {}, "noise": {}},
        "dataset": dataset,
    }


def their_data(levels):
    """The monthly and the quarterly series, transformed as ours are."""
    levels = levels.set_axis(pandas.PeriodIndex(levels.index, freq="M"))
    quarterly = levels.filter(QUARTERLY).resample("Q").last()
    monthly = levels.drop(columns=quarterly.columns)
    growth = 100 * np.log(monthly.drop(columns=RATES + BLOCKS["soft"], errors="ignore")).diff()
    changed = pandas.concat([growth, monthly.filter(RATES).diff(), monthly.filter(BLOCKS["soft"])], axis=1)
    return changed[1:], 100 * np.log(quarterly).diff()[1:]


def their_fit(levels):
    monthly, quarterly = their_data(levels)
    keys = {"factors": 1, "factor_orders": 2}
    if list(levels) == ALL:
        keys = {"factors": {name: ["activity", *(b for b in BLOCKS if name in BLOCKS[b])] for name in ALL}}
    with warnings.catch_warnings(action="ignore"):
        return DynamicFactorMQ(monthly, endog_quarterly=quarterly, **keys).fit(disp=False)
