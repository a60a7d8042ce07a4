"""Nowcasts of US GDP growth for 2002 to 2016, beside those of statsmodels' DynamicFactorMQ.

    python nowcast_accuracy.py [five|other|all] [EVERY]

The last vintage is cut as the data stood on 4 November and on 16 December, moved back to each quarter. So releases
are as late as they really are, but the values are the revised ones. Both programs estimate afresh each time.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))
import dmmpy
from vintages import ALL, EARLY, FIVE, LATE, our_model, their_fit

OTHER = ["INDPRO", "UNRATE", "HOUST", "DGORDER", "PCEC96", "GACDFSA066MSFRBPHI", "BOPTEXP", "GDPC1"]
DAYS = {"early in the second month": EARLY, "midway through the third": LATE}
QUARTERS, NINETY = 59, 1.645


def as_known(names, day, quarters_back):
    is_out = day[names].notna()[::-1].cummax()[::-1].reindex(LATE.index, fill_value=False)
    return LATE[names].where(is_out.shift(-3 * quarters_back, fill_value=False)).dropna(how="all")


def nowcasts(names, day, quarters_back):
    """The outcome, and the mean and the 90% band of each program."""
    known, month = as_known(names, DAYS[day], quarters_back), LATE.index[-1 - 3 * quarters_back]
    outcome = 100 * np.log(LATE["GDPC1"].dropna()).diff()[month]
    known = known.dropna(axis=1, thresh=12) if names != ALL else known
    with warnings.catch_warnings(action="ignore"):
        result = dmmpy.run(our_model(list(known)), data=known, overrides={"mcmc.simulrec": 750})
        theirs = their_fit(known).get_prediction(start=month, end=month, information_set="smoothed")
    (ours,) = (each for each in result.summary.nowcasts if (each.series, each.time) == ("GDPC1", month))
    mean, sd = theirs.predicted_mean["GDPC1"].iloc[0], theirs.se_mean["GDPC1"].iloc[0]
    return [outcome, *100 * np.log1p(ours.growth[[0, 2, 4]] / 100), mean, mean - NINETY * sd, mean + NINETY * sd]


if __name__ == "__main__":
    chosen, every = [*sys.argv[1:2], "five"][0], int([*sys.argv[2:3], 1][0])
    names = {"five": FIVE, "other": OTHER, "all": ALL}[chosen]
    back = range(1, 27 if names == ALL else QUARTERS + 1, every)  # one series of all begins in 2009
    for day in DAYS:
        with ProcessPoolExecutor() as pool:
            outcome, *figures = np.transpose(list(pool.map(nowcasts, [names] * len(back), [day] * len(back), back)))
        print(f"{len(names)} series, {len(back)} quarters, {day}")
        for name, (mean, low, high) in {"dmmpy": figures[:3], "DynamicFactorMQ": figures[3:]}.items():
            error, held = np.sqrt(np.mean((outcome - mean) ** 2)), np.mean((low <= outcome) & (outcome <= high))
            print(
                f"  {name:16} RMSE {error:.3f}   90% bands hold {held:.0%}, and are {np.mean(high - low):.2f} wide",
                flush=True,
            )
