"""Better log ratios for the bridge, where the importance density q and the posterior hardly overlap.

That is usual with a hundred parameters. Points are then walked from one density to the other, through

    q(x) exp(power r(x)),     r = log(kernel / q),     power from 0 to 1

and each sums r(x) times the change in the power (Neal 2001). Walks from q and walks back from the posterior relate as
r does under the two densities (Crooks 2000), so the same bridge serves. But their sums differ far less.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.posterior.evidence.importance import Importance
from dmmpy.posterior.evidence.mixture import Mixture

WALKS = 64  # each way
SHORTEST, LONGEST = 0.1, 0.5  # steps, in standard deviations of q


class Weighed(NamedTuple):
    rows: Floats
    ratios: Floats  # r


def annealed(
    rng: Generator, q: Importance, log_kernel: Callable[[Floats], Floats], steps: int, chain: Weighed, fresh: Weighed
) -> tuple[Floats, Floats]:
    """The sums of walks from some of the chain's draws, and from some of q's."""

    def log_ratio(points: Floats) -> Floats:
        rows = q.coordinates.rows(points)
        log_q, allowed = q.log_density(rows)
        return np.where(allowed, log_kernel(rows) - log_q, -np.inf)

    powers = np.linspace(0, 1, steps + 1)
    chosen = np.linspace(0, len(chain.rows) - 1, min(len(chain.rows), WALKS)).astype(int)
    back = _walked(rng, q.mixture, log_ratio, q.as_drawn(rng, chain.rows[chosen]), chain.ratios[chosen], powers[::-1])
    chosen = np.flatnonzero(np.isfinite(fresh.ratios))[:WALKS]
    forth = fresh.ratios[: chosen[-1] + 1].copy()  # a draw without density keeps its weight of zero
    forth[chosen] = _walked(rng, q.mixture, log_ratio, q.coordinates.points(fresh.rows[chosen]), forth[chosen], powers)
    return back, forth


def _walked(
    rng: Generator,
    density: Mixture,
    log_ratio: Callable[[Floats], Floats],
    points: Floats,
    ratios: Floats,
    powers: Floats,
) -> Floats:
    """The sums of walks from `points`, whose r are `ratios`. The powers are evenly spaced, upwards or downwards."""
    points, ratios, total = points.copy(), ratios.copy(), ratios.copy()
    for power in powers[1:-1]:
        lengths = np.exp(rng.uniform(math.log(SHORTEST), math.log(LONGEST), len(points)))
        proposed = density.step(rng, points, lengths)  # which keeps q, so only r is left to decide
        theirs = log_ratio(proposed)
        accepted = power * theirs + rng.standard_exponential(len(points)) > power * ratios
        points[accepted], ratios[accepted] = proposed[accepted], theirs[accepted]
        total += ratios
    return total / (len(powers) - 1)
