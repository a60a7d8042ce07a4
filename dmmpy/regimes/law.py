"""The transition law, as kernels see it: the one way to ask for P at t, and the switches between kinds of process.

The kinds' own kernels take plain arrays, and know nothing of this module.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Flags, Floats, Indices, Ints
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.records import Record
from dmmpy.regimes.dirichlet import DirichletProcess
from dmmpy.regimes.independent import Independent, count_states, draw_independent, set_independent
from dmmpy.regimes.markov import (
    Markov,
    count_moves,
    draw_markov,
    log_ratio_gradient,
    log_ratios,
    set_log_ratios,
    set_markov,
    write_markov,
)
from dmmpy.regimes.processes import Process, column_slices, product_states

PROCESS_KINDS = (Independent, Markov)
INDEPENDENT, MARKOV = range(len(PROCESS_KINDS))
UNKNOWN_KIND = "this kind of process has no such kernel"


class Regimes(Record):
    """The processes with their current parameters. Arrays are padded to the largest process, of k states."""

    kind: Ints  # (processes,)
    size: Ints  # (processes,): the states in use
    room: Ints  # (processes,): the states that its columns have room for, which is more if their number is unknown
    columns: Ints  # (processes + 1,): where each one's columns begin, and the last one's end
    states: Indices  # (processes, regimes)
    collapsed: Flags  # (processes,): single moves integrate its probabilities out
    varies: Flags  # (processes,): its P changes with t
    step: int  # along the first axis of `transition`, from one period to the next: 1 if any P changes, else 0
    transition: Floats  # (dates, processes, k, k): from -> to, into each period
    initial: Floats  # (processes, k): the law of the first state
    dirichlet: Floats  # (processes, k, k); an independent process has row 0 alone, here and in `counts`
    counts: Floats  # (processes, k, k): along the path that was last counted
    scratch: Floats  # (3, k, k)


def new_regimes(processes: Sequence[Process]) -> Regimes:
    """Their parameters are unset until drawn or set."""
    k = max((process.size for process in processes), default=1)
    dates = max((process.dates for process in processes), default=1)
    kind = np.array([_kind_of(process) for process in processes], dtype=np.int64)
    size = np.array([process.size for process in processes], dtype=np.int64)
    dirichlet = np.zeros((len(processes), k, k))
    for padded, process in zip(dirichlet, processes, strict=True):
        if isinstance(process, DirichletProcess):
            padded[: len(process.dirichlet), : process.size] = process.dirichlet
    return Regimes(
        kind=kind,
        size=size,
        room=size.copy(),
        columns=np.array([0, *(own.stop for own in column_slices(processes, 0))], dtype=np.int64),
        states=product_states(processes).T.copy(),
        collapsed=kind == INDEPENDENT,
        varies=np.array([process.dates > 1 for process in processes], dtype=bool),
        step=int(dates > 1),
        transition=np.zeros((dates, len(processes), k, k)),
        initial=np.zeros((len(processes), k)),
        dirichlet=dirichlet,
        counts=np.zeros_like(dirichlet),
        scratch=np.zeros((3, k, k)),
    )


def _kind_of(process: Process) -> int:
    """A kind that extends another must be listed itself, or it would run on the other's kernels."""
    return PROCESS_KINDS.index(type(process))


def memory_of(regimes: Regimes) -> dict[str, Array]:
    """What a chain carries from sweep to sweep. Checkpoints store these names."""
    return {"transition": regimes.transition if regimes.step else regimes.transition[0], "initial": regimes.initial}


def parameters_of(regimes: Regimes) -> Floats:
    """The processes' columns of `par`."""
    values = np.empty(regimes.columns[-1])
    write_parameters(regimes, values)
    return values


# Asking the law


@inlined
def first_chance(regimes: Regimes, p: int, j: int) -> float:
    """Pr(S[0] = j) for process p. Periods count from 0."""
    return regimes.initial[p, j]


@inlined
def date_of(regimes: Regimes, t: int) -> int:
    """Where period t's P is along the first axis of `transition`."""
    return t * regimes.step


@inlined
def chance(regimes: Regimes, p: int, t: int, i: int, j: int) -> float:
    """Pr(S[t] = j | S[t-1] = i) for process p. It may be zero."""
    return regimes.transition[date_of(regimes, t), p, i, j]


@inlined
def urn_weight(regimes: Regimes, p: int, j: int, left_out: float) -> float:
    """For a collapsed process: Pr(a further state is j | those counted, less some of j), but for a constant."""
    return regimes.dirichlet[p, 0, j] + (regimes.counts[p, 0, j] - left_out)


@inlined
def add_to_urn(regimes: Regimes, p: int, j: int, count: float) -> None:
    regimes.counts[p, 0, j] += count


@kernel
def fill_urns(regimes: Regimes, path: Indices) -> None:
    for p in range(regimes.kind.size):
        if regimes.collapsed[p]:
            count_states(regimes.states[p], path, regimes.size[p], regimes.counts[p, 0])


# The switches


@kernel
def set_parameters(regimes: Regimes, values: Floats) -> None:
    """Take over the processes' columns of one draw."""
    for p in range(regimes.kind.size):
        own, size, P = values[regimes.columns[p] :], regimes.size[p], regimes.transition[0, p]
        if regimes.kind[p] == INDEPENDENT:
            set_independent(own, size, P, regimes.initial[p])
        elif regimes.kind[p] == MARKOV:
            set_markov(own, regimes.room[p], size, P, regimes.initial[p], regimes.scratch[0])
        else:
            raise ValueError(UNKNOWN_KIND)
        _repeat_if_constant(regimes, p)


@kernel
def write_parameters(regimes: Regimes, values: Floats) -> None:
    """The inverse of `set_parameters`. NaN is left for states that are not in use."""
    for p in range(regimes.kind.size):
        own, size = values[regimes.columns[p] :], regimes.size[p]
        if regimes.kind[p] == INDEPENDENT:
            for j in range(size):
                own[j] = regimes.initial[p, j]
        elif regimes.kind[p] == MARKOV:
            write_markov(regimes.transition[0, p], regimes.room[p], size, own)
        else:
            raise ValueError(UNKNOWN_KIND)


@kernel
def draw_parameters(rng: Generator, regimes: Regimes, path: Indices, relax: bool) -> None:
    """Given the path; an empty one gives a draw from the prior. With `relax`, a kind may overrelax its draw."""
    for p in range(regimes.kind.size):
        states, size, P, first = regimes.states[p], regimes.size[p], regimes.transition[0, p], regimes.initial[p]
        alpha, counts = regimes.dirichlet[p], regimes.counts[p]
        if regimes.kind[p] == INDEPENDENT:
            count_states(states, path, size, counts[0])
            draw_independent(rng, alpha[0], counts[0], size, P, first)
        elif regimes.kind[p] == MARKOV:
            count_moves(states, path, size, counts)
            start = int(states[path[0]]) if path.size > 0 else -1
            draw_markov(rng, alpha, counts, size, start, relax, P, first, regimes.scratch)
        else:
            raise ValueError(UNKNOWN_KIND)
        _repeat_if_constant(regimes, p)


@kernel
def _repeat_if_constant(regimes: Regimes, p: int) -> None:
    """For a process that stands beside one whose P varies."""
    if regimes.varies[p]:
        return
    for t in range(1, regimes.transition.shape[0]):
        for i in range(regimes.size[p]):
            for j in range(regimes.size[p]):
                regimes.transition[t, p, i, j] = regimes.transition[0, p, i, j]


# For samplers that follow a gradient. They serve a model with one process.


def unconstrained(process: Process, values: Floats) -> Floats:
    """Draws of its columns, as points for `set_unconstrained`."""
    if isinstance(process, Markov):
        return log_ratios(process, values)
    raise ValueError(UNKNOWN_KIND)


@kernel
def set_unconstrained(regimes: Regimes, point: Floats) -> float:
    """Return the prior density of the point, but for a constant."""
    if regimes.kind[0] == MARKOV:
        P, first = regimes.transition[0, 0], regimes.initial[0]
        return set_log_ratios(regimes.dirichlet[0], point, regimes.size[0], P, first, regimes.scratch[0])
    raise ValueError(UNKNOWN_KIND)


@kernel
def unconstrained_gradient(regimes: Regimes, starts: Floats, moves: Floats, point: Floats, gradient: Floats) -> None:
    """At the point that is set, given the expected `starts` (k,) and `moves` (dates, k, k) of the path."""
    if regimes.kind[0] == MARKOV:
        alpha, P, first = regimes.dirichlet[0], regimes.transition[0, 0], regimes.initial[0]
        log_ratio_gradient(alpha, P, first, regimes.size[0], starts, moves[0], point, regimes.scratch, gradient)
    else:
        raise ValueError(UNKNOWN_KIND)
