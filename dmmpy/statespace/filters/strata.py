"""Particles in strata, one for each joint state of the restricted processes.

A filter would soon drop every particle from before a break, since they fit the next stretch worse, and could never
get them back. So within each stratum the weights are made to sum to one, which gives all strata the same claim to
particles, and the stratum's real share is kept as a logarithm, which cannot underflow:

    weight of a particle = its stored weight * exp(log_share of its stratum)
"""

import math

import numpy as np

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, log
from dmmpy.jit.vectors import rescale, softmax, times_densities, total_of


class Strata(Record):
    count: int  # 1 if there are none to speak of, and then all shares stay at 1
    of: Ints  # (options + 1,): each joint option's stratum. The last is for the particle before the first period.
    log_share: Floats  # (depth, count)
    least: Floats  # (count,): of the squares
    mass: Floats  # (count,)


def new_strata(of: Ints, depth: int) -> Strata:
    count = int(of.max()) + 1
    return Strata(count, np.append(of, 0), np.zeros((depth, count)), np.zeros(count), np.zeros(count))


@kernel
def weigh_by_stratum(
    strata: Strata, before: int, row: int, origins: Indices, weights: Floats, squares: Floats, volume: Floats
) -> float:
    """Multiply the branches' weights by their densities, and fill `log_share[row]`. Return the log of their real sum.

    The parents have the joint options `origins`, with the shares of the row `before`.
    """
    parents, options, log_share = origins.size, strata.of.size - 1, strata.log_share[row]
    for s in range(strata.count):
        strata.least[s], strata.mass[s] = math.inf, 0.0
    for z in range(options):
        for i in range(parents):
            place = z * parents + i
            if weights[place] > 0:
                squares[place] -= 2 * strata.log_share[before, strata.of[origins[i]]]
                strata.least[strata.of[z]] = min(strata.least[strata.of[z]], squares[place])
    for z in range(options):
        first, stop = z * parents, (z + 1) * parents
        times_densities(weights[first:stop], squares[first:stop], volume[first:stop], strata.least[strata.of[z]])
        strata.mass[strata.of[z]] += total_of(weights[first:stop])
    for z in range(options):
        if strata.mass[strata.of[z]] > 0:
            rescale(weights[z * parents : (z + 1) * parents], 1 / strata.mass[strata.of[z]])
    for s in range(strata.count):
        log_share[s] = log(strata.mass[s]) - strata.least[s] / 2
    log_total = softmax(log_share, strata.mass)
    for s in range(strata.count):
        log_share[s] -= log_total
    return log_total


@kernel
def join_strata(strata: Strata, row: int, weights: Floats) -> None:
    """Turn the branches' stored weights into their real ones, for the last period."""
    options = strata.of.size - 1
    parents = weights.size // options
    for z in range(options):
        rescale(weights[z * parents : (z + 1) * parents], exp(strata.log_share[row, strata.of[z]]))
    for s in range(strata.count):
        strata.log_share[row, s] = 0.0
