"""States, missing values, forecasts and innovations, drawn after the chain and only where wanted."""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import entry
from dmmpy.jit.records import Record
from dmmpy.regimes.paths import extend_path
from dmmpy.regimes.transitions import Regimes, new_regimes, set_parameters
from dmmpy.statespace.filters.smoother import (
    History,
    complete_series,
    filter_perturbed,
    innovations,
    new_history,
    smooth,
)
from dmmpy.statespace.filters.system import Data, load, new_data
from dmmpy.statespace.filters.target import Target
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.moves.sweep import SweepDraws


class Latent(Record):
    """Draws over the sample and the forecast periods. What was not asked for has no rows."""

    path: Indices  # (draws, T + nf)
    states: Floats  # (draws, T + nf, n)
    y: Floats  # (draws, T + nf, ny)
    innovations: Floats  # (draws, T, ny)


class LatentSampler:
    def __init__(self, model: StateSpaceModel, target: Target) -> None:
        self.model, self.target = model, target
        self.extended = new_data(model, model.horizon)
        self.regimes = new_regimes(model.processes)
        self.history = new_history(target.system, len(model.z))

    def draw(self, rng: Generator, draws: SweepDraws, states: bool, errors: bool) -> Latent:
        count, (ny, n), length = len(draws.theta), self.target.system.H.shape, len(self.model.z)
        completed, predicted = count if states else 0, count if errors else 0
        out = Latent(
            path=np.empty((completed, length), dtype=np.uint32),
            states=np.empty((completed, length, n)),
            y=np.empty((completed, length, ny)),
            innovations=np.empty((predicted, self.model.periods, ny)),
        )
        out.path[:, : draws.path.shape[1]] = draws.path[: len(out.path)]
        if states or errors:
            draw_latent(rng, self.target, self.extended, self.regimes, self.history, draws, out)
        return out


@entry
def draw_latent(
    rng: Generator, target: Target, extended: Data, regimes: Regimes, past: History, draws: SweepDraws, out: Latent
) -> None:
    system, moments, scratch = target.system, target.moments, target.scratch
    for row in range(draws.theta.shape[0]):
        for i in range(draws.theta.shape[1]):
            target.design.theta[i] = draws.theta[row, i]
        load(target.design, system)
        if out.states.shape[0] > 0:
            path = out.path[row]
            set_parameters(regimes, draws.psi[row])
            extend_path(rng, regimes, path, draws.path.shape[1])
            filter_perturbed(rng, system, extended, path, moments, scratch, past)
            smooth(system, extended, path, past, scratch, out.states[row])
            complete_series(rng, system, extended, path, out.states[row], out.y[row])
        if out.innovations.shape[0] > 0:
            innovations(system, target.data, draws.path[row], moments, scratch, out.innovations[row])
