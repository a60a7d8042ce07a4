"""A state-space model: its sizes, priors, processes and data."""

import math
from dataclasses import dataclass

from dmmpy.arrays import Floats
from dmmpy.priors.prior import Prior
from dmmpy.regimes.processes import Process


@dataclass(frozen=True)
class StateSpaceModel:
    nx: int
    nu: int
    nonstationary: int
    priors: tuple[Prior, ...]
    processes: tuple[Process, ...]
    y: Floats  # (T, ny), NaN where missing
    z: Floats  # (T + nf, nz)
    given: int = 0  # the likelihood conditions on this many periods
    multiplied: tuple[tuple[int, int], ...] = ()  # states whose column of H is multiplied by a column of z

    @property
    def periods(self) -> int:
        return len(self.y)

    @property
    def regimes(self) -> int:
        return math.prod(process.size for process in self.processes)

    @property
    def parameter_names(self) -> list[str]:
        return [prior.name for prior in self.priors] + [name for p in self.processes for name in p.columns]

    @property
    def horizon(self) -> int:
        return len(self.z) - len(self.y)
