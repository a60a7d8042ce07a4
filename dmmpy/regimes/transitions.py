"""The processes as kernels see them: the one way to ask for P at t, and the switches between their kinds.

The kinds' own kernels take plain arrays, and know nothing of this module.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Flags, Floats, Indices, Ints
from dmmpy.jit.kernels import entry, inlined, kernel
from dmmpy.jit.records import Record
from dmmpy.regimes.codes import state_of
from dmmpy.regimes.groups import MOST_JOINT_OPTIONS, Groups, groups_of
from dmmpy.regimes.kinds.dirichlet import DirichletProcess
from dmmpy.regimes.kinds.fixed import Breaks, FixedIndependent, FixedMarkov, FixedProcess
from dmmpy.regimes.kinds.independent import Independent, count_states, draw_independent, set_independent
from dmmpy.regimes.kinds.logistic import Logistic
from dmmpy.regimes.kinds.logits import Logits, draw_logits, new_logits, set_logistic
from dmmpy.regimes.kinds.markov import (
    Markov,
    count_moves,
    draw_markov,
    draw_rows,
    set_markov,
    stationary_distribution,
    write_markov,
)
from dmmpy.regimes.known import KnownStates, continue_path, heed_forecast_rows, new_known
from dmmpy.regimes.processes import Process, column_slices

INDEPENDENT, MARKOV, FIXED, LOGISTIC = range(4)
# By class, since one that extends another and is not listed would run on the other's kernels.
KINDS = {Independent: INDEPENDENT, Markov: MARKOV, Logistic: LOGISTIC}
KINDS |= dict.fromkeys((FixedIndependent, FixedMarkov, Breaks), FIXED)
UNKNOWN_KIND = "this kind of process has no such kernel"


class Regimes(Record):
    """The processes with their current parameters. Arrays are padded to the largest process, of k states."""

    kind: Ints  # (processes,)
    size: Ints  # (processes,): the states in use
    room: Ints  # (processes,): the states that its columns have room for, which is more if their number is unknown
    columns: Ints  # (processes + 1,): where each one's columns begin, and the last one's end
    groups: Groups
    collapsed: Flags  # (processes,): single moves integrate its probabilities out
    stationary: Flags  # (processes,): its first state has the stationary distribution of the first P
    varies: Flags  # (processes,): its P changes with t
    restricted: int  # 1 if some process `is_restricted`
    step: int  # along the first axis of `transition`, from one period to the next: 1 if any P changes, else 0
    transition: Floats  # (dates, processes, k, k): from -> to, into each period
    initial: Floats  # (processes, k): the distribution of the first state
    values: Floats  # (columns,): those of fixed and logistic processes
    dirichlet: Floats  # (processes, k, k); an independent process has row 0 alone, here and in `counts`
    counts: Floats  # (processes, k, k): along the path that was last counted
    logits: Logits
    known: KnownStates
    scratch: Floats  # (3, k, k)


def new_regimes(processes: Sequence[Process], most_joint: int = MOST_JOINT_OPTIONS) -> Regimes:
    """Return the processes as kernels see them. Their parameters are unset until drawn or set."""
    k = max((process.size for process in processes), default=1)
    dates = max((process.dates for process in processes), default=1)
    size = np.array([process.size for process in processes], dtype=np.int64)
    places = column_slices(processes, 0)
    columns = np.array([0, *(place.stop for place in places)], dtype=np.int64)
    regimes = Regimes(
        kind=np.array([KINDS[type(process)] for process in processes], dtype=np.int64),
        size=size,
        room=size.copy(),
        columns=columns,
        groups=groups_of(processes, most_joint),
        collapsed=np.array([isinstance(process, Independent) and not process.known for process in processes], bool),
        stationary=np.array([process.start is None for process in processes], dtype=bool),
        varies=np.array([process.dates > 1 for process in processes], dtype=bool),
        restricted=int(any(process.is_restricted for process in processes)),
        step=int(dates > 1),
        transition=np.zeros((dates, len(processes), k, k)),
        initial=np.zeros((len(processes), k)),
        values=np.zeros(columns[-1]),
        dirichlet=np.zeros((len(processes), k, k)),
        counts=np.zeros((len(processes), k, k)),
        logits=new_logits(processes),
        known=new_known(processes),
        scratch=np.zeros((3, k, k)),
    )
    for p, process in enumerate(processes):
        used = slice(process.size)
        if process.start is not None:
            regimes.initial[p, used] = process.start
        if isinstance(process, DirichletProcess):
            regimes.dirichlet[p, : len(process.dirichlet), used] = process.dirichlet
        elif isinstance(process, FixedProcess):
            regimes.values[places[p]] = process.values
            regimes.initial[p, used], regimes.transition[:, p, used, used] = process.initial_and_transition()
        elif isinstance(process, Logistic):
            regimes.values[places[p]] = process.mean.ravel()
    return regimes


def memory_of(regimes: Regimes) -> dict[str, Array]:
    """What a chain carries from sweep to sweep. Checkpoints store these names."""
    memory: dict[str, Array] = {"initial": regimes.initial}
    if (regimes.kind != FIXED).any() or not regimes.step:
        memory["transition"] = regimes.transition if regimes.step else regimes.transition[0]
    if (regimes.kind == LOGISTIC).any():
        memory["logits"] = regimes.values
    if regimes.known.dates:
        memory |= {"last_agreement": regimes.known.factor[-1], "log_ahead": regimes.known.log_ahead}
    return memory


OF_THE_DATA = ("last_agreement", "log_ahead")  # the names in that memory which hold only for its own sample


def parameters_of(regimes: Regimes) -> Floats:
    """The processes' columns of `par`."""
    values = np.empty(regimes.columns[-1])
    write_parameters(regimes, values)
    return values


# Asking the distribution


@inlined
def first_chance(regimes: Regimes, p: int, j: int) -> float:
    """Pr(S[0] = j) for process p. Periods count from 0."""
    return regimes.initial[p, j]


@inlined
def date_of(regimes: Regimes, t: int) -> int:
    """Return the index of period t's P along the first axis of `transition`."""
    return t * regimes.step


@inlined
def chance(regimes: Regimes, p: int, t: int, i: int, j: int) -> float:
    """Pr(S[t] = j | S[t-1] = i) for process p. It may be zero."""
    return regimes.transition[date_of(regimes, t), p, i, j]


@inlined
def known_factor(regimes: Regimes, p: int, t: int, j: int) -> float:
    """The factor that the known states give a path with S[t] = j, for t within the sample. See `known.py`."""
    return regimes.known.factor[t, p, j] if regimes.known.dates else 1.0


@inlined
def urn_weight(regimes: Regimes, p: int, j: int, left_out: float) -> float:
    """Return Pr(a further state is j | those counted, less some of j) by Pólya's urn, up to a constant."""
    return regimes.dirichlet[p, 0, j] + (regimes.counts[p, 0, j] - left_out)


@inlined
def add_to_urn(regimes: Regimes, p: int, j: int, count: float) -> None:
    regimes.counts[p, 0, j] += count


@kernel
def fill_urns(regimes: Regimes, path: Indices) -> None:
    for p in range(regimes.kind.size):
        if regimes.collapsed[p]:
            count_states(path, regimes.groups.stride[p], regimes.size[p], regimes.counts[p, 0])


# The switches


@entry
def set_parameters(regimes: Regimes, values: Floats) -> None:
    """Take over the processes' columns of one draw."""
    for p in range(regimes.kind.size):
        psi, size, P = values[regimes.columns[p] :], regimes.size[p], regimes.transition[0, p]
        if regimes.kind[p] == INDEPENDENT:
            set_independent(psi, size, P, regimes.initial[p])
        elif regimes.kind[p] == MARKOV:
            set_markov(psi, regimes.room[p], size, P)
            _set_start(regimes, p)
        elif regimes.kind[p] == LOGISTIC:
            for column in range(regimes.columns[p], regimes.columns[p + 1]):
                regimes.values[column] = values[column]
        elif regimes.kind[p] != FIXED:
            raise ValueError(UNKNOWN_KIND)
        _follow_parameters(regimes, p)


@kernel
def write_parameters(regimes: Regimes, values: Floats) -> None:
    """The inverse of `set_parameters`. NaN is left for states that are not in use."""
    for p in range(regimes.kind.size):
        psi, size = values[regimes.columns[p] :], regimes.size[p]
        if regimes.kind[p] == INDEPENDENT:
            for j in range(size):
                psi[j] = regimes.initial[p, j]
        elif regimes.kind[p] == MARKOV:
            write_markov(regimes.transition[0, p], regimes.room[p], size, psi)
        elif regimes.kind[p] == FIXED or regimes.kind[p] == LOGISTIC:
            for column in range(regimes.columns[p], regimes.columns[p + 1]):
                values[column] = regimes.values[column]
        else:
            raise ValueError(UNKNOWN_KIND)


@kernel
def draw_parameters(rng: Generator, regimes: Regimes, path: Indices, relax: bool) -> None:
    """Draw psi given the path and the known states.

    An empty path gives the prior. With `relax`, a kind may overrelax.
    """
    known = regimes.known
    for p in range(regimes.kind.size):
        stride = regimes.groups.stride[p]
        if regimes.kind[p] != FIXED and 0 < path.size < known.reach[p]:
            continue_path(rng, known, p, regimes.transition, regimes.size[p], path, stride)
            _draw_process(rng, regimes, p, known.course[: known.reach[p]], 1, relax)
        else:
            _draw_process(rng, regimes, p, path, stride, relax)
        _follow_parameters(regimes, p)


@kernel
def draw_process_from_prior(rng: Generator, regimes: Regimes, p: int, path: Indices) -> None:
    """Draw one process's parameters as if `path` were empty. It may have no known states."""
    _draw_process(rng, regimes, p, path[:0], regimes.groups.stride[p], False)
    _follow_parameters(regimes, p)


@kernel
def _draw_process(rng: Generator, regimes: Regimes, p: int, path: Indices, stride: int, relax: bool) -> None:
    """The process has this stride in the values of the path."""
    size, P, first = regimes.size[p], regimes.transition[0, p], regimes.initial[p]
    alpha, counts = regimes.dirichlet[p], regimes.counts[p]
    start = state_of(path[0], stride, size) if path.size > 0 and regimes.stationary[p] else -1
    if regimes.kind[p] == INDEPENDENT:
        count_states(path, stride, size, counts[0])
        draw_independent(rng, alpha[0], counts[0], size, P, first)
    elif regimes.kind[p] == MARKOV:
        count_moves(path, stride, size, counts)
        if regimes.stationary[p]:
            draw_markov(rng, alpha, counts, size, start, relax, P, first, regimes.scratch)
        else:
            draw_rows(rng, alpha, counts, size, relax, P, P)
    elif regimes.kind[p] == LOGISTIC:
        g = regimes.values[regimes.columns[p] :]
        draw_logits(rng, regimes.logits, p, size, path, stride, start, g, regimes.scratch)
    elif regimes.kind[p] != FIXED:
        raise ValueError(UNKNOWN_KIND)


@kernel
def _set_start(regimes: Regimes, p: int) -> None:
    if regimes.stationary[p]:
        stationary_distribution(regimes.transition[0, p], regimes.size[p], regimes.initial[p], regimes.scratch[0])


@kernel
def _follow_parameters(regimes: Regimes, p: int) -> None:
    """Bring up to date what depends on one process's parameters."""
    if regimes.kind[p] == LOGISTIC:
        g = regimes.values[regimes.columns[p] :]
        for t in range(regimes.transition.shape[0]):
            set_logistic(regimes.logits, p, regimes.size[p], g, t, regimes.transition[t, p])
        _set_start(regimes, p)
    elif regimes.kind[p] != FIXED:
        _repeat_if_constant(regimes, p)
    if regimes.known.reach[p] > regimes.known.dates:
        heed_forecast_rows(regimes.known, p, regimes.transition, regimes.size[p])


@kernel
def _repeat_if_constant(regimes: Regimes, p: int) -> None:
    """Copy a constant P to all dates, for a process that stands beside one whose P varies."""
    if regimes.varies[p]:
        return
    for t in range(1, regimes.transition.shape[0]):
        for i in range(regimes.size[p]):
            for j in range(regimes.size[p]):
                regimes.transition[t, p, i, j] = regimes.transition[0, p, i, j]
