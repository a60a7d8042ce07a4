"""What the blocks' default priors are made of. A default prior is a function from the data to its model-file form."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.components.scales import Scales
from dmmpy.data.dataset import Dataset
from dmmpy.data.series import Series
from dmmpy.priors.prior import Prior

Written: TypeAlias = dict[str, Any]


class Measured(NamedTuple):
    """What default priors may follow."""

    dataset: Dataset
    series: Series
    scales: Scales

    def regressor(self, column: str) -> Floats:
        """Return a regressor's values within the sample."""
        return self.series.z[: len(self.series.y), self.dataset.z.index(column)]


Default: TypeAlias = Callable[[Measured], Written | list[Written]]  # the list is by state


@dataclass(frozen=True)
class SdPrior:
    """A lognormal prior over several powers of ten, so that its part may be nearly absent. It counts in steps."""

    median: float
    least: float
    width: float  # the sd of the logarithm
    per: str | None = None  # a regressor that multiplies the shock, and so divides the unit
    is_event: bool = False  # then the lower bound keeps events from passing for ordinary shocks
    reaches_largest: bool = False  # it widens to cover the largest change, so that chains find a huge event
    covers_rounding: bool = False  # it is no less than the error of rounded data
    power: float = 0.0  # of the time passed, with which its effect grows. At uneven steps that divides the unit.

    def __call__(self, measured: Measured) -> Written:
        scales, least, width = measured.scales, self.least, self.width
        unit = scales.step / ((root_mean_square(measured.regressor(self.per)) if self.per else 1.0) or 1.0)
        unit /= scales.gap**self.power
        if self.covers_rounding:
            least = max(least, scales.rounding / unit)
        if self.reaches_largest:
            width = max(width, math.log1p(scales.largest / (self.median * unit)) / 2)
        most = (
            scales.widest_event / scales.step * unit
            if self.is_event and least * scales.step < scales.widest_event
            else math.inf
        )
        return lognormal(self.median * unit, width, least * unit, most)

    def remark(self, prior: Prior, scales: Scales) -> str:
        """Explain the lower bound."""
        if self.covers_rounding and scales.rounding > self.least * scales.step:
            return f"The values are rounded, which is a noise of {scales.rounding:.3g}, so it is no less."
        if self.is_event:
            return f"It is at least {prior.low:.3g}, so that an event stands out from ordinary shocks."
        return "At the low end the shock is as good as absent."


def lognormal(median: float, width: float, least: float, most: float = math.inf) -> Written:
    return {"pdf": "lognormal", "mean": math.log(median), "sd": width, "bounds": [least, most]}


def normal(mean: float, sd: float) -> Written:
    return {"pdf": "NT", "mean": mean, "sd": sd}


def uniform(low: float, high: float) -> Written:
    return {"pdf": "uniform", "bounds": [low, high]}


def root_mean_square(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
