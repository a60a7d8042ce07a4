"""The stretch of time that a label stands for, so that labels in different forms can be compared."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.data.time.forms import DAY_AND_MONTH, FORMS, IN_WORDS, LabelForm
from dmmpy.data.time.stamps import DAY, LATEST_SHORT_YEAR, Stamps, first_day, read_stamps, stamps_in_words

INSTANT = 1e-10  # in months: under a millisecond
YEARS_AHEAD = 10  # of a file's end, at which years of two digits end
YEAR_AND_MONTH = re.compile(r"[0-9]{4}[-.](0[1-9]|1[0-2])")  # not the split year 2001/02, nor a decimal one
YEAR_AND_PERIOD = re.compile(r"[0-9]{4}\.[1-4]")  # a quarter, a month or a decimal


class MonthSpan(NamedTuple):
    """A stretch of time in months since the year 0, with the end left out. A plain number counts as a year."""

    start: float
    end: float

    def is_before(self, bound: "MonthSpan") -> bool:
        """A period that is no longer than the bound goes by its middle. A longer one counts if they overlap."""
        return self._middle() < bound.start if self._is_shorter(bound) else self.end <= bound.start

    def is_after(self, bound: "MonthSpan") -> bool:
        return self._middle() >= bound.end if self._is_shorter(bound) else self.start >= bound.end

    def _middle(self) -> float:
        return (self.start + self.end) / 2

    def _is_shorter(self, bound: "MonthSpan") -> bool:
        return self.end - self.start <= 1.2 * (bound.end - bound.start)


def span_of(stamps: Stamps, index: int, frequency: float = 0, in_utc: bool = False) -> MonthSpan:
    """Return the time that one label covers. `frequency` is that of decimal years, where it is known."""
    value = stamps.values[index].item()
    if stamps.unit == "decimal":
        return _of_decimal(value, frequency)
    if stamps.unit in ("number", "period"):
        return MonthSpan(12 * value / stamps.periods, 12 * (value + 1) / stamps.periods)
    if stamps.unit == "clock":
        moment = _months(value - (int(stamps.offsets[index]) if in_utc and stamps.offsets is not None else 0))
        return MonthSpan(moment, moment + INSTANT)
    return MonthSpan(_months(DAY * value), _months(DAY * (value + (7 if stamps.unit == "week" else 1))))


def readings_of(label: str, like: Stamps) -> list[Stamps]:
    """Read one label, in the form of a file's labels if it can be, and else in any.

    Several readings mean different times.
    """
    latest = int(max(span_of(like, index).start for index in (0, -1)) // 12) + YEARS_AHEAD

    def read(forms: Sequence[LabelForm]) -> list[Stamps]:
        return list(read_stamps([label], forms, LATEST_SHORT_YEAR if like.are_counts else latest))

    in_same_form = [] if like.form == IN_WORDS else read([like.form])
    in_same_form = [
        stamps for stamps in in_same_form if like.unit != "week" or (stamps.values - like.values[0]) % 7 == 0
    ]
    if in_same_form and (like.are_counts or not in_same_form[0].are_counts):
        return in_same_form
    found = [stamps for stamps in read(FORMS) if not stamps.form.lacks_year] or list(stamps_in_words([label]))
    days = {stamps.values.item(): stamps for stamps in found if stamps.form.spelled in DAY_AND_MONTH}
    if days:
        return list(days.values())
    if YEAR_AND_MONTH.fullmatch(label):
        return [stamps for stamps in found if stamps.periods == 12][:1] or found[:1]
    if YEAR_AND_PERIOD.fullmatch(label):
        quarters = [stamps for stamps in found if stamps.periods == 4]
        return quarters if quarters and like.periods == 4 else found
    return found[:1]


def _of_decimal(year: float, frequency: float) -> MonthSpan:
    if frequency in (1, 2, 3, 4, 6, 12):  # 1969.083 is February, and so is 1969.125
        period = math.floor(year * frequency + 0.1)
        return MonthSpan(12 * period / frequency, 12 * (period + 1) / frequency)
    return MonthSpan(12 * year, 12 * year + INSTANT)


def _months(milliseconds: int) -> float:
    month = int(np.datetime64(milliseconds, "ms").astype("M8[M]").astype(np.int64)) + 12 * 1970
    first, stop = (DAY * first_day(np.array([month, month + 1]))).tolist()
    return month + (milliseconds - first) / (stop - first)
