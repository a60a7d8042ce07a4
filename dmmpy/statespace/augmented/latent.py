"""States, missing values and forecasts, given each draw's further variables.

Those of later periods follow their prior.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.records import Record
from dmmpy.jit.rows import copy_matrix
from dmmpy.jit.vectors import short_dot
from dmmpy.priors.starts import NO_COLUMN
from dmmpy.regimes.paths import extend_path
from dmmpy.regimes.transitions import Regimes, set_parameters
from dmmpy.statespace.augmented.variables import hides_series
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.counts import NEGATIVE_BINOMIAL, Counts, draw_predictor, new_counts, set_dispersion
from dmmpy.statespace.filters.scales import ShockScales, count_scales, new_shock_scales, write_scales
from dmmpy.statespace.filters.smoother import Smoother, complete_series, draw_normals, innovations, smooth_perturbed
from dmmpy.statespace.filters.system import load, system_at
from dmmpy.statespace.filters.target import Target
from dmmpy.statespace.filters.waves import Wave
from dmmpy.statespace.latent import SAME_DATA, DrawnData, Latent, LatentSampler, take_data
from dmmpy.statespace.moves.laws.buffer import Buffer
from dmmpy.statespace.moves.sweep import SweepDraws


class Streams(NamedTuple):
    """Each is used draw by draw, so that it does not matter how a run is cut up."""

    volatilities: Generator
    student: Generator
    counts: Generator


class Given(Record):
    """The further variables, each with the draws first. See `new_variables`."""

    log_variances: Floats  # of all periods
    y: Floats
    variance: Floats
    normals: Floats
    start_normals: Floats
    data: DrawnData


class AugmentedLatentSampler(LatentSampler):
    """The target is of the `gaussian_model`. The draws' states end with the `further_states`."""

    def __init__(self, design: Design, target: Target, waves: Sequence[Wave], layout: Buffer, streams: Streams) -> None:
        super().__init__(design.model, target, waves)
        self.laws, self.layout, self.streams = design.model.laws, layout, streams
        self.scales = new_shock_scales(self.laws, target.data.z, np.zeros((count_scales(self.laws), len(self.model.z))))
        self.hides_series = hides_series(design)
        self.counts = new_counts(self.laws, self.model.y) if self.laws.counts and self.hides_series else None

    def draw(
        self, rng: Generator, draws: SweepDraws, states: bool, errors: bool, data: DrawnData = SAME_DATA
    ) -> Latent:
        return self.with_counts(draws.theta, self.draw_predictors(rng, draws, states, errors, data))

    def draw_predictors(
        self, rng: Generator, draws: SweepDraws, states: bool, errors: bool, data: DrawnData = SAME_DATA
    ) -> Latent:
        """Draw all but counts, whose predictors stand in y."""
        parts = {name: np.ascontiguousarray(self.layout.part_of(draws.latent, name)) for name in self.layout.shapes}
        log_variances = self._in_all_periods(draws.theta, parts["log_variances"])
        given = Given(log_variances, parts["y"], parts["variance"], parts["normals"], parts["start_normals"], data)
        out, dispersion = (
            self._room(draws, states, errors),
            self.laws.counts.dispersion if self.laws.counts else NO_COLUMN,
        )
        _draw(rng, self.target, self.regimes, self.smoother, self.scales, self.counts, dispersion, given, draws, out)
        self._turn_back(out)
        out = self._split(out)
        count, x = len(out.y), [out.states]
        for k, volatility in enumerate(self.laws.volatilities):
            x.append(draws.theta[:count, volatility.sd, None, None] * np.exp(log_variances[:count, k, :, None] / 2))
        x += [np.exp(-log_variances[:count, -1, :, None])] if self.laws.student else []
        return replace(out, states=np.concatenate(x + [out.y] * self.hides_series, axis=2))

    def with_counts(self, theta: Floats, latent: Latent) -> Latent:
        """Draw the counts that are not observed."""
        if law := self.laws.counts:
            periods, series = np.nonzero(np.isnan(self.target.data.y))
            predictors, dispersion = (
                latent.y[:, periods, series, None],
                law.dispersion_in(theta[: len(latent.y), None, None]),
            )
            latent.y[:, periods, series] = law.draw(self.streams.counts, predictors, periods, dispersion)[..., 0]
        return latent

    def _in_all_periods(self, theta: Floats, known: Floats) -> Floats:
        """Continue the log variances (draws, scales, periods) from their prior."""
        (count, _, first), volatilities, length = known.shape, self.laws.volatilities, len(self.model.z)
        h = np.pad(known, ((0, 0), (0, 0), (0, length - first)))
        persistence, step_sd = (
            theta[:, [getattr(v, name) for v in volatilities]] for name in ("persistence", "step_sd")
        )
        steps, own = (
            self.streams.volatilities.standard_normal((count, length - first, len(volatilities))),
            len(volatilities),
        )
        for t in range(first, length if volatilities else 0):
            step = step_sd * steps[:, t - first]
            h[:, :own, t] = persistence * h[:, :own, t - 1] + step if t else step / np.sqrt(1 - persistence**2)
        if student := self.laws.student:
            dof = theta[:, student.dof, None]
            h[:, -1, first:] = np.log(dof / self.streams.student.chisquare(dof, (count, length - first)))
        return h


@entry
def _draw(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    smoother: Smoother,
    scales: ShockScales,
    counts: Counts | None,
    dispersion: int,
    given: Given,
    draws: SweepDraws,
    out: Latent,
) -> None:
    data, length = target.data, target.data.y.shape[0]
    for row in range(draws.theta.shape[0]):
        for i in range(draws.theta.shape[1]):
            target.design.theta[i] = draws.theta[row, i]
        load(target.design, target.system)
        take_data(given.data, row, data)
        copy_matrix(given.y[row], data.y[: given.y.shape[1]])
        copy_matrix(given.variance[row], data.variance[: given.variance.shape[1]])
        copy_matrix(given.log_variances[row], scales.log_variances)
        write_scales(scales, data.z, 0, length)
        if out.states.shape[0] > 0:
            path = out.path[row]
            set_parameters(regimes, draws.psi[row])
            extend_path(rng, regimes, path, draws.path.shape[1])
            copy_matrix(given.normals[row], smoother.normals[: given.normals.shape[1]])
            for j in range(given.start_normals.shape[1]):
                smoother.start_normals[j] = given.start_normals[row, j]
            draw_normals(rng, smoother, given.normals.shape[1], length)
            smooth_perturbed(target, smoother, path)
            copy_matrix(smoother.states, out.states[row])
            complete_series(rng, target.system, data, path, smoother.states, out.y[row])
            if counts is not None:
                if counts.law == NEGATIVE_BINOMIAL:
                    set_dispersion(counts, draws.theta[row, dispersion])
                _draw_predictors(rng, target, counts, path, smoother.states, out.y[row])
        if out.innovations.shape[0] > 0:
            innovations(target, draws.path[row], out.innovations[row])


@kernel
def _draw_predictors(rng: Generator, target: Target, counts: Counts, path: Indices, states: Floats, y: Floats) -> None:
    """Replace the sites in y by the signal and its noise, given the counts."""
    system = target.system
    for t in range(counts.low.shape[0]):
        system_at(system, target.data, t, path[t])
        for i in range(y.shape[1]):
            if counts.low[t, i] >= 0:
                y[t, i] = system.intercept[i] + short_dot(system.H[i], states[t])
                if system.noise[i] > 0:
                    y[t, i] = draw_predictor(rng, counts, t, i, y[t, i], system.noise[i])
