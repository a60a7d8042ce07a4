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

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.rows import add_outer, combine_rows, row_dot, sparse_sandwich
from dmmpy.jit.scalars import exp, sqrt
from dmmpy.jit.vectors import accumulate, dot
from dmmpy.regimes.groups import Groups, count_groups, count_options, option_in
from dmmpy.regimes.paths import change_option, weigh_options
from dmmpy.regimes.transitions import Regimes
from dmmpy.statespace.filters.backward import look_back
from dmmpy.statespace.filters.filter_form import noiseless_series
from dmmpy.statespace.filters.future import NOISY
from dmmpy.statespace.filters.information import Information, inform_back, new_information, prepare, take_in, write_rows
from dmmpy.statespace.filters.kalman import update
from dmmpy.statespace.filters.system import system_at
from dmmpy.statespace.filters.target import Target
from dmmpy.statespace.moves.gck import Candidates, begin_pass, choose, move_one, period_and_group

FEWEST_STATES = 7  # with fewer, the generated single moves are quicker


class Variances(Record):
    information: Information
    mean: Floats  # (m,): of s, given all the data
    cov: Floats  # (m, m)
    spread: Floats  # (p, m): pull cov
    slopes: Floats  # (2, p, p + 1): the curvature with the score as a last column, and a copy to work on
    vector: Floats  # (m,)
    version: Ints  # (p,): of each shock, in the period at hand
    changed: Ints  # (p,): the shocks that an option changes
    change: Floats  # (p,): in their variances


def new_variances(target: Target, groups: Groups, periods: int, fewest_states: int = FEWEST_STATES) -> Variances | None:
    """Return None if the model is not of this kind."""
    system, structure = target.system, target.system.structure
    if system.nx < fewest_states or len(system.a) > system.nx or max(1, target.data.given) >= periods:
        return None
    if any(noiseless_series(structure)) or any(structure.switches(name).any() for name in "cHaF"):
        return None
    if any(map(structure.is_dated, "GaFR")):
        return None
    information = new_information(system, groups, periods)
    p, m = information.direction.shape
    return Variances(
        information=information,
        mean=np.zeros(m),
        cov=np.zeros((m, m)),
        spread=np.zeros((p, m)),
        slopes=np.zeros((2, p, p + 1)),
        vector=np.zeros(m),
        version=np.zeros(p, dtype=np.int64),
        changed=np.zeros(p, dtype=np.int64),
        change=np.zeros(p),
    )


@kernel
def draw_variances(
    rng: Generator, target: Target, regimes: Regimes, candidates: Candidates, variances: Variances, path: Indices
) -> bool:
    """Redraw each period's regime in turn.

    Return False if that is left to `draw_regimes`, which makes the same moves in another way.

    The first period sets the initial distribution, and the likelihood may condition on some more. They move as usual.
    """
    information, first, system = variances.information, max(1, target.data.given), target.system
    if not (prepare(system, information) and inform_back(system, target.data, path, first, information)):
        return False
    begin_pass(rng, regimes, candidates, path)
    write_rows(information, first - 1, candidates.future.rows[first - 1])
    look_back(target, path, first - 1, 0, candidates.future)
    groups = regimes.groups
    for move in range(first * count_groups(groups)):
        move_one(target, regimes, candidates, path, move)
    if not _begin_smoothing(target, candidates.future.rows[first - 1, NOISY], variances):
        return False
    for t in range(first, path.size):
        _predict(variances)
        _look_at(variances, groups, t, path[t])
        for move in range(t * count_groups(groups), (t + 1) * count_groups(groups)):
            if _move(regimes, candidates, variances, path, move):
                take_in(system, target.data, t, path[t], information)
                _look_at(variances, groups, t, path[t])
        system_at(system, target.data, t, path[t])
        _add_shocks(system.R, variances, t)
    return True


@kernel
def _begin_smoothing(target: Target, rows: Floats, variances: Variances) -> bool:
    """Join the filtered moments to the future's rows. Return False if a diffuse direction is left."""
    moments, n = target.moments, rows.shape[0]
    for k in range(n):
        update(moments, rows[k], rows[k, n], 1.0, target.scratch)
    for i in range(n):
        variances.mean[i] = moments.mean[i]
        for j in range(n):
            variances.cov[i, j] = moments.cov[i, j]
    variances.mean[variances.mean.size - 1] = -1.0
    return moments.diffuse_rank[0] == 0


@kernel
def _predict(variances: Variances) -> None:
    """Go from the moments of x[t-1] to those of a + F x[t-1]."""
    information, mean, old = variances.information, variances.mean, variances.vector
    for i in range(mean.size):
        old[i] = mean[i]
    for i in range(mean.size):
        mean[i] = row_dot(information.forwards, i, old)
    sparse_sandwich(information.forwards, variances.cov, variances.cov, information.scratch)


@kernel
def _look_at(variances: Variances, groups: Groups, t: int, regime: int) -> None:
    """Find the score and the curvature of period t, and the shocks' versions in its present regime."""
    information, slopes = variances.information, variances.slopes[0]
    pull, p = information.pull[t], information.direction.shape[0]
    for j in range(p):
        combine_rows(variances.cov, pull[j], variances.spread[j])
        slopes[j, p], variances.version[j] = -dot(pull[j], variances.mean), 0
        for k in range(j + 1):
            slopes[k, j] = dot(pull[j], information.direction[k]) - dot(pull[j], variances.spread[k])
    for group in range(count_groups(groups)):
        option = groups.first_option[group] + option_in(groups, group, regime)
        for j in range(p):
            variances.version[j] += information.version_step[option, j]


@kernel
def _move(regimes: Regimes, candidates: Candidates, variances: Variances, path: Indices, move: int) -> bool:
    """Do `gck.move_one` in information form. Return whether the regime changed."""
    t, group = period_and_group(regimes.groups, move)
    weights, first = candidates.weights[: count_options(regimes.groups, group)], regimes.groups.first_option[group]
    current, best, total = weigh_options(regimes, path, t, group, weights), math.inf, 0.0
    for k in range(weights.size):
        squares, volume = _change(variances, first + current, first + k, False)
        weight = weights[k] / sqrt(volume)
        weights[k], candidates.squares[k] = (weight, squares) if weight > 0 else (0.0, math.inf)
        best = min(best, candidates.squares[k])
    for k in range(weights.size):
        weights[k] *= exp(0.5 * (best - candidates.squares[k]))
        total += weights[k]
    chosen = choose(weights, current, candidates.uniform[move]) if 0 < total < math.inf else current
    if chosen != current:
        change_option(regimes, path, t, group, current, chosen)
        _change(variances, first + current, first + chosen, True)
    return chosen != current


@kernel
def _change(variances: Variances, old: int, new: int, for_good: bool) -> tuple[float, float]:
    """Return the likelihood of the new option over the old one's. If it is `for_good`, the moments follow.

    The shifts are integrated out in turn. With  size = 1 + change curvature,  shift j has the variance change / size,
    and the mean of that times its score. The state's mean moves by -spread[j] for each unit of it.
    """
    variance, step, changed = variances.information.variance, variances.information.version_step, variances.changed
    slopes, spread, count = variances.slopes[1], variances.spread, 0
    for j in range(changed.size):
        version = variances.version[j]
        changed[count], variances.change[count] = (
            j,
            variance[j, version + step[new, j] - step[old, j]] - variance[j, version],
        )
        count += variances.change[count] != 0
    for j in range(count):
        slopes[j, count] = variances.slopes[0, changed[j], changed.size]
        for k in range(j, count):
            slopes[j, k] = variances.slopes[0, changed[j], changed[k]]
    squares, volume = 0.0, 1.0
    for j in range(count):
        size, score = 1 + variances.change[j] * slopes[j, j], slopes[j, count]
        left = variances.change[j] / size
        squares, volume = squares - left * score * score, volume * size
        for k in range(j + 1, count):
            for column in range(k, count + 1):
                slopes[k, column] -= slopes[j, k] * left * slopes[j, column]
        if for_good:
            accumulate(variances.mean, -left * score, spread[changed[j]])
            add_outer(variances.cov, left, spread[changed[j]])
            for k in range(j + 1, count):
                accumulate(spread[changed[k]], -left * slopes[j, k], spread[changed[j]])
    return squares, volume


@kernel
def _add_shocks(R: Floats, variances: Variances, t: int) -> None:
    """Go on to the moments of x[t], in the reverse order of `take_in`. Given s so far, a shock r u has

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
