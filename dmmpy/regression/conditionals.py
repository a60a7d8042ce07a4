"""The Gibbs steps for the parameters, given a path of regimes."""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Ints, Labels
from dmmpy.jit.kernels import kernel, vectorised
from dmmpy.jit.records import Record
from dmmpy.regression.algebra import Normal, clear, draw_inverse_wishart, draw_normal, new_normal, precision_from
from dmmpy.regression.likelihood import student_constant, sum_products
from dmmpy.regression.model import RegressionModel
from dmmpy.regression.prior import coefficient_variance, log_dof_prior
from dmmpy.regression.state import Model, Parameters, Work

EVERY_REGIME = -1


class Coefficients(Record):
    """Entries of B and beta that are jointly normal given the rest. Those common to all regimes come last."""

    regime: Ints
    row: Ints  # the equation; for an entry of beta, ny plus its relation
    column: Ints  # of x
    effect: Floats  # (2, entries, ny): on each equation per unit of x, and that times the precision
    normal: Normal


def new_coefficients(model: RegressionModel, with_beta: bool) -> Coefficients:
    """All of B, or else beta with the intercepts, which move together when y is far from zero."""
    form, ny = model.form, model.form.ny
    columns = range(form.intercept * form.free_beta if with_beta else form.regressors)
    own = [(i, j) for i in range(ny) for j in columns if form.switching[j]]
    common = [(i, j) for i in range(ny) for j in columns if not form.switching[j]]
    if with_beta and form.free_beta:
        common += [(ny + r, form.regressors + level) for r in range(form.rank) for level in range(ny - form.rank)]
    entries = [(k, *cell) for k in range(model.size) for cell in own] + [(EVERY_REGIME, *cell) for cell in common]
    regime, row, column = np.array(entries, dtype=np.int64).reshape(-1, 3).T.copy()
    return Coefficients(
        regime, row, column, np.zeros((2, len(entries), ny)), new_normal(np.maximum(regime, 0) * len(own))
    )


@kernel
def sum_by_regime(model: Model, now: Parameters, work: Work) -> None:
    for k in range(now.regimes.size[0]):
        work.count[k] = _select(work.path, k, work.weight, work.rows[0])
        for t in range(min(model.sample.given, work.path.size)):
            work.count[k] -= work.path[t] == k
        sum_products(model, work, k, work.rows[0])


@vectorised
def _select(path: Labels, k: int, weight: Floats, selected: Floats) -> int:
    count = 0
    for t in range(path.size):
        selected[t] = weight[t] * (path[t] == k)
        count += path[t] == k
    return count


@kernel
def draw_coefficients(rng: Generator, model: Model, now: Parameters, work: Work, block: Coefficients) -> None:
    """Draw their changes, and bring the residuals in `cross` up to date."""
    normal, (_, ny, regressors), columns = block.normal, now.B.shape, model.sample.x.shape[0]
    clear(normal)
    for q in range(block.row.size):
        k, i, j = max(block.regime[q], 0), block.row[q], block.column[q]
        if i < ny:
            gap, variance = model.prior.mean[i, j] - now.B[k, i, j], coefficient_variance(model, now, k, i, j)
        else:
            level = model.rank + j - regressors
            gap, variance = model.prior.beta_mean[level, i - ny] - now.beta[level, i - ny], model.prior.beta_variance
        normal.precision[q, q - normal.first[q]], normal.linear[q] = 1 / variance, gap / variance
    effect, weighted = block.effect[0], block.effect[1]
    for k in range(now.regimes.size[0]):
        _set_effects(model, now, work, block, k)
        for q in range(block.row.size):
            if block.regime[q] != k and block.regime[q] != EVERY_REGIME:
                continue
            for i in range(ny):
                normal.linear[q] += weighted[q, i] * work.cross[k, block.column[q], columns + i]
            for p in range(normal.first[q], q + 1):
                if block.regime[p] == k or block.regime[p] == EVERY_REGIME:
                    overlap = 0.0
                    for i in range(ny):
                        overlap += weighted[q, i] * effect[p, i]
                    normal.precision[q, p - normal.first[q]] += (
                        overlap * work.cross[k, block.column[q], block.column[p]]
                    )
    draw_normal(rng, normal)
    for k in range(now.regimes.size[0]):
        _set_effects(model, now, work, block, k)
        for q in range(block.row.size):
            if block.regime[q] == k or block.regime[q] == EVERY_REGIME:
                for i in range(ny):
                    _shift_residual(work.cross[k], columns + i, block.column[q], effect[q, i] * normal.linear[q])
                if block.row[q] < ny:
                    now.B[k, block.row[q], block.column[q]] += normal.linear[q]
    for q in range(block.row.size):
        if block.row[q] >= ny:
            now.beta[model.rank + block.column[q] - regressors, block.row[q] - ny] += normal.linear[q]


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
    for a in range(cross.shape[0] if change != 0 else 0):
        cross[residual, a] -= change * cross[column, a]
    for a in range(cross.shape[0] if change != 0 else 0):
        cross[a, residual] -= change * cross[a, column]


@kernel
def draw_covariances(rng: Generator, model: Model, now: Parameters, work: Work, relax: bool) -> None:
    (_, ny, regressors), columns, prior, size = now.B.shape, model.sample.x.shape[0], model.prior, now.regimes.size[0]
    scale = work.square[0]
    for owner in range(size if model.cov_switches else 1):
        members, dof = range(owner, owner + 1 if model.cov_switches else size), prior.wishart_dof
        for i in range(ny):
            for j in range(ny):
                scale[i, j] = now.hyper[1] * prior.scale[i, j]
        for k in members:
            dof += work.count[k]
            for i in range(ny):
                for j in range(ny):
                    scale[i, j] += work.cross[k, columns + i, columns + j]
            for j in range(regressors * prior.conjugate):  # each coefficient is one more observation
                if model.switching[j] or k == owner:
                    dof += 1
                    for i in range(ny):
                        multiple = coefficient_variance(model, now, k, i, j) / now.root[k, i, i] ** 2
                        scale[i, i] += (now.B[k, i, j] - prior.mean[i, j]) ** 2 / multiple
        draw_inverse_wishart(rng, scale, dof, model.diagonal, now.root[owner], work.square[1], relax)
        for k in members:
            for i in range(ny):
                for j in range(ny):
                    now.root[k, i, j] = now.root[owner, i, j]


@kernel
def draw_hyperparameters(rng: Generator, model: Model, now: Parameters) -> None:
    """Kappa and zeta of Castellano and Scaccia (2007), for one series."""
    prior, size = model.prior, now.regimes.size[0]
    if prior.hyper[0, 0] > 0:
        shape, rate = prior.hyper[0, 0], prior.hyper[0, 1]
        for k in range(size if model.switching[0] else 1):
            shape += 0.5
            rate += 0.5 * ((now.B[k, 0, 0] - prior.mean[0, 0]) / now.root[k, 0, 0]) ** 2 / prior.variance[0, 0]
        now.hyper[0] = rate / rng.standard_gamma(shape)
    if prior.hyper[1, 0] > 0:
        shape, rate = prior.hyper[1, 0], prior.hyper[1, 1]
        for k in range(size if model.cov_switches else 1):
            shape += prior.wishart_dof / 2
            rate += prior.scale[0, 0] / 2 / now.root[k, 0, 0] ** 2
        now.hyper[1] = rng.standard_gamma(shape) / rate


@kernel
def draw_dof(rng: Generator, model: Model, now: Parameters, work: Work) -> None:
    """By Metropolis steps on the logarithm, with the weights integrated out."""
    size, least = now.regimes.size[0], model.prior.dof[0]
    for owner in range(size if model.cov_switches else 1):
        height = _log_dof_posterior(model, now, work, owner, now.dof[owner])
        for step in (1.0, 0.25):
            proposal = least + (now.dof[owner] - least) * math.exp(step * rng.standard_normal())
            proposed = _log_dof_posterior(model, now, work, owner, proposal)
            if math.log(1 - rng.random()) < proposed - height:
                height = proposed
                for k in range(owner, owner + 1 if model.cov_switches else size):
                    now.dof[k] = proposal


@kernel
def _log_dof_posterior(model: Model, now: Parameters, work: Work, owner: int, dof: float) -> float:
    ny, total = now.B.shape[1], log_dof_prior(model, dof) + math.log(dof - model.prior.dof[0])
    constant = student_constant(dof, ny)
    for t in range(model.sample.given, work.path.size):
        if work.path[t] == owner or not model.cov_switches:
            total += constant - (dof + ny) / 2 * math.log1p(work.distance[work.path[t], t] / dof)
    return total


@kernel
def draw_weights(rng: Generator, model: Model, now: Parameters, work: Work) -> None:
    for t in range(model.sample.given, work.path.size):
        k = work.path[t]
        shape = (now.dof[k] + now.B.shape[1]) / 2
        work.weight[t] = 2 * rng.standard_gamma(shape) / (now.dof[k] + work.distance[k, t])
