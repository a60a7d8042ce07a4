"""What a summary needs of the draws, gathered batch by batch in bounded memory."""

from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.regimes.processes import product_states
from dmmpy.sampling import Sampler, Tables

MOST_DRAWS, MOST_NUMBERS = 100_000, 4_000_000  # of one chain's parameters
MOST_FORECAST_DRAWS, MOST_PATH_CELLS = 10_000, 4_000_000


class Thinned:
    """Every `stride`-th row of a stream. The stride doubles whenever more than `most` rows would be kept."""

    def __init__(self, most: int) -> None:
        self.most, self.stride, self.seen = max(1, most), 1, 0
        self.pieces: list[Array] = []

    def add(self, rows: Array) -> None:
        if len(kept := rows[-self.seen % self.stride :: self.stride]):
            self.pieces.append(kept.copy())
        self.seen += len(rows)
        while self.seen > self.most * self.stride:
            self.pieces, self.stride = [self.rows()[::2].copy()], 2 * self.stride

    def rows(self) -> Array:
        if len(self.pieces) > 1:
            self.pieces = [np.concatenate(self.pieces)]
        return self.pieces[0]


class Moments:
    """Of each column of a stream. Rows are added in turn, so the sums do not depend on the batches."""

    def __init__(self) -> None:
        self.seen, self.sums = 0, np.zeros((3, 0))  # the first row; the sums of deviations from it, and of squares

    def add(self, rows: Floats) -> None:
        if not self.seen:
            self.sums = np.vstack((rows[0], np.zeros((2, rows.shape[1]))))
        self.seen += len(rows)
        deviations = rows - self.sums[0]
        for total, terms in zip(self.sums[1:], (deviations.copy(), deviations**2), strict=True):
            terms[0] += total
            total[:] = np.cumsum(terms, axis=0, out=terms)[-1]

    def mean_and_variance(self) -> Floats:
        shift = self.sums[1] / self.seen
        return np.array([self.sums[0] + shift, np.maximum(self.sums[2] / self.seen - shift**2, 0)])


def mean_and_sd(chains: Sequence[Moments]) -> Floats:
    """(columns, 2), over chains of equal length."""
    means, variances = np.stack([moments.mean_and_variance() for moments in chains], axis=1)
    return np.column_stack((means.mean(axis=0), np.sqrt(variances.mean(axis=0) + means.var(axis=0))))


class Tally:
    """Of one chain. With `paths`, it keeps some draws of the regimes too."""

    def __init__(self, sampler: Sampler, periods: int, forecast_columns: slice, paths: bool) -> None:
        self.symmetries, self.periods, self.forecast_columns = sampler.symmetries, periods, forecast_columns
        parameters, forecasts = len(sampler.columns("par")), forecast_columns.stop - forecast_columns.start
        self.par = Thinned(min(MOST_DRAWS, max(5000, MOST_NUMBERS // max(1, parameters))))
        self.forecasts = Thinned(min(MOST_FORECAST_DRAWS, MOST_NUMBERS // max(1, forecasts)))
        self.paths = Thinned(min(self.par.most, max(256, MOST_PATH_CELLS // periods))) if paths else None
        self.states = product_states(sampler.processes)
        self.visits = [np.zeros((periods, process.size), dtype=np.int64) for process in sampler.processes]
        self.latent = Moments()
        self.varying = {role: Moments() for symmetry in self.symmetries for role in symmetry.roles}

    def add(self, tables: Tables) -> None:
        self.par.add(tables["par"])
        if "fst" in tables:
            self.forecasts.add(tables["fst"][:, self.forecast_columns])
        if "unb" in tables:
            self.latent.add(tables["unb"])
        if self.paths:
            self.paths.add(tables["dis"].astype(np.uint16))
        for p, visits in enumerate(self.visits):
            cells = self.states[tables["dis"] - 1, p] + np.arange(0, visits.size, visits.shape[1])
            visits += np.bincount(cells.ravel(), minlength=visits.size).reshape(visits.shape)
        for symmetry in self.symmetries:
            states = symmetry.states(tables["dis"])
            for role, columns in symmetry.roles.items():
                self.varying[role].add(np.take_along_axis(tables["par"][:, columns], states, axis=1))

    def probabilities(self, process: int) -> Floats:
        """Of each state in each period: (T, states)."""
        return self.visits[process] / self.par.seen

    def halves(self) -> tuple[Floats, tuple[Floats, Array | None]]:
        """The first half of the draws of `par`, and draws from the second half with their paths."""
        par, paths = self.par.rows(), self.paths.rows() if self.paths else None
        late = par[:: self.paths.stride // self.par.stride] if self.paths else par
        half = (len(late) + 1) // 2
        return par[: len(par) // 2], (late[half:], None if paths is None else paths[half:])
