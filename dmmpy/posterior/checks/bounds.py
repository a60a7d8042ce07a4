"""Warnings, in plain words, about posteriors that lean on a bound."""

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.priors.prior import Prior, WorkingScale


def bound_warnings(prior: Prior, draws: Floats) -> list[str]:
    """A posterior leans on a bound if it is densest there, or pressed against a beta's vanishing tail."""
    if draws.size < 100:
        return []
    first, median, third = np.quantile(draws, [0.25, 0.5, 0.75])
    warnings = []
    for side, bound, tail in (("lower", prior.low, 0.01), ("upper", prior.high, 0.99)):
        if prior.working_scale == WorkingScale.LOG and bound == 0:  # where the distribution itself ends
            continue
        crowded = np.mean(abs(draws - bound) < 0.2 * (third - first)) > 0.125  # 0.1 if flat, 0.13 if half-normal
        if prior.working_scale == WorkingScale.LOG and side == "lower":  # it may lie powers of ten below all draws
            crowded &= np.mean(np.log(draws / bound) < 0.2 * np.log(third / first)) > 0.125
        in_tail = abs(median - bound) < min(abs(prior.quantile(np.array(tail)) - bound), 2.5 * (third - first))
        if not (crowded or (prior.vanishes_at(bound) and in_tail)):
            continue
        if bound == 0:
            warnings.append(
                f"The posterior of {prior.name} is densest near its {side} bound, 0. If that bound is a sign "
                f"restriction, the sign is your assumption: the data do not show that {prior.name} differs from zero. "
                f"If it is not, widen prior.{prior.name}.bounds."
            )
        else:
            warnings.append(
                f"The posterior of {prior.name} leans on its {side} bound, {bound:g}, so the bound shapes the result. "
                f"Unless that is what you mean, widen prior.{prior.name}.bounds."
            )
    return warnings
