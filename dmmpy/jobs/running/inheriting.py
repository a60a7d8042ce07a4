"""From the checkpoints of a run to the starts of one on later data, by resample and move (Chopin 2002).

A checkpoint keeps up to a thousand of its chain's draws as particles. Each gets the weight

    p(the new data | the particle) / p(the earlier data | the particle)

They are resampled by those weights, and each is moved by the sampler's own sweeps. The more uneven the weights, the
more sweeps it takes to part the copies again.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from dmmpy.arrays import Floats, Ints
from dmmpy.draws import PARTICLE_PAR, PARTICLE_PATH, Tables
from dmmpy.family import Sampler
from dmmpy.posterior.precision.diagnostics import ess_bulk
from dmmpy.sampling import Inheritance
from dmmpy.store.checkpoint import Checkpoint
from dmmpy.store.stored_series import DATA

# With 0.15, an update after a break that brought a second mode lay seven of its own errors from a fresh run.
LEAST_EVENNESS, FEWEST_EFFECTIVE = 0.5, 30  # the weights' effective share of the particles, and their number


def particles_in(saved: Checkpoint) -> Tables:
    names = {kind: f"tally.{kind}.rows" for kind in (PARTICLE_PAR, PARTICLE_PATH)}
    return {kind: saved.arrays[name] for kind, name in names.items() if name in saved.arrays}


def carried_on(saved: Checkpoint) -> Inheritance:
    """The chain goes on from where it stopped, with its tuning."""
    return Inheritance(saved.section("chain."), saved.generators, len(saved.section(DATA)["y"]), {})


def resampled(
    checkpoints: Sequence[Checkpoint], sampler: Sampler, revised: Sampler | None, first: int
) -> list[Inheritance] | None:
    """Return the start of each chain, or None if some chain's weights are too uneven to stand for the posterior.

    The data differ from period `first` on. If that lies within the earlier ones, `revised` is the model on those.
    """
    count, inheritances = min(len(particles_in(saved)[PARTICLE_PAR]) for saved in checkpoints), []
    for saved in checkpoints:
        rng, earlier = _generator_after(saved), particles_in(saved)
        particles, log_weights = sampler.weigh_particles(rng, earlier, first)
        with np.errstate(invalid="ignore"):
            log_weights -= revised.weigh_particles(rng, earlier, first)[1] if revised else 0.0
        log_weights[~np.isfinite(log_weights)] = -np.inf
        if not np.isfinite(log_weights).any():
            return None
        weights = softmax(log_weights)
        effective = 1 / (weights @ weights)
        if effective < max(LEAST_EVENNESS * len(weights), FEWEST_EFFECTIVE):
            return None
        chosen, worth = _systematic(rng, weights, count), _worth_of_a_particle(saved, len(weights))
        sweeps = max(1, math.ceil(worth * (1 - effective / len(weights))))
        particles = {kind: table[chosen] for kind, table in particles.items()}
        inheritances.append(carried_on(saved)._replace(particles=particles, sweeps=sweeps, worth=worth))
    return inheritances


def _generator_after(saved: Checkpoint) -> Generator:
    """Each update has random numbers of its own."""
    return np.random.default_rng(saved.generators[0]["state"]["state"])


def _systematic(rng: Generator, weights: Floats, count: int) -> Ints:
    """The order is kept, so copies lie side by side, and count as one in the effective sample size."""
    ends = np.cumsum(weights)
    return np.searchsorted(ends, (np.arange(count) + rng.random()) / count * ends[-1], side="right")


def _worth_of_a_particle(saved: Checkpoint, particles: int) -> float:
    """Return the sweeps that the first run took for one particle, or for one effective draw if that is less."""
    if inherited := float(saved.arrays.get("inherited.worth", 0)):
        return inherited
    par, sweeps = saved.arrays["tally.par.rows"], saved.sweep * int(saved.arrays["chain.repeats"])
    moving = par.T[np.isfinite(par).all(axis=0) & (np.ptp(par, axis=0) > 0)]
    effective = np.nanmin([len(par), *ess_bulk(moving[:, None])]) if len(moving) else len(par)
    return float(sweeps / max(effective, particles))
