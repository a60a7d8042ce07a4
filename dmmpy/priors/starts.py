"""The prior of a non-stationary state at t = 0, where that is not simply flat."""

import math
from typing import NamedTuple

NO_COLUMN = -1


class Start(NamedTuple):
    """The state is normal about zero, with the sd  factor * theta[sd],  and is exactly zero if theta[indicator] is."""

    state: int
    factor: float  # infinite for a flat start
    sd: int = NO_COLUMN
    indicator: int = NO_COLUMN

    @property
    def is_flat(self) -> bool:
        return self.factor == math.inf
