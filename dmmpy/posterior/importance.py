"""The space in which a density is fitted to draws, and that density under every labelling."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.posterior.mixture import Mixture
from dmmpy.regimes.processes import Process, column_slices
from dmmpy.regimes.symmetry import Symmetry

MOST_LABELLINGS = 720
MOST_NUMBERS = 100_000  # at a time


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


def labellings(symmetries: Sequence[Symmetry], width: int) -> Ints:
    """(labellings, width): under each, where the columns of a row come from. The first leaves it as it is."""
    sources = np.arange(width, dtype=float)[None]
    for symmetry in symmetries:
        orders = np.array(list(itertools.permutations(range(symmetry.process.size))))
        sources = symmetry.permute_par(np.repeat(sources, len(orders), axis=0), np.tile(orders, (len(sources), 1)))
    return sources.astype(np.int64)


def log_by_labelling(density: Mixture, coordinates: Coordinates, sources: Ints, rows: Floats) -> Floats:
    """(rows, labellings): the density of each row under each labelling."""
    logs, step = [], max(1, MOST_NUMBERS // sources.size)
    for first in range(0, len(rows), step):
        views = rows[first : first + step, sources].reshape(-1, rows.shape[1])
        logs.append(density.log_density(coordinates.points(views)))
    return np.concatenate(logs).reshape(len(rows), len(sources))


def log_balanced(density: Mixture, coordinates: Coordinates, sources: Ints, rows: Floats) -> Floats:
    """The mixture over all labellings, equally weighted as Frühwirth-Schnatter (2001) requires."""
    return np.logaddexp.reduce(log_by_labelling(density, coordinates, sources, rows), axis=1) - math.log(len(sources))
