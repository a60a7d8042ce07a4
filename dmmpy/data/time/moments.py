"""The periods of a timeline as times, by which files of different frequencies are matched."""

import functools
from dataclasses import replace

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.time.spans import MonthSpan, readings_of, span_of
from dmmpy.data.time.timeline import Timeline


def is_dated(timeline: Timeline) -> bool:
    stamps = timeline.times.stamps if timeline.times else None
    return bool(stamps and not stamps.are_counts and not stamps.form.lacks_year)


class Spans:
    """The time that each period covers, within the timeline or on either side of it."""

    def __init__(self, timeline: Timeline, in_utc: bool = False) -> None:
        assert timeline.times
        self.timeline, self.stamps = timeline, timeline.times.stamps
        self.frequency = next(iter(timeline.times.calendar.cycles), 0)
        self.places = np.cumsum(self.stamps.fits) - 1  # of each row among those that fit
        self.span_of = functools.partial(span_of, frequency=self.frequency, in_utc=in_utc)

    def at(self, period: int) -> MonthSpan:
        rows = self.timeline.rows
        if 0 <= period < len(rows) and 0 <= rows[period] < len(self.places):
            return self.span_of(self.stamps, int(self.places[rows[period]]))
        return self.span_of(readings_of(label_of(self.timeline, period), self.stamps)[0], 0)


def label_of(timeline: Timeline, period: int) -> str:
    last = len(timeline.labels) - 1
    return timeline.labels[period] if 0 <= period <= last else timeline.ahead(0 if period < 0 else last, period)


def moments_of(timeline: Timeline, before: int = 0, after: int = 0) -> Floats:
    """Return the middle of each period, and of so many more on either side, in months since the year 0."""
    spans = Spans(timeline)
    return np.array([sum(spans.at(period)) / 2 for period in range(-before, len(timeline.labels) + after)])


def step_of(moments: Floats) -> float:
    return float(np.median(np.diff(moments))) if len(moments) > 1 else 12.0


def widened(timeline: Timeline, before: int, after: int) -> Timeline:
    """Return the timeline with so many periods on either side, which have no row."""
    return replace(
        timeline,
        rows=np.pad(timeline.rows, (before, after), constant_values=-1),
        labels=[label_of(timeline, period) for period in range(-before, len(timeline.labels) + after)],
        ahead=lambda earlier, period: timeline.ahead(max(0, earlier - before), period - before),
        faults=timeline.faults + before,
        complaint=lambda period: timeline.complaint(period - before),
    )
