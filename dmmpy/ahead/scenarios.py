"""Forecasts given some of the future, beside those without, and how plausible that future is."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from dmmpy.ahead.paths import Given, Paths, chances_to_come, draw_paths
from dmmpy.ahead.systems import systems_at, transitions_at, with_levels
from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.family import Linear, Projecting

FEWEST_PATHS, MOST_PATHS = 4000, 40_000
MOST_WORK, NUMBERS_AT_ONCE = 3e7, 5e6


class Origins(NamedTuple):
    """Posterior draws at the end of the sample."""

    sampler: Projecting
    par: Floats
    x: Floats  # with the levels of differenced series at its end
    regime: Ints
    rotations: Floats | None = None  # of shocks that are identified by signs

    def part(self, draws: slice) -> "Origins":
        rotations = None if self.rotations is None else self.rotations[draws]
        return Origins(self.sampler, self.par[draws], self.x[draws], self.regime[draws], rotations)


class Conditions(NamedTuple):
    given: Given  # with the levels of differenced series
    drivers: Mapping[str, Floats]
    known: Flags  # like `given.allowed`, for what the data say already. The posterior is given that.


class Weighted(NamedTuple):
    y: Floats  # (paths, periods, ny), in levels
    regimes: Ints
    draw: Ints  # from which each path began
    weights: Floats  # they sum to one
    regime_chance: float  # of the given regimes
    push: Floats  # see `Paths`

    def effective_draws(self) -> float:
        """Paths from one posterior draw count as one."""
        return float(1 / np.sum(np.bincount(self.draw, self.weights) ** 2))


def weighted_paths(
    rng: Generator, groups: Sequence[Origins], differences: Sequence[int], future: Conditions
) -> Weighted:
    """Draw weighted future paths.

    `groups` has one member, or one for each number of regimes. The weights are NaN if no path is possible.
    """
    (periods, regimes), total = future.given.allowed.shape, sum(len(group.par) for group in groups)
    numbers = periods * regimes * (groups[-1].x.shape[1] + len(differences)) ** 2  # in the matrices of one path
    repeats = math.ceil(np.clip(MOST_WORK / numbers, FEWEST_PATHS, MOST_PATHS) / total)  # paths from each draw
    at_once = max(1, int(NUMBERS_AT_ONCE / (numbers + periods * regimes**2) / repeats))
    pieces = [
        _from(rng, group.part(slice(first, first + at_once)), repeats, differences, future)
        for group in groups
        for first in range(0, len(group.par), at_once)
    ]
    paths = Paths(*(np.concatenate(parts) for parts in zip(*(paths for paths, _ in pieces), strict=True)))
    log_weight = np.where(np.isfinite(paths.y).all(axis=(1, 2)) & (paths.push < np.inf), paths.log_weight, -np.inf)
    chance = float(np.concatenate([chances for _, chances in pieces]).mean())
    return Weighted(paths.y, paths.regimes, np.arange(total).repeat(repeats), softmax(log_weight), chance, paths.push)


def _from(
    rng: Generator, origins: Origins, repeats: int, differences: Sequence[int], future: Conditions
) -> tuple[Paths, Floats]:
    sampler, par, x, regime, rotations = origins
    P = transitions_at(sampler, par, future.drivers, len(future.known)).repeat(repeats, axis=0)
    given = future.given._replace(allowed=future.given.allowed[:, : P.shape[-1]])
    plain = Linear(*(matrix.repeat(repeats, axis=0) for matrix in systems_at(sampler, par, rotations)))
    plain_levels, dated = with_levels(plain, differences), (sampler.in_period(plain, z) for z in given.z)
    systems = [plain_levels if system is plain else with_levels(system, differences) for system in dated]
    regime = regime.repeat(repeats)
    of_known, of_all = (
        chances_to_come(P, allowed[:, : P.shape[-1]])[np.arange(len(P)), 0, regime]
        for allowed in (future.known, given.allowed)
    )
    paths = draw_paths(rng, systems, P, x.repeat(repeats, axis=0), regime, given)
    return paths._replace(log_weight=paths.log_weight - np.log(of_known)), of_all / of_known


def weighted_figures(draws: Floats, weights: Floats, levels: Sequence[float]) -> Floats:
    """Return the weighted mean, sd and quantiles of each column, as (columns, 2 + levels)."""
    draws, weights = draws[weights > 0], weights[weights > 0]
    mean = draws[0] + weights @ (draws - draws[0])
    quantiles = np.quantile(draws, levels, axis=0, weights=weights, method="inverted_cdf")
    return np.vstack((mean, np.sqrt(weights @ (draws - mean) ** 2), quantiles)).T


def share_further_out(paths: Floats, weights: Floats, values: Floats) -> float:
    """Return the share of free paths that lie further from the forecast than `values`, by Mahalanobis' distance."""
    seen = np.isfinite(values)
    draws, weights = paths[weights > 0][:, seen], weights[weights > 0]
    low, high = np.quantile(draws, [0.001, 0.999], axis=0)  # a few explosive paths must not set the scale
    centre = weights @ np.clip(draws, low, high)
    spread = np.where(high > low, high - low, 1.0)
    scaled = (np.clip(draws, low, high) - centre) / spread
    precision = np.linalg.pinv((weights[:, None] * scaled).T @ scaled, hermitian=True, rcond=1e-12)
    gaps = (np.vstack((values[seen], draws)) - centre) / spread
    distances = np.sum(gaps @ precision * gaps, axis=1)
    return float(weights[distances[1:] >= distances[0]].sum())
