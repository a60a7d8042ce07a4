"""Data drawn from a panel: each factor from its own model, and then each series given the factors."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dmmpy.family import Simulation
from dmmpy.panel.model import Panel
from dmmpy.panel.tables import MemberDraws, par_of, parts_by_date, regimes_of


def simulate(rng: Generator, panel: Panel) -> Simulation:
    draws, periods = list[MemberDraws](), len(panel.padded.y)
    for member in panel.members:
        model, regressors = member.sampler.design.model, member.sampler.particulars.regressors
        z = model.z.copy()
        for each in member.loadings:
            z[each.lag : periods, regressors.index(each.regressor)] = draws[each.factor].y[0, : periods - each.lag]
        own = member.sampler.with_model(replace(model, z=z)).simulate(rng)
        par, unknown = np.array([list(own.parameters.values())]), np.full((1, periods), np.nan)
        draws.append(MemberDraws(par, own.regimes[None] - 1, own.states[None], own.y.T, unknown))
    y = np.vstack([own.y for own in draws[len(panel.factors) :]]).T[panel.lead :]
    parameters = dict(zip(panel.dimensions.parameters, par_of(panel, draws)[0].tolist(), strict=True))
    regimes = regimes_of(panel, draws)[0, :, panel.lead :].ravel()
    return Simulation(y, parts_by_date(panel, draws)[0].T, regimes, parameters)
