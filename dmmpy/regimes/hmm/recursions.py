"""Recursions for a hidden Markov chain whose observations are independent given it (Hamilton 1989).

They read the first process of `Regimes`. With f[j, t] the density of y[t] in state j, and P that of period t:

    ahead[t, j]    = sum over i of filtered[t-1, i] P[i, j]
    filtered[t, j] = ahead[t, j] f[j, t]
    smoothed[i, t] = filtered[t, i] * sum over j of P[i, j] smoothed[j, t+1] / ahead[t+1, j]

`filtered` is rescaled only when it gets small, which keeps a division out of most periods.
A restricted process takes the recursions of `in_logs.py`.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import entry, inlined, kernel, vectorised
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, log
from dmmpy.jit.vectors import LOCAL_LENGTH, exp_of_negative, local_vector
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.hmm.in_logs import draw_path_in_logs, filter_in_logs, smooth_in_logs
from dmmpy.regimes.transitions import Regimes, chance, date_of, first_chance, known_factor

RESCALE_BELOW, UNDERFLOWING = 1e-60, 1e-200


class Hidden(Record):
    log_density: Floats  # (k, T)
    density: Floats  # (k, T): over the largest at that date, and at least 1e-300 unless known states rule it out
    top: Floats  # (T,): the largest log density
    filtered: Floats  # (T, k): proportional to Pr(Z[t] | y[1..t]); if the process is restricted, its logarithm
    smoothed: Floats  # (k, T)
    moves: Floats  # (k, k): the expected number of transitions, unless the process is restricted


def new_hidden(size: int, periods: int) -> Hidden:
    if size > LOCAL_LENGTH:
        raise ValueError(f"these recursions have room for {LOCAL_LENGTH} states")
    log_density, density, smoothed = np.zeros((3, size, periods))
    filtered, moves = np.zeros((periods, size)), np.zeros((size, size))
    return Hidden(log_density, density, np.zeros(periods), filtered, smoothed, moves)


@kernel
def exponentiate(hidden: Hidden, regimes: Regimes) -> float:
    """Let the known states join `log_density`, and fill `density`. Return the logarithm of what was divided out."""
    size, dates = regimes.size[0], regimes.known.dates
    for t in range(dates):
        for j in range(size):
            if known_factor(regimes, 0, t, j) != 1:
                hidden.log_density[j, t] += log(known_factor(regimes, 0, t, j))
    total = _exponentiate(hidden, size)
    for t in range(dates):
        for j in range(size):
            if known_factor(regimes, 0, t, j) == 0:
                hidden.density[j, t] = 0.0
    return total + regimes.known.log_ahead[0]


@vectorised
def _exponentiate(hidden: Hidden, size: int) -> float:
    top, total = hidden.top, 0.0
    for t in range(top.size):
        top[t] = hidden.log_density[0, t]
    for j in range(1, size):
        row = hidden.log_density[j]
        for t in range(top.size):
            top[t] = row[t] if row[t] > top[t] else top[t]
    for j in range(size):
        exp_of_negative(hidden.log_density[j], top, hidden.density[j])
    for t in range(top.size):
        total += top[t]
    return total


@kernel
def filter_forwards(hidden: Hidden, regimes: Regimes) -> float:
    """The log likelihood of the relative densities."""
    size = regimes.size[0]
    if regimes.restricted:
        return filter_in_logs(regimes, hidden.log_density, hidden.top, hidden.filtered)
    return _filter_few(hidden, regimes, size) if 2 <= size <= 4 else _filter(hidden, regimes, size)


@vectorised
def _filter_few(hidden: Hidden, regimes: Regimes, size: int) -> float:
    if size == 2:
        return _filter(hidden, regimes, 2)
    return _filter(hidden, regimes, 3) if size == 3 else _filter(hidden, regimes, 4)


@inlined
def ahead_of(P: Floats, before: Floats, size: int, j: int) -> float:
    """The weight of state j, from the weights of the period before."""
    total = before[0] * P[0, j]
    for i in range(1, size):
        total += before[i] * P[i, j]
    return total


@inlined
def _filter(hidden: Hidden, regimes: Regimes, size: int) -> float:
    filtered, ahead, weights = hidden.filtered, local_vector(), local_vector()
    periods, log_scale, total = filtered.shape[0], 0.0, 1.0
    for j in range(size):
        ahead[j] = first_chance(regimes, 0, j)
    for t in range(periods):
        total = 0.0
        for j in range(size):
            filtered[t, j] = weights[j] = ahead[j] * hidden.density[j, t]
            total += weights[j]
        if total < RESCALE_BELOW:
            log_scale, total = log_scale + _rescale(hidden, regimes, t, total), 1.0
            for j in range(size):
                weights[j] = filtered[t, j]
        if t + 1 < periods:
            P = regimes.transition[date_of(regimes, t + 1), 0]
            for j in range(size):
                ahead[j] = ahead_of(P, weights, size, j)
    return log_scale + log(total)


@kernel
def _rescale(hidden: Hidden, regimes: Regimes, t: int, total: float) -> float:
    """Make period t's weights, whose sum is `total`, sum to one. Return the logarithm of what was divided out."""
    size, weights, shift = regimes.size[0], hidden.filtered[t], 0.0
    if total < UNDERFLOWING:  # the state that fits best cannot be reached, so take the period again in logs
        P, shift, total = regimes.transition[date_of(regimes, t), 0], -math.inf, 0.0
        for j in range(size):
            ahead = ahead_of(P, hidden.filtered[t - 1], size, j) if t > 0 else first_chance(regimes, 0, j)
            weights[j] = log(ahead) + hidden.log_density[j, t] - hidden.top[t]
            shift = max(shift, weights[j])
        for j in range(size):
            weights[j] = exp(weights[j] - shift)
            total += weights[j]
    for j in range(size):
        weights[j] /= total
    return shift + log(total)


@entry
@vectorised
def draw_path(rng: Generator, hidden: Hidden, regimes: Regimes, path: Indices) -> None:
    """Draw `path` backwards, after the filter has run (Chib 1996).

    Pr(S[t] = i | S[t+1] = j, y) is proportional to filtered[t, i] P[i, j].
    """
    size, filtered = regimes.size[0], hidden.filtered
    if regimes.restricted:
        draw_path_in_logs(rng, regimes, filtered, path)
        return
    state = path[path.size - 1] = draw_index(rng, filtered[path.size - 1], size)
    for t in range(path.size - 2, -1, -1):
        P, u = regimes.transition[date_of(regimes, t + 1), 0], rng.random()
        if size == 2:  # answering for both next states first keeps the periods from waiting on each other
            choices = _previous(P, filtered[t], 2, 0, u) + 2 * _previous(P, filtered[t], 2, 1, u)
            state = choices >> state & 1
        else:
            state = _previous(P, filtered[t], size, state, u)
        path[t] = state


@inlined
def _previous(P: Floats, filtered: Floats, size: int, after: int, u: float) -> int:
    """The sums are those of `ahead_of`, so rounding cannot choose a state of weight zero."""
    threshold, below, chosen = u * ahead_of(P, filtered, size, after), 0.0, 0
    for i in range(size - 1):
        below += filtered[i] * P[i, after]
        chosen += threshold >= below
    return chosen


@vectorised
def draw_one_at_a_time(rng: Generator, hidden: Hidden, regimes: Regimes, path: Indices) -> None:
    """The direct Gibbs sampler: each regime given its two neighbours (Albert and Chib 1993)."""
    size, weights = regimes.size[0], local_vector()
    for t in range(path.size):
        for j in range(size):
            into = chance(regimes, 0, t, path[t - 1], j) if t > 0 else first_chance(regimes, 0, j)
            onward = chance(regimes, 0, t + 1, j, path[t + 1]) if t + 1 < path.size else 1.0
            weights[j] = hidden.density[j, t] * into * onward
        path[t] = draw_index(rng, weights, size)


@kernel
def smooth(hidden: Hidden, regimes: Regimes) -> None:
    """Fill `smoothed` and `moves`, after the filter."""
    size = regimes.size[0]
    for i in range(size):
        for j in range(size):
            hidden.moves[i, j] = 0.0
    if regimes.restricted:
        smooth_in_logs(regimes, hidden.filtered, hidden.smoothed)
    elif 2 <= size <= 4:
        _smooth_few(hidden, regimes, size)
    else:
        _smooth(hidden, regimes, size)


@vectorised
def _smooth_few(hidden: Hidden, regimes: Regimes, size: int) -> None:
    if size == 2:
        _smooth(hidden, regimes, 2)
    elif size == 3:
        _smooth(hidden, regimes, 3)
    else:
        _smooth(hidden, regimes, 4)


@inlined
def _smooth(hidden: Hidden, regimes: Regimes, size: int) -> None:
    smoothed, last, ratio, total = hidden.smoothed, hidden.top.size - 1, local_vector(), 0.0
    for j in range(size):
        total += hidden.filtered[last, j]
    for j in range(size):
        smoothed[j, last] = hidden.filtered[last, j] / total
    for t in range(last - 1, -1, -1):
        P, filtered, moves = regimes.transition[date_of(regimes, t + 1), 0], hidden.filtered[t], hidden.moves
        for j in range(size):
            ahead = ahead_of(P, filtered, size, j)
            ratio[j] = smoothed[j, t + 1] * (1 / ahead) if ahead > 1e-300 else 0.0
        for i in range(size):
            total = 0.0
            for j in range(size):
                move = filtered[i] * P[i, j] * ratio[j]
                moves[i, j] += move
                total += move
            smoothed[i, t] = total


@kernel
def viterbi(hidden: Hidden, regimes: Regimes, path: Indices) -> None:
    """Fill `path` with the likeliest one (Viterbi 1967). `filtered` gets the best log density into each state."""
    size, best = regimes.size[0], hidden.filtered
    for j in range(size):
        best[0, j] = log(first_chance(regimes, 0, j)) + hidden.log_density[j, 0]
    for t in range(1, path.size):
        for j in range(size):
            best[t, j] = _best_way_into(regimes, t, best[t - 1], j)[1] + hidden.log_density[j, t]
    last = path.size - 1
    path[last] = 0
    for j in range(size):
        if best[last, j] > best[last, path[last]]:
            path[last] = j
    for t in range(last, 0, -1):
        path[t - 1] = _best_way_into(regimes, t, best[t - 1], path[t])[0]


@kernel
def _best_way_into(regimes: Regimes, t: int, before: Floats, j: int) -> tuple[int, float]:
    origin, top = 0, -math.inf
    for i in range(regimes.size[0]):
        score = before[i] + log(chance(regimes, 0, t, i, j))
        if score > top:
            origin, top = i, score
    return origin, top
