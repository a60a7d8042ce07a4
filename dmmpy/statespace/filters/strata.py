"""Particles in strata, one for each joint state of the gated processes.

A filter would soon drop every particle from before a break, since they fit the next stretch worse, and could never
get them back. So within each stratum the weights are made to sum to one, which gives all strata the same claim to
particles, and the stratum's real share is kept as a logarithm, which cannot underflow:

    weight of a particle = its stored weight * exp(log_share of its stratum)
"""

import math
from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, log
from dmmpy.jit.vectors import rescale, times_densities, total_of
from dmmpy.regimes.processes import Process, product_states


class Strata(Record):
    count: int  # 1 if there are none to speak of, and then all shares stay at 1
    of: Ints  # (regimes + 1,): each regime's stratum. The last is for the particle before the first period.
    log_share: Floats  # (depth, count)
    least: Floats  # (count,): of the squares
    mass: Floats  # (count,)


def strata_of(processes: Sequence[Process]) -> Ints:
    """Each regime's."""
    gated = product_states(processes) * [process.is_gated for process in processes]
    return np.unique(gated, axis=0, return_inverse=True)[1].ravel().astype(np.int64)


def new_strata(of: Ints, depth: int) -> Strata:
    count = int(of.max()) + 1
    return Strata(count, np.append(of, 0), np.zeros((depth, count)), np.zeros(count), np.zeros(count))


@kernel
def weigh_by_stratum(
    strata: Strata, before: int, row: int, origins: Indices, weights: Floats, squares: Floats, volume: Floats
) -> float:
    """Multiply the branches' weights by their densities, and fill `log_share[row]`. Return the log of their real sum.

    The parents are in the regimes `origins`, with the shares of the row `before`.
    """
    parents, regimes, log_share = origins.size, strata.of.size - 1, strata.log_share[row]
    for s in range(strata.count):
        strata.least[s], strata.mass[s] = math.inf, 0.0
    for z in range(regimes):
        for i in range(parents):
            place = z * parents + i
            if weights[place] > 0:
                squares[place] -= 2 * strata.log_share[before, strata.of[origins[i]]]
                strata.least[strata.of[z]] = min(strata.least[strata.of[z]], squares[place])
    for z in range(regimes):
        first, stop = z * parents, (z + 1) * parents
        times_densities(weights[first:stop], squares[first:stop], volume[first:stop], strata.least[strata.of[z]])
        strata.mass[strata.of[z]] += total_of(weights[first:stop])
    for z in range(regimes):
        if strata.mass[strata.of[z]] > 0:
            rescale(weights[z * parents : (z + 1) * parents], 1 / strata.mass[strata.of[z]])
    top, total = -math.inf, 0.0
    for s in range(strata.count):
        log_share[s] = log(strata.mass[s]) - strata.least[s] / 2
        top = max(top, log_share[s])
    if not top > -math.inf:
        return -math.inf
    for s in range(strata.count):
        total += exp(log_share[s] - top)
    for s in range(strata.count):
        log_share[s] -= top + log(total)
    return top + log(total)


@kernel
def join_strata(strata: Strata, row: int, weights: Floats) -> None:
    """Turn the branches' stored weights into their real ones, for the last period."""
    regimes = strata.of.size - 1
    parents = weights.size // regimes
    for z in range(regimes):
        rescale(weights[z * parents : (z + 1) * parents], exp(strata.log_share[row, strata.of[z]]))
    for s in range(strata.count):
        strata.log_share[row, s] = 0.0
