"""Paths after the sample that agree with some given values and regimes, each with its importance weight.

A path starts from a posterior draw. In each period its regime is drawn in proportion to

    Pr(regime | the one before) * p(the given values | regime, those before) * Pr(the given regimes to come | regime)

and the weight is the product of those sums, the probability of all that is given. The shocks are then drawn exactly,
given the regimes and the values, by the simulation smoother of Durbin and Koopman (2002): draw them freely, and add
the smoothed shocks of what the free path leaves unexplained.

If only some shocks may bring the values about (Antolín-Díaz, Petrella and Rubio-Ramírez 2021), the smoother knows only
those, and the others keep their free draws. The values are then imposed, and say nothing of regimes or parameters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.family import Linear

NEGLIGIBLE = 1e-12  # an sd, beside the size of a value. It lets a regime predict a given value without error.
MISSED = 1e-3  # a gap to a given value, beside its one-step sd


class Given(NamedTuple):
    y: Floats  # (periods, ny), NaN where free
    z: Floats  # (periods, nz)
    allowed: Flags  # (periods, regimes)
    driving: Flags | None = None  # the shocks that bring y about, if not all do


class Paths(NamedTuple):
    y: Floats  # (paths, periods, ny)
    regimes: Ints  # (paths, periods)
    log_weight: Floats  # (paths,)
    push: Floats  # (paths,): the largest driving shock, in standard deviations. Infinite if they cannot give y.


class _Step(NamedTuple):
    """The next state and series together are  shift + A x + D u."""

    shift: Floats
    A: Floats
    D: Floats


def chances_to_come(P: Floats, allowed: Flags) -> Floats:
    """Return Pr(all later regimes are allowed | this regime), as (draws, periods + 1, regimes).

    Row 0 is the sample's last period.
    """
    chances = [np.ones((len(P), allowed.shape[1]))]
    for t in reversed(range(len(allowed))):
        chances.append((P[:, t] @ (allowed[t] * chances[-1])[..., None])[..., 0])
    return np.stack(chances[::-1], axis=1)


def draw_paths(rng: Generator, systems: Sequence[Linear], P: Floats, x: Floats, regime: Ints, given: Given) -> Paths:
    """Draw a future path for each draw, from its state x and its `regime` at the end of the sample.

    `systems` has a system for each period.
    """
    (count, nx), each = x.shape, np.arange(len(x))
    later, driving = chances_to_come(P, given.allowed), True if given.driving is None else given.driving
    log_weight, mean, cov = np.log(later[each, 0, regime]), x[..., None], np.zeros((count, nx, nx))
    free, steps, regimes, shocks, updates = x[..., None], [], [], [], []
    for t, system in enumerate(systems):
        seen, by_regime = nx + np.flatnonzero(np.isfinite(given.y[t])), _step(rng, system, given.z[t])
        values = given.y[t, seen - nx, None]

        # 1. The regime.
        prior = P[each, t, regime] * given.allowed[t] * later[:, t + 1]
        log_chances = np.log(prior / prior.sum(axis=1, keepdims=True))
        if len(seen) and given.driving is None:
            log_chances += _log_density(_rows(by_regime, seen), values, mean[:, None], cov[:, None])
        log_chances = np.where(np.isnan(log_chances), -np.inf, log_chances)
        log_weight += logsumexp(log_chances, axis=1)
        regime = np.argmax(log_chances + rng.gumbel(size=log_chances.shape), axis=1)
        step = _Step(*(part[each, regime] for part in by_regime))

        # 2. The filter, and beside it a free path: `free` is that path plus the filtered gap to the given values.
        shock = rng.standard_normal((count, step.D.shape[-1], 1))
        mean, free = step.shift + step.A @ mean, step.shift + step.A @ free + step.D @ shock
        D = step.D * driving
        cov = step.A @ cov @ step.A.mT + D @ D.mT if np.isfinite(given.y[t:]).any() else cov  # or else idle
        inverse = np.linalg.inv(_variance(cov[:, seen][:, :, seen], values))
        gain, gap = cov[:, :nx, seen] @ inverse, values - free[:, seen]
        mean, free = mean[:, :nx] + gain @ (values - mean[:, seen]), free[:, :nx] + gain @ gap
        cov = cov[:, :nx, :nx] - gain @ cov[:, seen, :nx]
        cov = (cov + cov.mT) / 2
        steps.append(step)
        regimes.append(regime)
        shocks.append(shock)
        updates.append((seen, gain, inverse @ gap))

    # 3. The smoothed shocks, backwards.
    pull = np.zeros((count, nx, 1))
    for step, shock, (seen, gain, scaled_gap) in zip(steps[::-1], shocks[::-1], updates[::-1], strict=True):
        joint = np.zeros_like(step.shift)
        joint[:, :nx], joint[:, seen] = pull, scaled_gap - gain.mT @ pull
        shock += (step.D * driving).mT @ joint
        pull = step.A.mT @ joint

    # 4. The series.
    state, y = x[..., None], []
    for step, shock in zip(steps, shocks, strict=True):
        state, series = np.split(step.shift + step.A @ state + step.D @ shock, [nx], axis=1)
        y.append(series[..., 0])
    paths, push = np.stack(y, axis=1), abs(np.array(shocks)[..., 0] * driving).max(axis=(0, 2))
    if given.driving is not None:
        sd = np.stack([np.linalg.norm(step.D[:, nx:], axis=2) for step in steps], axis=1)
        push[(abs(paths - given.y) > MISSED * sd + NEGLIGIBLE * abs(given.y)).any(axis=(1, 2))] = np.inf
    return Paths(np.where(np.isfinite(given.y), given.y, paths), np.stack(regimes, axis=1), log_weight, push)


def _step(rng: Generator, system: Linear, z: Floats) -> _Step:
    """Return one period's equations by draw and regime. A Student shock is a normal one with a random scale."""
    c, H, G, a, B, F, R, dof = system
    shift = (a + B @ z)[..., None]
    D = np.concatenate((R, H @ R + G), axis=-2)
    if np.isfinite(dof).any():
        D = D * np.sqrt(dof / rng.chisquare(dof))[..., None, None]
    shifts = np.concatenate((shift, (c @ z)[..., None] + H @ shift), axis=-2)
    return _Step(shifts, np.concatenate((F, H @ F), axis=-2), D)


def _rows(step: _Step, rows: Ints) -> _Step:
    return _Step(*(part[..., rows, :] for part in step))


def _log_density(step: _Step, values: Floats, mean: Floats, cov: Floats) -> Floats:
    variance = _variance(step.A @ cov @ step.A.mT + step.D @ step.D.mT, values)
    error = values - step.shift - step.A @ mean
    squares = (error * np.linalg.solve(variance, error)).sum(axis=(-2, -1))
    return -0.5 * (squares + np.linalg.slogdet(2 * np.pi * variance)[1])


def _variance(variance: Floats, values: Floats) -> Floats:
    """Kept invertible, should a value be tied to the others. A path that has exploded has no weight anyway."""
    variance = np.where(np.isfinite(variance).all(axis=(-2, -1), keepdims=True), variance, 0.0)
    diagonal = np.diagonal(variance, axis1=-2, axis2=-1)
    floor = NEGLIGIBLE * abs(diagonal) + np.maximum((NEGLIGIBLE * values[:, 0]) ** 2, 1e-200)
    return variance + floor[..., None] * np.eye(len(values))
