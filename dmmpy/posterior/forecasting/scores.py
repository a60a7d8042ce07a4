"""Scores of forecasts over several periods, as the M competitions have them, and the seasonal naive forecast."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dmmpy.arrays import Floats

OUTSIDE = 0.1  # the share that a band leaves out


class Scores(NamedTuple):
    """The first two are divided by the mean absolute seasonal difference within the sample. Lower is better."""

    mase: float  # the mean absolute error of the median (Hyndman and Koehler 2006)
    interval_score: float  # the band's width, plus 20 times any distance outside it (Gneiting and Raftery 2007)
    coverage: float  # the share of the values within the 90% band


def scores_of(quantiles: Floats, observed: Floats, past: Floats, season: int) -> Scores:
    """`quantiles` (horizon, 3) are the 5%, 50% and 95%."""
    differences = _seasonal_differences(past, season)
    (low, median, high), y = quantiles[np.isfinite(observed)].T, observed[np.isfinite(observed)]
    scale = abs(differences).mean() if differences.any() else np.nan
    outside = np.maximum(low - y, 0) + np.maximum(y - high, 0)
    interval_score = high - low + 2 / OUTSIDE * outside
    return Scores(
        float(abs(y - median).mean() / scale), float(interval_score.mean() / scale), float(np.mean(outside == 0))
    )


def seasonal_naive(past: Floats, season: int, horizon: int) -> Floats:
    """Return the quantiles of the forecast that repeats each season's last value, as a random walk by cycles."""
    sd = np.sqrt(np.mean(differences**2)) if (differences := _seasonal_differences(past, season)).size else np.nan
    seen, quantiles = np.flatnonzero(np.isfinite(past)), []
    for t in range(len(past), len(past) + horizon):
        last = max(seen[(t - seen) % season == 0], default=seen[-1])
        quantiles.append(past[last] + sd * np.sqrt((t - last) / season) * ndtri([OUTSIDE / 2, 0.5, 1 - OUTSIDE / 2]))
    return np.array(quantiles)


def _seasonal_differences(past: Floats, season: int) -> Floats:
    differences = past[season:] - past[:-season]
    return differences[np.isfinite(differences)]
