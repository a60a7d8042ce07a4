"""Labels of one form as numbers: periods since the year 0, or days or milliseconds since 1970."""

import contextlib
import datetime
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from dmmpy.arrays import Array, Flags, Floats, Ints
from dmmpy.data.time.forms import IN_WORDS, ISO_DATE, QUARTER_WORDS, LabelForm, month_number

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
SPREADSHEET_EPOCH = -25_569  # 1899-12-30
LATEST_SHORT_YEAR = 2044
YEARS = 1000, 2200  # numbers between these may be years
MONDAY, SUNDAY = 0, 6
PROBES = 60

Unit = Literal["number", "decimal", "period", "week", "day", "clock"]
IN_A_YEAR = {"week": 52.18, "day": 365.25, "clock": 365.25}


class Stamps(NamedTuple):
    form: LabelForm
    unit: Unit
    fits: Flags  # by label
    values: Array  # of those that fit. A week has its first day, and a clock the time on the wall.
    periods: int = 1  # in a year, for the unit "period"
    offsets: Ints | None = None  # of the clock from UTC, where the labels give them

    @property
    def frequency(self) -> float:
        """Labels in a year."""
        return IN_A_YEAR.get(self.unit, self.periods)

    @property
    def are_numbers(self) -> bool:
        return self.unit in ("number", "decimal")

    @property
    def are_counts(self) -> bool:
        """Numbers that are no years."""
        return self.are_numbers and not YEARS[0] <= self.values.min() <= self.values.max() <= YEARS[1]


class _Parts:
    """The named groups of the labels that match a form."""

    def __init__(self, form: LabelForm, labels: Sequence[str]) -> None:
        matches = list(map(form.compiled.fullmatch, labels))
        self.form, self.names = form, form.compiled.groupindex
        self.matched = np.array([match is not None for match in matches], dtype=bool)
        self.matches = [match for match in matches if match]

    def has(self, name: str) -> bool:
        return name in self.names and any(match[name] for match in self.matches)

    def read(self, name: str, convert: Callable[[str], int] = int, default: int = 0) -> Ints:
        if name not in self.names:
            return np.full(len(self.matches), default)
        texts = [match[name] for match in self.matches]
        numbers = {text: convert(text) if text else default for text in set(texts)}
        return np.array([numbers[text] for text in texts], dtype=np.int64)

    def stamps(self, unit: Unit, values: Array, valid: Array | bool = True, periods: int = 1) -> Stamps:
        fits = self.matched.copy()
        fits[self.matched] = valid
        return Stamps(self.form, unit, fits, values[fits[self.matched]], periods)


def read_stamps(labels: Sequence[str], forms: Sequence[LabelForm], latest: int = LATEST_SHORT_YEAR) -> Iterator[Stamps]:
    """Yield every reading that some of the labels have. 01/02/2020 has two. Years of two digits end by the `latest`."""
    probes = _probes(labels)
    for form in forms:
        if any(map(form.compiled.fullmatch, probes)):
            yield from (stamps for stamps in _readings(_Parts(form, labels), latest) if stamps.fits.any())


def stamps_in_words(labels: Sequence[str]) -> Iterator[Stamps]:
    """Dates that no form has, like "Tue, March 2nd 2021 15:00", by dateutil. A month's name leaves no doubt."""
    probes = [label for label in _probes(labels) if re.search("[0-9]{4}", label) and len(label) < 60]
    if any(month_number(word) and _iso(label) for label in probes for word in re.findall("[A-Za-z]{3,}", label)):
        for stamps in read_stamps([_iso(label[:60]) for label in labels], [ISO_DATE]):
            yield stamps._replace(form=IN_WORDS)


def _iso(label: str) -> str:
    """Empty unless it has a year, a month and a day, for which the parser would otherwise take a default."""
    from dateutil import parser

    with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
        unzoned = re.sub(r"\b[A-Z]{2,3}T\b(?<!\bOCT)(?<!\bSEPT)(?<!\bSAT)", "", label)  # it would take this machine's
        one, other = (parser.parse(unzoned, default=datetime.datetime(2000 + n, n, n)) for n in (1, 3))
        if one == other:
            return one.isoformat() if ":" in label else str(one.date())
    return ""


def _probes(labels: Sequence[str]) -> list[str]:
    return [*labels[:3], *labels[:: max(1, len(labels) // PROBES)], *labels[-3:]]


def _readings(parts: _Parts, latest: int) -> Iterator[Stamps]:
    if "number" in parts.names:
        yield from _of_numbers(parts)
        return
    years = _years(parts, latest)
    if "day" in parts.names or "yearday" in parts.names:
        yield _of_dates(parts, years)
    elif "week" in parts.names:
        yield from _of_weeks(parts, years)
    elif "month" in parts.names:
        as_number = parts.form.reading == "decimal month"
        months = parts.read("month", lambda text: 10 if as_number and text == "1" else month_number(text))
        yield parts.stamps("period", 12 * years + months - 1, months > 0, 12)
    elif "quarter" in parts.names:
        quarters = parts.read("quarter", lambda text: QUARTER_WORDS.get(text.lower()) or int(text))
        yield parts.stamps("period", 4 * years + quarters - 1, periods=4)
    elif "half" in parts.names:
        yield parts.stamps("period", 2 * years + parts.read("half") - 1, periods=2)
    else:
        follows = (parts.read("next_year") - years) % 100 == 1 if "next_year" in parts.names else True
        yield parts.stamps("period", years, follows)


def _years(parts: _Parts, latest: int) -> Ints:
    """Years of two digits change century where they jump by over 50. Dates without a year get any that suits."""
    if "year" not in parts.names:
        months = parts.read("month", month_number)
        passed = np.cumsum(np.diff(months, prepend=months[:1]) == -11)
        leap_days = passed[(months == 2) & (parts.read("day") == 29)]
        return 2000 + passed - leap_days[0] if len(leap_days) else 2001 + passed
    years = parts.read("year")
    is_short = parts.read("year", len) == 2
    if is_short.any():
        short = np.unwrap(years[is_short], period=100).astype(np.int64)
        if np.ptp(short) > 300:  # the rows are in no order, or hold several series
            short = years[is_short] + 100 * (years[is_short] <= latest % 100)
        years[is_short] = short + (latest - short.max()) // 100 * 100
    return years


def _of_numbers(parts: _Parts) -> Iterator[Stamps]:
    numbers: Floats = np.array([float(match["number"].replace(",", ".")) for match in parts.matches])
    whole = numbers.astype(np.int64)
    if parts.form.reading == "number":
        yield parts.stamps("number", whole) if (whole == numbers).all() else parts.stamps("decimal", numbers)
    elif parts.form.reading in ("unix s", "unix ms"):
        yield parts.stamps("clock", SECOND * whole if parts.form.reading == "unix s" else whole)
    elif np.count_nonzero(np.diff(whole, 2)) > len(whole) / 5:  # even steps are taken for a count
        yield parts.stamps("day", whole + SPREADSHEET_EPOCH)


def _of_dates(parts: _Parts, years: Ints) -> Stamps:
    is_ordinal, months = "yearday" in parts.names, parts.read("month", month_number, 1)
    first, stop = (first_day(12 * years + months - 1 + ahead) for ahead in (0, 12 if is_ordinal else 1))
    days = first + parts.read("yearday" if is_ordinal else "day") - 1
    valid = (months > 0) & (first <= days) & (days < stop)
    if parts.form.lacks_year and len(days) > 1 and np.median(abs(np.diff(days))) > 7:  # Jan-01, Feb-01 are months
        valid[:] = False
    if not parts.has("hour"):
        return parts.stamps("day", days, valid)
    hours, noon = parts.read("hour"), parts.read("noon", lambda text: "AP".index(text.upper()), -1)
    valid &= hours <= np.where(noon < 0, 24, 12)
    hours = np.where(noon < 0, hours, hours % 12 + 12 * noon)
    seconds = parts.read("second", lambda text: round(SECOND * float(text.replace(",", "."))))
    stamps = parts.stamps("clock", DAY * days + HOUR * hours + MINUTE * parts.read("minute") + seconds, valid)
    return stamps._replace(offsets=parts.read("offset", _offset)[valid]) if parts.has("offset") else stamps


def _offset(text: str) -> int:
    digits = text[1:].replace(":", "").ljust(4, "0")
    return (-1 if text[0] == "-" else 1) * (HOUR * int(digits[:2]) + MINUTE * int(digits[2:]))


def _of_weeks(parts: _Parts, years: Ints) -> Iterator[Stamps]:
    """ISO's weeks begin on Monday and the epidemiologists' on Sunday, so different years have a 53rd."""
    weeks = parts.read("week")
    if parts.form.reading == "52 weeks":
        yield parts.stamps("period", 52 * years + weeks - 1, (weeks >= 1) & (weeks <= 52), 52)
        return
    if len(weeks) > 13 and weeks.max() <= 13:  # months, and perhaps the year's total as a 13th
        return
    for weekday in (MONDAY, SUNDAY):
        days = first_week(years, weekday) + 7 * (weeks - 1)
        stamps = parts.stamps("week", days, (weeks >= 1) & (days < first_week(years + 1, weekday)))
        yield stamps
        if parts.form.reading != "weeks" and stamps.fits.sum() == len(weeks):
            return


def first_day(months: Array) -> Ints:
    """Return the first day of each month, where months count from the year 0."""
    return (months - 12 * 1970).astype("M8[M]").astype("M8[D]").astype(np.int64)


def first_week(years: Array, weekday: int) -> Ints:
    """Return the first day of each year's week that has 4 January."""
    fourth = first_day(12 * years) + 3
    return fourth - (weekday_of(fourth) - weekday) % 7


def weekday_of(days: Array) -> Ints:
    return (days + 3) % 7
