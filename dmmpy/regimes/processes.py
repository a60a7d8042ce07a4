"""What every kind of process has, and the product Z of a model's processes, in which the last runs fastest."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Flags, Floats, Indices, Ints
from dmmpy.priors.prior import Prior


class Chart(Protocol):
    """Between a process's working values (draws, columns) and points without constraints (draws, size)."""

    size: int

    def points(self, working: Floats) -> Floats: ...

    def working(self, points: Floats) -> Floats: ...


class Marginal(NamedTuple):
    """The prior of one of a process's columns."""

    column: int
    prior: Prior
    complement: Ints  # the columns that sum to one with it, if any


@dataclass(frozen=True)
class Process(ABC):
    """A process S[t], with its prior. `values` are draws (draws, columns) of its own columns of `par`.

    Its compiled side is reached through the switches in `law.py`.
    """

    dynamics: ClassVar[str]
    has_spells: ClassVar[bool]  # whether a state lasts, rather than marking single events

    name: str
    switches: tuple[str, ...]

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of states."""

    @property
    @abstractmethod
    def columns(self) -> list[str]:
        """The names of its parameters."""

    @property
    def dates(self) -> int:
        """How many matrices P it has: one, or one for each period of the sample and the forecasts."""
        return 1

    def for_sample(self, periods: int, horizon: int, z: Mapping[str, Floats]) -> "Process":
        """The same with what it needs of the data. A kind whose P varies takes its dates and its drivers here."""
        return self

    # The support

    @property
    @abstractmethod
    def support(self) -> Flags:
        """(size, size): the moves that can happen, from -> to."""

    @property
    @abstractmethod
    def free(self) -> Flags:
        """Which columns can vary."""

    # The prior

    @abstractmethod
    def describe(self) -> list[list[str]]:
        """Rows of a table."""

    @abstractmethod
    def draw_prior(self, rng: Generator, count: int) -> Floats: ...

    @abstractmethod
    def marginals(self) -> list[Marginal]:
        """Those that are checked for a conflict with the data."""

    @abstractmethod
    def held_to(self, shares: Floats, staying: float, periods: int) -> "Process":
        """The same under a prior that holds its states to these shares, against a sample of this length.

        Where states last, `staying` is the chance that a period repeats the one before whatever the shares.
        """

    # The working scale, on which relabelling still only moves columns

    @abstractmethod
    def to_working(self, values: Floats) -> Floats: ...

    @abstractmethod
    def from_working(self, working: Floats) -> Floats: ...

    @abstractmethod
    def is_resolved(self, values: Floats) -> Flags:
        """By draw, whether no value has been rounded up to keep it from underflow."""

    @abstractmethod
    def chart(self, working: Floats) -> Chart:
        """One that suits these draws."""

    @abstractmethod
    def log_prior(self, working: Floats) -> Floats:
        """By draw, the density of the chart's points."""

    # The labels

    @property
    @abstractmethod
    def is_exchangeable(self) -> bool:
        """Whether its prior treats all states alike."""

    @property
    @abstractmethod
    def own_columns(self) -> Ints:
        """For each state, a column that goes with its label."""

    @abstractmethod
    def permuted_columns(self, order: Ints) -> Ints:
        """(draws, columns): where each value comes from, if the old state order[draw, j] takes the label j."""

    # What it implies

    @abstractmethod
    def long_run_shares(self, values: Floats) -> Floats:
        """Of the states, at one draw."""

    @abstractmethod
    def durations(self, values: Floats, levels: Sequence[float]) -> Floats | None:
        """(size, levels): quantiles of the expected length of a spell, if that has a meaning."""


def product_states(processes: Sequence[Process]) -> Indices:
    """The state of each process in each regime Z: (regimes, processes). No process gives one regime."""
    return np.array(list(itertools.product(*(range(process.size) for process in processes))), dtype=np.uint16)


def switching(processes: Sequence[Process], name: str) -> list[Process]:
    """Those that switch this matrix."""
    return [process for process in processes if name in process.switches]


def column_slices(processes: Sequence[Process], first: int) -> list[slice]:
    """Where each process's columns lie, if they follow each other from `first` on."""
    ends = itertools.accumulate((len(process.free) for process in processes), initial=first)
    return [slice(*pair) for pair in itertools.pairwise(ends)]
