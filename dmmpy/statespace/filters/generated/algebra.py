"""One period of the Kalman filter on symbols. It follows `kalman.py` step by step."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Array
from dmmpy.jit.program import Program, Variable
from dmmpy.jit.rows import LANES
from dmmpy.jit.symbols import REAL, Symbol, Term, equal, every, in_lanes, is_constant, lane, where
from dmmpy.regimes.codes import strides_of
from dmmpy.statespace.filters.decays import decayed_symbol
from dmmpy.statespace.filters.filter_form import noiseless_series
from dmmpy.statespace.filters.kalman import CANCELLED_VARIANCE
from dmmpy.statespace.filters.structure import NO_FACTOR, ROOTS, Structure
from dmmpy.statespace.filters.system import Data, System

CHAINS = 4  # of additions in a long sum
FEWEST_WIDE, MOST_WIDE = 8, 128  # states. The covariances of more would not fit on the stack.
MOST_STILL, MOST_MOVING = 64, 7
FACTORS_A_CHECK = 3  # this many variances of 1e60 cannot overflow a volume of 1e100


class Update(NamedTuple):
    """What an observation does, whatever its value."""

    variance: Term
    precision: Term
    gain: Array


class KnownGain(NamedTuple):
    is_diffuse: Symbol
    gain: Any  # in memory


class Pattern(NamedTuple):
    """What generated code takes for granted of a model."""

    structure: Structure  # in the form of the filters
    noiseless: list[bool]  # by series: it has no noise of its own in some regime
    has_variances: bool  # each observation has one of its own
    keeps_updates: bool  # the filter writes them down

    @property
    def size(self) -> int:
        return len(self.structure.matrices["a"].slot)

    @property
    def is_wide(self) -> bool:
        """Whether the filter takes rows of the covariance in SIMD lanes."""
        return FEWEST_WIDE <= self.size <= MOST_WIDE and not any(self.noiseless)

    @property
    def still_states(self) -> list[int]:
        """The random walks that no other state has to do with, if they are most of a wide model. See `still.py`."""
        structure, others = self.structure, ~np.eye(self.size, dtype=bool)
        ties = (structure.nonzero("F") | structure.nonzero("Q")) & others
        stays = (
            (structure.constant[structure.matrices["F"].slot] == 1) & ~structure.switches("F") & ~structure.dated["F"]
        )
        is_still = stays.diagonal() & ~(ties.any(axis=0) | ties.any(axis=1) | structure.nonzero("a"))
        suits = LANES <= is_still.sum() <= MOST_STILL and (~is_still).sum() <= MOST_MOVING and not any(self.noiseless)
        return np.flatnonzero(is_still).tolist() if suits else []

    @property
    def can_settle(self) -> bool:
        """Whether the filter's covariance follows one recursion in all periods and regimes."""
        varies = (
            self.structure.switches(name).any() or self.structure.is_dated(name) for name in ("H", "noise", "F", "Q")
        )
        return not (self.has_variances or self.keeps_updates or any(varies))

    def states_in(self, regime: Term) -> list[Term]:
        """Return the state of each process. The first needs no remainder."""
        sizes = self.structure.sizes
        quotients = [regime // stride for stride in strides_of(sizes).tolist()]
        return [quotient % sizes[p] if p else quotient for p, quotient in enumerate(quotients)]


def pattern_of(system: System, data: Data, keeps_updates: bool = False) -> Pattern:
    has_variances = len(data.variance) > 0
    noiseless = [is_noiseless and not has_variances for is_noiseless in noiseless_series(system.structure)]
    return Pattern(system.structure, noiseless, has_variances, keeps_updates)


def values_of(variables: list[Variable]) -> Array:
    return np.array([variable.get() for variable in variables])


def assign(variables: list[Variable], terms: Array) -> None:
    for variable, term in zip(variables, terms, strict=True):
        variable.set(term)


class SystemAt:
    """The system at t, as `system_at` on symbols. An entry is read where it is first used, and a constant not at all.

    A process's state is one term, or a list of them for the lanes. Without `states`, the entries are those that the
    plain `system_at` has left.
    """

    multiplies_out = False  # whether all of `noise` and Q come from G and R, and not just what is dated

    def __init__(
        self, program: Program, pattern: Pattern, system: Any, data: Any, t: Term, states: list[Any] | None
    ) -> None:
        self.program, self.pattern, self.t, self.states = program, pattern, t, states
        self.system, self.data = system, data

    def read(self, name: str, *index: int) -> Term:
        """Return an entry of a matrix, or the array that `index` leaves of it."""
        slot, step, factor = self.pattern.structure.matrices[name].part(index)
        if slot.ndim:
            return np.array([self.read(name, *index, position) for position in range(len(slot))], dtype=object)
        structure = self.pattern.structure
        constant, is_dated = structure.constant[slot], structure.dated[name][index]
        is_known = not (step.any() or math.isnan(constant))
        if self.states is None and (is_dated or not is_known):
            return (self.system.F.values if name == "F" else getattr(self.system, name))[index]
        if name in ROOTS and (is_dated or self.multiplies_out):
            shocks = np.flatnonzero(structure.nonzero(ROOTS[name])[list(index)].all(axis=0)).tolist()
            rows = [[self.read(ROOTS[name], row, shock) for shock in shocks] for row in dict.fromkeys(index)]
            return sum((left * right for left, right in zip(rows[0], rows[-1], strict=True)), 0.0)
        moves = [(int(step[p]), self.states[p]) for p in np.flatnonzero(step)] if self.states else []
        value = float(constant) if is_known else self._value(int(slot), moves)
        value = value if factor == NO_FACTOR else value * self.data.z[self.t, int(factor)]
        for *_, shape, rate, angle, gap in (decay for decay in structure.decays if decay[:3] == (name, *index)):
            value = decayed_symbol(shape, value, self._stored(rate), self._stored(angle), self.data.z[self.t, gap])
        return value

    def _value(self, slot: int, moves: list[tuple[int, Any]]) -> Term:
        slot += sum(step * state for step, state in moves if not isinstance(state, list))
        by_lane = [[step * state for state in states] for step, states in moves if isinstance(states, list)]
        if not by_lane:
            return self._stored(slot)
        values = [self.system.sources.values[slot + sum(offsets)] for offsets in zip(*by_lane, strict=True)]
        return in_lanes(self.program.builder, values)

    def _stored(self, slot: Term) -> Term:
        return self.system.sources.values[slot]

    def equation(self, series: int) -> tuple[Array, Term, Term]:
        """Return the h, value and variance of the observation value = h x + noise."""
        c, variance = self.read("c", series), self.read("noise", series)
        terms = [factor * self.data.z[self.t, j] for j, factor in enumerate(c) if not is_constant(factor, 0)]
        intercept = sum(sum(terms[first::CHAINS]) for first in range(CHAINS))  # which the processor runs side by side
        if self.pattern.has_variances:
            variance += self.data.variance[self.t, series]
        return self.read("H", series), self.data.y[self.t, series] - intercept, variance

    def seen(self, series: int) -> Symbol:
        return equal(self.data.y[self.t, series], self.data.y[self.t, series])


class Filter:
    """The state's moments and the density so far, in variables.

    `failed` is what the function returns if a step is not regular."""

    def __init__(self, program: Program, moments: Any, size: int, lanes: int = 0, failed: Term = 0) -> None:
        self.program, self.size, self.failed, self.factors = program, size, failed, 0
        self._mean = [program.variable(moments.mean[i], REAL, lanes) for i in range(size)]
        self._read_cov(moments.cov, lanes)
        self.squares, self.volume = program.variable(0.0, REAL, lanes), program.variable(1.0, REAL, lanes)
        self.log_volume = self.squares  # takes what `volume` cannot hold

    def _read_cov(self, cov: Any, lanes: int) -> None:
        self.lower = [(i, j) for i in range(self.size) for j in range(i + 1)]
        self._cov = {at: self.program.variable(cov[at], REAL, lanes) for at in self.lower}

    def store_latest(self, moments: Any) -> None:
        self.store(moments, self.mean(), self.cov())

    def mean(self) -> Array:
        return values_of(self._mean)

    def cov(self) -> Array:
        return self.symmetric(lambda i, j: self._cov[i, j].get())

    def set_mean(self, mean: Array) -> None:
        assign(self._mean, mean)

    def set_cov(self, cov: Array, kept: list[Term]) -> None:
        """The states that are not `kept` are known exactly, and what is left of their variance is rounding."""
        for (i, j), variable in self._cov.items():
            variable.set(where(kept[i] & kept[j], cov[i, j], 0.0))

    def store(self, moments: Any, mean: Array, cov: Array, which: Term = 0) -> None:
        """Put one lane of these moments in a record."""
        for i in range(self.size):
            moments.mean[i] = lane(mean[i], which)
        for i, j in self.lower:
            moments.cov[i, j] = moments.cov[j, i] = lane(cov[i, j], which)

    def symmetric(self, entry: Callable[[int, int], Term]) -> Array:
        matrix = np.empty((self.size, self.size), dtype=object)
        for i, j in self.lower:
            matrix[i, j] = matrix[j, i] = entry(i, j)
        return matrix

    def predict(self, system: SystemAt) -> None:
        old, F = self.cov(), system.read("F")
        product, kept = F @ old, [True] * self.size
        cov = self.symmetric(lambda i, j: system.read("Q", i, j) + product[i] @ F[j])
        for i, row in enumerate(F):
            is_sum = sum(not is_constant(entry, 0) for entry in row) > 1  # only a sum can cancel
            if is_sum and any(system.pattern.noiseless):
                kept[i] = cov[i, i] > CANCELLED_VARIANCE * (row * row @ old.diagonal())
        self.set_mean(system.read("a") + F @ self.mean())
        self.set_cov(cov, kept)

    def observe(self, system: SystemAt, note: Callable[[int, Term, Update], None] | None = None) -> None:
        """Update on a period's observations.

        `note` is told the series, the error and the update of each that is not missing.
        """
        for series, noiseless in enumerate(system.pattern.noiseless):
            with self.program.when(system.seen(series), likely=True):
                outcome = self.condition(*system.equation(series), noiseless)
                if note:
                    note(series, *outcome)
            self.count_factor(last=series + 1 == len(system.pattern.noiseless))

    def condition(self, h: Array, value: Term, noise: Term, noiseless: bool) -> tuple[Term, Update]:
        """Update on value = h x + noise, and return the error in predicting it."""
        old, kept = self.cov(), [True] * self.size
        spread, error = old @ h, value - h @ self.mean()
        projected = h @ spread
        regular = (noise > 0) & (projected >= 0)
        if noiseless:
            regular |= projected > CANCELLED_VARIANCE * (h * h @ old.diagonal())
        self.program.require(regular, self.failed)
        variance = projected + noise
        precision = 0.0 if is_constant(variance, 0) else 1.0 / variance
        update = Update(variance, precision, spread * precision)
        cov = self.symmetric(lambda i, j: old[i, j] - update.gain[i] * spread[j])
        if self.size == 1 and not noiseless:  # the same, but the next period waits for one division alone
            cov = old * noise / variance
        if noiseless:
            for i, removed in enumerate(update.gain * spread):
                kept[i] = (noise > 0) | (cov[i, i] > CANCELLED_VARIANCE * removed)
        self.set_cov(cov, kept)
        self.move_mean(error, update)
        return error, update

    def take_gain(self, h: Array, value: Term, noise: Term, known: KnownGain) -> None:
        """Do `condition` for a series with noise, or else `diffuse_update` with the gain that is known for it."""
        with self.program.when(~known.is_diffuse, likely=True):
            self.condition(h, value, noise, False)
        with self.program.when(known.is_diffuse, likely=False):
            old, gain = self.cov(), np.array([known.gain[i] for i in range(self.size)])
            spread = old @ h
            left = spread - gain * (h @ spread + noise)
            self.set_cov(
                self.symmetric(lambda i, j: old[i, j] - spread[i] * gain[j] - gain[i] * left[j]), [True] * self.size
            )
            self.set_mean(self.mean() + gain * (value - h @ self.mean()))

    def move_mean(self, error: Term, update: Update) -> None:
        self.set_mean(self.mean() + update.gain * error)
        self.add_density(error, update.variance, update.precision)

    def add_density(self, error: Term, variance: Term, precision: Term) -> None:
        self.squares.set(self.squares.get() + error * precision * error)
        self.volume.set(self.volume.get() * (2 * math.pi * variance))

    def count_factor(self, last: bool = False) -> None:
        self.factors += 1
        if last or self.factors == FACTORS_A_CHECK:
            self.keep_in_range()

    def keep_in_range(self) -> None:
        volume, self.factors = self.volume.get(), 0
        with self.program.when(~every((volume > 1e-100) & (volume < 1e100)), likely=False):
            self.program.require(volume > 1e-290, self.failed)
            self.log_volume.set(self.log_volume.get() + volume.intrinsic("log"))
            self.volume.set(1.0)

    def density(self) -> tuple[Symbol, Symbol]:
        if self.factors:
            self.keep_in_range()
        self.program.require(abs(self.squares.get()) < math.inf, self.failed)
        return self.squares.get(), self.volume.get()
