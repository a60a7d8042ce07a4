"""The simulation smoother of Durbin and Koopman (2002), with missing values, forecasts and innovations.

Their draw is a simulated state plus the smoothed mean given y minus the simulated y. Both are linear, so one filtered
mean does it, with simulated shocks added to each prediction and simulated noise to each observation. The simulated
state, which can grow without bound, is never formed. Once the filter has its gains, three passes over vectors follow
(Durbin and Koopman 2012, 4.6.2 and 6.4):

    1. forwards, the perturbed mean
    2. backwards, the score: the slope of the later data's log density in the state
    3. forwards, the correction that turns the mean into the draw

Forecasts are periods in which y is missing. Simulated data are a sample in which all of it is.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.generating import call, generate
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Bank, Record
from dmmpy.jit.rows import combine_rows, row_dot
from dmmpy.jit.scalars import sqrt
from dmmpy.jit.vectors import short_dot
from dmmpy.statespace.filters.generated.smoother import write_corrections, write_means, write_scores
from dmmpy.statespace.filters.kalman import (
    CANCELLED_VARIANCE,
    StateMoments,
    advance,
    copy_moments,
    diffuse_pivot,
    new_bank,
    start_stationary,
)
from dmmpy.statespace.filters.system import Data, System, system_at
from dmmpy.statespace.filters.target import Target, filter_periods, observe

# F carries the correction's rounding errors on, and an explosive F blows them up. So every so many periods, at an
# anchor, the correction comes afresh from the filtered covariance.
ANCHOR_INTERVAL, ANCHOR_INTERVAL_IF_WIDE = 4, 64


class Smoother(Record):
    """It serves a target that keeps its updates."""

    normals: Floats  # (T, nu + ny): the simulated shocks and noises
    start_normals: Floats  # (n,): and those of the state before the first period
    start_root: Floats  # (n, n): the Cholesky factor of its covariance
    states: Floats  # (T, n): the perturbed mean, and in the end the draw
    error: Floats  # (T, ny): of the perturbed mean
    score: Floats  # (T + 1, n): row t is on x[t-1], from y[t..T]
    weight: Floats  # (T, ny): what each observation adds to the score, in multiples of its h
    delta: Floats  # (nonstationary,): along the diffuse directions
    correction: Floats  # (n,)
    interval: int
    anchors: Bank[StateMoments]  # the filter's, in every `interval`-th period
    means: int = 0  # the addresses of generated code for the three passes
    scores: int = 0
    corrections: int = 0


def new_smoother(target: Target) -> Smoother:
    (periods, ny), (n, nu), pattern = target.data.y.shape, target.system.R.shape, target.pattern
    interval = ANCHOR_INTERVAL_IF_WIDE if pattern.is_wide else ANCHOR_INTERVAL
    smoother = Smoother(
        normals=np.zeros((periods, nu + ny)),
        start_normals=np.zeros(n),
        start_root=np.zeros((n, n)),
        states=np.zeros((periods, n)),
        error=np.zeros((periods, ny)),
        score=np.zeros((periods + 1, n)),
        weight=np.zeros((periods, ny)),
        delta=np.zeros(target.system.nonstationary),
        correction=np.zeros(n),
        interval=interval,
        anchors=new_bank(target.system, -(-periods // interval)),
    )
    if not target.generated:
        return smoother
    arguments = target, smoother, target.scratch.regime, 0
    return replace(
        smoother,
        means=generate(write_means, pattern, *arguments),
        scores=generate(write_scores, pattern, *arguments, 0),
        corrections=generate(write_corrections, pattern, *arguments, 0),
    )


@kernel
def draw_states(rng: Generator, target: Target, smoother: Smoother, path: Indices) -> None:
    """Fill `smoother.states` with a draw given the data and the path, for the theta that is loaded."""
    draw_normals(rng, smoother, 0, path.size)
    smooth_perturbed(target, smoother, path)


@kernel
def draw_normals(rng: Generator, smoother: Smoother, first: int, stop: int) -> None:
    """Draw the normals of these periods afresh. The start's go with the first period."""
    for t in range(first, stop):
        for k in range(smoother.normals.shape[1]):
            smoother.normals[t, k] = rng.standard_normal()
    for j in range(smoother.start_normals.size if first == 0 else 0):
        smoother.start_normals[j] = rng.standard_normal()


@kernel
def smooth_perturbed(target: Target, smoother: Smoother, path: Indices) -> None:
    """Fill `smoother.states` with the draw that its normals stand for."""
    _filter_with_anchors(target, smoother, path)
    perturb_start(target, smoother, path)
    filter_means(target, smoother, path, target.moments.mean)
    sum_scores(target, smoother, path)
    _correct(target, smoother, path)


@kernel
def perturb_start(target: Target, smoother: Smoother, path: Indices) -> None:
    """Leave in the target's mean the state before the first period that the start's normals stand for."""
    system_at(target.system, target.data, 0, path[0])
    start_stationary(target.system, target.moments, target.scratch)
    _add_draw(smoother.start_normals, target.moments, smoother.start_root)


@kernel
def _filter_with_anchors(target: Target, smoother: Smoother, path: Indices) -> None:
    moments, first = target.moments, 0
    moments.diffuse_rank[0] = 0
    for anchor in range(0, path.size, smoother.interval):
        filter_periods(target, path[first : anchor + 1], first, moments, moments)
        copy_moments(moments, smoother.anchors[anchor // smoother.interval])
        first = anchor + 1
    filter_periods(target, path[first:], first, moments, moments)


@kernel
def _add_draw(normals: Floats, moments: StateMoments, root: Floats) -> None:
    """Add a draw from N(0, cov) to the mean, by a Cholesky factorisation that allows for zero pivots."""
    n = moments.mean.size
    for j in range(n):
        for i in range(j, n):
            left = moments.cov[i, j]
            for k in range(j):
                left -= root[i, k] * root[j, k]
            if i == j:
                root[j, j] = sqrt(left) if left > CANCELLED_VARIANCE * abs(moments.cov[j, j]) else 0.0
            else:
                root[i, j] = left / root[j, j] if root[j, j] > 0 else 0.0
            moments.mean[i] += root[i, j] * normals[j]


@kernel
def filter_means(target: Target, smoother: Smoother, path: Indices, start: Floats) -> None:
    """Fill `states` and `error` from this mean before the first period, with the gains of the target's last filter."""
    _step_mean(target, smoother, 0, path[0], start)
    if smoother.means != 0:
        call(smoother.means, target, smoother, path, path.size)
        return
    for t in range(1, path.size):
        _step_mean(target, smoother, t, path[t], smoother.states[t - 1])


@kernel
def _step_mean(target: Target, smoother: Smoother, t: int, regime: int, before: Floats) -> None:
    """mean = a + F mean + R u,   and for each observation   mean += gain (value + noise - h mean)."""
    system, mean, nu = target.system, smoother.states[t], target.system.R.shape[1]
    system_at(system, target.data, t, regime)
    for j in range(mean.size):
        mean[j] = system.a[j] + short_dot(system.R[j], smoother.normals[t]) + row_dot(system.F, j, before)
    for i in range(system.value.size):
        if not math.isnan(system.value[i]):
            value = system.value[i] + sqrt(system.variance[i]) * smoother.normals[t, nu + i]
            smoother.error[t, i] = value - short_dot(system.H[i], mean)
            for j in range(mean.size):
                mean[j] += target.updates.gain[t, i, j] * smoother.error[t, i]


@kernel
def sum_scores(target: Target, smoother: Smoother, path: Indices) -> None:
    """Fill `score`, `weight` and `delta` from the errors. The weights are the data's precision matrix times them."""
    last = path.size - 1
    for k in range(smoother.delta.size):
        smoother.delta[k] = 0.0
    if smoother.scores != 0:
        call(smoother.scores, target, smoother, path, last, target.updates.last_diffuse[0])
        last = target.updates.last_diffuse[0]
    for t in range(last, -1, -1):
        _step_score(target, smoother, t, path[t])


@kernel
def _step_score(target: Target, smoother: Smoother, t: int, regime: int) -> None:
    """Take the score back over period t. A diffuse update gives one element of delta in place of a surprise.

    over an observation:   score += h (error precision - gain' score)
    over the transition:   score = F' score
    """
    system, updates, score, delta = target.system, target.updates, target.scratch.spread, smoother.delta
    system_at(system, target.data, t, regime)
    for j in range(score.size):
        score[j] = smoother.score[t + 1, j]
    for i in range(system.value.size - 1, -1, -1):
        pivot = updates.pivot[t, i] if t <= updates.last_diffuse[0] else -1
        if pivot >= 0:
            explained = short_dot(updates.leverage[pivot], score) + short_dot(updates.loadings[pivot], delta)
            delta[pivot] = (smoother.error[t, i] - explained) / updates.loadings[pivot, pivot]
        weight = smoother.error[t, i] * updates.precision[t, i] - short_dot(updates.gain[t, i], score)
        smoother.weight[t, i] = weight
        for j in range(score.size):
            score[j] += weight * system.H[i, j]
    combine_rows(system.F.values, score, smoother.score[t])


@kernel
def _correct(target: Target, smoother: Smoother, path: Indices) -> None:
    """Add the corrections to the states. At an anchor,  correction = cov score + diffuse' delta."""
    correction = smoother.correction
    for anchor in range(0, path.size, smoother.interval):
        filtered = smoother.anchors[anchor // smoother.interval]
        combine_rows(filtered.cov, smoother.score[anchor + 1], correction)
        for j in range(correction.size):
            for k in range(smoother.delta.size if filtered.diffuse_rank[0] > 0 else 0):
                correction[j] += smoother.delta[k] * filtered.diffuse[k, j]
            smoother.states[anchor, j] += correction[j]
        stop = min(anchor + smoother.interval, path.size)
        if smoother.corrections != 0:
            call(smoother.corrections, target, smoother, path, anchor + 1, stop)
            continue
        for t in range(anchor + 1, stop):
            _step_correction(target, smoother, t, path[t])


@kernel
def _step_correction(target: Target, smoother: Smoother, t: int, regime: int) -> None:
    """correction = F correction + Q (the score from y[t..T]) - what the observations added to the mean."""
    system, score, moved = target.system, target.scratch.spread, target.scratch.gain
    system_at(system, target.data, t, regime)
    for j in range(score.size):
        score[j], moved[j] = smoother.score[t + 1, j], row_dot(system.F, j, smoother.correction)
        for i in range(system.value.size):
            score[j] += smoother.weight[t, i] * system.H[i, j]
            moved[j] -= target.updates.gain[t, i, j] * smoother.error[t, i]
    for j in range(score.size):
        smoother.correction[j] = moved[j] + short_dot(system.Q[j], score)
        smoother.states[t, j] += smoother.correction[j]


@kernel
def find_shocks(rng: Generator, target: Target, smoother: Smoother, path: Indices) -> None:
    """Replace the normals of the last draw by its shocks u, and those of the start by its own. There is one series.

    in the states:   u += R' (the score from y[t..T])
    in the noise:    u += G' (the noise that the draw leaves - a simulated one) / its variance
    """
    system, score = target.system, target.scratch.spread
    for t in range(path.size):
        system_at(system, target.data, t, path[t])
        u, pull, own_variance = smoother.normals[t], 0.0, system.variance[0] - system.noise[0]
        if not math.isnan(system.value[0]) and system.noise[0] > 0:
            simulated = short_dot(system.G[0], u) + (
                sqrt(own_variance) * rng.standard_normal() if own_variance > 0 else 0.0
            )
            pull = (system.value[0] - short_dot(system.H[0], smoother.states[t]) - simulated) / system.variance[0]
        for j in range(score.size):
            score[j] = smoother.score[t + 1, j] + smoother.weight[t, 0] * system.H[0, j]
        for k in range(system.R.shape[1]):
            u[k] += system.G[0, k] * pull
            for j in range(score.size):
                u[k] += system.R[j, k] * score[j]
    for j in range(score.size):
        smoother.start_normals[j] += short_dot(smoother.score[0, j:], smoother.start_root[j:, j])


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
def innovations(target: Target, path: Indices, out: Floats) -> None:
    """Fill `out` (T, ny) with y[t] - E(y[t] | y[1..t-1]); 0 where y is missing or its prediction diffuse."""
    system, moments, scratch = target.system, target.moments, target.scratch
    if out.shape[1] == 1:  # then they are the filter's own errors
        filter_periods(target, path, 0, moments, moments)
        for t in range(path.size):
            is_diffuse = t <= target.updates.last_diffuse[0] and target.updates.pivot[t, 0] >= 0
            out[t, 0] = 0.0 if is_diffuse else target.updates.error[t, 0]
        return
    for t in range(path.size):
        advance(system, target.data, t, path[t], moments, moments, scratch)
        for i in range(out.shape[1]):
            h = system.H[i]
            diffuse = moments.diffuse_rank[0] > 0 and diffuse_pivot(moments.diffuse, h, scratch.loadings) >= 0
            error = system.value[i] - short_dot(h, moments.mean)
            out[t, i] = 0.0 if diffuse or math.isnan(error) else error
        observe(target, t, moments)
