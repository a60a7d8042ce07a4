"""How much an event matters: the share of the series' variation that would go, were it smoothed away.

The variation is the sum of squares of the series about a straight line, once season, regressors and outliers are taken
out. An event is measured between its neighbours of the same kind, with a periods before it and b from it on:

    outlier      size^2
    level        size^2 a b / (a + b)                   a step, about its mean
    slope        size^2 (a b / (a + b))^3 / 3           a kink, about its straight line
    variance     |change in the variance| a b / (a + b)
"""

import bisect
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
    squares, kinds = np.zeros(len(events)), {event.kind for event in events}
    dates_by_kind = {kind: sorted(event.likeliest for event in events if event.kind == kind) for kind in kinds}
    for number, (kind, first, likeliest, last) in enumerate(events):
        dates = dates_by_kind[kind]
        before, after = bisect.bisect_left(dates, likeliest), bisect.bisect_right(dates, likeliest)
        start, stop = dates[before - 1] if before else 0, dates[after] if after < len(dates) else len(y)
        reach = (likeliest - start) * (stop - likeliest) / (stop - start)
        if kind == "outlier":
            squares[number] = abs(outliers[first : last + 1]).max() ** 2
        elif kind == "level":
            squares[number] = shifts[max(first, 1) : last + 1].sum() ** 2 * reach
        elif kind == "slope":
            squares[number] = (slope[last] - slope[max(first - 1, 0)]) ** 2 * reach**3 / 3
        else:
            old, new = (robust_sd(one_step_errors[span]) for span in (slice(start, likeliest), slice(likeliest, stop)))
            squares[number] = abs(new**2 - old**2) * reach
    return squares / max(_squares_about_a_line(parts["adjusted"] - regression), 1e-300)


def _squares_about_a_line(values: Floats) -> float:
    time, centred = np.arange(len(values)) - (len(values) - 1) / 2, values - values.mean()
    return float(np.sum((centred - time * (time @ centred) / (time @ time)) ** 2))
