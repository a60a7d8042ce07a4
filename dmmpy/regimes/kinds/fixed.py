"""Processes with nothing to estimate: given probabilities, and breaks."""

import functools
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.errors import InputError, counted
from dmmpy.regimes.kinds.markov import stationary_distribution
from dmmpy.regimes.kinds.rows import RowsProcess
from dmmpy.regimes.processes import Coordinates, Marginal, Process, Span


class _NoCoordinates:
    size = 0

    def __init__(self, values: Floats) -> None:
        self.values = values

    def points(self, working: Floats) -> Floats:
        return working[:, :0]

    def working(self, points: Floats) -> Floats:
        return np.tile(self.values, (len(points), 1))


@dataclass(frozen=True)
class FixedProcess(Process):
    """A process with nothing to estimate. Its columns, if it has any, are constants."""

    @property
    @abstractmethod
    def values(self) -> Floats:
        """The constants in the process's columns."""

    @abstractmethod
    def initial_and_transition(self) -> tuple[Floats, Floats]:
        """Return the distribution of the first state, and P (dates, size, size)."""

    @property
    def free(self) -> Flags:
        return np.zeros(len(self.values), dtype=bool)

    def draw_prior(self, rng: Generator, count: int) -> Floats:
        return np.tile(self.values, (count, 1))

    def marginals(self) -> list[Marginal]:
        return []

    def coordinates(self, working: Floats) -> Coordinates:
        return _NoCoordinates(self.values)

    def log_prior(self, working: Floats) -> Floats:
        return np.zeros(len(working))

    @property
    def own_columns(self) -> Ints:
        return np.zeros(0, dtype=np.int64)

    def permuted_columns(self, order: Ints) -> Ints:
        """Leave every column in place, since exchangeable states have equal values."""
        return np.tile(np.arange(len(self.values)), (len(order), 1))


@dataclass(frozen=True)
class _GivenRows(FixedProcess, RowsProcess):
    probabilities: Floats  # (rows, size)

    @property
    def weights(self) -> Floats:
        return self.probabilities

    @property
    def values(self) -> Floats:
        return self.probabilities.ravel()

    def describe(self) -> list[list[str]]:
        rows = zip(self.row_titles, self.probabilities, strict=True)
        return [[title, "fixed", *(f"{chance:g}" for chance in row)] for title, row in rows]

    def held_to(self, shares: Floats, staying: float, periods: int) -> Process:
        rows = (self.rows_holding(shares, staying) + 1 / periods) * (self.probabilities > 0)
        return replace(self, probabilities=rows / rows.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class FixedIndependent(_GivenRows):
    dynamics, has_spells = "independent", False

    def initial_and_transition(self) -> tuple[Floats, Floats]:
        return self.values, np.tile(self.values, (1, self.size, 1))


@dataclass(frozen=True)
class FixedMarkov(_GivenRows):
    dynamics, has_spells = "Markov", True

    def initial_and_transition(self) -> tuple[Floats, Floats]:
        if self.start is not None:
            return self.start, self.probabilities[None]
        first = np.empty(self.size)
        stationary_distribution(self.probabilities, self.size, first, np.empty_like(self.probabilities))
        return first, self.probabilities[None]


@dataclass(frozen=True)
class Breaks(FixedProcess):
    """The states are passed in order, each holds a period that the likelihood counts, and all placings are as likely.

    That is a Markov chain, in which a break that is still to come is equally likely in each period that is left:

        Pr(a break into t | state i, from 0) = (size - 1 - i) / (T - t),     for given < t < T
    """

    dynamics, has_spells, has_breaks = "breaks", True, True

    states: int
    span: Span | None = None

    @property
    def size(self) -> int:
        return self.states

    @property
    def columns(self) -> list[str]:
        return []

    @property
    def values(self) -> Floats:
        return np.zeros(0)

    @property
    def dates(self) -> int:
        return self.span.periods + self.span.horizon if self.span else 1

    @property
    def held_periods(self) -> int:
        return self.span.given if self.span else 0

    def for_sample(self, span: Span) -> "Breaks":
        if self.size > (periods := span.periods - span.given):
            raise InputError(
                f"{counted(self.size - 1, 'break')} need {self.size} periods, and the likelihood has {periods}. "
                "Use fewer states, or a longer sample."
            )
        return replace(self, span=span._replace(drivers={}))

    def onwards(self, drivers: Mapping[str, Floats], periods: int) -> Process:
        return replace(self, known=None, span=Span(0, periods, 0, {}))

    @functools.cached_property
    def _hazards(self) -> Floats:
        """Return the chance of a break (dates, size).

        A state that has been held too long cannot occur, and gets a hazard of one.
        """
        assert self.span
        periods, t, to_come = self.span.periods, np.arange(self.dates)[:, None], np.arange(self.size)[::-1]
        open_to_breaks = (self.span.given < t) & (t < periods)
        return np.where(open_to_breaks, np.minimum(to_come / np.maximum(periods - t, 1), 1.0), 0.0)

    def initial_and_transition(self) -> tuple[Floats, Floats]:
        return np.eye(self.size)[0], self._with_hazards(self._hazards)

    def _with_hazards(self, hazards: Floats) -> Floats:
        return (1 - hazards[..., None]) * np.eye(self.size) + hazards[..., None] * np.eye(self.size, k=1)

    @property
    def support(self) -> Flags:
        return np.eye(self.size, dtype=bool) | np.eye(self.size, k=1, dtype=bool)

    def support_at(self, t: int) -> Flags:
        return self._with_hazards(self._hazards[t]) > 0

    @property
    def first_support(self) -> Flags:
        return np.arange(self.size) == 0

    @property
    def lasting(self) -> Flags:
        return np.full(self.size, self.size == 1)

    def describe(self) -> list[list[str]]:
        return [[f"{counted(self.size - 1, 'break')}, every placing equally likely"]]

    def held_to(self, shares: Floats, staying: float, periods: int) -> Process:
        """Return the process as it is, since its own draws are scattered enough."""
        return self

    @property
    def is_exchangeable(self) -> bool:
        return self.size == 1
