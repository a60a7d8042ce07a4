"""The Gibbs step for the coefficients of a large system, one equation at a time.

The equations of the series themselves would mix slowly, since their errors are correlated. So the system is first
turned into combinations v of them in which neither the errors nor the prior are: with one covariance, the draws are
then all but independent. For each v in turn, B[k] changes by v d[k]', and d is normal with

    precision = sum over k of  (v' cov[k]^-1 v) X[k]' X[k]       + the prior's
    linear    = sum over k of  X[k]' E[k] cov[k]^-1 v            + the prior's

X[k] and E[k] are the regressors and residuals of regime k. That takes ny factorisations of one equation's size, where
`coefficients.py` takes one of ny times that size.
"""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import sqrt
from dmmpy.jit.vectors import accumulate, dot
from dmmpy.regression.algebra import (
    JointNormal,
    add_square,
    clear,
    draw_normal,
    new_normal,
    precision_from,
    rough_eigenvectors,
)
from dmmpy.regression.model import RegressionModel
from dmmpy.regression.priors.density import coefficient_gap, coefficient_variance, gap_slopes
from dmmpy.regression.state import Model, Parameters, Work, owns

FEWEST_COEFFICIENTS = 25  # of one regime. Fewer are drawn all at once.


class Equations(Record):
    together: int  # how many regimes are drawn at once: 1 if they share no coefficient. 0 if this step is not used.
    place: Ints  # (together, regressors): of each column of B in d. Common columns come last.
    normal: JointNormal  # of d
    precision: Floats  # (k, ny, ny): the inverse of cov
    combinations: Floats  # (ny, ny): a v in each row
    gap: Floats  # (k, regressors, ny): see `coefficient_gap`
    weight: Floats  # like `gap`: the inverse of its variance
    change: Floats  # (regressors,): d[k]
    fitted: Floats  # (columns + ny,): the products of (x, residual) with x' d[k]


def is_drawn_by_equations(model: RegressionModel) -> bool:
    """A limit on the roots ties the equations, and each would have to check it."""
    form = model.form
    return form.ny > 1 and form.ny * form.regressors >= FEWEST_COEFFICIENTS and not model.prior.stability.base.size


def new_equations(model: RegressionModel) -> Equations:
    form, k, ny = model.form, model.size, model.form.ny
    together = (1 if form.switching.all() else k) * is_drawn_by_equations(model)
    switching, common = np.flatnonzero(form.switching), np.flatnonzero(~form.switching)
    place, own = np.zeros((together, form.regressors), dtype=np.int64), together * len(switching)
    place[:, switching] = np.arange(own).reshape(together, len(switching))
    place[:, common] = own + np.arange(len(common))
    first = np.r_[np.repeat(np.arange(together) * len(switching), len(switching)), np.zeros(len(common), np.int64)]
    columns = form.regressors + (ny - form.rank) * form.free_beta
    return Equations(
        together=together,
        place=place,
        normal=new_normal(first),
        precision=np.zeros((k, ny, ny)),
        combinations=np.zeros((ny, ny)),
        gap=np.zeros((k, form.regressors, ny)),
        weight=np.zeros((k, form.regressors, ny)),
        change=np.zeros(form.regressors),
        fitted=np.zeros(columns + ny),
    )


@kernel
def draw_equations(rng: Generator, model: Model, now: Parameters, work: Work, block: Equations) -> None:
    """Draw B, and bring the residuals in `cross` up to date."""
    weigh_equations(model, now, work, block)
    for first in range(0, now.regimes.size[0], block.together):
        choose_combinations(now, work, block, first)
        for v in block.combinations:
            set_conditional(model, now, work, block, v, first)
            draw_normal(rng, block.normal)
            apply_change(model, now, work, block, v, first)


@kernel
def weigh_equations(model: Model, now: Parameters, work: Work, block: Equations) -> None:
    for k in range(now.regimes.size[0]):
        precision_from(work.whiten[k], block.precision[k])
        for j in range(now.B.shape[2]):
            for i in range(now.B.shape[1]):
                block.gap[k, j, i] = coefficient_gap(model, now, k, i, j)
                block.weight[k, j, i] = 1 / coefficient_variance(model, now, work.width[k], k, i, j)


@kernel
def set_conditional(model: Model, now: Parameters, work: Work, block: Equations, v: Floats, first: int) -> None:
    """Make `normal` the distribution of d, for the regimes that are drawn together with the `first`."""
    normal, size = block.normal, now.regimes.size[0]
    clear(normal)
    for k in range(first, min(size, first + block.together)):
        _add_prior(model, now, work, block, v, k, block.place[k - first])
        _add_likelihood(work, block, v, k, block.place[k - first])
    for q in range(normal.first.size):  # if the number of regimes is unknown, those that a draw lacks stay in place
        if normal.precision[q, q - normal.first[q]] == 0:
            normal.precision[q, q - normal.first[q]] = 1e300


@kernel
def apply_change(model: Model, now: Parameters, work: Work, block: Equations, v: Floats, first: int) -> None:
    """Change B by the d that is in `normal.linear`."""
    for k in range(first, first + block.together):
        for j in range(block.change.size):
            block.change[j] = block.normal.linear[block.place[k - first, j]]
        _change_regime(model, now, work, block, v, k)


@kernel
def choose_combinations(now: Parameters, work: Work, block: Equations, first: int) -> None:
    """Take the eigenvectors of these regimes' summed precision, in units of the prior's sd. They do not depend on B."""
    ny, pooled, weight = block.precision.shape[1], work.square[0], block.weight[first, -1]
    for i in range(ny):
        for j in range(ny):
            pooled[i, j] = 0.0
            for k in range(first, min(now.regimes.size[0], first + block.together)):
                pooled[i, j] += work.count[k] * block.precision[k, i, j] / sqrt(weight[i] * weight[j])
    rough_eigenvectors(pooled, block.combinations)
    for v in block.combinations:
        for i in range(ny):
            v[i] /= sqrt(weight[i])


@kernel
def _add_prior(model: Model, now: Parameters, work: Work, block: Equations, v: Floats, k: int, place: Ints) -> None:
    for j in range(place.size):
        if owns(model, k, j):
            precision = slope = 0.0
            for i in range(v.size):
                precision += block.weight[k, j, i] * v[i] ** 2
                slope += block.weight[k, j, i] * v[i] * block.gap[k, j, i]
            gap_slopes(model, now, k, 0, j, work.slopes)
            add_square(block.normal, place, work.slopes, slope / precision, 1 / precision)


@kernel
def _add_likelihood(work: Work, block: Equations, v: Floats, k: int, place: Ints) -> None:
    normal, cross, weighted = block.normal, work.cross[k], work.vector[0, : v.size]
    for i in range(v.size):
        weighted[i] = dot(block.precision[k, i], v)
    precision = dot(weighted, v)
    for a in range(place.size):
        q = place[a]
        normal.linear[q] += dot(weighted, cross[a, cross.shape[0] - v.size :])
        for b in range(place.size):
            if place[b] <= q:
                normal.precision[q, place[b] - normal.first[q]] += precision * cross[a, b]


@kernel
def _change_regime(model: Model, now: Parameters, work: Work, block: Equations, v: Floats, k: int) -> None:
    """Add v change' to B[k]."""
    change, fitted, cross = block.change, block.fitted, work.cross[k]
    for j in range(change.size):
        gap_slopes(model, now, k, 0, j, work.slopes)
        accumulate(block.gap[k, j], dot(change, work.slopes), v)
    for a in range(fitted.size):
        fitted[a] = dot(change, cross[a])
    square, residuals = dot(change, fitted), fitted.size - v.size
    # The residuals fall by v x' change. Half of the square goes to the rows, and half to the columns.
    for i in range(v.size):
        fitted[residuals + i] -= square * v[i] / 2
    for i in range(v.size):
        accumulate(now.B[k, i], v[i], change)
        for a in range(fitted.size):
            cross[residuals + i, a] -= v[i] * fitted[a]
            cross[a, residuals + i] -= v[i] * fitted[a]
