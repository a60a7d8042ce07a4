"""A whole likelihood straight from the design's values, with its start and its diffuse updates.

A small model takes another theta in each SIMD lane. One of many still states uses the lanes for those, and takes one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Array
from dmmpy.jit.program import Program
from dmmpy.jit.symbols import REAL, WHOLE, Symbol, Term, every, where
from dmmpy.statespace.filters.generated.algebra import Filter, KnownGain, Pattern, SystemAt
from dmmpy.statespace.filters.generated.kalman import filter_for
from dmmpy.statespace.filters.system import MOST_SQUARINGS, VANISHED


class SideBySide(NamedTuple):
    pattern: Pattern
    stationary: range  # the states that are
    width: int  # the lanes that are taken at once; 0 for one


class _Start(NamedTuple):
    mean: Array
    cov: Array


def write_likelihoods(
    program: Program, model: SideBySide, data: Any, lanes: Any, path: Any, stop: Symbol, first_lane: Symbol
) -> Term:
    """Write the filter that fills `squares` and `log_volume`. It returns 0 if some lane failed."""
    pattern, stationary, width = model

    def in_lanes(row: Any) -> Symbol:
        return row.lanes(first_lane, width) if width else row[first_lane]

    def system_at(t: Term) -> SystemAt:
        return _SystemOfValues(
            program, pattern, lambda slot: in_lanes(lanes.values[slot]), data, t, pattern.states_in(path[t])
        )

    start, exists = _stationary_start(program, system_at(0), stationary, width)
    for state in range(stationary.start):
        start.cov[state, state] = in_lanes(lanes.start_variance[state])
    moments = Filter(program, start, pattern.size, width) if width else filter_for(program, pattern, start)
    moments.log_volume = program.variable(0.0, REAL, width)
    with program.loop(0, stop) as t:
        system = system_at(t)
        moments.predict(system)
        for series in range(len(pattern.noiseless)):
            with program.when(system.seen(series), likely=True):
                known = KnownGain(lanes.is_diffuse[t, series] > 0, lanes.diffuse_gain[t, series])
                moments.take_gain(*system.equation(series), known)
            moments.count_factor(last=series + 1 == len(pattern.noiseless))
    squares, volume = moments.density()
    lanes.squares[first_lane] = where(exists, squares, math.inf)
    lanes.log_volume[first_lane] = moments.log_volume.get() + volume.intrinsic("log")
    return 1


def _stationary_start(program: Program, system: SystemAt, states: range, width: int) -> tuple[_Start, Term]:
    """Write `start_stationary`, and say where the model exists. Elsewhere the start is zero."""
    n, block = system.pattern.size, slice(states.start, states.stop)
    start = _Start(np.zeros(n).astype(object), np.zeros((n, n)).astype(object))
    if not states:
        return start, True
    first = [
        [system.read("a", i) for i in states],
        *([[system.read(name, i, j) for j in states] for i in states] for name in "QF"),
    ]
    variables = [
        np.vectorize(lambda term: program.variable(term, REAL, width), "O")(np.array(terms, dtype=object))
        for terms in first
    ]
    read = np.vectorize(lambda variable: variable.get(), "O")
    is_done = program.variable(0, WHOLE)
    with program.loop(0, MOST_SQUARINGS), program.when(is_done.get() < 1, likely=None):
        mean, cov, power = map(read, variables)
        for arrays in zip(variables, (mean + power @ mean, cov + power @ cov @ power.T, power @ power), strict=True):
            for variable, term in zip(*(array.flat for array in arrays), strict=True):
                variable.set(term)
        size = sum(abs(power).flat)
        is_done.set(where(every(~((size >= VANISHED) & (size < 1 / VANISHED))), 1, 0))
    mean, cov, power = map(read, variables)
    exists = sum(abs(power).flat) < VANISHED
    where_it_exists = np.vectorize(lambda term: where(exists, term, 0.0), "O")
    start.mean[block], start.cov[block, block] = where_it_exists(mean), where_it_exists(cov)
    return start, exists


class _SystemOfValues(SystemAt):
    """In place of a loaded system it has a function that reads the design's values. It multiplies out the variances."""

    multiplies_out = True

    def _stored(self, slot: Term) -> Term:
        return self.system(slot)
