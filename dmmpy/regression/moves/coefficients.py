"""The Gibbs step for the coefficients of all regimes together, given a path of regimes.

A change d in them takes D[t] d off the residual e[t]. So d has the density exp(linear' d - d' Q d / 2), with

    Q      = the prior's precision + sum over t of weight[t] D[t]' cov^-1 D[t]
    linear = the prior's slope     + sum over t of weight[t] D[t]' cov^-1 e[t]

Column q of D[t] is effect[q] (ny,) times x[t, column[q]], so both sums come from `work.cross`.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.regimes.categorical import draw_index
from dmmpy.regression.algebra import (
    JointNormal,
    add_square,
    clear,
    colour,
    draw_normal,
    new_normal,
    precision_from,
    whiten,
)
from dmmpy.regression.model import RegressionModel
from dmmpy.regression.moves.equations import is_drawn_by_equations
from dmmpy.regression.priors.density import coefficient_gap, coefficient_variance, gap_slopes, weigh_widths
from dmmpy.regression.priors.stability import is_within
from dmmpy.regression.state import Model, Parameters, Work, owns

FRESH_TRIES, MOST_SHRINKS = 4, 100
EVERY_REGIME = -1


class Coefficients(Record):
    """Entries of B and beta that are jointly normal given the rest. Those common to all regimes come last."""

    regime: Ints
    row: Ints  # the equation; for an entry of beta, ny plus its relation
    column: Ints  # of x
    place: Ints  # (k, ny, regressors + ny * rank): among them of each entry of B[k, i], and then of beta; or -1
    per_regime: int  # how many each regime has to itself
    limited: int  # 1 if the prior limits their roots
    effect: Floats  # (2, entries, ny): on each equation per unit of x, and that times the precision
    normal: JointNormal  # of their changes
    trial: Floats  # (3, entries): the changes so far, a further one, and white noise


def new_coefficients(model: RegressionModel, with_beta: bool) -> Coefficients:
    """Return a block of coefficients: all of B, or else beta with the intercepts.

    Those move together when y is far from zero.
    """
    form, ny = model.form, model.form.ny
    columns = [] if is_drawn_by_equations(model) else list(range(form.regressors))
    if with_beta:
        columns = [0] if form.intercept and form.free_beta else []
    switching = [(i, j) for i in range(ny) for j in columns if form.switching[j]]
    common = [(i, j) for i in range(ny) for j in columns if not form.switching[j]]
    if with_beta and form.free_beta:
        common += [(ny + r, form.regressors + level) for r in range(form.rank) for level in range(ny - form.rank)]
    entries = [(k, *cell) for k in range(model.size) for cell in switching] + [(EVERY_REGIME, *cell) for cell in common]
    regime, row, column = np.array(entries, dtype=np.int64).reshape(-1, 3).T.copy()
    place = np.full((model.size, ny, form.regressors + ny * form.rank), -1)
    for q, (k, i, j) in enumerate(entries):
        if i < ny:
            place[slice(None) if k == EVERY_REGIME else k, i, j] = q
        else:
            level, relation = form.rank + j - form.regressors, i - ny
            place[:, :, form.regressors + level * form.rank + relation] = q
    limit = model.prior.stability
    limited = int((limit.beta if with_beta else limit.base).size > 0)
    effect, normal = np.zeros((2, len(entries), ny)), new_normal(np.maximum(regime, 0) * len(switching))
    return Coefficients(
        regime, row, column, place, len(switching), limited, effect, normal, np.zeros((3, len(entries)))
    )


@kernel
def draw_widths(rng: Generator, model: Model, now: Parameters, work: Work) -> None:
    if model.prior.weight.size > 1:
        for k in range(now.regimes.size[0]):
            weigh_widths(model, now, k, work.shares)
            work.width[k] = draw_index(rng, work.shares, model.prior.weight.size)


@kernel
def draw_coefficients(rng: Generator, model: Model, now: Parameters, work: Work, block: Coefficients) -> None:
    """Draw their changes, and bring the residuals in `cross` up to date."""
    clear(block.normal)
    _add_prior(model, now, work, block)
    for k in range(now.regimes.size[0]):
        _add_likelihood(model, now, work, block, k)
    if block.limited:
        _draw_within_limit(rng, model, now, work, block)
    else:
        draw_normal(rng, block.normal)
    _apply(model, now, work, block, block.trial[0] if block.limited else block.normal.linear)


@kernel
def _add_prior(model: Model, now: Parameters, work: Work, block: Coefficients) -> None:
    normal, (size, ny, regressors), prior = block.normal, now.B.shape, model.prior
    for k in range(size):
        for j in range(regressors):
            if not owns(model, k, j):
                continue
            for i in range(ny):
                gap = coefficient_gap(model, now, k, i, j)
                variance = coefficient_variance(model, now, work.width[k], k, i, j)
                gap_slopes(model, now, k, i, j, work.slopes)
                add_square(normal, block.place[k, i], work.slopes, gap, variance)
    for q in range(block.row.size):
        if block.row[q] >= ny:
            level, relation = model.rank + block.column[q] - regressors, block.row[q] - ny
            variance = prior.beta_variance[level, relation]
            normal.precision[q, q - normal.first[q]] += 1 / variance
            normal.linear[q] += (prior.beta_mean[level, relation] - now.beta[level, relation]) / variance


@kernel
def _add_likelihood(model: Model, now: Parameters, work: Work, block: Coefficients, k: int) -> None:
    normal, ny, columns, cross = block.normal, now.B.shape[1], model.sample.x.shape[0], work.cross[k]
    effect, weighted = block.effect[0], block.effect[1]
    _set_effects(model, now, work, block, k)
    for q in range(block.row.size):
        if block.regime[q] != k and block.regime[q] != EVERY_REGIME:
            continue
        for i in range(ny):
            normal.linear[q] += weighted[q, i] * cross[block.column[q], columns + i]
        for p in range(normal.first[q], q + 1):
            if block.regime[p] == k or block.regime[p] == EVERY_REGIME:
                overlap = 0.0
                for i in range(ny):
                    overlap += weighted[q, i] * effect[p, i]
                normal.precision[q, p - normal.first[q]] += overlap * cross[block.column[q], block.column[p]]


@kernel
def _draw_within_limit(rng: Generator, model: Model, now: Parameters, work: Work, block: Coefficients) -> None:
    """Leave the changes in `trial[0]`.

    Once whitened they are independent, and those of one regime move that regime alone. So each regime is drawn in
    turn, and then the common entries. Where the limit does not bind, that is one fresh draw of them all.
    """
    whiten(block.normal)
    for q in range(block.row.size):
        block.trial[0, q] = 0.0
    if block.per_regime > 0:
        for k in range(now.regimes.size[0]):
            _draw_stretch(rng, model, now, work, block, k * block.per_regime, (k + 1) * block.per_regime)
    common = now.B.shape[0] * block.per_regime
    if common < block.row.size:
        _draw_stretch(rng, model, now, work, block, common, block.row.size)


@kernel
def _draw_stretch(
    rng: Generator, model: Model, now: Parameters, work: Work, block: Coefficients, start: int, stop: int
) -> None:
    """Draw coefficients within the limit, by rejection or else an elliptical slice (Murray, Adams and MacKay 2010).

    Whether rejection fails does not depend on the present values, so the mixture of the two keeps their distribution.
    """
    mean, step, noise = block.normal.linear, block.trial[1], block.trial[2]
    first = block.normal.first[start]  # common entries move those of every regime too
    angle, low, high = math.pi / 2, 0.0, 0.0
    for attempt in range(FRESH_TRIES + MOST_SHRINKS):
        if attempt <= FRESH_TRIES:
            for q in range(start, stop):
                noise[q] = rng.standard_normal()
        if attempt == FRESH_TRIES:
            angle = high = 2 * math.pi * rng.random()
            low = high - 2 * math.pi
        elif attempt > FRESH_TRIES:
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * rng.random()
        pull, push = 1 - math.cos(angle), math.sin(angle)
        for q in range(step.size):
            step[q] = pull * mean[q] + push * noise[q] if start <= q < stop else 0.0
        colour(block.normal, step, first, stop)
        if _stays_within(model, now, work, block, block.regime[start]):
            for q in range(first, stop):
                block.trial[0, q] += step[q]
            return


@kernel
def _stays_within(model: Model, now: Parameters, work: Work, block: Coefficients, moved: int) -> bool:
    """Say whether the roots keep their limit after the changes so far and one more.

    `moved` is a regime, or EVERY_REGIME.
    """
    (_, ny, regressors), rank = now.B.shape, model.rank
    for j in range(ny):
        for r in range(rank):
            work.trial_beta[j, r] = now.beta[j, r] + _tried_change(block, block.place[0, 0, regressors + j * rank + r])
    for k in range(now.regimes.size[0]):
        if moved != k and moved != EVERY_REGIME:
            continue
        for i in range(ny):
            for j in range(regressors):
                work.trial[i, j] = now.B[k, i, j] + _tried_change(block, block.place[k, i, j])
        if not is_within(model.prior.stability, work.trial, work.trial_beta, work.companion):
            return False
    return True


@kernel
def _tried_change(block: Coefficients, q: int) -> float:
    return block.trial[0, q] + block.trial[1, q] if q >= 0 else 0.0


@kernel
def _apply(model: Model, now: Parameters, work: Work, block: Coefficients, change: Floats) -> None:
    (_, ny, regressors), columns = now.B.shape, model.sample.x.shape[0]
    for k in range(now.regimes.size[0]):
        _set_effects(model, now, work, block, k)
        for q in range(block.row.size):
            if block.regime[q] == k or block.regime[q] == EVERY_REGIME:
                for i in range(ny):
                    _shift_residual(work.cross[k], columns + i, block.column[q], block.effect[0, q, i] * change[q])
                if block.row[q] < ny:
                    now.B[k, block.row[q], block.column[q]] += change[q]
    for q in range(block.row.size):
        if block.row[q] >= ny:
            now.beta[model.rank + block.column[q] - regressors, block.row[q] - ny] += change[q]


@kernel
def _set_effects(model: Model, now: Parameters, work: Work, block: Coefficients, k: int) -> None:
    (_, ny, regressors), precision = now.B.shape, work.square[0]
    precision_from(work.whiten[k], precision)
    for q in range(block.row.size):
        if block.regime[q] != k and block.regime[q] != EVERY_REGIME:
            continue
        row = block.row[q]
        for i in range(ny):
            block.effect[0, q, i] = 1.0 * (i == row) if row < ny else now.B[k, i, regressors - model.rank + row - ny]
        for i in range(ny):
            block.effect[1, q, i] = 0.0
            for j in range(ny):
                block.effect[1, q, i] += precision[i, j] * block.effect[0, q, j]


@kernel
def _shift_residual(cross: Floats, residual: int, column: int, change: float) -> None:
    """The sums of products once `change` times a column of x is taken off a residual."""
    if change == 0:
        return
    for a in range(cross.shape[0]):
        cross[residual, a] -= change * cross[column, a]
    for a in range(cross.shape[0]):
        cross[a, residual] -= change * cross[a, column]
