"""A chain as the rest of the program sees it: its schedule, its random numbers, and how it is paced."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array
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
        """All that the chain carries from sweep to sweep, but for its generators. Checkpoints store these names."""

    def restore(self, memory: dict[str, Array]) -> bool:
        """Take it over again. False if the run must start afresh instead."""


def stream(seed: int, purpose: str) -> Generator:
    """Each purpose has its own random numbers, so that a chain does not depend on what else is asked for."""
    return np.random.default_rng([seed, *purpose.encode()])


class Pacer:
    """Cuts a run into spans short enough for a live progress bar and Ctrl-C, and small enough for memory."""

    def __init__(self, numbers_a_draw: int, thin: int) -> None:
        self.longest = max(1, NUMBERS_A_BATCH // max(1, numbers_a_draw)) * thin
        self.length = 1

    def spans(self, first: int, stop: int) -> Iterator[tuple[int, int]]:
        while first < stop:
            end, began = min(stop, first + self.length), time.perf_counter()
            yield first, end
            affordable = (end - first) * SECONDS_A_BATCH / max(time.perf_counter() - began, 1e-6)
            self.length = int(max(1, min(affordable, 8 * self.length, self.longest)))
            first = end
