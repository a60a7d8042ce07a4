"""The no-U-turn sampler (Hoffman and Gelman 2014), choosing along the trajectory by weight (Betancourt 2017).

It runs in coordinates whitened by the metric that burn-in learned, where the momentum is a standard normal.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, sqrt
from dmmpy.regression.priors.density import all_within
from dmmpy.regression.state import Model, Parameters, Work
from dmmpy.regression.working import log_posterior, move_to

MOST_DOUBLINGS, DIVERGENCE, TARGET_ACCEPTANCE = 10, 1000.0, 0.85
POSITION, MOMENTUM, FORCE = range(3)
STEP, ANCHOR, AVERAGE, SHORTFALL, UPDATES = range(5)  # of dual averaging; the first three are log step sizes
DRAWS, ACCEPTANCE, LEAPFROGS, DIVERGENCES, CUT_SHORT = range(5)


class Nuts(Record):
    point: Floats  # (size,)
    metric: Floats  # (size, size): a lower Cholesky factor of the posterior's covariance
    ends: Floats  # (2, 3, size): the position, momentum and force at both ends of the trajectory
    candidate: Floats  # (size,): chosen within the new half
    gradient: Floats  # (size,)
    sums: Floats  # (2, size): of the momenta, over the trajectory and over its new half
    marks: Floats  # (MOST_DOUBLINGS, 2, size): the momentum and the sum where each open subtree began
    tuning: Floats  # (5,)
    totals: Floats  # (5,): since burn-in


def new_nuts(size: int) -> Nuts:
    return Nuts(
        point=np.zeros(size),
        metric=np.zeros((size, size)),
        ends=np.zeros((2, 3, size)),
        candidate=np.zeros(size),
        gradient=np.zeros(size),
        sums=np.zeros((2, size)),
        marks=np.zeros((MOST_DOUBLINGS, 2, size)),
        tuning=np.zeros(5),
        totals=np.zeros(5),
    )


def restart_tuning(nuts: Nuts, metric: Floats) -> None:
    step = math.log(0.7 * len(metric) ** -0.25)
    nuts.metric[:], nuts.tuning[:] = metric, (step, step + 1, step, 0, 0)


def nuts_statistics(nuts: Nuts) -> dict[str, float]:
    draws, acceptance, leapfrogs, divergences, cut_short = nuts.totals.tolist()
    if not draws:  # Gibbs sweeps moved the draws of an update
        return {}
    return {
        "Step size": math.exp(nuts.tuning[AVERAGE]),
        "Mean acceptance": acceptance / draws,
        "Gradients a draw": leapfrogs / draws,
        "Divergences": divergences,
        "Trajectories cut short": cut_short,
    }


@kernel
def draw_nuts(rng: Generator, model: Model, now: Parameters, work: Work, nuts: Nuts, learning: bool) -> None:
    size, step = nuts.point.size, exp(nuts.tuning[STEP if learning else AVERAGE])
    for i in range(size):
        nuts.ends[0, POSITION, i] = nuts.point[i]
        nuts.sums[0, i] = nuts.ends[0, MOMENTUM, i] = rng.standard_normal()
    start = _evaluate(model, now, work, nuts, nuts.ends[0]) - _kinetic(nuts.ends[0, MOMENTUM])
    for part in range(3):
        _copy(nuts.ends[0, part], nuts.ends[1, part])
    weight, acceptance, leapfrogs, diverged, turned = 1.0, 0.0, 0, False, False
    for depth in range(MOST_DOUBLINGS):
        side, new_weight = int(rng.random() < 0.5), 0.0
        end = nuts.ends[side]
        for leapfrog in range(1 << depth):
            gain = _leapfrog(model, now, work, nuts, end, step if side else -step) - start
            leapfrogs += 1
            if not gain > -DIVERGENCE:
                turned = not all_within(model, now, work)  # the prior ends there, which is no fault of the step
                diverged = not turned
                break
            chance = exp(min(gain, 600.0))
            acceptance, new_weight = acceptance + min(1.0, chance), new_weight + chance
            if rng.random() * new_weight <= chance:
                _copy(end[POSITION], nuts.candidate)
            turned = _subtree_turned(nuts, end[MOMENTUM], leapfrog, depth)
            if turned:
                break
        if diverged or turned:
            break
        if rng.random() * weight < new_weight:
            _copy(nuts.candidate, nuts.point)
        weight += new_weight
        for i in range(size):
            nuts.sums[0, i] += nuts.sums[1, i]
        turned = _turned(nuts.ends[0, MOMENTUM], nuts.ends[1, MOMENTUM], nuts.sums[0], nuts.sums[0], 0.0)
        if turned:
            break
    move_to(model, now, work, nuts.point)
    if learning:
        _tune(nuts.tuning, acceptance / leapfrogs)
        return
    nuts.totals[DRAWS] += 1
    nuts.totals[ACCEPTANCE] += acceptance / leapfrogs
    nuts.totals[LEAPFROGS] += leapfrogs
    nuts.totals[DIVERGENCES] += diverged
    nuts.totals[CUT_SHORT] += not (diverged or turned)


@kernel
def _leapfrog(model: Model, now: Parameters, work: Work, nuts: Nuts, end: Floats, step: float) -> float:
    """Move one end of the trajectory, and return its log joint density."""
    for i in range(nuts.point.size):
        end[MOMENTUM, i] += step / 2 * end[FORCE, i]
        for j in range(i + 1):
            end[POSITION, i] += step * nuts.metric[i, j] * end[MOMENTUM, j]
    log_density = _evaluate(model, now, work, nuts, end)
    for i in range(nuts.point.size):
        end[MOMENTUM, i] += step / 2 * end[FORCE, i]
    return log_density - _kinetic(end[MOMENTUM])


@kernel
def _evaluate(model: Model, now: Parameters, work: Work, nuts: Nuts, end: Floats) -> float:
    log_density = log_posterior(model, now, work, end[POSITION], nuts.gradient)
    for j in range(nuts.point.size):
        force = 0.0
        for i in range(j, nuts.point.size):
            force += nuts.metric[i, j] * nuts.gradient[i]
        end[FORCE, j] = force
    return log_density


@kernel
def _subtree_turned(nuts: Nuts, momentum: Floats, leapfrog: int, depth: int) -> bool:
    """Say whether a subtree has made a U-turn. One of 2^level leapfrog steps opens at each multiple of that number."""
    total = nuts.sums[1]
    if leapfrog == 0:
        for i in range(total.size):
            total[i] = 0.0
    for level in range(1, depth + 1):
        if leapfrog % (1 << level) == 0:
            _copy(momentum, nuts.marks[level, 0])
            _copy(total, nuts.marks[level, 1])
    for i in range(total.size):
        total[i] += momentum[i]
    for level in range(1, depth + 1):
        if (leapfrog + 1) % (1 << level) == 0 and _turned(
            nuts.marks[level, 0], momentum, total, nuts.marks[level, 1], 1.0
        ):
            return True
    return False


@kernel
def _turned(first: Floats, last: Floats, total: Floats, before: Floats, share: float) -> bool:
    """Whether either end heads against the sum of the momenta between them, total - share * before."""
    along_first = along_last = 0.0
    for i in range(total.size):
        between = total[i] - share * before[i] - (first[i] + last[i]) / 2
        along_first += first[i] * between
        along_last += last[i] * between
    return along_first <= 0 or along_last <= 0


@kernel
def _tune(tuning: Floats, acceptance: float) -> None:
    """Dual averaging of the log step size (Hoffman and Gelman 2014, 3.2.1), with gamma 0.05, t0 10 and kappa 0.75."""
    tuning[UPDATES] += 1
    updates = tuning[UPDATES]
    tuning[SHORTFALL] += (TARGET_ACCEPTANCE - acceptance - tuning[SHORTFALL]) / (updates + 10)
    tuning[STEP] = tuning[ANCHOR] - sqrt(updates) / 0.05 * tuning[SHORTFALL]
    tuning[AVERAGE] += updates**-0.75 * (tuning[STEP] - tuning[AVERAGE])


@kernel
def _kinetic(momentum: Floats) -> float:
    total = 0.0
    for i in range(momentum.size):
        total += momentum[i] * momentum[i]
    return total / 2


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(source.size):
        target[i] = source[i]
