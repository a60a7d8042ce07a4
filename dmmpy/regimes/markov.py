"""A Markov chain: Pr(S[t] = j | S[t-1] = i) = P[i, j], with Dirichlet rows.

S[1] has the stationary law of P, unless its law is given.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import inlined, kernel, vectorised
from dmmpy.jit.matrices import solve
from dmmpy.jit.scalars import exp, log
from dmmpy.regimes.dirichlet import DirichletProcess, draw_dirichlet, floored, relax_dirichlet

SCARCE = 0.25  # a Dirichlet shape below which most draws are negligible


@dataclass(frozen=True)
class Markov(DirichletProcess):
    dynamics, has_spells = "Markov", True

    def with_states(self, size: int) -> "Markov":
        """The first so many."""
        return replace(self, dirichlet=self.dirichlet[:size, :size])

    @property
    def is_exchangeable(self) -> bool:
        return treats_states_alike(self.dirichlet)

    @property
    def own_columns(self) -> Ints:
        """The probabilities of staying."""
        return np.arange(self.size) * (self.size + 1)

    def permuted_columns(self, order: Ints) -> Ints:
        return (order[:, :, None] * self.size + order[:, None, :]).reshape(len(order), self.size**2)

    def long_run_shares(self, values: Floats) -> Floats | None:
        return stationary_shares(values.reshape(self.size, self.size)) if self.start is None else None

    def durations(self, values: Floats, levels: Sequence[float]) -> Floats | None:
        return spell_lengths(values[:, self.own_columns], levels)


def treats_states_alike(rows: Floats) -> bool:
    """Whether a matrix from -> to has one entry for staying, and one for moving."""
    stays = np.eye(len(rows), dtype=bool)
    return len(set(rows[stays])) == 1 and len(set(rows[~stays])) <= 1


def stationary_shares(P: Floats) -> Floats:
    """The solution of law (I - P + 1) = 1, among the states that are not NaN."""
    size = int(np.isfinite(P[0]).sum())
    return np.linalg.lstsq((np.eye(size) - P[:size, :size] + 1).T, np.ones(size))[0].astype(float)


def spell_lengths(stays: Floats, levels: Sequence[float]) -> Floats | None:
    """Quantiles of 1 / (1 - P[i, i]), from draws (draws, k) of P[i, i]. Infinite for a state that is never left."""
    leaving = np.maximum(1 - np.quantile(stays, levels, axis=0).T, 1e-16)
    return np.where((stays == 1).all(axis=0)[:, None], np.inf, 1 / leaving) if stays.shape[1] > 1 else None


@kernel
def stationary_law(transition: Floats, size: int, law: Floats, scratch: Floats) -> None:
    """Solve law P = law by state reduction (Grassmann, Taksar and Heyman 1985). State 0 must be reachable from all.

    Take the last state n out, and watch the chain only while it is elsewhere. It then moves by

        P[i, j] + P[i, n] P[n, j] / (1 - P[n, n])

    and keeps its stationary law, up to a factor. Repeat until one state is left, and then put the states back in turn:
    law[n] (1 - P[n, n]) is what flows into n. The awkward case is a P[n, n] near one, so 1 - P[n, n] is summed from the
    rest of its row. Nothing is subtracted, and tiny probabilities keep their digits.
    """
    for i in range(size):
        for j in range(size):
            scratch[i, j] = transition[i, j]
    for last in range(size - 1, 0, -1):
        leaving = 0.0
        for j in range(last):
            leaving += scratch[last, j]
        for i in range(last):
            scratch[i, last] /= leaving
            for j in range(last):
                scratch[i, j] += scratch[i, last] * scratch[last, j]
    law[0] = 1.0
    for j in range(1, size):
        law[j] = 0.0
        for i in range(j):
            law[j] += law[i] * scratch[i, j]
        total = 1 + law[j]
        for i in range(j + 1):
            law[i] /= total


@kernel
def set_markov(values: Floats, room: int, size: int, P: Floats) -> None:
    """`values` has rows of length `room`, of which `size` states are in use."""
    for i in range(size):
        for j in range(size):
            P[i, j] = values[i * room + j]


@kernel
def write_markov(P: Floats, room: int, size: int, values: Floats) -> None:
    for i in range(room):
        for j in range(room):
            values[i * room + j] = P[i, j] if max(i, j) < size else np.nan


@kernel
def count_moves(states: Indices, path: Indices, size: int, counts: Floats) -> None:
    """`states` has the process's state in each regime."""
    if size == states.size == 2:
        _count_between_two(path[:-1], path[1:], counts)
        return
    for i in range(size):
        for j in range(size):
            counts[i, j] = 0.0
    for t in range(1, path.size):
        counts[states[path[t - 1]], states[path[t]]] += 1


@vectorised
def _count_between_two(origins: Indices, targets: Indices, counts: Floats) -> None:
    """By sums, which unlike a table's cells can be added up in lanes."""
    leaving = arriving = staying = 0  # of the second state
    for t in range(origins.size):
        origin, target = int(origins[t]), int(targets[t])
        leaving, arriving, staying = leaving + origin, arriving + target, staying + (origin & target)
    counts[0, 0], counts[0, 1] = origins.size - leaving - arriving + staying, arriving - staying
    counts[1, 0], counts[1, 1] = leaving - staying, staying


@kernel
def draw_rows(rng: Generator, alpha: Floats, counts: Floats, size: int, relax: bool, P: Floats, out: Floats) -> None:
    """out[i] ~ Dirichlet(alpha[i] + counts[i]). With `relax` they are overrelaxed from P, which must have that law."""
    for i in range(size):
        if relax and alpha[i, i] + counts[i, i] >= 1:
            relax_dirichlet(rng, alpha[i], counts[i], size, P[i], out[i])
        else:
            draw_dirichlet(rng, alpha[i], counts[i], size, out[i])


@kernel
def draw_markov(
    rng: Generator,
    alpha: Floats,
    counts: Floats,
    size: int,
    start: int,
    relax: bool,
    P: Floats,
    first: Floats,
    scratch: Floats,
) -> None:
    """Draw the P of a stationary chain given a path that begins in the state `start`. A negative one gives the prior.

        p(P | path) is proportional to law(P)[start] times the product over i of Dirichlet(P[i]; alpha[i] + counts[i])

    So the Dirichlet rows are a proposal, accepted by the ratio of the stationary laws at `start`.
    `scratch` is (3, size, size).
    """
    proposal, law = scratch[1], scratch[2, 0]
    draw_rows(rng, alpha, counts, size, relax, P, proposal)
    stationary_law(proposal, size, law, scratch[0])
    if start < 0 or rng.random() * first[start] < law[start]:
        _take_over(proposal, law, size, P, first)
    if start >= 0:
        _draw_with_way_in(rng, alpha, counts, size, start, P, first, scratch)


@kernel
def _draw_with_way_in(
    rng: Generator, alpha: Floats, counts: Floats, size: int, start: int, P: Floats, first: Floats, scratch: Floats
) -> None:
    """A second proposal, for when the prior all but forbids moves into `start` and the path has none.

    The rows then put P[i, start] near zero, where law(P)[start] vanishes with it, and nearly all are refused.
    So each such entry gets one more count, which the ratio of acceptance takes off again.
    """
    proposal, law, row, scarce = scratch[1], scratch[2, 0], scratch[0, 0], False
    for i in range(size):
        scarce |= i != start and 0 < alpha[i, start] + counts[i, start] < SCARCE
    if not scarce:
        return
    ratio = 1.0
    for i in range(size):
        extra = i != start and 0 < alpha[i, start] + counts[i, start] < SCARCE
        for j in range(size):
            row[j] = counts[i, j] + (extra and j == start)
        draw_dirichlet(rng, alpha[i], row, size, proposal[i])
        if extra:
            ratio *= P[i, start] / proposal[i, start]
    stationary_law(proposal, size, law, scratch[0])
    if rng.random() * first[start] < ratio * law[start]:
        _take_over(proposal, law, size, P, first)


@kernel
def _take_over(proposal: Floats, law: Floats, size: int, P: Floats, first: Floats) -> None:
    for i in range(size):
        first[i] = law[i]
        for j in range(size):
            P[i, j] = proposal[i, j]


@kernel
def set_log_ratios(alpha: Floats, ratios: Floats, size: int, P: Floats, first: Floats, scratch: Floats) -> float:
    """From log(P[i, j] / P[i, i]) for j other than i, row by row. Return their prior density, but for a constant.

    Every move must be possible.
    """
    total = 0.0
    for i in range(size):
        top = mass = 0.0
        for j in range(size):
            P[i, j] = 0.0 if j == i else ratios[_ratio_of(i, j, size)]
            top = max(top, P[i, j])
        for j in range(size):
            mass += exp(P[i, j] - top)
        for j in range(size):
            log_chance = P[i, j] - top - log(mass)
            total += alpha[i, j] * log_chance
            P[i, j] = floored(exp(log_chance), alpha[i, j])
    stationary_law(P, size, first, scratch)
    return total


@kernel
def log_ratio_gradient(
    alpha: Floats,
    P: Floats,
    law: Floats,
    size: int,
    starts: Floats,
    moves: Floats,
    scratch: Floats,
    gradient: Floats,
) -> None:
    """Of the log posterior, given the expected `starts` (size,) and `moves` (size, size) of the path.

    The stationary law moves by d law = law dP (I - P + 1 law)^-1 (Schweitzer 1968). So the first state acts as further
    counts law[i] P[i, j] u[j], where (I - P + 1 law) u = starts / law.
    """
    system, u, counts = scratch[0], scratch[1, 0], scratch[2, 0]
    for i in range(size):
        u[i] = starts[i] / law[i] if law[i] > 0 else 0.0
        for j in range(size):
            system[i, j] = (i == j) - P[i, j] + law[j]
    solve(system, size, u)
    for i in range(size):
        total = 0.0
        for j in range(size):
            counts[j] = alpha[i, j] + moves[i, j] + law[i] * P[i, j] * u[j]
            total += counts[j]
        for j in range(size):
            if j != i:
                gradient[_ratio_of(i, j, size)] = counts[j] - P[i, j] * total


@inlined
def _ratio_of(i: int, j: int, size: int) -> int:
    return i * (size - 1) + j - (j > i)


def log_ratios(process: Markov, values: Floats) -> Floats:
    """The inverse of `set_log_ratios`, for draws of the process's columns."""
    logs = process.to_working(values).reshape(len(values), process.size, process.size)
    ratios = logs - np.diagonal(logs, axis1=1, axis2=2)[:, :, None]
    return ratios[:, ~np.eye(process.size, dtype=bool)]
