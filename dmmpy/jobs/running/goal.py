"""When a single chain that runs until it has converged may stop. It looks at fixed lengths, so that runs repeat."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from dmmpy.family import Described, columns_that_depend_on_k, constant_columns, indicator_columns
from dmmpy.posterior.checks.convergence import MOST_R_HAT, Progress, progress_of
from dmmpy.posterior.precision.dated_probabilities import precision
from dmmpy.posterior.precision.diagnostics import ess_bulk, ess_tail, mc_error, r_hat
from dmmpy.posterior.tallies.tally import Tally
from dmmpy.sampling import Schedule

LOOKS_GROWTH = 1.2  # of the length, from one look to the next
FEWEST_SWEEPS, FEWEST_DRAWS = 30, 30  # of burn-in, and after it: no deadline cuts these
USUAL_GROWTH = 2.0  # of a chain that has yet to reach its goal; for the progress bar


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
    """It follows one chain from the sweep that it starts at, and decides how long it is to be."""

    def __init__(self, goal: Goal, planned: Schedule, sampler: Described, sweep: int) -> None:
        self.goal, self.planned, self.schedule, self.began = goal, planned, planned, time.time()
        self.is_indicator = np.isin(sampler.dimensions.parameters, [*indicator_columns(sampler)])
        unjudged = constant_columns(sampler) | columns_that_depend_on_k(sampler)
        self.is_moving = ~self.is_indicator & ~np.isin(sampler.dimensions.parameters, [*unjudged])
        self.is_complete, self.shown = False, 0
        self.least_ess = 0.0  # at the last look; an upper bound
        if sweep > planned.simulrec * planned.thin:
            self._go_to(goal.next_look((sweep - 1) // planned.thin), sweep)

    def steps_done(self, sweep: int) -> int:
        """Return the share of the way to the goal that the chain has come, in planned sweeps."""
        if self.is_complete:
            return self.planned.sweeps
        growth = max(USUAL_GROWTH, self.goal.ess / (self.least_ess or math.inf))
        guess = replace(self.schedule, simulrec=math.ceil(min(self.goal.most_draws, self.schedule.simulrec * growth)))
        self.shown = max(self.shown, self.planned.sweeps * (self.schedule.burnin + sweep) // guess.sweeps)
        return self.shown

    def steer(self, sweep: int, tally: Tally) -> int:
        """Return the sweep to go on from, after a batch. Under a deadline, burn-in gets a third of the time."""
        thin, goal = self.schedule.thin, self.goal
        if -self.schedule.burnin + FEWEST_SWEEPS <= sweep < -1:
            return -1 if time.time() > self.began + (goal.deadline - self.began) / 3 else sweep
        if goal.is_late():
            self._go_to(min(self.schedule.simulrec, FEWEST_DRAWS), sweep)
        if sweep >= self.schedule.simulrec * thin:
            self.is_complete = goal.is_late() or self.schedule.simulrec >= goal.most_draws or self._is_reached(tally)
            if not self.is_complete:
                self._go_to(goal.next_look(self.schedule.simulrec), sweep)
        return sweep

    def _go_to(self, draws: int, sweep: int) -> None:
        self.schedule = replace(self.schedule, simulrec=max(draws, -(-sweep // self.schedule.thin)))

    def _is_reached(self, tally: Tally) -> bool:
        """The cheap checks come first. Most looks end there."""
        par = tally.par.rows().T[:, None]
        moving, dated = par[self.is_moving], [precision([tally.stretches])] if tally.visits.size else []
        return (
            self._suffices(progress_of([], [], mc_error(par[self.is_indicator]), dated))
            and bool((r_hat(moving) < MOST_R_HAT).all())
            and self._suffices(progress_of([], np.minimum(ess_bulk(moving), ess_tail(moving)), [], []))
        )

    def _suffices(self, progress: Progress) -> bool:
        self.least_ess = progress.least_ess
        return progress.least_ess >= self.goal.ess and progress.is_settled
