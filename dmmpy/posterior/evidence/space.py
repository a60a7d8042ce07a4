"""The parameters as rows: laid out like `par`, with theta and the processes on their working scales."""

from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.regimes.processes import Process, column_slices
from dmmpy.regimes.symmetry import Symmetry


class RowCoordinates:
    """A map between points of R^d and rows laid out like `par`, on the working scales. Further columns may follow."""

    def __init__(self, free: Flags, processes: Sequence[Process], rows: Floats) -> None:
        self.template, self.free = rows[0].copy(), np.flatnonzero(free)
        self.places = column_slices(processes, len(free))
        self.coordinates_by_process = [
            process.coordinates(rows[:, place]) for process, place in zip(processes, self.places, strict=True)
        ]
        self.further = slice(self.places[-1].stop if processes else len(free), None)

    def points(self, rows: Floats) -> Floats:
        psi = (
            coordinates.points(rows[:, place])
            for coordinates, place in zip(self.coordinates_by_process, self.places, strict=True)
        )
        return np.hstack((rows[:, self.free], *psi, rows[:, self.further]))

    def rows(self, points: Floats) -> Floats:
        rows, sizes = (
            np.tile(self.template, (len(points), 1)),
            [len(self.free), *(coordinates.size for coordinates in self.coordinates_by_process)],
        )
        rows[:, self.free], *psi, rows[:, self.further] = np.split(points, np.cumsum(sizes), axis=1)
        for coordinates, place, part in zip(self.coordinates_by_process, self.places, psi, strict=True):
            rows[:, place] = coordinates.working(part)
        return rows


class Space:
    """The space of theta and psi.

    `free` marks the columns of theta that vary. A row may end in further columns, such as missing observations.
    """

    def __init__(self, free: Flags, processes: Sequence[Process], symmetries: Sequence[Symmetry]) -> None:
        self.free, self.processes, self.symmetries = free, processes, symmetries
        self.moving: Flags = np.concatenate((free, *(process.free for process in self.processes)))
        self._placed = list(zip(self.processes, column_slices(self.processes, len(free)), strict=True))

    def coordinates(self, typical: Floats) -> RowCoordinates:
        return RowCoordinates(self.free, self.processes, typical[None])

    def rows(self, working: Floats, psi: Floats) -> Floats:
        rows = np.hstack((working, psi))
        for process, place in self._placed:
            rows[:, place] = process.to_working(rows[:, place])
        return rows

    def parts(self, rows: Floats) -> tuple[Floats, Floats]:
        """The inverse of `rows`. Further columns join theta."""
        psi = (process.from_working(rows[:, place]) for process, place in self._placed)
        working = np.hstack((rows[:, : len(self.free)], rows[:, len(self.moving) :]))
        return working, np.hstack((rows[:, :0], *psi))

    def log_prior(self, rows: Floats) -> Floats:
        """Return the log prior of the processes' parameters."""
        return sum((process.log_prior(rows[:, place]) for process, place in self._placed), np.zeros(len(rows)))

    def is_resolved(self, rows: Floats) -> Flags:
        """Whether a chain could hold each row as it is."""
        resolved = np.isfinite(rows).all(axis=1)
        for process, place in self._placed:
            resolved &= process.is_resolved(process.from_working(rows[:, place]))
        return np.asarray(resolved)
