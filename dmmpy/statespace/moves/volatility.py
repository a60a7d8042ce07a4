"""Two moves of a common volatility that leave the likelihood as it is, and a start for it.

A path that is calm throughout says the same as one that is wild throughout, with sds that are smaller by the ratio.
Only from the second can a calm spell open, and single moves never get from one to the other.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Flags, Floats, Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log
from dmmpy.priors.table import log_prior
from dmmpy.regimes.groups import state_in
from dmmpy.regimes.paths import chance_after
from dmmpy.regimes.transitions import Regimes, chance, draw_process_from_prior, first_chance
from dmmpy.statespace.filters.target import Target, load_point
from dmmpy.statespace.filters.updates import Updates

SHORTEST_WINDOW, WINDOWS_IN_A_SAMPLE, LARGEST_SQUARE = 12, 16, 6.0


class CommonVolatility(Record):
    process: int
    ratio: int  # a column of theta
    indicator: int  # likewise, or -1
    sds: Ints  # their coordinates, which are logarithms


@kernel
def move_volatility(
    rng: Generator, target: Target, regimes: Regimes, volatility: CommonVolatility, point: Floats, path: Indices
) -> None:
    if volatility.indicator >= 0 and target.design.theta[volatility.indicator] == 0:
        _draw_from_prior(rng, regimes, volatility.process, path)
    else:
        _trade_states(rng, target, regimes, volatility, point, path)


@kernel
def _draw_from_prior(rng: Generator, regimes: Regimes, p: int, path: Indices) -> None:
    """Draw the probabilities and the path of a process that does nothing."""
    draw_process_from_prior(rng, regimes, p, path)
    for t in range(path.size):
        state = int(rng.random() >= chance_after(regimes, p, t, path[t - 1], 0))
        path[t] += regimes.groups.stride[p] * (state - state_in(regimes.groups, p, path[t]))


@kernel
def _trade_states(
    rng: Generator, target: Target, regimes: Regimes, volatility: CommonVolatility, point: Floats, path: Indices
) -> None:
    """If the path stays in one state, propose the other, with the sds that give the same likelihood."""
    p, theta = volatility.process, target.design.theta
    old = state_in(regimes.groups, p, path[0])
    for t in range(path.size):
        if state_in(regimes.groups, p, path[t]) != old:
            return
    new, shift = 1 - old, (2 * old - 1) * log(theta[volatility.ratio])
    log_ratio = log(first_chance(regimes, p, new) / first_chance(regimes, p, old))
    log_ratio -= log_prior(target.priors, point, theta)
    log_ratio += (path.size - 1) * log(chance(regimes, p, 0, new, new) / chance(regimes, p, 0, old, old))
    for i in volatility.sds:
        point[i] += shift
    if log(1 - rng.random()) < log_ratio + log_prior(target.priors, point, theta):
        for t in range(path.size):
            path[t] += regimes.groups.stride[p] * (new - old)
    else:
        for i in volatility.sds:
            point[i] -= shift
    load_point(target, point)


def wilder_half(updates: Updates) -> Flags:
    """Mark the periods around which a filter's errors are larger than usual.

    A chain starts with these as wild, since it drops spells more easily than it finds them.
    """
    squares = (updates.error**2 * updates.precision)[:, 0]
    capped = np.minimum(squares, LARGEST_SQUARE * np.median(squares[squares > 0]) if squares.any() else math.inf)
    half = max(SHORTEST_WINDOW, len(squares) // WINDOWS_IN_A_SAMPLE) // 2
    sums = np.cumsum(np.pad(capped, (half + 1, half), "reflect"))
    nearby = sums[2 * half + 1 :] - sums[: len(squares)]
    return np.asarray(nearby > np.median(nearby))
