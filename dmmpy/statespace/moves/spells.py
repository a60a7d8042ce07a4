"""A proposal for a Markov process's path in a block of periods, given its states on either side.

The filter is run once with the process held in each state. Its densities of y[t] then stand in for the emissions of a
hidden Markov model, whose path is drawn by forward filtering and backward sampling. They are nearly right if the filter
soon forgets the states before, and they do not depend on the path that is to be replaced.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log, sqrt
from dmmpy.jit.vectors import exp_of_negative
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.groups import state_in
from dmmpy.regimes.paths import chance_after
from dmmpy.regimes.transitions import Regimes, chance
from dmmpy.statespace.filters.kalman import StateMoments
from dmmpy.statespace.filters.target import Target, filter_periods


class Spells(Record):
    """It serves a target of one series, which keeps its updates."""

    emissions: Floats  # (k, T): each period's lack a common factor
    exponents: Floats  # (k, T): minus half the squared, standardised errors
    top: Floats  # (T,): the largest of them
    filtered: Floats  # (T, k)
    weights: Floats  # (k,)


def new_spells(periods: int, k: int) -> Spells:
    return Spells(
        np.zeros((k, periods)), np.zeros((k, periods)), np.zeros(periods), np.zeros((periods, k)), np.zeros(k)
    )


@kernel
def propose_spells(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    spells: Spells,
    p: int,
    path: Indices,
    first: int,
    stop: int,
    before: StateMoments,
    work: StateMoments,
    proposal: Indices,
) -> float:
    """Fill the block of `proposal`. Return the log of the path's emissions over the proposal's: the prior cancels."""
    groups, weights, size = regimes.groups, spells.weights, regimes.size[p]
    stride = groups.stride[p]
    for t in range(first, stop):
        proposal[t], spells.top[t] = path[t] - stride * state_in(groups, p, path[t]), -math.inf
    for j in range(size):
        filter_periods(target, proposal[first:stop], first, before, work)
        for t in range(first, stop):
            error, precision = target.updates.error[t, 0], target.updates.precision[t, 0]
            counts = precision > 0 and t >= target.data.given
            spells.emissions[j, t] = precision if counts else 1.0
            spells.exponents[j, t] = -0.5 * error * error * precision if counts else 0.0
            spells.top[t] = max(spells.top[t], spells.exponents[j, t])
            proposal[t] += stride if j + 1 < size else -stride * j
    _filter_states(regimes, spells, p, path, first, stop)

    log_ratio, after = 0.0, state_in(groups, p, path[stop]) if stop < path.size else -1
    for t in range(stop - 1, first - 1, -1):
        for j in range(size):
            weights[j] = spells.filtered[t, j] * (chance(regimes, p, t + 1, j, after) if after >= 0 else 1.0)
        after, old = draw_index(rng, weights, size), state_in(groups, p, path[t])
        proposal[t] += stride * after
        if after != old:
            log_ratio += log(spells.emissions[old, t] / spells.emissions[after, t])
    return log_ratio


@kernel
def _filter_states(regimes: Regimes, spells: Spells, p: int, path: Indices, first: int, stop: int) -> None:
    """Turn the precisions in `emissions` into the densities, and fill `filtered`."""
    size, filtered, emissions = regimes.size[p], spells.filtered, spells.emissions
    for j in range(size):
        exp_of_negative(spells.exponents[j, first:stop], spells.top[first:stop], spells.exponents[j, first:stop])
        for t in range(first, stop):
            emissions[j, t] = sqrt(emissions[j, t]) * max(spells.exponents[j, t], 1e-100)
    for t in range(first, stop):
        total = 0.0
        for j in range(size):
            ahead = chance_after(regimes, p, t, path[t - 1], j) if t == first else 0.0
            for i in range(size if t > first else 0):
                ahead += filtered[t - 1, i] * chance(regimes, p, t, i, j)
            filtered[t, j] = ahead * emissions[j, t]
            total += filtered[t, j]
        for j in range(size):
            filtered[t, j] /= total
