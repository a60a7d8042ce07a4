"""p(y | theta, probabilities) with the regimes summed out, by the discrete particle filter.

Each particle is a path with its Kalman filter. It branches into every regime, and the branches are thinned without
duplicates (Fearnhead and Clifford 2003), so the estimate is unbiased, and exact while all paths fit. Made to keep
a given path, it is the conditional filter of Whiteley, Andrieu and Doucet (2010).
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Ints, Labels
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.records import Bank, Record
from dmmpy.priors import log_prior
from dmmpy.regimes.processes import Regimes
from dmmpy.regimes.transitions import product_transition, set_probabilities
from dmmpy.statespace.kalman import Belief, advance, copy_belief, new_bank, observe
from dmmpy.statespace.model import Target
from dmmpy.statespace.system import EXISTS, System, load


class Swarm(Record):
    """The particles of the last `depth` periods: those of period t are in row t % depth.

    Particle i branches into the slots z * particles + i. That keeps paths sorted by their latest regimes,
    so systematic thinning hands the weight of a lost path to one much like it.
    """

    prior: Floats  # (regimes + 1, regimes)
    count: Ints  # (depth,)
    regime: Labels  # (depth, room)
    parent: Labels  # (depth, room)
    weight: Floats  # (depth, room)
    beliefs: Bank[Belief]  # depth * room
    branches: Bank[Belief]  # room * regimes
    branch_weight: Floats  # (room * regimes,)
    squares: Floats  # (room * regimes,)

    @property
    def room(self) -> int:
        return self.weight.shape[1]


def new_swarm(system: System, room: int, depth: int = 1) -> Swarm:
    regimes = len(system.a)
    return Swarm(
        prior=np.zeros((regimes + 1, regimes)),
        count=np.zeros(depth, dtype=np.int64),
        regime=np.zeros((depth, room), dtype=np.uint16),
        parent=np.zeros((depth, room), dtype=np.uint16),
        weight=np.zeros((depth, room)),
        beliefs=new_bank(system, depth * room),
        branches=new_bank(system, room * regimes),
        branch_weight=np.zeros(room * regimes),
        squares=np.zeros(room * regimes),
    )


@entry
def log_summed_posteriors(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    swarm: Swarm,
    points: Floats,
    transitions: Floats,
    paths: Labels,
    out: Floats,
) -> None:
    """log p(theta) p(y | theta, probabilities) for each row. `paths` has no columns if none is to be kept."""
    for row in range(out.size):
        out[row] = log_prior(target.priors, points[row], target.seam.theta)
        if out[row] == -math.inf or load(target.seam, target.system) != EXISTS:
            out[row] = -math.inf
            continue
        set_probabilities(regimes, transitions[row])
        product_transition(regimes, swarm.prior)
        out[row] += run_filter(rng, target, swarm, paths[row])


@kernel
def run_filter(rng: Generator, target: Target, swarm: Swarm, kept: Labels) -> float:
    """The log likelihood under `swarm.prior`. The path `kept` survives throughout, unless it is empty."""
    regimes, periods, (depth, room) = swarm.prior.shape[1], target.data.y.shape[0], swarm.weight.shape
    total, particles, keeper, row = 0.0, 1, 0, 0
    for t in range(periods):
        best = math.inf
        for i in range(particles):
            origin, weight = (int(swarm.regime[row, i]), swarm.weight[row, i]) if t > 0 else (regimes, 1.0)
            for z in range(regimes):
                branch = z * particles + i
                belief = swarm.branches[branch]
                advance(target.system, t, z, swarm.beliefs[row * room + i], belief, target.scratch)
                squares, volume = observe(target.system, target.data, t, z, belief, target.scratch)
                if not squares < math.inf or (t + 1 == periods and belief.unpinned[0] > 0):
                    squares, volume = math.inf, 1.0
                swarm.branch_weight[branch] = weight * swarm.prior[origin, z] / math.sqrt(volume)
                swarm.squares[branch], best = squares, min(best, squares)
        mass = 0.0
        for branch in range(particles * regimes):
            swarm.branch_weight[branch] *= math.exp(0.5 * (best - swarm.squares[branch]))
            mass += swarm.branch_weight[branch]
        if not mass > 0:
            return -math.inf
        total += math.log(mass) - 0.5 * best
        row, keeper = t % depth, kept[t] * particles + keeper if kept.size > 0 else -1
        keeper = _thin(rng, swarm, row, particles, mass, keeper)
        particles = swarm.count[row]
    return total


@kernel
def _thin(rng: Generator, swarm: Swarm, row: int, parents: int, mass: float, keeper: int) -> int:
    """Keep each branch with chance min(1, weight / cut), by one systematic draw, given that `keeper` is kept.

    The survivors go to `row`. Return the keeper's place among them.
    """
    weights, room, branches = swarm.branch_weight, swarm.weight.shape[1], parents * swarm.prior.shape[1]
    for branch in range(branches):
        weights[branch] /= mass
    if keeper >= 0:
        weights[keeper] = max(weights[keeper], 1e-300)
    cut = _cut(weights, branches, room)
    tooth = rng.random()  # the next tooth of a comb with gaps of 1, from the start of the current branch
    if keeper >= 0:
        tooth *= min(1.0, weights[keeper] / cut)
        for branch in range(keeper):
            tooth += min(1.0, weights[branch] / cut)
        tooth -= math.floor(tooth)
    particles, place = 0, -1
    for branch in range(branches):
        tooth -= min(1.0, weights[branch] / cut)
        # The keeper and the room are checked outright, since rounding can move a tooth past an edge.
        if branch == keeper or (tooth < 0 and weights[branch] > 0 and particles + (branch < keeper) < room):
            place = particles if branch == keeper else place
            swarm.regime[row, particles], swarm.parent[row, particles] = divmod(branch, parents)
            swarm.weight[row, particles] = max(weights[branch], cut)
            copy_belief(swarm.branches[branch], swarm.beliefs[row * room + particles])
            particles += 1
        if tooth < 0 or branch == keeper:
            tooth += 1
    swarm.count[row] = particles
    return place


@kernel
def _cut(weights: Floats, count: int, room: int) -> float:
    """The weight above which a branch is sure to stay, such that the chances sum to the room."""
    cut, sure = 1 / room, 0
    while True:
        above, below = 0, 0.0
        for branch in range(count):
            if weights[branch] >= cut:
                above += 1
            else:
                below += weights[branch]
        if above == sure or above >= room or below == 0:
            return cut
        cut, sure = below / (room - above), above
