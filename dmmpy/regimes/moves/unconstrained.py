"""A model's one Markov process on a scale without bounds, for samplers that follow a gradient."""

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.matrices import solve
from dmmpy.jit.scalars import exp, log
from dmmpy.regimes.kinds.dirichlet import floored
from dmmpy.regimes.kinds.markov import Markov, place_of_move, stationary_distribution
from dmmpy.regimes.processes import Process
from dmmpy.regimes.transitions import Regimes


def follows_gradient(process: Process) -> bool:
    """Say whether a gradient sampler moves the process's parameters. If not, it draws them given the path."""
    return type(process) is Markov and bool(process.support.all()) and process.start is None and not process.known


def unconstrained(process: Process, values: Floats) -> Floats:
    """Draws of its columns, as points for `set_unconstrained`. They have no columns unless it `follows_gradient`."""
    return log_ratios(process, values) if isinstance(process, Markov) and follows_gradient(process) else values[:, :0]


@kernel
def set_unconstrained(regimes: Regimes, point: Floats) -> float:
    """Return the prior density of the point, but for a constant."""
    if point.size == 0:
        return 0.0
    P, first = regimes.transition[0, 0], regimes.initial[0]
    return set_log_ratios(regimes.dirichlet[0], point, regimes.size[0], P, first, regimes.scratch[0])


@kernel
def unconstrained_gradient(regimes: Regimes, starts: Floats, moves: Floats, gradient: Floats) -> None:
    """Fill the gradient at the point that is set, given the expected `starts` (k,) and `moves` (k, k) of the path."""
    if gradient.size > 0:
        alpha, P, first = regimes.dirichlet[0], regimes.transition[0, 0], regimes.initial[0]
        log_ratio_gradient(alpha, P, first, regimes.size[0], starts, moves, regimes.scratch, gradient)


@kernel
def set_log_ratios(alpha: Floats, ratios: Floats, size: int, P: Floats, first: Floats, scratch: Floats) -> float:
    """Set P from log(P[i, j] / P[i, i]) for j other than i, row by row. Return their log prior, less a constant.

    Every move must be possible.
    """
    total = 0.0
    for i in range(size):
        top = mass = 0.0
        for j in range(size):
            P[i, j] = 0.0 if j == i else ratios[place_of_move(i, j, size)]
            top = max(top, P[i, j])
        for j in range(size):
            mass += exp(P[i, j] - top)
        for j in range(size):
            log_chance = P[i, j] - top - log(mass)
            total += alpha[i, j] * log_chance
            P[i, j] = floored(exp(log_chance), alpha[i, j])
    stationary_distribution(P, size, first, scratch)
    return total


@kernel
def log_ratio_gradient(
    alpha: Floats,
    P: Floats,
    pi: Floats,
    size: int,
    starts: Floats,
    moves: Floats,
    scratch: Floats,
    gradient: Floats,
) -> None:
    """Fill the log posterior's gradient, given the expected `starts` (size,) and `moves` (size, size) of the path.

    The stationary distribution moves by d pi = pi dP (I - P + 1 pi)^-1 (Schweitzer 1968). So the first state acts
    as further counts pi[i] P[i, j] u[j], where (I - P + 1 pi) u = starts / pi.
    """
    system, u, counts = scratch[0], scratch[1, 0], scratch[2, 0]
    for i in range(size):
        u[i] = starts[i] / pi[i] if pi[i] > 0 else 0.0
        for j in range(size):
            system[i, j] = (i == j) - P[i, j] + pi[j]
    solve(system, size, u)
    for i in range(size):
        total = 0.0
        for j in range(size):
            counts[j] = alpha[i, j] + moves[i, j] + pi[i] * P[i, j] * u[j]
            total += counts[j]
        for j in range(size):
            if j != i:
                gradient[place_of_move(i, j, size)] = counts[j] - P[i, j] * total


def log_ratios(process: Markov, values: Floats) -> Floats:
    """The inverse of `set_log_ratios`, for draws of the process's columns."""
    logs = process.to_working(values).reshape(len(values), process.size, process.size)
    ratios = logs - np.diagonal(logs, axis1=1, axis2=2)[:, :, None]
    return ratios[:, ~np.eye(process.size, dtype=bool)]
