"""The Kalman filter, one observation at a time, with an exact diffuse start.

The state is mean + diffuse' delta + N(0, cov), where delta has a flat prior. An observation that loads on
delta fixes one of its elements. That diffuse update adds nothing to the likelihood (Durbin and Koopman 2012, 5.2, 6.4).

Nothing here has an absolute tolerance: a sum counts as zero only if it is negligible beside its terms.
"""

import math
from typing import TypeAlias

import numpy as np

from dmmpy.arrays import Flags, Floats, Indices, Ints
from dmmpy.jit.generating import call
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.matrices import sandwich, square_in_place
from dmmpy.jit.records import Bank, Record
from dmmpy.jit.rows import LONG_ROW, SparseMatrix, add_matrix, add_outer, combine_rows, row_dot, sparse_sandwich
from dmmpy.jit.scalars import log
from dmmpy.jit.vectors import dot, is_zero
from dmmpy.statespace.filters.system import MOST_SQUARINGS, VANISHED, Data, System, system_at

CANCELLED = 1e-9  # a sum this small beside its terms is rounding error
CANCELLED_VARIANCE = 1e-12

# An observation that is predicted without error has a point mass, which outweighs any density.
# It adds this much to the log likelihood that the samplers see. What is reported has it taken off again.
POINT_MASS = 2000.0

# A Gaussian density exp(-squares / 2) / sqrt(volume), kept in two parts to spare a logarithm at each step.
Density: TypeAlias = tuple[float, float]


class StateMoments(Record):
    """The filter's distribution of the state."""

    mean: Floats  # (n,)
    cov: Floats  # (n, n)
    diffuse: Floats  # (nonstationary, n): a row is a direction, all zero once it is fixed
    diffuse_rank: Ints  # (1,): how many of those rows are left


class Scratch(Record):
    """Work space. After an update it holds what the smoother needs of that update."""

    spread: Floats  # (n,): cov h
    gain: Floats  # (n,)
    loadings: Floats  # (nonstationary,): diffuse h
    product: Floats  # (n, n)
    density: Floats  # (2,): where generated code leaves one
    regime: Indices  # (1,): a path of one period
    exact: Flags  # (ny,): `observe` marks the series that it predicted without error


def new_bank(system: System, slots: int) -> Bank[StateMoments]:
    n = system.a.size
    diffuse, diffuse_rank = np.zeros((slots, system.nonstationary, n)), np.zeros((slots, 1), dtype=np.int64)
    return Bank(StateMoments(np.zeros((slots, n)), np.zeros((slots, n, n)), diffuse, diffuse_rank))


def new_scratch(system: System) -> Scratch:
    ny, n = system.H.shape
    vectors = np.zeros(n), np.zeros(n), np.zeros(system.nonstationary)
    return Scratch(*vectors, np.zeros((n, n)), np.zeros(2), np.zeros(1, dtype=np.uint32), np.zeros(ny, dtype=bool))


@inlined
def copy_moments(source: StateMoments, target: StateMoments) -> None:
    for i in range(source.mean.size):
        target.mean[i] = source.mean[i]
        for j in range(source.mean.size):
            target.cov[i, j] = source.cov[i, j]
    if source.diffuse_rank[0] > 0 or target.diffuse_rank[0] > 0:
        target.diffuse_rank[0] = source.diffuse_rank[0]
        for k in range(source.diffuse.shape[0]):
            for i in range(source.mean.size):
                target.diffuse[k, i] = source.diffuse[k, i]


@inlined
def times(density: Density, other: Density) -> Density:
    squares, volume = density[0] + other[0], density[1] * other[1]
    if not 1e-100 < volume < 1e100:
        return (squares + log(volume) if volume > 0 else math.inf), 1.0
    return squares, volume


@inlined
def log_density(density: Density) -> float:
    value = -0.5 * (density[0] + log(density[1]))
    return value if value < math.inf else -math.inf  # NaN, from an overflow, is no density


@inlined
def cancelling_sum(first: float, second: float) -> float:
    total = first + second
    return total if abs(total) > CANCELLED * abs(first) else 0.0


@kernel
def cancelling_dot(first: Floats, second: Floats) -> float:
    """Return the inner product over the length of `first`, or 0 if it is rounding error."""
    total = size = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
        size += abs(first[i] * second[i])
    return total if abs(total) > CANCELLED * size else 0.0


@kernel
def start_stationary(system: System, moments: StateMoments, scratch: Scratch) -> None:
    """Start the state at t = 0: stationary under the present matrices, and elsewhere zero or with a given variance.

        mean = sum over j of F^j a,     cov = sum over j of F^j Q F^j'

    Doubling (Smith 1968) takes the first m terms to the first 2m, with A = F^m: mean += A mean, cov += A cov A'.
    """
    first, nx, n = system.nonstationary, system.stationary_stop, moments.mean.size
    mean, cov, power, product = moments.mean, moments.cov, system.scratch[0], scratch.product
    moments.diffuse_rank[0] = 0
    for i in range(n):
        mean[i] = system.a[i] if first <= i < nx else 0.0
        for j in range(n):
            cov[i, j] = system.Q[i, j] if first <= min(i, j) and max(i, j) < nx else 0.0
            power[i, j] = system.F.values[i, j]
    for i in range(first):
        cov[i, i] = system.start_variance[i] if system.start_variance[i] < math.inf else 0.0
    if first == nx or (system.doubling != 0 and call(system.doubling, moments, power)):
        return
    for _ in range(MOST_SQUARINGS):
        sandwich(power, cov, product, first, nx, system.scratch[1])
        for i in range(first, nx):
            scratch.spread[i] = 0.0
            for j in range(first, nx):
                scratch.spread[i] += power[i, j] * mean[j]
        for i in range(first, nx):
            mean[i] += scratch.spread[i]
            for j in range(first, i + 1):
                cov[i, j] = cov[j, i] = cov[i, j] + product[i, j]
        if square_in_place(power, first, nx, product) < VANISHED:
            break


@kernel
def make_diffuse(system: System, moments: StateMoments) -> None:
    """Give the non-stationary states their flat prior, unless they have a variance to start with."""
    moments.diffuse_rank[0] = 0
    for k in range(moments.diffuse.shape[0]):
        for i in range(moments.mean.size):
            moments.diffuse[k, i] = 0.0
        if system.start_variance[k] == math.inf:
            moments.diffuse[k, k] = 1.0
            moments.diffuse_rank[0] += 1


@inlined
def predict(system: System, old: StateMoments, new: StateMoments, scratch: Scratch) -> None:
    """Take one step of the state equation, from `old` into `new`. They may be the same.

    mean = a + F mean,     cov = F cov F' + Q,     each diffuse direction d = F d
    """
    if system.prediction != 0:
        call(system.prediction, system, old, new)
    else:
        _predict_moments(system, old, new, scratch)
    if old.diffuse_rank[0] > 0 or new.diffuse_rank[0] > 0:
        _predict_diffuse(system.F, old.diffuse, new.diffuse, scratch.spread)
        new.diffuse_rank[0] = old.diffuse_rank[0]


@kernel
def _predict_moments(system: System, old: StateMoments, new: StateMoments, scratch: Scratch) -> None:
    F, n, moved = system.F, old.mean.size, scratch.spread
    sizes = scratch.gain  # of the terms of each new variance, against which it may have cancelled
    for i in range(n):
        is_long = F.starts[i + 1] - F.starts[i] >= LONG_ROW
        moved[i], sizes[i] = dot(F.values[i], old.mean) if is_long else row_dot(F, i, old.mean), 0.0
        if system.noiseless[0]:
            for entry in range(F.starts[i], F.starts[i + 1]):
                k = F.columns[entry]
                sizes[i] += F.values[i, k] * F.values[i, k] * old.cov[k, k]
    sparse_sandwich(F, old.cov, new.cov, system.scratch)
    add_matrix(new.cov, system.Q)
    for i in range(n):
        new.mean[i] = system.a[i] + moved[i]
        if system.noiseless[0]:
            _zero_if_cancelled(new.cov, i, sizes[i])


@kernel
def _predict_diffuse(F: SparseMatrix, old: Floats, new: Floats, moved: Floats) -> None:
    for k in range(old.shape[0]):
        is_spent = is_zero(old[k])
        for i in range(moved.size):
            total = size = 0.0
            for entry in range(F.starts[i], F.starts[i if is_spent else i + 1]):
                term = F.values[i, F.columns[entry]] * old[k, F.columns[entry]]
                total, size = total + term, size + abs(term)
            moved[i] = total if abs(total) > CANCELLED * size else 0.0
        for i in range(moved.size):
            new[k, i] = moved[i]


@inlined
def _zero_if_cancelled(cov: Floats, i: int, size: float) -> None:
    if cov[i, i] <= CANCELLED_VARIANCE * size:
        for j in range(cov.shape[0]):
            cov[i, j] = cov[j, i] = 0.0


@inlined
def project(moments: StateMoments, h: Floats, value: float, noise: float, spread: Floats) -> tuple[float, float]:
    """The error and the variance in predicting value = h x + noise, apart from its diffuse part.

        spread = cov h  (n,),     error = value - h mean,     variance = h spread + noise

    They are M, v and F of Durbin and Koopman (2012, 6.4).
    """
    n, error, variance = moments.mean.size, value, 0.0
    combine_rows(moments.cov, h[:n], spread)
    for i in range(n):
        variance += h[i] * spread[i]
        error -= h[i] * moments.mean[i]
    if noise > 0:
        return error, (variance + noise if variance > 0 else noise)
    size, level = 0.0, abs(value)
    for i in range(n):
        size += h[i] * h[i] * moments.cov[i, i]
        level += abs(h[i] * moments.mean[i])
    if variance > CANCELLED_VARIANCE * size:
        return error, variance
    return (0.0 if abs(error) <= CANCELLED * level else error), 0.0


@inlined
def condition(moments: StateMoments, error: float, variance: float, noise: float, spread: Floats) -> None:
    """Update on a projected observation that has no diffuse part.

    mean += spread error / variance,     cov -= spread spread' / variance
    """
    if variance == 0:
        return
    precision = 1 / variance
    add_outer(moments.cov, -precision, spread)
    for i in range(moments.mean.size):
        moments.mean[i] += spread[i] * precision * error
        if noise == 0:
            _zero_if_cancelled(moments.cov, i, spread[i] * spread[i] * precision)


@inlined
def normal_density(error: float, variance: float) -> Density:
    """Return the density N(error; 0, variance)."""
    if variance == 0:
        return (-2 * POINT_MASS if error == 0 else math.inf), 1.0
    return error * error / variance, 2 * math.pi * variance


@kernel
def diffuse_pivot(diffuse: Floats, h: Floats, loadings: Floats) -> int:
    """The diffuse direction on which h loads most, or -1 if it loads on none."""
    pivot, largest = -1, 0.0
    for k in range(diffuse.shape[0]):
        loadings[k] = 0.0 if is_zero(diffuse[k]) else cancelling_dot(diffuse[k], h)
        if abs(loadings[k]) > largest:
            pivot, largest = k, abs(loadings[k])
    return pivot


@kernel
def diffuse_update(moments: StateMoments, pivot: int, error: float, variance: float, scratch: Scratch) -> None:
    """Solve a projected observation for one element of delta, and substitute it in the state.

    With gain = diffuse[pivot] / loadings[pivot], the book's K0 (5.2.1):

        mean       += gain error
        cov        += gain gain' variance - gain spread' - spread gain'
        diffuse[k] -= gain loadings[k]
    """
    n, gain, spread, cov = moments.mean.size, scratch.gain, scratch.spread, moments.cov
    for i in range(n):
        gain[i] = moments.diffuse[pivot, i] / scratch.loadings[pivot]
        moments.mean[i] += gain[i] * error
    for i in range(n):
        for j in range(i + 1):
            added = cov[i, j] + gain[i] * gain[j] * variance
            cov[i, j] = cov[j, i] = added - gain[i] * spread[j] - spread[i] * gain[j]
    for k in range(moments.diffuse.shape[0]):
        if scratch.loadings[k] != 0:
            for i in range(n):
                moments.diffuse[k, i] = cancelling_sum(moments.diffuse[k, i], -gain[i] * scratch.loadings[k])
    for i in range(n):
        _zero_if_cancelled(cov, i, gain[i] * gain[i] * variance)
    moments.diffuse_rank[0] -= 1


@kernel
def update(moments: StateMoments, h: Floats, value: float, noise: float, scratch: Scratch) -> tuple[float, float, int]:
    """Update on value = h x + noise. Return its error and variance, and the diffuse direction that it fixed or -1."""
    error, variance = project(moments, h, value, noise, scratch.spread)
    pivot = diffuse_pivot(moments.diffuse, h, scratch.loadings) if moments.diffuse_rank[0] > 0 else -1
    if pivot >= 0:
        diffuse_update(moments, pivot, error, variance, scratch)
    else:
        condition(moments, error, variance, noise, scratch.spread)
    return error, variance, pivot


@kernel
def advance(
    system: System, data: Data, t: int, regime: int, old: StateMoments, new: StateMoments, scratch: Scratch
) -> None:
    """Bring the system to period t, and predict it from the period before, or from the start if t is the first."""
    system_at(system, data, t, regime)
    if t == 0:
        start_stationary(system, old, scratch)
    predict(system, old, new, scratch)
    if t == 0:
        make_diffuse(system, new)
