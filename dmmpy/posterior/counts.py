"""The posterior of the number of regimes, from the draws of k."""

import math
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.posterior.diagnostics import mc_error, r_hat_and_ess_bulk

FEWEST_JUMPS, FEWEST_EFFECTIVE = 200, 100


class Count(NamedTuple):
    prior: float
    probability: float
    error: float
    log_bayes_factor: float  # against the likeliest k
    log_bayes_factor_error: float


def posterior_of_k(draws: Floats, prior: Floats) -> dict[int, Count]:
    """From `draws` (chains, draws). Errors are NaN for a k that was always or never visited."""
    chances = np.array([(draws == k).mean() for k in range(1, len(prior) + 1)])
    best, table = int(chances.argmax()), {}
    for index, chance in enumerate(chances.tolist()):
        visits, factor, error = (draws == index + 1).astype(float), -math.inf, math.nan
        if chance:
            factor = math.log(chance / chances[best] * prior[best] / prior[index])
            error = mc_error(visits / chance - (draws == best + 1) / chances[best]) if index != best else 0.0
        table[index + 1] = Count(float(prior[index]), chance, mc_error(visits), factor, error)
    return table


def jumps_too_rare(draws: Floats) -> bool:
    return bool(np.count_nonzero(np.diff(draws)) < FEWEST_JUMPS or r_hat_and_ess_bulk(draws)[1] < FEWEST_EFFECTIVE)


def jump_warnings(draws: Floats, most: int) -> list[str]:
    found, jumps = [], np.count_nonzero(np.diff(draws))
    reach = min(most, int(draws.max()) + 2)
    if jumps_too_rare(draws):
        found.append(
            f"k changed {jumps} times, too few to tell its posterior. That is usual when a regime has many "
            f"parameters or the sample is long. Use `dmmpy compare MODEL --regimes 1..{reach}`."
        )
    if (share := np.mean(draws == most)) > 0.1:
        found.append(
            f"k is at its largest, {most}, in {share:.0%} of the draws. Consider raising regression.regimes.max."
        )
    return found
