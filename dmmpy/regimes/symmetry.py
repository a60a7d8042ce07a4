"""Processes whose states can swap labels without changing the posterior."""

import functools
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmmpy.arrays import Array, Floats, Ints
from dmmpy.regimes.codes import states_of, with_state
from dmmpy.regimes.processes import Process, column_slices, sizes_of


@dataclass(frozen=True)
class Symmetry:
    """A symmetry among the `swappable` states of one process, which are numbered from 0 here.

    An order (draws, size) says, for each draw, which old state takes each new label.
    """

    processes: Sequence[Process]
    index: int  # of this process among them
    roles: dict[str, Ints]  # for a parameter that each of these states has, its columns in `par`
    theta_size: int  # where the processes' columns start in `par`

    @property
    def process(self) -> Process:
        return self.processes[self.index]

    @functools.cached_property
    def swappable(self) -> Ints:
        return self.process.swappable

    @property
    def size(self) -> int:
        return len(self.swappable)

    @functools.cached_property
    def process_columns(self) -> Ints:
        """The process's columns in `par`."""
        place = column_slices(self.processes, self.theta_size)[self.index]
        return np.arange(place.start, place.stop)

    @property
    def traits(self) -> list[Ints]:
        """The roles' columns, and then any that the process gives each state, such as its probability of staying."""
        columns = self.process.own_columns
        return [*self.roles.values(), *([self.process_columns[columns[self.swappable]]] if len(columns) else [])]

    def widened(self, order: Ints) -> Ints:
        """An order of all the process's states."""
        whole = np.tile(np.arange(self.process.size), (len(order), 1))
        whole[:, self.swappable] = self.swappable[order]
        return whole

    def permute_par(self, par: Floats, order: Ints) -> Floats:
        """Rows of `par`, or of theta alone."""
        sources = np.tile(np.arange(par.shape[1]), (len(par), 1))
        for columns in self.roles.values():
            sources[:, columns] = columns[order]
        if par.shape[1] > self.theta_size:
            sources[:, self.process_columns] = self.process_columns[self.process.permuted_columns(self.widened(order))]
        return np.take_along_axis(par, sources, axis=1)

    def permute_regimes(self, regimes: Array, order: Ints) -> Ints:
        """Relabel rows of regimes Z, which count from 1."""
        sizes, from_zero = sizes_of(self.processes), regimes.astype(np.int64) - 1
        old, labels = states_of(sizes, self.index, from_zero), self.widened(order).argsort(axis=1)
        return with_state(sizes, self.index, from_zero, np.take_along_axis(labels, old, axis=1)) + 1


def role_name(members: Sequence[str]) -> str:
    """V for V1 and V2, or for V[1] and V[2]."""
    shared = itertools.takewhile(lambda letters: len(set(letters)) == 1, zip(*members, strict=False))
    return re.sub(r"(\[\d*]?|_)$", "", "".join(letters[0] for letters in shared)) or members[0]
