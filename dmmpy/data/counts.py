"""Whether a series holds counts: a guess, and a check that names the line of the first value that is none."""

import numpy as np

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.data.dataset import Counting
from dmmpy.data.frame import Frame
from dmmpy.errors import InputError

MOST_COUNT, MOST_BOUND = 1e12, 10_000
SMALL_MEDIAN, LEAST_DISPERSION, FEWEST_JUDGED = 30, 0.55, 10


def looks_like_counts(y: Floats) -> bool:
    """Say whether the values are small whole numbers, which vary from one to the next at least about as counts do.

    For two Poisson counts of one rate, (a - b)^2 / (a + b) has the mean 1. Ratings and rounded readings have less.
    """
    seen = y[np.isfinite(y)]
    if len(seen) < FEWEST_JUDGED or (seen < 0).any() or (seen % 1).any() or np.median(seen) > SMALL_MEDIAN:
        return False
    sums = seen[1:] + seen[:-1]
    return bool(sums.any() and np.mean(np.diff(seen)[sums > 0] ** 2 / sums[sums > 0]) >= LEAST_DISPERSION)


def checked_counts(frame: Frame, counting: Counting, name: str, y: Floats, sides: Ints, sizes: Floats) -> Floats:
    """Return the counts (T,), given their exposures or trials (T + nf,).

    One out of no trials says nothing: it is NaN.
    """

    def refuse(is_faulty: Flags, column: str, values: Floats, fault: str) -> None:
        for t in np.flatnonzero(is_faulty)[:1].tolist():
            raise InputError(f"{frame.at(t, column)}: '{column}' holds {values[t]:.12g}, {fault}")

    is_seen, remedy = np.isfinite(y), "Correct it, or write NA. For other data, remove `observations`."
    refuse(y < 0, name, y, f"and a count cannot be negative. {remedy}")
    refuse(is_seen & (y % 1 != 0), name, y, f"and a count is a whole number. {remedy}")
    refuse(y > MOST_COUNT, name, y, f"past the limit of {MOST_COUNT:g} for a count. Model its logarithm.")
    refuse((sides != 0) & (y > MOST_BOUND), name, y, f"past the limit of {MOST_BOUND:,} for a bound. Write NA.")
    refuse((sides == -1) & (y == 0), name, y, "and no count lies below that bound. Correct it.")
    if counting.exposure:
        refuse(
            sizes <= 0, counting.exposure, sizes, "and an exposure must be above zero. Correct it, or write NA in y."
        )
    if not counting.trials:
        return y
    refuse((sizes < 0) | (sizes % 1 != 0), counting.trials, sizes, "which is no number of trials. Correct it.")
    trials = sizes[: len(y)]
    is_beyond = (sides >= 0) & (y + (sides == 1) > trials)
    refuse(is_beyond, name, y, f"which is more successes than '{counting.trials}' has trials. Correct one of them.")
    return np.where(trials == 0, np.nan, y)
