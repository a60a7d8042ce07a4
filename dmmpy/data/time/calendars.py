"""The plain calendar of some stamps: whole points on an axis, on which consecutive periods are equally far apart."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.data.time.clock_changes import steady_times
from dmmpy.data.time.stamps import DAY, HOUR, MINUTE, SECOND, Stamps, first_week, weekday_of

LONGEST_HOLIDAY = 7  # business days
DAYS_A_YEAR = 365.25
WEEKS_A_YEAR = DAYS_A_YEAR / 7
PERIOD_LABELS = {1: "{}", 2: "{}H{}", 4: "{}Q{}", 12: "{}-{:02}", 52: "{}w{}"}
USUAL_FREQUENCIES = (1, 2, 3, 4, 6, 12, 24, 26, 36, 52, WEEKS_A_YEAR, DAYS_A_YEAR)


class Calendar(NamedTuple):
    points: Ints
    label: Callable[[int], str]
    slack: int = 0  # a step may be this much longer or shorter, and be a regular one
    cycles: tuple[float, ...] = ()  # the lengths of a day, a week or a year, in points
    closure: int = 0  # so many points in a row may lack a row without being a gap, as holidays do

    def step(self) -> int:
        steps = abs(np.diff(self.points))
        if not len(steps := np.sort(steps[steps > 0])):
            return 1
        return int(steps[(len(steps) - 1) // 2] if self.slack or self.closure else steps[0])

    def irregular_steps(self) -> int:
        return int((abs(abs(np.diff(self.points)) - self.step()) > self.slack + self.closure).sum())

    def seasons(self) -> tuple[float, ...]:
        """The numbers of periods in a day, a week and a year, where there are two or more."""
        step = self.step()
        return tuple(round(cycle / step, 2) for cycle in self.cycles if cycle >= 2 * step)


def calendar_of(stamps: Stamps) -> Calendar:
    if stamps.unit == "number":
        return Calendar(stamps.values, str)
    if stamps.unit == "decimal":
        return _by_decimals(stamps.values, not stamps.are_counts)
    if stamps.unit == "week":
        return _by_week(stamps.values)
    if stamps.unit == "period":
        return _by_period(stamps.values, stamps.periods, stamps.form.has("next_year"))
    return spelled_like(stamps, by_date(stamps.values) if stamps.unit == "day" else _by_clock(stamps))


def spelled_like(stamps: Stamps, calendar: Calendar) -> Calendar:
    """Give a calendar of ISO dates the labels of a file that counts seconds, or has no years."""
    if stamps.form.reading in ("unix s", "unix ms"):
        unit: Any = stamps.form.reading.removeprefix("unix ")
        return calendar._replace(label=lambda p: str(np.datetime64(calendar.label(p), unit).astype(np.int64)))
    if stamps.form.lacks_year:
        return calendar._replace(label=lambda p: f"{np.datetime64(calendar.label(p)).item():%b-%d}", cycles=())
    return calendar


def usual_step(values: Ints, default: int = 1) -> int:
    steps = abs(np.diff(values))
    return int(np.median(steps[steps > 0])) if steps.any() else default


def _by_period(points: Ints, periods: int, are_split_years: bool) -> Calendar:
    def label(point: int) -> str:
        if are_split_years:
            return f"{point}/{(point + 1) % 100:02}"
        return PERIOD_LABELS[periods].format(point // periods, point % periods + 1)

    return Calendar(points, label, cycles=(periods,))


def _by_week(days: Ints) -> Calendar:
    weekday = int(weekday_of(days[0]))

    def label(point: int) -> str:
        day = 7 * point + int(days[0])
        year = np.datetime64(day + 3, "D").item().year
        return f"{year}-W{(day - first_week(np.array(year), weekday)) // 7 + 1:02}"

    return Calendar((days - days[0]) // 7, label, cycles=(WEEKS_A_YEAR,))


def _by_decimals(numbers: Floats, are_years: bool) -> Calendar:
    """Decimals are rounded, and may stand for the middles of unequal months. So each step is counted by itself."""
    steps = np.diff(numbers)
    sizes = abs(steps[steps != 0]) if steps.any() else np.ones(1)
    step, cycles = float(sizes[sizes < 1.6 * np.quantile(sizes, 0.2)].mean()), tuple[float, ...]()
    nearest = min(USUAL_FREQUENCIES, key=lambda frequency: abs(np.log(frequency * step)))
    if are_years and abs(nearest * step - 1) < 0.05:
        step, cycles = 1 / nearest, (nearest,)
    counts = np.sign(steps) * np.clip(np.round(abs(steps) / step), 1, 1e12)
    points, latest = np.append(0, np.cumsum(counts)).astype(np.int64), int(np.argmax(numbers))
    digits = next((n for n in range(1, 9) if (np.round(numbers, n) == numbers).all()), 9)

    def label(point: int) -> str:
        return np.format_float_positional(numbers[latest] + step * (point - points[latest]), digits, trim="-")

    return Calendar(points, label, cycles=cycles)


def by_date(days: Ints) -> Calendar:
    dates, steps = days.astype("M8[D]"), abs(np.diff(days))
    usual = np.median(steps[steps > 0]) if steps.any() else 1
    if usual >= 28 and (steps % 7).any():
        return by_month(days)
    weekdays = np.isin(np.arange(7), weekday_of(days))
    if usual <= 3 and not weekdays.all():  # business days, on whichever weekdays the data keep
        week = [True] * 5 + [False] * 2 if not weekdays[5:].any() else weekdays.tolist()
        points = np.busday_count(dates.min(), dates, week)
        cycles = sum(week), sum(week) * WEEKS_A_YEAR
        return Calendar(
            points, lambda p: str(np.busday_offset(dates.min(), p, weekmask=week)), 0, cycles, LONGEST_HOLIDAY
        )
    return by_day(days, 3 if usual >= 5 else 0)


def by_day(days: Ints, slack: int) -> Calendar:
    return Calendar(days, lambda point: str(np.datetime64(point, "D")), slack, (7, DAYS_A_YEAR))


def by_month(days: Ints) -> Calendar:
    dates = days.astype("M8[D]")
    day = int((dates.max() - dates.max().astype("M8[M]")).astype(int))
    shift, offset = (1, -1) if day >= 27 else (0, day)  # month ends stay month ends

    def label(point: int) -> str:
        return str(np.datetime64(point + shift, "M") + np.timedelta64(offset, "D"))

    return Calendar(dates.astype("M8[M]").astype(np.int64), label, cycles=(12,))


def _by_clock(stamps: Stamps) -> Calendar:
    """Labels ahead keep the latest one's offset from UTC."""
    wall, latest = stamps.values, int(np.argmax(stamps.values))
    offset = 0 if stamps.offsets is None else int(stamps.offsets[latest])
    zone = "" if stamps.offsets is None else zone_text(offset)
    if (usual := usual_step(wall, DAY)) >= DAY - HOUR:
        return by_day_and_hour(wall, zone, by_date)
    points = steady_times(wall) if stamps.offsets is None else wall - stamps.offsets + offset
    steps = abs(np.diff(points))
    is_jittered = 0 < usual - steps[steps > 0].min(initial=usual) <= usual // 10  # as a logger's clock is
    unit = "ms" if (wall % SECOND).any() else "s"

    def label(point: int) -> str:
        return f"{np.datetime64(point, 'ms').astype(f'M8[{unit}]')}{zone}"

    return Calendar(points, label, usual // 5 if is_jittered else 0, (DAY, 7 * DAY, DAYS_A_YEAR * DAY))


def by_day_and_hour(wall: Ints, zone: str, of_days: Callable[[Ints], Calendar]) -> Calendar:
    """Return the calendar of times that come at most once a day.

    Midnight in summer time may be 23:00 of the day before in UTC.
    """
    hours = set(np.unique(wall % DAY).tolist())
    days = (wall + HOUR * (hours == {0, DAY - HOUR})) // DAY
    calendar, clock = of_days(days), int(max(0, wall.max() - DAY * days.max()))
    suffix = f"{np.datetime64(clock // SECOND, 's')}{zone}"[10:] if clock or zone else ""
    return calendar._replace(label=lambda point: calendar.label(point) + suffix)


def zone_text(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // MINUTE, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"
