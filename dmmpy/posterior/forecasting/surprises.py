"""How surprising new values are, each given those before it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.data.series import Series
from dmmpy.draws import evenly_spaced
from dmmpy.family import Filtering
from dmmpy.posterior.forecasting.holdout import SCORES, forecast_onwards
from dmmpy.posterior.forecasting.real_time import affordable_draws
from dmmpy.sampling import stream

SURPRISING = 0.01  # the tail probability below which a value is called so
FEWEST_DRAWS, MOST_DRAWS = 32, 160
FIGURES = [SCORES.index(name) for name in ("observed", "mean", "q05", "q95")]


class Surprise(NamedTuple):
    """The figures are in the data file's units. Under a transform, `expected` is the mean with that undone."""

    time: str
    series: str
    value: float
    expected: float
    q05: float
    q95: float
    tail_probability: float  # two-sided


def surprises_of(sampler: Filtering, series: Series, par: Floats, is_new: Flags) -> list[Surprise]:
    """`par` has draws given the earlier data. Each new value reweights them, and where that fails they start over."""
    par = evenly_spaced(par, min(max(affordable_draws(sampler, len(par)), FEWEST_DRAWS), MOST_DRAWS))
    rng, t, found = stream(0, "surprises"), int(is_new.any(axis=1).argmax()), list[Surprise]()
    while is_new[t:].any():
        stretch = forecast_onwards(rng, sampler, par, t)
        if not len(stretch.scores):  # no draw finds the data possible
            return found + [
                _surprise(series, s, i, np.r_[series.y[s, i], [np.nan] * 3], np.nan)
                for s, i in np.argwhere(is_new)
                if s >= t
            ]
        for scores, tails in zip(stretch.scores, stretch.tails, strict=True):
            found += [_surprise(series, t, i, scores[i, FIGURES], tails[i]) for i in np.flatnonzero(is_new[t]).tolist()]
            t += 1
    return found


def surprises_from_draws(series: Series, is_new: Flags, draws: Floats) -> list[Surprise]:
    """`draws` have a column for each new value, and are given the earlier data alone."""
    values = series.y[is_new]
    figures = np.vstack((values, draws.mean(axis=0), np.quantile(draws, [0.05, 0.95], axis=0)))
    below = ((draws < values).sum(axis=0) + 0.5) / (len(draws) + 1)
    cells = zip(np.argwhere(is_new).tolist(), figures.T, 2 * np.minimum(below, 1 - below), strict=True)
    return [_surprise(series, t, i, own, tail) for (t, i), own, tail in cells]


def _surprise(series: Series, t: int, i: int, figures: Floats, tail: float) -> Surprise:
    name = series.y_names[i]
    if (transform := series.transforms.get(name)) and transform.can_be_undone:
        expected, *band = transform.undone_at(t, figures[1:])
        figures = np.array([transform.original[t], expected, *sorted(band)])
    return Surprise._make((series.labels[t], name, *figures.tolist(), float(tail)))


def rank_of(surprise: Surprise | None) -> tuple[float, float]:
    """Return a key that sorts the most surprising first. Where probabilities tie, the distance in bands decides."""
    if surprise is None or np.isnan(surprise.tail_probability):
        return np.inf, 0.0
    return surprise.tail_probability, -abs(surprise.value - surprise.expected) / (surprise.q95 - surprise.q05 or 1.0)


def most_surprising_first(surprises: Iterable[Surprise]) -> list[Surprise]:
    return sorted(surprises, key=rank_of)


def each_value_once(surprises: Iterable[Surprise]) -> list[Surprise]:
    """Return them with the most surprising first. Of a value that several models have, that is the one kept."""
    kept: dict[tuple[str, str, float], Surprise] = {}
    for each in most_surprising_first(surprises):
        kept.setdefault((each.series, each.time, each.value), each)
    return list(kept.values())
