"""Drawing a whole path of regimes at once (Whiteley, Andrieu and Doucet 2010).

A discrete particle filter that keeps the current path runs forwards. Then a new path is drawn backwards among its
particles, each weighed against the future already drawn by the same recursion that single moves use.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Indices
from dmmpy.jit.generating import call, generate
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.vectors import times_densities, total_of
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.groups import Groups, count_groups, option_in
from dmmpy.regimes.paths import date_joint, separate_chance
from dmmpy.regimes.transitions import Regimes
from dmmpy.statespace.filters.backward import density_of_future, look_back
from dmmpy.statespace.filters.future import Future
from dmmpy.statespace.filters.generated.particles import write_future_densities
from dmmpy.statespace.filters.particles import Particles, fewest_particles, log_share_of, new_particles, run_filter
from dmmpy.statespace.filters.target import Target

PARTICLES, MOST_BYTES = 16, 1 << 30


def new_path_particles(target: Target, groups: Groups, periods: int, most: int | None = None) -> Particles:
    """Return the particles for whole paths. Any number from two up is exact, so very long samples get fewer."""
    n = len(target.moments.mean)
    room = min(most or fewest_particles(PARTICLES, groups), MOST_BYTES // (8 * periods * (2 * n * n + n + 12)))
    particles = new_particles(target, groups, max(2, room), periods)
    if not particles.branching:
        return particles
    return replace(particles, meeting=generate(write_future_densities, n, particles, np.zeros((2, n, n + 1)), 0, 0))


@entry
def redraw_path(
    rng: Generator, target: Target, regimes: Regimes, particles: Particles, future: Future, path: Indices
) -> None:
    draw_whole_path(rng, target, regimes, particles, future, path, True)


@kernel
def draw_whole_path(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    particles: Particles,
    future: Future,
    path: Indices,
    backwards: bool,
) -> None:
    """Unless it is drawn `backwards`, the path follows its ancestors.

    It then changes less, and the move is reversible.
    """
    if run_filter(rng, target, regimes, particles, path) == -math.inf:
        return
    last = path.size - 1
    chosen = last * particles.room + draw_index(rng, particles.weight[last * particles.room :], particles.count[last])
    path[last] = particles.regime[chosen]
    for t in range(last - 1, -1, -1):
        chosen = particles.parent[chosen]
        # Among the first periods the future's density is not a plain Gaussian, so the path follows its ancestors.
        backwards = backwards and t + 1 >= target.data.given and _none_diffuse(particles, t)
        if backwards:
            look_back(target, path, t + 1, t, future)
            date_joint(regimes, t + 1, particles.prior)
            if _weigh(target, regimes, particles, future, t, path[t + 1]):
                chosen = t * particles.room + draw_index(rng, particles.branch_weight, particles.count[t])
        path[t] = particles.regime[chosen]


@kernel
def _none_diffuse(particles: Particles, t: int) -> bool:
    for i in range(particles.count[t]):
        if particles.moments[t * particles.room + i].diffuse_rank[0] > 0:
            return False
    return True


@kernel
def _weigh(target: Target, regimes: Regimes, particles: Particles, future: Future, t: int, after: int) -> bool:
    """Put the particles' weights given the future in `branch_weight`. False if rounding left none.

    weight[i] Pr(after | regime[i]) p(y[t+1..T] | particle i, the later regimes)
    """
    count, first, squares, volume = particles.count[t], t * particles.room, particles.squares, particles.volume
    if not (particles.meeting != 0 and call(particles.meeting, particles, future.rows[t], first, count)):
        for i in range(count):
            squares[i], volume[i] = density_of_future(future.rows[t], particles.moments[first + i], target.scratch)
    weights, best, option = particles.branch_weight[:count], math.inf, option_in(particles.groups, 0, after)
    for i in range(count):
        weights[i] = particles.weight[first + i] * particles.prior[particles.option[first + i], option]
        if count_groups(particles.groups) > 1:
            weights[i] *= separate_chance(regimes, t + 1, particles.regime[first + i], after)
        squares[i] -= 2 * log_share_of(particles, t, particles.option[first + i])
        if not (weights[i] > 0 and squares[i] < math.inf):
            squares[i], volume[i] = math.inf, 1.0
        best = min(best, squares[i])
    times_densities(weights, squares, volume, best)
    return total_of(weights) > 0
