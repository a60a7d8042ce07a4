"""The values that lie beyond a bound, each drawn given all other values with the states integrated out.

The filter up to its period, joined to the later data by the backward recursion, gives its normal distribution. The
bound truncates that. Unlike a draw given the states, this mixes however small the noise is.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.normal import draw_above
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import sqrt
from dmmpy.jit.vectors import is_zero
from dmmpy.statespace.filters.backward import look_back, new_future
from dmmpy.statespace.filters.future import Future
from dmmpy.statespace.filters.kalman import StateMoments, advance, diffuse_pivot, new_bank, project, update
from dmmpy.statespace.filters.target import Target, filter_periods


class Bounds(Record):
    cells: Ints  # (bounds, 3): the period, the series, and 1 if the value lies above its limit or else -1
    limits: Floats  # (bounds,)
    y: Floats  # (T, ny): the whole model's. The core's may differ by the season.
    future: Future
    given_others: StateMoments


def start_beyond(sides: Ints, limits: Floats) -> Floats:
    """Put each bounded value between its exact neighbours, if its limit allows.

    At a limit that is far off, a run of them would look like a shift, which the chain could hardly undo.
    """
    y, periods = limits.copy(), np.arange(len(limits))
    for values, side in zip(y.T, np.sign(sides.T), strict=True):
        if (is_exact := np.isfinite(values) & (side == 0)).any():
            between = np.interp(periods, periods[is_exact], values[is_exact])
            values[:] = np.where(side * (between - values) > 0, between, values)
    return y


def new_bounds(core: Target, sides: Ints, limits: Floats, y: Floats) -> Bounds:
    cells = np.column_stack((np.argwhere(sides), np.sign(sides[sides != 0])))
    return Bounds(
        np.ascontiguousarray(cells), limits[sides != 0], y, new_future(core, len(y)), new_bank(core.system, 1)[0]
    )


@kernel
def draw_bounded_values(rng: Generator, core: Target, bounds: Bounds, path: Indices) -> None:
    system, moments, scratch, reached = core.system, bounds.given_others, core.scratch, 0
    look_back(core, path, path.size - 1, 0, bounds.future)
    for k in range(bounds.limits.size):
        t, i, side = bounds.cells[k, 0], bounds.cells[k, 1], bounds.cells[k, 2]
        filter_periods(core, path[reached:t], reached, core.moments, core.moments)
        advance(system, core.data, t, path[t], core.moments, moments, scratch)
        _take_in_others(core, bounds.future.rows[t], i, moments)
        error, variance = project(moments, system.H[i], system.value[i], system.variance[i], scratch.spread)
        is_diffuse = moments.diffuse_rank[0] > 0 and diffuse_pivot(moments.diffuse, system.H[i], scratch.loadings) >= 0
        mean, sd, reached = bounds.y[t, i] - error, sqrt(variance), t
        if sd > 0 and not is_diffuse:
            drawn = mean + side * sd * draw_above(rng, side * (bounds.limits[k] - mean) / sd)
            core.data.y[t, i] += drawn - bounds.y[t, i]
            bounds.y[t, i] = drawn


@kernel
def _take_in_others(core: Target, rows: Floats, i: int, moments: StateMoments) -> None:
    """Update on the period's other series, and on the future's rows."""
    system, n = core.system, moments.mean.size
    for j in range(system.value.size):
        if j != i and not math.isnan(system.value[j]):
            update(moments, system.H[j], system.value[j], system.variance[j], core.scratch)
    for sort in range(2):
        for row in rows[sort]:
            if not is_zero(row[:n]):
                update(moments, row, row[n], float(sort), core.scratch)
