"""The single-move sampler of the regimes (Gerlach, Carter and Kohn 2000), in O(T).

Each group's part of Z[t] is drawn given the rest of the path, with the states integrated out. Its probability is
proportional to

    Pr(Z[t] | the rest)   p(y[t] | y[1..t-1], Z[1..t])   p(y[t+1..T] | y[1..t], Z)

The second factor is one step of the filter. The third joins that step to the backward recursion, which is run once
beforehand, since it depends on the later regimes only.

The probabilities of an independent process are integrated out too, so they must be drawn afresh before anything else
uses them.

Most periods are plainly no event. So a period that has the same regime as both its neighbours is visited only with the
chance `attention`. Whether it is visited is then a further variable of the Gibbs sampler, and given a visit the weight
of that regime is multiplied by `attention`. Rare regimes are entered about as often as before, for less work.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.generating import call, generate
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.records import Bank, Record
from dmmpy.jit.scalars import exp, sqrt
from dmmpy.jit.vectors import total_of
from dmmpy.regimes.groups import Groups, count_groups, count_options, joint_members, with_option
from dmmpy.regimes.paths import change_option, weigh_options
from dmmpy.regimes.transitions import Regimes, fill_urns
from dmmpy.statespace.filters.backward import density_of_future, integrate_out_diffuse, look_back, new_future
from dmmpy.statespace.filters.future import Future
from dmmpy.statespace.filters.generated.algebra import pattern_of
from dmmpy.statespace.filters.generated.gck import RESTLESSNESS, Switching, write_single_moves
from dmmpy.statespace.filters.kalman import StateMoments, copy_moments, new_bank, times
from dmmpy.statespace.filters.target import Target, can_run, filter_period

MOST_LANES = 64  # the options of one group
ATTENTION_A_SURPRISE, LEAST_ATTENTION = 5.0, 0.08


class Candidates(Record):
    """Candidate values for a stretch of the path, each filtered to the end of that stretch."""

    future: Future
    filtered: Bank[StateMoments]
    onward: Bank[StateMoments]  # copies that go on to meet the future
    squares: Floats  # with `volume`, each candidate's `Density`
    volume: Floats
    weights: Floats
    uniform: Floats  # (T * groups,): the random numbers of one pass
    attention: Floats  # (T,); all 1 if there are several groups
    generated: int = 0  # the address of the single moves for this model


def new_candidates(target: Target, regimes: Regimes, periods: int) -> Candidates:
    groups = regimes.groups
    count = max(2, *np.diff(groups.first_option))
    banks = new_bank(target.system, count), new_bank(target.system, count)
    (squares, volume, weights), uniform = np.zeros((3, count)), np.zeros(periods * count_groups(groups))
    candidates = Candidates(new_future(target, periods), *banks, squares, volume, weights, uniform, np.ones(periods))
    if not (target.generated and periods and count <= MOST_LANES):
        return candidates
    joint = {p: groups.states[: groups.joint_options, p].tolist() for p in joint_members(groups)}
    model = Switching(
        pattern_of(target.system, target.data), joint, regimes.collapsed.tolist(), regimes.known.dates > 0
    )
    arguments = target, regimes, candidates, target.scratch.regime, 0, 0, 0
    return replace(candidates, generated=generate(write_single_moves, model, *arguments))


@kernel
def draw_regimes(rng: Generator, target: Target, regimes: Regimes, candidates: Candidates, path: Indices) -> None:
    """Redraw each period's regime in turn, for the theta that is loaded."""
    begin_pass(rng, regimes, candidates, path)
    look_back(target, path, path.size - 1, 0, candidates.future)
    move_periods(target, regimes, candidates, path, 0, path.size)


@kernel
def move_periods(
    target: Target, regimes: Regimes, candidates: Candidates, path: Indices, first: int, stop: int
) -> None:
    """Make a pass's moves in these periods. The target's moments go from the period before them to their last."""
    move, moves = first * count_groups(regimes.groups), stop * count_groups(regimes.groups)
    while move < moves:
        if can_run(candidates.generated, target, move // count_groups(regimes.groups), target.moments):
            move = call(candidates.generated, target, regimes, candidates, path, move, stop, path.size)
        if move < moves:
            move_one(target, regimes, candidates, path, move)
            move += 1


@kernel
def begin_pass(rng: Generator, regimes: Regimes, candidates: Candidates, path: Indices) -> None:
    fill_urns(regimes, path)
    for move in range(candidates.uniform.size):
        candidates.uniform[move] = rng.random()


@kernel
def count_surprises(path: Indices, counts: Floats) -> None:
    """Add to `counts` (T, 2): whether a period's neighbours have the same regime, and whether it then has another."""
    for t in range(1, path.size - 1):
        if path[t - 1] == path[t + 1]:
            counts[t, 0] += 1
            counts[t, 1] += path[t] != path[t - 1]


def attention_from(counts: Floats) -> Floats:
    """Return several times each period's chance of a surprise, so that few of them are put off."""
    surprises = (counts[:, 1] + 1) / (counts[:, 0] + 1)
    surprises[[0, -1]] = surprises.mean()
    return np.clip(ATTENTION_A_SURPRISE * surprises, LEAST_ATTENTION, 1.0)


@inlined
def period_and_group(groups: Groups, move: int) -> tuple[int, int]:
    """The moves of a pass go period by period. In each, the joint group comes last."""
    return move // count_groups(groups), (move + 1) % count_groups(groups)


@kernel
def move_one(target: Target, regimes: Regimes, candidates: Candidates, path: Indices, move: int) -> None:
    """Draw one group's option. The last move of a period brings the target's moments on from the period before."""
    groups = regimes.groups
    t, group = period_and_group(groups, move)
    before, after = path[abs(t - 1) % path.size], path[t + 1 if t + 1 < path.size else abs(t - 1) % path.size]
    attention, uniform = candidates.attention[t] if before == after else 1.0, candidates.uniform[move]
    if path[t] == before and attention < 1:
        if uniform >= attention:
            filter_period(target, t, path[t], target.moments, target.moments)
            return
        uniform /= attention
    weights = candidates.weights[: count_options(groups, group)]
    current = chosen = weigh_options(regimes, path, t, group, weights)
    if attention < 1:
        weights[before] *= attention
    for k in range(weights.size):
        regime = with_option(groups, group, path[t], current, k)
        candidates.squares[k], candidates.volume[k] = filter_period(
            target, t, regime, target.moments, candidates.filtered[k]
        )
    if weigh_by_all_data(target, candidates, weights.size, path, t):
        chosen = choose(weights, current, uniform)
        change_option(regimes, path, t, group, current, chosen)
    if group == 0:
        copy_moments(candidates.filtered[chosen], target.moments)


@inlined
def choose(weights: Floats, current: int, uniform: float) -> int:
    """Take a step that keeps the weights' distribution p, and leaves `current` more often than a draw (Liu 1996).

    Pr(i -> j) = p[j] / (1 - RESTLESSNESS min(p[i], p[j])),   so that p[i] Pr(i -> j) is symmetric
    """
    total = total_of(weights)
    for z in range(weights.size):
        if z != current:
            uniform -= weights[z] / (total - RESTLESSNESS * min(weights[z], weights[current]))
            if uniform < 0:
                return z
    return current


@kernel
def weigh_by_all_data(target: Target, candidates: Candidates, count: int, path: Indices, t: int) -> bool:
    """Multiply the weights of candidates filtered through t by their likelihoods. False if none is left."""
    for k in range(count):
        copy_moments(candidates.filtered[k], candidates.onward[k])
    rows = candidates.future.rows[t]
    for k in range(count):
        if candidates.onward[k].diffuse_rank[0] > 0 or t + 1 < target.data.given:
            _pass_first_periods(target, candidates, count, path, t)
            rows = candidates.future.working
            break
    best, total = math.inf, 0.0
    for k in range(count):
        ahead = density_of_future(rows, candidates.onward[k], target.scratch)
        candidates.squares[k], candidates.volume[k] = times((candidates.squares[k], candidates.volume[k]), ahead)
        if candidates.squares[k] < best and candidates.weights[k] > 0:
            best = candidates.squares[k]
    for k in range(count):
        weight = candidates.weights[k] * exp(0.5 * (best - candidates.squares[k])) / sqrt(candidates.volume[k])
        candidates.weights[k] = weight if weight > 0 else 0.0
        total += candidates.weights[k]
    return total > 0


@kernel
def _pass_first_periods(target: Target, candidates: Candidates, count: int, path: Indices, t: int) -> None:
    """Filter on, past the periods that the likelihood conditions on, until the candidates have one diffuse part.

    The future's rows there become the working ones.
    From then on the same observations make the same diffuse updates in all of them, and the factors cancel.
    Unless H or F switch on the non-stationary states, that is so at once.
    """
    onward = candidates.onward
    while t + 1 < path.size and (t + 1 < target.data.given or not _same_diffuse_part(onward, count)):
        t += 1
        for k in range(count):
            density = filter_period(target, t, path[t], onward[k], onward[k])
            candidates.squares[k], candidates.volume[k] = times((candidates.squares[k], candidates.volume[k]), density)
    for k in range(count):
        if t + 1 == path.size and onward[k].diffuse_rank[0] > 0:
            candidates.squares[k] = math.inf
    integrate_out_diffuse(candidates.future, t, onward[0].diffuse)


@kernel
def _same_diffuse_part(bank: Bank[StateMoments], count: int) -> bool:
    same = True
    for k in range(1, count):
        same &= bank[k].diffuse_rank[0] == bank[0].diffuse_rank[0]
        for row in range(bank[0].diffuse.shape[0]):
            for i in range(bank[0].diffuse.shape[1]):
                same &= bank[k].diffuse[row, i] == bank[0].diffuse[row, i]
    return same
