"""Where each entry of the system matrices comes from, in any regime and period.

A design writes a vector of values for each theta. An entry of a matrix is one of them, picked by the states of the
processes that the entry depends on, and perhaps multiplied by a column of z:

    entry at t = values[slot + sum over p of step[p] S[t, p]] * z[t, factor]

So a process adds values only to the entries that it switches, and no matrix is stored for each regime.
In continuous time a few entries are other functions of z: see `decays.py`.
"""

import functools
import hashlib
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Array, Flags, Floats, Ints
from dmmpy.jit.records import PythonOnly
from dmmpy.regimes.codes import all_states, regimes_over, with_state
from dmmpy.statespace.filters.decays import Decay

MATRICES = ("c", "H", "G", "a", "F", "R")
ROOTS = {"noise": "G", "Q": "R"}  # the filters' further matrices, each that one times its transpose
NO_FACTOR = -1
FOLDED = (0, 1, -1)  # generated code leaves out products with these. Other constants would only multiply its variants.


class Entries(NamedTuple):
    """The entries of one matrix. Each array has its shape, and `step` a last axis for the processes."""

    slot: Ints
    step: Ints
    factor: Ints

    def part(self, index: Any) -> "Entries":
        return Entries(*(array[index] for array in self))

    def processes(self) -> tuple[int, ...]:
        """Return the processes that switch any of the entries."""
        return tuple(np.flatnonzero(self.step.any(axis=tuple(range(self.step.ndim - 1)))).tolist())


def entries_at(slot: int, shape: tuple[int, ...], processes: int) -> Entries:
    """Return entries that all take the value in one slot."""
    return Entries(np.full(shape, slot), np.zeros((*shape, processes), dtype=np.int64), np.full(shape, NO_FACTOR))


@dataclass(frozen=True, eq=False, repr=False)
class Structure(PythonOnly):
    sizes: tuple[int, ...]  # of the processes
    matrices: Mapping[str, Entries]
    constant: Floats  # by slot: its value if that is among FOLDED for every theta, else NaN
    same_as: Ints | None = None  # by slot, if all this was guessed from probes: the slot that it is expected to equal
    decays: tuple[Decay, ...] = ()

    def __repr__(self) -> str:
        return self._digest

    @functools.cached_property
    def _digest(self) -> str:
        arrays = [
            *(array for entries in self.matrices.values() for array in entries),
            np.nan_to_num(self.constant, nan=2),
        ]
        described = repr((self.sizes, self.decays, [array.shape for array in arrays])).encode()
        return hashlib.sha256(described + b"".join(array.tobytes() for array in arrays)).hexdigest()

    def slots(self, matrix: str, regimes: Array, index: Any = ()) -> Ints:
        """Return the slots of a matrix, or of a part of it, in each of these regimes, along a first axis."""
        slot, step, _ = self.matrices[matrix].part(index)
        return slot + np.inner(all_states(self.sizes, regimes), step)

    def factors(self, matrix: str, z: Floats) -> Floats:
        """Return what multiplies each entry of a matrix, given z (..., nz)."""
        return np.concatenate((z, np.ones((*z.shape[:-1], 1))), axis=-1)[..., self.matrices[matrix].factor]

    def switches(self, matrix: str) -> Flags:
        return np.asarray(self.matrices[matrix].step.any(axis=-1))

    def is_dated(self, matrix: str) -> bool:
        return bool(self.dated[matrix].any())

    @functools.cached_property
    def dated(self) -> dict[str, Flags]:
        """By matrix, the entries that change with z."""
        dated = {name: self.matrices[name].factor != NO_FACTOR for name in MATRICES}
        for decay in self.decays:
            dated[decay.matrix][decay.row, decay.column] = True
        pairs = (dated["R"] * 1.0) @ self.nonzero("R").T > 0
        return dated | {"noise": np.asarray(dated["G"].any(axis=1)), "Q": pairs | pairs.T}

    def nonzero(self, matrix: str) -> Flags:
        """Mark the entries that are not zero for every theta and in every regime."""
        return (self.constant[self.matrices[matrix].slot] != 0) | self.switches(matrix)

    def versions(self, processes: Collection[int]) -> Ints:
        """Return a regime for each combination of the states of these processes."""
        return regimes_over(self.sizes, processes)

    @functools.cached_property
    def covering_regimes(self) -> Ints:
        """Regimes among which every entry, and every shock's pair of columns of G and R, takes each of its values."""
        depends = {name: self.matrices[name].step > 0 for name in MATRICES}
        masks = [mask for name in MATRICES for mask in depends[name][self.switches(name)]]
        masks += list(np.vstack((depends["G"], depends["R"])).sum(axis=0))
        combinations = {tuple(np.flatnonzero(mask).tolist()) for mask in masks}
        return np.unique(np.concatenate([self.versions(processes) for processes in combinations | {()}]))

    def shared_shocks(self) -> Flags:
        """Mark the shocks that reach two series, or a series and a state."""
        series_reached = self.nonzero("G").sum(axis=0)
        return (series_reached > 1) | ((series_reached > 0) & self.nonzero("R").any(axis=0))


def with_room(design: Structure, zero: int, n: int, nz: int) -> dict[str, Entries]:
    """Return copies of the matrices with room for n states and nz regressors, whose entries have the slot `zero`."""
    ny, nu = design.matrices["G"].slot.shape
    shapes = {"c": (ny, nz), "H": (ny, n), "G": (ny, nu), "a": (n,), "F": (n, n), "R": (n, nu)}
    matrices = {name: entries_at(zero, shapes[name], len(design.sizes)) for name in MATRICES}
    for name in MATRICES:
        for padded, given in zip(matrices[name], design.matrices[name], strict=True):
            padded[tuple(map(slice, given.shape))] = given
    return matrices


def constants_among(values: Floats) -> Floats:
    """Return `Structure.constant` from some values (any, slots), in which NaN stands for what varies."""
    is_constant = (values == values[0]).all(axis=0) & np.isin(values[0], FOLDED)
    return np.where(is_constant, values[0] + 0.0, np.nan)  # the sum turns -0 into 0


def dense_structure(
    sizes: tuple[int, ...], shapes: Mapping[str, tuple[int, ...]], switching: Mapping[str, list[int]]
) -> Structure:
    """Return the structure of whole matrices in a row, each with a leading axis for each process that switches it."""
    matrices, first = {}, 0
    for name, shape in shapes.items():
        entries, size = entries_at(first, shape, len(sizes)), math.prod(shape)
        entries.slot[...] += np.arange(size).reshape(shape)
        for p in reversed(switching[name]):
            entries.step[..., p], size = size * (sizes[p] > 1), size * sizes[p]
        matrices[name], first = entries, first + size
    return Structure(sizes, matrices, np.full(first, np.nan))


def narrowed(dense: Structure, probed: list[Floats]) -> Structure:
    """Guess from some values which entries are constant, and which do not depend on a process that might switch them.

    `system.load` checks the guess at each theta.
    """
    values = np.array([flat for flat in probed if np.isfinite(flat).all()] or [np.zeros(len(dense.constant))])
    matrices, same_as = {}, np.arange(len(dense.constant))
    for name, entries in dense.matrices.items():
        regimes, step = dense.versions(entries.processes()), entries.step.copy()
        slots = dense.slots(name, regimes)
        for p in entries.processes():
            in_first_state = dense.slots(name, with_state(dense.sizes, p, regimes, 0))
            step[..., p] *= (values[:, slots] != values[:, in_first_state]).any(axis=(0, 1))
        matrices[name] = entries._replace(step=step)
        same_as[slots] = Structure(dense.sizes, matrices, dense.constant).slots(name, regimes)
    return Structure(dense.sizes, matrices, constants_among(values), same_as)
