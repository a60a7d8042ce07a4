"""A chain as the rest of the program sees it: its schedule, its random numbers, and how it is paced."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Flags, Floats
from dmmpy.draws import Tables

SECONDS_A_BATCH = 0.1
NUMBERS_A_BATCH = 250_000


@dataclass(frozen=True)
class Schedule:
    burnin: int
    simulrec: int
    thin: int

    @property
    def sweeps(self) -> int:
        return self.burnin + self.simulrec * self.thin

    def kept(self, first: int, stop: int) -> int:
        """How many of the sweeps first..stop-1 are kept."""
        return max(0, stop) // self.thin - max(0, first) // self.thin


class StartOver(Exception):
    """The sampler has changed how it computes. Discard this chain's draws and ask for the chain again."""


class Inheritance(NamedTuple):
    """What a chain takes over from one on earlier data."""

    memory: dict[str, Array]
    generators: list[dict[str, Any]]  # their states
    periods: int  # of the earlier data
    particles: Tables  # draws given the new data, each of which begins one of its own. Without any, it carries on.
    sweeps: int = 1  # that move each of them
    worth: float = 0.0  # of a particle, in sweeps: what it would take to replace one


class Chain(Protocol):
    generators: tuple[Generator, ...]

    def advance(self, first: int, stop: int) -> Tables:
        """Run the sweeps first..stop-1, of which the negative are burn-in. How a run is cut up never affects it.

        The tables hold the draws that were kept: the kinds asked for, and always `par` and `dis`.
        The kind "smoothed" (draws, k, T) is the regimes' probabilities given each draw, where a family has them.
        """

    def statistics(self) -> dict[str, float]:
        """Acceptance rates and the like, by their description."""

    def memory(self) -> dict[str, Array]:
        """Return all that the chain carries between sweeps, but for its generators. Checkpoints store these names."""

    def restore(self, memory: dict[str, Array]) -> bool:
        """Go back to a `memory`. Return False if the run must start afresh instead."""

    def inherit(self, memory: dict[str, Array], periods: int) -> None:
        """Take over the position and the tuning from the `memory` of a chain on the first so many periods."""


@runtime_checkable
class TakesParticles(Protocol):
    """A chain that gives the kind PARTICLES."""

    def move(self, particles: Tables, first: int, sweeps: int) -> Tables:
        """Make a draw of each particle, by so many sweeps from it. `first` particles were moved before."""


class Expected(NamedTuple):
    """Both are (T, ny)."""

    means: Floats  # of all values, given those that are observed
    weights: Floats  # the precision matrix of the observed ones, times their distances from their prior means


@runtime_checkable
class Expecting(Protocol):
    """A chain whose series are Gaussian given its parameters and regimes."""

    def expected(self, y: Floats) -> Expected:
        """Smooth these values (T, ny) in place of the data, at the chain's present state. The chain stays as it is."""


def copy_leading(source: Array, target: Array) -> None:
    """Copy what two arrays have in common along each axis, as that of time."""
    common = tuple(map(slice, map(min, source.shape, target.shape)))
    target[common] = source[common]


@runtime_checkable
class Searchable(Chain, Protocol):
    """A chain that can look for the modes of the posterior, and be moved between them.

    `working` is theta on its unconstrained scale, column for column. `psi` is the processes' columns of `par`.
    """

    free: Flags  # which columns of theta vary
    schedule: Schedule

    def scatter(self, number: int) -> None:
        """Move a chain that has just begun to another start. The starts differ in theta and in the regimes."""

    def run_tuning(self, sweeps: int) -> Floats:
        """Sweep on, tuning the moves. Return a row of `par` for each sweep."""

    def settle(self, with_pseudo_marginal: bool) -> None:
        """Get ready to begin burn-in from here."""

    def working(self, theta: Floats) -> Floats:
        """Return rows of theta on the unconstrained scale."""

    def position(self) -> tuple[Floats, Floats]:
        """Return the present `working` and `psi`."""

    def log_densities(self, working: Floats, psi: Floats, doublings: int) -> Floats:
        """Return log p(working) p(y | working, psi) by row, with the regimes summed out. Row 0 is the position.

        A particle filter may give the log of an unbiased estimate, and keeps the present path in row 0.
        Its number of particles is doubled `doublings` times.
        """

    def move_to(self, row: int, working: Floats, psi: Floats) -> None:
        """Move to this row of the last `log_densities`, and draw a path there."""

    def cost(self, doublings: int) -> float:
        """Return the cost of one log density, in sweeps. It is infinite if so many particles cannot be had."""


def stream(seed: int, purpose: str) -> Generator:
    """Return the random numbers of one purpose, so that a chain does not depend on what else is asked for."""
    return np.random.default_rng([seed, *purpose.encode()])


class Pacer:
    """Cuts a run into spans short enough for a live progress bar and Ctrl-C, and small enough for memory."""

    def __init__(self, numbers_a_draw: int, thin: int) -> None:
        self.longest = max(1, NUMBERS_A_BATCH // max(1, numbers_a_draw)) * thin
        self.length = 1

    def spans(self, first: int, stop: int) -> Iterator[tuple[int, int]]:
        while first < stop:
            with self.span(first, stop) as end:
                yield first, end
            first = end

    @contextlib.contextmanager
    def span(self, first: int, stop: int) -> Iterator[int]:
        """Give the end of the next span, and learn from how long the block takes."""
        end, began = min(stop, first + self.length), time.perf_counter()
        yield end
        affordable = (end - first) * SECONDS_A_BATCH / max(time.perf_counter() - began, 1e-6)
        self.length = int(max(1, min(affordable, 8 * self.length, self.longest)))
