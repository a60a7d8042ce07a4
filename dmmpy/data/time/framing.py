"""Choosing the calendar on which a model sees the rows, so that its seasons keep their place in a day, week or year."""

from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Ints
from dmmpy.data.time.calendars import Calendar, by_date, by_day_and_hour, spelled_like, usual_step, zone_text
from dmmpy.data.time.stamps import DAY, HOUR, Stamps
from dmmpy.data.time.timetables import periods_of, splits_of_days, splits_of_hours, splits_of_periods, timetables
from dmmpy.data.time.usual_days import months_on_their_day, weeks_on_their_day

SAME_LENGTH = 0.01  # so a season of 52 weeks is one of a year
MOST_CYCLES = 4  # of the calendar in one season, as a fortnight has two weeks
SHORTEST_MONTH = 26  # days between the rows of a monthly series, as a rule


def cycle_of(season: float, cycles: Sequence[float], most: int = MOST_CYCLES, within: float = SAME_LENGTH) -> float:
    """Return the length of the calendar's day, week or year, or of a few, that a season stands for; or else 0."""
    lengths = (count * cycle for count in range(1, most + 1) for cycle in cycles)
    return next((length for length in lengths if abs(season / length - 1) <= within), 0)


def calendars_of(stamps: Stamps, plain: Calendar, example: str) -> list[Calendar]:
    """List the calendars that suit stamps in order of time. Timetables come first, and the last is a plain grid.

    `example` is one of the file's labels.
    """
    if stamps.unit == "period" and stamps.periods > 1:
        return [*timetables(splits_of_periods(plain), plain), plain]
    if stamps.unit not in ("day", "clock"):
        return [plain]
    if stamps.unit == "day":
        found = _of_days(stamps.values)
    else:
        found = _of_clock(stamps, plain, "T" if example[10:11] == "T" else " ")
    return [calendar if calendar is plain else spelled_like(stamps, calendar) for calendar in found]


def chosen(calendars: list[Calendar], seasons: Sequence[float] | None, fills_gaps: bool) -> Calendar:
    """Take the first calendar that has one of the model's seasons, or else the first of all.

    A model that does not state its seasons and has its gaps filled may count on 24 hours a day, and so keeps them.
    """
    grid = calendars[-1]
    if seasons is None and fills_gaps and periods_of(grid) > periods_of(calendars[0]) and not grid.closure:
        return grid
    suits = (
        candidate
        for candidate in calendars
        if any(cycle_of(season, candidate.seasons(), 1) for season in seasons or ())
    )
    return next(suits, calendars[0])


def on_the_wall(stamps: Stamps, steady: Calendar) -> Calendar:
    """The calendar of local times, in which a day has 24 hours even when the clocks change."""
    offsets = stamps.offsets

    def label(point: int) -> str:
        if offsets is None:
            return steady.label(point)
        offset = int(offsets[max(0, int(np.searchsorted(stamps.values, point)) - 1)])
        return steady.label(point).removesuffix(zone_text(int(offsets[-1]))) + zone_text(offset)

    return steady._replace(points=stamps.values, label=label)


def _of_days(days: Ints) -> list[Calendar]:
    plain, step = by_date(days), usual_step(days)
    is_monthly = plain.cycles == (12,)
    if step >= SHORTEST_MONTH:  # four weeks, or a month: whichever has fewer steps out of line
        rivals = [months_on_their_day(days), weeks_on_their_day(days)]
        plain = min(rivals if is_monthly else rivals[::-1], key=_misfits)
    elif plain.slack:
        plain = weeks_on_their_day(days)
    splits = splits_of_periods(plain) if plain.cycles == (12,) else splits_of_days(days)
    return [*sorted(timetables(splits, plain), key=periods_of), plain]


def _misfits(calendar: Calendar) -> int:
    """Count the steps that are no whole number of periods. A gap is none of them."""
    steps, step = np.diff(calendar.points), calendar.step()
    return int((abs(steps - step * np.maximum(1, np.round(steps / step))) > calendar.slack).sum())


def _of_clock(stamps: Stamps, plain: Calendar, separator: str) -> list[Calendar]:
    wall, zone = stamps.values, "" if stamps.offsets is None else zone_text(int(stamps.offsets[-1]))

    def best_of_days(days: Ints) -> Calendar:
        return _of_days(days)[0]

    if usual_step(wall, DAY) >= DAY - HOUR:
        grid = by_day_and_hour(wall, zone, lambda days: _of_days(days)[-1])
        return [by_day_and_hour(wall, zone, best_of_days), grid]
    grid = min(plain, on_the_wall(stamps, plain), key=Calendar.irregular_steps)
    return [*timetables(splits_of_hours(wall, best_of_days, separator, zone), grid), grid]
