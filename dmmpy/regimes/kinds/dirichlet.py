"""Rows of probabilities with Dirichlet priors, which independent and Markov processes are made of.

    p(row) is proportional to the product of row[j]^(alpha[j] - 1)

An alpha of zero puts its probability outside the support. That probability is exactly zero, and is never floored.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import special

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.scalars import exp, log
from dmmpy.priors.families import Beta
from dmmpy.regimes.kinds.rows import RowsProcess
from dmmpy.regimes.moves.overrelaxation import next_gamma
from dmmpy.regimes.processes import Coordinates, Marginal, Process

SMALLEST = 1e-100  # within the support a probability never underflows, which would close a path that is open


@dataclass(frozen=True)
class DirichletProcess(RowsProcess):
    """A process with Dirichlet rows.

    Its columns are the probabilities, row by row. Their working values are their logarithms.
    """

    dirichlet: Floats  # (rows, size): alpha

    @property
    def weights(self) -> Floats:
        return self.dirichlet

    @cached_property
    def free(self) -> Flags:
        allowed = self.dirichlet > 0
        return (allowed & (allowed.sum(axis=1, keepdims=True) > 1)).ravel()

    def describe(self) -> list[list[str]]:
        return [
            [origin, f"Dirichlet({', '.join(f'{a:g}' for a in row)})", "mean", *(f"{a / row.sum():.3f}" for a in row)]
            for origin, row in zip(self.row_titles, self.dirichlet, strict=True)
        ]

    def draw_prior(self, rng: Generator, count: int) -> Floats:
        values = np.zeros((count, self.dirichlet.size))
        for columns in self._supported_columns:
            values[:, columns] = rng.dirichlet(self.dirichlet.flat[columns], count)
        return values

    def marginals(self) -> list[Marginal]:
        """Return the marginal prior of each state's own column. An entry of a Dirichlet row is beta."""
        found, names = [], self.columns
        for column in self.own_columns[self.free[self.own_columns]].tolist():
            row, state = divmod(column, self.size)
            alpha = self.dirichlet[row]
            prior = Beta(names[column], alpha[state], alpha.sum() - alpha[state], low=0.0, high=1.0)
            found.append(Marginal(column, prior, row * self.size + np.delete(np.arange(self.size), state)))
        return found

    def held_to(self, shares: Floats, staying: float, periods: int) -> Process:
        rows = self.rows_holding(shares, staying)
        return replace(self, dirichlet=np.where(self.dirichlet > 0, 0.5 + 4 * periods * rows, 0.0))

    def to_working(self, values: Floats) -> Floats:
        return np.log(np.where(self.free, values, 1.0))

    def from_working(self, working: Floats) -> Floats:
        return np.where(self.dirichlet.ravel() > 0, np.maximum(np.exp(working), SMALLEST), 0.0)

    def is_resolved(self, values: Floats) -> Flags:
        return np.asarray((values[:, self.free] > 2 * SMALLEST).all(axis=1))  # also after a logarithm and back

    def coordinates(self, working: Floats) -> Coordinates:
        return LogRatios(self._supported_columns, working)

    def log_prior(self, working: Floats) -> Floats:
        """The Jacobian of the log ratios is the product of the row, so each exponent is alpha."""
        alpha = self.dirichlet.ravel()
        return working[:, alpha > 0] @ alpha[alpha > 0] - self._log_beta

    @cached_property
    def _log_beta(self) -> float:
        rows = [alpha[alpha > 0] for alpha in self.dirichlet]
        return sum(special.gammaln(alpha).sum() - special.gammaln(alpha.sum()) for alpha in rows)

    @cached_property
    def _supported_columns(self) -> list[Ints]:
        return [row * self.size + np.flatnonzero(alpha) for row, alpha in enumerate(self.dirichlet)]


class LogRatios:
    """Coordinates that give each row of probabilities as its log ratios to the one that is largest on average."""

    def __init__(self, rows: list[Ints], working: Floats) -> None:
        """`rows` lists the columns of each row of probabilities."""
        self.rows, self.base = rows, np.arange(working.shape[1])
        for columns in rows:
            self.base[columns] = columns[working[:, columns].mean(axis=0).argmax()]
        self.kept = self.base != np.arange(working.shape[1])
        self.size = int(self.kept.sum())

    def points(self, working: Floats) -> Floats:
        return (working - working[:, self.base])[:, self.kept]

    def working(self, points: Floats) -> Floats:
        working = np.zeros((len(points), len(self.kept)))
        working[:, self.kept] = points
        for columns in self.rows:
            working[:, columns] -= np.logaddexp.reduce(working[:, columns], axis=1, keepdims=True)
        return working


@inlined
def floored(chance: float, alpha: float) -> float:
    return max(chance, SMALLEST) if alpha > 0 else 0.0


@kernel
def draw_dirichlet(rng: Generator, alpha: Floats, counts: Floats, size: int, out: Floats) -> None:
    """Draw from Dirichlet(alpha + counts), as gammas over their sum.

    A gamma of small shape a underflows, so it is drawn in logs, as gamma(a + 1) U^(1 / a).
    """
    top = -math.inf
    for j in range(size):
        shape = alpha[j] + counts[j]
        if alpha[j] == 0:
            out[j] = -math.inf
        elif shape >= 1:
            out[j] = log(rng.standard_gamma(shape))
        else:
            out[j] = log(rng.standard_gamma(shape + 1)) + log(1 - rng.random()) / shape
        top = max(top, out[j])
    total = 0.0
    for j in range(size):
        out[j] = exp(out[j] - top)
        total += out[j]
    for j in range(size):
        out[j] = floored(out[j] / total, alpha[j])


@kernel
def relax_dirichlet(rng: Generator, alpha: Floats, counts: Floats, size: int, current: Floats, out: Floats) -> None:
    """Overrelax a Dirichlet row. The current row, times a fresh total, is a row of independent gammas."""
    shape = total = 0.0
    for j in range(size):
        shape += alpha[j] + counts[j]
    scale = rng.standard_gamma(shape)
    for j in range(size):
        out[j] = max(next_gamma(rng, alpha[j] + counts[j], scale * current[j], True), 1e-300) if alpha[j] > 0 else 0.0
        total += out[j]
    for j in range(size):
        out[j] = floored(out[j] / total, alpha[j])
