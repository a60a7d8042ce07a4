"""Each entry of a design as a formula in the parameters, found by trying values. So it serves Fortran too.

Recognised are products of powers, like sqrt(delta Ve), waves, like rho cos(2 pi/period), sums, like 1 - phi, and
roots of sums. The rest is f(a, b).
"""

import itertools

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError
from dmmpy.statespace.design.function import Design

NUDGE, TRIALS, MOST_ADDED = 0.01, 8, 5
INSTEAD_OF_ZERO = 0.37


class Formulas:
    def __init__(self, design: Design) -> None:
        self.design, self.names = design, [prior.name for prior in design.model.priors]
        usable = [theta for theta, flat in zip(design.probes, design.probed, strict=True) if np.isfinite(flat).all()]
        self.theta = (usable or design.probes)[0].copy()
        self.values = self._at(self.theta)
        for column in np.flatnonzero(self.theta == 0).tolist():  # a zero would hide what it multiplies
            moved = np.where(np.arange(len(self.theta)) == column, INSTEAD_OF_ZERO, self.theta)
            if np.isfinite(values := self._at(moved)).all():
                self.theta, self.values = moved, values

        self.powers: dict[int, dict[int, float]] = {}  # by entry and parameter: d log entry / d log parameter
        movable = np.zeros(len(self.theta), dtype=bool)
        for column in range(len(self.theta)):
            nudged = self._at(self.theta * np.where(np.arange(len(self.theta)) == column, 1 - NUDGE, 1))
            movable[column] = np.isfinite(nudged).all()
            with np.errstate(all="ignore"):
                for entry in np.flatnonzero((nudged != self.values) & movable[column]).tolist():
                    power = np.log(nudged[entry] / self.values[entry]) / np.log(1 - NUDGE)
                    self.powers.setdefault(entry, {})[column] = power
        shrunk = np.random.default_rng(0).uniform(0, 20 * NUDGE, (TRIALS, len(self.theta)))
        self.trials = self.theta * (1 - shrunk * movable)
        self.tried = np.array([self._at(theta) for theta in self.trials])

    def _at(self, theta: Floats) -> Floats:
        try:
            return self.design.fill(theta).copy()
        except InputError:
            return np.full(len(self.design.flat), np.nan)

    def of(self, entry: int) -> str:
        """Return the formula of the value in this slot, or nothing for a zero."""
        if entry not in self.powers:
            return f"{self.values[entry]:.6g}" if self.values[entry] else ""
        columns, tried = list(self.powers[entry]), self.tried[:, entry]
        if product := self._product(tried, self.powers[entry]) or self._wave(tried, self.powers[entry]):
            return product
        if total := self._sum(columns, tried):
            return f"({total})"
        if (tried > 0).all() and (total := self._sum(columns, tried**2)):
            return f"sqrt({total})"
        return f"f({', '.join(self.names[column] for column in columns)})"

    def _product(self, values: Floats, powers: dict[int, float]) -> str:
        powers = {column: float(np.round(2 * power) / 2) for column, power in powers.items()}
        with np.errstate(all="ignore"):
            numbers = values / np.prod([self.trials[:, column] ** power for column, power in powers.items()], axis=0)
        if not (all(powers.values()) and np.isfinite(numbers).all() and np.allclose(numbers, numbers[0], 1e-9, 0)):
            return ""
        roots = [self.names[column] for column, power in powers.items() if power == 0.5]
        words = [self.names[c] + ("" if p == 1 else f"^{p:g}") for c, p in powers.items() if p != 0.5]
        return times(f"{numbers[0]:.6g}", " ".join(words + [f"sqrt({' '.join(roots)})"] * bool(roots)))

    def _wave(self, values: Floats, powers: dict[int, float]) -> str:
        for column, wave in itertools.product(powers, (np.cos, np.sin)):
            others = {other: power for other, power in powers.items() if other != column}
            with np.errstate(all="ignore"):
                if factor := self._product(values / wave(2 * np.pi / self.trials[:, column]), others):
                    return times(factor, f"{wave.__name__}(2 pi/{self.names[column]})")
        return ""

    def _sum(self, columns: list[int], values: Floats) -> str:
        if len(columns) > MOST_ADDED or not np.isfinite(values).all():
            return ""
        terms = np.column_stack((np.ones(TRIALS), self.trials[:, columns]))
        sizes = np.maximum(abs(terms).max(axis=0), 1e-300)
        weights = np.linalg.lstsq(terms / sizes, values)[0]
        if not np.allclose(terms / sizes @ weights, values, rtol=1e-11, atol=0):
            return ""
        weights[abs(weights) < 1e-9 * abs(values).max()] = 0
        names = ["", *(self.names[column] for column in columns)]
        return added([times(f"{w:.6g}", name) for w, name in zip(weights / sizes, names, strict=True) if w])


def times(factor: str, name: str) -> str:
    if not name:
        return factor
    return {"1": name, "-1": f"-{name}"}.get(factor, f"{factor} {name}")


def added(terms: list[str]) -> str:
    later = (f" - {term[1:]}" if term.startswith("-") else f" + {term}" for term in terms[1:])
    return "".join([*terms[:1], *later]) or "0"
