"""The Kalman filter for many states, with the rows of the covariance in SIMD lanes.

Its code loops over blocks of four columns, so it grows with the entries of F and not with the square of the states.
Every series must have noise.
"""

from typing import Any

import numpy as np

from dmmpy.arrays import Array
from dmmpy.jit.program import Memory
from dmmpy.jit.rows import LANES
from dmmpy.jit.symbols import Symbol, Term, in_lanes, is_constant, transposed
from dmmpy.statespace.filters.generated.algebra import Filter, SystemAt, Update


class WideFilter(Filter):
    def _read_cov(self, cov: Any, lanes: int) -> None:
        self.width = -(-self.size // LANES) * LANES  # the columns past the last state are zero
        self._rows, self._turned = (self.program.array(self.width, self.width) for _ in range(2))
        self._spread = self.program.array(self.width)
        with self.program.loop(0, self.size) as i:
            self._rows[i, self.width - LANES] = in_lanes(self.program.builder, [0.0] * LANES)
            self._copy_row(cov[i], self._rows[i])

    def store_latest(self, moments: Any) -> None:
        for state, term in enumerate(self.mean()):
            moments.mean[state] = term
        with self.program.loop(0, self.size) as i:
            self._copy_row(self._rows[i], moments.cov[i])

    def _copy_row(self, source: Memory, target: Memory) -> None:
        for first in (min(first, self.size - LANES) for first in range(0, self.size, LANES)):
            target[first] = source.lanes(first, LANES)

    def predict(self, system: SystemAt) -> None:
        """cov = F (F cov)' + Q."""
        program, builder = self.program, self.program.builder
        with program.loop(0, self.width, LANES) as column:
            rows = [_combined(weights, self._rows, column) for weights in system.read("F")]
            rows += [0.0] * (self.width - self.size)
            for top in range(0, self.width, LANES):
                for k, vector in enumerate(transposed(rows[top : top + LANES], builder)):
                    self._turned[column + k, top] = vector
        with program.loop(0, self.width, LANES) as column:
            zero = in_lanes(builder, [0.0] * LANES)
            for i, weights in enumerate(system.read("F")):
                row = _combined(weights, self._turned, column)
                self._rows[i, column] = row if isinstance(row, Symbol) else zero
        Q = np.pad(system.read("Q"), ((0, 0), (0, self.width - self.size)))
        for i in range(self.size):
            for first in range(0, self.width, LANES):
                if not all(is_constant(term, 0) for term in Q[i, first : first + LANES]):
                    added = in_lanes(builder, Q[i, first : first + LANES].tolist())
                    self._rows[i, first] = self._rows[i].lanes(first, LANES) + added
        self.set_mean(system.read("a") + system.read("F") @ self.mean())

    def condition(self, h: Array, value: Term, noise: Term, noiseless: bool) -> tuple[Term, Update]:
        program, zero = self.program, in_lanes(self.program.builder, [0.0] * LANES)
        for first in range(0, self.width, LANES):
            row = _combined(h, self._rows, first)
            self._spread[first] = row if isinstance(row, Symbol) else zero
        spread = np.array([self._spread[i] for i in range(self.size)])
        projected = h @ spread
        program.require((noise > 0) & (projected >= 0), self.failed)
        precision = 1.0 / (projected + noise)
        with program.loop(0, self.width, LANES) as column:
            gains = self._spread.lanes(column, LANES) * precision
            for i in range(self.size):
                self._rows[i, column] = self._rows[i].lanes(column, LANES) - gains * self._spread[i]
        error, update = value - h @ self.mean(), Update(projected + noise, precision, spread * precision)
        self.move_mean(error, update)
        return error, update


def _combined(weights: Array, rows: Memory, column: Term) -> Term:
    """Return the weighted sum of the rows, in a block of columns. Pairs are added first, so that few adds wait."""
    terms = [weight * rows[i].lanes(column, LANES) for i, weight in enumerate(weights) if not is_constant(weight, 0)]
    while len(terms) > 1:
        terms = [*terms[2:], terms[0] + terms[1]]
    return terms[0] if terms else 0.0
