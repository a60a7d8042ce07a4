"""Stepping-out slice sampling of theta (Neal 2003), with the states integrated out."""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Labels
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.statespace.model import Target, log_posterior

# Neal's limit m on the interval, drawn at random. Once the widths are learned, checking both ends of every
# interval would take two fifths of the evaluations and rarely widen it.
MOST_WIDTHS, SHARE_STEPPING_OUT = 32, 0.125
MOST_SHRINKS = 2000  # enough to close any interval of doubles on its point
WIDTH_IN_MOVES = 6.0  # a good width, in mean lengths of a move or in standard deviations
WORTHWHILE_CORRELATION = 0.5


class Slices(Record):
    """The lines along which theta moves, and the tallies from which burn-in learns them."""

    steps: Floats  # (free, free): a row is a direction, as long as the slice's first width
    trial: Floats  # (free,)
    travel: Floats  # (free,): the summed lengths of the moves, in widths
    anchor: Floats  # (free,): the origin of `moments`
    moments: Floats  # (free + 1, free + 1): the summed outer products of (point - anchor, 1)


def new_slices(point: Floats, widths: Floats) -> Slices:
    free = len(point)
    return Slices(np.diag(widths), np.zeros(free), np.zeros(free), point.copy(), np.zeros((free + 1, free + 1)))


@kernel
def draw_theta(rng: Generator, target: Target, slices: Slices, point: Floats, path: Labels, learning: bool) -> None:
    """Move `point` once along each direction. The system is left loaded for the new point."""
    height = log_posterior(target, point, path)
    for k in range(point.size):
        step, level = slices.steps[k], height + math.log(1 - rng.random())
        left = -rng.random()
        right = left + 1
        most_widths = MOST_WIDTHS if learning or rng.random() < SHARE_STEPPING_OUT else 1
        to_left = int(most_widths * rng.random())
        to_right = most_widths - 1 - to_left
        while to_left > 0 and _height_at(target, point, step, left, slices.trial, path) >= level:
            left, to_left = left - 1, to_left - 1
        while to_right > 0 and _height_at(target, point, step, right, slices.trial, path) >= level:
            right, to_right = right + 1, to_right - 1
        for shrinks in range(MOST_SHRINKS, -1, -1):
            move = left + (right - left) * rng.random() if shrinks > 0 else 0.0
            height = _height_at(target, point, step, move, slices.trial, path)
            if height >= level:
                break
            if move < 0:
                left = move
            else:
                right = move
        slices.travel[k] += abs(move)
        for i in range(point.size):
            point[i] = slices.trial[i]


@kernel
def _height_at(target: Target, point: Floats, step: Floats, move: float, trial: Floats, path: Labels) -> float:
    for i in range(point.size):
        trial[i] = point[i] + move * step[i]
    return log_posterior(target, trial, path)


@kernel
def tally(slices: Slices, point: Floats) -> None:
    free = point.size
    for i in range(free + 1):
        first = point[i] - slices.anchor[i] if i < free else 1.0
        for j in range(free + 1):
            slices.moments[i, j] += first * (point[j] - slices.anchor[j] if j < free else 1.0)


def adapt(slices: Slices, point: Floats, turn: bool) -> None:
    """Fit the widths to the moves since the last call; with `turn`, the directions to the draws too."""
    count = slices.moments[-1, -1]
    trust = count / (count + 2)
    with np.errstate(all="ignore"):
        steps = slices.steps * (WIDTH_IN_MOVES * slices.travel[:, None] / count) ** trust
        if turn and len(point) > 1 and count >= 20 + 10 * len(point):
            steps = _decorrelated(slices.moments / count, steps)
    usable = np.isfinite(steps).all(axis=1) & steps.any(axis=1)
    slices.steps[usable] = steps[usable]
    slices.travel[:], slices.moments[:], slices.anchor[:] = 0.0, 0.0, point


def _decorrelated(moments: Floats, fallback: Floats) -> Floats:
    """Directions along which the draws were uncorrelated, if they were far from it along the axes."""
    cov = moments[:-1, :-1] - np.outer(moments[-1, :-1], moments[-1, :-1])
    sd = np.sqrt(np.diag(cov))
    correlation = cov / np.outer(sd, sd)
    if not np.isfinite(correlation).all() or abs(np.tril(correlation, -1)).max() < WORTHWHILE_CORRELATION:
        return fallback
    variances, axes = np.linalg.eigh(correlation)
    return WIDTH_IN_MOVES * (axes * np.sqrt(variances)).T * sd if variances[0] > 1e-12 else fallback
