"""A state-space model: its sizes, priors, processes and data."""

import math
from dataclasses import dataclass

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.priors.prior import Prior, to_working
from dmmpy.regimes.groups import MOST_JOINT_OPTIONS
from dmmpy.regimes.processes import Process, sizes_of
from dmmpy.regimes.transitions import Regimes, new_regimes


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
    state_names: tuple[str, ...] = ()  # of the first so many
    start_sds: tuple[tuple[int, float], ...] = ()  # non-stationary states that start normal about zero, and not flat
    variance: Floats | None = None  # (T, ny): each observation's own, which adds to the noise
    most_joint: int = MOST_JOINT_OPTIONS  # see `regimes/groups.py`

    @property
    def periods(self) -> int:
        return len(self.y)

    @property
    def regimes(self) -> int:
        return math.prod(self.sizes)

    @property
    def sizes(self) -> tuple[int, ...]:
        return sizes_of(self.processes)

    def new_regimes(self) -> Regimes:
        return new_regimes(self.processes, self.most_joint)

    @property
    def is_restricted(self) -> bool:
        return any(process.is_restricted for process in self.processes)

    @property
    def parameter_names(self) -> list[str]:
        return [prior.name for prior in self.priors] + [name for p in self.processes for name in p.columns]

    @property
    def horizon(self) -> int:
        return len(self.z) - len(self.y)

    @property
    def free(self) -> Flags:
        return np.array([prior.is_free for prior in self.priors], dtype=bool)

    def describe(self, theta: Floats) -> str:
        values = (f"{prior.name} = {value:.6g}" for prior, value in zip(self.priors, theta, strict=True))
        return ", ".join(values) or "the empty theta"

    def working(self, theta: Floats) -> Floats:
        """Rows of theta, with the free columns on their working scale."""
        working = theta.copy()
        working[:, self.free] = to_working(self.priors, theta)
        return working
