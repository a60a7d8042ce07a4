"""The particle filter of `particles.py`, with each period's filtered and predictive distribution written down."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.scalars import exp, sqrt
from dmmpy.jit.vectors import total_of
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.filtered import Filtered, new_filtered
from dmmpy.regimes.groups import Groups, count_groups, groups_of, state_in
from dmmpy.regimes.paths import draw_separate, fill_joint
from dmmpy.regimes.processes import without_forecast_rows
from dmmpy.regimes.transitions import Regimes, new_regimes, set_parameters
from dmmpy.sampling import StartOver
from dmmpy.statespace.design.faults import plugin_errors
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.exactness import mark_period
from dmmpy.statespace.filters.generated.algebra import FEWEST_WIDE
from dmmpy.statespace.filters.kalman import POINT_MASS, advance, diffuse_pivot, project
from dmmpy.statespace.filters.particles import (
    Particles,
    branch,
    fewest_particles,
    log_share_of,
    new_particles,
    row_of,
    start_particles,
    thin,
)
from dmmpy.statespace.filters.shared_prediction import can_share, predict_observation
from dmmpy.statespace.filters.system import EXISTS, load
from dmmpy.statespace.filters.target import Target, new_target
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.moves.choice import filter_steps

PARTICLES, PARTICLES_IF_WIDE, MOST_BRANCHES = 32, 8, 4096


def filter_draws(rng: Generator, design: Design, par: Floats) -> Iterator[Filtered | None]:
    """Yield the filter's output at each draw, or None where it loses every possible path."""
    return (filtered for filtered, _ in _filters(rng, design, par))


def filter_work(model: StateSpaceModel) -> float:
    """A particle's branches share SIMD lanes or a prediction, and the separate processes take a step for each state."""
    groups = groups_of(model.processes, model.most_joint)
    step = model.y.shape[1] * max(1, model.nx**2 / 16)
    return model.periods * _room(model, groups) * step * filter_steps(groups)


def _room(model: StateSpaceModel, groups: Groups) -> int:
    usual = min(PARTICLES if model.nx < FEWEST_WIDE else PARTICLES_IF_WIDE, MOST_BRANCHES // groups.joint_options)
    return fewest_particles(max(2, usual), groups) if model.regimes > 1 else 1


def draw_ends(rng: Generator, design: Design, par: Floats) -> tuple[Floats, Ints]:
    """Draw x and the regime of the last period from one particle of each draw. x is NaN if there is none."""
    nx, last = design.model.nx, design.model.periods - 1
    x, regimes = np.full((len(par), nx), np.nan), np.zeros(len(par), dtype=np.int64)
    for row, (filtered, particles) in enumerate(_filters(rng, design, par)):
        if filtered is not None:
            slots = row_of(particles, last) * particles.room + np.arange(particles.count[row_of(particles, last)])
            weights = np.array([_weight_of(particles, last, slot) for slot in slots])
            slot = rng.choice(slots, p=weights / weights.sum())
            moments, regimes[row] = particles.moments[slot], particles.regime[slot]
            x[row] = rng.multivariate_normal(moments.mean[:nx], moments.cov[:nx, :nx], check_valid="ignore")
    return x, regimes


def _filters(rng: Generator, design: Design, par: Floats) -> Iterator[tuple[Filtered | None, Particles]]:
    model, nt = design.model, len(design.model.priors)
    target = new_target(model, design.call, design.structure)
    regimes = new_regimes([without_forecast_rows(process) for process in model.processes], model.most_joint)
    groups, options = regimes.groups, regimes.groups.joint_options
    particles = new_particles(target, groups, _room(model, groups))
    for row, psi in enumerate(par[:, nt:].copy()):
        target.design.theta[:], out = (
            par[row, :nt],
            new_filtered(len(model.y), model.y.shape[1], sum(model.sizes), options),
        )
        try:
            with plugin_errors(design):
                complete = _filter(rng, target, regimes, particles, psi, out)
        except StartOver:
            yield from _filters(rng, design, par[row:])
            return
        rest_absent_processes(model, par[row], out)
        yield out if complete else None, particles


def rest_absent_processes(model: StateSpaceModel, theta: Floats, out: Filtered) -> None:
    for p, column in model.optional_processes:
        if theta[column] == 0:
            out.chances[:, sum(model.sizes[:p]) : sum(model.sizes[: p + 1])] = np.arange(model.sizes[p]) == 0


@entry
def _filter(rng: Generator, target: Target, regimes: Regimes, particles: Particles, psi: Floats, out: Filtered) -> bool:
    if load(target.design, target.system) != EXISTS:
        return False
    set_parameters(regimes, psi)
    start_particles(particles)
    for t in range(out.log_density.size):
        if t == 0 or regimes.step or regimes.known.dates:  # the forecast of a period does not know its state
            fill_joint(regimes, t, particles.prior, False)
        for z in range(out.ahead.shape[1]):
            _predict(rng, target, regimes, particles, t, z, out)
        if regimes.known.dates:
            fill_joint(regimes, t, particles.prior, True)
        out.log_density[t] = branch(rng, target, regimes, particles, t, -1, -1)
        if not out.log_density[t] > -math.inf:
            return False
        _add_chances(particles, t, out.chances[t])
        thin(rng, target, particles, t, -1, False)
        if target.system.noiseless[0]:
            out.log_density[t] -= POINT_MASS * _mark_exact(target, particles, t, out)
    return True


@kernel
def _add_chances(particles: Particles, t: int, chances: Floats) -> None:
    """Add the branches' weights to their states. Those of one option differ only if there are separate processes."""
    groups, count = particles.groups, particles.count[row_of(particles, t - 1)]
    alike = count if count_groups(groups) == 1 else 1
    for z in range(groups.joint_options):
        for i in range(0, count, alike):
            stored = total_of(particles.branch_weight[z * count + i : z * count + i + alike])
            weight, first = stored * exp(log_share_of(particles, t, z)), 0
            for p in range(groups.size.size):
                chances[first + state_in(groups, p, groups.code[z] + particles.separate[i])] += weight
                first += groups.size[p]


@kernel
def _weight_of(particles: Particles, t: int, slot: int) -> float:
    if particles.strata.count == 1:
        return particles.weight[slot]
    return particles.weight[slot] * exp(log_share_of(particles, t, particles.option[slot]))


@kernel
def _mark_exact(target: Target, particles: Particles, t: int, out: Filtered) -> int:
    """Mark the exact predictions of the heaviest particle, since those with the most of them outweigh all others."""
    first = heaviest = row_of(particles, t) * particles.room
    for slot in range(first, first + particles.count[row_of(particles, t)]):
        if _weight_of(particles, t, slot) > _weight_of(particles, t, heaviest):
            heaviest = slot
    return mark_period(
        target, t, particles.regime[heaviest], particles.moments[particles.parent[heaviest]], out.exact[t]
    )


@kernel
def _predict(
    rng: Generator, target: Target, regimes: Regimes, particles: Particles, t: int, z: int, out: Filtered
) -> None:
    """Predict period t with the joint option z, from a particle drawn given that option."""
    system, moments, scratch, weights = target.system, target.moments, target.scratch, particles.branch_weight
    count, first = particles.count[row_of(particles, t - 1)], row_of(particles, t - 1) * particles.room
    total = 0.0
    for i in range(count):
        weight = _weight_of(particles, t - 1, first + i)
        weights[i], total = weight * particles.prior[particles.option[first + i], z], total + weight
    out.ahead[t, z] = total_of(weights[:count]) / total
    slot = first + draw_index(rng, weights, count)
    if can_share(particles.shared, target, t, particles.moments[slot]):
        mean, variance = predict_observation(target, t, particles.moments[slot])
        out.mean[t, z, 0], out.sd[t, z, 0] = mean, sqrt(variance + particles.shared[z])
        return
    regime = particles.groups.code[z]
    if count_groups(particles.groups) > 1:
        regime += draw_separate(rng, regimes, t, particles.regime[slot])
    advance(system, target.data, t, regime, particles.moments[slot], moments, scratch)
    if t >= target.data.given:
        for i in range(out.mean.shape[2]):
            h = system.H[i]
            if moments.diffuse_rank[0] == 0 or diffuse_pivot(moments.diffuse, h, scratch.loadings) < 0:
                error, variance = project(moments, h, 0.0, system.variance[i], scratch.spread)
                out.mean[t, z, i] = system.intercept[i] - error
                out.sd[t, z, i] = sqrt(variance)
