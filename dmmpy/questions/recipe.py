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
from dmmpy.detection.recipe import Recipe
from dmmpy.detection.seasons import Season

PERIODS_AN_EVENT = 4  # beforehand, in lengths of the series
BURN_IN, FEWEST_DRAWS = 120, 500
EVENT_LIMIT = 2
FEWEST_FOR_VOLATILITY = 150  # periods. In fewer it made the forecasts no better, and the run twice as long.
USUAL_POWER = 0.5
NEEDED_WITHOUT_A_SEASON = 3 * NEEDED


@dataclass(frozen=True)
class AheadRecipe(Recipe):
    is_irregular: bool = False
    has_controls: bool = False  # its regressors are each optional

    def components(self, regressors: list[str]) -> dict[str, Any]:
        """A short series has had little chance to show its events, so they are the likelier in each period ahead."""
        parts, rarity = super().components(regressors), PERIODS_AN_EVENT * self.periods
        parts["level"]["breaks"]["dirichlet"], parts["slope"]["breaks"]["dirichlet"] = [rarity, 1], [rarity, 1]
        if not self.is_irregular:  # where no slope is damped
            parts["level"] = {"drift": "optional", "breaks": {"dirichlet": [rarity, 1]}}
            parts["slope"] = {"damped": True, "optional": parts["slope"]["optional"]}
        if regressors and self.has_controls:
            parts["regression"] = dict.fromkeys(regressors, "optional")
        parts["noise"]["outliers"] = {"dirichlet": [rarity, 1]}
        if self.periods < FEWEST_FOR_VOLATILITY:
            parts.pop("volatility", None)
        return parts

    def further_keys(self) -> dict[str, Any]:
        """Without a limit, a few events of any size would decide the forecasts' means."""
        return {"event_limit": EVENT_LIMIT}

    def mcmc(self) -> dict[str, Any]:
        """Each sweep gives a path ahead, and the bands need many."""
        return {"burnin": BURN_IN, "thin": 1, "simulrec": FEWEST_DRAWS, "search": False}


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
