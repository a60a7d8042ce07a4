"""Metropolis-Hastings proposals for one parameter of a law, from a fit that follows its draws in burn-in."""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, log, sqrt
from dmmpy.priors.prior import Prior, from_working
from dmmpy.priors.table import PriorTable, log_prior_at, tabulate

LEAST_VARIANCE, INDEPENDENT_SHARE = 1e-6, 0.9
FORGETTING, FIRST_COUNT = 3.0, 20.0  # the nth draw of burn-in has the weight FORGETTING / (FIRST_COUNT + n)


class Scalar(Record):
    priors: PriorTable  # of one row
    is_free: int
    point: Floats  # (1,): on the working scale
    value: Floats  # (1,)
    fit: Floats  # (3,): the mean and the variance of the point, and a count of draws


def new_scalar(prior: Prior, point: Floats, value: Floats, fit: Floats) -> Scalar:
    """Start it at its prior's median, in these arrays."""
    value[:] = prior.quantile(np.array([0.5]))
    point[:] = prior.to_working(value)
    fit[:] = point[0], 1.0, FIRST_COUNT
    return Scalar(tabulate([prior]), int(prior.is_free), point, value, fit)


@kernel
def propose_scalar(rng: Generator, scalar: Scalar) -> tuple[float, float, float]:
    """Return a point, its value, and the log odds of accepting it but for the likelihood.

    It is a step of a random length, or a draw from a Student t with two degrees of freedom.
    """
    priors, old, centre, sd = scalar.priors, scalar.point[0], scalar.fit[0], sqrt(scalar.fit[1] + LEAST_VARIANCE)
    if rng.random() < INDEPENDENT_SHARE:
        share = 2 * rng.random() - 1
        new = centre + sd * share * sqrt(2 / (1 - share * share))
        log_odds = 1.5 * log((2 + ((new - centre) / sd) ** 2) / (2 + ((old - centre) / sd) ** 2))
    else:
        new, log_odds = old + sd * exp(1.5 - 3 * rng.random()) * rng.standard_normal(), 0.0
    value = from_working(priors.scale[0], new, priors.low[0], priors.high[0])
    return new, value, log_odds + log_prior_at(priors, 0, new, value) - log_prior_at(priors, 0, old, scalar.value[0])


@kernel
def learn_scalar(scalar: Scalar) -> None:
    gap, weight = scalar.point[0] - scalar.fit[0], FORGETTING / scalar.fit[2]
    scalar.fit[0] += weight * gap
    scalar.fit[1] += weight * (gap * gap - scalar.fit[1])
    scalar.fit[2] += 1
