"""Whether a series is better modelled in logarithms, and what the user should know if zeros stand in their way."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.detection.seasons import Season
from dmmpy.errors import listed

LEAST_RATIO = 1.5  # of the largest value to the smallest, for logarithms to make a difference
MOST_ZEROS = 0.1  # as a share of the observations
APART = 3.0  # the smallest positive value, in the usual gaps between the lowest. Counts of 0, 1, 2 are not apart.
LOWEST_COMPARED = 5
NEEDED = 4.0  # the gain in log likelihood. Logarithms change what an event is, so they must be clearly better.
DOF, REWEIGHTINGS, CYCLES_FOR_A_LAG = 4.0, 12, 4


class Logarithms(NamedTuple):
    are_tried: bool
    skips_zeros: bool = False
    remark: str = ""  # to be made if they are taken, or if they are not tried


def logarithms_for(y: Floats, z: Floats, labels: list[str]) -> Logarithms:
    """A few zeros that stand apart, as those of a closure do, count as missing in logarithms."""
    seen, is_zero = y[np.isfinite(y)], y <= 0
    positive = np.unique(seen[seen > 0])
    if len(positive) < 2 or positive[-1] < LEAST_RATIO * positive[0] or np.mean(np.diff(seen) == 0) > 0.5:
        return Logarithms(False)
    if not is_zero.any():
        return Logarithms(True)
    dates = listed([labels[t] for t in np.flatnonzero(is_zero)])
    are_few = is_zero.sum() <= max(1, MOST_ZEROS * len(seen))
    stand_apart = positive[0] >= APART * np.median(np.diff(positive[:LOWEST_COMPARED]))
    have_a_regressor = ((np.ptp(z[y > 0], axis=0) == 0) & (np.ptp(z[np.isfinite(y)], axis=0) > 0)).any()
    if are_few and stand_apart and not have_a_regressor:
        return Logarithms(True, True, f"Values of zero or less have no logarithm, and count as missing: {dates}.")
    if seen.min() < 0 and not are_few:  # nobody expects logarithms of a series that has both signs
        return Logarithms(False)
    return Logarithms(False, False, f"Logarithms were not tried, since the series is zero or less in {dates}.")


def favours_logarithms(y: Floats, z: Floats, seasons: Sequence[Season]) -> bool:
    return fit_with_power(0, y, z, seasons) - fit_with_power(1, y, z, seasons) > NEEDED


def fit_with_power(power: float, y: Floats, z: Floats, seasons: Sequence[Season]) -> float:
    """Return the log likelihood of a robust autoregression of y^power, or for 0 of log y (Box and Cox 1964).

    The Jacobian, the product of power y^(power - 1), makes it a density of y. It takes no random numbers.
    """
    y = np.where(y > 0, y, np.nan)
    periods = np.flatnonzero(np.isfinite(y))
    filled = np.interp(np.arange(len(y)), periods, y[periods])  # for the lags alone
    lags = [1, 2]
    for season in seasons:
        if len(periods) >= CYCLES_FOR_A_LAG * season.period:
            lags += [round(season.period), round(season.period) + 1]
    t = periods[periods >= max(lags)]
    angles = [2 * np.pi * j * t / season.period for season in seasons for j in range(1, season.harmonics + 1)]
    common: list[Array] = [
        np.ones(len(t)),
        t,
        *z[t].T,
        *z[t - 1].T,
        *z[t - 2].T,
        *map(np.cos, angles),
        *map(np.sin, angles),
    ]
    if len(t) < 2 * (len(common) + len(lags)):
        common, lags = [np.ones(len(t)), *z[t].T, *z[t - 1].T], lags[:1] + lags[2:]
    values = filled**power if power else np.log(filled)
    jacobian = (np.log(power or 1) + (power - 1) * np.log(y[t])).sum()
    return float(_student_fit(values[t], common + [values[t - lag] for lag in lags]) + jacobian)


def _student_fit(y: Floats, columns: list[Floats]) -> float:
    """Return the log likelihood, less a constant, of a regression with Student errors. It is fitted by reweighting."""
    x = np.column_stack(columns)
    x, weights = x / np.maximum(abs(x).max(axis=0), 1e-300), np.ones(len(y))
    for _ in range(REWEIGHTINGS):
        root = np.sqrt(weights)
        errors = y - x @ np.linalg.lstsq(x * root[:, None], y * root, rcond=1e-10)[0]
        variance = max(np.mean(weights * errors**2), (1e-9 * np.ptp(y)) ** 2, 1e-300)
        weights = (DOF + 1) / (DOF + errors**2 / variance)
    return float(-len(y) / 2 * np.log(variance) - (DOF + 1) / 2 * np.log1p(errors**2 / variance / DOF).sum())
