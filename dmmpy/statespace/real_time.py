"""The particle filter of `particles.py`, with what it believes in each period written down."""

import math
from collections.abc import Iterator

from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.vectors import total_of
from dmmpy.regimes.filtered import Filtered, new_filtered
from dmmpy.regimes.processes import Regimes, new_regimes, pad_probabilities
from dmmpy.regimes.transitions import draw_index, product_transition, set_probabilities
from dmmpy.sampling import StartOver
from dmmpy.statespace.design import Design
from dmmpy.statespace.exactness import mark_period
from dmmpy.statespace.faults import plugin_errors
from dmmpy.statespace.kalman import POINT_MASS, advance, date_loadings, diffuse_pivot, explained, project
from dmmpy.statespace.model import Target, new_target
from dmmpy.statespace.particles import Swarm, branch, new_swarm, row_of, start_swarm, thin
from dmmpy.statespace.system import EXISTS, load

PARTICLES, MOST_BRANCHES = 32, 4096


def filter_draws(rng: Generator, design: Design, par: Floats) -> Iterator[Filtered | None]:
    """None for a draw at which the filter loses every possible path."""
    model, nt = design.model, len(design.model.priors)
    target, regimes = new_target(model, design.seam, design.shared), new_regimes(model.processes)
    swarm = new_swarm(target, max(2, min(PARTICLES, MOST_BRANCHES // model.regimes)) if model.regimes > 1 else 1)
    for row, transition in enumerate(pad_probabilities(model.processes, par[:, nt:])):
        target.seam.theta[:], out = par[row, :nt], new_filtered(len(model.y), model.y.shape[1], model.regimes)
        try:
            with plugin_errors(design):
                complete = _filter(rng, target, regimes, swarm, transition, out)
        except StartOver:
            yield from filter_draws(rng, design, par[row:])
            return
        yield out if complete else None


@entry
def _filter(rng: Generator, target: Target, regimes: Regimes, swarm: Swarm, transition: Floats, out: Filtered) -> bool:
    if load(target.seam, target.system) != EXISTS:
        return False
    set_probabilities(regimes, transition)
    product_transition(regimes, swarm.prior)
    start_swarm(swarm)
    for t in range(out.log_density.size):
        count = swarm.count[row_of(swarm, t - 1)]
        for z in range(out.chances.shape[1]):
            _predict(rng, target, swarm, t, z, out)
        out.log_density[t] = branch(target, swarm, t)
        if not out.log_density[t] > -math.inf:
            return False
        for z in range(out.chances.shape[1]):
            out.chances[t, z] = total_of(swarm.branch_weight[z * count : (z + 1) * count])
        thin(rng, target, swarm, t, -1)
        if target.system.noiseless[0]:
            out.log_density[t] -= POINT_MASS * _mark_exact(target, swarm, t, out)
    return True


@kernel
def _mark_exact(target: Target, swarm: Swarm, t: int, out: Filtered) -> int:
    """By the heaviest particle, since those with the most exact predictions outweigh all others."""
    first = heaviest = row_of(swarm, t) * swarm.room
    for slot in range(first, first + swarm.count[row_of(swarm, t)]):
        if swarm.weight[slot] > swarm.weight[heaviest]:
            heaviest = slot
    return mark_period(target, t, swarm.regime[heaviest], swarm.beliefs[swarm.parent[heaviest]], out.exact[t])


@kernel
def _predict(rng: Generator, target: Target, swarm: Swarm, t: int, z: int, out: Filtered) -> None:
    """Period t in regime z, from a particle drawn given that regime."""
    system, belief, scratch, weights = target.system, target.belief, target.scratch, swarm.branch_weight
    count, first = swarm.count[row_of(swarm, t - 1)], row_of(swarm, t - 1) * swarm.room
    for i in range(count):
        weights[i] = swarm.weight[first + i] * swarm.prior[swarm.regime[first + i], z]
    out.ahead[t, z] = total_of(weights[:count]) / total_of(swarm.weight[first : first + count])
    advance(system, t, z, swarm.beliefs[first + draw_index(rng, weights, count)], belief, scratch)
    date_loadings(system, target.data, t, z)
    for i in range(out.mean.shape[2] if t >= target.data.given else 0):
        h = system.H[z, i]
        if belief.unpinned[0] == 0 or diffuse_pivot(belief.diffuse, h, scratch.loadings) < 0:
            error, variance = project(belief, h, 0.0, system.noise[z, i], scratch.spread)
            out.mean[t, z, i] = explained(system, target.data, t, z, i) - error
            out.sd[t, z, i] = math.sqrt(variance)
