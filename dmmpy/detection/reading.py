"""Reading one series for `detect`: which periods it has, where it begins and ends, and which calendar it follows."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from dmmpy.data.dataset import LAST
from dmmpy.data.series import Series
from dmmpy.detection.seasons import follows_rows, likely_seasons
from dmmpy.errors import DmmWarning, InputError, counted, warn
from dmmpy.output.progress import tell

MOST_PERIODS = 50_000
MOST_SKIPPED = 0.6  # the share of periods without a row, past which the times count as uneven

Keys = dict[str, Any]  # of `dataset`
Reader = Callable[[Keys], Series]  # reads the series with these keys beside the user's


def framed(read: Reader, given: Keys, title: str, pins_periods: bool = False) -> tuple[Keys, Series]:
    """Return the keys to add to the model file, and the series as a model with its likely seasons reads it.

    With `pins_periods`, the keys give these periods whichever seasons the model has.
    """
    keys: Keys = {}
    if "skipped" in given or given.get("spacing"):
        series = silently(read, keys)
    else:
        keys, series = _with_gaps_filled(read, title)
    seen = np.flatnonzero(np.isfinite(series.y[:, 0]))
    if "sample" not in given and "nf" not in given and len(series.y) > seen[-1] - seen[0] + 1:
        ends = {"from": series.labels[seen[0]]} if seen[0] else {}
        keys["sample"] = ends | ({"to": LAST} if seen[-1] + 1 < len(series.y) else {})
        series = silently(read, keys)

    implied: Keys = {}
    if "seasons" not in given and series.seasons and series.times is None:
        on_calendar = silently(read, keys | {"seasons": list(series.seasons)})
        if seasons := likely_seasons(on_calendar.y[:, 0], series.seasons):
            if follows_rows(series.y[:, 0], on_calendar.y[:, 0], seasons[0].period):
                keys["seasons"] = []
            else:
                implied["seasons"] = list(series.seasons)
        if pins_periods and on_calendar.labels != series.labels:
            keys["seasons"] = implied.get("seasons", [])
    return keys, read(keys | implied)


def _with_gaps_filled(read: Reader, title: str) -> tuple[Keys, Series]:
    """Periods without a row count as missing, unless the times are too uneven for that."""
    if series := _if_possible(read, {}):
        return {}, series
    uneven, filled = _if_possible(read, {"spacing": "irregular"}), _if_possible(read, {"skipped": "missing"})
    rows = len((uneven or silently(read, {"skipped": "ignore"})).y)
    if filled and (1 - MOST_SKIPPED) * len(filled.y) <= rows and len(filled.y) <= max(2 * rows, MOST_PERIODS):
        tell(f"{title}: {counted(len(filled.y) - rows, 'period')} without a row count as missing.")
        return {"skipped": "missing"}, filled
    if uneven:
        return {"spacing": "irregular"}, uneven
    warn(f"{title}: the labels are uneven and tell no times, so the rows are taken as consecutive periods.")
    return {"skipped": "ignore"}, silently(read, {"skipped": "ignore"})


def _if_possible(read: Reader, keys: Keys) -> Series | None:
    try:
        return silently(read, keys)
    except InputError:
        return None


def silently(read: Reader, keys: Keys) -> Series:
    with warnings.catch_warnings(action="ignore", category=DmmWarning):
        return read(keys)


def too_long(fact: str) -> InputError:
    remedy = "Average it over longer periods, or choose a part with --set dataset.sample.from=..."
    return InputError(f"{fact}, past the limit of {MOST_PERIODS:,} periods in a series. {remedy}")
