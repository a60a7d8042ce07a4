"""States, missing values, forecasts and innovations, drawn after the chain and only where wanted."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.records import Record
from dmmpy.jit.rows import copy_matrix
from dmmpy.jit.vectors import short_dot
from dmmpy.regimes.paths import extend_path
from dmmpy.regimes.transitions import Regimes, new_regimes, set_parameters
from dmmpy.sampling import Expected
from dmmpy.statespace.filters.smoother import (
    Smoother,
    complete_series,
    draw_states,
    innovations,
    new_smoother,
    smooth_perturbed,
)
from dmmpy.statespace.filters.system import Data, load, system_at
from dmmpy.statespace.filters.target import Target, replace_data
from dmmpy.statespace.filters.waves import Wave, turn_back, wave_table
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.moves.sweep import SweepDraws


class Latent(Record):
    """Draws over the sample and the forecast periods. What was not asked for has no rows."""

    path: Indices  # (draws, T + nf)
    states: Floats  # (draws, T + nf, states)
    y: Floats  # (draws, T + nf, ny)
    innovations: Floats  # (draws, T, ny)
    appended: Floats  # (draws, T + nf, any): the states that only the filters have


class DrawnData(Record):
    """Data that differ from draw to draw, as those of a panel's members do. What does not differ has no size."""

    y: Floats  # (draws, T, ny)
    columns: Ints  # of the target's z
    z: Floats  # (draws, T + nf, columns)


SAME_DATA = DrawnData(np.zeros((0, 0, 0)), np.zeros(0, dtype=np.int64), np.zeros((0, 0, 0)))


class LatentSampler:
    """Its target keeps its updates. It is of the model `with_forecast_periods`, with these waves in a turning frame."""

    def __init__(self, model: StateSpaceModel, target: Target, waves: Sequence[Wave] = ()) -> None:
        self.model, self.target, self.waves = model, target, wave_table(waves, model.z.shape[1])
        self.regimes, self.smoother = new_regimes(model.processes), new_smoother(target)

    def draw(
        self, rng: Generator, draws: SweepDraws, states: bool, errors: bool, data: DrawnData = SAME_DATA
    ) -> Latent:
        out = self._room(draws, states, errors)
        if states or errors:
            draw_latent(rng, self.target, self.regimes, self.smoother, draws, data, out)
        self._turn_back(out)
        return self._split(out)

    def _split(self, out: Latent) -> Latent:
        states, appended = map(np.ascontiguousarray, np.split(out.states, [self.model.nx], axis=2))
        return replace(out, states=states, appended=appended)

    def expected(self, theta: Floats, path: Indices, y: Floats) -> Expected:
        """These values take the place of the data for a while. Forecast periods are left out."""
        target, data = self.target, self.target.data.y.copy()
        target.design.theta[:], means = theta, np.empty_like(data)
        replace_data(target, y)
        self.smoother.normals[:], self.smoother.start_normals[:] = 0.0, 0.0
        _expect(target, self.smoother, np.pad(path, (0, self.model.horizon)), means)
        replace_data(target, data)
        return Expected(means[: len(y)], self.smoother.weight[: len(y)].copy())

    def _room(self, draws: SweepDraws, states: bool, errors: bool) -> Latent:
        count, (ny, n), length = len(draws.theta), self.target.system.H.shape, len(self.model.z)
        completed, predicted = count if states else 0, count if errors else 0
        out = Latent(
            path=np.empty((completed, length), dtype=np.uint32),
            states=np.empty((completed, length, n)),
            y=np.empty((completed, length, ny)),
            innovations=np.empty((predicted, self.model.periods, ny)),
            appended=np.empty((0, 0, 0)),
        )
        out.path[:, : draws.path.shape[1]] = draws.path[: len(out.path)]
        return out

    def _turn_back(self, out: Latent) -> None:
        if len(self.waves):
            turn_back(self.waves, self.target.data.z, out.states)


@entry
def draw_latent(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    smoother: Smoother,
    draws: SweepDraws,
    data: DrawnData,
    out: Latent,
) -> None:
    for row in range(draws.theta.shape[0]):
        for i in range(draws.theta.shape[1]):
            target.design.theta[i] = draws.theta[row, i]
        load(target.design, target.system)
        take_data(data, row, target.data)
        if out.states.shape[0] > 0:
            path = out.path[row]
            set_parameters(regimes, draws.psi[row])
            extend_path(rng, regimes, path, draws.path.shape[1])
            draw_states(rng, target, smoother, path)
            copy_matrix(smoother.states, out.states[row])
            complete_series(rng, target.system, target.data, path, smoother.states, out.y[row])
        if out.innovations.shape[0] > 0:
            innovations(target, draws.path[row], out.innovations[row])


@kernel
def take_data(drawn: DrawnData, row: int, data: Data) -> None:
    if drawn.y.size > 0:
        copy_matrix(drawn.y[row], data.y[: drawn.y.shape[1]])
    for t in range(drawn.z.shape[1]):
        for k in range(drawn.columns.size):
            data.z[t, drawn.columns[k]] = drawn.z[row, t, k]


@entry
def _expect(target: Target, smoother: Smoother, path: Indices, means: Floats) -> None:
    system = target.system
    load(target.design, system)
    smooth_perturbed(target, smoother, path)
    for t in range(path.size):
        system_at(system, target.data, t, path[t])
        for i in range(means.shape[1]):
            is_seen = not math.isnan(target.data.y[t, i])
            means[t, i] = (
                target.data.y[t, i] if is_seen else system.intercept[i] + short_dot(system.H[i], smoother.states[t])
            )
