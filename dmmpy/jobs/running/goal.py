"""When a single chain that runs until it has converged may stop. It looks at fixed lengths, so that runs repeat."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from dmmpy.arrays import Floats
from dmmpy.family import Described, constant_columns, indicator_columns
from dmmpy.posterior.checks.convergence import MOST_R_HAT, progress_of
from dmmpy.posterior.precision.dated_probabilities import precision
from dmmpy.posterior.precision.diagnostics import mc_error, r_hat
from dmmpy.posterior.precision.estimates import mixing
from dmmpy.posterior.tallies.tally import Tally

LOOKS_GROWTH = 1.2  # of the length, from one look to the next
FEWEST_SWEEPS, FEWEST_DRAWS = 30, 30  # of burn-in, and after it: no deadline cuts these


@dataclass(frozen=True)
class Goal:
    ess: int
    most_draws: int
    deadline: float = math.inf  # by `time.time`

    def next_look(self, draws: int) -> int:
        """Return the first length after this one at which the chain looks."""
        rung = math.floor(math.log(max(draws, 1)) / math.log(LOOKS_GROWTH))
        lengths = (round(LOOKS_GROWTH ** (rung + step)) for step in range(1, 100))
        return min(self.most_draws, next(length for length in lengths if length > draws))

    def is_late(self) -> bool:
        return time.time() > self.deadline


class Watch:
    """It follows one chain's way to its goal."""

    def __init__(self, goal: Goal, sampler: Described) -> None:
        names, self.goal = sampler.dimensions.parameters, goal
        self.indicators = [names.index(name) for name in indicator_columns(sampler)]
        still = constant_columns(sampler) | indicator_columns(sampler)
        self.moving = [column for column, name in enumerate(names) if name not in still]
        self.least_ess = 0.0  # at the last look; an upper bound

    def is_reached(self, tally: Tally) -> bool:
        """The cheap checks come first, and the parameter that fell short last. Most looks end there."""
        par = tally.par.rows()
        errors = [mc_error(par[None, :, column]) for column in self.indicators]
        if not self._suffices(*progress_of([], errors, [precision([tally.stretches])] if tally.visits else [])):
            return False
        if not self._all_pass(par, lambda draws: r_hat(draws) < MOST_R_HAT):
            return False
        return self._all_pass(par, lambda draws: self._suffices(*progress_of([mixing(draws)], [], [])))

    def _all_pass(self, par: Floats, passes: Callable[[Floats], bool]) -> bool:
        for column in self.moving:
            if not passes(par[None, :, column]):
                self.moving.insert(0, self.moving.pop(self.moving.index(column)))
                return False
        return True

    def _suffices(self, least_ess: float, is_settled: bool) -> bool:
        self.least_ess = least_ess
        return least_ess >= self.goal.ess and is_settled
