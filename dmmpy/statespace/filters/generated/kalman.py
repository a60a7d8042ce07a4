"""The Kalman filter over a stretch of periods, with the state's moments in registers, and its stationary start."""

import functools
import operator
from typing import Any

import numpy as np

from dmmpy.arrays import Array
from dmmpy.jit.program import Program, Variable
from dmmpy.jit.symbols import WHOLE, Symbol, Term, equal, where
from dmmpy.statespace.filters.generated.algebra import Filter, Pattern, SystemAt, Update
from dmmpy.statespace.filters.generated.still import StillFilter
from dmmpy.statespace.filters.generated.wide import WideFilter
from dmmpy.statespace.filters.system import MOST_SQUARINGS, VANISHED

SETTLED = 1e-14  # a covariance that changes by no larger a share in one period is not updated again


def write_filter(
    program: Program, pattern: Pattern, target: Any, regimes: Any, first: Symbol, stop: Symbol, old: Any, new: Any
) -> Term:
    """Write `filter_periods`, with `regimes[0]` in period `first`.

    The density goes to `scratch.density`, and the function returns 0 if it failed.
    """
    moments = filter_for(program, pattern, old)
    can_settle = pattern.can_settle and type(moments) is Filter
    steady = _SteadyState(moments, len(pattern.noiseless), target.scratch.product) if can_settle else None
    with program.loop(first, stop) as t:
        system = SystemAt(program, pattern, target.system, target.data, t, pattern.states_in(regimes[t - first]))
        if steady:
            steady.step(system, t)
        else:
            moments.predict(system)
            moments.observe(system, functools.partial(_note, target.updates, t) if pattern.keeps_updates else None)
    target.scratch.density[0], target.scratch.density[1] = moments.density()
    moments.store_latest(new)
    return 1


def filter_for(program: Program, pattern: Pattern, moments: Any) -> Filter:
    """Return the quickest filter that suits the model."""
    if still := pattern.still_states:
        return StillFilter(program, moments, pattern.size, still)
    return (WideFilter if pattern.is_wide else Filter)(program, moments, pattern.size)


def _note(updates: Any, t: Symbol, series: int, error: Term, update: Update) -> None:
    updates.error[t, series], updates.precision[t, series] = error, update.precision
    for j, term in enumerate(update.gain):
        updates.gain[t, series, j] = term


def write_prediction(program: Program, pattern: Pattern, system: Any, old: Any, new: Any) -> Term:
    """The mean and the covariance of `predict`, for the periods that `write_filter` does not take."""
    moments = (WideFilter if pattern.is_wide else Filter)(program, old, pattern.size)
    moments.predict(SystemAt(program, pattern, system, None, 0, None))
    moments.store_latest(new)
    return 1


class _SteadyState:
    """The steady state: once the covariance has settled, only the mean moves, until an observation is missing."""

    def __init__(self, moments: Filter, series: int, snapshot: Any) -> None:
        variable = moments.program.variable
        self.moments, self.snapshot = moments, snapshot
        self.reached, self.snapshot_period = variable(0, WHOLE), variable(-2, WHOLE)
        self.updates = [[variable(0.0) for _ in range(2 + moments.size)] for _ in range(series)]

    def step(self, system: SystemAt, t: Symbol) -> None:
        moments, program = self.moments, self.moments.program
        complete = _all(system.seen(series) for series in range(len(self.updates)))
        quick = complete & (self.reached.get() > 0)
        with program.when(quick, likely=None):
            moments.set_mean(system.read("a") + system.read("F") @ moments.mean())
            for series, stored in enumerate(self.updates):
                h, value, _ = system.equation(series)
                variance, precision, *gain = (variable.get() for variable in stored)
                moments.move_mean(value - h @ moments.mean(), Update(variance, precision, np.array(gain)))
                moments.count_factor(last=stored is self.updates[-1])
        with program.when(~quick, likely=None):
            before = self.updates[0][0].get()
            moments.predict(system)
            moments.observe(system, self._remember)
            self.reached.set(0)
            with program.when(complete & (abs(self.updates[0][0].get() - before) <= SETTLED * before), likely=False):
                self._compare(moments.cov(), t)

    def _remember(self, series: int, _: Term, update: Update) -> None:
        for variable, term in zip(self.updates[series], (*update[:2], *update.gain), strict=True):
            variable.set(term)

    def _compare(self, cov: Array, t: Symbol) -> None:
        same = equal(self.snapshot_period.get(), t - 1)
        for i, j in self.moments.lower:
            change, self.snapshot[i, j] = cov[i, j] - self.snapshot[i, j], cov[i, j]
            same &= change * change <= SETTLED**2 * (cov[i, i] * cov[j, j])
        self.reached.set(where(same, 1, 0))
        self.snapshot_period.set(t)


def write_doubling(program: Program, block: range, moments: Any, power: Any) -> Term:
    """The loop of `start_stationary`, in the block of the stationary states."""
    cells = [(i, j) for i in block for j in block]
    places = [(moments.mean, i) for i in block] + [(matrix, at) for matrix in (moments.cov, power) for at in cells]
    variables: list[Variable] = [program.variable(memory[at]) for memory, at in places]
    with program.loop(0, MOST_SQUARINGS):
        mean, *matrices = np.split(np.array([v.get() for v in variables]), [len(block), len(block) + len(cells)])
        cov, A = (matrix.reshape(len(block), -1) for matrix in matrices)
        mean, cov, A = mean + A @ mean, np.tril(cov + A @ cov @ A.T), A @ A
        terms = [*mean, *(cov + np.tril(cov, -1).T).ravel(), *A.ravel()]
        for variable, term in zip(variables, terms, strict=True):
            variable.set(term)
        with program.when(sum(abs(A).sum(axis=1)) < VANISHED, likely=False):
            for (memory, at), term in zip(places, terms, strict=True):
                memory[at] = term
            program.require(False, 1)
    return 0


def _all(conditions: Any) -> Term:
    return functools.reduce(operator.and_, conditions)
