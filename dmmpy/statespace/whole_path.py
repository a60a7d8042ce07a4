"""Drawing a whole path of regimes at once (Whiteley, Andrieu and Doucet 2010).

A discrete particle filter that keeps the current path runs forwards. Then a new path is drawn backwards among its
particles, each weighed against the future already drawn by the same recursion that single moves use.
"""

import math

from numpy.random import Generator

from dmmpy.arrays import Labels
from dmmpy.jit.kernels import kernel
from dmmpy.regimes.processes import Regimes
from dmmpy.regimes.transitions import draw_index, product_transition
from dmmpy.statespace.backward import fit_of_future, look_back
from dmmpy.statespace.future import Future
from dmmpy.statespace.model import Target
from dmmpy.statespace.particles import Swarm, new_swarm, run_filter

PARTICLES, MOST_BYTES = 16, 1 << 30


def new_path_swarm(target: Target, periods: int, most: int = PARTICLES) -> Swarm:
    """Any number of particles from two up is exact, so very long samples get fewer."""
    n = len(target.belief.mean)
    return new_swarm(target, max(2, min(most, MOST_BYTES // (8 * periods * (2 * n * n + n + 12)))), periods)


@kernel
def draw_whole_path(
    rng: Generator, target: Target, regimes: Regimes, swarm: Swarm, future: Future, path: Labels
) -> None:
    product_transition(regimes, swarm.prior)
    if run_filter(rng, target, swarm, path) == -math.inf:
        return
    last, backwards = path.size - 1, True
    chosen = last * swarm.room + draw_index(rng, swarm.weight[last * swarm.room :], swarm.count[last])
    path[last] = swarm.regime[chosen]
    for t in range(last - 1, -1, -1):
        chosen = swarm.parent[chosen]
        # Among the first periods the future's density is not a plain Gaussian, so the path follows its ancestors.
        backwards = backwards and t + 1 >= target.data.given and _all_pinned(swarm, t)
        if backwards:
            look_back(target, path, t + 1, t, future)
            if _weigh(target, swarm, future, t, path[t + 1]):
                chosen = t * swarm.room + draw_index(rng, swarm.branch_weight, swarm.count[t])
        path[t] = swarm.regime[chosen]


@kernel
def _all_pinned(swarm: Swarm, t: int) -> bool:
    for i in range(swarm.count[t]):
        if swarm.beliefs[t * swarm.room + i].unpinned[0] > 0:
            return False
    return True


@kernel
def _weigh(target: Target, swarm: Swarm, future: Future, t: int, after: int) -> bool:
    """Put the particles' weights given the future in `branch_weight`. False if rounding left none."""
    weights, best = swarm.branch_weight, math.inf
    for i in range(swarm.count[t]):
        slot = t * swarm.room + i
        squares, volume = fit_of_future(future.rows[t], swarm.beliefs[slot], target.scratch.spread)
        weights[i] = swarm.weight[slot] * swarm.prior[swarm.regime[slot], after] / math.sqrt(volume)
        swarm.squares[i] = squares if squares < math.inf else math.inf
        best = min(best, swarm.squares[i])
    total = 0.0
    for i in range(swarm.count[t]):
        weights[i] *= math.exp(0.5 * (best - swarm.squares[i]))
        total += weights[i]
    return total > 0
