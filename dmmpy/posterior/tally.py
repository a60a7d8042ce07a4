"""What a summary needs of the draws, gathered batch by batch in bounded memory."""

from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.regimes.processes import Process, product_states
from dmmpy.sampling import Tables

MOST_DRAWS, MOST_NUMBERS = 100_000, 4_000_000  # of one chain's parameters
MOST_FORECAST_DRAWS = 10_000


class Thinned:
    """Every `stride`-th row of a stream of `total` rows, with the smallest stride that keeps at most `most`."""

    def __init__(self, total: int, most: int) -> None:
        self.stride, self.seen = -(-total // max(1, most)), 0
        self.pieces: list[Array] = []

    def add(self, rows: Array) -> None:
        if len(kept := rows[-self.seen % self.stride :: self.stride]):
            self.pieces.append(kept.copy())
        self.seen += len(rows)

    def rows(self) -> Array:
        self.pieces = [np.concatenate(self.pieces)]
        return self.pieces[0]


class Tally:
    """Of one chain."""

    def __init__(
        self, draws: int, parameters: int, processes: Sequence[Process], periods: int, forecast_columns: slice
    ) -> None:
        self.draws, self.forecast_columns = draws, forecast_columns
        self.par = Thinned(draws, min(MOST_DRAWS, max(5000, MOST_NUMBERS // max(1, parameters))))
        forecasts = max(1, forecast_columns.stop - forecast_columns.start)
        self.forecasts = Thinned(draws, min(MOST_FORECAST_DRAWS, MOST_NUMBERS // forecasts))
        self.states = product_states(processes)
        self.visits = [np.zeros((periods, process.size), dtype=np.int64) for process in processes]

    def add(self, tables: Tables) -> None:
        self.par.add(tables["par"])
        if "fst" in tables:
            self.forecasts.add(tables["fst"][:, self.forecast_columns])
        for p, visits in enumerate(self.visits):
            cells = self.states[tables["dis"] - 1, p] + np.arange(0, visits.size, visits.shape[1])
            visits += np.bincount(cells.ravel(), minlength=visits.size).reshape(visits.shape)

    def probabilities(self, process: int) -> Floats:
        """Of each state in each period: (T, states)."""
        return self.visits[process] / self.draws
