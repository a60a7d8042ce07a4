"""Processes whose states can swap labels without changing the posterior."""

import functools
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmmpy.arrays import Array, Floats, Ints
from dmmpy.regimes.processes import Process, column_slices, product_states


@dataclass(frozen=True)
class Symmetry:
    """An order (draws, k) says, for each draw, which old state takes each new label."""

    processes: Sequence[Process]
    index: int  # of this process among them
    roles: dict[str, Ints]  # for a parameter that every state has, its columns in `par`
    theta_size: int  # where the processes' columns start in `par`

    @property
    def process(self) -> Process:
        return self.processes[self.index]

    @functools.cached_property
    def process_columns(self) -> Ints:
        """In `par`."""
        own = column_slices(self.processes, self.theta_size)[self.index]
        return np.arange(own.start, own.stop)

    @property
    def own_probabilities(self) -> Ints:
        """For each state, the column of `par` that the process gives it, such as its probability of staying."""
        return self.process_columns[self.process.own_columns]

    def permute_par(self, par: Floats, order: Ints) -> Floats:
        """Rows of `par`, or of theta alone."""
        sources = np.tile(np.arange(par.shape[1]), (len(par), 1))
        for columns in self.roles.values():
            sources[:, columns] = columns[order]
        if par.shape[1] > self.theta_size:
            sources[:, self.process_columns] = self.process_columns[self.process.permuted_columns(order)]
        return np.take_along_axis(par, sources, axis=1)

    def states(self, regimes: Array) -> Ints:
        """This process's state, from 0, in regimes Z that count from 1."""
        return product_states(self.processes)[regimes.astype(np.intp) - 1, self.index].astype(np.int64)

    def permute_regimes(self, regimes: Array, order: Ints) -> Ints:
        stride = int(np.prod([process.size for process in self.processes[self.index + 1 :]]))
        old = self.states(regimes)
        return regimes.astype(np.int64) + stride * (np.take_along_axis(order.argsort(axis=1), old, axis=1) - old)


def role_name(members: Sequence[str]) -> str:
    """V for V1 and V2, or for V[1] and V[2]."""
    shared = itertools.takewhile(lambda letters: len(set(letters)) == 1, zip(*members, strict=False))
    return re.sub(r"(\[\d*]?|_)$", "", "".join(letters[0] for letters in shared)) or members[0]
