"""The Kalman filter for a few moving states beside many still ones: random walks, such as coefficients.

F leaves the still states' covariance alone, so a period costs one pass over it, in SIMD lanes. That pass makes the last
observation's update, adds the variances of the shocks since, and finds the next observation's `spread`.
Every series must have noise.
"""

from typing import Any

import numpy as np

from dmmpy.arrays import Array
from dmmpy.jit.program import Program, Variable
from dmmpy.jit.rows import LANES
from dmmpy.jit.symbols import REAL, Symbol, Term, in_lanes, lane
from dmmpy.statespace.filters.generated.algebra import Filter, KnownGain, SystemAt, Update, assign, values_of


class StillFilter(Filter):
    """`Filter`'s own variables are those of the moving states. A row over the still ones is an array of blocks."""

    def __init__(self, program: Program, moments: Any, size: int, still: list[int]) -> None:
        self.still, self.moving = still, [i for i in range(size) if i not in still]
        self.blocks = -(-len(still) // LANES)
        super().__init__(program, _Part(moments, self.moving), len(self.moving))
        self._still_mean = self._variables([moments.mean[j] for j in still])
        self._cross = [self._variables([moments.cov[i, j] for j in still]) for i in self.moving]
        self._rows, self._spread = program.array(len(still), self.blocks * LANES), program.array(self.blocks * LANES)
        for k, i in enumerate(still):
            self._put(self._rows[k], self._row_of([moments.cov[i, j] for j in still]))
        # What the next pass is to do:  cov += diagonal(_added) - _spread _gain'
        self._gain, self._added = self._variables([]), self._variables([])
        self._put(self._spread, self._row_of([]))

    def store_latest(self, moments: Any) -> None:
        self._catch_up([0.0] * len(self.still))
        mean, cov, still_mean = self.mean(), self.cov(), self._terms(values_of(self._still_mean))
        for k, i in enumerate(self.moving):
            moments.mean[i] = mean[k]
            for j, term in zip(self.moving, cov[k], strict=True):
                moments.cov[i, j] = term
            for j, term in zip(self.still, self._terms(values_of(self._cross[k])), strict=True):
                moments.cov[i, j] = moments.cov[j, i] = term
        for k, i in enumerate(self.still):
            moments.mean[i] = still_mean[k]
            for place, j in enumerate(self.still):
                moments.cov[i, j] = self._rows[k, place]

    def predict(self, system: SystemAt) -> None:
        moving = self.moving
        F = np.array([[system.read("F", i, j) for j in moving] for i in moving], dtype=object).reshape(
            self.size, self.size
        )
        product, cross = F @ self.cov(), [values_of(row) for row in self._cross]
        cov = self.symmetric(lambda i, j: system.read("Q", moving[i], moving[j]) + product[i] @ F[j])
        self.set_cov(cov, [True] * self.size)
        self.set_mean(np.array([system.read("a", i) for i in moving], dtype=object) + F @ self.mean())
        for variables, weights in zip(self._cross, F, strict=True):
            assign(variables, np.sum([row * weight for row, weight in zip(cross, weights, strict=True)], axis=0))
        assign(self._added, values_of(self._added) + self._row_of([system.read("Q", j, j) for j in self.still]))

    def condition(self, h: Array, value: Term, noise: Term, noiseless: bool) -> tuple[Term, Update]:
        error, variance, spread, still_spread = self._project(h, value, noise)
        precision, gain = 1.0 / variance, np.empty(len(h), dtype=object)
        self._update(error, (spread, still_spread), (spread * precision, still_spread * precision))
        self.add_density(error, variance, precision)
        gain[self.moving], gain[self.still] = spread * precision, self._terms(still_spread * precision)
        return error, Update(variance, precision, gain)

    def take_gain(self, h: Array, value: Term, noise: Term, known: KnownGain) -> None:
        """cov -= spread gain' + gain (spread - variance gain)', of which the last is zero in a regular update."""
        error, variance, spread, still_spread = self._project(h, value, noise)
        with self.program.when(~known.is_diffuse, likely=True):
            precision = 1.0 / variance
            self._update(error, (spread, still_spread), (spread * precision, still_spread * precision))
            self.add_density(error, variance, precision)
        with self.program.when(known.is_diffuse, likely=False):
            gain, of_still = np.array([known.gain[i] for i in self.moving]), [known.gain[j] for j in self.still]
            still_gain = self._row_of(of_still)
            left, still_left, old = spread - gain * variance, still_spread - still_gain * variance, self.cov()
            self.set_cov(self.symmetric(lambda i, j: old[i, j] - gain[i] * left[j]), [True] * self.size)
            for variables, term in zip(self._cross, gain, strict=True):
                assign(variables, values_of(variables) - still_left * term)
            for k, term in enumerate(of_still):
                self._put(self._rows[k], self._take(self._rows[k]) - still_left * term)
            self._update(error, (spread, still_spread), (gain, still_gain))

    def _project(self, h: Array, value: Term, noise: Term) -> tuple[Term, Term, Array, Array]:
        """Return the error, its variance, and cov h for the moving states and for the still ones."""
        of_moving, of_still, cross = (
            h[self.moving],
            self._row_of(h[self.still]),
            [values_of(row) for row in self._cross],
        )
        among_still = self._catch_up(h[self.still])
        from_still = np.array([_total(row * of_still) for row in cross], dtype=object)
        spread = self.cov() @ of_moving + from_still
        projected = of_moving @ (spread + from_still) + _total(among_still * of_still)
        self.program.require((noise > 0) & (projected >= 0), self.failed)
        error = value - of_moving @ self.mean() - _total(values_of(self._still_mean) * of_still)
        still_spread = sum((row * weight for row, weight in zip(cross, of_moving, strict=True)), among_still)
        return error, projected + noise, spread, still_spread

    def _catch_up(self, weights: Any) -> Array:
        """Make the pass, and return the weighted sum of the rows."""
        gain, added, sums = values_of(self._gain), values_of(self._added), [np.zeros(self.blocks).astype(object)] * 2
        for k, weight in enumerate(weights):
            row = self._take(self._rows[k]) - gain * self._spread[k]
            row[k // LANES] += added[k // LANES] * in_lanes(self.program.builder, np.eye(LANES)[k % LANES].tolist())
            self._put(self._rows[k], row)
            sums[k % 2] = sums[k % 2] + row * weight  # two sums, which do not wait for each other
        for variables in (self._gain, self._added):
            assign(variables, np.zeros(self.blocks))
        total = sums[0] + sums[1]
        return total if isinstance(total[0], Symbol) else self._row_of([])

    def _update(self, error: Term, spreads: tuple[Array, Array], gains: tuple[Array, Array]) -> None:
        """mean += gain error,   cov -= spread gain'. The still states' part of the last is left to the next pass."""
        (spread, still_spread), (gain, still_gain), old = spreads, gains, self.cov()
        self.set_cov(self.symmetric(lambda i, j: old[i, j] - spread[i] * gain[j]), [True] * self.size)
        self.set_mean(self.mean() + gain * error)
        for variables, term in zip(self._cross, spread, strict=True):
            assign(variables, values_of(variables) - still_gain * term)
        assign(self._still_mean, values_of(self._still_mean) + still_gain * error)
        assign(self._gain, still_gain)
        self._put(self._spread, still_spread)

    def _row_of(self, terms: Any) -> Array:
        padded = [*terms, *[0.0] * (self.blocks * LANES - len(terms))]
        return np.array([in_lanes(self.program.builder, padded[k : k + LANES]) for k in range(0, len(padded), LANES)])

    def _terms(self, row: Array) -> list[Term]:
        return [lane(row[k // LANES], k % LANES) for k in range(len(self.still))]

    def _variables(self, terms: list[Term]) -> list[Variable]:
        return [self.program.variable(block, REAL, LANES) for block in self._row_of(terms)]

    def _take(self, memory: Any) -> Array:
        return np.array([memory.lanes(block * LANES, LANES) for block in range(self.blocks)])

    def _put(self, memory: Any, row: Array) -> None:
        for block, vector in enumerate(row):
            memory[block * LANES] = vector


class _Part:
    """The moments of some states."""

    def __init__(self, moments: Any, states: list[int]) -> None:
        self.mean = [moments.mean[i] for i in states]
        self.cov = {(k, place): moments.cov[i, j] for k, i in enumerate(states) for place, j in enumerate(states)}


def _total(row: Array) -> Term:
    summed = sum(row)
    if not isinstance(summed, Symbol):
        return summed
    return (lane(summed, 0) + lane(summed, 2)) + (lane(summed, 1) + lane(summed, 3))
