"""Which observations a model predicts without error."""

from dmmpy.arrays import Flags, Indices
from dmmpy.jit.kernels import entry, kernel
from dmmpy.statespace.filters.kalman import StateMoments, advance
from dmmpy.statespace.filters.system import EXISTS, load
from dmmpy.statespace.filters.target import Target, observe


@entry
def mark_along_path(target: Target, path: Indices, exact: Flags) -> None:
    """Mark in `exact` (T, ny) the observations that are predicted without error at `target.design.theta`."""
    if load(target.design, target.system) == EXISTS and target.system.noiseless[0]:
        for t in range(path.size):
            mark_period(target, t, path[t], target.moments, exact[t])


@kernel
def mark_period(target: Target, t: int, regime: int, before: StateMoments, exact: Flags) -> int:
    """Filter period t into the target's own moments, and return how many of its observations are marked."""
    system, scratch, count = target.system, target.scratch, 0
    for i in range(exact.size):
        scratch.exact[i] = False
    advance(system, target.data, t, regime, before, target.moments, scratch)
    observe(target, t, target.moments)
    for i in range(exact.size):
        exact[i] = scratch.exact[i] and t >= target.data.given
        count += exact[i]
    return count
