"""`dataset.sample` as a stretch of a timeline. It selects by time, whether or not a row has that very label."""

import bisect
import re

from dmmpy.data.dataset import Sample
from dmmpy.data.time.moments import Spans
from dmmpy.data.time.spans import readings_of, span_of
from dmmpy.data.time.stamps import Stamps
from dmmpy.data.time.timeline import Timeline
from dmmpy.data.time.understanding import Times
from dmmpy.errors import InputError

KEY = ("dataset", "sample")


def sample_of(sample: Sample, timeline: Timeline, counts_rows: bool, labels_first: bool) -> tuple[int, int]:
    """Return the sample's first period, and the one after its last.

    Where it `counts_rows`, a small number may be that of a period. With `labels_first`, 2006 is the one row of that
    label among decimal years, and a date the row of its midnight. Otherwise they are the whole year and day.
    """
    labels = timeline.labels
    first = 0 if sample.start is None else _edge(sample.start.strip(), False, timeline, counts_rows)
    stop = len(labels) if sample.to is None else _edge(sample.to.strip(), True, timeline, counts_rows)
    if sample.to is not None and not labels_first:
        stop = max(stop, _end_of_year_or_day(sample.to.strip(), timeline))
    if first >= stop:
        raise InputError(f"no period lies in the sample. The data run from {labels[0]} to {labels[-1]}.", KEY)
    return first, stop


def _edge(bound: str, is_end: bool, timeline: Timeline, counts_rows: bool) -> int:
    labels, times = timeline.labels, timeline.times
    matches = [t for t, label in enumerate(labels) if label == bound]
    if not matches and counts_rows and _is_a_row(bound, timeline):
        matches = [int(bound) - 1]
    if not matches and times and (readings := readings_of(bound, times.stamps)):
        if len(readings) > 1:
            raise InputError(f"'{bound}' can be read two ways. Write it like 2020-01-31, 2020-01 or 2020Q1.", KEY)
        if _are_comparable(readings[0], times.stamps):
            return _edge_by_time(readings[0], is_end, timeline, times)
    begins = re.compile(rf"{re.escape(bound)}\D", re.IGNORECASE)
    if not (matches := matches or [t for t, label in enumerate(labels) if begins.match(label)]):
        raise InputError(f"there is no period '{bound}'. Write one as in the file: {labels[0]} to {labels[-1]}.", KEY)
    return matches[-1] + 1 if is_end else matches[0]


def _end_of_year_or_day(bound: str, timeline: Timeline) -> int:
    """The end of the stretch that a bound names, if it is also the label of the first of its rows; or else 0."""
    times = timeline.times
    if not times or times.stamps.are_counts or bound not in timeline.labels:
        return 0
    is_year = times.stamps.unit == "decimal" and bound.isdecimal()
    for reading in readings_of(bound, times.stamps)[:1]:
        if is_year or (reading.unit, times.stamps.unit) == ("day", "clock"):
            return _edge_by_time(reading, True, timeline, times)
    return 0


def _is_a_row(bound: str, timeline: Timeline) -> bool:
    """A number that is no year near the file's."""
    if not (timeline.times and bound.isdecimal() and len(bound) < 9 and 1 <= int(bound) <= len(timeline.labels)):
        return False
    stamps = timeline.times.stamps
    years = [span_of(stamps, index).start / 12 for index in (0, -1)]
    return not stamps.are_counts and not min(years) - 200 <= int(bound) <= max(years) + 200


def _are_comparable(bound: Stamps, stamps: Stamps) -> bool:
    """A date says nothing about rows that are merely counted or have no year, and a count nothing about dates."""
    if stamps.form.lacks_year:
        return bound.form == stamps.form
    return bound.are_numbers if stamps.are_counts else not bound.are_counts


def _edge_by_time(bound: Stamps, is_end: bool, timeline: Timeline, times: Times) -> int:
    stamps, in_utc = times.stamps, bound.offsets is not None and times.stamps.offsets is not None
    spans = Spans(timeline, in_utc)
    limit = spans.span_of(bound, 0)
    if stamps.are_counts and stamps.unit == "decimal":  # a whole number is then a point, not a year
        limit = span_of(bound._replace(unit="decimal"), 0)

    def is_past(period: int) -> bool:
        return spans.at(period).is_after(limit) if is_end else not spans.at(period).is_before(limit)

    return bisect.bisect_left(range(len(timeline.labels)), True, key=is_past)
