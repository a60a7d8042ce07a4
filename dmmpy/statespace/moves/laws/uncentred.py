"""Moves of a stochastic volatility with the states integrated out.

The data say little of a small shock, such as a level's. Its draws then merely repeat h, and hold h and its parameters
in place. These moves do best just there (Yu and Meng 2011):

- the whole path, by an elliptical slice (Murray, Adams and MacKay 2010)
- the persistence and the sd of its steps, with the standardised steps held
"""

import math

from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import kernel
from dmmpy.jit.scalars import exp, log, sqrt
from dmmpy.statespace.filters.scales import ShockScales, write_scales
from dmmpy.statespace.filters.target import Target, log_likelihood
from dmmpy.statespace.moves.laws.log_variances import PERSISTENCE, STEP_SD, LogVariances, keep_values, load_volatility

MOVES, ELLIPSE_SHARE, MOST_SHRINKS = 6, 0.3, 60


@kernel
def move_uncentred(
    rng: Generator, whole: Target, scales: ShockScales, own: LogVariances, point: Floats, path: Indices
) -> None:
    """The whole model is loaded for the point, and its z is up to date, before and after."""
    present = log_likelihood(whole, path)
    for _ in range(MOVES):
        if rng.random() < ELLIPSE_SHARE:
            present = _slice_ellipse(rng, whole, scales, own, point, path, present)
        else:
            present = _move_parameters(rng, whole, scales, own, point, path, present)
    write_scales(scales, whole.data.z, 0, path.size)


@kernel
def _log_likelihood(whole: Target, scales: ShockScales, path: Indices) -> float:
    write_scales(scales, whole.data.z, 0, path.size)
    return log_likelihood(whole, path)


@kernel
def _slice_ellipse(
    rng: Generator, whole: Target, scales: ShockScales, own: LogVariances, point: Floats, path: Indices, present: float
) -> float:
    """h = cos(angle) h + sin(angle) (a path from the prior), with the angle from a shrinking bracket."""
    load_volatility(own, point)
    h, old, fresh, theta = own.h, own.spare[0], own.spare[1], own.target.design.theta
    for t in range(h.size):
        step = theta[STEP_SD] * rng.standard_normal()
        old[t], fresh[t] = (
            h[t],
            theta[PERSISTENCE] * fresh[t - 1] + step if t else step / sqrt(1 - theta[PERSISTENCE] ** 2),
        )
    level, angle = present + log(1 - rng.random()), 2 * math.pi * rng.random()
    low, high = angle - 2 * math.pi, angle
    for shrinks in range(MOST_SHRINKS + 1):
        cos, sin = (math.cos(angle), math.sin(angle)) if shrinks < MOST_SHRINKS else (1.0, 0.0)
        for t in range(h.size):
            h[t] = cos * old[t] + sin * fresh[t]
        present = _log_likelihood(whole, scales, path)
        if present > level:
            break
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = low + (high - low) * rng.random()
    return present


@kernel
def _move_parameters(
    rng: Generator, whole: Target, scales: ShockScales, own: LogVariances, point: Floats, path: Indices, present: float
) -> float:
    """Take a random step of one of them, by Metropolis-Hastings."""
    place = PERSISTENCE if rng.random() < 0.5 else STEP_SD
    if not own.is_free[place]:
        return present
    h, old, theta, working = own.h, own.spare[0], own.target.design.theta, own.point[place]
    log_odds = -load_volatility(own, point) - present
    persistence, step_sd = theta[PERSISTENCE], theta[STEP_SD]
    own.point[place] += own.proposals.prior_sd[place] * exp(0.7 - 2.5 * rng.random()) * rng.standard_normal()
    log_odds += load_volatility(own, point)
    if log_odds > -math.inf:
        growth = theta[STEP_SD] / step_sd
        old[0], h[0] = h[0], h[0] * growth * sqrt((1 - persistence**2) / (1 - theta[PERSISTENCE] ** 2))
        for t in range(1, h.size):
            old[t], h[t] = h[t], theta[PERSISTENCE] * h[t - 1] + growth * (h[t] - persistence * old[t - 1])
        proposed = _log_likelihood(whole, scales, path)
        if log(1 - rng.random()) < log_odds + proposed:
            keep_values(own)
            return proposed
        for t in range(h.size):
            h[t] = old[t]
    own.point[place] = working
    return present
