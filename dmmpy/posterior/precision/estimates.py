"""The figures that describe the draws of one quantity."""

from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.posterior.precision.diagnostics import ess_tail, mc_error, r_hat_and_ess_bulk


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

    @property
    def mixing(self) -> "Mixing":
        return Mixing(self.r_hat, self.ess_bulk, self.ess_tail)


class Mixing(NamedTuple):
    r_hat: float
    ess_bulk: float
    ess_tail: float


def mixing(draws: Floats) -> Mixing:
    return Mixing(*r_hat_and_ess_bulk(draws), ess_tail(draws))


def estimate(draws: Floats) -> Estimate:
    """Summarise the draws (chains, draws) of one quantity."""
    scale = abs(draws).max() or 1.0
    scaled = draws / scale
    sd = scale * scaled.std(ddof=1) if draws.size > 1 else np.nan
    ordered = np.sort(draws, axis=None)
    figures = scale * scaled.mean(), sd, mode(ordered), *np.quantile(ordered, [0.05, 0.5, 0.95])
    return Estimate(*map(float, (*figures, mc_error(draws), *mixing(draws))))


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
