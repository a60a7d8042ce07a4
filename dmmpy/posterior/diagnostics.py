"""R-hat, effective sample size and Monte Carlo error, after Vehtari et al. (2021).

Every function takes the draws of one quantity as (chains, draws), and gives NaN for too few or constant draws.
"""

import math

import numpy as np
from scipy.special import ndtri

from dmmpy.arrays import Array, Floats

FEWEST_DRAWS = 4


def r_hat(draws: Floats) -> float:
    """Rank-normalised and split; the larger of its values for location and for scale."""
    if not _usable(draws):
        return math.nan
    halves = _split(draws)
    with np.errstate(divide="ignore", invalid="ignore"):
        both = [_plain_r_hat(_normal_scores(values)) for values in (halves, abs(halves - np.median(halves)))]
    return float(np.fmax.reduce(both))


def ess_bulk(draws: Floats) -> float:
    return _plain_ess(_normal_scores(_split(draws))) if _usable(draws) else math.nan


def ess_tail(draws: Floats) -> float:
    """The smaller of those for the 5% and the 95% quantile."""
    if not _usable(draws):
        return math.nan
    return min(_plain_ess(_split(draws <= cut).astype(float)) for cut in np.quantile(draws, [0.05, 0.95]))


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
    _, position, ties = np.unique(draws, return_inverse=True, return_counts=True)
    mean_ranks = np.cumsum(ties) - (ties - 1) / 2
    return ndtri((mean_ranks - 3 / 8) / (draws.size + 1 / 4))[position].reshape(draws.shape)


def _plain_r_hat(draws: Floats) -> float:
    length = draws.shape[1]
    return np.sqrt((length - 1) / length + draws.mean(axis=1).var(ddof=1) / draws.var(axis=1, ddof=1).mean())


def _plain_ess(draws: Floats) -> float:
    """By Geyer's (1992) initial monotone sequence of paired autocorrelations."""
    if np.ptp(draws) == 0:
        return float(draws.size)
    length, means = draws.shape[1], draws.mean(axis=1, keepdims=True)
    padded = 1 << (2 * length - 1).bit_length()
    power = (abs(np.fft.rfft(draws - means, padded)) ** 2).mean(axis=0)
    autocovariance = np.fft.irfft(power)[:length] / length
    within = autocovariance[0] * length / (length - 1)
    rho = 1 - (within - autocovariance) / (autocovariance[0] + means.var(ddof=1))
    rho[0] = 1
    pairs = rho[: 2 * max(1, (length - 1) // 2)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    remainder = rho[2 * last] if pairs[last] >= 0 else max(rho[2 * last], 0)
    time = -1 + 2 * np.minimum.accumulate(pairs[:last]).sum() + remainder
    return float(draws.size / max(time, 1 / math.log10(draws.size)))
