"""Warnings of a prior that decides a parameter against the data.

From a good draw, each suspect parameter alone is moved outwards by growing strides, for as long as the likelihood
holds up. The prior is at fault if the data fit far better at a value that it all but excludes. Unlike a look at the
posterior, that also finds a prior so far off that the posterior never leaves it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Ints
from dmmpy.errors import InputError
from dmmpy.family import Doubting
from dmmpy.priors.prior import Prior, WorkingScale, from_working
from dmmpy.sampling import stream

NOTABLE_GAIN = 6.0  # in log likelihood: 3.5 standard errors
EXCLUDED, TAIL = 0.005, 0.025  # the prior's mass beyond a value
FIRST_STRIDE, GROWTH, MOST_STRIDES = 2.0, 2.5, 12  # in interquartile ranges of the posterior
FURTHEST = 40.0  # on a logarithmic scale
REPEATS, MOST_SUSPECTS, MOST_TOLD, FEWEST_DRAWS = 4, 24, 3, 100


class Axis(NamedTuple):
    column: int  # of `par`
    prior: Prior
    key: str  # of the model file
    rest_of_row: Ints  # the columns that make way, if it is a probability


@dataclass
class _Walk:
    axis: Axis
    start: float  # on the working scale
    stride: float
    best: Floats  # a row of `par`
    log_density: float


def conflict_warnings(sampler: Doubting, par: Floats, good: Floats) -> list[str]:
    """Warn of priors that conflict with the data. `good` is a row of `par` whose likelihood is above the average."""
    suspects = _suspects(sampler, par) if len(par) >= FEWEST_DRAWS else []
    if not suspects:
        return []
    rng, found = stream(0, "conflict"), list[str]()
    log_density, noise = _repeated(rng, sampler, good)
    walks = [
        _Walk(axis, float(axis.prior.to_working(good[axis.column])), side * FIRST_STRIDE * spread, good, log_density)
        for axis, spread in suspects
        for side in (-1, 1)
    ]
    _walk(rng, sampler, walks if np.isfinite(log_density) else [], good, 1 + 3 * noise)
    for walk in sorted(walks, key=lambda walk: -walk.log_density):
        axis, value = walk.axis, walk.best[walk.axis.column]
        low, high = axis.prior.quantile(np.array([EXCLUDED, 1 - EXCLUDED]))
        if low <= value <= high or not walk.log_density > log_density + NOTABLE_GAIN or len(found) == MOST_TOLD:
            continue
        other, other_noise = _repeated(rng, sampler, walk.best)
        if other - log_density > NOTABLE_GAIN + 2 * np.hypot(noise, other_noise):
            found.append(
                f"The prior decides {axis.prior.name} against the data: its posterior median is "
                f"{np.median(par[:, axis.column]):.3g}, but the log likelihood is {other - log_density:.0f} higher "
                f"near {value:.2g}. Widen {axis.key}{'' if len(axis.rest_of_row) else ', and check its units'}."
            )
    return found


def _axes(sampler: Doubting) -> list[Axis]:
    names, alone = sampler.dimensions.parameters, np.zeros(0, dtype=np.int64)
    axes = [Axis(names.index(prior.name), prior, key, alone) for prior, key in sampler.given_priors()]
    for process in () if sampler.provenance.doubts_events else sampler.processes:
        for column, prior, complement in process.marginals():
            first = names.index(process.columns[0])
            axes.append(Axis(first + column, prior, process.key, first + complement))
    return axes


def _suspects(sampler: Doubting, par: Floats) -> list[tuple[Axis, float]]:
    """Return the parameters that their priors may hold back, with the posterior's interquartile range.

    A narrow posterior well inside its prior owes that prior little. A default follows the data's scale, so it cannot be
    far off unnoticed, and is suspect only if the posterior reaches its tails.
    """
    ranked = []
    for axis in _axes(sampler):
        low, middle, high = axis.prior.to_working(np.quantile(par[:, axis.column], [0.25, 0.5, 0.75]))
        before = axis.prior.to_working(axis.prior.quantile(np.array([0.25, 0.5, 0.75])))
        with np.errstate(all="ignore"):
            suspicion = max(abs(middle - before[1]), 2 * (high - low)) / (before[2] - before[0])
        if axis.prior.name in sampler.provenance.default_bounds:
            tails = axis.prior.to_working(axis.prior.quantile(np.array([TAIL, 1 - TAIL])))
            suspicion *= low < tails[0] or high > tails[1]
        if suspicion > 1 and 0 < high - low < np.inf:
            ranked.append((suspicion, axis, float(high - low)))
    return [(axis, spread) for _, axis, spread in sorted(ranked, key=lambda item: -item[0])[:MOST_SUSPECTS]]


def _walk(rng: Generator, sampler: Doubting, walks: list[_Walk], good: Floats, slack: float) -> None:
    """Take each walk on until it leaves its bounds, or the likelihood falls by more than `slack`."""
    for count in range(MOST_STRIDES):
        moved = [(walk, _moved(good, walk, walk.stride * GROWTH**count)) for walk in walks]
        trials, walks = [(walk, row) for walk, row in moved if row is not None], []
        if not trials:
            return
        log_densities = _log_likelihoods(rng, sampler, np.array([row for _, row in trials]))
        for (walk, row), log_density in zip(trials, log_densities, strict=True):
            if log_density > walk.log_density - slack:
                walks.append(walk)
            if log_density > walk.log_density:
                walk.best, walk.log_density = row, log_density


def _moved(good: Floats, walk: _Walk, distance: float) -> Floats | None:
    prior, column, row = walk.axis.prior, walk.axis.column, good.copy()
    if prior.working_scale != WorkingScale.PLAIN and abs(distance) > FURTHEST:
        return None
    row[column] = from_working(prior.working_scale, walk.start + distance, prior.low, prior.high)
    if not prior.low < row[column] < prior.high:
        return None
    if len(walk.axis.rest_of_row):
        row[walk.axis.rest_of_row] *= (1 - row[column]) / row[walk.axis.rest_of_row].sum()
    return row


def _repeated(rng: Generator, sampler: Doubting, row: Floats) -> tuple[float, float]:
    """The mean and sd of a log likelihood, which a particle filter only estimates."""
    log_densities = _log_likelihoods(rng, sampler, np.tile(row, (REPEATS, 1)))
    return (
        (float(log_densities.mean()), float(log_densities.std(ddof=1)))
        if np.isfinite(log_densities).all()
        else (-np.inf, 0.0)
    )


def _log_likelihoods(rng: Generator, sampler: Doubting, par: Floats) -> Floats:
    try:
        return np.array([-np.inf if f is None else f.log_density.sum() for f in sampler.filtered(rng, par)])
    except InputError:  # a design need not work so far out
        if len(par) == 1:
            return np.full(1, -np.inf)
        return np.concatenate([_log_likelihoods(rng, sampler, row[None]) for row in par])
