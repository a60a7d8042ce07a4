"""Data drawn from a state-space model."""

import contextlib
import dataclasses

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError
from dmmpy.family import Simulation, with_gaps
from dmmpy.priors.prior import draw_from_priors, to_working
from dmmpy.regimes.paths import draw_from_prior
from dmmpy.regimes.transitions import new_regimes, parameters_of
from dmmpy.statespace.augmented.latent import AugmentedLatentSampler, Streams
from dmmpy.statespace.augmented.variables import gaussian_model, new_variables
from dmmpy.statespace.design.diffuse_start import unpinned_states
from dmmpy.statespace.design.faults import plugin_errors, why_impossible
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.target import log_posteriors, plain_target
from dmmpy.statespace.latent import Latent, LatentSampler
from dmmpy.statespace.moves.sweep import SweepDraws

MOST_TRIES, MOST_SETS, MOST_COUNT = 10_000, 200, 1e9


class Overflow(InputError):
    pass


def simulate(rng: np.random.Generator, design: Design) -> Simulation:
    """Theta comes from the prior, where the model exists. States that start flat are zero at t = 0, or at `Laws.level`.

    If a flat start is optional, the model is of the later periods given the first, which must tell nothing of theta.
    So those come from a simulation of their own.
    """
    y = np.full_like(design.model.y, np.nan)
    if design.model.laws.counts or design.model.laws.sides is not None:
        return _usable(rng, design, y)
    if design.model.has_optional_flat_start:
        first = slice(design.model.given)
        y[first] = with_gaps(_completed(rng, design, y.copy()).y, design.model.y)[first]
    return _completed(rng, design, y)


def _usable(rng: np.random.Generator, design: Design, blank: Floats) -> Simulation:
    """Draw until the data could be estimated. A choice by the data alone leaves their posterior as it is."""
    model = design.model
    for _ in range(MOST_SETS):
        with contextlib.suppress(Overflow):
            drawn = _completed(rng, design, blank)
            y, laws = model.laws.censored(with_gaps(drawn.y, model.y), model.y)
            is_pinned = not unpinned_states(design, np.where(laws.pinning(y), y, np.nan))
            if is_pinned and not (laws.counts and drawn.y.max() > MOST_COUNT):
                return drawn
    raise InputError(
        "nearly all simulated series explode, or hold only zeros or bounds. Narrow the priors.", ("prior",)
    )


def _latent(rng: np.random.Generator, design: Design, draws: SweepDraws) -> Latent:
    model, laws = design.model, design.model.laws
    target = plain_target(gaussian_model(model), design.call, design.declared, keeps_updates=True)
    if laws.are_gaussian:
        return LatentSampler(model, target).draw(rng, draws, states=True, errors=False)
    none = new_variables(design, periods=0)
    sampler = AugmentedLatentSampler(design, target, (), none, Streams(rng, rng, rng))
    latent = sampler.draw_predictors(rng, dataclasses.replace(draws, latent=none.flat[None]), states=True, errors=False)
    if laws.level:
        latent.y[:] += laws.level[1]
        latent.states[:, :, [laws.level[0], *[-1] * sampler.hides_series]] += laws.level[1]
    return sampler.with_counts(draws.theta, latent)


def _completed(rng: np.random.Generator, design: Design, y: Floats) -> Simulation:
    """Draw the parameters and the regimes from the prior, and then what y lacks."""
    model = dataclasses.replace(design.model, y=y, z=design.model.z[: design.model.periods])
    regimes, path = new_regimes(model.processes), np.zeros(model.periods, dtype=np.uint32)
    draw_from_prior(rng, regimes, path)
    psi = parameters_of(regimes)
    target, log_density = plain_target(model, design.call, design.declared, keeps_updates=True), np.empty(1)
    candidates = draw_from_priors(rng, model.priors, MOST_TRIES if any(prior.is_free for prior in model.priors) else 1)
    points = to_working(model.priors, candidates)
    with plugin_errors(design):
        for theta, point in zip(candidates[:, None], points[:, None], strict=True):
            log_posteriors(target, point, path[:0], log_density)
            if log_density[0] > -np.inf:
                latent = _latent(
                    rng, design.bound_to(model), SweepDraws(theta, psi[None], path[None], np.zeros((1, 0)))
                )
                break
        else:
            raise why_impossible(design, target, points)
    if not np.isfinite(latent.y).all():
        message = f"the simulated series overflows at {design.model.describe(theta[0])}. Fix or bound the parameters."
        raise Overflow(message, ("prior",))
    values = np.append(theta, psi)
    parameters = dict(zip(model.parameter_names, values.tolist(), strict=True))
    return Simulation(
        model.where_existing(latent.y[0]), latent.states[0], model.acting(theta, path[None])[0] + 1, parameters
    )
