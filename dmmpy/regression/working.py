"""The posterior with the regimes summed out, on a scale without bounds, and its gradient.

A point is laid out like theta, with cov as its Cholesky factor and the logarithm of whatever is positive.
The process's unconstrained parameters may follow. For a structural model, see `set_structure`.
"""

import math

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.scalars import exp, log, log1p
from dmmpy.jit.vectors import total_of
from dmmpy.priors.families import log_normal
from dmmpy.priors.table import log_prior_at, pair_of
from dmmpy.regimes.hmm.recursions import smooth
from dmmpy.regimes.moves.unconstrained import set_unconstrained, unconstrained_gradient
from dmmpy.regression.algebra import precision_from
from dmmpy.regression.likelihood import log_likelihood, refresh_periods, sum_products
from dmmpy.regression.model import EXCESS_DOF, KAPPA, SUM_TIGHTNESS, TIGHTNESS, ZETA
from dmmpy.regression.priors.density import (
    coefficient_gap,
    coefficient_variance,
    gap_slopes,
    log_regime_prior,
    minnesota_precision,
    weigh_halvings,
    weigh_widths,
)
from dmmpy.regression.state import Model, Parameters, Work, owns
from dmmpy.regression.structural.prior import set_structure


@kernel
def set_theta(model: Model, now: Parameters, work: Work, point: Floats) -> float:
    """Move `now` to a point, and return the prior density there."""
    places, prior, (_, ny, regressors), total = model.places, model.prior, now.B.shape, 0.0
    for h in range(now.hyper.size):
        if places.hyper[h] >= 0:
            now.hyper[h] = exp(point[places.hyper[h]])
            total += log_prior_at(prior.scalars, h, point[places.hyper[h]], now.hyper[h])
    if model.sample.x.shape[0] > regressors:
        for j in range(model.rank, ny):
            for r in range(model.rank):
                now.beta[j, r] = point[places.beta[j, r]]
                total += log_normal(now.beta[j, r] - prior.beta_mean[j, r], prior.beta_variance[j, r])
        refresh_periods(model, now.beta, 0, work.path.size, work.vector[0])
    if now.impact.size > 0:
        total += set_structure(model, now, work, point)
    for k in range(now.regimes.size[0]):
        owner = k == 0 or model.cov_switches
        if places.dof[k] >= 0:
            now.dof[k] = prior.least_dof + exp(point[places.dof[k]])
            total += owner * point[places.dof[k]]
        for i in range(ny):
            for j in range(regressors):
                now.B[k, i, j] = point[places.B[k, i, j]]
        for i in range(0 if now.impact.size > 0 else ny):
            if not model.diagonal:
                for j in range(i):
                    now.root[k, i, j] = point[places.cov[k, i, j]]
            now.root[k, i, i] = exp(point[places.cov[k, i, i]])
            total += owner * (log(2) + _jacobian_power(model, ny, i) * point[places.cov[k, i, i]])
        total += log_regime_prior(model, now, work, k)
    return total if total < math.inf else -math.inf


@kernel
def write_regimes(model: Model, now: Parameters, point: Floats) -> None:
    """The inverse of `set_theta`, for B, cov and dof."""
    places, (size, ny, regressors) = model.places, now.B.shape
    for k in range(size):
        if places.dof[k] >= 0:
            point[places.dof[k]] = log(now.dof[k] - model.prior.least_dof)
        for i in range(ny):
            for j in range(regressors):
                point[places.B[k, i, j]] = now.B[k, i, j]
            for j in range(i + 1):
                if places.cov[k, i, j] >= 0:
                    point[places.cov[k, i, j]] = log(now.root[k, i, i]) if j == i else now.root[k, i, j]


@kernel
def _jacobian_power(model: Model, ny: int, i: int) -> int:
    """Return the power of root[i, i] in the Jacobian from cov, which is 2^ny times the product of these powers."""
    return 2 if model.diagonal else ny - i + 1


@kernel
def move_to(model: Model, now: Parameters, work: Work, point: Floats) -> float:
    """Move `now` to a point with the process's parameters, and return the prior density there."""
    return set_theta(model, now, work, point) + set_unconstrained(now.regimes, point[model.theta_size :])


@kernel
def log_posterior(model: Model, now: Parameters, work: Work, point: Floats, gradient: Floats) -> float:
    """Return the log posterior, and fill its gradient.

    By Fisher's identity, that is the gradient of the complete data, averaged over the smoothed regimes.
    """
    log_density = move_to(model, now, work, point) + log_likelihood(model, now, work)
    for place in range(gradient.size):
        gradient[place] = 0.0
    if not log_density > -math.inf:
        return -math.inf
    smooth(work.hidden, now.regimes)
    size, places, prior = now.regimes.size[0], model.places, model.prior
    for k in range(size):
        expect_products(model, now, work, k)
        _add_dof(model, now, work, k, gradient)
        _add_coefficients(model, now, work, k, gradient)
        _add_coefficients_prior(model, now, work, k, gradient)
        _add_covariance(model, now, work, k, gradient)
    for j in range(now.beta.shape[0]):
        for r in range(model.rank):
            if places.beta[j, r] >= 0:
                gradient[places.beta[j, r]] += (prior.beta_mean[j, r] - now.beta[j, r]) / prior.beta_variance[j, r]
    if places.hyper[KAPPA] >= 0:
        s, nu = pair_of(prior.scalars, KAPPA)
        gradient[places.hyper[KAPPA]] += s / 2 / now.hyper[KAPPA] - nu / 2
    for h in (ZETA, TIGHTNESS, SUM_TIGHTNESS):
        if places.hyper[h] >= 0:
            shape, rate = pair_of(prior.scalars, h)
            gradient[places.hyper[h]] += shape - rate * now.hyper[h]
    starts, first = work.hidden.smoothed[:, 0], model.theta_size
    unconstrained_gradient(now.regimes, starts, work.hidden.moves, gradient[first:])
    return log_density


@kernel
def expect_products(model: Model, now: Parameters, work: Work, k: int) -> None:
    """Fill `count[k]` and `cross[k]` with their expected values over the smoothed regimes and Student's weights."""
    share, weight, dof, ny = work.hidden.smoothed[k], work.rows[0], now.dof[k], now.B.shape[1]
    work.count[k] = total_of(share[model.sample.given :])
    if model.student:
        for t in range(model.sample.given, share.size):
            weight[t] = share[t] * (dof + ny) / (dof + work.distance[k, t])
    sum_products(model, work, k, weight if model.student else share)


@kernel
def _add_dof(model: Model, now: Parameters, work: Work, k: int, gradient: Floats) -> None:
    share, dof, ny, slope = work.hidden.smoothed[k], now.dof[k], now.B.shape[1], 0.0
    if model.places.dof[k] >= 0:
        for t in range(model.sample.given, share.size):
            relative = work.distance[k, t] / dof
            slope += share[t] * ((1 + ny / dof) * relative / (1 + relative) - log1p(relative))
        excess = dof - model.prior.least_dof
        slope += work.count[k] * (_digamma((dof + ny) / 2) - _digamma(dof / 2) - ny / dof)
        gradient[model.places.dof[k]] += excess * slope / 2
        if k == 0 or model.cov_switches:
            shape, rate = pair_of(model.prior.scalars, EXCESS_DOF)
            gradient[model.places.dof[k]] += shape - rate * excess


@kernel
def _digamma(x: float) -> float:
    total = 0.0
    while x < 12:
        total, x = total - 1 / x, x + 1
    inverse = 1 / (x * x)
    return total + log(x) - 0.5 / x - inverse * (1 / 12 - inverse * (1 / 120 - inverse * (1 / 252 - inverse / 240)))


@kernel
def _add_coefficients(model: Model, now: Parameters, work: Work, k: int, gradient: Floats) -> None:
    """The likelihood's slope on B is cov^-1 times the sum of e[t] x[t]'. That on beta follows through alpha."""
    (_, ny, regressors), columns, places, precision = now.B.shape, model.sample.x.shape[0], model.places, work.square[0]
    precision_from(work.whiten[k], precision)
    for i in range(ny):
        for j in range(columns):
            slope = 0.0
            for c in range(ny):
                slope += precision[i, c] * work.cross[k, columns + c, j]
            if j >= regressors:
                for r in range(model.rank):
                    alpha = now.B[k, i, regressors - model.rank + r]
                    gradient[places.beta[model.rank + j - regressors, r]] += alpha * slope
                continue
            gradient[places.B[k, i, j]] += slope


@kernel
def _add_coefficients_prior(model: Model, now: Parameters, work: Work, k: int, gradient: Floats) -> None:
    """A mixture's slope is that of its components, averaged with their probabilities given B."""
    (_, ny, regressors), places, prior = now.B.shape, model.places, model.prior
    weigh_widths(model, now, k, work.shares)
    for j in range(regressors):
        if not owns(model, k, j):
            continue
        for i in range(ny):
            gap, pull = coefficient_gap(model, now, k, i, j), 0.0
            for width in range(prior.weight.size):
                pull += work.shares[width] * gap / coefficient_variance(model, now, width, k, i, j)
            gap_slopes(model, now, k, i, j, work.slopes)
            for column in range(regressors):
                gradient[places.B[k, i, column]] -= pull * work.slopes[column]
            for level in range(ny):
                for r in range(model.rank):
                    if places.beta[level, r] >= 0:
                        gradient[places.beta[level, r]] -= pull * work.slopes[regressors + level * model.rank + r]
            if prior.conjugate:
                gradient[places.cov[k, i, i]] += pull * gap - 1
            if j == 0 and places.hyper[KAPPA] >= 0:
                gradient[places.hyper[KAPPA]] += (pull * gap - 1) / 2
            for h in (TIGHTNESS, SUM_TIGHTNESS):
                if places.hyper[h] >= 0 and prior.pull[0, j] > 0:
                    share = prior.pull[h - TIGHTNESS, j] / now.hyper[h] ** 2 / minnesota_precision(model, now.hyper, j)
                    gradient[places.hyper[h]] += (pull * gap - 1) * share


@kernel
def _add_covariance(model: Model, now: Parameters, work: Work, k: int, gradient: Floats) -> None:
    """The slope of -trace(S / cov) / 2 on the root is (1 / cov) S whiten', S being the squares plus the scale."""
    ny, columns, places, prior = now.B.shape[1], model.sample.x.shape[0], model.places, model.prior
    precision, product, owner = work.square[0], work.square[1], k == 0 or model.cov_switches
    precision_from(work.whiten[k], precision)
    scale = work.square[2]  # its mean over the halvings, given cov
    for i in range(ny):
        for j in range(ny):
            scale[i, j] = now.hyper[ZETA] * prior.scale[i, j]
        weigh_halvings(model, i, scale[i, i] * precision[i, i], work.shares)
        left = 0.0
        for h in range(prior.most_halvings[i], -1, -1):
            left = work.shares[h] + left / 2
        scale[i, i] *= left
    for i in range(ny):
        for j in range(ny):
            product[i, j] = 0.0
            for c in range(j + 1):
                squares = work.cross[k, columns + i, columns + c] + owner * scale[i, c]
                product[i, j] += squares * work.whiten[k, j, c]
    for i in range(ny):
        for j in range(i if model.diagonal else 0, i + 1):
            slope = 0.0
            for c in range(ny):
                slope += precision[i, c] * product[c, j]
            if i == j:
                power = _jacobian_power(model, ny, i) - prior.wishart_dof - (2 if model.diagonal else ny + 1)
                slope = slope * now.root[k, i, i] - work.count[k] + owner * power
            gradient[places.cov[k, i, j]] += slope
    if owner and places.hyper[ZETA] >= 0:
        gradient[places.hyper[ZETA]] += (prior.wishart_dof - now.hyper[ZETA] * prior.scale[0, 0] * precision[0, 0]) / 2
