"""The processes S1, S2, ... and their product Z, in which the last process runs fastest."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmmpy.arrays import Flags, Floats, Indices, Ints
from dmmpy.jit.records import Record


@dataclass(frozen=True)
class Process:
    """`dirichlet` has a row for each origin state of a Markov process, and one row for an independent one."""

    name: str
    markov: bool
    dirichlet: Floats
    switches: tuple[str, ...]

    @property
    def size(self) -> int:
        return self.dirichlet.shape[1]

    @property
    def columns(self) -> list[str]:
        """The names of its probabilities, row by row."""
        states = range(1, self.size + 1)
        if self.markov:
            return [f"{self.name}[{origin},{target}]" for origin in states for target in states]
        return [f"{self.name}[{state}]" for state in states]


def product_states(processes: Sequence[Process]) -> Indices:
    """The state of each process in each regime Z: (regimes, processes). No process gives one regime."""
    return np.array(list(itertools.product(*(range(process.size) for process in processes))), dtype=np.uint16)


class Regimes(Record):
    """The processes as kernels read them, with their current probabilities.

    Arrays are padded to the largest process. An independent process uses row 0 of its matrices.
    """

    size: Ints  # (processes,)
    markov: Flags  # (processes,)
    states: Indices  # (regimes, processes)
    dirichlet: Floats  # (processes, k, k)
    transition: Floats  # (processes, k, k), from -> to
    initial: Floats  # (processes, k): the law of the first state
    counts: Floats  # (processes, k, k): the transitions in the current path
    scratch: Floats  # (3, k, k)


def new_regimes(processes: Sequence[Process]) -> Regimes:
    """Tables for the processes. Their probabilities are unset until drawn or set."""
    widest = max((process.size for process in processes), default=1)
    dirichlet = np.zeros((len(processes), widest, widest))
    for padded, process in zip(dirichlet, processes, strict=True):
        padded[: len(process.dirichlet), : process.size] = process.dirichlet
    return Regimes(
        size=np.array([process.size for process in processes], dtype=np.int64),
        markov=np.array([process.markov for process in processes], dtype=bool),
        states=product_states(processes),
        dirichlet=dirichlet,
        transition=np.zeros_like(dirichlet),
        initial=np.zeros(dirichlet.shape[:2]),
        counts=np.zeros_like(dirichlet),
        scratch=np.zeros((3, widest, widest)),
    )


def flatten_probabilities(processes: Sequence[Process], transition: Floats) -> Floats:
    """From padded draws (draws, processes, k, k) to the processes' columns, side by side."""
    blocks = [
        transition[:, p, : len(process.dirichlet), : process.size].reshape(-1, process.dirichlet.size)
        for p, process in enumerate(processes)
    ]
    return np.hstack([np.empty((len(transition), 0)), *blocks])


def pad_probabilities(processes: Sequence[Process], columns: Floats) -> Floats:
    """The inverse of `flatten_probabilities`."""
    widest, start = max((process.size for process in processes), default=1), 0
    transition = np.zeros((len(columns), len(processes), widest, widest))
    for p, process in enumerate(processes):
        rows, stop = len(process.dirichlet), start + process.dirichlet.size
        transition[:, p, :rows, : process.size] = columns[:, start:stop].reshape(-1, rows, process.size)
        start = stop
    return transition
