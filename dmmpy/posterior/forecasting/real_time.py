"""Real-time probabilities and one-step forecasts within the sample, averaged over draws of the parameters.

The regimes and the states learn from the data up to each date alone, but the draws are of the whole sample's posterior.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from dmmpy.arrays import Floats, Ints
from dmmpy.draws import evenly_spaced
from dmmpy.family import Filtering, HasUnknownCount, observed_of
from dmmpy.regimes.filtered import Filtered
from dmmpy.regimes.groups import groups_of
from dmmpy.regimes.processes import sizes_of
from dmmpy.sampling import stream

FEWEST_DRAWS, MOST_DRAWS, DRAWS_A_FILTER = 8, 200, 25
MOST_CELLS, MOST_WORK = 1_000_000, 30_000_000  # draws times periods times options; and in `filter_work`
FEWEST_POINTWISE, MOST_POINTWISE_WORK = 400, 40_000_000
ONE_STEP = ("observed", "mean", "sd", "pit", "log_density")


class RealTime(NamedTuple):
    probabilities: dict[str, Floats]  # by process: (T, states)
    one_step: dict[str, Floats]  # by series: (T, 5), as ONE_STEP names them
    exact: set[str]  # the series that are at times predicted without error
    par: Floats  # the draws that were filtered
    log_likelihood: Floats  # by such draw
    occupancy: dict[str, Floats]  # by process: (draws, states), about how many periods each state holds


def real_time(sampler: Filtering, par: Floats, series: list[str], most_draws: int = MOST_DRAWS) -> RealTime:
    y, states = sampler.y, sum(sizes_of(sampler.processes))
    par = evenly_spaced(par, min(affordable_draws(sampler, len(par)), most_draws))
    log_densities, periods = np.full(len(par), np.nan), np.zeros((len(par), states))
    chances, exact = np.zeros((len(y), states)), np.zeros(len(series), dtype=bool)
    sums, log_density = np.zeros((3, *y.shape)), np.full(len(y), -np.inf)
    origin = np.where(np.isnan(y), np.nan_to_num(np.fmax.reduce(y)), y)  # so that squares keep their digits
    places = places_of(sampler)
    with np.errstate(all="ignore"):
        for row, filtered in enumerate(sampler.filtered(stream(0, "real time"), par)):
            if filtered is None:
                continue
            gap = filtered.mean - origin[:, None]
            below = shares_below(places[:, :, None], filtered.mean, filtered.sd)
            sums += [mixed(filtered, part) for part in (gap, gap**2 + filtered.sd**2, below)]
            chances += filtered.chances
            exact |= filtered.exact.any(axis=0)
            log_density = np.logaddexp(log_density, filtered.log_density)
            log_densities[row], periods[row] = filtered.log_density.sum(), filtered.chances.sum(axis=0)
        done = ~np.isnan(log_densities)
        if not (count := done.sum()):
            return RealTime({}, {}, set(), par[:0], log_densities[:0], {})
        gap, square, pit = sums / count
        pit[np.isnan(y)] = np.nan
        density = np.where(np.isnan(gap + y), np.nan, log_density[:, None] - np.log(count))
        table = np.stack((y, origin + gap, np.sqrt(np.maximum(square - gap**2, 0)), pit, density), axis=2)
    table[np.isnan(y) & ~sampler.dimensions.missing] = np.nan  # between the periods of a slow series
    return RealTime(
        probabilities=by_process(sampler, chances / count),
        one_step=dict(zip(series, table.swapaxes(0, 1), strict=True)),
        exact={name for name, marked in zip(series, exact, strict=True) if marked},
        par=par[done],
        log_likelihood=log_densities[done],
        occupancy=by_process(sampler, periods[done]),
    )


def affordable_draws(sampler: Filtering, draws: int) -> int:
    """Return how many of so many draws can be filtered at a small cost beside their run."""
    if sampler.filter_work() == np.inf:
        return 0
    affordable = min(MOST_CELLS // (len(sampler.y) * options_of(sampler)), int(MOST_WORK / sampler.filter_work()))
    if sampler.dimensions.nx and options_of(sampler) > 1:  # a particle filter costs many sweeps
        affordable = min(affordable, draws // DRAWS_A_FILTER)
    return max(affordable, FEWEST_DRAWS)


def places_of(sampler: Filtering) -> Floats:
    """Return (3, T, ny) the ends between which each value lies, and a random share of the way between them."""
    observed, y = observed_of(sampler), sampler.y
    return np.array([*(observed.intervals if observed else (y, y)), stream(0, "randomised PIT").random(y.shape)])


def shares_below(places: Floats, means: Floats, sds: Floats) -> Floats:
    """Return the PIT under normal forecasts.

    That of a count or a bound is randomised (Czado, Gneiting and Held 2009).
    """
    low, high, share = places
    below = ndtr((low - means) / sds)
    return np.asarray(
        below if np.array_equal(low, high, equal_nan=True) else below + share * (ndtr((high - means) / sds) - below)
    )


def pointwise_densities(sampler: Filtering, par: Floats) -> tuple[Ints, Ints, Floats]:
    """log p(y[t] | y[1..t-1], theta) by chain, draw and period, after those draws' numbers and those periods'.

    `par` is (chains, draws, columns). The periods are those that the likelihood counts. Costly draws are thinned.
    """
    periods, regimes = np.flatnonzero(sampler.counted().any(axis=1)), options_of(sampler)
    work = (
        len(sampler.y) * regimes * (1 if regimes == 1 or not sampler.dimensions.nx else 10 * sampler.dimensions.nx**2)
    )
    kept = np.arange(0, par.shape[1], -(-par.shape[1] * len(par) // max(FEWEST_POINTWISE, MOST_POINTWISE_WORK // work)))
    filters = sampler.filtered(stream(0, "real time"), np.concatenate(list(par[:, kept])))
    densities = [
        np.full(len(periods), np.nan) if filtered is None else filtered.log_density[periods] for filtered in filters
    ]
    return kept, periods, np.reshape(densities, (len(par), len(kept), len(periods)))


def options_of(sampler: Filtering) -> int:
    """Return how many alternatives a filter weighs in each period."""
    return observed.components if (observed := observed_of(sampler)) else len(groups_of(sampler.processes).code)


def pits(one_step: dict[str, Floats]) -> dict[str, Floats]:
    """The data's quantiles in their forecasts, for the series that have any. NaN where there is none."""
    columns = {name: table[:, ONE_STEP.index("pit")] for name, table in one_step.items()}
    return {name: pit for name, pit in columns.items() if np.isfinite(pit).any()}


def mixed(filtered: Filtered, values: Floats) -> Floats:
    """The mean (T, ny) over the regimes that can occur in each period."""
    return np.einsum("tk,tki->ti", filtered.ahead, np.where(filtered.ahead[:, :, None] > 0, values, 0.0))


def by_process(sampler: Filtering, chances: Floats) -> dict[str, Floats]:
    """Split the columns of `Filtered.chances` by process. An unknown k leaves states no meaning."""
    processes = () if isinstance(sampler, HasUnknownCount) else sampler.processes
    tables = np.split(chances, np.cumsum(sizes_of(processes), dtype=int), axis=1)
    return {process.name: table for process, table in zip(processes, tables, strict=False)}


def coverage(pit: Floats, level: float) -> float:
    """The share of the observations that lie in the forecasts' central band."""
    return float(np.mean(abs(pit[np.isfinite(pit)] - 0.5) <= level / 2))
