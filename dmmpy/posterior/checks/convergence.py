"""Whether a run can be trusted, and if not, what to do about it. Each check gives one warning or none."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dmmpy.arrays import Floats
from dmmpy.errors import listed
from dmmpy.posterior.labels import aligned
from dmmpy.posterior.precision.dated_probabilities import Precision
from dmmpy.posterior.precision.estimates import Estimate
from dmmpy.regimes.processes import state_as_value
from dmmpy.regimes.symmetry import Symmetry

MOST_R_HAT, LEAST_ESS_A_CHAIN = 1.01, 100
MOST_DATED_R_HAT, NOTABLE_GAP = 1.05, 0.1  # there are many dates, and a gap between two tiny probabilities is no matter
REMEDY = (
    "Repeat the command with --resume --until-ess 400. If other seeds (mcmc.chains) then still differ, "
    "raise mcmc.burnin, which lengthens the search for modes."
)


def dated_draws(error: float) -> float:
    """The independent draws that would give a probability of one half this Monte Carlo error."""
    return 0.25 / max(error, 1e-9) ** 2


def _subject(chains: int) -> str:
    return "The chain has" if chains == 1 else "The chains have"


def parameter_warnings(parameters: Mapping[str, Estimate], chains: int) -> list[str]:
    subject = _subject(chains)
    if stuck := [name for name, figures in parameters.items() if np.isnan(figures.r_hat)]:
        return [f"{subject} not converged: too few different draws of {listed(stuck)}. {REMEDY}"]
    if apart := {name: figures.r_hat for name, figures in parameters.items() if figures.r_hat > MOST_R_HAT}:
        worst = f"R-hat is up to {max(apart.values()):.3f} for {listed(list(apart))}, and should be below {MOST_R_HAT}"
        return [f"{subject} not converged: {worst}. {REMEDY}"]
    sizes = {name: figures.least_ess for name, figures in parameters.items()}
    if few := [name for name, size in sizes.items() if size < LEAST_ESS_A_CHAIN * chains]:
        worth = f"the draws of {listed(few)} are worth as few as {min(sizes.values()):.0f} independent ones"
        return [f"{subject} not run long enough to show convergence: {worth}. {REMEDY}"]
    return []


def indicator_warnings(indicators: Mapping[str, Estimate], chains: int) -> list[str]:
    """An indicator is judged as a dated probability is: it may well be 1 in all draws, or in all but a few."""
    errors = {name: figures.mc_error for name, figures in indicators.items() if figures.mc_error > 0}
    if errors and dated_draws(max(errors.values())) < LEAST_ESS_A_CHAIN:
        name = max(errors, key=errors.__getitem__)
        fault = f"the probability that {name} is 1 has a Monte Carlo error of {errors[name]:.2f}"
        return [f"{_subject(chains)} not run long enough to show convergence: {fault}. {REMEDY}"]
    return []


class Progress(NamedTuple):
    """How far the draws have come."""

    least_ess: float  # of all parameters and probabilities
    is_settled: bool  # by every R-hat


def progress_of(r_hats: ArrayLike, sizes: ArrayLike, errors: ArrayLike, dated: Collection[Precision]) -> Progress:
    """The parameters have these R-hats and effective sample sizes, and the indicators' means these errors."""
    errors = np.nan_to_num(np.append(errors, [precision.mc_error.max() for precision in dated]))
    least = np.append(np.nan_to_num(sizes, nan=1.0), [*map(dated_draws, errors)]).min(initial=math.inf)
    are_settled = bool(np.less(r_hats, MOST_R_HAT).all())
    return Progress(float(least), are_settled and not any(unsettled(precision).any() for precision in dated))


def unsettled(dated: Precision) -> Floats:
    """The gap between halves of the chains where that is too wide, and 0 elsewhere."""
    return np.where((dated.r_hat > MOST_DATED_R_HAT) & (dated.gap > NOTABLE_GAP), dated.gap, 0.0)


def dated_warnings(
    precisions: Mapping[str, Precision], states: Mapping[str, list[str]], labels: Sequence[str], chains: int
) -> list[str]:
    """Warn of dated probabilities that have not converged.

    `states` labels each process's states, and `labels` the periods.
    """

    def place(name: str, figures: Floats) -> str:
        period, state = divmod(int(figures[:, ::-1].argmax()), figures.shape[1])  # of two, name the second
        return f"the probability of {state_as_value(name, states[name][-1 - state])} in {labels[period]}"

    for name, dated in precisions.items():
        if (gaps := unsettled(dated)).any():
            fault = f"{place(name, gaps.round(6))} differs by {gaps.max():.2f} between halves of the draws"
            return [f"{_subject(chains)} not converged: {fault}. {REMEDY}"]
        if dated_draws(error := dated.mc_error.max()) < LEAST_ESS_A_CHAIN:
            fault = f"{place(name, dated.mc_error.round(6))} has a Monte Carlo error of {error:.2f}"
            return [f"{_subject(chains)} not run long enough to show convergence: {fault}. {REMEDY}"]
    return []


def unreached_warnings(
    par: Floats, mode_centres: Floats, names: Sequence[str], symmetries: Sequence[Symmetry], chains: int
) -> list[str]:
    """Warn unless the draws reach every mode that the search found.

    `mode_centres` has a typical row of `par` for each.
    """
    if not len(mode_centres):
        return []
    mode_centres, par = aligned(symmetries, mode_centres, par), aligned(symmetries, par)
    low, high = par.min(axis=0), par.max(axis=0)
    beyond = np.maximum(low - mode_centres, mode_centres - high) / np.where(high > low, high - low, np.inf)
    if not beyond.max() > 0:
        return []
    mode, column = divmod(int(beyond.argmax()), len(names))
    return [
        f"{_subject(chains)} not converged: the search found a rival mode, with {names[column]} near "
        f"{mode_centres[mode, column]:.3g}, and no draw is there. Its weight is unknown, and more draws may not help. "
        "Raise mcmc.burnin to 5000 and compare several chains (mcmc.chains). If they differ, use fewer regimes or "
        "switching parameters, or priors that rule one mode out."
    ]
