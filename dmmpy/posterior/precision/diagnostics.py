"""R-hat, effective sample size and Monte Carlo error, after Vehtari et al. (2021).

Every function takes draws as (..., chains, draws), and gives a figure for each quantity along the leading axes. It is
NaN for too few or constant draws.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri

from dmmpy.arrays import Array, Floats

FEWEST_DRAWS, FEW_LAGS = 4, 500
NUMBERS_AT_ONCE = 100_000


def _for_each(figure: Callable[[Floats], Floats]) -> Callable[[Floats], Any]:
    """Extend a function of usable draws (quantities, chains, draws). It gets few enough at once to stay in cache."""

    @functools.wraps(figure)
    def extended(draws: Floats) -> Any:
        stack = draws.reshape(math.prod(draws.shape[:-2]), *draws.shape[-2:])
        figures = np.full(len(stack), math.nan)
        if draws.shape[-1] >= FEWEST_DRAWS:
            with np.errstate(all="ignore"):
                usable = np.flatnonzero(np.isfinite(stack).all(axis=(1, 2)) & (np.ptp(stack, axis=(1, 2)) > 0))
                at_once = 1 + NUMBERS_AT_ONCE // math.prod(draws.shape[-2:])
                for first in range(0, len(usable), at_once):
                    chosen = usable[first : first + at_once]
                    figures[chosen] = figure(stack[chosen])
        return figures.reshape(draws.shape[:-2]) if draws.ndim > 2 else float(figures[0])

    return extended


@_for_each
def r_hat(draws: Floats) -> Floats:
    """Return the rank-normalised, split R-hat: the larger of its values for location and for scale."""
    halves = _split(draws)
    distances = abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    return np.fmax(_plain_r_hat(_normal_scores(halves)), _plain_r_hat(_normal_scores(distances)))


@_for_each
def ess_bulk(draws: Floats) -> Floats:
    return _plain_ess(_normal_scores(_split(draws)))


@_for_each
def ess_tail(draws: Floats) -> Floats:
    """Return the smaller of the effective sample sizes for the 5% and the 95% quantile."""
    ordered = np.sort(draws.reshape(len(draws), -1))
    low, high = (ordered[:, int(share * (ordered.shape[1] - 1)), None, None] for share in (0.05, 0.95))
    return np.minimum(_plain_ess(_split(draws <= low) * 1.0), _plain_ess(_split(draws <= high) * 1.0))


@_for_each
def mc_error(draws: Floats) -> Floats:
    """Return the standard error of the mean."""
    scale = abs(draws).max(axis=(1, 2))  # squares of very large or small draws would leave the range of floats
    scaled = draws / scale[:, None, None]
    return scale * scaled.std(axis=(1, 2), ddof=1) / np.sqrt(_plain_ess(_split(scaled)))


def _split(draws: Array) -> Array:
    half = draws.shape[2] // 2
    return np.concatenate((draws[:, :, :half], draws[:, :, -half:]), axis=1)


def _normal_scores(draws: Array) -> Floats:
    count, scores = draws[0].size, np.empty(draws.size)
    order = (draws.reshape(-1, count).argsort() + count * np.arange(len(draws))[:, None]).ravel()
    is_last = np.append(np.diff(draws.ravel()[order]) != 0, True)  # of equal values
    is_last[count - 1 :: count] = True
    lasts = np.flatnonzero(is_last)
    ties = np.diff(lasts, prepend=-1)
    scores[order] = np.repeat(_scores_of_ranks(count)[2 * (lasts % count) + 1 - ties], ties)
    return scores.reshape(draws.shape)


@functools.lru_cache(maxsize=1)
def _scores_of_ranks(count: int) -> Floats:
    """Return the normal scores of the ranks 1, 1.5, 2, ...: ties share their mean rank."""
    return ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def _plain_r_hat(draws: Floats) -> Floats:
    """sqrt((n - 1) / n + the variance of the chains' means / the mean of their variances)."""
    between, within = draws.mean(axis=2).var(axis=1, ddof=1), draws.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt((draws.shape[2] - 1) / draws.shape[2] + between / within)


def _plain_ess(draws: Floats, most_lags: int = FEW_LAGS) -> Floats:
    """draws / (2 sum of (rho[2i] + rho[2i + 1]) - 1), over Geyer's (1992) initial monotone sequence of those pairs."""
    size, length, each = draws[0].size, draws.shape[2], np.arange(len(draws))
    rho = _autocorrelations(draws, lags := min(length, most_lags))
    pairs = rho[:, : 2 * max(1, (lags - 1) // 2)].reshape(len(draws), -1, 2).sum(axis=2)
    has_ended = ~(pairs > 0).all(axis=1)
    last = np.where(has_ended, np.argmax(pairs <= 0, axis=1), pairs.shape[1] - 1)
    remainder = np.where(pairs[each, last] >= 0, rho[each, 2 * last], np.maximum(rho[each, 2 * last], 0))
    summed = np.minimum.accumulate(pairs, axis=1).sum(axis=1, where=np.arange(pairs.shape[1]) < last[:, None])
    ess = size / np.maximum(2 * summed + remainder - 1, 1 / math.log10(size))
    if lags < length and not has_ended.all():  # the sum nearly always ends early, which halves the transforms
        ess[~has_ended] = _plain_ess(draws[~has_ended], length)
    return np.where(np.ptp(draws, axis=(1, 2)) > 0, ess, size)


def _autocorrelations(draws: Floats, lags: int) -> Floats:
    length, means = draws.shape[2], draws.mean(axis=2, keepdims=True)
    block = 2048 if length > 2048 else 128  # the transform is slow at a length with large prime factors
    padded = -(-(length + lags) // block) * block
    spectrum = np.fft.rfft(draws - means, padded)
    autocovariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :lags] / length
    variance = autocovariance[:, :1]
    rho = 1 - (variance * length / (length - 1) - autocovariance) / (variance + means.var(axis=1, ddof=1))
    rho[:, 0] = 1
    return rho
