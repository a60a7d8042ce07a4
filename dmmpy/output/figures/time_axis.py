"""Ticks on round dates, for an axis that counts periods."""

import warnings

import numpy as np
from matplotlib import dates
from matplotlib.ticker import MaxNLocator

from dmmpy.arrays import Array
from dmmpy.output.dates import times_of

ROUND = [1, 2, 5, 10]  # the steps between ticks
DATE_FORMATS = ((360, "%Y"), (28, "%Y-%m"), (1, "%Y-%m-%d"), (0, "%m-%d %H:%M"))  # by the days between ticks


def date_ticks(labels: list[str], first: int, last: int, most: int) -> tuple[Array, list[str]]:
    times, periods = times_of(tuple(labels)), np.arange(first, last + 1)
    if times is None or last - first < 3:
        places = periods[:: 1 + 2 * len(periods) // most]
        return places, [labels[place][:20] for place in places]
    values = times.values[first : last + 1]
    if values.dtype.kind != "M":
        ticks = MaxNLocator(most, steps=ROUND, integer=values.dtype.kind == "i").tick_values(*values[[0, -1]])
        texts = [f"{tick:.12g}" for tick in ticks]
    else:
        values = dates.date2num(values + np.timedelta64(times.offset or 0, "ms"))
        locator = dates.AutoDateLocator(minticks=min(3, most - 1), maxticks=max(4, most - 2))
        locator.intervald[dates.YEARLY] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000]
        with warnings.catch_warnings(action="ignore"):  # that no interval gives just so many
            ticks = locator.tick_values(*dates.num2date(values[[0, -1]]))
        layout = next(pattern for days, pattern in DATE_FORMATS if np.diff(ticks).max(initial=0) >= days)
        texts = [dates.num2date(tick).strftime(layout) for tick in ticks]
    inside = np.flatnonzero((values[0] <= np.array(ticks)) & (np.array(ticks) <= values[-1]))
    return np.interp(np.array(ticks)[inside], values, periods), [texts[place] for place in inside]
