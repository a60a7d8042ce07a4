"""The forward filter of a regression, with what it believes in each period written down.

It is exact, but for the periods whose lags are missing. There particles carry draws of the gaps, made without a look
at later data.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.matrices import cholesky
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log, log1p, sqrt
from dmmpy.jit.vectors import dot, softmax
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.filtered import Filtered, new_filtered
from dmmpy.regimes.hmm.recursions import ahead_of
from dmmpy.regimes.processes import without_forecast_rows
from dmmpy.regimes.transitions import date_of, first_chance, known_factor, set_parameters
from dmmpy.regression.likelihood import regressors_at, student_constant
from dmmpy.regression.model import RegressionModel, ThetaLayout
from dmmpy.regression.state import Model, Parameters, new_model, new_parameters, read_theta, variance_of

PARTICLES = 64


class GapParticles(Record):
    y: Floats  # (T, ny), NaN where missing
    recent: Floats  # (2, particles, depth + 1, ny): y up to period t, in the half t % 2
    weight: Floats  # (particles, k): of a particle and a regime in this period
    ahead: Floats  # (particles, k): the same before the period is seen
    mean: Floats  # (particles, k, ny)
    order: Ints  # (ny,): the series that are seen, then the others
    root: Floats  # (k, ny, ny): of cov in that order
    white: Floats  # (ny,)
    x: Floats
    totals: Floats  # (particles,)


def filter_draws(rng: Generator, model: RegressionModel, par: Floats) -> Iterator[Filtered | None]:
    model = dataclasses.replace(model, process=without_forecast_rows(model.process))
    layout, (periods, ny), k = ThetaLayout(model), model.y.shape, model.size
    compiled, now, count = new_model(model, layout), new_parameters(model), PARTICLES if np.isnan(model.y).any() else 1
    particles = GapParticles(
        y=model.y,
        recent=np.zeros((2, count, model.form.depth + 1, ny)),
        weight=np.zeros((count, k)),
        ahead=np.zeros((count, k)),
        mean=np.zeros((count, k, ny)),
        order=np.arange(ny),
        root=np.zeros((k, ny, ny)),
        white=np.zeros(ny),
        x=np.zeros(len(compiled.sample.x) + 1),
        totals=np.zeros(count),
    )
    for row in np.ascontiguousarray(par):
        if model.k_prior is not None:
            now.regimes.size[0], row = row[0], row[1:]
        (theta, psi), out = np.split(row, [len(layout.names)]), new_filtered(periods, ny, k, k)
        yield out if _filter(rng, compiled, now, particles, theta, psi, out) else None


@entry
def _filter(
    rng: Generator,
    model: Model,
    now: Parameters,
    particles: GapParticles,
    theta: Floats,
    psi: Floats,
    out: Filtered,
) -> bool:
    read_theta(model.places, theta, now)
    set_parameters(now.regimes, psi)
    size, count, last_gap, ordered = now.regimes.size[0], 1, -model.depth - 1, False
    for k in range(size):
        particles.ahead[0, k] = first_chance(now.regimes, 0, k)
    for t in range(out.log_density.size):
        seen = _order_series(particles, t)
        last_gap = t if seen < particles.order.size else last_gap
        if last_gap == t or not ordered:
            _order_covariances(now, particles)
        ordered = last_gap < t
        out.log_density[t] = _weigh(model, now, particles, t, count, seen)
        if not abs(out.log_density[t]) < math.inf:
            return False
        for k in range(size):
            _record(rng, model, now, particles, t, count, k, out)
        if t + 1 < out.log_density.size:
            count = _pass_on(rng, model, now, particles, t, count, seen, t < last_gap + model.depth)
    return True


@kernel
def _order_series(particles: GapParticles, t: int) -> int:
    """Return how many are seen."""
    seen, missing = 0, particles.order.size
    for i in range(particles.order.size):
        if math.isnan(particles.y[t, i]):
            missing -= 1
            particles.order[missing] = i
        else:
            particles.order[seen] = i
            seen += 1
    return seen


@kernel
def _order_covariances(now: Parameters, particles: GapParticles) -> None:
    for k in range(now.regimes.size[0]):
        for i in range(particles.order.size):
            for j in range(i + 1):
                particles.root[k, i, j] = variance_of(now.root[k], particles.order[i], particles.order[j])
        cholesky(particles.root[k])


@kernel
def _weigh(model: Model, now: Parameters, particles: GapParticles, t: int, count: int, seen: int) -> float:
    """Fill `mean` and `weight`, and return the log density of what is seen."""
    size, y = now.regimes.size[0], model.sample.y
    for m in range(count):
        if t >= model.sample.given:
            for lag in range(1, model.depth + 1):
                for i in range(y.shape[1]):
                    y[t - lag, i] = particles.recent[(t + 1) % 2, m, lag - 1, i]
            regressors_at(model, now.beta, t, particles.x)
        for k in range(size):
            particles.weight[m, k] = log(particles.ahead[m, k] * known_factor(now.regimes, 0, t, k))
            if t >= model.sample.given:
                for i in range(y.shape[1]):
                    particles.mean[m, k, i] = dot(now.B[k, i], particles.x) + (y[t - 1, i] if model.rank else 0.0)
                particles.weight[m, k] += _log_density(model, now, particles, t, m, k, seen)
        particles.totals[m] = softmax(particles.weight[m, :size], particles.weight[m])
    log_total = softmax(particles.totals[:count], particles.totals)
    for m in range(count):
        for k in range(size):
            particles.weight[m, k] = particles.weight[m, k] * particles.totals[m] if particles.totals[m] > 0 else 0.0
    return log_total


@kernel
def _log_density(model: Model, now: Parameters, particles: GapParticles, t: int, m: int, k: int, seen: int) -> float:
    """Leaves the whitened errors of the series that are seen in `white`."""
    root, white, volume = particles.root[k], particles.white, 0.0
    for i in range(seen):
        error = particles.y[t, particles.order[i]] - particles.mean[m, k, particles.order[i]]
        white[i], volume = (error - dot(white[:i], root[i])) / root[i, i], volume + log(root[i, i])
    distance, dof = dot(white[:seen], white), now.dof[k]
    if model.student:
        return student_constant(dof, seen) - volume - (dof + seen) / 2 * log1p(distance / dof)
    return -volume - 0.5 * (seen * log(2 * math.pi) + distance)


@kernel
def _record(
    rng: Generator, model: Model, now: Parameters, particles: GapParticles, t: int, count: int, k: int, out: Filtered
) -> None:
    left, chosen = 0.0, 0
    for m in range(count):
        out.chances[t, k] += particles.weight[m, k]
        out.ahead[t, k] += particles.ahead[m, k]
    if count > 1:
        left = rng.random() * out.ahead[t, k]
    while chosen + 1 < count and left >= particles.ahead[chosen, k]:
        left, chosen = left - particles.ahead[chosen, k], chosen + 1
    spread = now.dof[k] / 2 / rng.standard_gamma(now.dof[k] / 2) if model.student else 1.0
    if t >= model.sample.given:
        for i in range(particles.order.size):
            out.mean[t, k, i] = particles.mean[chosen, k, i]
            out.sd[t, k, i] = sqrt(spread * variance_of(now.root[k], i, i))


@kernel
def _pass_on(
    rng: Generator,
    model: Model,
    now: Parameters,
    particles: GapParticles,
    t: int,
    count: int,
    seen: int,
    uncertain: bool,
) -> int:
    """Make the particles of the next period: many if its lags are `uncertain`, else one. Return their number."""
    size, fresh = now.regimes.size[0], particles.totals.size if uncertain else 1
    P = now.regimes.transition[date_of(now.regimes, t + 1), 0]
    for new in range(fresh):
        old = draw_index(rng, particles.totals, count) if uncertain else 0
        recent = particles.recent[t % 2, new]
        for i in range(particles.order.size):
            recent[0, i] = particles.y[t, i]
            for lag in range(1, model.depth):
                recent[lag, i] = particles.recent[(t + 1) % 2, old, lag - 1, i]
        if uncertain:
            k = draw_index(rng, particles.weight[old], size)
            _fill_gaps(rng, model, now, particles, t, old, k, seen, recent[0])
            for after in range(size):
                particles.ahead[new, after] = P[k, after] / fresh
    if not uncertain:
        for after in range(size):
            particles.ahead[0, after] = 0.0
            for m in range(count):
                particles.ahead[0, after] += ahead_of(P, particles.weight[m], size, after)
    return fresh


@kernel
def _fill_gaps(
    rng: Generator, model: Model, now: Parameters, particles: GapParticles, t: int, m: int, k: int, seen: int, y: Floats
) -> None:
    """Draw the series that are missing in period t, given the others."""
    order, white, level, spread = particles.order, particles.white, model.sample.level, 1.0
    if t < model.sample.given:
        for i in order[seen:]:
            y[i] = level[0, i] + sqrt(level[1, i]) * rng.standard_normal()
        return
    _log_density(model, now, particles, t, m, k, seen)
    if model.student:
        spread = sqrt((now.dof[k] + dot(white[:seen], white)) / 2 / rng.standard_gamma((now.dof[k] + seen) / 2))
    for i in range(seen, order.size):
        white[i] = spread * rng.standard_normal()
        y[order[i]] = particles.mean[m, k, order[i]] + dot(white[: i + 1], particles.root[k, i])
