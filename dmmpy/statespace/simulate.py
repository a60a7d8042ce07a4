"""Data drawn from a state-space model."""

import dataclasses

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError
from dmmpy.family import Simulation, with_gaps
from dmmpy.priors.prior import draw_from_priors, to_working
from dmmpy.regimes.paths import draw_from_prior
from dmmpy.regimes.transitions import new_regimes, parameters_of
from dmmpy.statespace.design.faults import plugin_errors, why_impossible
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.target import log_posteriors, plain_target
from dmmpy.statespace.latent import LatentSampler
from dmmpy.statespace.moves.sweep import SweepDraws

MOST_TRIES = 10_000


def simulate(rng: np.random.Generator, design: Design) -> Simulation:
    """Theta comes from the prior, where the model exists. States that start flat are zero at t = 0.

    If a flat start is optional, the model is of the later periods given the first, which must tell nothing of theta.
    So those come from a simulation of their own.
    """
    y = np.full_like(design.model.y, np.nan)
    if design.model.has_optional_flat_start:
        first = slice(design.model.given)
        y[first] = with_gaps(_completed(rng, design, y.copy()).y, design.model.y)[first]
    return _completed(rng, design, y)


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
                draws = SweepDraws(theta, psi[None], path[None])
                latent = LatentSampler(model, target).draw(rng, draws, states=True, errors=False)
                break
        else:
            raise why_impossible(design, target, points)
    if not np.isfinite(latent.y).all():
        message = f"the simulated series overflows at {design.model.describe(theta[0])}. Fix or bound the parameters."
        raise InputError(message, ("prior",))
    values = np.append(theta, psi)
    parameters = dict(zip(model.parameter_names, values.tolist(), strict=True))
    return Simulation(latent.y[0], latent.states[0, :, : model.nx], model.acting(theta, path[None])[0] + 1, parameters)
