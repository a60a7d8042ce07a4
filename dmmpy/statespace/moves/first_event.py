"""An outlier in the first period looks just like a shift in the second. This move trades one for the other.

Single moves would have to go by way of a path with both, which is as unlikely as an event is rare.
"""

from numpy.random import Generator

from dmmpy.arrays import Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.scalars import log
from dmmpy.regimes.groups import state_in
from dmmpy.regimes.paths import chance_after
from dmmpy.regimes.transitions import Regimes
from dmmpy.statespace.filters.target import Target, log_likelihood


@kernel
def trade_first_event(
    rng: Generator, target: Target, regimes: Regimes, outliers: Ints, shifts: Ints, path: Indices
) -> None:
    """The processes are independent ones of two states."""
    groups = regimes.groups
    for p in outliers[: outliers.size * (path.size > 1)]:
        for q in shifts:
            outlier, shift = state_in(groups, p, path[0]), state_in(groups, q, path[1])
            if outlier == shift:
                continue
            odds = chance_after(regimes, p, 0, 0, shift) * chance_after(regimes, q, 1, path[0], outlier)
            odds /= chance_after(regimes, p, 0, 0, outlier) * chance_after(regimes, q, 1, path[0], shift)
            first, second, before = path[0], path[1], log_likelihood(target, path)
            path[0] += groups.stride[p] * (shift - outlier)
            path[1] += groups.stride[q] * (outlier - shift)
            if not log(1 - rng.random()) < log(odds) + log_likelihood(target, path) - before:
                path[0], path[1] = first, second
