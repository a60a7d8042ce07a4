"""Missing observations, drawn all at once. Each enters its own period's residual, and later ones as a lag.

A change d in the gaps moves period t's whitened residual to white[t] + S[t] d. So d is normal, with

    precision = sum of weight[t] S[t]' S[t],     precision times mean = -sum of weight[t] S[t]' white[t]
"""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.regression.algebra import JointNormal, clear, draw_normal, invert_lower, new_normal
from dmmpy.regression.likelihood import refresh_periods
from dmmpy.regression.state import Model, Parameters, Work


class Gaps(Record):
    normal: JointNormal  # banded, since gaps further apart than the lags share no residual
    slope: Floats  # (band, ny): of one period's whitened residual on the gaps that it holds


def new_gaps(model: Model) -> Gaps:
    periods = model.sample.gaps[:, 0]
    normal = new_normal(np.searchsorted(periods, periods - model.depth))
    return Gaps(normal, np.zeros((normal.precision.shape[1], model.sample.y.shape[1])))


@kernel
def draw_gaps(rng: Generator, model: Model, now: Parameters, work: Work, gaps: Gaps) -> None:
    sample, normal, cells = model.sample, gaps.normal, model.sample.gaps
    clear(normal)
    for k in range(now.regimes.size[0]):
        invert_lower(now.root[k], work.whiten[k])
    first = stop = 0
    for t in range(cells[0, 0], min(cells[-1, 0] + model.depth + 1, work.path.size)):
        while stop < cells.shape[0] and cells[stop, 0] == t:
            if t < sample.given:
                j = cells[stop, 1]
                normal.precision[stop, stop - normal.first[stop]] = 1 / sample.level[1, j]
                normal.linear[stop] = (sample.level[0, j] - sample.y[t, j]) / sample.level[1, j]
            stop += 1
        while first < stop and cells[first, 0] < t - model.depth:
            first += 1
        if first < stop and t >= sample.given:
            _add_period(model, now, work, gaps, t, first, stop)
    draw_normal(rng, normal)
    for q in range(cells.shape[0]):
        sample.y[cells[q, 0], cells[q, 1]] += normal.linear[q]
    for q in range(cells.shape[0]):
        refresh_periods(model, now.beta, cells[q, 0], cells[q, 0] + model.depth + 1, work.vector[0])


@kernel
def _add_period(model: Model, now: Parameters, work: Work, gaps: Gaps, t: int, first: int, stop: int) -> None:
    """Add the density of period t, as a function of the changes in the gaps first..stop-1."""
    sample, normal, k = model.sample, gaps.normal, work.path[t]
    (ny, regressors), whiten, residual, white = now.B[k].shape, work.whiten[k], work.vector[0], work.vector[1]
    for i in range(ny):
        residual[i] = sample.w[i, t]
        for j in range(regressors):
            residual[i] -= now.B[k, i, j] * sample.x[j, t]
        white[i] = 0.0
        for j in range(i + 1):
            white[i] += whiten[i, j] * residual[j]
    for q in range(first, stop):
        slope = gaps.slope[q - first]
        for i in range(ny):
            residual[i] = _residual_slope(model, now, k, i, t - sample.gaps[q, 0], sample.gaps[q, 1])
            slope[i] = 0.0
            for j in range(i + 1):
                slope[i] += whiten[i, j] * residual[j]
            normal.linear[q] -= work.weight[t] * slope[i] * white[i]
            for p in range(first, q + 1):
                normal.precision[q, p - normal.first[q]] += work.weight[t] * slope[i] * gaps.slope[p - first, i]


@kernel
def _residual_slope(model: Model, now: Parameters, k: int, i: int, lag: int, j: int) -> float:
    """Return the derivative of residual i at t with respect to y[t - lag, j]."""
    slope = _slope_on_w(model, now, k, i, lag, j)
    if model.rank > 0 and lag > 0:
        slope -= _slope_on_w(model, now, k, i, lag - 1, j)
    if lag == 1:
        for r in range(model.rank):
            slope -= now.B[k, i, now.B.shape[2] - model.rank + r] * now.beta[j, r]
    return slope


@kernel
def _slope_on_w(model: Model, now: Parameters, k: int, i: int, lag: int, j: int) -> float:
    if lag == 0:
        return 1.0 if i == j else 0.0
    return -now.B[k, i, model.intercept + (lag - 1) * now.B.shape[1] + j] if lag <= model.lags else 0.0
