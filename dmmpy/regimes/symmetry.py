"""Processes whose states can swap labels without changing the posterior."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmmpy.arrays import Array, Floats, Ints
from dmmpy.regimes.processes import Process, product_states


@dataclass(frozen=True)
class Symmetry:
    """An order (draws, k) says, for each draw, which old state takes each new label."""

    processes: Sequence[Process]
    index: int  # of this process among them
    roles: dict[str, Ints]  # for a parameter that every state has, its columns in `par`
    theta_size: int  # where the probabilities start in `par`

    @property
    def process(self) -> Process:
        return self.processes[self.index]

    @property
    def probability_columns(self) -> Ints:
        """Shaped like the process's Dirichlet parameters."""
        start = self.theta_size + sum(process.dirichlet.size for process in self.processes[: self.index])
        return start + np.arange(self.process.dirichlet.size).reshape(self.process.dirichlet.shape)

    @property
    def own_probabilities(self) -> Ints:
        """For each state, the column of its probability, or of its probability of staying."""
        return np.diag(self.probability_columns) if self.process.markov else self.probability_columns[0]

    def permute_par(self, par: Floats, order: Ints) -> Floats:
        sources = np.tile(np.arange(par.shape[1]), (len(par), 1))
        for columns in self.roles.values():
            sources[:, columns] = columns[order]
        table = self.probability_columns
        if par.shape[1] > self.theta_size:
            sources[:, table] = table[order[:, :, None] if self.process.markov else 0, order[:, None, :]]
        return np.take_along_axis(par, sources, axis=1)

    def states(self, regimes: Array) -> Ints:
        """This process's state, from 0, in regimes Z that count from 1."""
        return product_states(self.processes)[regimes.astype(np.intp) - 1, self.index].astype(np.int64)

    def permute_regimes(self, regimes: Array, order: Ints) -> Ints:
        stride = int(np.prod([process.size for process in self.processes[self.index + 1 :]]))
        old = self.states(regimes)
        return regimes.astype(np.int64) + stride * (np.take_along_axis(order.argsort(axis=1), old, axis=1) - old)


def is_exchangeable(process: Process) -> bool:
    """Whether its Dirichlet prior treats all states alike."""
    rows = process.dirichlet
    own = np.eye(process.size, dtype=bool) if process.markov else np.ones_like(rows, dtype=bool)
    return len({*rows[own]}) == 1 and len({*rows[~own]}) <= 1


def role_name(members: Sequence[str]) -> str:
    """V for V1 and V2, or for V[1] and V[2]."""
    shared = itertools.takewhile(lambda letters: len(set(letters)) == 1, zip(*members, strict=False))
    return re.sub(r"(\[\d*]?|_)$", "", "".join(letters[0] for letters in shared)) or members[0]
