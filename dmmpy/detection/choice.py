"""Choosing one series' model, a part at a time, by marginal likelihoods from short chains.

From a level, noise and any likely season, each further part is tried in turn, and kept if it clearly raises the
evidence. Then those that were taken before the last one must show that they are still needed.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.components.priors import GROSS
from dmmpy.components.scales import robust_sd, scales_of
from dmmpy.detection.recipes import GROSS_ERRORS, Extra, Recipe, in_words
from dmmpy.detection.seasons import Season, likely_seasons

# The log Bayes factor that a part needs. More is asked of those that change what an event is.
NEEDED, NEEDED_BY = 1.5, {"log": 4.0, "volatility": 3.0, "jumps": 5.0}
LEAST_RATIO = 1.5  # of the largest value to the smallest, for logarithms to make a difference
JUMP, FEWEST_JUMPS, LEAST_SHARE_OF_JUMPS = 4.0, 20, 0.08  # in robust sds of the changes; in number; in periods
UNEVEN_SPREAD = 1.6  # which about one series in five reaches by chance
MOST_FLAT_SHARE = 0.45  # of the observations, that may go to pinning the start


class Trial(NamedTuple):
    recipe: Recipe
    searches: bool = False  # for modes, before its chain


class Choice(NamedTuple):
    recipe: Recipe
    gains: dict[Extra, float]  # by what was tried: the log Bayes factor of the model with it over that without

    def sentence(self) -> str:
        taken, left = self._listed(True, "and"), self._listed(False, "or")
        model = "Chose a model of a wandering level and noise" + (f", with {taken}" if taken else "")
        reason = f"the evidence was too weak for {left}" if left else "the evidence favoured each"
        return f"{model}; {reason}. In brackets are log Bayes factors."

    def _listed(self, kept: bool, conjunction: str) -> str:
        gains = {extra: gain for extra, gain in self.gains.items() if (extra in self.recipe) == kept}
        words = [f"{in_words(extra)} ({_signed(gain)})" for extra, gain in gains.items()]
        return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _signed(gain: float) -> str:
    return f"{gain:+.{0 if abs(gain) >= 10 else 1}f}" if math.isfinite(gain) else "not measured"


class Chooser:
    def __init__(self, y: Floats, calendar: tuple[float, ...], may_log: bool) -> None:
        self.y, seen = y, np.flatnonzero(np.isfinite(y))
        self.seasons: list[Season] = []
        for season in likely_seasons(y, calendar):
            if 2 + sum(own.states for own in (*self.seasons, season)) <= MOST_FLAT_SHARE * len(seen):
                self.seasons.append(_observed_throughout(season, seen))
        self.given = _periods_to_start(seen, self.seasons)

        is_wide = y[seen].max() >= LEAST_RATIO * y[seen].min() > 0
        self.extras: list[Extra] = ["slope", "log", *self.seasons, "ar", "volatility", "jumps"]  # in the order of trial
        if not (may_log and is_wide) or _is_mostly_still(y):
            self.extras.remove("log")
        if not _jumps_often(y):
            self.extras.remove("jumps")

        self.best = Recipe(frozenset(self.seasons))
        if _has_gross_errors(y, self.seasons):
            self.best = self.best.toggled(GROSS_ERRORS)
        self.evidence: dict[Recipe, float] = {}
        self.gains: dict[Extra, float] = {}

    def log_jacobian(self) -> float:
        """Turns a density of log y into one of y."""
        return -float(np.nansum(np.log(self.y[self.given :])))

    def steps(self) -> Generator[Trial, float, Choice]:
        """Yields each model, and is sent its log marginal likelihood given the first `given` periods, or NaN."""
        self.evidence[self.best] = yield Trial(self.best)
        taken = []
        for extra in self.extras:
            yield from self._attempt(extra)
            if extra in self.best and not isinstance(extra, Season):
                taken.append(extra)
        for extra in taken[:-1]:
            if extra in self.best:
                yield from self._attempt(extra)
            else:  # its rival, the last to be taken, did better
                self.gains[extra] = -self.gains[taken[-1]]
        return Choice(self.best, self.gains)

    def _attempt(self, extra: Extra) -> Generator[Trial, float, None]:
        """Weigh the best model with this part against the same without."""
        other = self.best.toggled(extra)
        if other not in self.evidence:
            self.evidence[other] = yield Trial(other)
            # One short chain in twenty never finds the spells. So a second looks harder, where there may be some.
            is_clear = self.evidence[other] - self.evidence[self.best] > NEEDED_BY["volatility"]
            if extra == "volatility" and extra in other and not is_clear and self._spread_varies("log" in other):
                self.evidence[other] = float(np.fmax(self.evidence[other], (yield Trial(other, searches=True))))
        with_it, without = (self.best, other) if extra in self.best else (other, self.best)
        gain = self.gains[extra] = self.evidence[with_it] - self.evidence[without]
        if math.isfinite(gain):
            self.best = with_it if gain > NEEDED_BY.get(str(extra), NEEDED) else without
        elif math.isfinite(self.evidence[other]):
            self.best = other

    def _spread_varies(self, in_logs: bool) -> bool:
        """By the range of the cumulated ranks of the changes' sizes, as in Kuiper's test."""
        y = np.log(self.y) if in_logs else self.y
        for season in self.best.seasons[:1]:
            y = y[round(season.period) :] - y[: -round(season.period)]
        if len(changes := np.diff(y[np.isfinite(y)])) < 2:
            return False
        ranks = abs(changes - np.median(changes)).argsort().argsort()
        return bool(np.ptp(np.cumsum(ranks - ranks.mean())) > UNEVEN_SPREAD * ranks.std() * math.sqrt(len(ranks)))


def _observed_throughout(season: Season, seen: Ints) -> Season:
    """Dummies need an observation in every season. Waves do not."""
    phases = len(np.unique(seen % season.period))
    return season if season.harmonics or phases == season.period else Season(season.period, max(1, (phases - 1) // 2))


def _periods_to_start(seen: Ints, seasons: list[Season]) -> int:
    """After which the richest model has pinned its flat start, so that all are scored on the same observations."""
    last = 1 + sum(season.states for season in seasons)
    for season in (season for season in seasons if not season.harmonics):
        last = max(last, int(np.unique(seen % season.period, return_index=True)[1].max()) + 1)
    return int(seen[min(last, len(seen) // 2)]) + 1


def _is_mostly_still(y: Floats) -> bool:
    return bool(np.mean(np.diff(y[np.isfinite(y)]) == 0) > 0.5)


def _jumps_often(y: Floats) -> bool:
    changes = np.diff(y[np.isfinite(y)])
    jumps = changes != 0 if _is_mostly_still(y) else abs(changes - np.median(changes)) > JUMP * robust_sd(changes)
    return bool(jumps.sum() >= max(FEWEST_JUMPS, LEAST_SHARE_OF_JUMPS * len(changes)))


def _has_gross_errors(y: Floats, seasons: list[Season]) -> bool:
    """A few values far off the median of their neighbours. As outliers, they would make all others seem too small."""
    from scipy.ndimage import median_filter  # every command imports this module

    step = scales_of(y, np.zeros((len(y), 0)), [season.period for season in seasons]).step
    seen = y[np.isfinite(y)]
    gaps = abs(seen - median_filter(seen, 5, mode="mirror"))
    return bool(gaps.max() > 2 * GROSS * max(step, np.quantile(gaps, 0.9)))
