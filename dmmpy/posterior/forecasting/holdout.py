"""One-step forecasts past the end of an estimation sample, in which nothing rests on later data.

Each new observation reweights the draws of the parameters by the density that they gave it. That updates their
posterior, until the weights grow uneven and the model must be estimated again (Bürkner, Gabry and Vehtari 2020).
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp, ndtr, ndtri, softmax

from dmmpy.arrays import Flags, Floats
from dmmpy.draws import evenly_spaced
from dmmpy.family import Filtering
from dmmpy.posterior.forecasting.forecasts import quantiles_of
from dmmpy.posterior.forecasting.real_time import ONE_STEP, options_of, places_of, shares_below
from dmmpy.regimes.processes import sizes_of

MOST_DRAWS, MOST_NUMBERS, VALUES = 1000, 8_000_000, 8192
FEWEST_EFFECTIVE = 0.3  # as a share of the draws
SCORES = (*ONE_STEP, "q05", "q50", "q95", "crps")


class Stretch(NamedTuple):
    scores: Floats  # (periods, ny, SCORES)
    chances: Floats  # (periods, regimes): Pr(Z[t] | y[1..t])
    exact: Flags  # (periods, ny): predicted without error
    tails: Floats  # (periods, ny): the two-sided probability of a value as far out as the one observed


def forecast_onwards(rng: Generator, sampler: Filtering, par: Floats, first: int) -> Stretch:
    """Score forecasts from period `first` on, with draws given the periods before it, as far as they reach.

    That is one period at least.
    """
    (periods, ny), states = sampler.y.shape, sum(sizes_of(sampler.processes))
    par = evenly_spaced(par, MOST_DRAWS)
    window = slice(first, min(periods, first + max(1, MOST_NUMBERS // (len(par) * options_of(sampler) * ny))))
    draws = [
        [part[window].copy() for part in (f.log_density, f.chances, f.ahead, f.mean, f.sd, f.exact)]
        for f in sampler.filtered(rng, par)
        if f is not None
    ]
    if not draws:
        return Stretch(
            np.zeros((0, ny, len(SCORES))), np.zeros((0, states)), np.zeros((0, ny), dtype=bool), np.zeros((0, ny))
        )
    logs, scores, chances, marks, tails = np.zeros(len(draws)), [], [], [], []
    by_period = (np.stack(part, axis=1) for part in zip(*draws, strict=True))
    seen = sampler.y[window], places_of(sampler)[:, window].transpose(1, 2, 0)
    for y, places, log_density, known, ahead, mean, sd, exact in zip(*seen, *by_period, strict=False):
        hits = np.where(logs > -np.inf, exact.sum(axis=1), 0)
        log_density[hits < hits.max()] = -np.inf  # a probability outweighs any density
        weights, logs = softmax(logs), logs + log_density
        if 1 / (weights @ weights) < FEWEST_EFFECTIVE * len(weights):
            break
        shares, joint = weights[:, None] * ahead, logsumexp(log_density, b=weights)
        used = shares > 0
        scores.append(
            [_score(rng, y[i], places[i], joint, shares[used], mean[used][:, i], sd[used][:, i]) for i in range(ny)]
        )
        chances.append(softmax(logs) @ known)
        marks.append(exact[hits.argmax()])
        tails.append([_tail(places[i], shares[used], mean[used][:, i], sd[used][:, i]) for i in range(ny)])
    return Stretch(
        np.reshape(scores, (-1, ny, len(SCORES))),
        np.reshape(chances, (len(chances), states)),
        np.array(marks),
        np.array(tails),
    )


def _tail(places: Floats, shares: Floats, means: Floats, sds: Floats) -> float:
    """2 min(Pr(Y <= y), Pr(Y >= y)), and at most 1.

    A forecast that is made of draws cannot show less than one's share.
    """
    low, high, _ = places
    with np.errstate(all="ignore"):
        below, above = (shares @ ndtr(np.nan_to_num(gap / sds, nan=np.inf)) for gap in (high - means, means - low))
    least = 0.0 if sds.any() else 1 / len(shares)
    return np.nan if np.isnan(low + means).any() else float(np.clip(2 * min(below, above), least, 1))


def _score(
    rng: Generator, y: float, places: Floats, log_density: float, shares: Floats, means: Floats, sds: Floats
) -> Floats:
    """Score a forecast that is a mixture of normals. Its quantiles and its CRPS come from a stratified sample."""
    strata, mean = (np.arange(VALUES) + 0.5) / VALUES, shares @ means
    order = np.argsort(sds)
    chosen = order[np.minimum(np.searchsorted(np.cumsum(shares[order]), strata), len(shares) - 1)]
    values = np.sort(means[chosen] + sds[chosen] * ndtri(rng.permutation(strata)))
    with np.errstate(all="ignore"):
        pit = shares @ shares_below(places, means, sds)
    if np.isinf(places[:2]).any():  # a bound's score is that of the forecast as it would be recorded
        recorded = np.maximum(values, y) if np.isinf(places[0]) else np.minimum(values, y)
    else:
        recorded = values
    crps = abs(recorded - y).mean() - (recorded - mean) @ (2 * strata - 1) / VALUES
    sd, density = np.sqrt(shares @ (sds**2 + (means - mean) ** 2)), np.nan if np.isnan(y + mean) else log_density
    return np.array([y, mean, sd, pit, density, *quantiles_of(values), crps])
