"""Recursions for a hidden Markov chain whose observations are independent given it.

They read the first process of `Regimes`. `density` (k, T) is each regime's density of each observation, divided by
the largest at that date. No transition probability is zero, so an observation however far out cannot underflow.
"""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import inlined, kernel, vectorised
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log
from dmmpy.jit.vectors import exp_of_negative
from dmmpy.regimes.processes import Regimes
from dmmpy.regimes.transitions import draw_index

RESCALE_BELOW = 1e-60


class Hidden(Record):
    density: Floats  # (k, T)
    top: Floats  # (T,): the largest log density
    filtered: Floats  # (T, k): proportional to Pr(Z[t] | y[1..t])
    smoothed: Floats  # (k, T)
    moves: Floats  # (k, k): the expected number of transitions
    weights: Floats  # (2, k)


def new_hidden(size: int, periods: int) -> Hidden:
    shapes = (size, periods), periods, (periods, size), (size, periods), (size, size), (2, size)
    return Hidden(*(np.zeros(shape) for shape in shapes))


@vectorised
def exponentiate(hidden: Hidden, size: int) -> float:
    """Turn the log densities in `density` into relative ones. Return the logarithm of what was divided out."""
    top, total = hidden.top, 0.0
    for t in range(top.size):
        top[t] = hidden.density[0, t]
    for j in range(1, size):
        row = hidden.density[j]
        for t in range(top.size):
            top[t] = row[t] if row[t] > top[t] else top[t]
    for j in range(size):
        exp_of_negative(hidden.density[j], top)
    for t in range(top.size):
        total += top[t]
    return total


@kernel
def filter_forwards(hidden: Hidden, regimes: Regimes) -> float:
    """The log likelihood of the relative densities."""
    size = regimes.size[0]
    if size == 2:
        return _filter_two(hidden, regimes)
    if size == 3:  # the same code, but a size known when compiling takes the loops away
        return _filter(hidden, regimes, 3)
    return _filter(hidden, regimes, size)


@inlined
def _filter(hidden: Hidden, regimes: Regimes, size: int) -> float:
    P, filtered, log_scale, total = regimes.transition[0], hidden.filtered, 0.0, 0.0
    for j in range(size):
        filtered[0, j] = regimes.initial[0, j] * hidden.density[j, 0]
        total += filtered[0, j]
    for before in range(filtered.shape[0] - 1):
        if total < RESCALE_BELOW:
            log_scale += log(total)
            for i in range(size):
                filtered[before, i] /= total
        total = 0.0
        for j in range(size):
            ahead = filtered[before, 0] * P[0, j]
            for i in range(1, size):
                ahead += filtered[before, i] * P[i, j]
            ahead *= hidden.density[j, before + 1]
            filtered[before + 1, j] = ahead
            total += ahead
    return log_scale + log(total)


@inlined
def _filter_two(hidden: Hidden, regimes: Regimes) -> float:
    """The same in registers, so that no period waits for memory."""
    P, density, filtered, log_scale = regimes.transition[0], hidden.density, hidden.filtered, 0.0
    p00, p01, p10, p11 = P[0, 0], P[0, 1], P[1, 0], P[1, 1]
    ahead0, ahead1, total = regimes.initial[0, 0], regimes.initial[0, 1], 1.0
    for t in range(filtered.shape[0]):
        first, second = ahead0 * density[0, t], ahead1 * density[1, t]
        total = first + second
        if total < RESCALE_BELOW:
            first, second, log_scale, total = first / total, second / total, log_scale + log(total), 1.0
        filtered[t, 0], filtered[t, 1] = first, second
        ahead0, ahead1 = first * p00 + second * p10, first * p01 + second * p11
    return log_scale + log(total)


@kernel
def draw_path(rng: Generator, hidden: Hidden, regimes: Regimes, path: Indices) -> None:
    """Fill `path` with a draw given y, backwards from the filtered probabilities (Chib 1996)."""
    P, size, filtered = regimes.transition[0], regimes.size[0], hidden.filtered
    state = path[path.size - 1] = draw_index(rng, filtered[path.size - 1], size)
    for t in range(path.size - 2, -1, -1):
        u = rng.random()
        if size == 2:  # answering for both next states first keeps the periods from waiting on each other
            choices = _previous(filtered[t], P, 2, 0, u) + 2 * _previous(filtered[t], P, 2, 1, u)
            state = choices >> state & 1
        else:
            state = _previous(filtered[t], P, size, state, u)
        path[t] = state


@inlined
def _previous(filtered: Floats, P: Floats, size: int, after: int, u: float) -> int:
    total = 0.0
    for i in range(size):
        total += filtered[i] * P[i, after]
    left, chosen = total * u, 0
    for i in range(size - 1):
        left -= filtered[i] * P[i, after]
        chosen += left >= 0
    return chosen


@kernel
def draw_one_at_a_time(rng: Generator, hidden: Hidden, regimes: Regimes, path: Indices) -> None:
    """The direct Gibbs sampler: each regime given its two neighbours (Albert and Chib 1993)."""
    P, size, weights = regimes.transition[0], regimes.size[0], hidden.weights[0]
    for t in range(path.size):
        for j in range(size):
            weights[j] = hidden.density[j, t] * (P[path[t - 1], j] if t > 0 else regimes.initial[0, j])
            if t + 1 < path.size:
                weights[j] *= P[j, path[t + 1]]
        path[t] = draw_index(rng, weights, size)


@kernel
def smooth(hidden: Hidden, regimes: Regimes) -> None:
    """Fill `smoothed` and `moves`, after the filter."""
    size = regimes.size[0]
    if size == 2:
        _smooth(hidden, regimes, 2)
    else:
        _smooth(hidden, regimes, size)


@inlined
def _smooth(hidden: Hidden, regimes: Regimes, size: int) -> None:
    P, smoothed, last = regimes.transition[0], hidden.smoothed, hidden.top.size - 1
    ratio, total = hidden.weights[0], 0.0
    for j in range(size):
        total += hidden.filtered[last, j]
    for j in range(size):
        smoothed[j, last] = hidden.filtered[last, j] / total
        for i in range(size):
            hidden.moves[i, j] = 0.0
    for t in range(last - 1, -1, -1):
        filtered = hidden.filtered[t]
        for j in range(size):
            ahead = 0.0
            for i in range(size):
                ahead += filtered[i] * P[i, j]
            ratio[j] = smoothed[j, t + 1] * (1 / ahead)
        for i in range(size):
            total = 0.0
            for j in range(size):
                move = filtered[i] * P[i, j] * ratio[j]
                hidden.moves[i, j] += move
                total += move
            smoothed[i, t] = total


@kernel
def viterbi(hidden: Hidden, regimes: Regimes, path: Indices) -> None:
    """Fill `path` with the likeliest one. `filtered` is used for the best path into each regime."""
    P, size, best = regimes.transition[0], regimes.size[0], hidden.filtered
    for t in range(path.size):
        total = 0.0
        for j in range(size):
            into = regimes.initial[0, j] if t == 0 else 0.0
            for i in range(size if t > 0 else 0):
                into = max(into, best[t - 1, i] * P[i, j])
            best[t, j] = into * hidden.density[j, t]
            total += best[t, j]
        for j in range(size):
            best[t, j] /= total
    for t in range(path.size - 1, -1, -1):
        top = -1.0
        for i in range(size):
            score = best[t, i] * (P[i, path[t + 1]] if t + 1 < path.size else 1.0)
            if score > top:
                path[t], top = i, score
