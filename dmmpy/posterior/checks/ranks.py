"""Simulation-based calibration (Talts et al. 2018): the rank of the truth among a posterior's draws is uniform.

The test follows the ranks' distribution function at several points (after Säilynoja, Bürkner and Vehtari 2022).
Its p-value is the worst point's binomial one times the number of points, so it errs on the safe side.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import bdtr, bdtrc

from dmmpy.arrays import Array, Floats

POINTS = np.array([1, 2, 5, *range(10, 100, 10), 95, 98, 99]) / 100
FALSE_ALARMS = 0.01  # of a whole calibration, at most


class RankTest(NamedTuple):
    mean_rank: float  # about 0.5 if all is well
    outside_90: float  # the share of truths outside the posterior's central 90%: about 0.1
    p_value: float


def ranks_of(rng: Generator, truth: Floats, draws: Floats) -> Floats:
    """Return the truth's rank in each column, between 0 and 1.

    Ties are broken at random, and NaN lies above every number.
    """
    truth, draws = np.where(np.isnan(truth), np.inf, truth), np.where(np.isnan(draws), np.inf, draws)
    below, tied = (draws < truth).sum(axis=0), (draws == truth).sum(axis=0)
    return (below + rng.random(len(truth)) * (tied + 1)) / (len(draws) + 1)


def uniformity(ranks: Floats) -> RankTest:
    """Test whether the ranks that are not NaN are uniform."""
    if not len(ranks := ranks[~np.isnan(ranks)]):
        return RankTest(np.nan, np.nan, np.nan)
    chances = _tail_chances((ranks[:, None] <= POINTS).sum(axis=0), len(ranks))
    return RankTest(float(ranks.mean()), float(np.mean(abs(ranks - 0.5) > 0.45)), min(1.0, float(chances.min())))


def band(replications: int, level: float) -> Floats:
    """Return the least and greatest share of ranks below each point that reach the level, as (2, points)."""
    counts = np.arange(replications + 1)[:, None]
    allowed = np.where(_tail_chances(counts, replications) >= level, counts, np.nan)
    return np.array([np.nanmin(allowed, axis=0), np.nanmax(allowed, axis=0)]) / replications


def _tail_chances(counts: Array, replications: int) -> Floats:
    return 2 * len(POINTS) * np.minimum(bdtr(counts, replications, POINTS), bdtrc(counts - 1, replications, POINTS))
