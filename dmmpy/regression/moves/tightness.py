"""The step for the Minnesota prior's two tightnesses, given the coefficients.

Column j has n[j] coefficients, whose squared distances from their means, in units of `prior.variance`, sum to s[j].
With p[j] its `minnesota_precision`, the log density is the prior's plus the sum of (n[j] log p[j] - p[j] s[j]) / 2.
"""

from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.scalars import exp, log, sqrt
from dmmpy.priors.table import log_prior_at
from dmmpy.regression.model import SUM_TIGHTNESS, TIGHTNESS
from dmmpy.regression.priors.density import coefficient_gap, minnesota_precision
from dmmpy.regression.state import Model, Parameters, Work, owns

METROPOLIS_STEPS = 6


@kernel
def draw_tightness(rng: Generator, model: Model, now: Parameters, work: Work) -> None:
    (_, ny, regressors), counts, squares = now.B.shape, work.vector[0], work.vector[1]
    for j in range(regressors):
        counts[j] = squares[j] = 0.0
        for k in range(now.regimes.size[0]):
            if owns(model, k, j) and model.prior.pull[0, j] > 0:
                counts[j] += ny
                for i in range(ny):
                    squares[j] += coefficient_gap(model, now, k, i, j) ** 2 / model.prior.variance[0, i, j]
    for h in (TIGHTNESS, SUM_TIGHTNESS):
        if model.places.hyper[h] < 0:
            continue
        step = 1.7 / sqrt(ny * ny * (model.lags if h == TIGHTNESS else 1))  # 2.4 times the least sd of the logarithm
        log_density = _log_density(model, now.hyper, h, counts, squares)
        for _ in range(METROPOLIS_STEPS):
            before = now.hyper[h]
            now.hyper[h] = before * exp(step * rng.standard_normal())
            proposed = _log_density(model, now.hyper, h, counts, squares)
            if log(1 - rng.random()) < proposed - log_density:
                log_density = proposed
            else:
                now.hyper[h] = before


@kernel
def _log_density(model: Model, hyper: Floats, h: int, counts: Floats, squares: Floats) -> float:
    total = log_prior_at(model.prior.scalars, h, log(hyper[h]), hyper[h])
    for j in range(model.prior.pull.shape[1]):
        if counts[j] > 0:
            precision = minnesota_precision(model, hyper, j)
            total += (counts[j] * log(precision) - precision * squares[j]) / 2
    return total
