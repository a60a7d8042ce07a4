"""Checking that a series holds counts, with the line of the first value that is none."""

import numpy as np

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.data.dataset import Counting
from dmmpy.data.frame import Frame
from dmmpy.errors import InputError

MOST_COUNT, MOST_BOUND = 1e12, 10_000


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
