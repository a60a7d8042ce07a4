"""What a regression's chain does for the search for modes, and for pseudo-marginal steps between them.

The regimes are summed out exactly. Such a step leaves the missing observations as they are.
"""

import functools
import math

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.regimes.hmm.recursions import draw_path
from dmmpy.regimes.moves.unconstrained import unconstrained
from dmmpy.regimes.transitions import parameters_of
from dmmpy.regression.chain import RegressionChain
from dmmpy.regression.integrand import RegressionIntegrand, to_working
from dmmpy.regression.moves.start import scattered_path
from dmmpy.regression.moves.sweep import GIBBS, NUTS
from dmmpy.regression.state import write_theta
from dmmpy.regression.structural.integrand import structural_integrand
from dmmpy.sampling import Pacer, Schedule


class RegressionSearchChain(RegressionChain):
    @functools.cached_property
    def free(self) -> Flags:
        return self._integrand.free

    @functools.cached_property
    def _integrand(self) -> RegressionIntegrand:
        if self.model.form.structural:
            return structural_integrand(self.model, self.reference, self.rng, self.state.model)
        return RegressionIntegrand(self.model, self.state.model)

    @functools.cached_property
    def _pacer(self) -> Pacer:
        return Pacer(len(self.model.z), 1)

    def scatter(self, number: int) -> None:
        self._try_path(scattered_path(self.rng, self.residuals, self.model, number))

    def run_tuning(self, sweeps: int) -> Floats:
        pieces = (self._run(GIBBS, *span, Schedule(0, sweeps, 1), ())[0] for span in self._pacer.spans(0, sweeps))
        return np.concatenate([self._par(draws) for draws in pieces])

    def working(self, theta: Floats) -> Floats:
        return self._integrand.working(theta)

    def settle(self, with_pseudo_marginal: bool) -> None:
        if self.method == NUTS:
            self._learn_metric()

    def position(self) -> tuple[Floats, Floats]:
        return self.working(self._theta())[0], parameters_of(self.state.now.regimes)

    def log_densities(self, working: Floats, psi: Floats, doublings: int) -> Floats:
        return self._integrand.log_density(None, self._with_gaps(working), psi, None)

    def move_to(self, row: int, working: Floats, psi: Floats) -> None:
        state = self.state
        self._integrand.move(state.now, state.work, self._with_gaps(working[None])[0], psi)
        draw_path(self.rng, state.work.hidden, state.now.regimes, state.work.path)
        if self.method == NUTS:
            point = to_working(self.model, self.layout, self._theta()), unconstrained(self.model.process, psi[None])
            state.nuts.point[:] = np.hstack(point)[0]

    def cost(self, doublings: int) -> float:
        return math.inf if doublings else 0.5

    def _theta(self) -> Floats:
        """Return the present theta as one row."""
        theta = np.empty((1, len(self.free)))
        write_theta(self.state.model.places, self.state.now, theta[0])
        return theta

    def _with_gaps(self, working: Floats) -> Floats:
        sample = self.state.model.sample
        return np.hstack((working, np.tile(sample.y[tuple(sample.gaps.T)], (len(working), 1))))
