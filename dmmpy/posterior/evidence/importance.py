"""A density that was fitted to draws under one labelling, and its mean over all of them."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.posterior.evidence.mixture import Mixture, best_mixture
from dmmpy.posterior.evidence.space import RowCoordinates, Space
from dmmpy.posterior.labels import aligner
from dmmpy.regimes.symmetry import Symmetry

MOST_LABELLINGS = 720
NEAREST, NEAREST_IF_WIDE, WIDE = 8, 2, 100  # with this many columns, labellings lie far apart and each is costly
MOST_ROWS = 500  # at a time


def count_labellings(symmetries: Sequence[Symmetry]) -> int:
    return math.prod(math.factorial(symmetry.size) for symmetry in symmetries)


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
            orders = np.array(list(itertools.permutations(range(symmetry.size))))
            sources = symmetry.permute_par(np.repeat(sources, len(orders), axis=0), np.tile(orders, (len(sources), 1)))
        self.sources: Ints = sources.astype(np.int64)  # (labellings, columns); the first leaves a row as it is
        places, moved = self.sources.argsort(axis=1).T, (self.sources != self.sources[0]).any(axis=0) & (variance > 0)
        # Measured from a value that all labellings share, so that a large level loses no digits.
        self.origin = mean[self.sources].mean(axis=0)
        self.precisions = (moved / np.where(moved, variance, 1.0))[places]
        self.means = (mean - self.origin)[places]

    def nearest(self, rows: Floats) -> Ints:
        """Return the nearest labellings (rows, some), by the sum over the columns of (value - mean)^2 / variance."""
        some = NEAREST if rows.shape[1] < WIDE else NEAREST_IF_WIDE
        if len(self.sources) <= some:
            return np.tile(np.arange(len(self.sources)), (len(rows), 1))
        values = rows - self.origin
        distances = values**2 @ self.precisions - 2 * values @ (self.means * self.precisions)
        return distances.argpartition(some, axis=1)[:, :some].astype(np.int64)

    def log_densities(self, density: Mixture, coordinates: RowCoordinates, rows: Floats) -> tuple[Ints, Floats]:
        """Return each row's nearest labellings, and log q of the row under each."""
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


class Importance:
    """The importance density q of a marginal likelihood, fitted to these rows of a `Space`.

    With too many labellings to sum over, the region of each has its own component alone.
    """

    def __init__(self, rng: Generator, space: Space, rows: Floats) -> None:
        self.aligned, self.count = aligner(space.symmetries, rows), count_labellings(space.symmetries)
        self.fitted = self.aligned(rows)
        self.coordinates = RowCoordinates(space.free, space.processes, self.fitted)
        points = self.coordinates.points(self.fitted)
        self.mixture = best_mixture(rng, points, dof=20.0 + 2 * points.shape[1])
        few = self.count <= MOST_LABELLINGS
        self.labellings = Labellings(space.symmetries, moments_of(self.fitted)) if few else None

    def log_density(self, rows: Floats) -> tuple[Floats, Flags]:
        """log q, and whether each row may stand as a draw from the mixture. If not, it has no weight."""
        if self.labellings is None:
            relabelled = self.aligned(rows)
            log_q, allowed = (
                self.mixture.log_density(self.coordinates.points(relabelled)),
                (relabelled == rows).all(axis=1),
            )
        else:
            nearest, logs = self.labellings.log_densities(self.mixture, self.coordinates, rows)
            log_q, allowed = np.logaddexp.reduce(logs, axis=1), (nearest == 0).any(axis=1)
        return log_q - math.log(self.count), np.asarray(allowed)

    def as_drawn(self, rng: Generator, rows: Floats) -> Floats:
        """The rows as points of the mixture, each under a labelling that is drawn by its share in q."""
        if self.labellings is None:
            return self.coordinates.points(self.aligned(rows))
        nearest, logs = self.labellings.log_densities(self.mixture, self.coordinates, rows)
        chosen = nearest[np.arange(len(rows)), np.argmax(logs + rng.gumbel(size=logs.shape), axis=1)]
        return self.coordinates.points(np.take_along_axis(rows, self.labellings.sources[chosen], axis=1))
