"""The backward recursion, while the future holds noisy rows alone."""

import math
from typing import Any

import numpy as np

from dmmpy.arrays import Array
from dmmpy.jit.program import Program
from dmmpy.jit.symbols import Symbol, Term, equal, is_constant, sqrt, where
from dmmpy.statespace.filters.future import EXACT, NOISY
from dmmpy.statespace.filters.generated.algebra import Filter, Pattern, SystemAt
from dmmpy.statespace.filters.kalman import CANCELLED_VARIANCE

FAINT = 1e-280  # a precision that counts as none, since its reciprocal would soon overflow


def write_look_back(
    program: Program, pattern: Pattern, target: Any, path: Any, last: Symbol, stop: Symbol, future: Any
) -> Term:
    """Write `look_back`, from period `last` down to `stop`. The function returns the period that it got to."""
    n = pattern.size
    first = _Triangle(n)
    for row in noisy_rows(program, future.rows[last], n, last):
        first.absorb(row, 1.0)
    carried = [program.variable(term) for term in first.terms()]
    with program.loop(last, stop, -1) as t:
        system, rows = SystemAt(program, pattern, target.system, target.data, t, pattern.states_in(path[t])), []
        known = _Triangle.of(n, [variable.get() for variable in carried])
        for series, noiseless in enumerate(pattern.noiseless):
            h, value, noise = system.equation(series)
            seen = system.seen(series)
            row = np.append(h, where(seen, value, 0.0))
            if noiseless:
                rows.append((row, where(seen, noise, 1.0), seen))
            else:
                program.require(noise > 0, t)
                known.absorb(row, where(seen, 1 / noise, 0.0))
        for row, precision in zip(known.unit, known.precisions, strict=True):
            rows.append((row, 1 / where(precision > FAINT, precision, 1.0), precision > FAINT))
        earlier = _through_transition(program, system, rows, t)
        result = np.array(earlier.rows())
        program.require(abs(result.sum()) < math.inf, t)
        for k, j in np.ndindex(n, n + 1):
            future.rows[t - 1, EXACT, k, j], future.rows[t - 1, NOISY, k, j] = 0.0, result[k, j]
        for variable, term in zip(carried, earlier.terms(), strict=True):
            variable.set(term)
    return stop


def _through_transition(
    program: Program, system: SystemAt, rows: list[tuple[Array, Term, Term]], failed: Term
) -> "_Triangle":
    """Rows on x[t], each with its noise variance and whether it counts, become independent rows on x[t-1]."""
    a, F, R = (system.read(name) for name in "aFR")
    (n, nu), done = R.shape, list[tuple[Array, Array, Term]]()
    triangle, variances = _Triangle(n), np.array([1.0] * nu + [variance for _, variance, _ in rows], dtype=object)
    for index, (row, _, counts) in enumerate(rows):
        shocks = np.array([*(row[:n] @ R), *np.eye(len(rows))[index].tolist()], dtype=object)
        before, row = shocks * shocks @ variances, np.append(row[:n] @ F, row[n] - row[:n] @ a)
        for earlier_row, earlier_shocks, precision in done:
            overlap = shocks * earlier_shocks @ variances * precision
            row, shocks = row - earlier_row * overlap, shocks - earlier_shocks * overlap
        after = shocks * shocks @ variances
        program.require(after > CANCELLED_VARIANCE * before, failed)
        done.append((row, shocks, 0.0 if is_constant(after, 0) else where(counts, 1 / after, 0.0)))
        triangle.absorb(row, done[-1][2])
    return triangle


def noisy_rows(program: Program, rows: Any, n: int, failed: Term) -> Array:
    """The triangle (n, n + 1) of one period, which must have no exact row."""
    for k in range(n):
        program.require(equal(rows[EXACT, k, k], 0.0), failed)
    return np.array([[rows[NOISY, k, j] if j >= k else 0.0 for j in range(n + 1)] for k in range(n)], dtype=object)


def meet_future(moments: Filter, rows: Any) -> None:
    for row in noisy_rows(moments.program, rows, moments.size, moments.failed):
        moments.condition(row[:-1], row[-1], 1.0, False)
        moments.count_factor()


class _Triangle:
    """Rows with a unit diagonal and a precision each, which Givens rotations update without roots (Gentleman 1973)."""

    def __init__(self, n: int) -> None:
        self.unit: Array = np.eye(n, n + 1).astype(object)
        self.precisions: list[Term] = [0.0] * n

    @classmethod
    def of(cls, n: int, terms: list[Term]) -> "_Triangle":
        triangle = cls(n)
        triangle.precisions, triangle.unit[np.triu_indices(n, 1, n + 1)] = terms[:n], terms[n:]
        return triangle

    def terms(self) -> list[Term]:
        return [*self.precisions, *self.unit[np.triu_indices(len(self.unit), 1, len(self.unit) + 1)]]

    def absorb(self, row: Array, precision: Term) -> None:
        for k, before in enumerate(self.precisions):
            along, right = row[k], slice(k + 1, None)
            if is_constant(along, 0) or is_constant(precision, 0):
                continue
            after = before + precision * along * along
            used = after > FAINT
            scale = where(used, 1 / after, 0.0)
            cosine, sine = where(used, before * scale, 1.0), precision * along * scale
            rest = row - self.unit[k] * along if not is_constant(before, 0) else row
            self.unit[k, right] = self.unit[k, right] * cosine + row[right] * sine
            self.precisions[k], precision, row = where(used, after, 0.0), precision * cosine, rest

    def rows(self) -> list[Array]:
        """Scaled so that their noise has unit variance."""
        return [row * sqrt(precision) for row, precision in zip(self.unit, self.precisions, strict=True)]
