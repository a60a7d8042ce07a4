"""Labels as dates, for tables and for the ticks of figures."""

import functools
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Array
from dmmpy.data.time.spans import readings_of, span_of
from dmmpy.data.time.stamps import DAY, Stamps, first_day
from dmmpy.data.time.understanding import understand

MOST_WRITTEN = 100_000  # labels in another form, each of which is read by itself


class TimeAxis(NamedTuple):
    values: Array  # numbers, or the moments at which the periods begin
    offset: int | None = None  # in milliseconds, if they are in UTC: that of the last label


@functools.lru_cache(4)
def times_of(labels: tuple[str, ...]) -> TimeAxis | None:
    """Turn labels into times; years stay numbers.

    Those that dmmpy wrote, for forecasts and gaps, may be in another form than the file's.
    """
    shapes = [label.translate(str.maketrans("123456789", "0" * 9)) for label in labels]
    from_file = len(labels) - next((n for n, shape in enumerate(shapes[::-1]) if shape != shapes[-1]), 0)
    times = understand(labels) or understand(labels[:from_file])
    if times is None or times.stamps.form.lacks_year or len(labels) - times.stamps.fits.sum() > MOST_WRITTEN:
        return None
    stamps, frequency = times.stamps, next(iter(times.calendar.cycles), 0)
    fits = np.pad(stamps.fits, (0, len(labels) - len(stamps.fits)))
    others = [readings_of(labels[row], stamps) for row in np.flatnonzero(~fits).tolist()]
    if not all(others):
        return None
    parts = [_values(reading, frequency) for reading in (stamps, *(readings[0] for readings in others))]
    if len({part.dtype.kind == "M" for part in parts}) > 1:
        return None
    values = np.concatenate(parts)[np.argsort(np.argsort(~fits, kind="stable"))]
    return TimeAxis(values, None if stamps.offsets is None else int(stamps.offsets[-1]))


def _values(stamps: Stamps, frequency: float) -> Array:
    if stamps.unit == "decimal" and frequency in (2, 3, 4, 6, 12):
        months = np.array([round(span_of(stamps, index, frequency).start) for index in range(len(stamps.values))])
        return (DAY * first_day(months)).astype("M8[ms]")
    if stamps.are_numbers or (stamps.unit == "period" and stamps.periods == 1):
        return stamps.values
    if stamps.unit == "period":
        years, within = np.divmod(stamps.values, stamps.periods)
        days = (
            first_day(12 * years) + 7 * within
            if stamps.periods == 52
            else first_day(12 * stamps.values // stamps.periods)
        )
        return (DAY * days).astype("M8[ms]")
    if stamps.unit == "clock":
        return (stamps.values - (0 if stamps.offsets is None else stamps.offsets)).astype("M8[ms]")
    return (DAY * stamps.values).astype("M8[ms]")
