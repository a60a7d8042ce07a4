"""Single moves and swaps of shifts within a window of periods, forwards or backwards.

Each of these moves is reversible, but a pass of them is not. A pass that goes either way with equal chance is, and so
it can serve as a proposal.
"""

from numpy.random import Generator

from dmmpy.arrays import Indices
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.records import Bank
from dmmpy.regimes.groups import count_groups, state_in
from dmmpy.regimes.transitions import Regimes
from dmmpy.statespace.filters.backward import look_back
from dmmpy.statespace.filters.kalman import StateMoments, copy_moments
from dmmpy.statespace.filters.target import Target, filter_period, filter_periods
from dmmpy.statespace.moves.gck import Candidates, begin_pass, move_one, move_periods
from dmmpy.statespace.moves.stretches import FARTHEST_SWAP, Stretches, spread_out, swap_states


@kernel
def scan_window(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    candidates: Candidates,
    stretches: Stretches,
    earlier: Bank[StateMoments],
    path: Indices,
    first: int,
    stop: int,
) -> None:
    """`earlier` is work space for the moments before each period."""
    begin_pass(rng, regimes, candidates, path)
    far, groups, moments = spread_out(rng, 2, FARTHEST_SWAP), count_groups(regimes.groups), target.moments
    filter_periods(target, path[:first], 0, moments, moments)
    if rng.random() < 0.5:
        look_back(target, path, path.size - 1, first, candidates.future)
        reached = first
        for t in range(first, stop):
            if _may_swap(stretches, path, t, far):
                move_periods(target, regimes, candidates, path, reached, t)
                _swap_all(rng, target, regimes, candidates, stretches, path, t, far, False)
                reached = t
        move_periods(target, regimes, candidates, path, reached, stop)
        return
    for t in range(first, stop):
        copy_moments(moments, earlier[t])
        filter_period(target, t, path[t], moments, moments)
    for t in range(stop - 1, first - 1, -1):
        look_back(target, path, t + 1 if t + 1 < stop else path.size - 1, t, candidates.future)
        for move in range((t + 1) * groups - 1, t * groups - 1, -1):
            copy_moments(earlier[t], moments)
            if groups == 1:
                move_periods(target, regimes, candidates, path, t, t + 1)
            else:
                move_one(target, regimes, candidates, path, move)
        if _may_swap(stretches, path, t, far):
            copy_moments(earlier[t], moments)
            _swap_all(rng, target, regimes, candidates, stretches, path, t, far, True)


@inlined
def _may_swap(stretches: Stretches, path: Indices, t: int, far: int) -> bool:
    differs = (t + 1 < path.size and path[t] != path[t + 1]) or (t + far < path.size and path[t] != path[t + far])
    return differs and stretches.shifts.size > 0


@kernel
def _swap_all(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    candidates: Candidates,
    stretches: Stretches,
    path: Indices,
    t: int,
    far: int,
    backwards: bool,
) -> None:
    count = stretches.shifts.size
    for step in range(2 * count):
        k = 2 * count - 1 - step if backwards else step
        p, other = stretches.shifts[k % count], t + (1 if k < count else far)
        if other < path.size and state_in(regimes.groups, p, path[t]) != state_in(regimes.groups, p, path[other]):
            swap_states(rng, target, regimes, candidates, stretches, path, p, t, other)
