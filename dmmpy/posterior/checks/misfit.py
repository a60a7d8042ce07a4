"""Warnings of a model that does not describe the data, from what its filter believed in each period.

Each needs a departure that is both too large for chance and large in itself: no model is exactly right, and a long
sample would show that of any.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import bdtr, bdtrc, ndtri

from dmmpy.arrays import Floats
from dmmpy.data.counts import looks_like_counts
from dmmpy.data.series import Series
from dmmpy.errors import listed
from dmmpy.family import Observed, Remedies
from dmmpy.posterior.forecasting.real_time import RealTime, coverage, pits
from dmmpy.regimes.processes import Process
from dmmpy.regimes.symmetry import Symmetry

BY_CHANCE = 1e-4  # the p-value below which a misfit is believed. It must be gross too, by the limits below.
MOST_WITHIN_50, LEAST_WITHIN_90 = 0.8, 0.7  # bands about twice too wide, or 1.6 times too narrow
MOST_ON_ONE_SIDE = 0.85  # the share of the errors that have one sign
STRONG_CORRELATION, MOST_LAG = 0.5, 24
FEWEST_PERIODS = 3  # below which a regime is nearly empty


def count_warnings(series: Series, observed: Observed | None) -> list[str]:
    names = [name for name, y in zip(series.y_names, series.y.T, strict=True) if looks_like_counts(y)]
    return [
        f"The values of {listed(names)} look like small counts, which a model of continuous values describes badly: "
        "its bands reach below zero, and its variance does not follow the mean. Give components or a plugin "
        "`observations: {law: negative_binomial}`."
    ] * bool(names and not (observed and observed.are_counts))


def one_step_warnings(filtered: RealTime, remedies: Remedies) -> list[str]:
    found = []
    for name, pit in pits(filtered.one_step).items():
        if name in filtered.exact:  # such a forecast has no band
            continue
        if fault := _wrong_width(pit):
            found.append(f"The one-step bands of {name} {fault}. {remedies.width}")
        elif fault := _one_sided(pit):
            found.append(f"The one-step forecasts of {name} {fault}. {remedies.level}")
        lag, correlation = _strongest_correlation(pit)
        if lag:
            remedy = remedies.memory if lag == 1 else f"If that is a season, model it. {remedies.memory}"
            found.append(
                f"The one-step errors of {name} are strongly autocorrelated ({correlation:.2f} at lag {lag}), so the "
                f"model misses how the series moves, and its intervals cannot be trusted. {remedy}"
            )
    return found


def _wrong_width(pit: Floats) -> str:
    count, narrow, wide = np.isfinite(pit).sum(), coverage(pit, 0.5), coverage(pit, 0.9)
    if narrow >= MOST_WITHIN_50 and bdtrc(round(narrow * count) - 1, count, 0.5) < BY_CHANCE:
        return f"are far too wide: the 50% band holds {narrow:.0%} of the data"
    if wide <= LEAST_WITHIN_90 and bdtr(round(wide * count), count, 0.9) < BY_CHANCE:
        return f"are far too narrow: the 90% band holds {wide:.0%} of the data"
    return ""


def _one_sided(pit: Floats) -> str:
    count = np.isfinite(pit).sum()
    for side, cases in (("low", np.sum(pit > 0.5)), ("high", np.sum(pit < 0.5))):
        if cases >= MOST_ON_ONE_SIDE * count and bdtrc(cases - 1, count, 0.5) < BY_CHANCE:
            return f"are too {side} in {cases / count:.0%} of the periods"
    return ""


def _strongest_correlation(pit: Floats) -> tuple[int, float]:
    """Return a lag and the autocorrelation there of the errors' normal scores, which tame outliers.

    It is the first lag if that is strong, else the strongest, and 0 if none is strong.
    """
    seen = np.isfinite(pit)
    count, scores = seen.sum(), np.zeros(len(pit))
    if count < 16 or not np.ptp(pit[seen]) > 0:
        return 0, 0.0
    scores[seen] = ndtri((pit[seen].argsort(kind="stable").argsort() + 0.5) / count)
    lags = range(1, min(MOST_LAG, count // 4) + 1)
    correlations = np.array([scores[lag:] @ scores[:-lag] for lag in lags]) / (scores @ scores)
    strong = abs(correlations) >= max(STRONG_CORRELATION, -ndtri(BY_CHANCE / 2) / math.sqrt(count))
    if not strong.any():
        return 0, 0.0
    best = 0 if strong[0] else int(abs(correlations).argmax())
    return best + 1, float(correlations[best])


def empty_regime_warnings(
    filtered: RealTime, processes: Sequence[Process], symmetries: Sequence[Symmetry], ny: int
) -> list[str]:
    """The emptiest state of each draw counts, whatever its label. That rare events did not happen is no fault."""
    found, roles = [], {symmetry.process.name: len(symmetry.roles) for symmetry in symmetries}
    for process in processes:
        periods = filtered.occupancy.get(process.name)
        if periods is None or process.size == 1 or not (process.has_spells or roles.get(process.name)):
            continue
        needed = max(FEWEST_PERIODS, math.ceil(roles.get(process.name, 0) / ny) + 2)
        if (least := float(np.median(periods.min(axis=1)))) < needed:
            labels = np.bincount(periods.argmin(axis=1)) / len(periods)
            which = f"State {process.labels[labels.argmax()]}" if labels.max() > 0.8 else "One state"
            found.append(
                f"{which} of {process.name} is nearly empty: in half of the draws it holds {least:.1f} periods or "
                "fewer. So its parameters, and the forecasts that enter it, come largely from the prior. "
                "Try fewer regimes."
            )
    return found
