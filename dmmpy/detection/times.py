"""Columns of numbers that count the periods, and so are no series."""

import re

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.tables.numbers import number

TIME_NAME = re.compile(
    r"(?i)(.*[\W_])?(date|datum|fecha|time|datetime|timestamp|year|yr|jahr|quarter|qtr|month|monat|week|day|hour|period)"
    r"|(date|time)[\W_].*|t|n|i|id|obs|index|row|rownames|step|unnamed: 0|"
)
RATE_NAME = re.compile(r"(?i)(^|[\W_])(per|pro|par|por)[\W_]|./")  # like "price per hour" or "m3/day"
COUNTERS = ("rownames", "id", "index", "row")  # the last resort among columns that count
MOST_IN_A_YEAR = 12  # more distinct values than a column of months has


def counting_column(columns: dict[str, list[str]], first: str) -> str | None:
    """Return the column that counts time. Without a telling name, it must be the `first`."""
    columns = {name: filled for name, cells in columns.items() if len(set(filled := list(filter(None, cells)))) > 1}
    named = [name for name in columns if TIME_NAME.fullmatch(name) and not RATE_NAME.search(name)]
    steps = {name: _steps(cells) for name, cells in columns.items() if name == first or name in named}
    counting = [name for name in named if _only_rises_or_falls(steps[name]) and name.casefold() not in COUNTERS]
    counting += [name for name in steps if _are_equal(steps[name])]
    if counting:
        return counting[0]
    parts = [name for name in named if is_part_of_time(name, columns[name])]
    is_whole = len(parts) == 1 and len(set(columns[parts[0]])) > MOST_IN_A_YEAR  # but repeated, as in a long table
    return parts[0] if is_whole else None


def is_part_of_time(name: str, cells: list[str]) -> bool:
    """Say whether a column is a year, a month or a row's number, by name and values.

    `index` may be a price, and `n` a count.
    """
    if not TIME_NAME.fullmatch(name) or RATE_NAME.search(name):
        return False
    steps = _steps(cells)

    def counts(step: int) -> bool:
        """Say whether the values stay or move on by one, and only now and then begin again, as quarters do."""
        onwards, back = np.count_nonzero(steps == step), np.count_nonzero(steps * step < 0)
        return bool(np.isin(steps, (0, step)).sum() > 0.7 * len(steps) and onwards >= 2 * back)

    return counts(1) or counts(-1) or _are_equal(steps)


def _steps(cells: list[str]) -> Floats:
    """Return the differences of a column; none if many of its cells are no numbers."""
    values = [value for cell in cells if (value := number(cell.replace(",", "."))) is not None]
    return np.diff(values) if len(values) >= 0.8 * len(cells) else np.zeros(0)


def _only_rises_or_falls(steps: Floats) -> bool:
    return bool(len(steps) and ((steps > 0).all() or (steps < 0).all()))


def _are_equal(steps: Floats) -> bool:
    """Say whether the steps are equal, but for a few gaps and the rounding of decimal years."""
    return _only_rises_or_falls(steps) and bool(np.mean(abs(steps / np.median(steps) - 1) < 0.02) > 0.9)
