"""The figures that a run ends with, and the warnings that they call for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.posterior.bridge import LogEstimate
from dmmpy.posterior.diagnostics import ess_bulk, ess_tail, mc_error, r_hat
from dmmpy.posterior.evidence import Evidence, pooled
from dmmpy.posterior.labels import Labelling
from dmmpy.posterior.tally import Tally, mean_and_sd
from dmmpy.priors import BETA, INVERSE_GAMMA, Prior
from dmmpy.sampling import Sampler

MOST_R_HAT, LEAST_ESS_A_CHAIN = 1.01, 100


class Estimate(NamedTuple):
    mean: float
    sd: float
    mode: float
    q05: float
    q50: float
    q95: float
    mc_error: float
    r_hat: float
    ess_bulk: float
    ess_tail: float


@dataclass(frozen=True)
class Summary:
    """All chains together."""

    parameters: dict[str, Estimate]  # by column of `par`
    probabilities: dict[str, Floats]  # by process: (T, states)
    forecasts: dict[str, Floats]  # by series: (nf, 5) with the mean, sd, 5%, 50% and 95%
    by_period: dict[str, Floats]  # (T, 2), mean and sd: each state x[i], and each parameter that varies by regime
    labels: list[str]  # of the T + nf periods
    stride: int  # `parameters` rests on every stride-th draw
    statistics: dict[str, float]  # of the sampler, such as acceptance rates
    log_ml: LogEstimate | None
    warnings: list[str]


class Outcome(NamedTuple):
    """Of one chain."""

    tally: Tally
    statistics: dict[str, float]
    evidence: Evidence | None


def summarise(
    outcomes: Sequence[Outcome], sampler: Sampler, labelling: Labelling, series: list[str], labels: list[str]
) -> Summary:
    tallies, priors, processes = [outcome.tally for outcome in outcomes], sampler.priors, sampler.processes
    par = np.stack([tally.par.rows() for tally in tallies])
    columns = dict(zip(sampler.columns("par"), np.moveaxis(par, 2, 0), strict=True))
    parameters = {name: estimate(draws) for name, draws in columns.items()}
    probabilities = {
        process.name: np.mean([tally.probabilities(p) for tally in tallies], axis=0)
        for p, process in enumerate(processes)
    }
    forecasts = {}
    if tallies[0].forecasts.seen:
        draws = np.concatenate([tally.forecasts.rows() for tally in tallies])
        figures = np.vstack((draws.mean(axis=0), draws.std(axis=0), np.quantile(draws, [0.05, 0.5, 0.95], axis=0)))
        forecasts = dict(zip(series, np.split(figures.T, len(series)), strict=True))
    constants = {prior.name for prior in priors if not prior.is_free}
    constants |= {process.columns[0] for process in processes if process.size == 1}
    moving = {name: figures for name, figures in parameters.items() if name not in constants}
    warnings = convergence_warnings(moving, len(tallies))
    warnings += [warning for prior in priors if prior.is_free for warning in bound_warnings(prior, columns[prior.name])]
    warnings += labelling.warnings(np.concatenate(list(par)))
    evidence = [outcome.evidence for outcome in outcomes if outcome.evidence]
    warnings += next((chain.warnings for chain in evidence if chain.warnings), [])
    log_ml = pooled([chain.best for chain in evidence]) if evidence else None
    statistics = {name: float(np.mean([o.statistics[name] for o in outcomes])) for name in outcomes[0].statistics}
    stride = tallies[0].par.stride
    return Summary(
        parameters, probabilities, forecasts, by_period(tallies), labels, stride, statistics, log_ml, warnings
    )


def by_period(tallies: Sequence[Tally]) -> dict[str, Floats]:
    """The figures that do not depend on how the states are labelled."""
    figures = {}
    if tallies[0].latent.seen:
        states = mean_and_sd([tally.latent for tally in tallies]).reshape(-1, tallies[0].periods, 2)
        figures = {f"x[{i}]": state for i, state in enumerate(states, 1)}
    return figures | {role: mean_and_sd([tally.varying[role] for tally in tallies]) for role in tallies[0].varying}


def estimate(draws: Floats) -> Estimate:
    """From the draws (chains, draws) of one quantity."""
    scale = abs(draws).max() or 1.0
    scaled = draws / scale
    sd = scale * scaled.std(ddof=1) if draws.size > 1 else np.nan
    figures = scale * scaled.mean(), sd, mode(draws.ravel()), *np.quantile(draws, [0.05, 0.5, 0.95])
    return Estimate(*map(float, (*figures, mc_error(draws), r_hat(draws), ess_bulk(draws), ess_tail(draws))))


def mode(draws: Floats) -> float:
    """The peak of a Gaussian kernel density, mirrored at the extreme draws so that it can lie at a bound."""
    first, median, third = np.quantile(draws, [0.25, 0.5, 0.75])
    low, high = max(draws.min(), median - 6 * (third - first)), min(draws.max(), median + 6 * (third - first))
    bins = 512
    if high - low <= bins * np.spacing(abs(median)) * 4:
        return float(median)
    counts, edges = np.histogram(draws, bins, (low, high))
    bandwidth = 0.9 * (third - first) / 1.34 * len(draws) ** -0.2 * bins / (high - low)  # Silverman's, in bins
    bell = np.exp(-0.5 * (np.arange(-bins, bins + 1) / bandwidth) ** 2)
    peak = np.argmax(np.convolve(np.pad(counts, bins, "symmetric"), bell, "valid"))
    return float((edges[peak] + edges[peak + 1]) / 2)


def convergence_warnings(parameters: dict[str, Estimate], chains: int) -> list[str]:
    remedy = "Raise mcmc.burnin and mcmc.simulrec, and compare several chains (mcmc.chains)."
    subject = "The chain has" if chains == 1 else "The chains have"
    if stuck := [name for name, figures in parameters.items() if np.isnan(figures.r_hat)]:
        return [f"{subject} not converged: too few different draws of {_some(stuck)}. {remedy}"]
    if apart := {name: figures.r_hat for name, figures in parameters.items() if figures.r_hat > MOST_R_HAT}:
        worst = f"R-hat is up to {max(apart.values()):.3f} for {_some(list(apart))}, and should be below {MOST_R_HAT}"
        return [f"{subject} not converged: {worst}. {remedy}"]
    sizes = {name: min(figures.ess_bulk, figures.ess_tail) for name, figures in parameters.items()}
    if few := [name for name, size in sizes.items() if size < LEAST_ESS_A_CHAIN * chains]:
        worth = f"the draws of {_some(few)} are worth as few as {min(sizes.values()):.0f} independent ones"
        return [f"{subject} not run long enough to show convergence: {worth}. {remedy}"]
    return []


def bound_warnings(prior: Prior, draws: Floats) -> list[str]:
    """A posterior leans on a bound if it is densest there, or pressed against a beta's vanishing tail."""
    first, median, third = np.quantile(draws, [0.25, 0.5, 0.75])
    sides = (("lower", prior.low, prior.first, 0.01), ("upper", prior.high, prior.second, 0.99))
    warnings = []
    for side, bound, beta_shape, tail in sides if draws.size >= 100 else ():
        if prior.kind == INVERSE_GAMMA and bound == 0:  # where the distribution itself ends
            continue
        crowded = np.mean(abs(draws - bound) < 0.2 * (third - first)) > 0.125  # 0.1 if flat, 0.13 if half-normal
        in_tail = abs(median - bound) < min(abs(prior.quantile(np.array(tail)) - bound), 2.5 * (third - first))
        if crowded or (prior.kind == BETA and beta_shape > 1 and in_tail):
            warnings.append(
                f"The posterior of {prior.name} leans on its {side} bound, {bound:g}, so the bound shapes the result. "
                f"Unless that is what you mean, widen prior.{prior.name}.bounds."
            )
    return warnings


def _some(names: list[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
