"""Holidays as regressors: a dummy for each name, and for the days beside it."""

import datetime
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.data.dataset import Calendars, Dataset
from dmmpy.data.frame import DataSource
from dmmpy.data.tables.cells import readings
from dmmpy.data.time.elapsed import DATED, elapsed, usual_gap
from dmmpy.data.time.stamps import weekday_of
from dmmpy.data.time.understanding import understand
from dmmpy.errors import InputError, Key, suggestion

MOST_EFFECTS, WEEK, SATURDAY = 200, 7, 5
LONGEST_CLOSURE = 4  # days between a holiday and the business day that counts as beside it
EPOCH = datetime.date(1970, 1, 1)

Days = Mapping[str, list[int]]  # by name, from 1970


def days_of(calendars: Calendars, source: DataSource, times: Floats) -> Days:
    """Return the country's holidays in these times, and then the file's."""
    key, country, subdivision, file = calendars
    days = defaultdict(list, of_country(country, subdivision, times, key) if country else {})
    for name, listed in of_file(source.resolve(file, (*key, "file")), (*key, "file")).items() if file else ():
        days[name] += listed
    return days


def of_country(country: str, subdivision: str | None, times: Floats, key: Key) -> Days:
    import holidays

    years = range(*(int(1970 + day / 365.25) + reach for day, reach in ((times[0], -1), (times[-1], 2))))
    known = holidays.list_supported_countries()
    if (country := country.upper()) not in known:
        advice = suggestion(country, known)
        raise InputError(
            f"no holidays are known of '{country}'. Give a code like US or DE. {advice}", (*key, "country")
        )
    parts = {name.casefold(): name for name in known[country]}
    if subdivision and subdivision.casefold() not in parts:
        advice = suggestion(subdivision, known[country]) if parts else "Remove it."
        raise InputError(f"{country} has no subdivision '{subdivision}'. {advice}", (*key, "subdivision"))
    part = parts[subdivision.casefold()] if subdivision else None
    calendar, days = holidays.country_holidays(country, part, years, language="en_US"), defaultdict(list)
    for date in sorted(calendar):
        for name in calendar.get_list(date):
            days[name].append((date - EPOCH).days)
    return days


def of_file(path: Path, key: Key) -> Days:
    """The file has a column of dates, and perhaps one of names and a header."""
    found = []
    for reading in readings(path, Dataset(y=["date"]), key):
        rows = [(line, cells) for line, cells in reading.rows if any(cells) and not cells[0].startswith("#")]
        rows = rows[1:] if rows and not any(map(str.isdigit, "".join(rows[0][1]))) else rows
        for column in range(len(rows[0][1]) if rows else 0):
            labels = [cells[column] if column < len(cells) else "" for _, cells in rows]
            if (times := understand(labels)) and times.stamps.unit in DATED:
                found.append((rows, column, times.stamps))
    if not found:
        raise InputError(f"{path} has no column of dates. Write lines like 2021-12-25,Christmas.", key)
    rows, column, stamps = found[0]
    for line, cells in itertools.compress(rows, ~stamps.fits):
        raise InputError(f"{path}, line {line}: '{' '.join(cells):.40}' has no date like the others. Correct it.")
    days = defaultdict(list)
    for (_, cells), day in zip(rows, elapsed(stamps, on_the_wall=True).tolist(), strict=True):
        days[" ".join(cells[:column] + cells[column + 1 :]).strip() or "holiday"].append(math.floor(day))
    return days


def dummies_for(holidays: Days, times: Floats, matters: Flags, is_irregular: bool, key: Key) -> dict[str, Floats]:
    """Return by name the dummies (T + nf,) that are 1 in some period which matters.

    A holiday that falls on a weekend now and then has another effect there. In a weekly series the periods are weeks.
    """
    days, gap = np.floor(times).astype(np.int64), 1 if is_irregular else max(1, round(usual_gap(times)))
    if gap > WEEK:
        raise InputError("these need days or weeks. In longer periods a `seasonal` takes them up.", key)
    distinct, unit = np.unique(days), "week" if gap == WEEK else "day"
    reach = 1 if is_irregular else max(gap, LONGEST_CLOSURE)
    effects: dict[str, list[int]] = defaultdict(list)
    every = {day for listed in holidays.values() for day in listed}
    for name, listed in holidays.items():
        is_weekend = weekday_of(np.array(listed)) >= SATURDAY
        for day, is_apart in zip(listed, is_weekend & (gap == 1) & ~is_weekend.all(), strict=True):
            own = _within(distinct, day - gap + 1, day)
            effects[f"{name}, on a weekend" if is_apart else name] += own
            start, end = own[0] if own else day, own[-1] if own else day
            before, after = (
                _within(distinct, start - reach, start - 1)[-1:],
                _within(distinct, end + 1, end + reach)[:1],
            )
            for side, beside in (("before", before), ("after", after)):
                effects[f"{name}, {unit} {side}"] += [other for other in beside if other not in every and not is_apart]
    dummies = {name: np.isin(days, listed).astype(np.float64) for name, listed in effects.items()}
    dummies = {name: dummy for name, dummy in dummies.items() if dummy[matters].any()}
    if not 0 < len(dummies) <= MOST_EFFECTS:
        remedy = f"The limit is {MOST_EFFECTS}: give fewer names." if dummies else "Check the dates, or remove the key."
        raise InputError(f"they have {len(dummies)} effects within the series. {remedy}", key)
    return dummies


def _within(days: Ints, first: int, last: int) -> list[int]:
    return list(days[np.searchsorted(days, first) : np.searchsorted(days, last, "right")].tolist())
