"""How small the scale of a regime's variance may get, so that no regime collapses on repeated values.

The scale of an inverse Wishart acts as a sum of squares that the regime has seen beforehand. Repeated values add none
of their own, so the least scale supplies what they would have added, had they been recorded more finely.
"""

import numpy as np

from dmmpy.arrays import Floats

SAME = 1e-11  # beside the largest value; differences of decimal numbers repeat only up to rounding error


def least_scale(series: Floats, differences: int) -> float:
    """Lags can predict a repeated change exactly too, so that many `differences` are searched. NaN is missing."""
    tolerance = SAME * np.abs(series[np.isfinite(series)]).max(initial=0)
    changes = (np.diff(series, order) for order in range(differences + 1))
    return max(_hidden_squares(np.sort(values[np.isfinite(values)]), tolerance) for values in changes)


def _hidden_squares(ordered: Floats, tolerance: float) -> float:
    """Return the sum of squares that rounding may hide among the repeats of the commonest value."""
    gaps = np.diff(ordered)
    starts = np.flatnonzero(np.append(True, gaps > tolerance))
    if len(starts) < 2:
        return np.inf
    counts = np.diff(starts, append=len(ordered))
    repeats, value = int(counts.max()), ordered[starts[counts.argmax()]]
    distances = np.sort(abs(ordered - value))[repeats:]
    # Rounding to a step h hides a variance of h^2 / 12. It repeats other values too: some by chance, or the neighbours.
    if repeats <= 2 or (repeats <= 4 and np.count_nonzero(counts > 1) >= repeats):
        return repeats * gaps[gaps > tolerance].min() ** 2 / 12
    if np.count_nonzero(distances < 1.1 * distances[0]) >= max(3, repeats / 10):
        return repeats * distances[0] ** 2 / 12
    # Otherwise the value is special, like the return on a holiday: spread it over twice as many of its neighbours.
    return repeats * distances[: 2 * repeats][-1] ** 2
