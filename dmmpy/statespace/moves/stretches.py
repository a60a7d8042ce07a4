"""A pass of single moves, with two more that each change a stretch of the path at once.

Single moves can change a shift's date only by way of a path that has both shifts or neither, and cannot open a spell of
another variance that no one period calls for. So the pass also proposes

- to swap a process's states between two periods, which moves a shift
- a Markov process's whole path in a block of periods

Both are Metropolis-Hastings steps. A stretch's likelihood is its filter's, joined to the pass's backward recursion.
"""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Indices, Ints
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, log
from dmmpy.regimes.groups import state_in
from dmmpy.regimes.transitions import Regimes
from dmmpy.statespace.filters.backward import density_of_future, look_back
from dmmpy.statespace.filters.kalman import StateMoments, copy_moments, log_density, new_bank, times
from dmmpy.statespace.filters.target import Target, filter_periods
from dmmpy.statespace.moves.anatomy import Anatomy
from dmmpy.statespace.moves.gck import Candidates, begin_pass, move_periods
from dmmpy.statespace.moves.spells import Spells, new_spells, propose_spells

FARTHEST_SWAP = 24  # periods
SHORTEST_BLOCK, LONGEST_BLOCK = 40, 600


class Stretches(Record):
    outliers: Ints  # the processes whose first event may be traded for a shift
    shifts: Ints  # the processes whose events are moved
    lasting: Ints  # those whose spells are proposed
    indicator: int  # the column of theta at whose 0 none of them does anything, or -1
    spells: Spells
    proposal: Indices  # (T,)
    before_block: StateMoments
    onward: StateMoments


def new_stretches(target: Target, regimes: Regimes, anatomy: Anatomy, indicator: int) -> Stretches:
    periods, bank, lasting = len(target.data.y), new_bank(target.system, 2), anatomy.spells
    spells = new_spells(periods if lasting else 0, int(regimes.size[list(lasting)].max(initial=1)))
    outliers, shifts, spelled = (np.array(own, dtype=np.int64) for own in (anatomy.outliers, anatomy.shifts, lasting))
    return Stretches(outliers, shifts, spelled, indicator, spells, np.zeros(periods, dtype=np.uint32), bank[0], bank[1])


@kernel
def draw_stretches(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    candidates: Candidates,
    stretches: Stretches,
    path: Indices,
    with_spells: bool,
) -> None:
    """Make the pass, in blocks of a random length."""
    begin_pass(rng, regimes, candidates, path)
    look_back(target, path, path.size - 1, 0, candidates.future)
    with_spells = with_spells and stretches.lasting.size > 0
    if stretches.indicator >= 0 and target.design.theta[stretches.indicator] == 0:
        with_spells = False
    length = spread_out(rng, SHORTEST_BLOCK, LONGEST_BLOCK) if with_spells else path.size
    first, stop = 0, min(path.size, 1 + int(2 * length * rng.random()) if with_spells else length)
    far = spread_out(rng, 2, FARTHEST_SWAP)
    while first < path.size:
        copy_moments(target.moments, stretches.before_block)
        reached = first
        for t in range(first, stop):
            for distance in (1, far):
                if t + distance < path.size and path[t] != path[t + distance]:
                    for p in stretches.shifts:
                        if state_in(regimes.groups, p, path[t]) != state_in(regimes.groups, p, path[t + distance]):
                            move_periods(target, regimes, candidates, path, reached, t)
                            swap_states(rng, target, regimes, candidates, stretches, path, p, t, t + distance)
                            reached = t
        move_periods(target, regimes, candidates, path, reached, stop)
        for p in stretches.lasting[: stretches.lasting.size * with_spells]:
            _redraw_spells(rng, target, regimes, candidates, stretches, path, p, first, stop)
        first, stop = stop, min(stop + length, path.size)


@inlined
def spread_out(rng: Generator, least: int, most: int) -> int:
    """Draw a whole number whose logarithm is uniform."""
    return int(least * exp(log(most / least) * rng.random()))


@kernel
def swap_states(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    candidates: Candidates,
    stretches: Stretches,
    path: Indices,
    p: int,
    first: int,
    last: int,
) -> None:
    """Swap an independent process's states in two periods. That leaves the prior as it is."""
    groups, proposal = regimes.groups, stretches.proposal
    for t in range(first, last + 1):
        proposal[t] = path[t]
    change = groups.stride[p] * (state_in(groups, p, path[last]) - state_in(groups, p, path[first]))
    proposal[first], proposal[last] = path[first] + change, path[last] - change
    if _is_accepted(rng, target, candidates, stretches, path, first, last + 1, target.moments, 0.0):
        path[first], path[last] = proposal[first], proposal[last]
        look_back(target, path, last, first, candidates.future)


@kernel
def _redraw_spells(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    candidates: Candidates,
    stretches: Stretches,
    path: Indices,
    p: int,
    first: int,
    stop: int,
) -> None:
    """The target's moments are those of the block's last period, before and after."""
    proposal, before = stretches.proposal, stretches.before_block
    log_ratio = propose_spells(
        rng, target, regimes, stretches.spells, p, path, first, stop, before, stretches.onward, proposal
    )
    is_new = False
    for t in range(first, stop):
        is_new |= proposal[t] != path[t]
    if is_new and _is_accepted(rng, target, candidates, stretches, path, first, stop, before, log_ratio):
        for t in range(first, stop):
            path[t] = proposal[t]
        copy_moments(candidates.filtered[0], target.moments)


@kernel
def _is_accepted(
    rng: Generator,
    target: Target,
    candidates: Candidates,
    stretches: Stretches,
    path: Indices,
    first: int,
    stop: int,
    before: StateMoments,
    log_ratio: float,
) -> bool:
    """Weigh the proposal against the path, in these periods. Its moments at their end go to `candidates.filtered[0]`.

    While the state is diffuse or the likelihood conditions on the data, the future is no plain Gaussian. A stretch that
    ends there is left to the single moves.
    """
    if stop < target.data.given:
        return False
    onward, rows = stretches.onward, candidates.future.rows[stop - 1]
    for side in range(2):
        density = filter_periods(target, (path, stretches.proposal)[side][first:stop], first, before, onward)
        if onward.diffuse_rank[0] > 0:
            return False
        if side == 1:
            copy_moments(onward, candidates.filtered[0])
        log_ratio += (2 * side - 1) * log_density(times(density, density_of_future(rows, onward, target.scratch)))
    return log(1 - rng.random()) < log_ratio
