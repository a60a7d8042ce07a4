"""Data drawn from a state-space model."""

import dataclasses

import numpy as np

from dmmpy.errors import InputError
from dmmpy.family import Simulation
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
    """Theta comes from the prior, where the model exists. Non-stationary states are zero at t = 0."""
    unseen = np.full_like(design.model.y, np.nan)
    model = dataclasses.replace(design.model, y=unseen, z=design.model.z[: design.model.periods])
    regimes, path = new_regimes(model.processes), np.zeros(model.periods, dtype=np.uint32)
    draw_from_prior(rng, regimes, path)
    psi = parameters_of(regimes)
    target, log_density = plain_target(model, design.call, design.declared), np.empty(1)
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
    return Simulation(latent.y[0], latent.states[0, :, : model.nx], path + 1, parameters)
