"""The time that has passed at each period, for a model that runs in continuous time or knows the holidays.

It counts in days for dates, and else in the labels' own numbers, months or quarters.
"""

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.time.calendars import DAYS_A_YEAR, Calendar
from dmmpy.data.time.stamps import DAY, Stamps

DATED = ("day", "week", "clock")


def elapsed(stamps: Stamps, on_the_wall: bool = False) -> Floats:
    """Days count from 1970. A clock follows real time, unless it is to be read as it shows."""
    if stamps.unit != "clock":
        return stamps.values.astype(float)
    return (stamps.values - (0 if stamps.offsets is None or on_the_wall else stamps.offsets)) / DAY


def usual_gap(times: Floats) -> float:
    """Return a gap that occurs, and that half of the others exceed."""
    gaps = np.diff(times)
    return float(np.sort(gaps[gaps > 0])[((gaps > 0).sum() - 1) // 2]) if (gaps > 0).any() else 1.0


def label_at(time: float, stamps: Stamps, calendar: Calendar) -> str:
    if stamps.unit == "period":
        return calendar.label(round(time))
    if stamps.unit == "clock":
        return f"{np.datetime64(round(time * DAY / 1000), 's')}{'' if stamps.offsets is None else 'Z'}"
    return str(np.datetime64(round(time), "D")) if stamps.unit in DATED else f"{time:.10g}"


def seasons_in_time(stamps: Stamps) -> tuple[float, ...]:
    """Return the lengths of a day, a week and a year, where the labels show them."""
    if stamps.unit == "period":
        return (stamps.periods,) * (stamps.periods > 1)
    cycles = {"clock": (1, 7, DAYS_A_YEAR), "day": (7, DAYS_A_YEAR), "week": (DAYS_A_YEAR,)}
    return cycles.get(stamps.unit, (1,) * (stamps.unit == "decimal" and not stamps.are_counts))
