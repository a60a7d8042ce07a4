"""What every family of models hands to the rest of the program, and how a chain is paced."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol, TypeAlias

from dmmpy.arrays import Array, Floats
from dmmpy.priors import Prior
from dmmpy.regimes.processes import Process

KINDS = ("par", "unb", "dis", "fst", "inn", "mis")  # of draws; each is also a file's extension

Tables: TypeAlias = dict[str, Array]  # by kind: (draws, columns)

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


class Batch(NamedTuple):
    sweeps: int  # done so far, burn-in included
    tables: Tables  # empty during burn-in


@dataclass(frozen=True)
class Simulation:
    """The outcome of `dmmpy.simulate`."""

    y: Floats  # (T, ny)
    states: Floats  # (T, nx)
    regimes: Array  # (T,): Z, from 1
    parameters: dict[str, float]  # by column of `par`
    files: list[Path] = field(default_factory=list)


class StartOver(Exception):
    """The sampler has changed how it computes. Discard this chain's draws and ask for the chain again."""


class Sampler(Protocol):
    @property
    def priors(self) -> tuple[Prior, ...]:
        """Those of the first columns of `par`, where each has one of its own."""

    @property
    def processes(self) -> tuple[Process, ...]: ...

    def columns(self, kind: str) -> list[str]:
        """The names of a table's columns; none if the model has no such table."""

    def chain(self, seed: int, schedule: Schedule, kinds: Collection[str]) -> Iterator[Batch]:
        """Batches with the tables in `kinds`, and always `par` and `dis`. Their sizes never affect the draws."""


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
