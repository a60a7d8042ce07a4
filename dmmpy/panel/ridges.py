"""Moves along the ridges on which the factors and the parameters trade off, where drawing each in turn would crawl.

    scaling:    f[k] times c, with its sds and means;         the loadings on it over c
    shifting:   f[k] plus d, with its means;                  each constant less d times the loading
    shearing:   f[k] plus a f[j];                             each loading on j less a times that on k

Each is a group of transformations, and c, d or a is drawn from the posterior times the Jacobian (Liu and Sabatti 2000).
Most members' likelihoods do not change, so only the others are filtered: the factor's, and its first series'.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import entry, inlined, kernel
from dmmpy.jit.records import Bank, Record, Shelf
from dmmpy.jit.scalars import exp, log
from dmmpy.panel.factors import Factors, hand_out
from dmmpy.panel.links import Link, write_factors
from dmmpy.panel.model import Panel
from dmmpy.panel.ridge_finding import NONE, Ridge, ridges_of
from dmmpy.priors.table import PriorTable, log_prior, tabulate
from dmmpy.statespace.filters.target import load_point, log_likelihood

FIRST_WIDTH, LEARNING_RATE, WIDTH_IN_STEPS = 0.1, 0.05, 4.0
MOST_STEPS_OUT, MOST_SHRINKS = 8, 200


class Ridges(Record):
    ridges: Bank[Ridge]
    widths: Floats  # (ridges,): of the slices
    # The parameters of all members together
    priors: PriorTable
    first: Ints  # (members + 1,): each one's first coordinate
    point: Floats
    theta: Floats
    # Where the present ridge begins
    origin: Floats
    loadings: Floats  # theta there
    values: Floats  # (T,): of its factor


def new_ridges(panel: Panel, links: list[Link]) -> Ridges:
    found, first = ridges_of(panel), np.cumsum([0, *(len(link.point) for link in links)])
    steps = [factor.sampler.particulars.scales.step for factor in panel.factors] + [1.0]
    widths = FIRST_WIDTH * np.array([steps[ridge.factor] / steps[ridge.source] for ridge in found])
    shelf = Shelf(found or [Ridge(0, 0)])
    (point, origin), (theta, loadings) = np.zeros((2, first[-1])), np.zeros((2, len(panel.priors)))
    return Ridges(
        shelf, widths, tabulate(panel.priors), first, point, theta, origin, loadings, np.zeros(len(panel.padded.y))
    )


@entry
def move_along_ridges(rng: Generator, ridges: Ridges, factors: Factors, learns: bool) -> None:
    """Move the members' points and the factors' values, and hand those out."""
    for m in range(factors.members):
        for i in range(factors.links[m].point.size):
            ridges.point[ridges.first[m] + i] = factors.links[m].point[i]
    for number in range(ridges.widths.size):
        ridge = ridges.ridges[number]
        log_prior(ridges.priors, ridges.point, ridges.loadings)
        for i in range(ridges.point.size):
            ridges.origin[i] = ridges.point[i]
        for t in range(ridges.values.size):
            ridges.values[t] = factors.values[t, ridge.factor]
        step = _slice(rng, ridges, factors, ridge, ridges.widths[number])
        if learns:
            ridges.widths[number] += LEARNING_RATE * (WIDTH_IN_STEPS * abs(step) - ridges.widths[number])
        for m in range(factors.members):
            _hand_point(ridges, factors, m)
        hand_out(factors)


@kernel
def _slice(rng: Generator, ridges: Ridges, factors: Factors, ridge: Ridge, width: float) -> float:
    """Draw a step by slice sampling (Neal 2003), and go there."""
    level = _go(ridges, factors, ridge, 0.0) + log(1 - rng.random())
    left, to_left = -width * rng.random(), int(MOST_STEPS_OUT * rng.random())
    right, to_right = left + width, MOST_STEPS_OUT - 1 - to_left
    while to_left > 0 and _go(ridges, factors, ridge, left) > level:
        left, to_left = left - width, to_left - 1
    while to_right > 0 and _go(ridges, factors, ridge, right) > level:
        right, to_right = right + width, to_right - 1
    for _ in range(MOST_SHRINKS):
        step = left + (right - left) * rng.random()
        if _go(ridges, factors, ridge, step) > level:
            return step
        left, right = (step, right) if step < 0 else (left, step)
    _go(ridges, factors, ridge, 0.0)
    return 0.0


@kernel
def _go(ridges: Ridges, factors: Factors, ridge: Ridge, step: float) -> float:
    """Go a step from the origin. Return the log posterior there, less a constant, plus the log Jacobian."""
    point, f, k = ridges.point, factors.values, ridge.factor
    is_scaling = ridge.source == k
    c = exp(step) if is_scaling else 1.0
    for i in range(point.size):
        point[i] = ridges.origin[i]
    for i in ridge.raised:
        point[i] += step
    for i in ridge.grown:
        point[i] *= c
    for i in ridge.shrunk:
        point[i] /= c
    for e in range(ridge.lowered.size):
        point[ridge.lowered[e]] -= step * ridges.loadings[ridge.loadings[e]]
    for t in range(f.shape[0]):
        added = 0.0 if is_scaling else 1.0 if ridge.source == NONE else f[t, ridge.source]
        f[t, k] = c * ridges.values[t] + step * added

    total = log_prior(ridges.priors, point, ridges.theta)
    total += step * (f.shape[0] + ridge.grown.size - ridge.shrunk.size) if is_scaling else 0.0
    for m in ridge.changed:
        link = factors.links[m]
        _hand_point(ridges, factors, m)
        write_factors(link.windows, link.terms, f, link.target.data)
        if total == -math.inf or load_point(link.target, link.point) == -math.inf:
            return -math.inf
        total += log_likelihood(link.target, link.path)
    return total


@inlined
def _hand_point(ridges: Ridges, factors: Factors, m: int) -> None:
    point = factors.links[m].point
    for i in range(point.size):
        point[i] = ridges.point[ridges.first[m] + i]
