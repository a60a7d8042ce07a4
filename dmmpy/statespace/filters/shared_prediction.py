"""The densities of a particle's branches from one prediction, where the regimes switch only the sizes of shocks.

With one series and g = F' h, the forecast of y[t] from the moments of the period before has

    mean = c z + h a + g mean,     variance = g cov g + (h Q h + noise)

of which only the bracket depends on the regime. So a branch costs no Kalman step.
"""

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.rows import combine_rows
from dmmpy.jit.vectors import short_dot
from dmmpy.regimes.groups import Groups, count_groups
from dmmpy.statespace.filters.kalman import StateMoments
from dmmpy.statespace.filters.system import system_at
from dmmpy.statespace.filters.target import Target, is_regular


def new_brackets(target: Target, groups: Groups) -> Floats:
    """Return room for each option's bracket; none unless the model is of this kind, and wide enough to gain by it."""
    pattern, structure = target.pattern, target.system.structure
    varies = (
        pattern.has_variances
        or any(map(structure.is_dated, "HGaFR"))
        or any(structure.switches(name).any() for name in "cHaF")
    )
    suits = pattern.is_wide and len(pattern.noiseless) == 1 and count_groups(groups) == 1 and not varies
    return np.zeros(groups.joint_options * suits)


@kernel
def fill_brackets(target: Target, groups: Groups, brackets: Floats) -> None:
    """Find them for the theta that is loaded."""
    system, spread = target.system, target.scratch.spread
    for z in range(brackets.size):
        system_at(system, target.data, 0, groups.code[z])
        combine_rows(system.Q, system.H[0], spread)
        brackets[z] = short_dot(system.H[0], spread) + system.variance[0]


@inlined
def can_share(brackets: Floats, target: Target, t: int, moments: StateMoments) -> bool:
    return (
        brackets.size > 0 and is_regular(target, t) and moments.diffuse_rank[0] == 0 and not target.system.noiseless[0]
    )


@kernel
def predict_observation(target: Target, t: int, before: StateMoments) -> tuple[float, float]:
    """Return the mean of y[t], and its variance without the bracket."""
    system, g, spread = target.system, target.scratch.gain, target.scratch.spread
    system_at(system, target.data, t, system.sources.regime[0])
    combine_rows(system.F.values, system.H[0], g)
    combine_rows(before.cov, g, spread)
    mean = system.intercept[0] + short_dot(system.H[0], system.a) + short_dot(g, before.mean)
    return mean, max(short_dot(g, spread), 0.0)
