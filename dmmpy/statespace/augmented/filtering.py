"""The one-step forecasts and the likelihood of a model with further variables, by the mixture Kalman filter."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.regimes.filtered import Filtered, new_filtered
from dmmpy.regimes.groups import groups_of
from dmmpy.regimes.processes import without_forecast_rows
from dmmpy.regimes.transitions import new_regimes
from dmmpy.sampling import StartOver
from dmmpy.statespace.augmented.variables import gaussian_model
from dmmpy.statespace.design.faults import plugin_errors
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.counts import new_counts
from dmmpy.statespace.filters.generated.algebra import FEWEST_WIDE
from dmmpy.statespace.filters.mixture import filter_cloud, new_cloud
from dmmpy.statespace.filters.target import new_target
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.real_time import rest_absent_processes

COMPONENTS = 32  # of a forecast
PARTICLES, PARTICLES_OF_REGIMES, FEWER_IF_WIDE = 64, 12, 4
STEPS_A_BRANCH = 8  # its cost, beside a step of a generated filter


class MixtureFilter:
    def __init__(self, design: Design, particles: int, components: int) -> None:
        self.design, self.model, self.components = design, design.model, components
        gaussian = replace(gaussian_model(self.model), priors=self.model.priors, variance=None)
        self.target = new_target(gaussian, design.call, design.structure)
        self.regimes = new_regimes([without_forecast_rows(p) for p in self.model.processes], self.model.most_joint)
        self.cloud = new_cloud(self.model, self.target, self.regimes.groups, particles, components)
        self.counts = new_counts(self.model.laws, self.model.y) if self.model.laws.counts else None

    def at(self, rng: Generator, theta: Floats, psi: Floats) -> Filtered | None:
        out = new_filtered(self.model.periods, self.model.y.shape[1], sum(self.model.sizes), self.components)
        self.target.design.theta[:] = theta
        with plugin_errors(self.design):
            complete = filter_cloud(
                rng, self.target, self.regimes, self.cloud, self.counts, np.ascontiguousarray(psi), out
            )
        return out if complete else None


def usual_particles(model: StateSpaceModel) -> int:
    laws = model.laws
    is_drawn = laws.has_scales or not laws.counts
    particles = PARTICLES if is_drawn else PARTICLES_OF_REGIMES if model.regimes > 1 else 1
    return max(1, particles // (FEWER_IF_WIDE if model.nx >= FEWEST_WIDE else 1))


def filter_work(model: StateSpaceModel) -> float:
    branches = usual_particles(model) * groups_of(model.processes, model.most_joint).joint_options
    return model.y.size * branches * STEPS_A_BRANCH * max(1, model.nx**2 / 64)


def filter_draws(rng: Generator, design: Design, par: Floats) -> Iterator[Filtered | None]:
    """Yield the filter's output at each draw. The components of a forecast of counts are draws, with an sd of zero."""
    model, nt = design.model, len(design.model.priors)
    mixture = MixtureFilter(design, usual_particles(model), COMPONENTS)
    for row, (theta, psi) in enumerate(zip(par[:, :nt], par[:, nt:], strict=True)):
        try:
            out = mixture.at(rng, theta, psi)
        except StartOver:
            yield from filter_draws(rng, design, par[row:])
            return
        if out and (law := model.laws.counts):
            predictors = (out.mean + out.sd * rng.standard_normal(out.sd.shape)).swapaxes(0, 1)
            dispersion = law.dispersion_in(theta)
            out.mean[:], out.sd[:] = law.draw(rng, predictors, slice(model.periods), dispersion).swapaxes(0, 1), 0.0
        if out:
            rest_absent_processes(model, theta, out)
        yield out
