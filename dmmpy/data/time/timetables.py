"""Calendars that have the same places in each day, week, month or year: opening hours, dekads, a season of months.

With n places in a turn, the point of a row is n * (its turn) + (the rank of its place), and a turn is a cycle of n.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Ints
from dmmpy.data.time.calendars import WEEKS_A_YEAR, Calendar, usual_step
from dmmpy.data.time.stamps import DAY, MINUTE, SECOND, weekday_of

FEWEST_VISITS = 1.75  # to a place on average. Any dates fit a timetable that has a place for each.
LEAST_FILLED = 0.7  # the share of a timetable's periods that have a row
MOST_ADDED = 1.1  # a timetable's periods over the plain calendar's, where it only evens out the steps
SHORTEST_YEARLY_STEP = 5  # days. Shorter steps have a week, which a turn of a year would cut.
MONDAY = 4  # the first since 1970, in days


class Turns(NamedTuple):
    """The rows' times, each split into a turn (a day, a week, a month or a year) and a place within it."""

    turns: Ints
    places: Ints
    label: Callable[[int, int], str]  # of a turn and a place
    cycles: tuple[float, ...] = (1,)  # in turns
    closure: float = 0  # in turns
    lattice: Ints | None = None  # all the places, where a rule gives them

    def calendar(self) -> Calendar | None:
        """Return the calendar, or None if the rows do not come back to their places."""
        places = np.unique(self.places) if self.lattice is None else self.lattice
        count = len(places)
        if count < 2 or (self.lattice is None and len(self.places) < FEWEST_VISITS * count):
            return None

        def label(point: int) -> str:
            return self.label(point // count, int(places[point % count]))

        points = count * self.turns + np.searchsorted(places, self.places)
        return Calendar(points, label, 0, tuple(count * cycle for cycle in self.cycles), int(count * self.closure))


def timetables(splits: Iterator[Turns], plain: Calendar) -> list[Calendar]:
    """Keep those that the rows fill, and that have far fewer gaps than the plain calendar or make its steps even."""
    rows, plain_periods = len(plain.points), periods_of(plain)
    is_uneven = bool((np.diff(plain.points) % plain.step()).any())

    def is_better(timetable: Calendar) -> bool:
        periods = periods_of(timetable)
        has_fewer_gaps = 2 * (periods - rows) + 1 < plain_periods - rows
        evens_out = is_uneven and periods <= MOST_ADDED * plain_periods
        return timetable.step() == 1 and rows >= LEAST_FILLED * periods and (has_fewer_gaps or evens_out)

    if plain_periods == rows and not is_uneven:
        return []
    return [timetable for split in splits if (timetable := split.calendar()) and is_better(timetable)]


def periods_of(calendar: Calendar) -> int:
    """Count the periods from the first row to the last, with those that have none."""
    return 1 + int(np.maximum(1, np.round(np.diff(calendar.points) / calendar.step())).sum())


def splits_of_days(days: Ints) -> Iterator[Turns]:
    def in_week(week: int, weekday: int) -> str:
        return str(np.datetime64(MONDAY + 7 * week + weekday, "D"))

    def in_year(year: int, day: int) -> str:
        return str(np.datetime64(year, "Y") + np.timedelta64(day, "D"))

    yield Turns((days - MONDAY) // 7, weekday_of(days), in_week, (1, WEEKS_A_YEAR), closure=1.5)
    if (step := usual_step(days)) < SHORTEST_YEARLY_STEP:
        return
    months, day_of_month = _split(days, "M")
    is_last = _split(days + 1, "M")[1] == 0
    for end in (30, 29, 27):  # a short month's last day may stand for the 31st or the 30th, or for itself
        yield Turns(months, np.where(is_last, np.maximum(day_of_month, end), day_of_month), _in_month, (1, 12))
    years, day_of_year = _split(days, "Y")
    if not np.ptp(day_of_year % step):  # as a satellite's composites, which begin anew each year
        yield Turns(years, day_of_year, in_year, lattice=np.arange(day_of_year[0] % step, 365, step))
    yield Turns(years, day_of_year, in_year)
    yield Turns(years, 31 * (months % 12) + day_of_month, lambda year, at: _in_month(12 * year + at // 31, at % 31))


def splits_of_periods(plain: Calendar) -> Iterator[Turns]:
    """Months or quarters, of which only some are kept in each year."""
    for count in (int(cycle) for cycle in plain.cycles if cycle in (4, 12)):
        yield Turns(*np.divmod(plain.points, count), lambda year, at, n=count: plain.label(n * year + at))  # type: ignore[misc]


def splits_of_hours(wall: Ints, of_days: Callable[[Ints], Calendar], separator: str, zone: str) -> Iterator[Turns]:
    """Yield timetables with the same times on each day that has any, or else in each week."""
    unit = "ms" if (wall % SECOND).any() else "s" if (wall % MINUTE).any() else "m"

    def clock(time: int) -> str:
        return separator + str(np.datetime64(time, "ms").astype(f"M8[{unit}]"))[11:] + zone

    def in_week(week: int, time: int) -> str:
        return str(np.datetime64(MONDAY + 7 * week + time // DAY, "D")) + clock(time % DAY)

    dates, date_of_row = np.unique(wall // DAY, return_inverse=True)
    days = of_days(dates)
    if days.step() == 1:
        turns, cycles = days.points[date_of_row], (1, *days.cycles)
        yield Turns(turns, wall % DAY, lambda day, time: days.label(day) + clock(time), cycles, days.closure)
    yield Turns(*np.divmod(wall - MONDAY * DAY, 7 * DAY), in_week, (1, WEEKS_A_YEAR), closure=1.5)


def _split(days: Ints, unit: str) -> tuple[Ints, Ints]:
    """Split days into months or years since 1970, and the days since their first."""
    turns = days.astype("M8[D]").astype(f"M8[{unit}]")
    return turns.astype(np.int64), days - turns.astype("M8[D]").astype(np.int64)


def _in_month(month: int, day: int) -> str:
    first, following = (np.datetime64(month + ahead, "M").astype("M8[D]") for ahead in (0, 1))
    return str(min(first + day, following - 1))
