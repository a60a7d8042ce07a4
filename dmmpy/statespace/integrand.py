"""A state-space model as the marginal likelihood sees it."""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Floats
from dmmpy.family import ExactPredictions, LogEstimate
from dmmpy.regimes.paths import extend_path
from dmmpy.regimes.transitions import set_parameters
from dmmpy.sampling import Pacer
from dmmpy.statespace.design.existence import Existence
from dmmpy.statespace.design.faults import plugin_errors
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.exactness import mark_along_path
from dmmpy.statespace.filters.kalman import POINT_MASS
from dmmpy.statespace.filters.particles import fewest_particles, log_summed_posteriors, most_particles, new_particles
from dmmpy.statespace.filters.target import new_target
from dmmpy.statespace.moves.choice import filter_cost

FEWEST_PARTICLES = 4
TOLERABLE_VARIANCE = 0.35  # of the log likelihood


class StateSpaceIntegrand:
    def __init__(self, design: Design) -> None:
        self.design, self.model, self.free = design, design.model, design.model.free
        self.target = new_target(self.model, design.call, design.structure)
        self.regimes = self.model.new_regimes()
        groups = self.regimes.groups
        self.most = most_particles(groups)
        self.particles = new_particles(self.target, groups, fewest_particles(FEWEST_PARTICLES, groups))

    def working(self, theta: Floats) -> Floats:
        return self.model.working(theta)

    def prepare(self, rng: Generator, working: Floats, probabilities: Floats, sweeps: int) -> int:
        """Double the particles until the noise is tolerable, so that accuracy holds as T grows."""
        groups = self.regimes.groups
        while self.model.regimes > 1 and 2 * self.particles.room <= self.most:
            first, second = (self.log_density(rng, working, probabilities, None) for _ in range(2))
            if np.isfinite(first + second).all() and np.mean((first - second) ** 2) / 2 < TOLERABLE_VARIANCE:
                break
            self.particles = new_particles(self.target, groups, 2 * self.particles.room)
        return int(sweeps / filter_cost(int(self.free.sum()), groups, self.particles.room))

    def log_density(self, rng: Generator, working: Floats, probabilities: Floats, paths: Array | None) -> Floats:
        points, out = np.ascontiguousarray(working[:, self.free]), np.empty(len(working))
        psi, none = np.ascontiguousarray(probabilities), np.zeros((0, 0), dtype=np.uint32)
        kept = none if paths is None else self._as_in_the_chain(rng, working, psi, (paths - 1).astype(np.uint32))
        with plugin_errors(self.design):
            for first, stop in Pacer(1, 1).spans(0, len(out)):
                rows: list[Array] = [points[first:stop], psi[first:stop], kept[first:stop], none, out[first:stop]]
                log_summed_posteriors(rng, self.target, self.regimes, self.particles, *rows)
        return out

    def _as_in_the_chain(self, rng: Generator, working: Floats, psi: Floats, paths: Array) -> Array:
        """Draw the processes of absent parts from their prior again. The tables of draws have them at rest."""
        if not self.model.optional_processes:
            return paths
        idle = np.zeros_like(paths)
        for row, path in zip(psi, idle, strict=True):
            set_parameters(self.regimes, row)
            extend_path(rng, self.regimes, path, 0)
        return self.model.acting(np.maximum(working, 0), paths, idle)

    def log_prior_mass(self, rng: Generator, theta: Floats) -> LogEstimate:
        return Existence(self.design).log_mass(rng, theta)

    def exact_predictions(self, theta: Floats, path: Array | None) -> ExactPredictions:
        regimes = np.zeros(self.model.periods) if path is None else path - 1
        self.target.design.theta[:], exact = theta, np.zeros(self.model.y.shape, dtype=bool)
        with plugin_errors(self.design):
            mark_along_path(self.target, regimes.astype(np.uint32), exact)
        return ExactPredictions(self.model.y[exact], POINT_MASS * int(exact.sum()))
