"""The recursions of `recursions.py` for a restricted process, with the filter's weights as logarithms.

Where every move is possible, a state whose weight underflows is entered again from the others. A state that cannot be
returned to would be lost for good, although later data may favour it by more than the earlier ones told against it.
"""

import math

from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.scalars import exp, log
from dmmpy.jit.vectors import local_vector, softmax
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.transitions import Regimes, date_of, first_chance

NEGLIGIBLE = -300.0  # beside a logarithm of 0, even for a move whose probability is at its floor


@inlined
def _ways_into(P: Floats, logs: Floats, size: int, j: int, weights: Floats) -> tuple[float, float]:
    """weights[i] = exp(logs[i] - top) P[i, j], with top the largest among the origins of j. Return top and the sum."""
    top, total = -math.inf, 0.0
    for i in range(size):
        if P[i, j] > 0 and logs[i] > top:
            top = logs[i]
    for i in range(size):
        weights[i] = 0.0
        if P[i, j] > 0 and logs[i] - top > NEGLIGIBLE:
            weights[i] = P[i, j] if logs[i] == top else P[i, j] * exp(logs[i] - top)
            total += weights[i]
    return top, total


@kernel
def filter_in_logs(regimes: Regimes, log_density: Floats, shift: Floats, filtered: Floats) -> float:
    """The log likelihood of the log densities (k, T), less `shift` (T,)."""
    size, weights, last = regimes.size[0], local_vector(), shift.size - 1
    for j in range(size):
        filtered[0, j] = log(first_chance(regimes, 0, j)) + log_density[j, 0] - shift[0]
    for t in range(1, shift.size):
        P = regimes.transition[date_of(regimes, t), 0]
        for j in range(size):
            top, total = _ways_into(P, filtered[t - 1], size, j, weights)
            filtered[t, j] = top + log(total) + log_density[j, t] - shift[t]
    return softmax(filtered[last, :size], weights)


@kernel
def draw_path_in_logs(rng: Generator, regimes: Regimes, filtered: Floats, path: Indices) -> None:
    size, weights, last = regimes.size[0], local_vector(), path.size - 1
    softmax(filtered[last, :size], weights)
    path[last] = draw_index(rng, weights, size)
    for t in range(last, 0, -1):
        _ways_into(regimes.transition[date_of(regimes, t), 0], filtered[t - 1], size, path[t], weights)
        path[t - 1] = draw_index(rng, weights, size)


@kernel
def smooth_in_logs(regimes: Regimes, filtered: Floats, smoothed: Floats) -> None:
    size, weights, last = regimes.size[0], local_vector(), filtered.shape[0] - 1
    softmax(filtered[last, :size], weights)
    for j in range(size):
        smoothed[j, last] = weights[j]
    for t in range(last, 0, -1):
        P = regimes.transition[date_of(regimes, t), 0]
        for i in range(size):
            smoothed[i, t - 1] = 0.0
        for j in range(size):
            if smoothed[j, t] > 1e-30:
                total = _ways_into(P, filtered[t - 1], size, j, weights)[1]
                for i in range(size):
                    smoothed[i, t - 1] += smoothed[j, t] * weights[i] / total
