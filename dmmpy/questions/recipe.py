"""The model of `detect`, as it is changed to look ahead. Its constants were settled on the series of M3.

A slope that lasts for ever serves to date a change of trend, but forecasts badly. Here the growth returns to an
optional drift, from which a damped slope takes it away for a while.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.data.dataset import Power, TransformStep
from dmmpy.detection.logarithms import LEAST_RATIO, NEEDED, fit_with_power
from dmmpy.detection.recipe import SLOPE_OF_COUNTS, Recipe
from dmmpy.detection.seasons import Season

SHORT, LONG = 25, 200  # periods
FEWEST_PERIODS_AN_EVENT, MOST_PERIODS_AN_EVENT = 10, 500  # in the prior. A shorter series expects them more often.
BURN_IN, FEWEST_DRAWS = 200, 500
EVENT_LIMIT = 2
CYCLES_FOR_VOLATILITY = 15  # with fewer, a changing variance makes the run longer and the forecasts no better
USUAL_POWER = 0.5
NEEDED_WITHOUT_A_SEASON = 3 * NEEDED


@dataclass(frozen=True)
class AheadRecipe(Recipe):
    is_irregular: bool = False
    has_controls: bool = False  # its regressors are each optional

    def components(self, regressors: list[str]) -> dict[str, Any]:
        """A short series has had little chance to show its events, or a slope, so it is the likelier to have them.

        Beforehand, one of `SHORT` periods has an event of each kind, and one that is twice as long has half of one.
        """
        parts = super().components(regressors)
        rarity = min(max(self.periods**2 // SHORT, FEWEST_PERIODS_AN_EVENT), MOST_PERIODS_AN_EVENT)
        parts["level"]["breaks"], parts["noise"]["outliers"] = {"dirichlet": [rarity, 1]}, {"dirichlet": [rarity, 1]}
        if self.is_irregular:  # where no slope can be damped
            parts["slope"]["breaks"] = {"dirichlet": [rarity, 1]}
        else:
            chance = SLOPE_OF_COUNTS if self.are_counts else round(max(0.5, 1 - self.periods / LONG), 2)
            parts["level"]["drift"], parts["slope"] = "optional", {"damped": True, "optional": chance}
        if regressors and self.has_controls:
            parts["regression"] = dict.fromkeys(regressors, "optional")
        if self._has_few_cycles:
            parts.pop("volatility", None)
        return parts

    @property
    def _has_few_cycles(self) -> bool:
        return self.periods < CYCLES_FOR_VOLATILITY * sum(season.states for season in self.seasons)

    def further_keys(self) -> dict[str, Any]:
        """Without a limit, a few events of any size would decide the forecasts' means."""
        return {"event_limit": EVENT_LIMIT}

    def mcmc(self) -> dict[str, Any]:
        """Each sweep gives a path ahead, and the bands need many. Without wild spells, local moves find the events."""
        keys = {"burnin": BURN_IN, "thin": 1, "simulrec": FEWEST_DRAWS, "search": False}
        return keys | ({"regime_sampler": "gck"} if self._has_few_cycles and not self.are_counts else {})


def steps_ahead(y: Floats, z: Floats, follows: Flags, seasons: tuple[Season, ...]) -> list[TransformStep]:
    """Choose a transform: the square root, unless logarithms or the values as they are fit clearly better.

    The columns of z that `follows` marks get the same. Logarithms turn a slope into compound growth, which seldom goes
    on, so without a season that multiplies they must be better still.
    """
    seen, root = y[np.isfinite(y)], Power(power=USUAL_POWER)
    if seen.min() < 0 or seen.max() < LEAST_RATIO * seen.min():
        return []
    if seen.min() == 0:
        return [root]

    def fit(power: float) -> float:
        positive = np.where(follows, z, 1.0)
        return fit_with_power(power, y, np.where(follows, positive**power if power else np.log(positive), z), seasons)

    usual = fit(USUAL_POWER)
    if fit(0) - usual > (NEEDED if seasons else NEEDED_WITHOUT_A_SEASON):
        return ["log"]
    return [] if fit(1) - usual > NEEDED else [root]
