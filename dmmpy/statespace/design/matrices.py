"""The system matrices by joint regime.

A matrix has a leading axis for each process that switches it, in the order of the processes. `RawSystem` has those
axes flattened into one, of the matrix's versions.
"""

from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Array, Floats, Indices, Ints
from dmmpy.regimes.processes import Process, product_states, switching
from dmmpy.statespace.filters.system import RawSystem
from dmmpy.statespace.model import StateSpaceModel

MATRICES = ("c", "H", "G", "a", "F", "R")


def plain_shapes(model: StateSpaceModel) -> dict[str, tuple[int, ...]]:
    """In one regime."""
    ny, nz, nx, nu = model.y.shape[1], model.z.shape[1], model.nx, model.nu
    return {"c": (ny, nz), "H": (ny, nx), "G": (ny, nu), "a": (nx,), "F": (nx, nx), "R": (nx, nu)}


def leading_axes(processes: Sequence[Process], matrix: str) -> tuple[int, ...]:
    return tuple(process.size for process in switching(processes, matrix))


def versions(processes: Sequence[Process]) -> Indices:
    """(regimes, 6): the version of each matrix that each regime uses."""
    states = product_states(processes)
    version = np.zeros((len(states), len(MATRICES)), dtype=np.uint16)
    for m, matrix in enumerate(MATRICES):
        for p, process in enumerate(processes):
            if matrix in process.switches:
                version[:, m] = version[:, m] * process.size + states[:, p]
    return version


def by_regime(raw: RawSystem, matrix: str, regimes: Array | slice = slice(None)) -> Floats:
    """The matrix in each of these regimes, which count from 0, along a first axis."""
    return getattr(raw, matrix)[raw.version[regimes, MATRICES.index(matrix)]]


def places_by_regime(raw: RawSystem, matrix: str) -> Ints:
    """Like `by_regime`, with each entry's place in `raw.flat`."""
    first, stack = sum(getattr(raw, name).size for name in MATRICES[: MATRICES.index(matrix)]), getattr(raw, matrix)
    return first + np.arange(stack.size).reshape(stack.shape)[raw.version[:, MATRICES.index(matrix)]]
