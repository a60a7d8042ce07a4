"""The one model that `detect` fits to a series, and how long it may run.

It has a level that wanders and may shift, and noise with outliers. A slope, the seasons, an autoregression and a
changing variance are optional parts, over which all its figures average. Counts have the same parts in their log rate.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.components.blocks.noise import GROSS
from dmmpy.components.scales import scales_of
from dmmpy.detection.seasons import Season
from dmmpy.jobs.job import Job
from dmmpy.spec.components import BREAKS, ComponentsFile
from dmmpy.statespace.moves.assembly import ROUNDS_A_SEASON

FEWEST_DRAWS, MOST_DRAWS = 250, 6_000
SLOPE_OF_COUNTS = 0.25  # its probability. In small counts its breaks would otherwise pass for most shifts.
BURN_IN, THIN = 200, 2  # in sweeps. A draw's states and figures cost as much as a sweep.

# The work of a sweep, in steps of a Kalman filter of a few states: for each period, for each seasonal state and each
# regressor in each period, and whatever the length. A run has at most so much work in all, and between these numbers
# of draws.
WORK_A_PERIOD, WORK_A_STATE, WORK_A_REGRESSOR, WORK_A_SWEEP = 45.0, 3.0, 0.5, 3000.0
WORK_OF_COUNTS = 2.0  # over that of other data
MOST_WORK = 1.2e9


@dataclass(frozen=True)
class Recipe:
    periods: int
    seasons: tuple[Season, ...] = ()
    has_gross_errors: bool = False
    are_counts: bool = False

    def components(self, regressors: list[str]) -> dict[str, Any]:
        """Events are rare beforehand: about one in a hundred periods, and no more than two of a kind in a series."""
        rarity = max(BREAKS[0], self.periods)
        parts: dict[str, Any] = {
            "level": {"breaks": {"dirichlet": [rarity, 2]}},
            "slope": {
                "optional": SLOPE_OF_COUNTS if self.are_counts else True,
                "start": "normal",
                "breaks": {"dirichlet": [rarity, 2]},
            },
        }
        if seasonals := [_seasonal(season) for season in self.seasons]:
            parts["seasonal"] = seasonals if len(seasonals) > 1 else seasonals[0]
        parts["ar"] = {"optional": True}
        if regressors:
            parts["regression"] = dict.fromkeys(regressors, "constant")
        if self.are_counts:  # their law is the noise, and its variance follows the rate
            noise = {"varies": False, "outliers": {"dirichlet": [rarity, 1]}}
            return parts | {"noise": noise, "observations": {"law": "negative_binomial"}}
        parts["noise"] = {"outliers": {"dirichlet": [rarity, 1]}}
        if self.has_gross_errors:
            parts["noise"]["gross_errors"] = True
        # Wild spells are the shorter, so that a series whose variance does not change counts as calm.
        return parts | {"volatility": {"optional": True, "dirichlet": [[rarity, 1], [1, rarity // 4]]}}

    def further_keys(self) -> dict[str, Any]:
        return {}

    def mcmc(self) -> dict[str, Any]:
        """Without a season a sweep has one round, not two. The parts cross between modes, so none are sought."""
        sweeps = 1 if self.seasons else ROUNDS_A_SEASON
        lengths = {"burnin": BURN_IN * sweeps, "thin": THIN * sweeps, "simulrec": FEWEST_DRAWS}
        return lengths | {"search": False}


def _seasonal(season: Season) -> dict[str, Any]:
    period = int(season.period) if float(season.period).is_integer() else season.period
    keys = {"optional": True, "start": "normal", "follows_volatility": False}
    return {"period": period, "harmonics": season.harmonics} | keys


def has_gross_errors(y: Floats, seasons: tuple[Season, ...]) -> bool:
    """A few values far off the median of their neighbours. As outliers, they would make all others seem too small."""
    step = scales_of(y, np.zeros((len(y), 0)), [season.period for season in seasons]).step
    seen = y[np.isfinite(y)]
    neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(seen, 2, "reflect"), 5)
    gaps = abs(seen - np.median(neighbours, axis=1))
    return bool(gaps.max() > 2 * GROSS * max(step, np.quantile(gaps, 0.9)))


def draws_in_budget(job: Job) -> int:
    """Return the most draws that a run may take. They follow from a count of operations, so that runs repeat."""
    assert isinstance(job.spec, ComponentsFile)
    states = sum(2 * (season.harmonics or season.period / 2) for season in job.spec.components.seasonal)
    regressors = len(job.spec.dataset.z) + len(job.read[False].holidays)
    work = (
        len(job.read[False].y) * (WORK_A_PERIOD + WORK_A_STATE * states + WORK_A_REGRESSOR * regressors) + WORK_A_SWEEP
    )
    mcmc = job.spec.mcmc
    work *= WORK_OF_COUNTS if job.spec.components.observations else 1
    affordable = int(MOST_WORK / work - mcmc.burnin) // mcmc.thin
    return max(min(affordable, MOST_DRAWS), mcmc.simulrec)
