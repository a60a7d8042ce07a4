"""The day that stands for a month or a week, like the last weekday, so that labels ahead are dates that can occur."""

import itertools
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Array, Ints
from dmmpy.data.time.calendars import Calendar, by_day, by_month
from dmmpy.data.time.stamps import weekday_of

EVERY_DAY, WEEKDAYS = "1111111", "1111100"
MONTHS_COMPARED = 120
SLACK = 3  # days


class DayOfMonth(NamedTuple):
    """A day, moved to the next or the previous one that is allowed. The third Friday is the first from the 15th on."""

    day: int  # from 0. A shorter month takes its last.
    weekmask: str
    is_moved_forward: bool

    def dates(self, months: Array) -> Array:
        days = np.minimum(months.astype("M8[D]") + self.day, (months + 1).astype("M8[D]") - 1)
        return np.busday_offset(days, 0, "forward" if self.is_moved_forward else "backward", self.weekmask)


def months_on_their_day(days: Ints) -> Calendar:
    """A calendar of months, labelled by the rule that gives most of the latest dates, if one gives half of them."""
    plain, dates = by_month(days), days[-MONTHS_COMPARED:].astype("M8[D]")
    months = dates.astype("M8[M]")
    one_weekday = "".join("01"[weekday == _usual_weekday(days)] for weekday in range(7))
    rules = itertools.product((EVERY_DAY, WEEKDAYS, one_weekday), (0, 30, 14, 7, 21, *range(1, 30)), (True, False))
    hits = {
        (rule := DayOfMonth(day, weekmask, forward)): int((rule.dates(months) == dates).sum())
        for weekmask, day, forward in rules
    }
    best = max(hits, key=hits.__getitem__)
    if hits[best] <= len(dates) / 2:
        return plain
    return plain._replace(label=lambda point: str(best.dates(np.array([point], dtype="M8[M]"))[0]))


def weeks_on_their_day(days: Ints) -> Calendar:
    """A calendar of days. Where the step is whole weeks, a last row that a holiday moved does not move the labels."""
    plain, weekday = by_day(days, SLACK), _usual_weekday(days)
    if plain.step() % 7 or np.mean(weekday_of(days) == weekday) <= 0.5:
        return plain
    return plain._replace(label=lambda point: plain.label(point + (weekday - (point + 3) + SLACK) % 7 - SLACK))


def _usual_weekday(days: Ints) -> int:
    return int(np.bincount(weekday_of(days)).argmax())
