"""The kernels of a logistic process. g has a row of coefficients for each move, as in `logistic.py`.

Given the path and the other moves out of i, the move i -> j is a logit regression on the periods that follow i:

    log odds[t] = offset[t] + loadings[t] . b,     b ~ N(0, I),     loadings = drivers root

Moves are rare, which makes data augmentation slow. So b is proposed from a Student distribution about the mode of that
regression. Neither the mode nor the curvature depends on the present b, and Metropolis-Hastings corrects the rest.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Flags, Floats, Indices, Ints
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.matrices import cholesky, solve_transposed
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, log, log1p, sqrt
from dmmpy.regimes.codes import state_of
from dmmpy.regimes.kinds.dirichlet import SMALLEST
from dmmpy.regimes.kinds.logistic import Logistic
from dmmpy.regimes.kinds.markov import place_of_move, stationary_distribution
from dmmpy.regimes.processes import Process

PROPOSALS, LEAST_DOF = 2, 4
MOST_NEWTON_STEPS, CLOSE_ENOUGH = 50, 0.1  # the second is a squared distance from the mode, in standard errors


class Logits(Record):
    """Arrays are padded to the most drivers. What follows `whitening` is work space for one move."""

    width: Ints  # (processes,): how many drivers each has
    drivers: Floats  # (processes, T + nf, drivers)
    loadings: Floats  # likewise
    mean: Floats  # (processes, moves, drivers)
    root: Floats  # (processes, drivers, drivers)
    whitening: Floats  # its inverse
    periods: Ints  # (T + nf,): those that follow the origin
    moved: Flags  # in each of those, whether to the target
    offset: Floats
    curvature: Floats  # (drivers, drivers), and then its Cholesky factor
    vectors: Floats  # (5, drivers)


def new_logits(processes: Sequence[Process]) -> Logits:
    logistic = {p: process for p, process in enumerate(processes) if isinstance(process, Logistic)}
    shapes = [(*process.drivers.shape, len(process.moves)) for process in logistic.values()]
    (length, width, moves), count = np.max([(0, 0, 0), *shapes], axis=0).tolist(), len(processes)
    logits = Logits(
        width=np.zeros(count, dtype=np.int64),
        drivers=np.zeros((count, length, width)),
        loadings=np.zeros((count, length, width)),
        mean=np.zeros((count, moves, width)),
        root=np.zeros((count, width, width)),
        whitening=np.zeros((count, width, width)),
        periods=np.zeros(length, dtype=np.int64),
        moved=np.zeros(length, dtype=bool),
        offset=np.zeros(length),
        curvature=np.zeros((width, width)),
        vectors=np.zeros((5, width)),
    )
    for p, process in logistic.items():
        logits.width[p] = used = len(process.root)
        logits.drivers[p, :, :used], logits.loadings[p, :, :used] = process.drivers, process.drivers @ process.root
        logits.mean[p, : len(process.moves), :used] = process.mean
        logits.root[p, :used, :used], logits.whitening[p, :used, :used] = process.root, process.whitening
    return logits


@inlined
def _log_odds(logits: Logits, p: int, size: int, g: Floats, t: int, i: int, j: int) -> float:
    """Return the log odds of moving from i to j, against staying."""
    total, width = 0.0, logits.width[p]
    if j != i:
        for d in range(width):
            total += logits.drivers[p, t, d] * g[place_of_move(i, j, size) * width + d]
    return total


@kernel
def set_logistic(logits: Logits, p: int, size: int, g: Floats, t: int, P: Floats) -> None:
    """Fill the P of period t."""
    for i in range(size):
        top = total = 0.0
        for j in range(size):
            P[i, j] = _log_odds(logits, p, size, g, t, i, j)
            top = max(top, P[i, j])
        for j in range(size):
            P[i, j] = exp(P[i, j] - top) if P[i, j] < top else 1.0
            total += P[i, j]
        for j in range(size):
            P[i, j] = max(P[i, j] / total, SMALLEST)


@kernel
def draw_logits(
    rng: Generator,
    logits: Logits,
    p: int,
    size: int,
    path: Indices,
    stride: int,
    start: int,
    g: Floats,
    scratch: Floats,
) -> None:
    """Draw the logit coefficients given a path, or from the prior if that is empty.

    `start` is its first state, or negative if that has no say.
    """
    width, b = logits.width[p], logits.vectors[0]
    for i in range(size):
        for j in range(size):
            if j == i:
                continue
            if path.size == 0:
                for d in range(width):
                    b[d] = rng.standard_normal()
                _set_move(logits, p, place_of_move(i, j, size), b, g)
            else:
                count = _gather(logits, p, size, path, stride, g, i, j)
                _draw_move(rng, logits, p, size, count, start, place_of_move(i, j, size), g, scratch)


@kernel
def _set_move(logits: Logits, p: int, move: int, b: Floats, g: Floats) -> None:
    width = logits.width[p]
    for d in range(width):
        g[move * width + d] = logits.mean[p, move, d]
        for e in range(width):
            g[move * width + d] += logits.root[p, d, e] * b[e]


@kernel
def _gather(logits: Logits, p: int, size: int, path: Indices, stride: int, g: Floats, i: int, j: int) -> int:
    """Fill `periods`, `moved` and `offset`, and return their number.

    offset[t] = drivers[t] . mean[i, j] - log of the sum over l other than j of exp(drivers[t] . g[i, l])
    """
    count = 0
    for t in range(1, path.size):
        if state_of(path[t - 1], stride, size) != i:
            continue
        offset = rivals = 0.0
        for d in range(logits.width[p]):
            offset += logits.drivers[p, t, d] * logits.mean[p, place_of_move(i, j, size), d]
        for other in range(size):
            if other != i and other != j:
                rivals += _softplus(_log_odds(logits, p, size, g, t, i, other) - rivals)
        logits.periods[count], logits.offset[count] = t, offset - rivals
        logits.moved[count] = state_of(path[t], stride, size) == j
        count += 1
    return count


@inlined
def _softplus(x: float) -> float:
    return max(x, 0.0) + log1p(exp(-abs(x)))


@kernel
def _draw_move(
    rng: Generator, logits: Logits, p: int, size: int, count: int, start: int, move: int, g: Floats, scratch: Floats
) -> None:
    width, dof = logits.width[p], LEAST_DOF + 2 * logits.width[p]
    b, trial, mode, L = logits.vectors[0], logits.vectors[1], logits.vectors[2], logits.curvature
    _find_mode(logits, p, count)
    for d in range(width):
        b[d] = 0.0
        for e in range(width):
            b[d] += logits.whitening[p, d, e] * (g[move * width + e] - logits.mean[p, move, e])
    log_density = _log_weight(logits, p, count, b, dof) + _log_start(logits, p, size, g, start, scratch)
    for _ in range(PROPOSALS):
        spread = sqrt(dof / 2 / rng.standard_gamma(dof / 2))
        for d in range(width):
            trial[d] = spread * rng.standard_normal()
        solve_transposed(L, width, trial)
        for d in range(width):
            trial[d] += mode[d]
        _set_move(logits, p, move, trial, g)
        proposed = _log_weight(logits, p, count, trial, dof) + _log_start(logits, p, size, g, start, scratch)
        if log(1 - rng.random()) < proposed - log_density:
            log_density = proposed
            for d in range(width):
                b[d] = trial[d]
    _set_move(logits, p, move, b, g)


@kernel
def _log_start(logits: Logits, p: int, size: int, g: Floats, start: int, scratch: Floats) -> float:
    """Return the log probability of the first state, under the stationary distribution of the first P."""
    if start < 0:
        return 0.0
    set_logistic(logits, p, size, g, 0, scratch[1])
    stationary_distribution(scratch[1], size, scratch[2, 0], scratch[0])
    return log(scratch[2, 0, start])


@kernel
def _log_weight(logits: Logits, p: int, count: int, b: Floats, dof: int) -> float:
    """The regression's log posterior less the proposal's log density, but for a constant."""
    width, mode, squares = logits.width[p], logits.vectors[2], 0.0
    for d in range(width):
        white = 0.0
        for e in range(d, width):
            white += logits.curvature[e, d] * (b[e] - mode[e])
        squares += white * white
    return _log_posterior(logits, p, count, b, False) + (dof + width) / 2 * log1p(squares / dof)


@kernel
def _log_posterior(logits: Logits, p: int, count: int, b: Floats, with_slopes: bool) -> float:
    """Return the log posterior of one move's coefficients b.

    `with_slopes` leaves its gradient in `vectors[3]`, and minus its second derivatives in `curvature`.
    """
    width, gradient, curvature, total, product = logits.width[p], logits.vectors[3], logits.curvature, 0.0, 1.0
    for d in range(width):
        total -= b[d] * b[d] / 2
        if with_slopes:
            gradient[d] = -b[d]
            for e in range(d + 1):
                curvature[d, e] = 1.0 * (d == e)
    for n in range(count):
        x, odds = logits.loadings[p, logits.periods[n]], logits.offset[n]
        for d in range(width):
            odds += x[d] * b[d]
        small = exp(-abs(odds))
        total, product = total + logits.moved[n] * odds - max(odds, 0.0), product * (1 + small)
        if product > 1e200:  # which spares most logarithms
            total, product = total - log(product), 1.0
        if with_slopes:
            chance = (1.0 if odds > 0 else small) / (1 + small)
            for d in range(width):
                gradient[d] += (logits.moved[n] - chance) * x[d]
                for e in range(d + 1):
                    curvature[d, e] += chance * (1 - chance) * x[d] * x[e]
    return total - log(product)


@kernel
def _find_mode(logits: Logits, p: int, count: int) -> None:
    """Put the posterior mode in `vectors[2]`, by Newton's steps from zero. A step that leads downhill is halved."""
    width, mode, gradient, step = logits.width[p], logits.vectors[2], logits.vectors[3], logits.vectors[4]
    L, best = logits.curvature, -np.inf
    for d in range(width):
        mode[d] = step[d] = 0.0
    for _ in range(MOST_NEWTON_STEPS):
        log_density = _log_posterior(logits, p, count, mode, True)
        cholesky(L[:width])
        if log_density < best:
            for d in range(width):
                step[d] /= 2
                mode[d] -= step[d]
            continue
        best, distance = log_density, 0.0
        for d in range(width):
            step[d] = gradient[d]
            for e in range(d):
                step[d] -= L[d, e] * step[e]
            step[d] /= L[d, d]
            distance += step[d] * step[d]
        solve_transposed(L, width, step)
        for d in range(width):
            mode[d] += step[d]
        if distance < CLOSE_ENOUGH:
            return
