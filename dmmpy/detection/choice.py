"""Choosing one series' model, a part at a time, by marginal likelihoods from short chains.

From a level, noise and any likely season, each further part is tried in turn, and kept if it clearly raises the
evidence. Then each is weighed again beside what the later ones have added, whether it was taken or not.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.components.blocks.noise import GROSS
from dmmpy.components.scales import robust_sd, scales_of
from dmmpy.detection.recipes import GROSS_ERRORS, Extra, Recipe, in_words
from dmmpy.detection.seasons import Season, likely_seasons

# The log Bayes factor that a part needs. More is asked of those that change what an event is.
NEEDED, NEEDED_BY = 1.5, {"log": 4.0, "volatility": 3.0, "jumps": 5.0}
JUMP, FEWEST_JUMPS, LEAST_SHARE_OF_JUMPS = 4.0, 20, 0.08  # in robust sds of the changes; in number; in periods
UNEVEN_SPREAD = 1.6  # which about one series in five reaches by chance
MOST_FLAT_SHARE = 0.45  # of the observations, that may go to diffuse updates


class Trial(NamedTuple):
    recipe: Recipe
    given: int  # the first periods, on which its likelihood conditions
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
    """The choice of one series' model. `diffuse_periods` gives the periods that a model's likelihood does not count."""

    def __init__(
        self, y: Floats, calendar: tuple[float, ...], tries_log: bool, diffuse_periods: Callable[[Recipe], set[int]]
    ) -> None:
        self.y, self.diffuse_periods, seen = y, diffuse_periods, np.flatnonzero(np.isfinite(y))
        self.seasons: list[Season] = []
        for season in likely_seasons(y, calendar):
            if 2 + sum(other.states for other in (*self.seasons, season)) <= MOST_FLAT_SHARE * len(seen):
                self.seasons.append(_observed_throughout(season, seen))
        self.given = int(seen[1 + sum(season.states for season in self.seasons)]) + 1  # as the richest model needs

        self.extras: list[Extra] = ["slope", "log", *self.seasons, "ar", "volatility", "jumps"]  # in the order of trial
        if not tries_log:
            self.extras.remove("log")
        if not _jumps_often(y):
            self.extras.remove("jumps")

        self.best = Recipe(frozenset(self.seasons))
        if _has_gross_errors(y, self.seasons):
            self.best = self.best.toggled(GROSS_ERRORS)
        self.evidence: dict[Trial, float] = {}
        self.gains: dict[Extra, float] = {}

    def steps(self) -> Generator[Trial, float, Choice]:
        """Yields each trial, and is sent its log marginal likelihood, or NaN."""
        for extra in [*self.extras, *(extra for extra in self.extras if not isinstance(extra, Season))]:
            yield from self._attempt(extra)
        return Choice(self.best, self.gains)

    def _attempt(self, extra: Extra) -> Generator[Trial, float, None]:
        """Weigh the best model with this part against the same without, on the same observations."""
        other = self.best.toggled(extra)
        # A season's start is identified only once each of its periods has been seen, which may be late in the series.
        given = max(
            [self.given, *(period + 1 for period in self.diffuse_periods(self.best) ^ self.diffuse_periods(other))]
        )
        present = yield from self._evidence(Trial(self.best, given))
        rival = yield from self._evidence(Trial(other, given))
        # One short chain in twenty never finds the spells. So a second looks harder, where there may be some.
        is_clear = rival - present > NEEDED_BY["volatility"]
        if extra == "volatility" and extra in other and not is_clear and self._spread_varies("log" in other):
            rival = float(np.fmax(rival, (yield from self._evidence(Trial(other, given, searches=True)))))
            self.evidence[Trial(other, given)] = rival
        with_it, without = (self.best, other) if extra in self.best else (other, self.best)
        gain = self.gains[extra] = present - rival if extra in self.best else rival - present
        if math.isfinite(gain):
            self.best = with_it if gain > NEEDED_BY.get(str(extra), NEEDED) else without
        elif math.isfinite(rival):
            self.best = other

    def _evidence(self, trial: Trial) -> Generator[Trial, float, float]:
        """The Jacobian, the product of 1 / y over what counts, turns a density of log y into one of y."""
        if trial not in self.evidence:
            self.evidence[trial] = yield trial
            if "log" in trial.recipe:
                counted = np.delete(self.y, [*range(trial.given), *self.diffuse_periods(trial.recipe)])
                self.evidence[trial] -= float(np.nansum(np.log(counted)))
        return self.evidence[trial]

    def _spread_varies(self, in_logs: bool) -> bool:
        """Test for a changing spread, by the range of the cumulated ranks of the changes' sizes (Kuiper)."""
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


def is_mostly_still(y: Floats) -> bool:
    return bool(np.mean(np.diff(y[np.isfinite(y)]) == 0) > 0.5)


def _jumps_often(y: Floats) -> bool:
    changes = np.diff(y[np.isfinite(y)])
    jumps = changes != 0 if is_mostly_still(y) else abs(changes - np.median(changes)) > JUMP * robust_sd(changes)
    return bool(jumps.sum() >= max(FEWEST_JUMPS, LEAST_SHARE_OF_JUMPS * len(changes)))


def _has_gross_errors(y: Floats, seasons: list[Season]) -> bool:
    """A few values far off the median of their neighbours. As outliers, they would make all others seem too small."""
    from scipy.ndimage import median_filter  # every command imports this module

    step = scales_of(y, np.zeros((len(y), 0)), [season.period for season in seasons]).step
    seen = y[np.isfinite(y)]
    gaps = abs(seen - median_filter(seen, 5, mode="mirror"))
    return bool(gaps.max() > 2 * GROSS * max(step, np.quantile(gaps, 0.9)))
