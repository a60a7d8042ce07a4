"""Draws of theta and the path, taken on to new periods with their importance weights.

In each new period a path draws its regime given that period's data. Its weight gains

    p(y[t] | theta, the path so far, y[1..t-1])  =  sum over z of  Pr(z | the last regime) p(y[t] | z, ...)

Later periods may show that it drew an outlier where there was a shift. So each path makes several tries, keeps one by
its weight, and takes their mean weight.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.draws import PARTICLE_PAR, PARTICLE_PATH, Tables
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.records import Bank, Record
from dmmpy.jit.scalars import log
from dmmpy.jit.vectors import softmax
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.groups import count_groups, state_in
from dmmpy.regimes.paths import chance_after, draw_separate, separate_chance
from dmmpy.regimes.transitions import Regimes, known_factor, set_parameters
from dmmpy.sampling import Pacer, StartOver
from dmmpy.statespace.design.faults import plugin_errors
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.kalman import StateMoments, copy_moments, log_density, new_bank
from dmmpy.statespace.filters.system import EXISTS, load
from dmmpy.statespace.filters.target import Target, filter_period, filter_periods, new_target
from dmmpy.statespace.filters.waves import in_turning_frame
from dmmpy.statespace.moves.assembly import Moves

TRIES = 8
DRAWN, TRIED, SPARE = range(3)


class Tries(Record):
    moments: Bank[StateMoments]  # at the end of the path as it was DRAWN, as far as it is TRIED, and one to SPARE
    paths: Indices  # (tries, new periods)
    log_weights: Floats  # (tries,)
    options: Floats  # (joint options,): their weights in one period


def weigh_particles(
    rng: Generator, design: Design, moves: Moves, particles: Tables, first: int
) -> tuple[Tables, Floats]:
    model, structure = in_turning_frame(design.model, design.structure, moves.anatomy.waves)
    target, regimes = new_target(model, design.call, structure), model.new_regimes()
    par, drawn = particles[PARTICLE_PAR], particles[PARTICLE_PATH].shape[1]
    paths = np.pad(particles[PARTICLE_PATH], ((0, 0), (0, model.periods - drawn))).astype(np.uint32)
    count = TRIES if model.processes and model.periods > drawn else 1
    tries = Tries(
        moments=new_bank(target.system, 3),
        paths=np.zeros((count, model.periods - drawn), dtype=np.uint32),
        log_weights=np.zeros(count),
        options=np.zeros(regimes.groups.joint_options),
    )
    log_weights = np.empty(len(par))
    try:
        with plugin_errors(design):
            for rows in (slice(*span) for span in Pacer(1, 1).spans(0, len(par))):
                _weigh(rng, target, regimes, tries, par[rows], paths[rows], first, log_weights[rows])
    except StartOver:
        return weigh_particles(rng, design, moves, particles, first)
    return {PARTICLE_PAR: par, PARTICLE_PATH: paths}, log_weights


@entry
def _weigh(
    rng: Generator, target: Target, regimes: Regimes, tries: Tries, par: Floats, paths: Indices, first: int, out: Floats
) -> None:
    """Complete the paths, and fill `out` with their log weights."""
    theta, moments, drawn = target.design.theta, tries.moments[DRAWN], paths.shape[1] - tries.paths.shape[1]
    for row in range(out.size):
        out[row], path = -math.inf, paths[row]
        for i in range(theta.size):
            theta[i] = par[row, i]
        if load(target.design, target.system) != EXISTS:
            continue
        set_parameters(regimes, par[row, theta.size :])
        filter_periods(target, path[:first], 0, moments, moments)
        total = log_density(filter_periods(target, path[first:drawn], first, moments, moments))
        for t in range(first, drawn):
            total += log(_chance(regimes, t, path[t - 1], path[t]))

        for k in range(tries.log_weights.size):
            tries.log_weights[k] = _try(rng, target, regimes, tries, drawn, path[drawn - 1], tries.paths[k])
        total += softmax(tries.log_weights, tries.log_weights) - log(tries.log_weights.size)
        if abs(total) < math.inf:
            out[row], kept = total, draw_index(rng, tries.log_weights, tries.log_weights.size)
            for t in range(drawn, path.size):
                path[t] = tries.paths[kept, t - drawn]


@kernel
def _try(rng: Generator, target: Target, regimes: Regimes, tries: Tries, first: int, last: int, path: Indices) -> float:
    """Draw the `path` of the periods from `first` on, after the regime `last`. Return its log weight."""
    groups, moments, total = regimes.groups, tries.moments[TRIED], 0.0
    copy_moments(tries.moments[DRAWN], moments)
    before = int(last)
    for t in range(first, first + path.size):
        separate = draw_separate(rng, regimes, t, before) if count_groups(groups) > 1 else 0
        for z in range(tries.options.size):
            regime = groups.code[z] + separate
            tries.options[z] = log(_chance(regimes, t, before, regime) / separate_chance(regimes, t, before, regime))
            if tries.options[z] > -math.inf:
                tries.options[z] += log_density(filter_period(target, t, regime, moments, tries.moments[SPARE]))
        total += softmax(tries.options, tries.options)
        if not total > -math.inf:
            return -math.inf
        before = groups.code[draw_index(rng, tries.options, tries.options.size)] + separate
        path[t - first] = before
        filter_period(target, t, before, moments, moments)
    return total


@kernel
def _chance(regimes: Regimes, t: int, before: int, regime: int) -> float:
    """Pr(Z[t] = regime | Z[t-1] = before), or zero if the known states rule it out."""
    product = 1.0
    for p in range(regimes.size.size):
        state = state_in(regimes.groups, p, regime)
        product *= chance_after(regimes, p, t, before, state) * known_factor(regimes, p, t, state)
    return product
