"""The posterior of the number of regimes, from the draws of k."""

import math
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.posterior.precision.diagnostics import ess_bulk, mc_error

FEWEST_JUMPS, FEWEST_EFFECTIVE = 200, 100


class Count(NamedTuple):
    prior: float
    probability: float
    error: float
    log_bayes_factor: float  # against the likeliest k
    log_bayes_factor_error: float


def posterior_of_k(draws: Floats, prior: Floats) -> dict[int, Count]:
    """Estimate the posterior of k from `draws` (chains, draws).

    Errors are NaN for a k that was always or never visited.
    """
    chances = np.array([(draws == k).mean() for k in range(1, len(prior) + 1)])
    best, table = int(chances.argmax()), {}
    for index, chance in enumerate(chances.tolist()):
        visits, factor, error = (draws == index + 1).astype(float), -math.inf, math.nan
        if chance:
            factor = math.log(chance / chances[best] * prior[best] / prior[index])
            error = mc_error(visits / chance - (draws == best + 1) / chances[best]) if index != best else 0.0
        table[index + 1] = Count(float(prior[index]), chance, mc_error(visits), factor, error)
    return table


def jump_warnings(draws: Floats, most: int) -> list[str]:
    jumps, reach = np.count_nonzero(np.diff(draws)), min(most, int(draws.max()) + 2)
    if jumps >= FEWEST_JUMPS and not ess_bulk(draws) < FEWEST_EFFECTIVE:
        return []
    return [
        f"k changed {jumps} times, too few to tell its posterior. That is usual when a regime has many "
        f"parameters or the sample is long. Use `dmmpy compare MODEL --regimes 1..{reach}`."
    ]


def ceiling_warnings(draws: Floats, most: int) -> list[str]:
    if (share := np.mean(draws == most)) <= 0.1:
        return []
    return [f"k is at its largest, {most}, in {share:.0%} of the draws. Consider raising regression.regimes.max."]
