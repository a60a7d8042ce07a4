"""The prior of a switching regression: its density, and draws from it."""

import math

from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import entry, inlined, kernel
from dmmpy.jit.scalars import lgamma, log, sqrt
from dmmpy.jit.vectors import dot, softmax
from dmmpy.priors.families import log_normal
from dmmpy.priors.table import log_prior_at, pair_of
from dmmpy.regimes.categorical import draw_index
from dmmpy.regression.algebra import draw_inverse_wishart, invert_lower, precision_from
from dmmpy.regression.model import EXCESS_DOF, KAPPA, SUM_TIGHTNESS, TIGHTNESS, ZETA
from dmmpy.regression.priors.stability import is_within
from dmmpy.regression.state import Model, Parameters, Work, copy_regime, owns


@kernel
def coefficient_gap(model: Model, now: Parameters, k: int, i: int, j: int) -> float:
    """Element j of centring B[i], less its prior mean."""
    value = dot(model.prior.centring[j], now.B[k, i])
    if j == 0:
        value += _level_shift(model, now, k, i)
    return value - model.prior.mean[i, j]


@kernel
def _level_shift(model: Model, now: Parameters, k: int, i: int) -> float:
    """alpha (beta - beta_fit)' levels: how far beta has moved the fitted level of equation i."""
    total, first_alpha = 0.0, now.B.shape[2] - model.rank
    for r in range(model.rank):
        total += now.B[k, i, first_alpha + r] * _relation_shift(model, now, r)
    return total


@kernel
def _relation_shift(model: Model, now: Parameters, r: int) -> float:
    total = 0.0
    for level in range(now.beta.shape[0]):
        total += (now.beta[level, r] - model.prior.beta_fit[level, r]) * model.prior.levels[level]
    return total


@kernel
def gap_slopes(model: Model, now: Parameters, k: int, i: int, j: int, slopes: Floats) -> None:
    """The derivatives of `coefficient_gap` by B[k, i], and then by beta, row after row."""
    (_, ny, regressors), rank = now.B.shape, model.rank
    for column in range(slopes.size):
        slopes[column] = model.prior.centring[j, column] if column < regressors else 0.0
    if j == 0:
        for r in range(rank):
            alpha = regressors - rank + r
            slopes[alpha] += _relation_shift(model, now, r)
            for level in range(ny):
                slopes[regressors + level * rank + r] = now.B[k, i, alpha] * model.prior.levels[level]


@kernel
def coefficient_variance(model: Model, now: Parameters, width: int, k: int, i: int, j: int) -> float:
    variance = model.prior.variance[width, i, j] * (now.hyper[KAPPA] if j < model.intercept else 1.0)
    if model.prior.pull[0, j] > 0:
        variance /= minnesota_precision(model, now.hyper, j)
    return variance * now.root[k, i, i] ** 2 if model.prior.conjugate else variance


@inlined
def minnesota_precision(model: Model, hyper: Floats, j: int) -> float:
    return model.prior.pull[0, j] / hyper[TIGHTNESS] ** 2 + model.prior.pull[1, j] / hyper[SUM_TIGHTNESS] ** 2


@kernel
def log_dof_prior(model: Model, dof: float) -> float:
    """The density of dof itself, not of its working value."""
    excess = dof - model.prior.least_dof
    return log_prior_at(model.prior.scalars, EXCESS_DOF, log(excess), excess) - log(excess)


@kernel
def weigh_widths(model: Model, now: Parameters, k: int, shares: Floats) -> float:
    """The log density of regime k's B, but for the limit. Leaves the probability of each width, given B."""
    (_, ny, regressors), widths = now.B.shape, model.prior.weight.size
    for width in range(widths):
        shares[width] = log(model.prior.weight[width])
    for j in range(regressors):
        if not owns(model, k, j):
            continue
        for i in range(ny):
            gap = coefficient_gap(model, now, k, i, j)
            for width in range(widths):
                shares[width] += log_normal(gap, coefficient_variance(model, now, width, k, i, j))
    return softmax(shares[:widths], shares)


@kernel
def weigh_halvings(model: Model, i: int, squares: float, shares: Floats) -> float:
    """The factor of cov's log density that depends on how often entry i of its scale is halved, summed over that.

    With `squares` = scale[i, i] (1 / cov)[i, i], h halvings give 2^-h 2^(-h dof / 2) exp(-2^-h squares / 2).
    Leaves their probabilities, given cov.
    """
    count = model.prior.most_halvings[i] + 1
    for h in range(count):
        shares[h] = -0.5 * (h * (model.prior.wishart_dof + 2) * log(2) + squares)
        squares /= 2
    return softmax(shares[:count], shares) - log(2 - 0.5 ** (count - 1))


@kernel
def log_regime_prior(model: Model, now: Parameters, work: Work, k: int) -> float:
    """The density of B, cov and dof of one regime. Regime 0 also counts what does not switch.

    It is not divided by the mass within the limit, which `count_within` estimates.
    """
    if not is_within(model.prior.stability, now.B[k], now.beta, work.companion):
        return -math.inf
    total = weigh_widths(model, now, k, work.shares)
    if k > 0 and not model.cov_switches:
        return total
    if model.places.dof[0] >= 0:
        total += log_dof_prior(model, now.dof[k])
    if now.impact.size > 0:  # cov then has no prior of its own
        return total
    return total + log_inverse_wishart(model, now, work, now.root[k])


@kernel
def log_inverse_wishart(model: Model, now: Parameters, work: Work, root: Floats) -> float:
    """Return the log prior density of the covariance that has this Cholesky factor."""
    ny, prior = root.shape[0], model.prior
    dof, side, precision = prior.wishart_dof, 1 if model.diagonal else ny, work.square[0]
    invert_lower(root, work.square[1])
    precision_from(work.square[1], precision)
    total = dof / 2 * (prior.log_det_scale + ny * log(now.hyper[ZETA] / 2))
    total -= side * (side - 1) / 4 * log(math.pi)
    for i in range(ny):
        total -= lgamma((dof - i % side) / 2) + (dof + side + 1) * log(root[i, i])
        total += weigh_halvings(model, i, now.hyper[ZETA] * prior.scale[i, i] * precision[i, i], work.shares)
        for j in range(i):
            total -= now.hyper[ZETA] * prior.scale[i, j] * precision[i, j]
    return total


@kernel
def draw_scale(rng: Generator, model: Model, now: Parameters, work: Work, whiten: Floats, scale: Floats) -> None:
    """Fill `scale` with the inverse Wishart's, halved as often as is drawn given the precision whiten' whiten."""
    ny, prior = scale.shape[0], model.prior
    for i in range(ny):
        for j in range(ny):
            scale[i, j] = now.hyper[ZETA] * prior.scale[i, j]
        if prior.most_halvings[i] > 0:
            precision = 0.0
            for c in range(ny):
                precision += whiten[c, i] ** 2
            weigh_halvings(model, i, scale[i, i] * precision, work.shares)
            scale[i, i] *= 0.5 ** draw_index(rng, work.shares, prior.most_halvings[i] + 1)


@kernel
def draw_regime(rng: Generator, model: Model, now: Parameters, work: Work, k: int) -> None:
    """Draw regime k from the prior. What does not switch is drawn for regime 0, and copied for the others."""
    ny, prior, scale = now.B.shape[1], model.prior, work.square[0]
    copy_regime(now, 0, now, k)
    if k == 0 or model.cov_switches:
        for i in range(ny):
            for j in range(ny):
                scale[i, j] = now.hyper[ZETA] * prior.scale[i, j]
            if prior.most_halvings[i] > 0:
                for h in range(prior.most_halvings[i] + 1):
                    work.shares[h] = 0.5**h
                scale[i, i] *= 0.5 ** draw_index(rng, work.shares, prior.most_halvings[i] + 1)
        draw_inverse_wishart(rng, scale, prior.wishart_dof, model.diagonal, now.root[k], work.square[1], False)
        if model.places.dof[0] >= 0:
            shape, rate = pair_of(prior.scalars, EXCESS_DOF)
            now.dof[k] = prior.least_dof + rng.standard_gamma(shape) / rate
    while not _try_coefficients(rng, model, now, work, k):
        pass


@kernel
def _try_coefficients(rng: Generator, model: Model, now: Parameters, work: Work, k: int) -> bool:
    """Draw B without regard to the limit, and say whether it lies within."""
    (_, ny, regressors), prior = now.B.shape, model.prior
    width = draw_index(rng, prior.weight, prior.weight.size) if prior.weight.size > 1 else 0
    centred = work.trial
    for j in range(regressors):
        for i in range(ny):
            if owns(model, k, j):
                sd = sqrt(coefficient_variance(model, now, width, k, i, j))
                centred[i, j] = prior.mean[i, j] + sd * rng.standard_normal()
            else:
                centred[i, j] = dot(prior.centring[j], now.B[k, i])
    for i in range(ny):
        for j in range(regressors):
            if owns(model, k, j):
                now.B[k, i, j] = dot(prior.uncentring[j], centred[i])
        if regressors > 0 and owns(model, k, 0):
            now.B[k, i, 0] -= _level_shift(model, now, k, i)
    return is_within(prior.stability, now.B[k], now.beta, work.companion)


@kernel
def all_within(model: Model, now: Parameters, work: Work) -> bool:
    for k in range(now.regimes.size[0]):
        if not is_within(model.prior.stability, now.B[k], now.beta, work.companion):
            return False
    return True


@kernel
def draw_beta(rng: Generator, model: Model, now: Parameters) -> None:
    """Draw beta from the prior, without regard to the limit."""
    for j in range(now.beta.shape[0]):
        for r in range(model.rank):
            if model.places.beta[j, r] >= 0:
                sd = sqrt(model.prior.beta_variance[j, r])
                now.beta[j, r] = model.prior.beta_mean[j, r] + sd * rng.standard_normal()


@entry
def count_within(rng: Generator, model: Model, now: Parameters, work: Work, tries: int) -> int:
    """Count how many of so many prior draws of a regime keep the limit.

    If it follows beta, they share one draw of beta.
    """
    if model.prior.stability.beta.size > 0:
        draw_beta(rng, model, now)
    count = 0
    for _ in range(tries):
        count += _try_coefficients(rng, model, now, work, 0)
    return count
