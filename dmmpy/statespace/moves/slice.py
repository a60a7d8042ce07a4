"""Slice sampling of theta, with the states integrated out.

Burn-in steps out (Neal 2003), which needs no knowledge of the posterior, and fits a Student t along each line.
Most later moves slice on the scale of that t's distribution function (Heiner et al. 2024). There the density is
nearly flat and the whole range is an interval, so a draw is all but independent and takes about two evaluations.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log, sqrt
from dmmpy.priors.table import log_prior
from dmmpy.statespace.filters.target import Target, log_likelihood, log_posterior

MOST_WIDTHS = 32  # Neal's limit m on the interval
SHARE_STEPPING_OUT = 1 / 32  # after burn-in, for where the fitted distribution is far off
MOST_SHRINKS = 2000  # enough to close any interval of doubles on its point
WIDTH_IN_MOVES = 6.0  # a good width, in mean lengths of a move or in standard deviations
WORTHWHILE_CORRELATION = 0.5
FEWEST_TO_FIT, FARTHEST = 30, 1e3  # draws; standard deviations, past which the distribution function is too coarse
LOWEST_LEVEL = -1e300  # so that no slice holds a point at which the model does not exist


class Slices(Record):
    """The lines along which theta moves, and the tallies from which burn-in learns them."""

    used: Ints  # the lines. Those of coordinates that another move draws exactly are left out.
    steps: Floats  # (free, free): a row is a direction, as long as the slice's first width
    centre: Floats  # (free,): of the fitted distribution
    scores: Floats  # (free, free): a row measures point - centre along one line, in standard deviations, or is 0
    trial: Floats  # (free,)
    travel: Floats  # (free,): the summed lengths of the moves, in widths
    anchor: Floats  # (free,): the origin of `moments`
    moments: Floats  # (free + 1, free + 1): the summed outer products of (point - anchor, 1)


def new_slices(point: Floats, widths: Floats, left_out: Sequence[int] = ()) -> Slices:
    free = len(point)
    tallies = np.zeros(free), point.copy(), np.zeros((free + 1, free + 1))
    return Slices(
        np.setdiff1d(np.arange(free), np.array(left_out, dtype=np.int64)),
        np.diag(widths),
        np.zeros(free),
        np.zeros((free, free)),
        np.zeros(free),
        *tallies,
    )


@kernel
def slice_theta(rng: Generator, target: Target, slices: Slices, point: Floats, path: Indices, backwards: bool) -> None:
    """Move `point` once along each direction. The system is loaded for the point, before and after."""
    log_density = log_prior(target.priors, point, target.design.theta) + log_likelihood(target, path)
    for step in range(slices.used.size):
        k = slices.used[slices.used.size - 1 - step if backwards else step]
        level, (place, width) = log_density + log(1 - rng.random()), _locate(slices, k, point)
        level = max(level, LOWEST_LEVEL)
        if width > 0 and rng.random() >= SHARE_STEPPING_OUT:
            move, log_density = _by_quantiles(
                rng, target, point, slices.steps[k], slices.trial, path, level, place, width
            )
        else:
            move, log_density = _stepping_out(rng, target, point, slices.steps[k], slices.trial, path, level)
        slices.travel[k] += abs(move)
        for i in range(point.size):
            point[i] = slices.trial[i]


@kernel
def _locate(slices: Slices, k: int, point: Floats) -> tuple[float, float]:
    """The point's place along line k, and that line's width, in standard deviations of the posterior."""
    place = width = 0.0
    for i in range(point.size):
        place += slices.scores[k, i] * (point[i] - slices.centre[i])
        width += slices.scores[k, i] * slices.steps[k, i]
    return place, width


@kernel
def _stepping_out(
    rng: Generator, target: Target, point: Floats, step: Floats, trial: Floats, path: Indices, level: float
) -> tuple[float, float]:
    """Return a move within the slice above `level`, in widths, and the log density there."""
    left = -rng.random()
    right = left + 1
    to_left = int(MOST_WIDTHS * rng.random())
    to_right = MOST_WIDTHS - 1 - to_left
    while to_left > 0 and _log_density_at(target, point, step, left, trial, path) >= level:
        left, to_left = left - 1, to_left - 1
    while to_right > 0 and _log_density_at(target, point, step, right, trial, path) >= level:
        right, to_right = right + 1, to_right - 1
    for _ in range(MOST_SHRINKS):
        move = left + (right - left) * rng.random()
        log_density = _log_density_at(target, point, step, move, trial, path)
        if log_density >= level:
            return move, log_density
        left, right = (move, right) if move < 0 else (left, move)
    return 0.0, _log_density_at(target, point, step, 0.0, trial, path)


@kernel
def _by_quantiles(
    rng: Generator,
    target: Target,
    point: Floats,
    step: Floats,
    trial: Floats,
    path: Indices,
    level: float,
    place: float,
    width: float,
) -> tuple[float, float]:
    """Return a move and its log density, by slicing the density over that of a t with 2 degrees of freedom.

    At x standard deviations, that density is proportional to (2 + x^2)^-1.5. Its distribution function, stretched to
    run from -1 to 1, is x / sqrt(2 + x^2).
    """
    if not abs(place) < FARTHEST:
        return 0.0, _log_density_at(target, point, step, 0.0, trial, path)
    left, here, right = -1.0, place / sqrt(2 + place * place), 1.0
    for _ in range(MOST_SHRINKS):
        share = left + (right - left) * rng.random()
        there = share * sqrt(2 / (1 - share * share))
        if abs(there) < FARTHEST:
            log_density = _log_density_at(target, point, step, (there - place) / width, trial, path)
            if log_density + 1.5 * log((2 + there * there) / (2 + place * place)) >= level:
                return (there - place) / width, log_density
        left, right = (share, right) if share < here else (left, share)
    return 0.0, _log_density_at(target, point, step, 0.0, trial, path)


@kernel
def _log_density_at(target: Target, point: Floats, step: Floats, move: float, trial: Floats, path: Indices) -> float:
    for i in range(point.size):
        trial[i] = point[i] + move * step[i]
    return log_posterior(target, trial, path)


@kernel
def add_moments(moments: Floats, anchor: Floats, point: Floats) -> None:
    """Add the outer product of (point - anchor, 1)."""
    free = point.size
    for i in range(free + 1):
        first = point[i] - anchor[i] if i < free else 1.0
        for j in range(free + 1):
            moments[i, j] += first * (point[j] - anchor[j] if j < free else 1.0)


def tally_all(slices: Slices, points: Floats) -> None:
    """Tally these points in place of what was tallied so far."""
    with np.errstate(all="ignore"):
        terms = np.column_stack((points - points[0], np.ones(len(points))))
        slices.moments[:], slices.anchor[:] = terms.T @ terms, points[0]


def adapt(slices: Slices, point: Floats, sweeps: int, turn: bool) -> None:
    """Fit the widths to the moves of the last sweeps; with `turn`, the directions to the draws too."""
    with np.errstate(all="ignore"):
        steps = slices.steps * (WIDTH_IN_MOVES * slices.travel[:, None] / sweeps) ** (sweeps / (sweeps + 2))
        if turn and len(slices.used) > 1 and slices.moments[-1, -1] >= 20 + 10 * len(slices.used):
            used = np.ix_(slices.used, slices.used)
            steps[used] = _decorrelated(_mean_and_cov(slices)[1][used], steps[used])
    usable = np.isfinite(steps).all(axis=1) & steps.any(axis=1)
    slices.steps[usable], slices.travel[:] = steps[usable], 0.0


def forget_draws(slices: Slices, point: Floats) -> None:
    slices.moments[:], slices.anchor[:] = 0.0, point


def fit_student(slices: Slices, fewest: int = FEWEST_TO_FIT) -> None:
    """Fit a Student t along each direction to the draws that were tallied, if they are enough."""
    if slices.moments[-1, -1] < fewest:
        return
    slices.centre[:], cov = _mean_and_cov(slices)
    with np.errstate(all="ignore"):
        units = abs(slices.steps).max(axis=0, initial=0)
        in_widths = np.linalg.inv(slices.steps / units).T / units
        scores = in_widths / np.sqrt(np.diag(in_widths @ cov @ in_widths.T))[:, None]
    slices.scores[:] = np.where(np.isfinite(scores).all(axis=1, keepdims=True), scores, 0.0)


def _mean_and_cov(slices: Slices) -> tuple[Floats, Floats]:
    moments = slices.moments / slices.moments[-1, -1]
    return slices.anchor + moments[-1, :-1], moments[:-1, :-1] - np.outer(moments[-1, :-1], moments[-1, :-1])


def _decorrelated(cov: Floats, fallback: Floats) -> Floats:
    """Directions along which the draws were uncorrelated, if they were far from it along the axes."""
    sd = np.sqrt(np.diag(cov))
    correlation = cov / np.outer(sd, sd)
    if not np.isfinite(correlation).all() or abs(np.tril(correlation, -1)).max() < WORTHWHILE_CORRELATION:
        return fallback
    variances, axes = np.linalg.eigh(correlation)
    return WIDTH_IN_MOVES * (axes * np.sqrt(variances)).T * sd if variances[0] > 1e-12 else fallback
