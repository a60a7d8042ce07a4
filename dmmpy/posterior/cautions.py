"""Warnings, in plain words, about chains that have not converged and posteriors that lean on a bound."""

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import listed
from dmmpy.posterior.estimates import Estimate
from dmmpy.priors.prior import Prior, Scale

MOST_R_HAT, LEAST_ESS_A_CHAIN = 1.01, 100


def convergence_warnings(parameters: dict[str, Estimate], chains: int) -> list[str]:
    remedy = "Raise mcmc.burnin and mcmc.simulrec, and compare several chains (mcmc.chains)."
    subject = "The chain has" if chains == 1 else "The chains have"
    if stuck := [name for name, figures in parameters.items() if np.isnan(figures.r_hat)]:
        return [f"{subject} not converged: too few different draws of {listed(stuck)}. {remedy}"]
    if apart := {name: figures.r_hat for name, figures in parameters.items() if figures.r_hat > MOST_R_HAT}:
        worst = f"R-hat is up to {max(apart.values()):.3f} for {listed(list(apart))}, and should be below {MOST_R_HAT}"
        return [f"{subject} not converged: {worst}. {remedy}"]
    sizes = {name: min(figures.ess_bulk, figures.ess_tail) for name, figures in parameters.items()}
    if few := [name for name, size in sizes.items() if size < LEAST_ESS_A_CHAIN * chains]:
        worth = f"the draws of {listed(few)} are worth as few as {min(sizes.values()):.0f} independent ones"
        return [f"{subject} not run long enough to show convergence: {worth}. {remedy}"]
    return []


def bound_warnings(prior: Prior, draws: Floats) -> list[str]:
    """A posterior leans on a bound if it is densest there, or pressed against a beta's vanishing tail."""
    if draws.size < 100:
        return []
    first, median, third = np.quantile(draws, [0.25, 0.5, 0.75])
    warnings = []
    for side, bound, tail in (("lower", prior.low, 0.01), ("upper", prior.high, 0.99)):
        if prior.working_scale == Scale.LOG and bound == 0:  # where the distribution itself ends
            continue
        crowded = np.mean(abs(draws - bound) < 0.2 * (third - first)) > 0.125  # 0.1 if flat, 0.13 if half-normal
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
