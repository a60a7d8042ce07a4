"""A structural model, as the rest of the program sees it."""

import dataclasses
import functools

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.family import Identification, Linear, Simulation
from dmmpy.regression.integrand import RegressionIntegrand, log_likelihoods
from dmmpy.regression.least_squares import filled
from dmmpy.regression.model import RegressionModel, ThetaLayout
from dmmpy.regression.sampler import RegressionSampler, pilot_draws
from dmmpy.regression.structural.distinctness import identification
from dmmpy.regression.structural.integrand import structural_integrand
from dmmpy.regression.structural.order import in_order, typical_impact
from dmmpy.sampling import stream
from dmmpy.spec.identification import Identify

PILOTS = 4


class StructuralSampler(RegressionSampler):
    def __init__(
        self, model: RegressionModel, series: list[str], method: str, first_size: int | None, identify: Identify | None
    ) -> None:
        super().__init__(model, series, method, first_size, identify)
        self._reference = functools.cache(functools.partial(_pilots_impact, model))  # which copies share

    def reference(self) -> Floats:
        return self._reference()

    def whole_integrand(self) -> RegressionIntegrand:
        return structural_integrand(self.model, self.reference(), stream(0, "shifts"))

    def replica(self, rng: Generator) -> tuple[RegressionSampler, Simulation]:
        """The true shocks take the order that the replica gives its draws."""
        replica, drawn = super().replica(rng)
        assert isinstance(replica, StructuralSampler)
        truth = in_order(np.array([list(drawn.parameters.values())]), self.layout.places, replica.reference())[0]
        return replica, dataclasses.replace(drawn, parameters=dict(zip(drawn.parameters, truth.tolist(), strict=True)))

    def draw_prior(self, rng: Generator, count: int) -> Floats:
        return in_order(super().draw_prior(rng, count), self.layout.places, self.reference())

    def linear(self, par: Floats) -> Linear:
        system, places = super().linear(par), self.layout.places
        system.R[:, : len(self.series)] = par[places.impact] * np.sqrt(par[places.variance])[:, None]
        return system

    def identification(self, par: Floats) -> Identification:
        places = self.layout.places
        return identification(par[:, places.impact], par[:, places.variance], self.shocks, self.model.process.titles)


def _pilots_impact(model: RegressionModel) -> Floats:
    """Return the typical impact matrix of the pilot that fits best. It is the same for all seeds, so chains agree."""
    pilots, completed = (
        [pilot_draws(model, None, seed) for seed in range(PILOTS)],
        dataclasses.replace(model, y=filled(model.y)),
    )
    best = max(pilots, key=lambda par: log_likelihoods(completed, par[::4]).mean())
    return typical_impact(best[:, ThetaLayout(model).places.impact])
