"""R-hat, effective sample size and Monte Carlo error, after Vehtari et al. (2021).

Every function takes the draws of one quantity as (chains, draws), and gives NaN for too few or constant draws.
"""

import functools
import math

import numpy as np
from scipy.special import ndtri

from dmmpy.arrays import Array, Floats

FEWEST_DRAWS, FEW_LAGS = 4, 500


def r_hat_and_ess_bulk(draws: Floats) -> tuple[float, float]:
    """Return the rank-normalised, split R-hat and ESS. R-hat is the larger of its values for location and for scale."""
    if not _usable(draws):
        return math.nan, math.nan
    halves = _split(draws)
    scores = _normal_scores(halves)
    return _larger_r_hat(halves, scores), _plain_ess(scores)


def r_hat(draws: Floats) -> float:
    return _larger_r_hat(halves := _split(draws), _normal_scores(halves)) if _usable(draws) else math.nan


def _larger_r_hat(halves: Floats, scores: Floats) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.fmax(_plain_r_hat(scores), _plain_r_hat(_normal_scores(abs(halves - np.median(halves))))))


def ess_tail(draws: Floats) -> float:
    """The smaller of those for the 5% and the 95% quantile."""
    if not _usable(draws):
        return math.nan
    cuts = np.sort(draws, axis=None)[[int(share * (draws.size - 1)) for share in (0.05, 0.95)]]
    return min(_plain_ess(_split(draws <= cut).astype(float)) for cut in cuts)


def mc_error(draws: Floats) -> float:
    """The standard error of the mean."""
    if not _usable(draws):
        return math.nan
    scale = abs(draws).max()  # squares of very large or small draws would leave the range of floats
    return float(scale * (draws / scale).std(ddof=1) / math.sqrt(_plain_ess(_split(draws / scale))))


def _usable(draws: Floats) -> bool:
    return draws.shape[1] >= FEWEST_DRAWS and bool(np.isfinite(draws).all() and np.ptp(draws) > 0)


def _split(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.vstack((draws[:, :half], draws[:, -half:]))


def _normal_scores(draws: Floats) -> Floats:
    order, scores = draws.ravel().argsort(), np.empty(draws.size)
    ends = np.append(np.flatnonzero(np.diff(draws.ravel()[order])) + 1, draws.size)
    ties = np.diff(ends, prepend=0)
    scores[order] = np.repeat(_scores_of_ranks(draws.size)[2 * ends - ties - 1], ties)
    return scores.reshape(draws.shape)


@functools.lru_cache(maxsize=1)
def _scores_of_ranks(count: int) -> Floats:
    """Return the normal scores of the ranks 1, 1.5, 2, ...: ties share their mean rank."""
    return ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def _plain_r_hat(draws: Floats) -> float:
    """sqrt((n - 1) / n + the variance of the chains' means / the mean of their variances)."""
    length = draws.shape[1]
    return np.sqrt((length - 1) / length + draws.mean(axis=1).var(ddof=1) / draws.var(axis=1, ddof=1).mean())


def _plain_ess(draws: Floats) -> float:
    """draws / (2 sum of (rho[2i] + rho[2i + 1]) - 1), over Geyer's (1992) initial monotone sequence of those pairs."""
    if np.ptp(draws) == 0:
        return float(draws.size)
    length, means = draws.shape[1], draws.mean(axis=1, keepdims=True)
    for lags in (min(length, FEW_LAGS), length):  # the sum nearly always ends early, which halves the transforms
        padded = -(-(length + lags) // 2048) * 2048 if length > 2048 else length + lags
        spectrum = np.fft.rfft(draws - means, padded)
        autocovariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=0), padded)[:lags] / length
        within = autocovariance[0] * length / (length - 1)
        rho = 1 - (within - autocovariance) / (autocovariance[0] + means.var(ddof=1))
        rho[0] = 1
        pairs = rho[: 2 * max(1, (lags - 1) // 2)].reshape(-1, 2).sum(axis=1)
        if (pairs <= 0).any():
            break
    last = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    remainder = rho[2 * last] if pairs[last] >= 0 else max(rho[2 * last], 0)
    time = -1 + 2 * np.minimum.accumulate(pairs[:last]).sum() + remainder
    return float(draws.size / max(time, 1 / math.log10(draws.size)))
