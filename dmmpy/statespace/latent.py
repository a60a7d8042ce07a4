"""States, missing values, forecasts and innovations, drawn after the chain and only where wanted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import entry
from dmmpy.jit.records import Record
from dmmpy.jit.rows import copy_matrix
from dmmpy.regimes.paths import extend_path
from dmmpy.regimes.transitions import Regimes, new_regimes, set_parameters
from dmmpy.statespace.filters.smoother import Smoother, complete_series, draw_states, innovations, new_smoother
from dmmpy.statespace.filters.system import load
from dmmpy.statespace.filters.target import Target
from dmmpy.statespace.filters.waves import Wave, turn_back, wave_table
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.moves.sweep import SweepDraws


class Latent(Record):
    """Draws over the sample and the forecast periods. What was not asked for has no rows."""

    path: Indices  # (draws, T + nf)
    states: Floats  # (draws, T + nf, states)
    y: Floats  # (draws, T + nf, ny)
    innovations: Floats  # (draws, T, ny)


class LatentSampler:
    """Its target keeps its updates. It is of the model `with_forecast_periods`, with these waves in a turning frame."""

    def __init__(self, model: StateSpaceModel, target: Target, waves: Sequence[Wave] = ()) -> None:
        self.model, self.target, self.waves = model, target, wave_table(waves, model.z.shape[1])
        self.regimes, self.smoother = new_regimes(model.processes), new_smoother(target)

    def draw(self, rng: Generator, draws: SweepDraws, states: bool, errors: bool) -> Latent:
        out = self._room(draws, states, errors)
        if states or errors:
            draw_latent(rng, self.target, self.regimes, self.smoother, draws, out)
        self._turn_back(out)
        return replace(out, states=np.ascontiguousarray(out.states[:, :, : self.model.nx]))

    def _room(self, draws: SweepDraws, states: bool, errors: bool) -> Latent:
        count, (ny, n), length = len(draws.theta), self.target.system.H.shape, len(self.model.z)
        completed, predicted = count if states else 0, count if errors else 0
        out = Latent(
            path=np.empty((completed, length), dtype=np.uint32),
            states=np.empty((completed, length, n)),
            y=np.empty((completed, length, ny)),
            innovations=np.empty((predicted, self.model.periods, ny)),
        )
        out.path[:, : draws.path.shape[1]] = draws.path[: len(out.path)]
        return out

    def _turn_back(self, out: Latent) -> None:
        if len(self.waves):
            turn_back(self.waves, self.target.data.z, out.states)


@entry
def draw_latent(
    rng: Generator, target: Target, regimes: Regimes, smoother: Smoother, draws: SweepDraws, out: Latent
) -> None:
    for row in range(draws.theta.shape[0]):
        for i in range(draws.theta.shape[1]):
            target.design.theta[i] = draws.theta[row, i]
        load(target.design, target.system)
        if out.states.shape[0] > 0:
            path = out.path[row]
            set_parameters(regimes, draws.psi[row])
            extend_path(rng, regimes, path, draws.path.shape[1])
            draw_states(rng, target, smoother, path)
            copy_matrix(smoother.states, out.states[row])
            complete_series(rng, target.system, target.data, path, smoother.states, out.y[row])
        if out.innovations.shape[0] > 0:
            innovations(target, draws.path[row], out.innovations[row])
