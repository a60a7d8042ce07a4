"""Series that are slower than the rows, as quarterly GDP is among months, and what each of their values stands for.

Such a series has a value x[t] in every row, which is never seen. In a period of m rows, counted by j from 1, it is

    sum      x[1] + ... + x[m]
    mean     that over m
    last     x[m]
    growth   sum over j of (m - j + 1) / m x[j],  plus  (j - 1) / m x[j]  over the period before

`growth` is the change in the mean of a level whose changes are x (Mariano and Murasawa 2003).
"""

from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.data.time.calendars import PERIOD_LABELS

MONTHS = {12: "year", 6: "half-year", 3: "quarter", 1: "month"}  # the periods that a slow series may have


class Pace(NamedTuple):
    """How the rows fall into the periods of a slow series. Its values stand in the last row of each."""

    how: str
    months: int  # in a period
    period: Ints  # by row: counted from the year 0
    position: Ints  # by row: j
    length: Ints  # by row: m

    @classmethod
    def of(cls, how: str, months: int, moments: Floats) -> "Pace":
        """`moments` are the rows' times, in months since the year 0. The first and the last period may be cut short."""
        period = (moments // months).astype(np.int64)
        first, stop = np.searchsorted(period, period), np.searchsorted(period, period, side="right")
        return cls(how, months, period, np.arange(len(period)) - first + 1, stop - first)

    @property
    def ends(self) -> Flags:
        return np.asarray(self.position == self.length)

    def rows(self, rows: slice | Ints) -> "Pace":
        return self._replace(period=self.period[rows], position=self.position[rows], length=self.length[rows])

    def weights(self) -> tuple[Floats, Floats]:
        """Return each row's weight in its own period, and in the next."""
        j, m = self.position, self.length
        own = {"sum": j / j, "mean": 1 / m, "last": 1.0 * (j == m), "growth": (m - j + 1) / m}[self.how]
        return own, (j - 1) / m * (self.how == "growth")

    def first_row_behind(self, row: int) -> int:
        """Return the first row that has a weight in the value of this row's period."""
        start = int(row - self.position[row] + 1)
        if self.how == "growth":
            return start - int(self.length[max(0, start - 1)]) + 1
        return start + int(self.length[row]) - 1 if self.how == "last" else start

    def aggregated(self, values: Floats) -> Floats:
        """Return, along the first axis, the weighted sum so far. In a period's last row that is the series' value."""
        own, following = (weight.reshape(-1, *[1] * (values.ndim - 1)) for weight in self.weights())
        is_first = np.r_[True, self.position[1:] == 1]
        starts, which = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        sums, carried = np.cumsum(own * values, axis=0), np.add.reduceat(following * values, starts)
        before = (sums - own * values)[starts]
        before[1:] -= carried[:-1]
        return np.asarray(sums - before[which])

    def name_of(self, row: int) -> str:
        """Name a row's period, like 2016Q4."""
        year, number = divmod(int(self.period[row]), 12 // self.months)
        return PERIOD_LABELS[12 // self.months].format(year, number + 1)


def months_of_period(moments: Floats, values: Floats, step: float) -> int | None:
    """Return the longest period in which a column never has two different values, if that is longer than a step."""
    is_seen = np.isfinite(values)
    differs = np.diff(values[is_seen]) != 0
    for months in (months for months in MONTHS if months > 1.5 * step):
        if not (differs & (np.diff(moments[is_seen] // months) == 0)).any():
            return months
    return None


def at_ends(pace: Pace, values: Floats) -> Floats:
    """Move each value to the last row of its period."""
    moved, rows = np.full(len(values), np.nan), np.flatnonzero(np.isfinite(values))
    moved[rows + (pace.length - pace.position)[rows]] = values[rows]
    return moved
