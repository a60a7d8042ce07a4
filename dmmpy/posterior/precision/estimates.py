"""The figures that describe the draws of one quantity."""

from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.posterior.precision.diagnostics import ess_bulk, ess_tail, mc_error, r_hat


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
    def least_ess(self) -> float:
        return min(self.ess_bulk, self.ess_tail)


def estimates(draws: Floats) -> list[Estimate]:
    """Summarise the draws (quantities, chains, draws) of each quantity."""
    diagnostics = np.column_stack([figure(draws) for figure in (mc_error, r_hat, ess_bulk, ess_tail)]).tolist()
    return [Estimate(*_described(values), *mixing) for values, mixing in zip(draws, diagnostics, strict=True)]


def _described(draws: Floats) -> list[float]:
    ordered, scale = np.sort(draws, axis=None), abs(draws).max() or 1.0
    scaled = draws / scale
    sd = scale * scaled.std(ddof=1) if draws.size > 1 else np.nan
    low, first, median, third, high = np.quantile(ordered, [0.05, 0.25, 0.5, 0.75, 0.95])
    return [*map(float, (scale * scaled.mean(), sd, _mode(ordered, first, median, third), low, median, high))]


def _mode(draws: Floats, first: float, median: float, third: float) -> float:
    """Return the peak of a Gaussian kernel density, given the quartiles.

    It is mirrored at the extreme draws, so that it can lie at a bound.
    """
    low, high = max(draws.min(), median - 6 * (third - first)), min(draws.max(), median + 6 * (third - first))
    bins = 512
    if high - low <= bins * np.spacing(abs(median)) * 4:
        return float(median)
    counts, edges = np.histogram(draws, bins, (low, high))
    bandwidth = 0.9 * (third - first) / 1.34 * len(draws) ** -0.2 * bins / (high - low)  # Silverman's, in bins
    bell = np.exp(-0.5 * (np.arange(-bins, bins + 1) / bandwidth) ** 2)
    peak = np.argmax(np.convolve(np.pad(counts, bins, "symmetric"), bell, "valid"))
    return float((edges[peak] + edges[peak + 1]) / 2)
