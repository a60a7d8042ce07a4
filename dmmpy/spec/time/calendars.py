"""Labels of periods as points on a calendar."""

import contextlib
import datetime
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Array, Ints

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
YEAR, MONTH, DAY = r"(?P<year>[0-9]{4})", r"(?P<period>0?[1-9]|1[0-2]|[A-Za-z]{3,9})\.?", r"(?P<day>[0-9]{1,2})"
SHORT_YEAR, CLOCK = r"(?P<year>[0-9]{4}|[0-9]{2})", r"(?:[ T]0?0:00(?::00(?:\.0+)?)?Z?| 12:00:00 AM)?"
SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
LONGEST_HOLIDAY = 7  # business days
DAYS_A_YEAR, SECONDS_A_DAY = 365.25, 86_400

# Patterns, with the periods in a year; 0 stands for dates.
PATTERNS = [
    (rf"{YEAR}(?P<period>0[1-9]|1[0-2])(?P<day>[0-3][0-9])", 0),
    (r"(?P<year>1[5-9][0-9]{2}|20[0-9]{2})(?P<period>0[1-9]|1[0-2])", 12),
    (r"(?P<year>-?[0-9]{1,15})(?:[.,]0+)?", 1),
    (rf"{YEAR}[- :]?[Qq](?P<period>[1-4])", 4),
    (rf"[Qq](?P<period>[1-4])[- /]?{YEAR}", 4),
    (rf"{YEAR}:(?P<period>[1-4])", 4),
    (rf"{YEAR}(?:[-/: ]|-?[Mm]){MONTH}", 12),
    (rf"{MONTH}[-/. ]{YEAR}", 12),
    (rf"{YEAR}[-/.]{MONTH}[-/.]{DAY}{CLOCK}", 0),
    (rf"{DAY}[-/. ]{MONTH}[-/. ]{SHORT_YEAR}{CLOCK}", 0),
    (rf"{MONTH}[-/ ]{DAY},?[-/ ]{SHORT_YEAR}{CLOCK}", 0),
]


class Calendar(NamedTuple):
    points: Ints  # of the labels that fit it
    misfit: int | None  # the first row that does not
    label: Callable[[int], str]
    slack: int = 0  # a step may be this much longer and skip nothing
    counting: bool = False  # plain numbers, which may not be times at all
    cycles: tuple[float, ...] = ()  # the lengths of a day, a week or a year, in points


def calendars(labels: list[str]) -> Iterator[Calendar]:
    """Every calendar that most of the labels fit. 01/02/2020 fits two."""
    for pattern, in_a_year in PATTERNS:
        compiled = re.compile(pattern)
        if not any(compiled.fullmatch(label) for label in labels[:3]):
            continue
        points = [_point(compiled.fullmatch(label), in_a_year) for label in labels]
        fitting = np.array([point for point in points if point is not None], dtype=np.int64)
        if len(fitting) > 0.8 * len(labels):
            misfit = points.index(None) if len(fitting) < len(labels) else None
            yield _by_period(fitting, misfit, in_a_year) if in_a_year else _by_date(fitting.astype("M8[D]"), misfit)
            if (
                in_a_year == 1
                and fitting.min() > 10_000
                and fitting.max() < 80_000
                and np.count_nonzero(np.diff(fitting, 2)) > len(fitting) / 5
            ):
                yield _by_date(SPREADSHEET_EPOCH + fitting, misfit)  # uneven steps: a spreadsheet's numbers for dates
    with contextlib.suppress(ValueError, OverflowError):
        moments = [datetime.datetime.fromisoformat(label) for label in labels]
        if any(moment.hour or moment.minute or moment.second for moment in moments):
            seconds = np.array([round(m.replace(tzinfo=m.tzinfo or datetime.UTC).timestamp()) for m in moments])
            cycles = SECONDS_A_DAY, 7 * SECONDS_A_DAY
            yield Calendar(seconds, None, lambda point: str(np.datetime64(point, "s")), cycles=cycles)


def _point(match: re.Match[str] | None, in_a_year: int) -> int | None:
    if not match:
        return None
    parts, year = match.groupdict(), int(match["year"])
    try:
        word = parts.get("period", "1")
        period = int(word) if word.isdecimal() else MONTHS.index(word[:3].lower()) + 1
        if in_a_year:
            return year * in_a_year + period - 1
        year += 0 if len(match["year"]) > 2 else 1900 if year >= 45 else 2000
        return (datetime.date(year, period, int(parts["day"])) - datetime.date(1970, 1, 1)).days
    except ValueError:
        return None


def _by_period(points: Ints, misfit: int | None, in_a_year: int) -> Calendar:
    layout = {1: "{}", 4: "{}Q{}", 12: "{}-{:02}"}[in_a_year]

    def label(point: int) -> str:
        return layout.format(point // in_a_year, point % in_a_year + 1)

    return Calendar(points, misfit, label, counting=in_a_year == 1, cycles=(in_a_year,))


def _by_date(dates: Array, misfit: int | None) -> Calendar:
    days, months = dates.astype(np.int64), dates.astype("M8[M]")
    steps = abs(np.diff(days))
    usual = np.median(steps) if len(steps) else 1
    if usual >= 28 and (steps % 7).any():
        day = int((dates[-1] - months[-1]).astype(int))
        shift, offset = (1, -1) if day >= 27 else (0, day)  # month ends stay month ends
        return Calendar(
            months.astype(np.int64),
            misfit,
            lambda p: str(np.datetime64(p + shift, "M") + np.timedelta64(offset, "D")),
            cycles=(12,),
        )
    weekdays = np.isin(np.arange(7), (days + 3) % 7)
    if usual <= 3 and not weekdays.all():  # business days, on whichever weekdays the data keep
        week = [True] * 5 + [False] * 2 if not weekdays[5:].any() else weekdays.tolist()
        points = np.busday_count(dates[0], dates, week)
        return Calendar(
            points,
            misfit,
            lambda p: str(np.busday_offset(dates[0], p, weekmask=week)),
            LONGEST_HOLIDAY,
            cycles=(sum(week),),
        )
    slack = 3 if usual >= 5 else 0
    return Calendar(days, misfit, lambda point: str(np.datetime64(point, "D")), slack, cycles=(7, DAYS_A_YEAR))
