"""What every kind of process has."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.priors.prior import Prior

UNKNOWN = -1  # in `Process.known`
ONLY_PROCESS = "P"  # of a regression


class Coordinates(Protocol):
    """A map between a process's working values (draws, columns) and points without constraints (draws, size)."""

    size: int

    def points(self, working: Floats) -> Floats: ...

    def working(self, points: Floats) -> Floats: ...


class Marginal(NamedTuple):
    """The prior of one of a process's columns."""

    column: int
    prior: Prior
    complement: Ints  # the columns that sum to one with it, if any


class Span(NamedTuple):
    """What a process may need of the data."""

    periods: int  # of the sample
    horizon: int
    given: int  # the likelihood conditions on this many periods
    drivers: Mapping[str, Floats]  # (periods + horizon,) each


class Known(NamedTuple):
    """The states that the data give."""

    states: Ints  # (T + nf,), from 0, or UNKNOWN
    periods: int  # T
    column: str = ""  # of the data


@dataclass(frozen=True)
class Process(ABC):
    """A process S[t], with its prior. `values` are draws (draws, columns) of its own columns of `par`.

    Its compiled side is reached through the switches in `transitions.py`.
    """

    dynamics: ClassVar[str]
    has_spells: ClassVar[bool]  # whether a state lasts, rather than marking single events
    has_breaks: ClassVar[bool] = False  # whether its states are passed once each, in order

    name: str
    switches: tuple[str, ...]
    _: KW_ONLY
    names: tuple[str, ...] = ()  # of its states, if they have any
    start: Floats | None = None  # the distribution of the first state, if that is not the stationary one
    known: Known | None = None
    key: str = ""  # where the model file has its prior
    event_kind: str = ""  # what the table of events calls its own, if not by its name

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of states."""

    @property
    @abstractmethod
    def columns(self) -> list[str]:
        """The names of its parameters."""

    @property
    def labels(self) -> list[str]:
        """The states' names, or else their numbers."""
        return list(self.names) or [str(state + 1) for state in range(self.size)]

    @property
    def titles(self) -> list[str]:
        return [state_title(self.name, label) for label in self.labels]

    @property
    def column_labels(self) -> list[list[str]]:
        """What the numbers in a column's name stand for, axis by axis."""
        return []

    @property
    def dates(self) -> int:
        """How many matrices P it has: one, or one for each period of the sample and the forecasts."""
        return 1

    @property
    def held_periods(self) -> int:
        """How many first periods it spends in its first state, since the likelihood conditions on them."""
        return 0

    def for_sample(self, span: Span) -> "Process":
        """Return the process with what it needs of the data. A kind whose P varies takes its dates and drivers here."""
        return self

    def onwards(self, drivers: Mapping[str, Floats], periods: int) -> "Process":
        """Return the process over so many periods after the sample, which have these drivers and no known states."""
        return replace(self, known=None)

    # The support

    @property
    @abstractmethod
    def support(self) -> Flags:
        """Marks (size, size) for the moves that can happen, from -> to."""

    def support_at(self, t: int) -> Flags:
        """The moves that can lead into period t."""
        return self.support

    @property
    def first_support(self) -> Flags:
        """The states that a path can begin in."""
        return np.asarray(self.support.any(axis=0)) if self.start is None else self.start > 0

    @property
    def is_restricted(self) -> bool:
        """Whether a state that can occur cannot follow some other. Single moves may then be unable to mend a path."""
        return not self.support[:, self.support.any(axis=0)].all()

    @property
    def barrier(self) -> str:
        """What single moves cannot do, if it is restricted."""
        return "move a break far" if self.has_breaks else "cross a forbidden transition"

    @property
    def lasting(self) -> Flags:
        """The states that a path can stay in throughout."""
        lasting: Flags = np.diag(self.support) & self.first_support
        for state in set(self.known.states.tolist()) - {UNKNOWN} if self.known else ():
            lasting &= np.arange(self.size) == state
        return lasting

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
        """Return the marginal priors that are checked for a conflict with the data."""

    @abstractmethod
    def held_to(self, shares: Floats, staying: float, periods: int) -> "Process":
        """Return the process under a prior that holds its states to these shares, against a sample of this length.

        Where states last, `staying` is the chance that a period repeats the one before whatever the shares.
        """

    # The working scale, on which relabelling still only moves columns

    def to_working(self, values: Floats) -> Floats:
        return values

    def from_working(self, working: Floats) -> Floats:
        return working

    def is_resolved(self, values: Floats) -> Flags:
        """Mark the draws in which no value has been rounded up to keep it from underflow."""
        return np.ones(len(values), dtype=bool)

    @abstractmethod
    def coordinates(self, working: Floats) -> Coordinates:
        """Return unconstrained coordinates fitted to these draws."""

    @abstractmethod
    def log_prior(self, working: Floats) -> Floats:
        """Return each draw's log prior density, in the unconstrained coordinates."""

    # The labels

    @property
    @abstractmethod
    def is_exchangeable(self) -> bool:
        """Whether the prior of its moves treats all states alike."""

    @property
    def swappable(self) -> Ints:
        """The largest group of states that neither its prior, its start nor the known states tell apart."""
        states = np.arange(self.size if self.is_exchangeable else 0)
        if self.known:
            states = np.setdiff1d(states, self.known.states)
        if self.start is not None and len(states):
            alike = self.start[states, None] == self.start[states]
            states = states[alike[alike.sum(axis=1).argmax()]]
        return states if len(states) > 1 or self.size == 1 else states[:0]

    @property
    @abstractmethod
    def own_columns(self) -> Ints:
        """A column for each state that goes with its label. It is empty if there is no such column."""

    @abstractmethod
    def permuted_columns(self, order: Ints) -> Ints:
        """Return the source (draws, columns) of each value, if the old state order[draw, j] takes the label j."""

    # What it implies

    def long_run_shares(self, values: Floats) -> Floats | None:
        """Return the states' long-run shares at one draw, if the process is stationary."""
        return None

    def durations(self, values: Floats, levels: Sequence[float]) -> Floats | None:
        """Return quantiles (size, levels) of the expected length of a spell, if that has a meaning."""
        return None

    def prior_shares(self) -> Floats:
        """Return about what share of the periods each state holds under the prior."""
        return np.full(self.size, 1 / self.size)


def state_title(process: str, label: str) -> str:
    """Name a state in words. A regression's only process needs no name."""
    if process == ONLY_PROCESS:
        return f"regime {label}" if label.isdecimal() else label
    return f"state {label} of {process}" if label.isdecimal() else f"{process}: {label}"


def state_as_value(process: str, label: str) -> str:
    """Name a state as the terminal's tables do."""
    return state_title(process, label) if process == ONLY_PROCESS else f"{process} = {label}"


def regime_titles(processes: Sequence[Process]) -> list[str]:
    """Name each value of Z."""
    return [", ".join(titles) for titles in itertools.product(*(process.titles for process in processes))]


def without_forecast_rows(process: Process) -> Process:
    """Drop the known states past the sample, for a filter, in which no period may know of later ones."""
    if not process.known:
        return process
    return replace(process, known=process.known._replace(states=process.known.states[: process.known.periods]))


def sizes_of(processes: Sequence[Process]) -> tuple[int, ...]:
    return tuple(process.size for process in processes)


def switching(processes: Sequence[Process], name: str) -> list[Process]:
    """Return the processes that switch this matrix."""
    return [process for process in processes if name in process.switches]


def column_slices(processes: Sequence[Process], first: int) -> list[slice]:
    """Return where each process's columns lie, if they follow each other from `first` on."""
    ends = itertools.accumulate((len(process.free) for process in processes), initial=first)
    return [slice(*pair) for pair in itertools.pairwise(ends)]
