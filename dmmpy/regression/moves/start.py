"""Where a chain of a switching regression starts: least squares, and the best of a few ways to cut the sample."""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Floats, Indices
from dmmpy.regimes.processes import UNKNOWN, Process
from dmmpy.regression.least_squares import filled, regress
from dmmpy.regression.model import RegressionModel
from dmmpy.regression.priors.stability import largest_root
from dmmpy.regression.state import Parameters

FIRST_PLACINGS = 5


def set_least_squares(model: RegressionModel, now: Parameters) -> Floats:
    """Give every regime the fit of a single one, and return its standardised residuals (T, ny)."""
    w, x, B, beta = regress(model.form, filled(model.y), model.z, model.prior.beta_mean)
    if model.is_minnesota:  # which is made for samples too short for least squares
        B, beta = model.prior.centre(), model.prior.beta_fit
    residuals = w - x @ B.T
    sd = np.sqrt(residuals.var(axis=0) + 1e-6 * w.var(axis=0))
    sd[sd == 0] = 1.0
    if model.prior.stability.base.size and largest_root(model.prior.stability, B, beta) >= 1:
        B, beta = model.prior.centre(), model.prior.beta_fit
    now.B[:], now.beta[:], now.root[:] = B, beta, np.diag(sd)
    now.impact[:] = np.diag(sd)[:, : now.impact.shape[1]]
    return np.pad(residuals / sd, ((model.form.depth, 0), (0, 0)))


def first_paths(rng: Generator, residuals: Floats, model: RegressionModel, size: int) -> list[Indices]:
    """Cuts by the residuals' level, by their size, and by time. Breaks are placed at random."""
    if model.process.has_breaks:
        return [_random_breaks(rng, model) for _ in range(FIRST_PLACINGS if size > 1 else 1)]
    periods, level = len(residuals), residuals[:, rng.integers(residuals.shape[1])]
    window = np.ones(min(periods, 5))
    shares = (np.arange(1, size) + rng.uniform(-0.3, 0.3, size - 1)) / size
    scores = level, np.convolve(level, window, "same"), np.convolve((residuals**2).sum(axis=1), window, "same")
    paths = [np.searchsorted(np.quantile(score, shares), score) for score in (*scores, np.arange(periods))]
    paths.append(np.searchsorted(level.min() + shares * np.ptp(level), level))
    return [_as_known(path, model.process) for path in paths[: len(paths) if size > 1 else 1]]


def scattered_path(rng: Generator, residuals: Floats, model: RegressionModel, number: int) -> Indices:
    """Return one of the first paths, or spells cut at random.

    Labels are random too, since priors may tell them apart.
    """
    size = model.size
    cuts = first_paths(rng, residuals, model, size)
    if model.process.has_breaks:
        return cuts[0]
    if number % 2 == 0:
        return _as_known(rng.permutation(size)[cuts[number // 2 % len(cuts)]], model.process)
    spells = size * rng.choice([1, 2, 4, 8])
    ends = np.sort(rng.uniform(0, len(residuals), spells - 1))
    labels = rng.permutation(np.arange(spells) % size)
    return _as_known(labels[np.searchsorted(ends, np.arange(len(residuals)))], model.process)


def _random_breaks(rng: Generator, model: RegressionModel) -> Indices:
    dates = rng.choice(np.arange(model.given + 1, len(model.y)), model.size - 1, replace=False)
    return np.searchsorted(np.sort(dates), np.arange(len(model.y)), side="right").astype(np.uint32)


def _as_known(path: Array, process: Process) -> Indices:
    """Put the known states in a path. It need not be possible: the first sweep draws one that is."""
    known = process.known.states[: len(path)] if process.known else UNKNOWN
    return np.where(known == UNKNOWN, path, known).astype(np.uint32)
