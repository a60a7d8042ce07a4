"""The Kalman filter over a stretch of periods, with the belief in registers, and its stationary start."""

import functools
import operator
from typing import Any

import numpy as np

from dmmpy.arrays import Array
from dmmpy.jit.program import Program, Variable
from dmmpy.jit.symbols import WHOLE, Symbol, Term, equal, where
from dmmpy.statespace.filters.generated.algebra import Filter, Pattern, SystemAt, Update
from dmmpy.statespace.filters.system import MOST_SQUARINGS, VANISHED

SETTLED = 1e-14  # a covariance that changes by no larger a share in one period is not updated again


def write_filter(
    program: Program, pattern: Pattern, target: Any, regimes: Any, first: Symbol, stop: Symbol, old: Any, new: Any
) -> Term:
    """From `old` into `new`, with `regimes[0]` in period `first`. The fit goes to `scratch.fit`. 0 if it failed."""
    belief = Filter(program, old, pattern.size)
    steady = _SteadyState(belief, len(pattern.noiseless), target.scratch.product) if pattern.can_settle else None
    with program.loop(first, stop) as t:
        system = SystemAt(program, pattern, target.system, target.data, t, pattern.states_in(regimes[t - first]))
        if steady:
            steady.step(system, t)
        else:
            belief.predict(system)
            belief.observe(system)
    target.scratch.fit[0], target.scratch.fit[1] = belief.fit()
    belief.store(new, belief.mean(), belief.cov())
    return 1


def write_prediction(program: Program, pattern: Pattern, system: Any, old: Any, new: Any) -> Term:
    """The mean and the covariance of `predict`, for the periods that `write_filter` does not take."""
    belief = Filter(program, old, pattern.size)
    belief.predict(SystemAt(program, pattern, system, None, 0, None))
    belief.store(new, belief.mean(), belief.cov())
    return 1


class _SteadyState:
    """Once the covariance has settled, only the mean moves, until an observation is missing."""

    def __init__(self, belief: Filter, series: int, snapshot: Any) -> None:
        variable = belief.program.variable
        self.belief, self.snapshot = belief, snapshot
        self.reached, self.snapshot_period = variable(0, WHOLE), variable(-2, WHOLE)
        self.updates = [[variable(0.0) for _ in range(2 + belief.size)] for _ in range(series)]

    def step(self, system: SystemAt, t: Symbol) -> None:
        belief, program = self.belief, self.belief.program
        complete = _all(system.seen(series) for series in range(len(self.updates)))
        quick = complete & (self.reached.get() > 0)
        with program.when(quick, likely=None):
            belief.set_mean(system.read("a") + system.read("F") @ belief.mean())
            for series, stored in enumerate(self.updates):
                h, value, _ = system.equation(series)
                variance, precision, *gain = (variable.get() for variable in stored)
                belief.move_mean(value - h @ belief.mean(), Update(variance, precision, np.array(gain)))
                belief.count_factor(last=stored is self.updates[-1])
        with program.when(~quick, likely=None):
            before = self.updates[0][0].get()
            belief.predict(system)
            belief.observe(system, self._remember)
            self.reached.set(0)
            with program.when(complete & (abs(self.updates[0][0].get() - before) <= SETTLED * before), likely=False):
                self._compare(belief.cov(), t)

    def _remember(self, series: int, _: Term, update: Update) -> None:
        for variable, term in zip(self.updates[series], (*update[:2], *update.gain), strict=True):
            variable.set(term)

    def _compare(self, cov: Array, t: Symbol) -> None:
        same = equal(self.snapshot_period.get(), t - 1)
        for i, j in self.belief.lower:
            change, self.snapshot[i, j] = cov[i, j] - self.snapshot[i, j], cov[i, j]
            same &= change * change <= SETTLED**2 * (cov[i, i] * cov[j, j])
        self.reached.set(where(same, 1, 0))
        self.snapshot_period.set(t)


def write_doubling(program: Program, block: range, belief: Any, power: Any) -> Term:
    """The loop of `start_stationary`, in the block of the stationary states."""
    cells = [(i, j) for i in block for j in block]
    places = [(belief.mean, i) for i in block] + [(matrix, at) for matrix in (belief.cov, power) for at in cells]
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
