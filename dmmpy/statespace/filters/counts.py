"""The probability of a count given its predictor e, and its integral over a normal predictor.

    Poisson:             y log(m) - m - log y!,                       m = exposure exp(e)
    the other two:       y v - n log(1 + exp(v)) + log(a binomial coefficient)
        binomial:            v = e,                     n = trials
        negative binomial:   v = log(m / dispersion),   n = y + dispersion

All are concave in e, also when summed over a range of counts. The integrals take the trapezoid rule, which for such
smooth integrands is right to eight digits at a step of one sd (Trefethen and Weideman 2014).
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import entry, inlined, kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, lgamma, log, log1p, sqrt
from dmmpy.statespace.laws import Laws

LAWS = ("poisson", "negative_binomial", "binomial")
POISSON, NEGATIVE_BINOMIAL, BINOMIAL = range(3)
STIRLING, MOST_LISTED = 1e3, 128
LONGEST_STEP = 0.5  # of the rule: exp(-exp(e)) falls too steeply for more
NEGLIGIBLE, MOST_NODES, MOST_NEWTON_STEPS, FARTHEST = 1e-9, 20_000, 200, 1.5

# A log probability, its slope in e, and minus its second derivative.
Curve: TypeAlias = tuple[float, float, float]


class Counts(Record):
    law: int
    low: Floats  # (T, ny): the least that a count may be; NaN where it is missing
    high: Floats  # (T, ny): and the most, which differs only at a bound
    sizes: Floats  # (T,): the log exposures, or the trials
    dispersion: Floats  # (2,): with its logarithm
    constant: Floats  # (T, ny): the part of the log probability of `low` that is free of e
    listed: Floats  # the same for each small count, where it does not depend on the period


def new_counts(laws: Laws, y: Floats) -> Counts:
    assert laws.counts
    law, sizes, (low, high) = LAWS.index(laws.counts.name), laws.counts.sizes[: len(y)], laws.intervals(y)
    low = np.where(np.isnan(y), np.nan, low + 0.5)
    counts = Counts(
        law,
        low,
        high - 0.5,
        sizes.copy() if law == BINOMIAL else np.log(sizes),
        np.zeros(2),
        0 * y,
        np.zeros(0 if law == BINOMIAL else MOST_LISTED),
    )
    set_dispersion(counts, 1.0)
    return counts


@entry
def set_dispersion(counts: Counts, dispersion: float) -> None:
    counts.dispersion[0], counts.dispersion[1] = dispersion, log(dispersion)
    listed = counts.listed
    listed[:] = math.nan
    for t in range(counts.low.shape[0]):
        for i in range(counts.low.shape[1]):
            y = counts.low[t, i] if counts.low[t, i] > 0 else 0.0
            if y >= listed.size:
                counts.constant[t, i] = _constant(counts, t, y)
                continue
            if math.isnan(listed[int(y)]):
                listed[int(y)] = _constant(counts, t, y)
            counts.constant[t, i] = listed[int(y)]


@kernel
def _constant(counts: Counts, t: int, y: float) -> float:
    if counts.law == POISSON:
        return -lgamma(y + 1)
    return _log_rising(counts.sizes[t] + 1 - y if counts.law == BINOMIAL else counts.dispersion[0], y) - lgamma(y + 1)


@kernel
def _log_rising(x: float, y: float) -> float:
    """Return log Gamma(x + y) - log Gamma(x). For a large x the two would cancel, and Stirling's series serves."""
    if x < STIRLING:
        return lgamma(x + y) - lgamma(x)
    return (x - 0.5) * log1p(y / x) + y * log(x + y) - y + (1 / (x + y) - 1 / x) / 12


@inlined
def _curve_of(counts: Counts, t: int, y: float, predictor: float) -> Curve:
    """Without the constant."""
    if counts.law == POISSON:
        mean = exp(predictor + counts.sizes[t])
        return y * (predictor + counts.sizes[t]) - mean, y - mean, mean
    v = predictor if counts.law == BINOMIAL else predictor + counts.sizes[t] - counts.dispersion[1]
    n = counts.sizes[t] if counts.law == BINOMIAL else y + counts.dispersion[0]
    odds = exp(-abs(v))
    lesser = odds / (1 + odds)
    slope = y - n + n * lesser if v > 0 else y - n * lesser
    softened = log(1 + odds) if odds > 1e-3 else log1p(odds)  # which is slower
    return (y - n if v > 0 else y) * v - n * softened, slope, n * lesser * (1 - lesser)


@inlined
def curve_at(counts: Counts, t: int, i: int, predictor: float) -> Curve:
    if counts.high[t, i] > counts.low[t, i]:
        return _curve_of_bound(counts, t, counts.low[t, i], counts.high[t, i], predictor)
    value, slope, curvature = _curve_of(counts, t, counts.low[t, i], predictor)
    return value + counts.constant[t, i], slope, curvature


@kernel
def _curve_of_bound(counts: Counts, t: int, low: float, high: float, predictor: float) -> Curve:
    """The probability above a bound is one less that below it, unless that would lose its digits."""
    if low > 0:
        value, slope, curvature = _curve_of_range(counts, t, 0.0, low - 1, predictor)
        if value < -1e-5:
            odds = exp(value) / -math.expm1(value)
            return log(-math.expm1(value)), -odds * slope, odds * (slope * slope * (1 + odds) - curvature)
    return _curve_of_range(counts, t, low, high, predictor)


@kernel
def _curve_of_range(counts: Counts, t: int, low: float, high: float, predictor: float) -> Curve:
    """The slope of a sum's logarithm is the mean of its terms' slopes, and their variance takes from the curvature."""
    top, mass, slopes, bends, y = -math.inf, 0.0, 0.0, 0.0, low
    while y <= min(high, low + MOST_NODES):
        value, slope, curvature = _curve_of(counts, t, y, predictor)
        value += _constant(counts, t, y)
        if not value > top + log(NEGLIGIBLE):
            break
        kept, weight, top = exp(min(top - value, 0.0)), exp(min(value - top, 0.0)), max(top, value)
        mass, slopes = kept * mass + weight, kept * slopes + weight * slope
        bends, y = kept * bends + weight * (curvature - slope * slope), y + 1
    return top + log(mass), slopes / mass, bends / mass + (slopes / mass) ** 2


@kernel
def _peak(counts: Counts, t: int, i: int, mean: float, variance: float) -> tuple[float, float]:
    """Return about the mode of the predictor given the count, by Newton's steps, and the step of the rule there."""
    mode, precision, farthest, last_step = mean, 1 / variance, FARTHEST, 0.0
    for _ in range(MOST_NEWTON_STEPS):
        _, slope, curvature = curve_at(counts, t, i, mode)
        precision = max(curvature, 0.0) + 1 / variance
        step = (slope - (mode - mean) / variance) / precision
        farthest *= 0.5 if step * last_step < 0 else 1.0
        mode, last_step = mode + min(max(step, -farthest), farthest), step
        if not step * step * precision > 0.1:
            break
    if counts.high[t, i] > counts.low[t, i]:  # a bound has a sharp edge, wherever the mode lies
        precision = max(precision, 1 + (counts.low[t, i] or counts.high[t, i]))
    return mode, min(1 / sqrt(precision), LONGEST_STEP) if precision < math.inf else LONGEST_STEP


@inlined
def _log_joint(counts: Counts, t: int, i: int, mean: float, variance: float, predictor: float) -> float:
    return curve_at(counts, t, i, predictor)[0] - 0.5 * (predictor - mean) ** 2 / variance


@kernel
def integrate(counts: Counts, t: int, i: int, mean: float, variance: float) -> tuple[float, float, float]:
    """Return a count's log probability if its predictor is normal, and then the predictor's mean and variance."""
    mode, step = _peak(counts, t, i, mean, variance)
    top, mass, first, second = _log_joint(counts, t, i, mean, variance, mode), 1.0, 0.0, 0.0
    for side in (-1, 1):
        for node in range(1, MOST_NODES):
            weight = exp(_log_joint(counts, t, i, mean, variance, mode + side * node * step) - top)
            if not weight > NEGLIGIBLE * mass:
                break
            mass, first, second = mass + weight, first + weight * side * node, second + weight * node * node
    log_mass = top + log(mass * step / sqrt(2 * math.pi * variance))
    spread = step * step * (second / mass - (first / mass) ** 2)
    return log_mass if log_mass < math.inf else -math.inf, mode + step * first / mass, spread


@kernel
def draw_predictor(rng: Generator, counts: Counts, t: int, i: int, mean: float, variance: float) -> float:
    """Draw a normal predictor given its count, among the nodes of the rule with a random offset."""
    mode, step = _peak(counts, t, i, mean, variance)
    chosen = origin = mode + step * (rng.random() - 0.5)
    top, mass = _log_joint(counts, t, i, mean, variance, origin), 1.0
    for side in (-1, 1):
        for node in range(1, MOST_NODES):
            weight = exp(_log_joint(counts, t, i, mean, variance, origin + side * node * step) - top)
            if not weight > NEGLIGIBLE * mass:
                break
            mass += weight
            if rng.random() * mass < weight:
                chosen = origin + side * node * step
    return chosen
