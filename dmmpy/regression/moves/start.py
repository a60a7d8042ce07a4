"""Where a chain of a switching regression starts: least squares, and the best of a few ways to cut the sample."""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.regression.least_squares import filled, regress
from dmmpy.regression.model import RegressionModel
from dmmpy.regression.priors.stability import largest_root
from dmmpy.regression.state import Parameters


def set_least_squares(model: RegressionModel, now: Parameters) -> Floats:
    """Give every regime the fit of a single one, and return its standardised residuals (T, ny)."""
    w, x, B, beta = regress(model.form, filled(model.y), model.z, model.prior.beta_mean)
    residuals = w - x @ B.T
    sd = np.sqrt(residuals.var(axis=0) + 1e-6 * w.var(axis=0))
    sd[sd == 0] = 1.0
    if model.prior.stability.base.size and largest_root(model.prior.stability, B, beta) >= 1:
        B, beta = model.prior.centre(), model.prior.beta_fit
    now.B[:], now.beta[:], now.root[:] = B, beta, np.diag(sd)
    return np.pad(residuals / sd, ((model.form.depth, 0), (0, 0)))


def first_paths(rng: Generator, residuals: Floats, size: int) -> list[Indices]:
    """Cuts by the residuals' level, by their size, and by time."""
    periods, level = len(residuals), residuals[:, rng.integers(residuals.shape[1])]
    window = np.ones(min(periods, 5))
    shares = (np.arange(1, size) + rng.uniform(-0.3, 0.3, size - 1)) / size
    scores = level, np.convolve(level, window, "same"), np.convolve((residuals**2).sum(axis=1), window, "same")
    paths = [np.searchsorted(np.quantile(score, shares), score) for score in (*scores, np.arange(periods))]
    paths.append(np.searchsorted(level.min() + shares * np.ptp(level), level))
    return [path.astype(np.uint16) for path in paths[: len(paths) if size > 1 else 1]]


def scattered_path(rng: Generator, residuals: Floats, size: int, number: int) -> Indices:
    """One of the first paths, or spells that are cut at random; under any labels, since priors may tell them apart."""
    cuts = first_paths(rng, residuals, size)
    if number % 2 == 0:
        return rng.permutation(size).astype(np.uint16)[cuts[number // 2 % len(cuts)]]
    spells = size * rng.choice([1, 2, 4, 8])
    ends = np.sort(rng.uniform(0, len(residuals), spells - 1))
    labels = rng.permutation(np.arange(spells) % size).astype(np.uint16)
    return labels[np.searchsorted(ends, np.arange(len(residuals)))]
