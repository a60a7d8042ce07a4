"""A process whose states are independent: Pr(S[t] = j) = p[j], with p Dirichlet. Every row of its P is p."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import kernel, vectorised
from dmmpy.regimes.kinds.dirichlet import DirichletProcess, draw_dirichlet
from dmmpy.regimes.processes import Marginal


@dataclass(frozen=True)
class Independent(DirichletProcess):
    dynamics, has_spells = "independent", False

    def marginals(self) -> list[Marginal]:
        return super().marginals()[: 1 if self.size == 2 else None]  # of two, the second says nothing more

    @property
    def own_columns(self) -> Ints:
        return np.arange(self.size)

    def permuted_columns(self, order: Ints) -> Ints:
        return order


@kernel
def set_independent(values: Floats, size: int, P: Floats, first: Floats) -> None:
    for j in range(size):
        first[j] = values[j]
        for i in range(size):
            P[i, j] = values[j]


@vectorised
def count_states(path: Indices, stride: int, size: int, counts: Floats) -> None:
    """Count by products of floats, which run in SIMD lanes where divisions of integers do not."""
    counts[0], per_stride, per_cycle = path.size, 1 / stride, 1 / (stride * size)
    for j in range(1, size):
        count = 0
        for t in range(path.size):
            count += np.floor((path[t] + 0.5) * per_stride) - size * np.floor((path[t] + 0.5) * per_cycle) == j
        counts[j] = count
        counts[0] -= count


@kernel
def draw_independent(rng: Generator, alpha: Floats, counts: Floats, size: int, P: Floats, first: Floats) -> None:
    """Draw p given the path, from Dirichlet(alpha + counts)."""
    draw_dirichlet(rng, alpha, counts, size, first)
    set_independent(first, size, P, first)
