"""One order and sign for the shocks in all draws.

Neither changes the likelihood, so a chain may hold the shocks in any. Each draw is given those in which it is most like
a reference: with C = reference^-1 impact, the order makes the product of |C[j, j]| largest, and the signs make them
positive. The reference itself is so matched to the series, so shock j is the one that is most that of series j.
"""

import numpy as np

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.regression.model import Places

ROUNDS = 3  # of matching draws to their own mean


def _best_orders(C: Floats) -> Ints:
    from scipy.optimize import linear_sum_assignment

    costs = -np.log(np.maximum(abs(C), 1e-300))
    return np.array([linear_sum_assignment(cost)[1] for cost in costs], dtype=np.int64).reshape(C.shape[:2])


def matched(impact: Floats, reference: Floats) -> tuple[Floats, Ints]:
    """Return draws of the impact matrix in the reference's order and signs, and that order (draws, shocks)."""
    C = np.linalg.inv(reference) @ impact
    order = _best_orders(C)
    signs = np.sign(np.take_along_axis(C, order[:, :, None], axis=2)).mT
    return np.take_along_axis(impact, order[:, None], axis=2) * signs, order


def in_order(theta: Floats, places: Places, reference: Floats) -> Floats:
    """Return rows of theta, or of `par`, with the shocks in the reference's order."""
    theta = theta.copy()
    theta[:, places.impact], order = matched(theta[:, places.impact], reference)
    theta[:, places.variance] = np.take_along_axis(theta[:, places.variance], order[:, None], axis=2)
    return theta


def are_in_order(A: Floats, reference: Floats) -> Flags:
    """Mark the draws of A that `in_order` would leave as they are."""
    C = np.linalg.inv(A @ reference).astype(float)
    is_first = _best_orders(C) == np.arange(len(reference))
    return np.asarray((is_first & (np.diagonal(C, axis1=1, axis2=2) > 0)).all(axis=1))


def typical_impact(impact: Floats) -> Floats:
    """Return the mean of draws that are matched to that mean, with its shocks matched to the series."""
    mean = impact[-1]
    for _ in range(ROUNDS):
        mean = matched(impact, mean)[0].mean(axis=0)
    return matched(mean[None], np.eye(len(mean)))[0][0]
