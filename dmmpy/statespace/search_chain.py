"""What a state-space chain does for the search for modes, and for pseudo-marginal steps between them."""

import dataclasses
import functools
import math

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.priors.prior import to_working
from dmmpy.regimes.moves.scattering import scattered
from dmmpy.regimes.paths import draw_from_prior
from dmmpy.regimes.transitions import Regimes, new_regimes, parameters_of, set_parameters
from dmmpy.sampling import Pacer
from dmmpy.statespace.chain import StateSpaceChain
from dmmpy.statespace.design.faults import plugin_errors
from dmmpy.statespace.filters.particles import (
    Particles,
    fewest_particles,
    log_summed_posteriors,
    most_particles,
    new_particles,
)
from dmmpy.statespace.moves.choice import SOMETIMES, UNDECIDED, filter_cost
from dmmpy.statespace.moves.slice import fit_student, tally_all
from dmmpy.statespace.moves.start import scatter_point

FEWEST_PARTICLES = 16
LED_SWEEPS = (4, 14)  # under a scattered prior of the processes


class StateSpaceSearchChain(StateSpaceChain):
    _particles: Particles | None = None  # of the last `log_densities`

    @functools.cached_property
    def free(self) -> Flags:
        return self.model.free

    @functools.cached_property
    def _pacer(self) -> Pacer:
        return Pacer(self.model.periods, 1)

    @functools.cached_property
    def _proposed(self) -> Regimes:
        return self.model.new_regimes()

    def scatter(self, number: int) -> None:
        """Scatter the start.

        For some sweeps a firm prior holds the regimes' shares, so that theta and the path adapt to them.
        """
        state, model, self.holds_parts[...] = self.state, self.model, False
        led, path = (
            new_regimes(scattered(self.rng, model.processes, model.periods, number), model.most_joint),
            state.path.copy(),
        )
        draw_from_prior(self.rng, led, state.path)
        with plugin_errors(self.design):
            if not scatter_point(self.rng, model.priors, self.target, state.point, state.path):
                state.path[:] = path  # without noise, few paths are possible
                scatter_point(self.rng, model.priors, self.target, state.point, state.path)
        self.state = dataclasses.replace(state, regimes=led)
        for sweeps in LED_SWEEPS:
            self.run_tuning(sweeps)
        self.state = state
        set_parameters(state.regimes, parameters_of(led))

    def run_tuning(self, sweeps: int) -> Floats:
        slices, pieces = self.state.slices, []
        with plugin_errors(self.design):
            for span in self._pacer.spans(1, 1 + sweeps):
                draws = self.sweep(*span, thin=1)
                pieces.append(np.hstack((draws.theta, draws.psi)))
        par = np.concatenate(pieces)
        tally_all(slices, to_working(self.model.priors, par))
        self._adapt_slices(1, 1 + sweeps, turn=True)
        fit_student(slices, fewest=LED_SWEEPS[-1])  # even a rough fit saves half of the evaluations
        return par

    def settle(self, with_pseudo_marginal: bool) -> None:
        self._forget_draws()
        if self.fit:
            self.fit.forget(self.state.point)
        if with_pseudo_marginal and self.state.interval[0] == UNDECIDED:
            self.state.interval[0] = SOMETIMES  # those steps draw whole paths too, so no trial is needed

    def working(self, theta: Floats) -> Floats:
        return self.model.working(theta)

    def position(self) -> tuple[Floats, Floats]:
        working = np.array([prior.low for prior in self.model.priors], dtype=float)
        working[self.free] = self.state.point
        return working, parameters_of(self.state.regimes)

    def log_densities(self, working: Floats, psi: Floats, doublings: int) -> Floats:
        if self._particles is None or self._particles.room != self._room(doublings):
            self._particles = new_particles(self.target, self._proposed.groups, self._room(doublings), traced=True)
        points, out = np.ascontiguousarray(working[:, self.free]), np.empty(len(working))
        self._paths = np.zeros((len(working), self.model.periods), dtype=np.uint32)
        filters = self.rng, self.target, self._proposed, self._particles
        with plugin_errors(self.design):
            log_summed_posteriors(*filters, points, np.ascontiguousarray(psi), self.state.path[None], self._paths, out)
        return out

    def move_to(self, row: int, working: Floats, psi: Floats) -> None:
        self.state.point[:], self.state.path[:] = working[self.free], self._paths[row]
        set_parameters(self.state.regimes, np.ascontiguousarray(psi))

    def cost(self, doublings: int) -> float:
        groups, room = self._proposed.groups, self._room(doublings)
        if doublings and (self.model.regimes == 1 or room > most_particles(groups, traced=self.model.periods)):
            return math.inf
        return filter_cost(len(self.state.point), groups, room)

    def _room(self, doublings: int) -> int:
        return fewest_particles(FEWEST_PARTICLES, self._proposed.groups) << doublings if self.model.regimes > 1 else 1
