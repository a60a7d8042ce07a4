"""The single moves of `gck.py` in O(n^2) a period, where the regimes switch only the sizes of p shocks.

The pass carries the moments of the state given all the data. If shifts d (p,) were added to those shocks in period t,
the log likelihood would change by

    d' score - d' curvature d / 2,     score = -pull mean,     curvature = pull direction' - pull cov pull'

with `pull` from `information.py` (compare de Jong and Penzer 1998). Another regime adds `change` (p,) to the shocks'
variances, so its likelihood is the mean of that over d ~ N(0, change). The formula holds for a negative change too.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.rows import add_outer, combine_rows
from dmmpy.jit.scalars import exp, sqrt
from dmmpy.jit.vectors import accumulate, dot
from dmmpy.regimes.law import Regimes
from dmmpy.regimes.paths import weight_given_rest
from dmmpy.statespace.filters.backward import look_back
from dmmpy.statespace.filters.future import NOISY
from dmmpy.statespace.filters.information import (
    Information,
    inform_back,
    new_information,
    pass_transition,
    prepare,
    take_in,
    write_rows,
)
from dmmpy.statespace.filters.kalman import condition, diffuse_pivot, pin, project
from dmmpy.statespace.filters.pattern import Varies, pattern_of
from dmmpy.statespace.filters.target import Target
from dmmpy.statespace.moves.gck import Candidates, add_to_urns, begin_pass, choose, move_one

FEWEST_STATES = 7  # with fewer, the generated single moves are quicker


class Variances(Record):
    information: Information
    mean: Floats  # (m,): of s, given all the data
    cov: Floats  # (m, m)
    spread: Floats  # (p, m): pull cov
    slopes: Floats  # (2, p, p + 1): the curvature with the score as a last column, and a copy to work on
    vector: Floats  # (m,)


def new_variances(target: Target, periods: int, fewest_states: int = FEWEST_STATES) -> Variances | None:
    """None if the model is not of this kind."""
    system = target.system
    if system.nx < fewest_states or (system.place >= 0).any() or max(1, target.data.given) >= periods:
        return None
    pattern = pattern_of(target.raw, system)
    others = *pattern.c, *pattern.H, pattern.a, *pattern.F
    if any(pattern.noiseless) or any(Varies.WITH_REGIME in row for row in others):
        return None
    information = new_information(target, pattern, periods)
    p, m = information.direction.shape
    return Variances(information, np.zeros(m), np.zeros((m, m)), np.zeros((p, m)), np.zeros((2, p, p + 1)), np.zeros(m))


@kernel
def draw_variances(
    rng: Generator, target: Target, regimes: Regimes, candidates: Candidates, variances: Variances, path: Indices
) -> bool:
    """One pass over the path. False if it is left to `draw_regimes`, which makes the same moves in another way.

    The first period sets the law of the start, and the likelihood may condition on some more. They move as usual.
    """
    information, first, system = variances.information, max(1, target.data.given), target.system
    if not (prepare(system, information) and inform_back(system, target.data, path, first, information)):
        return False
    begin_pass(rng, regimes, candidates, path)
    write_rows(information, first - 1, candidates.future.rows[first - 1])
    look_back(target, path, first - 1, 0, candidates.future)
    for t in range(first):
        move_one(target, regimes, candidates, path, t)
    if not _begin_smoothing(target, candidates.future.rows[first - 1, NOISY], variances):
        return False
    for t in range(first, path.size):
        _predict(variances)
        _find_slopes(variances, t)
        current = path[t]
        add_to_urns(regimes, current, -1.0)
        if _weigh(regimes, candidates, variances, path, t):
            path[t] = choose(candidates.weights[: regimes.states.shape[1]], current, candidates.uniform[t])
        add_to_urns(regimes, path[t], 1.0)
        if path[t] != current:
            _change(variances, current, path[t], True)
            take_in(system, target.data, t, path[t], information)
        _add_shocks(system.R[path[t]], variances, t)
    return True


@kernel
def _begin_smoothing(target: Target, rows: Floats, variances: Variances) -> bool:
    """Join the filtered belief to the future's rows. False if a diffuse direction is left."""
    belief, scratch, n = target.belief, target.scratch, rows.shape[0]
    for k in range(n):
        error, variance = project(belief, rows[k], rows[k, n], 1.0, scratch.spread)
        pivot = diffuse_pivot(belief.diffuse, rows[k], scratch.loadings) if belief.unpinned[0] > 0 else -1
        if pivot >= 0:
            pin(belief, pivot, error, variance, scratch)
        else:
            condition(belief, error, variance, 1.0, scratch.spread)
    for i in range(n):
        variances.mean[i] = belief.mean[i]
        for j in range(n):
            variances.cov[i, j] = belief.cov[i, j]
    variances.mean[variances.mean.size - 1] = -1.0
    return belief.unpinned[0] == 0


@kernel
def _predict(variances: Variances) -> None:
    """From the moments of x[t-1] to those of a + F x[t-1]."""
    information, mean, old = variances.information, variances.mean, variances.vector
    rows, columns, values = information.entries[0], information.entries[1], information.values
    for i in range(mean.size):
        old[i], mean[i] = mean[i], 0.0
    for entry in range(values.size):
        mean[rows[entry]] += values[entry] * old[columns[entry]]
    pass_transition(information, 0, variances.cov, variances.cov)


@kernel
def _find_slopes(variances: Variances, t: int) -> None:
    pull, direction, slopes = variances.information.pull[t], variances.information.direction, variances.slopes[0]
    p = pull.shape[0]
    for j in range(p):
        combine_rows(variances.cov, pull[j], variances.spread[j])
        slopes[j, p] = -dot(pull[j], variances.mean)
        for k in range(j + 1):
            slopes[k, j] = dot(pull[j], direction[k]) - dot(pull[j], variances.spread[k])


@kernel
def _weigh(regimes: Regimes, candidates: Candidates, variances: Variances, path: Indices, t: int) -> bool:
    """False if rounding left no weight."""
    count, best, total = regimes.states.shape[1], math.inf, 0.0
    for z in range(count):
        squares, volume = _change(variances, path[t], z, False)
        weight = weight_given_rest(regimes, path, t, z) / sqrt(volume)
        candidates.weights[z], candidates.squares[z] = (weight, squares) if weight > 0 else (0.0, math.inf)
        best = min(best, candidates.squares[z])
    for z in range(count):
        candidates.weights[z] *= exp(0.5 * (best - candidates.squares[z]))
        total += candidates.weights[z]
    return 0 < total < math.inf


@kernel
def _change(variances: Variances, old: int, new: int, for_good: bool) -> tuple[float, float]:
    """The fit of the new regime over that of the old. If it is `for_good`, the state's moments follow.

    The shifts are integrated out in turn. With  size = 1 + change curvature,  shift j has the variance change / size,
    and the mean of that times its score. The state's mean moves by -spread[j] for each unit of it.
    """
    slopes, spread, variance = variances.slopes[1], variances.spread, variances.information.variance
    p, squares, volume = slopes.shape[0], 0.0, 1.0
    for j in range(p):
        for k in range(j, p + 1):
            slopes[j, k] = variances.slopes[0, j, k]
    for j in range(p):
        change = variance[new, j] - variance[old, j]
        if change == 0:
            continue
        size = 1 + change * slopes[j, j]
        left = change / size
        squares, volume = squares - left * slopes[j, p] ** 2, volume * size
        for k in range(j + 1, p):
            for column in range(k, p + 1):
                slopes[k, column] -= slopes[j, k] * left * slopes[j, column]
        if for_good:
            accumulate(variances.mean, -left * slopes[j, p], spread[j])
            add_outer(variances.cov, left, spread[j])
            for k in range(j + 1, p):
                accumulate(spread[k], -left * slopes[j, k], spread[j])
    return squares, volume


@kernel
def _add_shocks(R: Floats, variances: Variances, t: int) -> None:
    """On to the moments of x[t], in the reverse order of `take_in`. Given s so far, a shock r u has

    u ~ N(-gain s / size, 1 / size)
    """
    mean, cov, shared, n = variances.mean, variances.cov, variances.vector, R.shape[0]
    for k in range(R.shape[1] - 1, -1, -1):
        gain, size = variances.information.gain[t, k], variances.information.size[t, k]
        if size == 0:
            continue
        combine_rows(cov, gain[:n], shared)
        shock, variance = -dot(gain, mean) / size, (1 + dot(gain, shared) / size) / size
        for i in range(n):  # so that cov gains r shared' + shared r'
            shared[i] = R[i, k] * variance / 2 - shared[i] / size
        for i in range(n):
            if R[i, k] != 0:
                mean[i] += R[i, k] * shock
                for j in range(n):
                    cov[i, j] += R[i, k] * shared[j]
                    cov[j, i] += R[i, k] * shared[j]
