"""How much an event matters: the share of the series' variation that would go, were it smoothed away.

The variation is the sum of squares of the series about a straight line, once season, regressors and outliers are taken
out. An event is measured between its neighbours of the same kind, with a periods before it and b from it on:

    outlier      size^2
    level        size^2 a b / (a + b)                   a step, about its mean
    slope        size^2 (a b / (a + b))^3 / 3           a kink, about its straight line
    variance     |change in the variance| a b / (a + b)
"""

from collections.abc import Mapping, Sequence

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.components.scales import robust_sd
from dmmpy.family import Dated


def event_shares(events: Sequence[Dated], y: Floats, parts: Mapping[str, Floats], one_step_errors: Floats) -> Floats:
    """`parts` has their posterior means by date."""
    zero = np.zeros(len(y))
    level, slope, seasonal, regression = (
        parts.get(name, zero) for name in ("level", "slope", "seasonal", "regression")
    )
    outliers, shifts = (
        np.nan_to_num(y - seasonal - parts["adjusted"]),
        np.diff(level, prepend=level[0]) - np.roll(slope, 1),
    )
    squares = np.zeros(len(events))
    for number, (kind, first, likeliest, last) in enumerate(events):
        dates = [other.likeliest for other in events if other.kind == kind]
        start = max((date for date in dates if date < likeliest), default=0)
        stop = min((date for date in dates if date > likeliest), default=len(y))
        reach = (likeliest - start) * (stop - likeliest) / (stop - start)
        if kind == "outlier":
            squares[number] = abs(outliers[first : last + 1]).max() ** 2
        elif kind == "level":
            squares[number] = shifts[max(first, 1) : last + 1].sum() ** 2 * reach
        elif kind == "slope":
            squares[number] = (slope[last] - slope[max(first - 1, 0)]) ** 2 * reach**3 / 3
        else:
            before, after = (
                robust_sd(one_step_errors[span]) for span in (slice(start, likeliest), slice(likeliest, stop))
            )
            squares[number] = abs(after**2 - before**2) * reach
    return squares / max(_squares_about_a_line(parts["adjusted"] - regression), 1e-300)


def _squares_about_a_line(values: Floats) -> float:
    time, centred = np.arange(len(values)) - (len(values) - 1) / 2, values - values.mean()
    return float(np.sum((centred - time * (time @ centred) / (time @ time)) ** 2))
