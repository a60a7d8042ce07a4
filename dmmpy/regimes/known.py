"""Known states, which are data: a path counts only if it agrees with them.

Within the sample that is a factor of 0 or 1 on each period's state. Those in the forecast rows give the last period of
the sample one more factor, Pr(they all come about | S[T]), which follows from the recursion

    outlook[t, j] = (j agrees at t) * sum over l of P[j, l] outlook[t+1, l]

The kernels take `transition` (dates, processes, k, k) as `transitions.py` holds it.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.codes import state_of
from dmmpy.regimes.processes import UNKNOWN, Process

KnownPattern: TypeAlias = list[list[tuple[int, int]]]


class KnownStates(Record):
    dates: int  # T; or 0 if no process has any, and then the arrays by date are empty
    state: Ints  # (T + nf, processes)
    reach: Ints  # (processes,): the periods up to its last known one
    factor: Floats  # (T, processes, k)
    log_ahead: Floats  # (processes,): the logarithm of what was divided out of the last period's
    outlook: Floats  # (T + nf, processes, k), as `look_ahead` left it
    course: Indices  # (T + nf,): one process's states, up to its reach
    weights: Floats  # (k,)
    spare: Floats  # room for the processes' columns


def new_known(processes: Sequence[Process]) -> KnownStates:
    given = {p: process.known for p, process in enumerate(processes) if process.known}
    length, periods = next(((len(known.states), known.periods) for known in given.values()), (0, 0))
    k, state = max((process.size for process in processes), default=1), np.full((length, len(processes)), UNKNOWN)
    for p, known in given.items():
        state[:, p] = known.states
    agrees = (state[:, :, None] == UNKNOWN) | (state[:, :, None] == np.arange(k))
    return KnownStates(
        dates=periods,
        state=state,
        reach=np.array([np.flatnonzero(column != UNKNOWN).max(initial=-1) + 1 for column in state.T], dtype=np.int64),
        factor=agrees[:periods].astype(float),
        log_ahead=np.zeros(len(processes)),
        outlook=agrees.astype(float),
        course=np.zeros(length, dtype=np.uint32),
        weights=np.zeros(k),
        spare=np.zeros(sum(len(process.free) for process in processes)),
    )


def known_pattern(processes: Sequence[Process]) -> KnownPattern:
    """What the known states say, whatever the states are called: their dates, and which of those share a state."""
    patterns = []
    for known in (process.known for process in processes if process.known):
        dates = np.flatnonzero(known.states != UNKNOWN)
        states = known.states[dates].tolist()
        numbers = {state: number for number, state in enumerate(dict.fromkeys(states))}
        patterns.append(
            [(date, numbers[state]) for date, state in zip((dates - known.periods).tolist(), states, strict=True)]
        )
    return sorted(patterns)


def first_misfit(process: Process) -> int | None:
    """Return the first period whose known state no path can reach, given those before."""
    if not process.known:
        return None
    reached = process.first_support
    for t, state in enumerate(process.known.states.tolist()):
        if t > 0:
            reached = reached @ process.support_at(t)
        if state != UNKNOWN:
            reached = reached & (np.arange(process.size) == state)
        if not reached.any():
            return t
    return None


@inlined
def _date_of(transition: Floats, t: int) -> int:
    return min(t, transition.shape[0] - 1)


@inlined
def outlook(known: KnownStates, p: int, t: int, j: int) -> float:
    """Pr(the known states from t on | S[t] = j), but for a factor that is the same for all j."""
    return known.outlook[t, p, j] if t < known.reach[p] else 1.0


@kernel
def look_ahead(known: KnownStates, p: int, transition: Floats, size: int, first: int) -> float:
    """Fill `outlook` from the period `first` on. Return the logarithm of the factor that its first row lacks."""
    log_factor, last = 0.0, known.reach[p] - 1
    for t in range(last - 1, first - 1, -1):
        P, row, top = transition[_date_of(transition, t + 1), p], known.outlook[t, p], 0.0
        for j in range(size):
            row[j] = 0.0
            if known.state[t, p] == UNKNOWN or known.state[t, p] == j:
                for later in range(size):
                    if P[j, later] > 0 and known.outlook[t + 1, p, later] > 0:  # what is possible stays so
                        row[j] += max(P[j, later] * known.outlook[t + 1, p, later], 1e-300)
            top = max(top, row[j])
        for j in range(size):
            row[j] /= top
        log_factor += log(top)
    return log_factor


@kernel
def heed_forecast_rows(known: KnownStates, p: int, transition: Floats, size: int) -> None:
    """Renew the last period's factor after a change in P, for a process with known states past the sample."""
    last = known.dates - 1
    known.log_ahead[p] = look_ahead(known, p, transition, size, last)
    for j in range(size):
        known.factor[last, p, j] = known.outlook[last, p, j]


@kernel
def continue_path(
    rng: Generator, known: KnownStates, p: int, transition: Floats, size: int, path: Indices, stride: int
) -> None:
    """Fill `course` with the process's states along the path, and with a draw of them from there to its reach."""
    look_ahead(known, p, transition, size, path.size)
    for t in range(path.size):
        known.course[t] = state_of(path[t], stride, size)
    for t in range(path.size, known.reach[p]):
        row = transition[_date_of(transition, t), p, known.course[t - 1]]
        for j in range(size):
            known.weights[j] = row[j] * known.outlook[t, p, j]
        known.course[t] = draw_index(rng, known.weights, size)
