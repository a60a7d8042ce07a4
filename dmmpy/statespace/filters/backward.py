"""The backward recursion of Gerlach, Carter and Kohn (2000), on the rows of `future.py`.

    p(y[t..T] | x[t-1]) = integral of p(y[t] | x[t]) p(y[t+1..T] | x[t]) p(x[t] | x[t-1]) dx[t]

The Kalman update then joins those rows to a filtered state, and no covariance is ever inverted.
"""

import math
from dataclasses import replace

import numpy as np

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.generating import call, generate
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.scalars import sqrt
from dmmpy.statespace.filters.future import EXACT, NOISY, Future
from dmmpy.statespace.filters.generated.algebra import pattern_of
from dmmpy.statespace.filters.generated.backward import write_look_back
from dmmpy.statespace.filters.kalman import (
    CANCELLED,
    Density,
    Scratch,
    StateMoments,
    cancelling_dot,
    cancelling_sum,
    condition,
    normal_density,
    project,
    times,
)
from dmmpy.statespace.filters.system import Data, System, system_at
from dmmpy.statespace.filters.target import Target


def new_future(target: Target, periods: int) -> Future:
    n, nu = target.system.R.shape
    rows, working = np.zeros((periods, 2, n, n + 1)), np.zeros((2, n, n + 1))
    future = Future(rows, working, np.zeros((2 * n, n + 1)), np.zeros((2 * n, nu + n)))
    if not (target.generated and periods):
        return future
    pattern, arguments = pattern_of(target.system, target.data), (target, target.scratch.regime, 0, 0, future)
    return replace(future, generated=generate(write_look_back, pattern, *arguments))


@kernel
def look_back(target: Target, path: Indices, last: int, stop: int, future: Future) -> None:
    """Fill the future's rows from period `last` down to period `stop`, under the regimes of `path`."""
    t = last
    while t > stop:
        if future.generated != 0:
            t = call(future.generated, target, path, t, stop, future)
        if t > stop:
            _step_back(target.system, target.data, t, path[t], future)
            t -= 1


@kernel
def _step_back(system: System, data: Data, t: int, regime: int, future: Future) -> None:
    """Go from the future's rows of period t to those of the period before.

    1. Each observation of period t is one more row, scaled so that its noise e has unit variance or none.
    2. The state equation turns a row w = h x[t] + e into w - h a = h F x[t-1] + (h R u[t] + e).
    3. Those noises share u[t], so they are made independent again.
    """
    n, row = system.a.size, future.stack[0]
    _copy_rows(future.rows[t], future.working)
    system_at(system, data, t, regime)
    for i in range(system.value.size):
        if math.isnan(system.value[i]):
            continue
        noise = system.variance[i]
        scale = 1 / sqrt(noise) if noise > 0 else 1.0
        for j in range(n):
            row[j] = scale * system.H[i, j]
        row[n] = scale * system.value[i]
        _absorb(future.working, NOISY if noise > 0 else EXACT, row)
    count = _substitute(system, future)
    _decorrelate(future.stack, future.shocks, count, future.rows[t - 1])


@inlined
def _copy_rows(source: Floats, target: Floats) -> None:
    for k in range(source.shape[1]):
        for j in range(source.shape[2]):
            target[EXACT, k, j] = source[EXACT, k, j]
            target[NOISY, k, j] = source[NOISY, k, j]


@inlined
def _rotate(kept: Floats, emptied: Floats, along: float, across: float, sort: int) -> None:
    """The Givens rotation of two rows that turns their loadings (along, across) into (length, 0)."""
    ratio = min(abs(along), abs(across)) / max(abs(along), abs(across))
    scale = 1 / (max(abs(along), abs(across)) * sqrt(1 + ratio * ratio))
    cosine, sine = along * scale, across * scale
    for j in range(kept.size):
        first, second = kept[j], emptied[j]
        if sort == EXACT:
            kept[j] = cancelling_sum(cosine * first, sine * second)
            emptied[j] = cancelling_sum(cosine * second, -sine * first)
        else:
            kept[j] = cosine * first + sine * second
            emptied[j] = cosine * second - sine * first


@inlined
def _absorb(rows: Floats, sort: int, row: Floats) -> None:
    """Rotate `row` into its triangle. What is left of it says nothing of the state."""
    for k in range(rows.shape[1]):
        if abs(row[k]) < 1e-300:  # zero, or so near underflow that its reciprocal would overflow
            continue
        if rows[sort, k, k] == 0:
            # An exact row has no scale of its own, and would drift towards overflow.
            scale = 1 / row[k] if sort == EXACT else 1.0
            for j in range(k, row.size):
                rows[sort, k, j] = scale * row[j]
            return
        _rotate(rows[sort, k], row, rows[sort, k, k], row[k], sort)
        row[k] = 0.0


@inlined
def _substitute(system: System, future: Future) -> int:
    """Put x[t] = a + F x[t-1] + R u[t] into the working rows, stack them, and return their number."""
    n, nu = system.R.shape
    count = 0
    for sort in range(2):
        for k in range(n):
            old = future.working[sort, k]
            if old[k] == 0:
                continue
            new, shocks = future.stack[count], future.shocks[count]
            _row_times(old, k, system.F.values, sort, new)
            _row_times(old, k, system.R, sort, shocks)
            new[n] = old[n]
            for j in range(n):
                new[n] -= old[j] * system.a[j]
                shocks[nu + j] = sort if j == k else 0.0
            count += 1
    return count


@inlined
def _row_times(row: Floats, first: int, matrix: Floats, sort: int, out: Floats) -> None:
    for j in range(matrix.shape[1]):
        total = size = 0.0
        for i in range(first, matrix.shape[0]):
            total += row[i] * matrix[i, j]
            size += abs(row[i] * matrix[i, j])
        out[j] = total if sort == NOISY or abs(total) > CANCELLED * size else 0.0


@inlined
def _decorrelate(stack: Floats, shocks: Floats, count: int, rows: Floats) -> None:
    """Make the stacked rows' noises independent, by Gram-Schmidt, and gather them in `rows`."""
    for k in range(rows.shape[1]):
        for j in range(rows.shape[2]):
            rows[EXACT, k, j] = rows[NOISY, k, j] = 0.0
    for i in range(count):
        before = after = 0.0
        for j in range(shocks.shape[1]):
            before += shocks[i, j] * shocks[i, j]
        for earlier in range(i):
            overlap = 0.0
            for j in range(shocks.shape[1]):
                overlap += shocks[i, j] * shocks[earlier, j]
            for j in range(shocks.shape[1]):
                shocks[i, j] -= overlap * shocks[earlier, j]
            for j in range(stack.shape[1]):
                stack[i, j] = cancelling_sum(stack[i, j], -overlap * stack[earlier, j])
        for j in range(shocks.shape[1]):
            after += shocks[i, j] * shocks[i, j]
        noisy = after > CANCELLED * CANCELLED * before
        scale = 1 / sqrt(after) if noisy else 0.0
        for j in range(shocks.shape[1]):
            shocks[i, j] *= scale
        if noisy:
            for j in range(stack.shape[1]):
                stack[i, j] *= scale
    for i in range(count):
        sort = EXACT
        for j in range(shocks.shape[1]):
            if shocks[i, j] != 0:
                sort = NOISY
        _absorb(rows, sort, stack[i])


@kernel
def integrate_out_diffuse(future: Future, t: int, diffuse: Floats) -> None:
    """Make the working rows those of period t, less one that each diffuse direction uses up.

    That leaves out a factor which depends on `diffuse` alone.
    """
    rows, n = future.working, future.working.shape[1]
    _copy_rows(future.rows[t], rows)
    spent = future.stack[0]
    for k in range(diffuse.shape[0]):
        for sort in range(2):
            for j in range(n + 1):
                spent[j] = 0.0
            for i in range(n):
                loading = cancelling_dot(diffuse[k], rows[sort, i])
                if abs(loading) >= 1e-300:
                    _rotate(spent, rows[sort, i], cancelling_dot(diffuse[k], spent), loading, sort)
            loading = cancelling_dot(diffuse[k], spent)
            if sort == EXACT and loading != 0:
                for i in range(n):
                    multiple = cancelling_dot(diffuse[k], rows[NOISY, i]) / loading
                    for j in range(n + 1):
                        rows[NOISY, i, j] = cancelling_sum(rows[NOISY, i, j], -multiple * spent[j])
                break


@kernel
def density_of_future(rows: Floats, moments: StateMoments, scratch: Scratch) -> Density:
    """The density of the later observations given `moments`, which is used up, but for a constant.

    It is the integral of p(y[t+1..T] | x) N(x; mean, cov) dx: the filter takes `rows` (2, n, n + 1) as data.
    """
    n, density = moments.mean.size, (0.0, 1.0)
    for sort in range(2):
        for k in range(n):
            used = False
            for j in range(n):
                used |= rows[sort, k, j] != 0
            if used:
                error, variance = project(moments, rows[sort, k], rows[sort, k, n], float(sort), scratch.spread)
                condition(moments, error, variance, float(sort), scratch.spread)
                density = times(density, normal_density(error, variance))
    return density
