"""The importance density of the marginal likelihood."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Flags, Floats
from dmmpy.regimes.processes import Process, column_slices
from dmmpy.regimes.symmetry import Symmetry

POWERS = np.linspace(0.1, 1.9, 19)


class Coordinates:
    """Between points of R^d and rows laid out like `par`, on the working scales. Further columns may follow."""

    def __init__(self, free: Flags, processes: Sequence[Process], rows: Floats) -> None:
        self.template, self.free = rows[0].copy(), np.flatnonzero(free)
        self.places = column_slices(processes, len(free))
        self.charts = [process.chart(rows[:, place]) for process, place in zip(processes, self.places, strict=True)]
        self.further = slice(self.places[-1].stop if processes else len(free), None)

    def points(self, rows: Floats) -> Floats:
        laws = (chart.points(rows[:, place]) for chart, place in zip(self.charts, self.places, strict=True))
        return np.hstack((rows[:, self.free], *laws, rows[:, self.further]))

    def rows(self, points: Floats) -> Floats:
        rows, sizes = np.tile(self.template, (len(points), 1)), [len(self.free), *(chart.size for chart in self.charts)]
        rows[:, self.free], *laws, rows[:, self.further] = np.split(points, np.cumsum(sizes), axis=1)
        for chart, place, law in zip(self.charts, self.places, laws, strict=True):
            rows[:, place] = chart.working(law)
        return rows


class SkewedT:
    """A multivariate t, after a power transform of each axis (Yeo and Johnson 2000) that takes its skew away."""

    def __init__(self, points: Floats) -> None:
        count, size = points.shape
        self.centre, self.scale, self.dof = points.mean(axis=0), points.std(axis=0), 20.0 + 2 * size
        standard, fits = (points - self.centre) / self.scale, []
        for power in POWERS:
            straight, log_slope = _straighten(standard, np.full(size, power))
            fits.append(log_slope.mean(axis=0) - np.log(straight.std(axis=0)))
        self.power = POWERS[np.argmax(fits, axis=0)]
        straight = _straighten(standard, self.power)[0]
        self.mean = straight.mean(axis=0)
        cov = (straight - self.mean).T @ (straight - self.mean) / count
        self.root = np.linalg.cholesky(cov + np.diag(np.diag(cov)) * size / count**1.5)
        self.inverse_root = np.linalg.inv(self.root)

    def draw(self, rng: Generator, count: int) -> Floats:
        spread = np.sqrt(self.dof / rng.chisquare(self.dof, (count, 1)))
        straight = self.mean + spread * rng.normal(size=(count, len(self.mean))) @ self.root.T
        power = np.where(straight >= 0, self.power, 2 - self.power)
        return self.centre + self.scale * np.sign(straight) * np.expm1(np.log1p(power * abs(straight)) / power)

    def log_density(self, points: Floats) -> Floats:
        straight, log_slope = _straighten((points - self.centre) / self.scale, self.power)
        size, dof = len(self.mean), self.dof
        squares = (((straight - self.mean) @ self.inverse_root.T) ** 2).sum(axis=1)
        constant = math.lgamma((dof + size) / 2) - math.lgamma(dof / 2) - size / 2 * math.log(dof * math.pi)
        constant -= np.log(np.diag(self.root) * self.scale).sum()
        return constant - (dof + size) / 2 * np.log1p(squares / dof) + log_slope.sum(axis=1)


def _straighten(values: Floats, power: Floats) -> tuple[Floats, Floats]:
    """The transform, and the logarithm of its slope. Below zero the power is p = 2 - power.

    sign(x) ((1 + |x|)^p - 1) / p
    """
    power, size = np.where(values >= 0, power, 2 - power), np.log1p(abs(values))
    return np.sign(values) * np.expm1(power * size) / power, (power - 1) * size


def log_balanced(density: SkewedT, coordinates: Coordinates, symmetries: Sequence[Symmetry], rows: Floats) -> Floats:
    """The mixture with one component for each labelling, equally weighted as Frühwirth-Schnatter (2001) requires."""
    if not symmetries:
        return density.log_density(coordinates.points(rows))
    symmetry, total = symmetries[0], np.full(len(rows), -np.inf)
    for order in itertools.permutations(range(symmetry.process.size)):
        sources = symmetry.permute_par(np.arange(rows.shape[1], dtype=float)[None], np.array([order]))[0].astype(int)
        total = np.logaddexp(total, log_balanced(density, coordinates, symmetries[1:], rows[:, sources]))
    return total - math.lgamma(symmetry.process.size + 1)
