"""Each period's regime given the others, with the covariances integrated out.

A covariance of many series fits the very periods that it was drawn from, and so holds them in its regime. Without it, a
residual e is judged by the other periods alone. With S the prior's scale plus their sums of products, and v its degrees
of freedom plus their number, e is Student:

    log p(e) = log Gamma((v + 1) / 2) - log Gamma((v + 1 - ny) / 2) - log det(S) / 2 - (v + 1) / 2 log(1 + e' S^-1 e)

but for a constant. The covariances are then drawn afresh.
"""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.matrices import cholesky
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import lgamma, log, sqrt
from dmmpy.jit.vectors import accumulate, dot, softmax
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.transitions import chance, first_chance, known_factor
from dmmpy.regression.algebra import copy_matrix, draw_inverse_wishart, invert_lower
from dmmpy.regression.model import RegressionModel
from dmmpy.regression.priors.density import draw_scale
from dmmpy.regression.state import Model, Parameters, Work

FEWEST_SERIES = 4
LEAST_LEFT = 1e-12  # of a regime's volume without one of its periods, below which rounding has taken all digits


class CollapsedPath(Record):
    """By regime, with all of its periods. The arrays have no rows if the move is not made."""

    squares: Floats  # (k, ny, ny): S
    whiten: Floats  # (k, ny, ny): the inverse of its Cholesky factor
    dof: Floats  # (k,): v
    constants: Floats  # (k, 2): the terms of log p that do not depend on e, for a further period and for one of its own
    logs: Floats  # (k,)


def new_collapsed_path(model: RegressionModel) -> CollapsedPath:
    form = model.form
    has_own_covariances = "cov" in form.switches and not (form.diagonal or form.structural) and model.size > 1
    k = model.size if has_own_covariances and form.ny >= FEWEST_SERIES and not model.process.is_restricted else 0
    squares, whiten = np.zeros((2, k, form.ny, form.ny))
    return CollapsedPath(squares, whiten, np.zeros(k), np.zeros((k, 2)), np.zeros(k))


@kernel
def draw_collapsed_path(rng: Generator, model: Model, now: Parameters, work: Work, move: CollapsedPath) -> None:
    size, path = now.regimes.size[0], work.path
    for k in range(size):
        draw_scale(rng, model, now, work, work.whiten[k], move.squares[k])
        move.dof[k] = model.prior.wishart_dof
    for t in range(model.sample.given, path.size):
        _count(work, move, t, path[t], 1.0)
    for k in range(size):
        _factorise(work, move, k)

    for t in range(model.sample.given, path.size):
        old, logs = path[t], move.logs[:size]
        for k in range(size):
            into = chance(now.regimes, 0, t, path[t - 1], k) if t > 0 else first_chance(now.regimes, 0, k)
            onward = chance(now.regimes, 0, t + 1, k, path[t + 1]) if t + 1 < path.size else 1.0
            logs[k] = log(into * onward * known_factor(now.regimes, 0, t, k)) + _log_predictive(work, move, t, k)
            if model.student:  # the density of the period's weight, but for what all regimes share
                half = now.dof[k] / 2
                logs[k] += half * (log(half * work.weight[t]) - work.weight[t]) - lgamma(half)
        softmax(logs, logs)
        path[t] = draw_index(rng, logs, size)
        if path[t] != old:
            _count(work, move, t, old, -1.0)
            _count(work, move, t, path[t], 1.0)
            _factorise(work, move, old)
            _factorise(work, move, path[t])

    for k in range(size):
        draw_inverse_wishart(rng, move.squares[k], move.dof[k], 0, now.root[k], work.square[1], False)
        invert_lower(now.root[k], work.whiten[k])


@kernel
def _residual(work: Work, t: int, k: int, e: Floats) -> None:
    for i in range(e.size):
        e[i] = sqrt(work.weight[t]) * work.residual[k, i, t]


@kernel
def _count(work: Work, move: CollapsedPath, t: int, k: int, times: float) -> None:
    e = work.vector[0, : move.squares.shape[1]]
    _residual(work, t, k, e)
    move.dof[k] += times
    for i in range(e.size):
        accumulate(move.squares[k, i], times * e[i], e)


@kernel
def _factorise(work: Work, move: CollapsedPath, k: int) -> None:
    root, ny, log_volume = work.square[0], move.squares.shape[1], 0.0
    copy_matrix(move.squares[k], root)
    cholesky(root)
    invert_lower(root, move.whiten[k])
    for i in range(ny):
        log_volume += log(root[i, i])
    for own in range(2):
        move.constants[k, own] = (
            lgamma((move.dof[k] - own + 1) / 2) - lgamma((move.dof[k] - own + 1 - ny) / 2) - log_volume
        )


@kernel
def _log_predictive(work: Work, move: CollapsedPath, t: int, k: int) -> float:
    """In the period's own regime S has it already. With q = e' S^-1 e, leaving it out multiplies det(S) by 1 - q."""
    e, q = work.vector[0, : move.squares.shape[1]], 0.0
    _residual(work, t, k, e)
    for i in range(e.size):
        q += dot(e, move.whiten[k, i]) ** 2
    if work.path[t] == k:
        return move.constants[k, 1] + (move.dof[k] - 1) / 2 * log(max(1 - q, LEAST_LEFT))
    return move.constants[k, 0] - (move.dof[k] + 1) / 2 * log(1 + q)
