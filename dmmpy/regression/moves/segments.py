"""A conjugate stand-in for one regime on a stretch of the sample, from which `breaks.py` makes its proposals.

With X the regressors that switch, and W what is left of w by the other coefficients and by the prior's centre:

    cov ~ inverse Wishart(S, dof),     B - centre ~ matrix normal(0, cov, Lambda^-1)

All that a stretch of n periods tells is in the Cholesky factor L of [[Lambda + X'X, X'W], [W'X, S + W'W]], whose blocks
are Lx, Lwx and Lw. Given the stretch,

    cov ~ inverse Wishart(Lw Lw', dof + n),     (B - centre) Lx = Lwx + chol(cov) (standard normals)

It need only be near the real posterior. Where cov does not switch, it keeps its present value.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy import special

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.matrices import solve_transposed
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log, sqrt
from dmmpy.priors.table import pair_of
from dmmpy.regression.algebra import copy_matrix, draw_inverse_wishart, invert_lower
from dmmpy.regression.least_squares import filled, regress
from dmmpy.regression.model import EXCESS_DOF, ZETA, RegressionModel
from dmmpy.regression.priors.density import log_dof_prior
from dmmpy.regression.state import Model, Parameters, Work, variance_of


class Segments(Record):
    columns: Ints  # (p,): of x, those that switch
    centre: Floats  # (ny, regressors)
    empty: Floats  # (p + ny, p + ny): L before any period
    log_gammas: Floats  # (T + 1,): by n, the log of the inverse Wishart's constant but for its scale
    rows: Floats  # (T, p + ny): X and W
    factor: Floats  # L
    row: Floats  # (p + ny,)


def new_segments(model: RegressionModel, periods: int) -> Segments:
    """Return the segments' work space, with room for so many periods."""
    form, prior, columns = model.form, model.prior, np.flatnonzero(model.form.switching)
    p, side = len(columns), 1 if form.diagonal else form.ny
    empty = np.zeros((p + form.ny, p + form.ny))
    if periods:
        noise = _local_variances(model)
        relative = prior.variance_at(model.usual_hyper) / (1.0 if prior.conjugate else noise[:, None])
        root = prior.centring[np.ix_(columns, columns)] / np.sqrt(relative.mean(axis=0))[columns, None]
        triangle = np.asarray(np.linalg.qr(root, mode="r"))
        adapts = prior.most_halvings.any() or model.scalars[ZETA].is_free
        scale = np.diag(prior.wishart_dof * noise) if adapts else model.scalars[ZETA].low * prior.scale
        empty[:p, :p], empty[p:, p:] = triangle.T * np.sign(np.diag(triangle)), np.linalg.cholesky(scale)
    dof = prior.wishart_dof + np.arange(periods + 1)
    gammas = sum(special.gammaln((dof - i % side) / 2) + dof / 2 * math.log(2) for i in range(form.ny))
    rows = np.zeros((periods, len(empty)))
    return Segments(columns, prior.centre(), empty, np.asarray(gammas), rows, empty.copy(), np.zeros(len(empty)))


def _local_variances(model: RegressionModel) -> Floats:
    """Estimate the error variances within a regime, from changes in OLS residuals, which breaks hardly touch."""
    w, x, B, _ = regress(model.form, filled(model.y), model.z, model.prior.beta_mean)
    squares = np.diff(w - x @ B.T, axis=0, prepend=0.0) ** 2
    robust, vague = np.median(squares, axis=0) / 0.91, np.diag(model.prior.scale) / model.prior.wishart_dof
    return np.where(robust > 1e-8 * squares.mean(axis=0), robust, vague)


@kernel
def gather_rows(model: Model, now: Parameters, segments: Segments) -> None:
    sample, p, (_, ny, regressors) = model.sample, segments.columns.size, now.B.shape
    for t in range(sample.given, segments.rows.shape[0]):
        for c in range(p):
            segments.rows[t, c] = sample.x[segments.columns[c], t]
        for i in range(ny):
            left = sample.w[i, t]
            for j in range(regressors):
                left -= (segments.centre[i, j] if model.switching[j] else now.B[0, i, j]) * sample.x[j, t]
            segments.rows[t, p + i] = left


@kernel
def begin_stretch(segments: Segments) -> None:
    copy_matrix(segments.empty, segments.factor)


@kernel
def add_period(segments: Segments, t: int) -> None:
    """L L' gains the square of this period's row, by Givens rotations."""
    L, row = segments.factor, segments.row
    for j in range(row.size):
        row[j] = segments.rows[t, j]
    for j in range(row.size):
        length = sqrt(L[j, j] ** 2 + row[j] ** 2)
        cosine, sine, L[j, j] = L[j, j] / length, row[j] / length, length
        for i in range(j + 1, row.size):
            L[i, j], row[i] = cosine * L[i, j] + sine * row[i], cosine * row[i] - sine * L[i, j]


@kernel
def _scale_of(segments: Segments, i: int, j: int) -> float:
    """Return (Lw Lw')[i, j]."""
    p, total = segments.columns.size, 0.0
    for c in range(min(i, j) + 1):
        total += segments.factor[p + i, p + c] * segments.factor[p + j, p + c]
    return total


@kernel
def _log_volume(segments: Segments) -> float:
    """log det Lx, less its value before any period."""
    total = 0.0
    for c in range(segments.columns.size):
        total += log(segments.factor[c, c] / segments.empty[c, c])
    return total


@kernel
def _log_wishart_constant(model: Model, segments: Segments, n: int) -> float:
    p, log_det = segments.columns.size, 0.0
    for i in range(segments.row.size - p):
        log_det += log(_scale_of(segments, i, i) if model.diagonal else segments.factor[p + i, p + i] ** 2)
    return segments.log_gammas[n] - (model.prior.wishart_dof + n) / 2 * log_det


@kernel
def log_evidence(model: Model, now: Parameters, segments: Segments, n: int) -> float:
    """Return the log marginal likelihood of the n periods in L, less a constant and a multiple of n.

    Those cancel between placings of the breaks.
    """
    ny = now.B.shape[1]
    total = -ny * _log_volume(segments)
    if model.cov_switches:
        return total + _log_wishart_constant(model, segments, n)
    for i in range(ny):
        total -= _scale_of(segments, i, i) / (2 * variance_of(now.root[0], i, i))
    return total


@kernel
def propose_regime(
    rng: Generator, model: Model, now: Parameters, work: Work, segments: Segments, k: int, n: int
) -> None:
    """Draw what switches in regime k, given the n periods in L."""
    p, ny, L, scale = segments.columns.size, now.B.shape[1], segments.factor, work.square[0]
    if model.cov_switches:
        for i in range(ny):
            for j in range(ny):
                scale[i, j] = _scale_of(segments, i, j)
        draw_inverse_wishart(
            rng, scale, model.prior.wishart_dof + n, model.diagonal, now.root[k], work.square[1], False
        )
        if model.places.dof[0] >= 0:
            shape, rate = pair_of(model.prior.scalars, EXCESS_DOF)
            now.dof[k] = model.prior.least_dof + rng.standard_gamma(shape) / rate
    for i in range(ny):
        for c in range(p):
            work.trial[i, c] = rng.standard_normal()
            segments.row[c] = L[p + i, c]
            for j in range(i + 1):
                segments.row[c] += now.root[k, i, j] * work.trial[j, c]
        solve_transposed(L, p, segments.row)
        for c in range(p):
            now.B[k, i, segments.columns[c]] = segments.centre[i, segments.columns[c]] + segments.row[c]


@kernel
def log_proposal(model: Model, now: Parameters, work: Work, segments: Segments, k: int, n: int) -> float:
    """The density of `propose_regime` at regime k's values, but for a constant."""
    p, ny, L, whiten = segments.columns.size, now.B.shape[1], segments.factor, work.square[0]
    invert_lower(now.root[k], whiten)
    log_det, squares = 0.0, 0.0  # the first is that of chol(cov)
    for i in range(ny):
        log_det += log(now.root[k, i, i])
        for c in range(p):
            work.trial[i, c], white = -L[p + i, c], 0.0
            for d in range(c, p):
                column = segments.columns[d]
                work.trial[i, c] += (now.B[k, i, column] - segments.centre[i, column]) * L[d, c]
            for j in range(i + 1):
                white += whiten[i, j] * work.trial[j, c]
            squares += white * white
    total = ny * _log_volume(segments) - p * log_det - squares / 2
    if not model.cov_switches:
        return total
    for i in range(ny):  # the trace of cov^-1 Lw Lw'
        for j in range(i + 1):
            for c in range(i + 1):
                total -= whiten[i, j] * whiten[i, c] * _scale_of(segments, j, c) / 2
    total -= (model.prior.wishart_dof + n + (2 if model.diagonal else ny + 1)) * log_det
    total -= _log_wishart_constant(model, segments, n)
    return total + (log_dof_prior(model, now.dof[k]) if model.places.dof[0] >= 0 else 0.0)
