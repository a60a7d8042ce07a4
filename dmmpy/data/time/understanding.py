"""Choosing among the readings of a column of labels: the one that puts its rows in the most regular order."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Flags
from dmmpy.data.time.calendars import Calendar, calendar_of
from dmmpy.data.time.formats import forms_of
from dmmpy.data.time.forms import DAY_AND_MONTH, FORMS, PLAIN_NUMBER
from dmmpy.data.time.stamps import YEARS, Stamps, read_stamps, stamps_in_words

LEAST_FITTING, FEWEST_BESIDE_LONGER = 0.8, 4
WEIGHT_OF_A_FAULT = 3  # a label that does not fit or is out of order, in gaps
SUMMARY = re.compile(r"(?i)total|sum|average|avg|mean|min|max|annual|year|ytd|jahr|^\D+$|^\d{4} ?[-\u2013] ?\d{4}$")
SCIENTIFIC = re.compile(r"[0-9]\.[0-9]+[eE][+-][0-9]{2,3}")


class Times(NamedTuple):
    stamps: Stamps
    calendar: Calendar
    asides: Flags  # by label: those of a total, or of another frequency
    is_in_digits: bool  # like 200101, which may as well be a measurement
    rival: Stamps | None = None  # another reading that is just as regular

    @property
    def misfits(self) -> Flags:
        return ~(self.stamps.fits | self.asides)

    @property
    def is_numeric(self) -> bool:
        """Plain numbers, which may not be times at all."""
        return self.stamps.form.has("number")

    @property
    def runs_one_way(self) -> bool:
        """Whether time runs one way for long stretches. A long table starts again with each series."""
        steps = np.diff(self.calendar.points)
        directions = np.sign(steps[steps != 0])
        return bool(len(directions) and np.count_nonzero(np.diff(directions)) <= 0.2 * len(directions))

    @property
    def is_evident(self) -> bool:
        """Whether these are times, whatever their column is called."""
        steps = abs(np.diff(self.calendar.points))
        if not self.is_numeric:
            return self.runs_one_way
        is_even = steps.any() and np.mean(steps[steps > 0] == 1) > 0.8
        return self.runs_one_way and bool(is_even) and self.stamps.are_numbers and not self.stamps.are_counts

    def irregularity(self) -> int:
        steps = np.diff(self.calendar.points)
        faults = self.misfits.sum() + min((steps <= 0).sum(), (steps >= 0).sum())
        return int(WEIGHT_OF_A_FAULT * faults + self.calendar.irregular_steps())


def understand(labels: Sequence[str], time_format: str | None = None) -> Times | None:
    """Read labels as times. Return None if no form has most of them."""
    labels = list(map(plainly, labels))
    readings = list(read_stamps(labels, FORMS))
    candidates = readings if time_format is None else list(read_stamps(labels, forms_of(time_format)))
    found = _fitting(labels, candidates, readings, time_format is not None)
    if not found and time_format is None:
        found = _fitting(labels, list(stamps_in_words(labels)), [], False)
    if not found:
        return None
    scores = [times.irregularity() for times in found]
    best, *others = (times for times, score in zip(found, scores, strict=True) if score == min(scores))
    return best._replace(rival=next((other.stamps for other in others if _are_rivals(best.stamps, other.stamps)), None))


def plainly(label: str) -> str:
    """1871 for 1.871000e+03, as NumPy and MATLAB save it."""
    return f"{float(label):.13g}" if SCIENTIFIC.fullmatch(label) else label


def _fitting(labels: Sequence[str], candidates: list[Stamps], readings: list[Stamps], is_chosen: bool) -> list[Times]:
    """Longer periods among the labels are set aside. Beside a form that the user has chosen, shorter ones are too."""
    found = []
    for stamps in candidates:
        asides = np.zeros(len(labels), dtype=bool)
        for other in readings:
            is_apart = other.frequency < stamps.frequency or (is_chosen and other.frequency > stamps.frequency)
            if is_apart and (only_other := other.fits & ~stamps.fits).any():
                asides |= only_other & _are_periods(other)
        if stamps.fits.sum() < min(FEWEST_BESIDE_LONGER, asides.sum()) and not is_chosen:  # more likely slips
            asides[:] = False
        if (~(stamps.fits | asides)).sum() > len(labels) / 2:
            continue
        for row in np.flatnonzero(~(stamps.fits | asides)).tolist():
            asides[row] = bool(SUMMARY.search(labels[row]))
        if stamps.fits.sum() > LEAST_FITTING * (~asides).sum():
            is_in_digits = bool(PLAIN_NUMBER.compiled.fullmatch(labels[int(stamps.fits.argmax())]))
            found.append(Times(stamps, calendar_of(stamps), asides, is_in_digits))
    return found


def _are_periods(stamps: Stamps) -> Flags:
    """Mark which labels are periods. A bare number counts only if it is a whole year."""
    periods = stamps.fits.copy()
    if stamps.form.has("number"):
        periods[stamps.fits] = stamps.are_numbers & np.isin(stamps.values, range(*YEARS))
    return periods


def _are_rivals(one: Stamps, other: Stamps) -> bool:
    """Day and month in either order. A form without a year, or with it first, is too rare to cast doubt."""
    return {one.form.spelled, other.form.spelled} == DAY_AND_MONTH and not np.array_equal(one.values, other.values)
