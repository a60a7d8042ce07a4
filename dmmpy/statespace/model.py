"""A state-space model: its sizes, priors, processes and data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dmmpy.arrays import Array, Flags, Floats
from dmmpy.data.paces import Pace
from dmmpy.priors.prior import Prior, to_working
from dmmpy.priors.starts import Start
from dmmpy.regimes.codes import states_of, with_state
from dmmpy.regimes.groups import MOST_JOINT_OPTIONS
from dmmpy.regimes.processes import Process, sizes_of
from dmmpy.regimes.transitions import Regimes, new_regimes
from dmmpy.statespace.laws import GAUSSIAN, Laws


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
    starts: tuple[Start, ...] = ()  # of the non-stationary states that do not simply start flat
    variance: Floats | None = None  # (T, ny): each observation's own, which adds to the noise
    most_joint: int = MOST_JOINT_OPTIONS  # see `regimes/groups.py`
    optional_processes: tuple[tuple[int, int], ...] = ()  # a process, and the column of theta that says if it acts
    laws: Laws = GAUSSIAN
    times: Floats | None = None  # (T + nf,), if the periods are uneven
    paces: Mapping[int, Pace] = field(default_factory=dict)  # by slow series
    exists: Flags | None = None  # (T + nf, ny), if there are any: the cells that can have a value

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
    def gaps(self) -> Flags:
        """Mark the values (T, ny) that are missing."""
        return np.asarray(np.isnan(self.y) & (True if self.exists is None else self.exists[: self.periods]))

    def where_existing(self, y: Floats, first: int = 0) -> Floats:
        """Blank the cells of y (..., periods, ny) that can have no value. Its periods begin with `first`."""
        return y if self.exists is None else np.where(self.exists[first : first + y.shape[-2]], y, np.nan)

    @property
    def free(self) -> Flags:
        return np.array([prior.is_free for prior in self.priors], dtype=bool)

    def with_forecast_periods(self) -> "StateSpaceModel":
        """Return the model with its horizon as missing observations. Without one, it shares its arrays."""
        if not self.horizon:
            return self
        ahead = (0, self.horizon), (0, 0)
        variance = None if self.variance is None else np.pad(self.variance, ahead)
        return replace(self, y=np.pad(self.y, ahead, constant_values=np.nan), variance=variance)

    def flat_states(self) -> list[int]:
        """Return the states that start flat, if the model has them."""
        proper = {start.state for start in self.starts if not start.is_flat}
        return [state for state in range(self.nonstationary) if state not in proper]

    @property
    def has_optional_flat_start(self) -> bool:
        """Whether the first `given` periods are what makes the likelihoods with and without some part comparable."""
        return any(start.is_flat for start in self.starts)

    def acting(self, theta: Floats, paths: Array, idle: Array | None = None) -> Array:
        """Return paths (draws, periods) in which the processes of absent parts stay in their first state.

        In the chain they follow their prior, and do nothing. With `idle`, they take its states instead.
        """
        paths, sizes = paths.copy() if self.optional_processes else paths, self.sizes
        for p, column in self.optional_processes:
            absent = theta[:, column] == 0
            paths[absent] = with_state(
                sizes, p, paths[absent], 0 if idle is None else states_of(sizes, p, idle[absent])
            )
        return paths

    def describe(self, theta: Floats) -> str:
        values = (f"{prior.name} = {value:.6g}" for prior, value in zip(self.priors, theta, strict=True))
        return ", ".join(values) or "the empty theta"

    def working(self, theta: Floats) -> Floats:
        """Rows of theta, with the free columns on their working scale."""
        working = theta.copy()
        working[:, self.free] = to_working(self.priors, theta)
        return working
