"""The three passes of the smoother, with the vector that each carries in registers."""

from typing import Any

import numpy as np

from dmmpy.arrays import Array
from dmmpy.jit.program import Program, Variable
from dmmpy.jit.symbols import Symbol, Term, sqrt, where
from dmmpy.statespace.filters.generated.algebra import Pattern, SystemAt, assign, values_of


def write_means(program: Program, pattern: Pattern, target: Any, smoother: Any, path: Any, stop: Symbol) -> Term:
    """Write `_step_mean` for the periods from 1 to `stop`."""
    n, carried = pattern.size, _variables(program, smoother.states[0], pattern.size)
    with program.loop(1, stop) as t:
        system = SystemAt(program, pattern, target.system, target.data, t, pattern.states_in(path[t]))
        R = system.read("R")
        normals = _read(smoother.normals[t], R.shape[1] + len(pattern.noiseless))
        mean = system.read("a") + R @ normals[: R.shape[1]] + system.read("F") @ values_of(carried)
        for series, noise in enumerate(normals[R.shape[1] :]):
            h, value, variance = system.equation(series)
            error = where(system.seen(series), value + sqrt(variance) * noise - h @ mean, 0.0)
            mean = mean + _read(target.updates.gain[t, series], n) * error
            smoother.error[t, series] = error
        assign(carried, mean)
        _write(smoother.states[t], mean)
    return 1


def write_scores(
    program: Program, pattern: Pattern, target: Any, smoother: Any, path: Any, last: Symbol, stop: Symbol
) -> Term:
    """Write `_step_score` from period `last` down to, but not including, `stop`."""
    n, updates, carried = pattern.size, target.updates, _variables(program, smoother.score[last + 1], pattern.size)
    with program.loop(last, stop, -1) as t:
        system = SystemAt(program, pattern, target.system, target.data, t, pattern.states_in(path[t]))
        score = values_of(carried)
        for series in reversed(range(len(pattern.noiseless))):
            surprise = smoother.error[t, series] * updates.precision[t, series]
            smoother.weight[t, series] = weight = surprise - _summed(_read(updates.gain[t, series], n) * score)
            score = score + system.read("H", series) * weight
        score = score @ system.read("F")
        assign(carried, score)
        _write(smoother.score[t], score)
    return 1


def write_corrections(
    program: Program, pattern: Pattern, target: Any, smoother: Any, path: Any, first: Symbol, stop: Symbol
) -> Term:
    """Write `_step_correction` for these periods."""
    n, carried = pattern.size, _variables(program, smoother.correction, pattern.size)
    with program.loop(first, stop) as t:
        system = SystemAt(program, pattern, target.system, target.data, t, pattern.states_in(path[t]))
        score, moved = _read(smoother.score[t + 1], n), np.zeros(n).astype(object)
        for series in range(len(pattern.noiseless)):
            score = score + system.read("H", series) * smoother.weight[t, series]
            moved = moved + _read(target.updates.gain[t, series], n) * smoother.error[t, series]
        correction = system.read("Q") @ score - moved + system.read("F") @ values_of(carried)
        assign(carried, correction)
        _write(smoother.states[t], _read(smoother.states[t], n) + correction)
    return 1


def _variables(program: Program, first: Any, size: int) -> list[Variable]:
    return [program.variable(term) for term in _read(first, size)]


def _read(memory: Any, size: int) -> Array:
    return np.array([memory[i] for i in range(size)])


def _write(memory: Any, terms: Array) -> None:
    for i, term in enumerate(terms):
        memory[i] = term


def _summed(terms: Array) -> Term:
    """Add in four chains, which do not wait for each other."""
    return sum(sum(terms[first::4]) for first in range(4))
