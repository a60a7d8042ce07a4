"""Student noise, as normal noise whose variance is multiplied by  dof / chi-squared(dof)  in each period.

Given the noise, the degrees of freedom are drawn with those factors integrated out, and then the factors.
"""

import math

from numpy.random import Generator

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, lgamma, log, sqrt
from dmmpy.priors.table import log_prior
from dmmpy.statespace.filters.kalman import log_density, times
from dmmpy.statespace.filters.target import Target
from dmmpy.statespace.moves.laws.scalar import Scalar, propose_scalar

PROPOSALS = 3
LONGEST_STEP = 50.0  # of the log scale. A far longer one could not be taken back.
AS_GOOD_AS_NORMAL = 1e8  # degrees of freedom. With more, rounding would spoil the density.


class StudentScales(Record):
    shock: int
    sds: Ints  # their coordinates, if all of them can be shifted
    dof: Scalar
    log_factors: Floats  # (T,)
    noise: Floats  # (T,): over its scale; NaN where y is missing


@kernel
def draw_student_scales(rng: Generator, target: Target, student: StudentScales, point: Floats, shocks: Floats) -> None:
    """`shocks` (T, any) are standard normal, and are rescaled so that the noise stays as it is."""
    noise, dof = student.noise, student.dof
    for t in range(noise.size):
        is_seen = not math.isnan(target.data.y[t, 0])
        noise[t] = shocks[t, student.shock] * exp(student.log_factors[t] / 2) if is_seen else math.nan
    shrinking = exp(-_draw_dof(rng, target, student, point)) if dof.is_free else 1.0
    for t in range(noise.size):
        if math.isnan(noise[t]):
            factor = dof.value[0] / (2 * rng.standard_gamma(dof.value[0] / 2))
        else:
            factor = (dof.value[0] + (shrinking * noise[t]) ** 2) / (2 * rng.standard_gamma((dof.value[0] + 1) / 2))
            shocks[t, student.shock] = shrinking * noise[t] / sqrt(factor)
        student.log_factors[t] = log(factor)


@kernel
def _draw_dof(rng: Generator, target: Target, student: StudentScales, point: Floats) -> float:
    """Return by how much the log scale has moved.

    It follows -1 / dof, since heavier tails go with a narrower centre.
    """
    dof, theta, shift = student.dof, target.design.theta, 0.0
    present = _log_likelihood(student.noise, dof.value[0], 0.0) + log_prior(target.priors, point, theta)
    for _ in range(PROPOSALS):
        working, value, log_odds = propose_scalar(rng, dof)
        step = 1 / dof.value[0] - 1 / value if student.sds.size > 0 else 0.0
        if not (log_odds > -math.inf and abs(step) < LONGEST_STEP):
            continue
        for i in student.sds:
            point[i] += step
        proposed = _log_likelihood(student.noise, value, shift + step) + log_prior(target.priors, point, theta)
        if log(1 - rng.random()) < log_odds + proposed - present:
            dof.point[0], dof.value[0], present, shift = working, value, proposed, shift + step
        else:
            for i in student.sds:
                point[i] -= step
    return shift


@kernel
def _log_likelihood(noise: Floats, dof: float, log_scale: float) -> float:
    dof = min(dof, AS_GOOD_AS_NORMAL)
    product, count, unit = (0.0, 1.0), 0, exp(-2 * log_scale) / dof
    for value in noise:
        if not math.isnan(value):
            product, count = times(product, (0.0, 1 + value * value * unit)), count + 1
    constant = lgamma((dof + 1) / 2) - lgamma(dof / 2) - log(dof) / 2 - log_scale
    return count * constant + (dof + 1) * log_density(product)
