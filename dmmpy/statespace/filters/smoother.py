"""The simulation smoother of Durbin and Koopman (2002), with missing values, forecasts and innovations.

Their draw is a simulated state plus the smoothed mean given y minus the simulated y. Both are linear, so
one filter does it, with simulated shocks added to each prediction and simulated noise to each observation.
The simulated state, which can grow without bound, is never formed.

Forecasts are periods in which y is missing. Simulated data are a sample in which all of it is.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Bank, Record
from dmmpy.jit.rows import combine_rows
from dmmpy.jit.scalars import sqrt
from dmmpy.jit.vectors import short_dot
from dmmpy.statespace.filters.kalman import (
    CANCELLED_VARIANCE,
    Scratch,
    StateMoments,
    advance,
    copy_moments,
    diffuse_pivot,
    make_diffuse,
    new_bank,
    observe,
    predict,
    start_stationary,
    update,
)
from dmmpy.statespace.filters.system import Data, System, system_at


class History(Record):
    """What the forward pass leaves for the backward pass."""

    predicted: Bank[StateMoments]  # by period
    gain: Floats  # (T, ny, n)
    surprise: Floats  # (T, ny): error / variance; the error itself in a diffuse update
    pivot: Ints  # (T, ny): the direction that a diffuse update fixed, else -1
    loadings: Floats  # (nonstationary, nonstationary), by pivot
    leverage: Floats  # (nonstationary, n), by pivot: the covariance of the error with the updated state
    delta: Floats  # (nonstationary,)


def new_history(system: System, periods: int) -> History:
    (ny, n), d = system.H.shape, system.nonstationary
    return History(
        new_bank(system, periods),
        np.zeros((periods, ny, n)),
        np.zeros((periods, ny)),
        np.zeros((periods, ny), dtype=np.int64),
        np.zeros((d, d)),
        np.zeros((d, n)),
        np.zeros(d),
    )


@kernel
def filter_perturbed(
    rng: Generator, system: System, data: Data, path: Indices, moments: StateMoments, scratch: Scratch, past: History
) -> None:
    """The forward pass: R u joins each predicted mean, and simulated noise each observation. It fills `past`."""
    n = moments.mean.size
    for t in range(path.size):
        system_at(system, data, t, path[t])
        if t == 0:
            start_stationary(system, moments, scratch)
            _add_draw(rng, moments, scratch.product)
        predict(system, moments, moments, scratch)
        if t == 0:
            make_diffuse(system, moments)
        for shock in range(system.R.shape[1]):
            u = rng.standard_normal()
            for j in range(n):
                moments.mean[j] += system.R[j, shock] * u
        copy_moments(moments, past.predicted[t])
        for i in range(system.value.size):
            if math.isnan(system.value[i]):
                continue
            value = system.value[i] + sqrt(system.variance[i]) * rng.standard_normal()
            error, variance, pivot = update(moments, system.H[i], value, system.variance[i], scratch)
            past.pivot[t, i] = pivot
            if pivot >= 0:
                past.surprise[t, i] = error
                for j in range(n):
                    past.gain[t, i, j] = scratch.gain[j]
                    past.leverage[pivot, j] = scratch.spread[j] - variance * scratch.gain[j]
                for k in range(past.delta.size):
                    past.loadings[pivot, k] = scratch.loadings[k]
            else:
                precision = 1 / variance if variance > 0 else 0.0
                past.surprise[t, i] = error * precision
                for j in range(n):
                    past.gain[t, i, j] = scratch.spread[j] * precision


@kernel
def _add_draw(rng: Generator, moments: StateMoments, root: Floats) -> None:
    """Add a draw from N(0, cov) to the mean, by a Cholesky factorisation that allows for zero pivots."""
    n = moments.mean.size
    for j in range(n):
        u = rng.standard_normal()
        for i in range(j, n):
            left = moments.cov[i, j]
            for k in range(j):
                left -= root[i, k] * root[j, k]
            if i == j:
                root[j, j] = sqrt(left) if left > CANCELLED_VARIANCE * abs(moments.cov[j, j]) else 0.0
            else:
                root[i, j] = left / root[j, j] if root[j, j] > 0 else 0.0
            moments.mean[i] += root[i, j] * u


@kernel
def smooth(system: System, data: Data, path: Indices, past: History, scratch: Scratch, states: Floats) -> None:
    """Fill `states` (T, n) with mean + cov r + diffuse' delta (Durbin and Koopman 2012, 4.4 and 6.4).

    r (n,) is the backward sum of surprises. It starts at zero, and goes back

        over an observation:   r += h (surprise - gain' r)
        over a period:         r = F' r

    A diffuse update gives one element of delta instead.
    """
    r, moved, delta, n = scratch.spread, scratch.gain, past.delta, states.shape[1]
    for j in range(n):
        r[j] = 0.0
    for k in range(delta.size):
        delta[k] = 0.0
    for t in range(path.size - 1, -1, -1):
        system_at(system, data, t, path[t])
        for i in range(system.value.size - 1, -1, -1):
            if math.isnan(system.value[i]):
                continue
            weight, pivot = past.surprise[t, i], past.pivot[t, i]
            if pivot >= 0:
                diffuse_part = weight - short_dot(past.leverage[pivot], r) - short_dot(past.loadings[pivot], delta)
                delta[pivot], weight = diffuse_part / past.loadings[pivot, pivot], 0.0
            weight -= short_dot(past.gain[t, i], r)
            for j in range(n):
                r[j] += weight * system.H[i, j]
        predicted = past.predicted[t]
        combine_rows(predicted.cov, r, moved)
        for j in range(n):
            states[t, j] = predicted.mean[j] + moved[j]
            if predicted.diffuse_rank[0] > 0:
                for k in range(delta.size):
                    states[t, j] += delta[k] * predicted.diffuse[k, j]
        combine_rows(system.F.values, r, moved)
        r, moved = moved, r


@kernel
def complete_series(rng: Generator, system: System, data: Data, path: Indices, states: Floats, y: Floats) -> None:
    """Fill `y` (T, ny) with the data, and with draws where they are missing."""
    for t in range(path.size):
        for i in range(y.shape[1]):
            y[t, i] = data.y[t, i]
            if math.isnan(y[t, i]):
                system_at(system, data, t, path[t])
                mean = system.intercept[i] + short_dot(system.H[i], states[t])
                y[t, i] = mean + sqrt(system.variance[i]) * rng.standard_normal()


@kernel
def innovations(
    system: System, data: Data, path: Indices, moments: StateMoments, scratch: Scratch, out: Floats
) -> None:
    """Fill `out` (T, ny) with y[t] - E(y[t] | y[1..t-1]); 0 where y is missing or its prediction diffuse."""
    for t in range(path.size):
        advance(system, data, t, path[t], moments, moments, scratch)
        for i in range(out.shape[1]):
            h = system.H[i]
            diffuse = moments.diffuse_rank[0] > 0 and diffuse_pivot(moments.diffuse, h, scratch.loadings) >= 0
            error = system.value[i] - short_dot(h, moments.mean)
            out[t, i] = 0.0 if diffuse or math.isnan(error) else error
        observe(system, moments, scratch)
