"""A Markov chain: Pr(S[t] = j | S[t-1] = i) = P[i, j], with Dirichlet rows.

S[1] has the stationary distribution of P, unless its distribution is given.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import inlined, kernel, vectorised
from dmmpy.regimes.codes import state_of
from dmmpy.regimes.kinds.dirichlet import DirichletProcess, draw_dirichlet, relax_dirichlet

SCARCE = 0.25  # a Dirichlet shape below which most draws are negligible


@dataclass(frozen=True)
class Markov(DirichletProcess):
    dynamics, has_spells = "Markov", True

    def with_states(self, size: int) -> "Markov":
        """Return the chain of the first `size` states."""
        return replace(self, dirichlet=self.dirichlet[:size, :size])

    @property
    def own_columns(self) -> Ints:
        """The probabilities of staying."""
        return np.arange(self.size) * (self.size + 1)

    def permuted_columns(self, order: Ints) -> Ints:
        return (order[:, :, None] * self.size + order[:, None, :]).reshape(len(order), self.size**2)


@kernel
def stationary_distribution(transition: Floats, size: int, pi: Floats, scratch: Floats) -> None:
    """Solve pi P = pi by state reduction (Grassmann, Taksar and Heyman 1985). State 0 must be reachable from all.

    Take the last state n out, and watch the chain only while it is elsewhere. It then moves by

        P[i, j] + P[i, n] P[n, j] / (1 - P[n, n])

    and keeps its stationary distribution, up to a factor. Repeat until one state is left, and then put the states
    back in turn: pi[n] (1 - P[n, n]) is what flows into n. The awkward case is a P[n, n] near one, so 1 - P[n, n] is
    summed from the rest of its row. Nothing is subtracted, and tiny probabilities keep their digits.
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
    pi[0] = 1.0
    for j in range(1, size):
        pi[j] = 0.0
        for i in range(j):
            pi[j] += pi[i] * scratch[i, j]
        total = 1 + pi[j]
        for i in range(j + 1):
            pi[i] /= total


@kernel
def set_markov(values: Floats, room: int, size: int, P: Floats) -> None:
    """Fill P from `values`, which has rows of length `room`, of which `size` states are in use."""
    for i in range(size):
        for j in range(size):
            P[i, j] = values[i * room + j]


@kernel
def write_markov(P: Floats, room: int, size: int, values: Floats) -> None:
    for i in range(room):
        for j in range(room):
            values[i * room + j] = P[i, j] if max(i, j) < size else np.nan


@kernel
def count_moves(path: Indices, stride: int, size: int, counts: Floats) -> None:
    if size == 2 and stride == 1:
        _count_between_two(path[:-1], path[1:], counts)
        return
    for i in range(size):
        for j in range(size):
            counts[i, j] = 0.0
    origin = 0
    for t in range(path.size):
        state = state_of(path[t], stride, size)
        counts[origin, state] += t > 0
        origin = state


@vectorised
def _count_between_two(origins: Indices, targets: Indices, counts: Floats) -> None:
    """Count the transitions of a state that is the regime's last bit. Sums, unlike a table's cells, allow SIMD."""
    leaving = arriving = staying = 0  # of the second state
    for t in range(origins.size):
        origin, target = int(origins[t]) & 1, int(targets[t]) & 1
        leaving, arriving, staying = leaving + origin, arriving + target, staying + (origin & target)
    counts[0, 0], counts[0, 1] = origins.size - leaving - arriving + staying, arriving - staying
    counts[1, 0], counts[1, 1] = leaving - staying, staying


@kernel
def draw_rows(rng: Generator, alpha: Floats, counts: Floats, size: int, relax: bool, P: Floats, out: Floats) -> None:
    """out[i] ~ Dirichlet(alpha[i] + counts[i]). `relax` overrelaxes them from P, which must be such a draw."""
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

        p(P | path) is proportional to pi(P)[start] times the product over i of Dirichlet(P[i]; alpha[i] + counts[i])

    So the Dirichlet rows are a proposal, accepted by the ratio of the stationary distributions at `start`.
    `scratch` is (3, size, size).
    """
    proposal, pi = scratch[1], scratch[2, 0]
    draw_rows(rng, alpha, counts, size, relax, P, proposal)
    stationary_distribution(proposal, size, pi, scratch[0])
    if start < 0 or rng.random() * first[start] < pi[start]:
        _take_over(proposal, pi, size, P, first)
    if start >= 0:
        _draw_with_way_in(rng, alpha, counts, size, start, P, first, scratch)


@kernel
def _draw_with_way_in(
    rng: Generator, alpha: Floats, counts: Floats, size: int, start: int, P: Floats, first: Floats, scratch: Floats
) -> None:
    """A second proposal, for when the prior all but forbids moves into `start` and the path has none.

    The rows then put P[i, start] near zero, where pi(P)[start] vanishes with it, and nearly all are refused.
    So each such entry gets one more count, which the ratio of acceptance takes off again.
    """
    proposal, pi, row, scarce = scratch[1], scratch[2, 0], scratch[0, 0], False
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
    stationary_distribution(proposal, size, pi, scratch[0])
    if rng.random() * first[start] < ratio * pi[start]:
        _take_over(proposal, pi, size, P, first)


@kernel
def _take_over(proposal: Floats, pi: Floats, size: int, P: Floats, first: Floats) -> None:
    for i in range(size):
        first[i] = pi[i]
        for j in range(size):
            P[i, j] = proposal[i, j]


@inlined
def place_of_move(i: int, j: int, size: int) -> int:
    """Return the index of i -> j among the moves to another state, row by row."""
    return i * (size - 1) + j - (j > i)
