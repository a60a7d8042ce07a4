"""The passes over every period of every draw, which NumPy would make slower than the sampler."""

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import entry


@entry
def rename_regimes(regimes: Indices, names: Indices) -> None:
    """Replace each Z, from 1, by its draw's entry in `names` (draws, regimes)."""
    for row in range(regimes.shape[0]):
        for t in range(regimes.shape[1]):
            regimes[row, t] = names[row, regimes[row, t] - 1]


@entry
def count_visits(regimes: Indices, states: Indices, visits: Ints) -> None:
    """Add to `visits` (T, k) the state of one process, which `states` gives for each Z."""
    for row in range(regimes.shape[0]):
        for t in range(regimes.shape[1]):
            visits[t, states[regimes[row, t] - 1]] += 1


@entry
def sum_along_paths(regimes: Indices, states: Indices, values: Floats, sums: Floats) -> None:
    """Add to `sums` (T, 2 roles) the `values` (draws, k, 2 roles) of the state that each period is in."""
    for row in range(regimes.shape[0]):
        for t in range(regimes.shape[1]):
            own = values[row, states[regimes[row, t] - 1]]
            for column in range(own.size):
                sums[t, column] += own[column]


@entry
def sum_deviations(rows: Floats, origin: Floats, sums: Floats) -> None:
    """Add to `sums` (2, columns) the deviations from the origin, and their squares."""
    for row in range(rows.shape[0]):
        for column in range(origin.size):
            deviation = rows[row, column] - origin[column]
            sums[0, column] += deviation
            sums[1, column] += deviation * deviation
