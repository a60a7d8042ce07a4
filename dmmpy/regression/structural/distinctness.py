"""Whether the data tell each shock from the others.

Two shocks whose variances change alike from regime to regime can be turned into each other at no cost in likelihood.
The draws then mix them. So each draw of a shock is compared with the posterior means of the others, by correlation.
A test of the variances would be too kind, since the shocks are chosen to make those differ.
"""

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import joined
from dmmpy.family import Identification

MOST_CORRELATION, SHARE = 0.35, 0.95  # which so many of the draws must stay below. That is an angle of 20 degrees.


def confusion(impact: Floats) -> Floats:
    """Return the correlation (shocks, shocks) that the draws of each shock reach with the mean of each other one."""
    weights = np.linalg.solve(impact.mean(axis=0), impact)
    correlations = abs(weights) / np.linalg.norm(weights, axis=2, keepdims=True)
    reached = np.quantile(correlations, SHARE, axis=0) * (1 - np.eye(impact.shape[2]))
    return np.maximum(reached, reached.T)


def identification(impact: Floats, variance: Floats, shocks: list[str], regimes: list[str]) -> Identification:
    """Describe the shocks, from draws of the impact matrix and of the variances (draws, regimes, shocks)."""
    reached, ratios = confusion(impact), np.quantile(variance[:, 1:] / variance[:, :1], [0.05, 0.5, 0.95], axis=0)
    rows = [["Shock", *(f"variance in {regime}" for regime in regimes[1:]), "nearest", "correlation", "told apart"]]
    for j, shock in enumerate(shocks):
        variances = (f"{middle:.3g} ({low:.3g} to {high:.3g})" for low, middle, high in ratios[:, :, j].T)
        verdict = "yes" if reached[j].max() < MOST_CORRELATION else "no"
        rows.append([shock, *variances, shocks[reached[j].argmax()], f"{reached[j].max():.2f}", verdict])
    sentence = (
        f"The shocks are identified by their variances, given here as multiples of those in {regimes[0]}, with 90% "
        f"bands. A shock is told apart if its draws' correlation with each other shock stays below {MOST_CORRELATION}."
    )
    doubts = {}
    for shock, correlations in zip(shocks, reached, strict=True):
        if others := [shocks[other] for other in np.flatnonzero(correlations >= MOST_CORRELATION)]:
            doubts[shock] = joined(others)
    return Identification(sentence, rows, doubts)
