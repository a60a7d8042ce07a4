"""The sizes that default priors are measured in. They follow the series' units, and ignore its outliers."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.statespace.laws import CountLaw

FEWEST_CHANGES = 8
TIED = 0.05  # the share of repeated values from which a series counts as rounded
LONGEST_STEP_OF_COUNTS = 0.3  # in the log rate or the log odds
WIDEST_EVENT_OF_COUNTS = 1.5  # likewise. With far wider ones a forecast would have no mean.
ROUNDING_ERROR = 1e-13  # of a double, beside the largest value, after a few sums


class Scales(NamedTuple):
    step: float = 1.0  # about the sd of a one-step forecast's error
    spread: float = 1.0  # of the values
    centre: float = 0.0
    growth: float = 0.0  # the usual change in one period
    rounding: float = 0.0  # the sd of the error that rounding made, up to a step
    largest: float = 0.0  # of the changes. This one is for the priors of events, which must reach it.
    widest_event: float = math.inf  # the most that the sd of an event's size may be
    gap: float = 1.0  # the usual time from one period to the next


def robust_sd(values: Floats, least: float = 0.0) -> float:
    """Estimate an sd from the median deviation, or from the mean one where over half of the values are equal.

    An sd below `least` is 0.
    """
    if not (values := values[np.isfinite(values)]).size:
        return 0.0
    deviations = abs(values - np.median(values))
    candidates = float(np.median(deviations)) / 0.6745, float(deviations.mean()) / 0.7979  # a normal distribution's
    return next((sd for sd in candidates if sd > least), 0.0)


def scales_of(y: Floats, z: Floats, seasons: Sequence[float]) -> Scales:
    """Measure a series (T,), given its regressors (T, nz) and seasonal periods. Without data, every scale is one."""
    seen = y[np.isfinite(y)]
    if not seen.size:
        return Scales()
    least, table = ROUNDING_ERROR * abs(seen).max(), np.column_stack((y, z))
    changes = _differences(table, 1)
    if np.isfinite(changes[:, 0]).sum() < FEWEST_CHANGES:  # gaps part most neighbours
        changes = np.diff(table[np.isfinite(y)], axis=0)

    # The least that is left by a trend, a season and the regressors.
    filtered = [changes, _differences(changes, 1)]
    filtered += [_differences(values, round(period)) for period in seasons for values in (table, changes)]
    usable = [changes, *(values for values in filtered[1:] if np.isfinite(values[:, 0]).sum() >= FEWEST_CHANGES)]
    steps = [step for values in usable if (step := _unexplained_sd(values, least))]

    distinct, spread = np.unique(seen), robust_sd(seen, least)
    is_rounded = 1 < len(distinct) <= (1 - TIED) * len(seen)
    rounding = float(np.diff(distinct).min()) / math.sqrt(12) if is_rounded else 0.0
    step = min(steps, default=spread or abs(float(seen[0])) or 1.0)
    growth = float(np.nanmedian(changes[:, 0])) if len(changes) else 0.0
    largest = float(abs(np.diff(seen)).max(initial=0))
    return Scales(step, max(spread, step), float(np.median(seen)), growth, min(rounding, step), largest)


def for_counts(scales: Scales, counts: Floats, law: CountLaw) -> Scales:
    """Correct the scales of the counts' predictors. Among small counts these show chance, and little of the rate."""
    is_seen = np.isfinite(counts)
    total, size = counts[is_seen].sum() + 0.5, law.sizes[: len(counts)][is_seen].sum() + 1
    rarer = min(total, size - total) if law.name == "binomial" else total
    step = min(max(scales.step, math.sqrt(is_seen.sum() / rarer)), LONGEST_STEP_OF_COUNTS)
    centre = math.log(total / (size - total if law.name == "binomial" else size))
    widest = max(WIDEST_EVENT_OF_COUNTS, scales.largest / 2)
    return scales._replace(
        step=step, spread=max(scales.spread, 2 * step), centre=centre, rounding=0.0, widest_event=widest
    )


class Effects(NamedTuple):
    """The regressors' effects, by least squares on the changes."""

    least: Floats  # the size that each has at least: |b| - 3 se(b)
    largest_left: float  # of the changes that they do not explain


def evident_effects(y: Floats, z: Floats) -> Effects:
    changes = np.diff(np.column_stack((y, z))[np.isfinite(y)], axis=0)
    if len(changes) <= z.shape[1] + 2:
        return Effects(np.zeros(z.shape[1]), math.inf)
    changes -= changes.mean(axis=0)
    units = np.maximum(abs(changes[:, 1:]).max(axis=0), 1e-300)
    x = changes[:, 1:] / units
    solver = np.linalg.pinv(x)
    effects = solver @ changes[:, 0]
    left = changes[:, 0] - x @ effects
    errors = left.std(ddof=z.shape[1] + 1) * np.linalg.norm(solver, axis=1)
    return Effects(np.maximum(abs(effects) - 3 * errors, 0) / units, float(abs(left).max()))


def _differences(table: Floats, lag: int) -> Floats:
    return table[lag:] - table[:-lag]


def _unexplained_sd(table: Floats, least: float) -> float:
    """Return the robust sd of the first column, after regressing it on the others if that leaves less."""
    table = table[np.isfinite(table).all(axis=1)]
    y, z = table[:, 0], table[:, 1:]
    if not z.size or len(y) < 3 * z.shape[1] + FEWEST_CHANGES:
        return robust_sd(y, least)
    z = (z - z.mean(axis=0)) / np.maximum(abs(z).max(axis=0), 1e-300)
    left = y - z @ np.linalg.lstsq(z, y - y.mean())[0]
    return min(robust_sd(y, least), robust_sd(left, least) or math.inf)
