"""Transition probabilities: drawing them given a path, and drawing paths given them."""

import math

from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import entry, inlined, kernel, vectorised
from dmmpy.jit.scalars import exp, log
from dmmpy.regimes.processes import Regimes
from dmmpy.regimes.relaxation import next_gamma

SMALLEST = 1e-100  # a probability never underflows to zero, so every chain has one stationary law


@inlined
def draw_index(rng: Generator, weights: Floats, count: int) -> int:
    """An index below `count`, with probability proportional to its weight."""
    total = 0.0
    for i in range(count):
        total += weights[i]
    left, chosen = total * rng.random(), 0
    for i in range(count):
        if weights[i] > 0:
            chosen = i
            left -= weights[i]
            if left < 0:
                break
    return chosen


@kernel
def draw_dirichlet(rng: Generator, prior: Floats, counts: Floats, size: int, out: Floats) -> None:
    """In logs, since gamma variates of a small shape underflow."""
    top = -math.inf
    for j in range(size):
        shape = prior[j] + counts[j]
        out[j] = log(rng.standard_gamma(shape if shape >= 1 else shape + 1))
        if shape < 1:
            out[j] += log(1 - rng.random()) / shape
        top = max(top, out[j])
    total = 0.0
    for j in range(size):
        out[j] = exp(out[j] - top)
        total += out[j]
    for j in range(size):
        out[j] = max(out[j] / total, SMALLEST)


@kernel
def _relax_dirichlet(rng: Generator, prior: Floats, counts: Floats, size: int, current: Floats, out: Floats) -> None:
    """The current row, times a fresh total, is a row of independent gammas."""
    shape = total = 0.0
    for j in range(size):
        shape += prior[j] + counts[j]
    scale = rng.standard_gamma(shape)
    for j in range(size):
        out[j] = max(next_gamma(rng, prior[j] + counts[j], scale * current[j], True), 1e-300)
        total += out[j]
    for j in range(size):
        out[j] = max(out[j] / total, SMALLEST)


@kernel
def stationary_law(transition: Floats, size: int, law: Floats, scratch: Floats) -> None:
    """By state reduction (Grassmann, Taksar and Heyman 1985), which subtracts nothing."""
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
def set_probabilities(regimes: Regimes, transition: Floats) -> None:
    """Take over the probabilities (processes, k, k) of a draw."""
    for p in range(regimes.size.size):
        size = regimes.size[p]
        for i in range(size):
            regimes.initial[p, i] = transition[p, 0, i]
            for j in range(size):
                regimes.transition[p, i, j] = transition[p, i, j]
        if regimes.markov[p]:
            stationary_law(transition[p], size, regimes.initial[p], regimes.scratch[0])


@kernel
def count_transitions(regimes: Regimes, path: Indices) -> None:
    counts, states = regimes.counts, regimes.states
    for p in range(regimes.size.size):
        for i in range(regimes.size[p]):
            for j in range(regimes.size[p]):
                counts[p, i, j] = 0.0
        if regimes.markov[p] and regimes.size.size == 1 and regimes.size[0] == 2:
            _count_between_two(path[:-1], path[1:], counts[0])
        elif regimes.markov[p]:
            for t in range(1, path.size):
                counts[p, states[path[t - 1], p], states[path[t], p]] += 1
        else:
            for t in range(path.size):
                counts[p, 0, states[path[t], p]] += 1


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
def draw_probabilities(rng: Generator, regimes: Regimes, path: Indices, relax: bool) -> None:
    """Draw the probabilities given the path; an empty path gives a draw from the prior.

    A Markov process starts from its stationary law, which the Dirichlet posterior leaves out.
    That posterior is therefore a proposal, accepted by the ratio of the two laws at the first state.
    With `relax` it is overrelaxed, which needs the current probabilities to belong to the path.
    """
    count_transitions(regimes, path)
    proposal, law = regimes.scratch[1], regimes.scratch[2, 0]
    for p in range(regimes.size.size):
        size = regimes.size[p]
        rows = size if regimes.markov[p] else 1
        for i in range(rows):
            prior, counts = regimes.dirichlet[p, i], regimes.counts[p, i]
            if relax and prior[i] + counts[i] >= 1:
                _relax_dirichlet(rng, prior, counts, size, regimes.transition[p, i], proposal[i])
            else:
                draw_dirichlet(rng, prior, counts, size, proposal[i])
        if regimes.markov[p]:
            stationary_law(proposal, size, law, regimes.scratch[0])
            if path.size > 0:
                first = regimes.states[path[0], p]
                if rng.random() * regimes.initial[p, first] >= law[first]:
                    continue
        for j in range(size):
            regimes.initial[p, j] = law[j] if regimes.markov[p] else proposal[0, j]
            for i in range(rows):
                regimes.transition[p, i, j] = proposal[i, j]


@kernel
def extend_path(rng: Generator, regimes: Regimes, path: Indices, start: int) -> None:
    """Fill `path` from `start` on with a draw from the processes."""
    for t in range(start, path.size):
        z = 0
        for p in range(regimes.size.size):
            law = regimes.initial[p]
            if t > 0 and regimes.markov[p]:
                law = regimes.transition[p, regimes.states[path[t - 1], p]]
            z = z * regimes.size[p] + draw_index(rng, law, regimes.size[p])
        path[t] = z


@entry
def draw_from_processes(rng: Generator, regimes: Regimes, path: Indices) -> None:
    """Draw the probabilities from their prior, and then a path."""
    draw_probabilities(rng, regimes, path[:0], False)
    extend_path(rng, regimes, path, 0)


@kernel
def product_transition(regimes: Regimes, out: Floats) -> None:
    """Fill `out` (regimes + 1, regimes) with the transitions of Z, and in its last row the law of Z[1]."""
    count, states = regimes.states.shape[0], regimes.states
    for origin in range(count + 1):
        for z in range(count):
            chance = 1.0
            for p in range(regimes.size.size):
                if origin < count and regimes.markov[p]:
                    chance *= regimes.transition[p, states[origin, p], states[z, p]]
                else:
                    chance *= regimes.initial[p, states[z, p]]
            out[origin, z] = max(chance, 1e-300)
