"""The regressors, the residuals and the likelihood with the regimes summed out.

    w[t] = B[k] x[t] + e[t],   e[t] ~ N(0, cov[k]) or Student,   in regime k

w (ny,) is y, or its change in error-correction form. x holds 1, the lags of w, z, and beta' y[t-1].
"""

import math

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel, vectorised
from dmmpy.jit.scalars import lgamma, log, log1p
from dmmpy.jit.vectors import accumulate, dot, multiply
from dmmpy.regimes.hmm.recursions import exponentiate, filter_forwards
from dmmpy.regression.algebra import invert_lower
from dmmpy.regression.state import Model, Parameters, Work

STRETCH = 512  # periods at a time, which stay in the fastest cache


@kernel
def regressors_at(model: Model, beta: Floats, t: int, x: Floats) -> None:
    y, z, ny, column = model.sample.y, model.sample.z, beta.shape[0], model.intercept
    x[0] = 1.0
    for lag in range(1, model.lags + 1):
        for j in range(ny):
            x[column + j] = y[t - lag, j] - (y[t - lag - 1, j] if model.rank else 0.0)
        column += ny
    for j in range(z.shape[1]):
        x[column + j] = z[t, j]
    column += z.shape[1]
    for r in range(model.rank):
        x[column + r] = 0.0
        for j in range(ny):
            x[column + r] += beta[j, r] * y[t - 1, j]
    for level in range(model.sample.x.shape[0] - column - model.rank):
        x[column + model.rank + level] = y[t - 1, model.rank + level]


@kernel
def refresh_periods(model: Model, beta: Floats, first: int, stop: int, x: Floats) -> None:
    """Rebuild w and x from y. `x` is work space."""
    sample = model.sample
    for t in range(max(first, sample.given), min(stop, sample.w.shape[1])):
        regressors_at(model, beta, t, x)
        for j in range(sample.x.shape[0]):
            sample.x[j, t] = x[j]
        for i in range(sample.w.shape[0]):
            sample.w[i, t] = sample.y[t, i] - (sample.y[t - 1, i] if model.rank else 0.0)


@kernel
def weigh_regimes(model: Model, now: Parameters, work: Work) -> float:
    """Fill the residuals, distances and relative densities. Return the log of the densities' common factor.

    With the distance d = e' cov^-1 e, the log density is -log det(cov) / 2, plus a constant, plus

        -d / 2   for normal errors,     -(dof + ny) / 2 log(1 + d / dof)   for Student errors
    """
    ny, sample = now.B.shape[1], model.sample
    for k in range(now.regimes.size[0]):
        invert_lower(now.root[k], work.whiten[k])
        constant = 0.0
        for i in range(ny):
            constant += log(work.whiten[k, i, i])
            _residuals(sample.w[i], sample.x, now.B[k, i], work.residual[k, i])
        _distances(work.residual[k], work.whiten[k], work.rows[0], work.distance[k])
        density = work.hidden.log_density[k]
        if model.student:
            constant += student_constant(now.dof[k], ny)
            for t in range(density.size):
                density[t] = constant - (now.dof[k] + ny) / 2 * log1p(work.distance[k, t] / now.dof[k])
        else:
            _normal_densities(work.distance[k], constant - ny / 2 * log(2 * math.pi), density)
        for t in range(min(sample.given, density.size)):
            density[t] = 0.0
    return exponentiate(work.hidden, now.regimes)


@kernel
def log_likelihood(model: Model, now: Parameters, work: Work) -> float:
    value = weigh_regimes(model, now, work) + filter_forwards(work.hidden, now.regimes)
    return value if value < math.inf else -math.inf  # NaN, from an overflow, is no density


@kernel
def student_constant(dof: float, ny: int) -> float:
    return lgamma((dof + ny) / 2) - lgamma(dof / 2) - ny / 2 * log(dof * math.pi)


@vectorised
def _residuals(w: Floats, x: Floats, coefficients: Floats, residual: Floats) -> None:
    """Fill the residuals two regressors at a time, which halves the passes over memory."""
    odd = coefficients.size % 2
    factor, first = (coefficients[0], x[0]) if odd else (0.0, w)
    for t in range(residual.size):
        residual[t] = w[t] - factor * first[t]
    for j in range(odd, coefficients.size, 2):
        factor, first, other, second = coefficients[j], x[j], coefficients[j + 1], x[j + 1]
        for t in range(residual.size):
            residual[t] -= factor * first[t] + other * second[t]


@vectorised
def _distances(residual: Floats, whiten: Floats, white: Floats, distance: Floats) -> None:
    for t in range(distance.size):
        distance[t] = (whiten[0, 0] * residual[0, t]) ** 2
    for i in range(1, whiten.shape[0]):
        factor, error = whiten[i, i], residual[i]
        for t in range(distance.size):
            white[t] = factor * error[t]
        for j in range(i):
            accumulate(white, whiten[i, j], residual[j])
        for t in range(distance.size):
            distance[t] += white[t] * white[t]


@vectorised
def _normal_densities(distance: Floats, constant: float, density: Floats) -> None:
    for t in range(density.size):
        density[t] = constant - 0.5 * distance[t]


@kernel
def sum_products(model: Model, work: Work, k: int, weight: Floats) -> None:
    """Fill `cross[k]`. Products of residuals, unlike those of y, keep their digits when y is far from zero."""
    x, cross, columns = model.sample.x, work.cross[k], model.sample.x.shape[0]
    for a in range(cross.shape[0]):
        for b in range(a + 1):
            cross[a, b] = cross[b, a] = 0.0
    for first in range(model.sample.given, weight.size, STRETCH):
        stop = min(first + STRETCH, weight.size)
        weighted = work.rows[1, : stop - first]
        for a in range(cross.shape[0]):
            row = x[a] if a < columns else work.residual[k, a - columns]
            multiply(weighted, weight[first:stop], row[first:stop])
            for b in range(a + 1):
                other = x[b] if b < columns else work.residual[k, b - columns]
                cross[a, b] = cross[b, a] = cross[a, b] + dot(weighted, other[first:stop])
