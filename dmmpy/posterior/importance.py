"""The space in which a density is fitted to draws, and that density under every labelling."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.posterior.mixture import Mixture
from dmmpy.regimes.processes import Process, column_slices
from dmmpy.regimes.symmetry import Symmetry

MOST_LABELLINGS, NEAREST = 720, 8
MOST_ROWS = 500  # at a time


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


def count_labellings(symmetries: Sequence[Symmetry]) -> int:
    return math.prod(math.factorial(symmetry.process.size) for symmetry in symmetries)


class Labellings:
    """A density q that was fitted to one labelling of exchangeable states, summed over the others.

    That is Frühwirth-Schnatter's (2001) balanced mixture. Of many labellings only a row's nearest count. They are the
    same however the row is labelled, so all stays exact if a draw from q is refused when it is not among its nearest.
    `moments` (2, columns) are the means and variances of rows under the one labelling.
    """

    def __init__(self, symmetries: Sequence[Symmetry], moments: Floats) -> None:
        mean, variance = moments
        sources = np.arange(len(mean), dtype=float)[None]
        for symmetry in symmetries:
            orders = np.array(list(itertools.permutations(range(symmetry.process.size))))
            sources = symmetry.permute_par(np.repeat(sources, len(orders), axis=0), np.tile(orders, (len(sources), 1)))
        self.sources: Ints = sources.astype(np.int64)  # (labellings, columns); the first leaves a row as it is
        places, moved = self.sources.argsort(axis=1).T, (self.sources != self.sources[0]).any(axis=0) & (variance > 0)
        # Measured from a value that all labellings share, so that a large level loses no digits.
        self.origin = mean[self.sources].mean(axis=0)
        self.precisions = (moved / np.where(moved, variance, 1.0))[places]
        self.means = (mean - self.origin)[places]

    def nearest(self, rows: Floats) -> Ints:
        """(rows, some) labellings, by the sum over the columns of (value - mean)^2 / variance."""
        if len(self.sources) <= NEAREST:
            return np.tile(np.arange(len(self.sources)), (len(rows), 1))
        values = rows - self.origin
        distances = values**2 @ self.precisions - 2 * values @ (self.means * self.precisions)
        return distances.argpartition(NEAREST, axis=1)[:, :NEAREST].astype(np.int64)

    def log_densities(self, density: Mixture, coordinates: Coordinates, rows: Floats) -> tuple[Ints, Floats]:
        """Each row's nearest labellings, and log q of the row under each."""
        nearest, logs = [], []
        for part in np.array_split(rows, 1 + len(rows) // MOST_ROWS):
            nearest.append(self.nearest(part))
            views = np.take_along_axis(part[:, None], self.sources[nearest[-1]], axis=2)
            logs.append(
                density.log_density(coordinates.points(views.reshape(-1, part.shape[1]))).reshape(len(part), -1)
            )
        return np.concatenate(nearest), np.concatenate(logs)


def moments_of(rows: Floats) -> Floats:
    return np.array([rows.mean(axis=0), rows.var(axis=0)])
