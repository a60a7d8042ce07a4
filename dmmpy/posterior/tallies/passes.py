"""The passes over every period of every draw, which NumPy would make slower than the sampler."""

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import entry
from dmmpy.regimes.codes import state_of


@entry
def rename_states(regimes: Indices, stride: int, names: Ints) -> None:
    """Replace one process's state in each Z, which counts from 1, by its draw's entry in `names` (draws, k)."""
    for row in range(regimes.shape[0]):
        for t in range(regimes.shape[1]):
            state = state_of(regimes[row, t] - 1, stride, names.shape[1])
            regimes[row, t] += stride * (names[row, state] - state)


@entry
def count_visits(regimes: Indices, strides: Ints, firsts: Ints, visits: Ints) -> None:
    """Add each process's state to `visits` (T, the states of all processes), in which its own begin at `firsts`."""
    for p in range(strides.size):
        for row in range(regimes.shape[0]):
            for t in range(regimes.shape[1]):
                visits[t, firsts[p] + state_of(regimes[row, t] - 1, strides[p], firsts[p + 1] - firsts[p])] += 1


@entry
def sum_along_paths(regimes: Indices, stride: int, values: Floats, sums: Floats) -> None:
    """Add to `sums` (T, 2 roles) the `values` (draws, k, 2 roles) of the state that each period is in."""
    for row in range(regimes.shape[0]):
        for t in range(regimes.shape[1]):
            terms = values[row, state_of(regimes[row, t] - 1, stride, values.shape[1])]
            for column in range(terms.size):
                sums[t, column] += terms[column]


@entry
def sum_deviations(rows: Floats, origin: Floats, sums: Floats) -> None:
    """Add to `sums` (2, columns) the deviations from the origin, and their squares."""
    for row in range(rows.shape[0]):
        for column in range(origin.size):
            deviation = rows[row, column] - origin[column]
            sums[0, column] += deviation
            sums[1, column] += deviation * deviation
