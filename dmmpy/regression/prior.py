"""The prior of a switching regression: its density, and draws from it."""

import math

from numpy.random import Generator

from dmmpy.jit.kernels import kernel
from dmmpy.regression.algebra import draw_inverse_wishart, invert_lower, precision_from
from dmmpy.regression.state import Model, Parameters, Work, copy_regime


@kernel
def coefficient_variance(model: Model, now: Parameters, k: int, i: int, j: int) -> float:
    variance = model.prior.variance[i, j] * (now.hyper[0] if j < model.intercept else 1.0)
    return variance * now.root[k, i, i] ** 2 if model.prior.conjugate else variance


@kernel
def log_normal(gap: float, variance: float) -> float:
    return -0.5 * (gap * gap / variance + math.log(2 * math.pi * variance))


@kernel
def log_gamma(value: float, shape: float, rate: float) -> float:
    return shape * math.log(rate) - math.lgamma(shape) + (shape - 1) * math.log(value) - rate * value


@kernel
def log_dof_prior(model: Model, dof: float) -> float:
    return log_gamma(dof - model.prior.dof[0], model.prior.dof[1], model.prior.dof[2])


@kernel
def log_regime_prior(model: Model, now: Parameters, work: Work, k: int) -> float:
    """The density of B, cov and dof of one regime. Regime 0 also counts what does not switch."""
    (_, ny, regressors), prior, total = now.B.shape, model.prior, 0.0
    for j in range(regressors):
        for i in range(ny if model.switching[j] or k == 0 else 0):
            total += log_normal(now.B[k, i, j] - prior.mean[i, j], coefficient_variance(model, now, k, i, j))
    if k > 0 and not model.cov_switches:
        return total
    if model.places.dof[0] >= 0:
        total += log_dof_prior(model, now.dof[k])
    dof, side, precision = prior.wishart_dof, 1 if model.diagonal else ny, work.square[0]
    invert_lower(now.root[k], work.square[1])
    precision_from(work.square[1], precision)
    total += dof / 2 * (prior.log_det_scale + ny * math.log(now.hyper[1] / 2)) - side * (side - 1) / 4 * math.log(
        math.pi
    )
    for i in range(ny):
        total -= math.lgamma((dof - i % side) / 2) + (dof + side + 1) * math.log(now.root[k, i, i])
        for j in range(ny):
            total -= 0.5 * now.hyper[1] * prior.scale[i, j] * precision[i, j]
    return total


@kernel
def draw_regime(rng: Generator, model: Model, now: Parameters, work: Work, k: int) -> None:
    """Draw regime k from the prior. What does not switch is drawn for regime 0, and copied for the others."""
    (_, ny, regressors), prior = now.B.shape, model.prior
    copy_regime(now, 0, now, k)
    if k == 0 or model.cov_switches:
        for i in range(ny):
            for j in range(ny):
                work.square[0, i, j] = now.hyper[1] * prior.scale[i, j]
        draw_inverse_wishart(rng, work.square[0], prior.wishart_dof, model.diagonal, now.root[k], work.square[1], False)
        if model.places.dof[0] >= 0:
            now.dof[k] = prior.dof[0] + rng.standard_gamma(prior.dof[1]) / prior.dof[2]
    for j in range(regressors):
        for i in range(ny if model.switching[j] or k == 0 else 0):
            sd = math.sqrt(coefficient_variance(model, now, k, i, j))
            now.B[k, i, j] = prior.mean[i, j] + sd * rng.standard_normal()
