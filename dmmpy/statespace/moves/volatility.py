"""A joint move of a common volatility's path, its indicator and the size of the sds that it multiplies.

"Calm throughout" says much the same as "wild but for one calm spell", with sds that are smaller by the ratio. Moves of
the path given the sds, and of the sds given the path, hardly ever get from one to the other.

Multiplying all those sds by s does about the same to the sds of the filter's errors, and leaves the errors alone. So
the standardised errors e of one calm filter give a hidden Markov model that stands in for the true one:

    e[t] ~ N(0, s^2) in calm periods,     N(0, (s ratio)^2) in wild ones,     but for periods with an event

With log s on a ladder through the present value, its posterior of (s, indicator, path) can be drawn from exactly.
Metropolis-Hastings accepts the draw by the true likelihood over the stand-in's.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Flags, Floats, Indices, Ints
from dmmpy.jit.kernels import kernel, vectorised
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, log
from dmmpy.jit.vectors import exp_in_lanes, softmax
from dmmpy.priors.table import log_prior
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.groups import state_in
from dmmpy.regimes.paths import chance_after
from dmmpy.regimes.transitions import Regimes, chance, draw_process_from_prior, first_chance
from dmmpy.statespace.filters.kalman import log_density, times
from dmmpy.statespace.filters.target import Target, load_point, log_likelihood, log_posterior
from dmmpy.statespace.filters.updates import Updates

# The ladder's rungs; those from a calm sd to the wild one; and those below the sd that fits all errors best.
RUNGS, RUNGS_A_RATIO, RUNGS_BELOW = 16, 8, 11
LEAST_EMISSION, PERIODS_A_LOGARITHM = 1e-30, 8  # so that their product cannot underflow
SHORTEST_WINDOW, WINDOWS_IN_A_SAMPLE, LARGEST_SQUARE = 12, 16, 6.0


class CommonVolatility(Record):
    """It serves a target of one series, which keeps its updates."""

    process: int
    events: Ints  # the processes of outliers and shifts
    ratio: int  # a column of theta
    indicator: int  # likewise, or -1
    switch: int  # the indicator's coordinate, or -1 if it is not free
    sds: Ints  # their coordinates, which are logarithms
    reference: float  # the `_log_size` of the sds in the calm filter
    point: Floats  # as proposed
    path: Indices  # likewise
    squares: Floats  # (T,): e^2; NaN where it says nothing of s
    inverse_sds: Floats  # (RUNGS + RUNGS_A_RATIO,): 1 / s
    emissions: Floats  # (T, RUNGS + RUNGS_A_RATIO): the densities of e
    wild: Floats  # (T, RUNGS): the filtered probabilities
    masses: Floats  # (2, RUNGS): the factors of the likelihoods that are not yet in `weights`
    weights: Floats  # (2, RUNGS): without the volatility and with it; logarithms at first


def new_volatility(
    process: int, events: Ints, columns: tuple[int, int, int], sds: Ints, point: Floats, periods: int
) -> CommonVolatility:
    """`columns` are `ratio`, `indicator` and `switch`. The point has sds of a usual size."""
    ladder = RUNGS + RUNGS_A_RATIO
    proposal = point.copy(), np.zeros(periods, dtype=np.uint32)
    stand_in = np.zeros(periods), np.zeros(ladder), np.zeros((periods, ladder)), np.zeros((periods, RUNGS))
    reference = float(_log_size(point, sds))
    return CommonVolatility(process, events, *columns, sds, reference, *proposal, *stand_in, *np.zeros((2, 2, RUNGS)))


@kernel
def move_volatility(
    rng: Generator, target: Target, regimes: Regimes, volatility: CommonVolatility, point: Floats, path: Indices
) -> None:
    """The system is loaded for the point, before and after."""
    theta = target.design.theta
    is_present = volatility.indicator < 0 or theta[volatility.indicator] != 0
    if not is_present:
        draw_process_from_prior(rng, regimes, volatility.process, path)
    spacing, log_odds = log(theta[volatility.ratio]) / RUNGS_A_RATIO, -log_likelihood(target, path)
    log_s = _log_size(point, volatility.sds) - volatility.reference
    place = (log_s - _filter_calmly(target, regimes, volatility, point, path, -log_s)) / spacing + RUNGS_BELOW
    if 0 <= place < RUNGS:
        old = int(place)
        for rung in range(volatility.inverse_sds.size):
            volatility.inverse_sds[rung] = exp(-log_s - (rung - old) * spacing)
        _filter_ladder(regimes, volatility)
        has_volatility, new = _draw_rung(rng, target, volatility, point, old, spacing)
        _draw_path(rng, regimes, volatility, new, has_volatility)
        log_odds += _log_stand_in(regimes, volatility, path, old, is_present)
        log_odds -= _log_stand_in(regimes, volatility, volatility.path, new, has_volatility)
        _shift(volatility, point, (new - old) * spacing, has_volatility)
        exists = load_point(target, volatility.point) > -math.inf
        if exists and log(1 - rng.random()) < log_odds + log_likelihood(target, volatility.path):
            for i in range(point.size):
                point[i] = volatility.point[i]
            for t in range(path.size):
                path[t] = volatility.path[t]
    load_point(target, point)
    if volatility.indicator >= 0 and theta[volatility.indicator] == 0:
        _draw_from_prior(rng, regimes, volatility.process, path)


@kernel
def _log_size(point: Floats, sds: Ints) -> float:
    """Return the logarithm of the largest of the sds."""
    largest = -math.inf
    for i in sds:
        largest = max(largest, point[i])
    return largest


@kernel
def _shift(volatility: CommonVolatility, point: Floats, shift: float, has_volatility: bool) -> None:
    """Fill `volatility.point`."""
    for i in range(point.size):
        volatility.point[i] = point[i]
    for i in volatility.sds:
        volatility.point[i] += shift
    if volatility.switch >= 0:
        volatility.point[volatility.switch] = abs(point[volatility.switch]) * (1 if has_volatility else -1)


@kernel
def _filter_calmly(
    target: Target, regimes: Regimes, volatility: CommonVolatility, point: Floats, path: Indices, shift: float
) -> float:
    """Fill `squares`, and `volatility.path` with a calm path. Return the log s that fits them best, or NaN.

    Nothing of this depends on what the move changes.
    """
    groups, p, updates = regimes.groups, volatility.process, target.updates
    for t in range(path.size):
        volatility.path[t] = path[t] - groups.stride[p] * state_in(groups, p, path[t])
    _shift(volatility, point, shift, True)
    if log_posterior(target, volatility.point, volatility.path) == -math.inf:
        return math.nan
    total, count = 0.0, 0.0
    for t in range(path.size):
        counts = updates.precision[t, 0] > 0 and t >= target.data.given
        for event in volatility.events[: volatility.events.size * (volatility.path[t] > 0)]:
            counts &= state_in(groups, event, path[t]) == 0
        volatility.squares[t] = updates.error[t, 0] ** 2 * updates.precision[t, 0] if counts else math.nan
        if counts:
            total, count = total + volatility.squares[t], count + 1
    return log(total / count) / 2 if count > 0 else math.nan


@vectorised
def _filter_ladder(regimes: Regimes, volatility: CommonVolatility) -> None:
    """Fill `emissions`, `wild`, and `weights` with the stand-in's log likelihoods. The rungs run side by side."""
    p, emissions, wild, masses = volatility.process, volatility.emissions, volatility.wild, volatility.masses
    for rung in range(RUNGS):
        masses[0, rung] = masses[1, rung] = 1.0
        volatility.weights[0, rung] = volatility.weights[1, rung] = 0.0
    for t in range(volatility.squares.size):
        square = volatility.squares[t]
        for rung in range(RUNGS + RUNGS_A_RATIO):
            inverse = volatility.inverse_sds[rung]
            density = max(inverse * exp_in_lanes(-0.5 * square * inverse * inverse), LEAST_EMISSION)
            emissions[t, rung] = density if square >= 0 else 1.0
        if t == 0:
            entering = staying = first_chance(regimes, p, 1)
        else:
            entering, staying = chance(regimes, p, t, 0, 1), chance(regimes, p, t, 1, 1)
        before = wild[max(t - 1, 0)]
        for rung in range(RUNGS):
            ahead = entering + (staying - entering) * before[rung]
            if_wild = ahead * emissions[t, rung + RUNGS_A_RATIO]
            total = if_wild + (1 - ahead) * emissions[t, rung]
            wild[t, rung] = if_wild / total
            masses[0, rung] *= emissions[t, rung]
            masses[1, rung] *= total
        if (t + 1) % PERIODS_A_LOGARITHM == 0 or t + 1 == volatility.squares.size:
            _take_logarithms(masses.reshape(-1), volatility.weights.reshape(-1))


@kernel
def _take_logarithms(masses: Floats, logs: Floats) -> None:
    for i in range(masses.size):
        logs[i], masses[i] = logs[i] + log(masses[i]), 1.0


@kernel
def _draw_rung(
    rng: Generator, target: Target, volatility: CommonVolatility, point: Floats, old: int, spacing: float
) -> tuple[bool, int]:
    """Draw the indicator and the rung from the stand-in's posterior. The point is on the rung `old`."""
    priors, theta, weights, column = target.priors, target.design.theta, volatility.weights, volatility.indicator
    presence = 1.0 if column < 0 else priors.low[column] if volatility.switch < 0 else priors.parameters[column, 0]
    for rung in range(RUNGS):
        _shift(volatility, point, (rung - old) * spacing, True)
        log_density = log_prior(priors, volatility.point, theta)
        weights[0, rung] += log_density + log(1 - presence)
        weights[1, rung] += log_density + log(presence)
    softmax(weights.reshape(-1), weights.reshape(-1))
    chosen = draw_index(rng, weights.reshape(-1), 2 * RUNGS)
    return chosen >= RUNGS, chosen % RUNGS


@kernel
def _draw_path(rng: Generator, regimes: Regimes, volatility: CommonVolatility, rung: int, is_present: bool) -> None:
    """Add wild spells to the calm `volatility.path`, by backward sampling. An absent volatility needs none yet."""
    p, path, after = volatility.process, volatility.path, -1
    for t in range(path.size - 1 if is_present else -1, -1, -1):
        if_wild, if_calm = volatility.wild[t, rung], 1 - volatility.wild[t, rung]
        if after >= 0:
            if_wild *= chance(regimes, p, t + 1, 1, after)
            if_calm *= chance(regimes, p, t + 1, 0, after)
        after = int(rng.random() * (if_wild + if_calm) < if_wild)
        path[t] += regimes.groups.stride[p] * after


@kernel
def _log_stand_in(regimes: Regimes, volatility: CommonVolatility, path: Indices, rung: int, is_present: bool) -> float:
    """Return the stand-in's log likelihood along a path."""
    density = 0.0, 1.0
    for t in range(path.size):
        is_wild = is_present and state_in(regimes.groups, volatility.process, path[t]) == 1
        density = times(density, (0.0, volatility.emissions[t, rung + RUNGS_A_RATIO * is_wild] ** -2))
    return log_density(density)


@kernel
def _draw_from_prior(rng: Generator, regimes: Regimes, p: int, path: Indices) -> None:
    """Draw the path of a process that does nothing, and leave the other processes as they are."""
    for t in range(path.size):
        state = int(rng.random() >= chance_after(regimes, p, t, path[t - 1], 0))
        path[t] += regimes.groups.stride[p] * (state - state_in(regimes.groups, p, path[t]))


def wilder_half(updates: Updates) -> Flags:
    """Mark the periods around which a filter's errors are larger than usual.

    A chain starts with these as wild, since it drops spells more easily than it finds them.
    """
    squares = (updates.error**2 * updates.precision)[:, 0]
    capped = np.minimum(squares, LARGEST_SQUARE * np.median(squares[squares > 0]) if squares.any() else math.inf)
    half = max(SHORTEST_WINDOW, len(squares) // WINDOWS_IN_A_SAMPLE) // 2
    sums = np.cumsum(np.pad(capped, (half + 1, half), "reflect"))
    nearby = sums[2 * half + 1 :] - sums[: len(squares)]
    return np.asarray(nearby > np.median(nearby))
