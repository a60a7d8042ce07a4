"""Whether logarithms are worth a trial, and what the user should know if zeros stand in their way."""

from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.detection.choice import is_mostly_still
from dmmpy.errors import listed

LEAST_RATIO = 1.5  # of the largest value to the smallest, for logarithms to make a difference
MOST_ZEROS = 0.1  # as a share of the observations
APART = 3.0  # the smallest positive value, in the usual gaps between the lowest. Counts of 0, 1, 2 are not apart.
LOWEST_COMPARED = 5


class Logarithms(NamedTuple):
    are_tried: bool
    skips_zeros: bool = False
    remark: str = ""  # to be made if they are taken, or if they are not tried


def logarithms_for(y: Floats, z: Floats, labels: list[str]) -> Logarithms:
    """A few zeros that stand apart, as those of a closure do, count as missing in logarithms."""
    seen, is_zero = y[np.isfinite(y)], y <= 0
    positive = np.unique(seen[seen > 0])
    if len(positive) < 2 or positive[-1] < LEAST_RATIO * positive[0] or is_mostly_still(y):
        return Logarithms(False)
    if not is_zero.any():
        return Logarithms(True)
    dates = listed([labels[t] for t in np.flatnonzero(is_zero)])
    are_few = is_zero.sum() <= max(1, MOST_ZEROS * len(seen))
    stand_apart = positive[0] >= APART * np.median(np.diff(positive[:LOWEST_COMPARED]))
    have_a_regressor = ((np.ptp(z[y > 0], axis=0) == 0) & (np.ptp(z[np.isfinite(y)], axis=0) > 0)).any()
    if are_few and stand_apart and not have_a_regressor:
        return Logarithms(True, True, f"Values of zero or less have no logarithm, and count as missing: {dates}.")
    if seen.min() < 0 and not are_few:  # nobody expects logarithms of a series that has both signs
        return Logarithms(False)
    return Logarithms(False, False, f"Logarithms were not tried, since the series is zero or less in {dates}.")
