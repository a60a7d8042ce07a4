"""p(y | theta, probabilities) with the regimes summed out, by the discrete particle filter.

Each particle is a path with its Kalman filter. It branches into every joint option, and the branches are thinned
without duplicates (Fearnhead and Clifford 2003), so the estimate is unbiased, and exact while all paths fit.
Made to keep a given path, it is the conditional filter of Whiteley, Andrieu and Doucet (2010).
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.generating import call, generate
from dmmpy.jit.kernels import entry, inlined, kernel, vectorised
from dmmpy.jit.records import Bank, Record
from dmmpy.jit.scalars import log
from dmmpy.jit.vectors import rescale, split_at, times_densities, total_of
from dmmpy.priors.table import log_prior
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.groups import Groups, count_groups, joint_members, option_in
from dmmpy.regimes.paths import date_joint
from dmmpy.regimes.transitions import Regimes, set_parameters
from dmmpy.statespace.filters.generated.algebra import pattern_of
from dmmpy.statespace.filters.generated.particles import Branching, write_branch_densities, write_survivors
from dmmpy.statespace.filters.kalman import StateMoments, new_bank, normal_density
from dmmpy.statespace.filters.separate import propose_separate
from dmmpy.statespace.filters.shared_prediction import can_share, fill_brackets, new_brackets, predict_observation
from dmmpy.statespace.filters.strata import Strata, join_strata, new_strata, weigh_by_stratum
from dmmpy.statespace.filters.system import EXISTS, load
from dmmpy.statespace.filters.target import Target, filter_period, is_regular

MOST_PARTICLES, MOST_BRANCHES, MOST_TRACED = 2048, 100_000, 30_000_000
IN_A_STRATUM = 4  # particles
WHOLE_BITS = 40  # chances are counted in steps of 2^-40
BITS_OF_ONE = 1023 << 52


class Particles(Record):
    """The particles of the last `depth` periods: those of period t lie from the slot (t % depth) * room on.

    Particle i of n branches with option z into the place z * n + i. That sorts paths by their latest options,
    so systematic thinning hands the weight of a lost path to one much like it.
    """

    room: int
    groups: Groups
    prior: Floats  # (options + 1, options): of `date_joint`
    count: Ints  # (depth,)
    regime: Indices  # by slot
    option: Indices  # by slot: of the joint group
    parent: Ints  # by slot: a slot
    weight: Floats  # by slot
    moments: Bank[StateMoments]  # by slot
    separate: Ints  # (room,): what the separate processes add to Z in a particle's branches
    separate_factor: Floats  # (room,): what they bring to those branches' weights
    branch_weight: Floats  # (room * options,)
    squares: Floats  # (room * options,): with `volume`, each branch's `Density`
    volume: Floats
    shared: Floats  # see `shared_prediction.py`
    strata: Strata
    survivors: Ints  # (room + 1,): places of branches
    lineage: Indices  # (T, room, 2), if paths are to be traced: each particle's regime, and its parent's number
    branching: int = 0  # the addresses of generated code for `_branch_densities` and `_filter_survivors`
    surviving: int = 0
    meeting: int = 0  # and for `density_of_future`, if whole paths are drawn


def fewest_particles(usual: int, groups: Groups) -> int:
    """The usual number, or more if there are many strata to fill."""
    count = int(groups.stratum.max()) + 1
    return usual if count == 1 else min(max(usual, IN_A_STRATUM * count), most_particles(groups))


def most_particles(groups: Groups, traced: int = 1) -> int:
    """Return as many as memory allows, if their paths are traced over this many periods."""
    return max(2, min(MOST_PARTICLES, MOST_BRANCHES // groups.joint_options, MOST_TRACED // traced))


def new_particles(target: Target, groups: Groups, room: int, depth: int = 2, traced: bool = False) -> Particles:
    """Return a particle filter's work space. Without processes one particle is all there can be."""
    options, depth, room = groups.joint_options, max(2, depth), room if len(groups.code) > 1 else 1
    particles = Particles(
        room=room,
        groups=groups,
        prior=np.zeros((options + 1, options)),
        count=np.zeros(depth, dtype=np.int64),
        regime=np.zeros(depth * room, dtype=np.uint32),
        option=np.zeros(depth * room, dtype=np.uint32),
        parent=np.zeros(depth * room, dtype=np.int64),
        weight=np.zeros(depth * room),
        moments=new_bank(target.system, depth * room),
        separate=np.zeros(room, dtype=np.int64),
        separate_factor=np.ones(room),
        branch_weight=np.zeros(room * options),
        squares=np.zeros(room * options),
        volume=np.zeros(room * options),
        shared=new_brackets(target, groups),
        strata=new_strata(groups.stratum, depth),
        survivors=np.zeros(room + 1, dtype=np.int64),
        lineage=np.zeros((len(target.data.y) if traced else 0, room, 2), dtype=np.uint32),
    )
    if not target.generated or room == 1 or particles.shared.size or target.pattern.still_states:
        return particles
    pattern, arguments = pattern_of(target.system, target.data), (target, particles, 0, 0, 0)
    branching = generate(write_branch_densities, Branching(pattern, joint_members(groups)), *arguments)
    return replace(particles, branching=branching, surviving=generate(write_survivors, pattern, *arguments))


@entry
def log_summed_posteriors(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    particles: Particles,
    points: Floats,
    psi: Floats,
    kept: Indices,
    drawn: Indices,
    out: Floats,
) -> None:
    """log p(theta) p(y | theta, probabilities) for each row.

    The filters of the first rows keep the paths in `kept` (any, T). If the particles are traced, each filter
    draws one of its paths into `drawn` (rows, T).
    """
    for row in range(out.size):
        out[row] = log_prior(target.priors, points[row], target.design.theta)
        if out[row] == -math.inf or load(target.design, target.system) != EXISTS:
            out[row] = -math.inf
            continue
        set_parameters(regimes, psi[row])
        path = kept[row] if row < kept.shape[0] else target.scratch.regime[:0]
        out[row] += run_filter(rng, target, regimes, particles, path)
        if particles.lineage.shape[0] > 0 and out[row] > -math.inf:
            trace_path(rng, particles, drawn[row])


@kernel
def trace_path(rng: Generator, particles: Particles, path: Indices) -> None:
    """Draw one of the last particles by its weight, and follow its ancestors."""
    last = row_of(particles, path.size - 1)
    chosen = draw_index(rng, particles.weight[last * particles.room :], particles.count[last])
    for t in range(path.size - 1, -1, -1):
        path[t], chosen = particles.lineage[t, chosen, 0], int(particles.lineage[t, chosen, 1])


@kernel
def run_filter(rng: Generator, target: Target, regimes: Regimes, particles: Particles, kept: Indices) -> float:
    """The log likelihood, of the known states too. The path `kept` survives throughout, unless it is empty."""
    start_particles(particles)
    total, parents = total_of(regimes.known.log_ahead), particles.count[row_of(particles, -1)]
    keeper = int(parents * rng.random()) if parents > 1 else 0  # its place in the order matters to the thinning
    for t in range(target.data.y.shape[0]):
        date_joint(regimes, t, particles.prior)
        regime = int(kept[t]) if kept.size else -1
        total += branch(rng, target, regimes, particles, t, keeper, regime)
        if not total > -math.inf:
            return -math.inf
        parents = particles.count[row_of(particles, t - 1)]
        place = option_in(particles.groups, 0, regime) * parents + keeper if kept.size else -1
        keeper = thin(rng, target, particles, t, place, True)
        if particles.lineage.shape[0] > 0:
            first, before = row_of(particles, t) * particles.room, row_of(particles, t - 1) * particles.room
            for i in range(particles.count[row_of(particles, t)]):
                particles.lineage[t, i, 0] = particles.regime[first + i]
                particles.lineage[t, i, 1] = particles.parent[first + i] - before
    last = row_of(particles, target.data.y.shape[0] - 1)
    first = last * particles.room
    return total + log(total_of(particles.weight[first : first + particles.count[last]]))


@inlined
def row_of(particles: Particles, t: int) -> int:
    return t % particles.count.size


@kernel
def start_particles(particles: Particles) -> None:
    """Make the particles from before the first period. Their option's row of `prior` is the initial distribution.

    One particle will do, unless each draws separate states of its own.
    """
    row = row_of(particles, -1)
    particles.count[row] = count = 1 if count_groups(particles.groups) == 1 else particles.room
    for slot in range(row * particles.room, row * particles.room + count):
        particles.option[slot], particles.weight[slot] = particles.prior.shape[1], 1 / count
    particles.strata.log_share[row, 0] = 0.0


@inlined
def log_share_of(particles: Particles, t: int, z: int) -> float:
    """Return the log share of option z's stratum in period t."""
    return particles.strata.log_share[row_of(particles, t), particles.strata.of[z]]


@kernel
def branch(
    rng: Generator, target: Target, regimes: Regimes, particles: Particles, t: int, keeper: int, kept: int
) -> float:
    """Give the branches into period t weights that sum to 1. Return log p(y[t] | y[1..t-1]), the log of their sum.

    weight of particle i with option z = weight[i] Pr(z | its last option) p(y[t] | its path, z, y[1..t-1])

    The particle `keeper` takes the separate states of the regime `kept`, unless that is negative.
    """
    count, first = particles.count[row_of(particles, t - 1)], row_of(particles, t - 1) * particles.room
    if t == 0:
        fill_brackets(target, particles.groups, particles.shared)
    if count_groups(particles.groups) > 1:
        for i in range(count):
            last, moments = particles.regime[first + i], particles.moments[first + i]
            proposal = propose_separate(rng, target, regimes, t, last, moments, kept if i == keeper else -1)
            particles.separate[i], particles.separate_factor[i] = proposal
    generated = particles.branching
    if generated != 0 and is_regular(target, t) and call(generated, target, particles, t, first, count):
        best = target.scratch.density[0]
    else:
        best = _branch_densities(target, particles, t, first, count)
    weights = particles.branch_weight[: count * particles.prior.shape[1]]
    for place in range(weights.size if count_groups(particles.groups) > 1 else 0):
        weights[place] *= particles.separate_factor[place % count]
    if particles.strata.count > 1:
        before, row, origins = row_of(particles, t - 1), row_of(particles, t), particles.option[first : first + count]
        log_mass = weigh_by_stratum(
            particles.strata, before, row, origins, weights, particles.squares, particles.volume
        )
        if t + 1 == target.data.y.shape[0]:
            join_strata(particles.strata, row, weights)
        return log_mass
    times_densities(weights, particles.squares, particles.volume, best)
    mass = total_of(weights)
    if not mass > 0:
        return -math.inf
    rescale(weights, 1 / mass)
    return log(mass) - 0.5 * best


@kernel
def _branch_densities(target: Target, particles: Particles, t: int, first: int, count: int) -> float:
    """Give each branch its density, and its weight before y[t]. Return the least squares of those that are possible."""
    moments, best = target.moments, math.inf
    for i in range(count):
        parent = particles.moments[first + i]
        is_shared = can_share(particles.shared, target, t, parent)
        mean, variance = predict_observation(target, t, parent) if is_shared else (0.0, 0.0)
        error = target.data.y[t, 0] - mean
        for z in range(particles.prior.shape[1]):
            if is_shared:
                squares, volume = (
                    (0.0, 1.0) if math.isnan(error) else normal_density(error, variance + particles.shared[z])
                )
            else:
                regime = particles.groups.code[z] + particles.separate[i]
                squares, volume = filter_period(target, t, regime, parent, moments)
            still_diffuse = not is_shared and t + 1 == target.data.y.shape[0] and moments.diffuse_rank[0] > 0
            if still_diffuse or not squares < math.inf:
                squares, volume = math.inf, 1.0
            place, prior = z * count + i, particles.prior[particles.option[first + i], z]
            particles.branch_weight[place] = particles.weight[first + i] * prior
            particles.squares[place], particles.volume[place] = squares, volume
            if prior > 0:
                best = min(best, squares)
    return best


@kernel
def thin(rng: Generator, target: Target, particles: Particles, t: int, keeper: int, smoothing: bool) -> int:
    """Make the particles of period t out of the branches. Return the place of the branch `keeper` among them.

    A branch survives with the chance min(1, merit / cut), and its weight is divided by that chance.
    """
    parents, before = particles.count[row_of(particles, t - 1)], row_of(particles, t - 1) * particles.room
    weights = particles.branch_weight[: parents * particles.prior.shape[1]]
    first = row_of(particles, t) * particles.room
    if keeper >= 0:
        weights[keeper] = max(weights[keeper], 1e-300)
    merits = particles.squares[: weights.size]
    _weigh_merits(weights, merits, smoothing)
    cut, place = _cut(merits, particles.room), -1
    particles.count[row_of(particles, t)] = count = _comb(rng.random(), merits, cut, keeper, particles.survivors)
    z = 0
    for i in range(count):
        survivor = particles.survivors[i]
        while survivor >= (z + 1) * parents:
            z += 1
        parent = survivor - z * parents
        particles.option[first + i], particles.parent[first + i] = z, before + parent
        particles.regime[first + i] = particles.groups.code[z] + particles.separate[parent]
        particles.weight[first + i] = weights[survivor] * max(1.0, cut / merits[survivor])
        if survivor == keeper:
            place = i
    generated = particles.surviving
    if not (generated != 0 and is_regular(target, t) and call(generated, target, particles, t, first, count)):
        _filter_survivors(target, particles, t, first, count)
    return place


@kernel
def _filter_survivors(target: Target, particles: Particles, t: int, first: int, count: int) -> None:
    for slot in range(first, first + count):
        parent = particles.moments[particles.parent[slot]]
        filter_period(target, t, particles.regime[slot], parent, particles.moments[slot])


@vectorised
def _weigh_merits(weights: Floats, merits: Floats, smoothing: bool) -> None:
    """The weights suit the present best. But later data often favour a path that is unlikely now, as in a run of
    outliers, so for the whole sample merit = weight^(3/4).

    A rough power will do, and is far cheaper: a number's bits, less those of 1, are about its logarithm.
    """
    for place in range(weights.size):
        bits = np.float64(weights[place]).view(np.int64)
        power = np.int64(bits - (bits >> 2) + (BITS_OF_ONE >> 2)).view(np.float64)
        merits[place] = power if smoothing and weights[place] > 0 else weights[place]


@kernel
def _comb(uniform: float, merits: Floats, cut: float, keeper: int, survivors: Ints) -> int:
    """Keep each branch with chance min(1, merit / cut), by one systematic draw, given that `keeper` is kept.

    The chances are laid end to end, and a branch is kept if it crosses a whole number. In integers none is skipped.
    """
    one, room = 1 << WHOLE_BITS, survivors.size - 1
    scale, reach = one / cut, int(uniform * one)
    if keeper >= 0:  # the start from which the keeper crosses
        reach = -1 - int(uniform * _steps(merits[keeper] * scale))
        for place in range(keeper):
            reach -= _steps(merits[place] * scale)
        reach %= one
    merit, last = merits[0], merits.size - 1
    for place in range(merits.size):
        steps = max(_steps(merit * scale), 1 * (place == keeper))
        merit = merits[min(place + 1, last)]  # read now, or it would wait for the place of the store
        survivors[min(reach >> WHOLE_BITS, room)] = place  # the last to write here is the one that crosses
        reach += steps
    return min(reach >> WHOLE_BITS, room)


@inlined
def _steps(chance: float) -> int:
    return int(min(chance, float(1 << WHOLE_BITS)))


@kernel
def _cut(weights: Floats, room: int) -> float:
    """The weight above which a branch is sure to stay. It solves: sum of min(1, weight / cut) = room."""
    cut, sure = total_of(weights) / room, 0
    while True:
        above, below = split_at(weights, cut)
        if above <= sure or above >= room or below < 1e-300:  # among ties, rounding can make `above` fall
            return cut
        cut, sure = below / (room - above), above
