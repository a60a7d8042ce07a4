"""The parameters as rows: laid out like `par`, with theta and the processes on their working scales."""

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.family import Described
from dmmpy.posterior.importance import Coordinates
from dmmpy.regimes.processes import column_slices


class Space:
    def __init__(self, sampler: Described, free: Flags) -> None:
        self.free, self.processes, self.symmetries = free, sampler.processes, sampler.symmetries
        self.names = sampler.dimensions.parameters
        self.moving: Flags = np.concatenate((free, *(process.free for process in self.processes)))
        self._placed = list(zip(self.processes, column_slices(self.processes, len(free)), strict=True))

    def coordinates(self, typical: Floats) -> Coordinates:
        return Coordinates(self.free, self.processes, typical[None])

    def rows(self, working: Floats, laws: Floats) -> Floats:
        rows = np.hstack((working, laws))
        for process, place in self._placed:
            rows[:, place] = process.to_working(rows[:, place])
        return rows

    def parts(self, rows: Floats) -> tuple[Floats, Floats]:
        """The inverse of `rows`."""
        laws = (process.from_working(rows[:, place]) for process, place in self._placed)
        return rows[:, : len(self.free)], np.hstack((rows[:, :0], *laws))

    def log_prior(self, rows: Floats) -> Floats:
        """Of the processes."""
        return sum((process.log_prior(rows[:, place]) for process, place in self._placed), np.zeros(len(rows)))

    def is_resolved(self, rows: Floats) -> Flags:
        """Whether a chain could hold each row as it is."""
        resolved = np.isfinite(rows).all(axis=1)
        for process, place in self._placed:
            resolved &= process.is_resolved(process.from_working(rows[:, place]))
        return np.asarray(resolved)
