"""Finding where a chain can start, also under priors so vague that their draws are absurd."""

import itertools
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.priors.prior import Prior, draw_from_priors, to_working
from dmmpy.regimes.paths import draw_from_prior, lasting_regimes
from dmmpy.regimes.transitions import Regimes, parameters_of
from dmmpy.statespace.design.faults import why_impossible
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.particles import log_summed_posteriors, most_particles, new_particles
from dmmpy.statespace.filters.target import Target, log_posteriors
from dmmpy.statespace.model import StateSpaceModel

CANDIDATES = (32, 256, 2048)  # more are tried only if none of the fewer has any density
CLIMBS, SEARCHING_PARTICLES, MOST_CONSTANT_PATHS = 3, 256, 64
SCATTERED, ABSURD = 8, 3.0  # prior draws; a loss of log density for each observation
STRIDES = 4.0 ** np.arange(-12, 13)

Origin: TypeAlias = tuple[Floats, Indices, Floats]  # a point, a path, and the posterior's widths there


def find_start(rng: Generator, design: Design, target: Target, regimes: Regimes) -> Origin:
    """A point of high density, a path that is possible with it, and the posterior's widths there."""
    priors = design.model.priors
    for count in CANDIDATES:
        points = _candidates(rng, priors, count if any(prior.is_free for prior in priors) else 1)
        for path in _paths(rng, regimes, design.model):
            log_densities = _log_densities(target, points, path)
            if np.isfinite(log_densities).any():
                point = points[np.argmax(log_densities)].copy()
                return point, path, _climb(rng, priors, target, point, path)
        if (found := _by_particles(rng, target, regimes, points)) is not None:
            return *found, _climb(rng, priors, target, *found)
    raise why_impossible(design, target, points)


def start_at_medians(rng: Generator, design: Design, target: Target, regimes: Regimes) -> Origin | None:
    """Return a start at the priors' medians, which suits priors that follow the data. None if it has no density.

    It has every optional part, since a chain drops one more easily than it finds one.
    """
    priors, path = design.model.priors, np.zeros(design.model.periods, dtype=np.uint32)
    theta = np.array([[1.0 if prior.is_indicator else prior.quantile(np.array(0.5)) for prior in priors]])
    point = to_working(priors, theta)
    draw_from_prior(rng, regimes, path)
    if not np.isfinite(_log_densities(target, point, path)[0]):
        return None
    return point[0], path, _prior_widths(rng, priors)


def _prior_widths(rng: Generator, priors: tuple[Prior, ...]) -> Floats:
    spread = np.subtract(*np.quantile(to_working(priors, draw_from_priors(rng, priors, 64)), [0.75, 0.25], axis=0))
    return np.where(np.isfinite(spread) & (spread > 0), spread, 1.0)


def scatter_point(rng: Generator, priors: tuple[Prior, ...], target: Target, point: Floats, path: Indices) -> bool:
    """Move `point` to a draw from the prior, or uphill from one that is absurd. False if none suits the path."""
    points = np.vstack((to_working(priors, draw_from_priors(rng, priors, SCATTERED)), point))
    log_densities = _log_densities(target, points, path)
    if not np.isfinite(log_densities).any():
        return False
    chosen = np.isfinite(log_densities).argmax()
    point[:] = points[chosen]
    if log_densities[chosen] < log_densities.max() - ABSURD * np.isfinite(target.data.y).sum():
        _climb(rng, priors, target, point, path)
    return True


def _log_densities(target: Target, points: Floats, path: Indices) -> Floats:
    log_densities = np.empty(len(points))
    log_posteriors(target, np.ascontiguousarray(points), path, log_densities)
    return log_densities


def _paths(rng: Generator, regimes: Regimes, model: StateSpaceModel) -> Iterator[Indices]:
    """A path from the prior; then, since that may be impossible in a model without noise, constant ones."""
    path = np.zeros(model.periods, dtype=np.uint32)
    draw_from_prior(rng, regimes, path)
    yield path
    if model.regimes > 1:
        for z in itertools.islice(lasting_regimes(model.processes), MOST_CONSTANT_PATHS):
            yield np.full(model.periods, z, dtype=np.uint32)


def _by_particles(rng: Generator, target: Target, regimes: Regimes, points: Floats) -> tuple[Floats, Indices] | None:
    """Find a start with a particle filter, for data that only special paths can produce."""
    periods, out = len(target.data.y), np.empty(1)
    if len(regimes.groups.code) == 1 or not target.system.noiseless[0]:
        return None
    room = min(SEARCHING_PARTICLES, most_particles(regimes.groups, traced=periods))
    particles, paths = new_particles(target, regimes.groups, room, traced=True), np.zeros((1, periods), dtype=np.uint32)
    psi = parameters_of(regimes)[None]
    for point in points[:8].copy():
        log_summed_posteriors(rng, target, regimes, particles, point[None], psi, paths[:0], paths, out)
        if out[0] > -np.inf:
            return point, paths[0]
    return None


def _candidates(rng: Generator, priors: tuple[Prior, ...], count: int) -> Floats:
    """Prior draws, in which ever more entries give way to numbers of ordinary size. They have every optional part."""
    theta = draw_from_priors(rng, priors, count)
    theta[:, [prior.is_indicator for prior in priors]] = 1.0
    low, high = np.array([(prior.low, prior.high) for prior in priors]).reshape(-1, 2).T
    decades = rng.uniform(-2, 0, (count, 1)) + rng.normal(size=theta.shape) * rng.choice([0.2, 1, 3], (count, 1))
    size = 10.0**decades
    signed = size * rng.choice([-1, 1], theta.shape)
    ordinary = np.where((low < signed) & (signed < high), signed, np.where(high <= 0, high - size, low + size))
    replace = (rng.random(theta.shape) < np.linspace(0, 2, count)[:, None]) & (low < ordinary) & (ordinary < high)
    return to_working(priors, np.where(replace, ordinary, theta))


def _climb(rng: Generator, priors: tuple[Prior, ...], target: Target, point: Floats, path: Indices) -> Floats:
    """Move `point` uphill, one axis at a time, by strides of every size. Return the widths at the end."""
    spread = _prior_widths(rng, priors)
    widths = spread.copy()
    axes = np.flatnonzero([not prior.is_indicator for prior in priors if prior.is_free]).tolist()
    for _ in range(CLIMBS):
        for axis in axes:
            reach = widths[axis] * STRIDES[max(4, spread[axis] / widths[axis]) >= STRIDES]
            moves = np.concatenate(([0.0], reach, -reach))
            trials = np.tile(point, (len(moves), 1))
            trials[:, axis] += moves
            log_densities = _log_densities(target, trials, path)
            point[:] = trials[np.argmax(log_densities)]
            near = moves[log_densities >= log_densities.max() - 2]
            widths[axis] = max(2 * np.ptp(near), abs(moves[np.argmax(log_densities)]) / 2, reach[0])
    return widths
