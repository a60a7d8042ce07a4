"""p(y | theta, probabilities) with the regimes summed out, by the discrete particle filter.

Each particle is a path with its Kalman filter. It branches into every regime, and the branches are thinned without
duplicates (Fearnhead and Clifford 2003), so the estimate is unbiased, and exact while all paths fit. Made to keep
a given path, it is the conditional filter of Whiteley, Andrieu and Doucet (2010).
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.generating import call, generate
from dmmpy.jit.kernels import entry, inlined, kernel
from dmmpy.jit.records import Bank, Record
from dmmpy.jit.scalars import exp, log, sqrt
from dmmpy.jit.vectors import rescale, split_at, total_of
from dmmpy.priors.table import log_prior
from dmmpy.regimes.law import Regimes, set_parameters
from dmmpy.regimes.paths import date_joint
from dmmpy.statespace.filters.generated.particles import write_branch_weights
from dmmpy.statespace.filters.kalman import Belief, new_bank
from dmmpy.statespace.filters.pattern import pattern_of
from dmmpy.statespace.filters.system import EXISTS, load
from dmmpy.statespace.filters.target import MOST_LANES, Target, can_run, filter_period


class Particles(Record):
    """The particles of the last `depth` periods: those of period t lie from the slot (t % depth) * room on.

    Particle i of n branches into the places z * n + i. That keeps paths sorted by their latest regimes,
    so systematic thinning hands the weight of a lost path to one much like it.
    """

    room: int
    prior: Floats  # (regimes + 1, regimes): of `date_joint`
    count: Ints  # (depth,)
    regime: Indices  # by slot
    parent: Ints  # by slot: a slot
    weight: Floats  # by slot
    beliefs: Bank[Belief]  # by slot
    branch_weight: Floats  # (room * regimes,)
    squares: Floats  # (room * regimes,)
    survivors: Ints  # (room + 1,): places of branches
    generated: int = 0  # the address of the branches' weights for this model


def new_particles(target: Target, room: int, depth: int = 2) -> Particles:
    regimes, depth = len(target.system.a), max(2, depth)
    particles = Particles(
        room=room,
        prior=np.zeros((regimes + 1, regimes)),
        count=np.zeros(depth, dtype=np.int64),
        regime=np.zeros(depth * room, dtype=np.uint16),
        parent=np.zeros(depth * room, dtype=np.int64),
        weight=np.zeros(depth * room),
        beliefs=new_bank(target.system, depth * room),
        branch_weight=np.zeros(room * regimes),
        squares=np.zeros(room * regimes),
        survivors=np.zeros(room + 1, dtype=np.int64),
    )
    if not (target.generated and 1 < regimes <= MOST_LANES):
        return particles
    pattern = pattern_of(target.raw, target.system)
    return replace(particles, generated=generate(write_branch_weights, pattern, target, particles, 0, 0, 0))


@entry
def log_summed_posteriors(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    particles: Particles,
    points: Floats,
    laws: Floats,
    paths: Indices,
    out: Floats,
) -> None:
    """log p(theta) p(y | theta, probabilities) for each row. `paths` has no columns if none is to be kept."""
    for row in range(out.size):
        out[row] = log_prior(target.priors, points[row], target.raw.theta)
        if out[row] == -math.inf or load(target.raw, target.system) != EXISTS:
            out[row] = -math.inf
            continue
        set_parameters(regimes, laws[row])
        out[row] += run_filter(rng, target, regimes, particles, paths[row])


@kernel
def run_filter(rng: Generator, target: Target, regimes: Regimes, particles: Particles, kept: Indices) -> float:
    """The log likelihood. The path `kept` survives throughout, unless it is empty."""
    total, keeper = 0.0, 0
    start_particles(particles)
    for t in range(target.data.y.shape[0]):
        date_joint(regimes, t, particles.prior)
        total += branch(target, particles, t)
        if not total > -math.inf:
            return -math.inf
        parents = particles.count[row_of(particles, t - 1)]
        keeper = thin(rng, target, particles, t, kept[t] * parents + keeper if kept.size else -1)
    return total


@inlined
def row_of(particles: Particles, t: int) -> int:
    return t % particles.count.size


@kernel
def start_particles(particles: Particles) -> None:
    """One particle before the first period, in the regime whose row of `prior` is the law of the first."""
    row = row_of(particles, -1)
    particles.count[row] = 1
    particles.regime[row * particles.room] = particles.prior.shape[1]
    particles.weight[row * particles.room] = 1.0


@kernel
def branch(target: Target, particles: Particles, t: int) -> float:
    """Give the branches into period t weights that sum to 1. Return log p(y[t] | y[1..t-1]), the log of their sum.

    weight of particle i in regime z = weight[i] Pr(z | its last regime) p(y[t] | its path, z, y[1..t-1])
    """
    count, first = particles.count[row_of(particles, t - 1)], row_of(particles, t - 1) * particles.room
    regular = True
    for slot in range(first, first + count):
        regular &= can_run(particles.generated, target, t, particles.beliefs[slot])
    if regular and call(particles.generated, target, particles, t, first, count):
        best = target.scratch.fit[0]
    else:
        best = _weigh_branches(target, particles, t, first, count)
    weights = particles.branch_weight[: count * particles.prior.shape[1]]
    mass = total_of(weights)
    if not mass > 0:
        return -math.inf
    rescale(weights, 1 / mass)
    return log(mass) - 0.5 * best


@kernel
def _weigh_branches(target: Target, particles: Particles, t: int, first: int, count: int) -> float:
    """Return the squares that the weights are relative to."""
    regimes, best, belief = particles.prior.shape[1], math.inf, target.belief
    for i in range(count):
        for z in range(regimes):
            squares, volume = filter_period(target, t, z, particles.beliefs[first + i], belief)
            prior = particles.prior[particles.regime[first + i], z]
            never_pinned = t + 1 == target.data.y.shape[0] and belief.unpinned[0] > 0
            if prior == 0 or never_pinned or not squares < math.inf:
                squares, volume = math.inf, 1.0
            particles.branch_weight[z * count + i] = particles.weight[first + i] * prior / sqrt(volume)
            particles.squares[z * count + i], best = squares, min(best, squares)
    for place in range(count * regimes):
        particles.branch_weight[place] *= exp(0.5 * (best - particles.squares[place]))
    return best


@kernel
def thin(rng: Generator, target: Target, particles: Particles, t: int, keeper: int) -> int:
    """Make the particles of period t out of the branches. Return the place of the branch `keeper` among them."""
    parents, before = particles.count[row_of(particles, t - 1)], row_of(particles, t - 1) * particles.room
    weights = particles.branch_weight[: parents * particles.prior.shape[1]]
    first = row_of(particles, t) * particles.room
    if keeper >= 0:
        weights[keeper] = max(weights[keeper], 1e-300)
    cut, place = _cut(weights, particles.room), -1
    particles.count[row_of(particles, t)] = count = _comb(rng.random(), weights, cut, keeper, particles.survivors)
    for i in range(count):
        survivor = particles.survivors[i]
        z, parent = divmod(survivor, parents)
        particles.regime[first + i], particles.parent[first + i] = z, before + parent
        particles.weight[first + i] = max(weights[survivor], cut)
        if survivor == keeper:
            place = i
        filter_period(target, t, z, particles.beliefs[before + parent], particles.beliefs[first + i])
    return place


@kernel
def _comb(uniform: float, weights: Floats, cut: float, keeper: int, survivors: Ints) -> int:
    """Keep each branch with chance min(1, weight / cut), by one systematic draw, given that `keeper` is kept."""
    tooth, scale = uniform, 1 / cut  # the first tooth of a comb with gaps of 1
    if keeper >= 0:
        tooth *= min(1.0, weights[keeper] * scale)
        for place in range(keeper):
            tooth += min(1.0, weights[place] * scale)
        tooth -= math.floor(tooth)
    count, passed, reach = 0, 0, 1 - tooth
    for place in range(weights.size):
        reach += min(1.0, weights[place] * scale)
        # The keeper and the room are checked outright, since rounding can move a tooth past an edge.
        hit = (int(reach) > passed) & (weights[place] > 0) & (count + (place < keeper) < survivors.size - 1)
        survivors[count], passed = place, int(reach)
        count += hit | (place == keeper)
    return count


@kernel
def _cut(weights: Floats, room: int) -> float:
    """The weight above which a branch is sure to stay. It solves: sum of min(1, weight / cut) = room."""
    cut, sure = 1 / room, 0
    while True:
        above, below = split_at(weights, cut)
        if above <= sure or above >= room or below < 1e-300:  # among ties, rounding can make `above` fall
            return cut
        cut, sure = below / (room - above), above
