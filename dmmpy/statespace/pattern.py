"""Which entries of the system matrices are 0, 1 or -1 for every theta, and which are the same in every regime.

The pattern is read off a few draws from the prior. `system.load` checks it for each theta, so a wrong guess costs
only speed.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmmpy.arrays import Array, Floats, Ints
from dmmpy.statespace.system import Seam, System

COMMON, SWITCHING = "common", "switching"  # an entry that varies with theta alone; one that varies by regime too


@dataclass(frozen=True)
class Pattern:
    """Of a `System`. The matrices are nested lists, in which an entry is a number, COMMON or SWITCHING."""

    c: list[Any]
    H: list[Any]
    noise: list[Any]
    a: list[Any]
    F: list[Any]
    R: list[Any]
    Q: list[Any]
    noiseless: list[bool]  # by series: it has no noise of its own in some regime
    multiplied: list[list[int]]
    regimes: int

    @property
    def can_settle(self) -> bool:
        """Whether the filter's covariance follows one recursion in all periods and regimes."""
        return not self.multiplied and SWITCHING not in str((self.H, self.noise, self.F, self.Q))


def regularities(probed: list[Floats], sizes: list[int], versions: list[int]) -> tuple[Floats, Ints]:
    """`Seam.constant` and `Seam.twin`, from values of `Seam.flat`, and each matrix's size and number of versions."""
    flats = np.array([flat for flat in probed if np.isfinite(flat).all()] or [np.full(sum(sizes), np.nan)])
    constant = np.where((flats == flats[0]).all(axis=0) & np.isin(flats[0], (0, 1, -1)), flats[0], np.nan)
    own = np.arange(sum(sizes))
    pieces = zip(np.split(own, np.cumsum(sizes)[:-1]), versions, strict=True)
    first = np.concatenate([np.tile(piece[: len(piece) // count], count) for piece, count in pieces])
    return constant, np.where((flats == flats[:, first]).all(axis=0), first, own)


def pattern_of(seam: Seam, system: System) -> Pattern:
    """Here a common entry is coded as NaN, and a switching one as infinity."""
    shapes = [matrix.shape for matrix in (seam.c, seam.H, seam.G, seam.a, seam.F, seam.R)]
    cuts = np.cumsum([math.prod(shape) for shape in shapes])[:-1]
    constants, twins = (
        [piece.reshape(shape) for piece, shape in zip(np.split(flat, cuts), shapes, strict=True)]
        for flat in (seam.constant, seam.twin)
    )
    c, H, G, a, F, R = (np.where((t == t[0]).all(axis=0), k[0], np.inf) for k, t in zip(constants, twins, strict=True))
    shared = system.place >= 0
    extra, private = int(shared.sum()), G[:, ~shared]
    R = np.vstack((R, np.eye(len(shared))[shared]))
    matrices = c, np.hstack((H, G[:, shared])), _inner(private, private), np.pad(a, (0, extra)), np.pad(F, (0, extra))
    noiseless = (constants[2][:, :, ~shared] == 0).all(axis=2).any(axis=0)
    named = map(_named, (*matrices, R, _inner(R[:, None], R[None])))
    return Pattern(*named, noiseless.tolist(), system.multiplied.tolist(), len(seam.version))  # type: ignore[arg-type, call-arg]


def _inner(first: Floats, second: Floats) -> Floats:
    """The code of the inner products along the last axis."""
    counts = (first != 0) & (second != 0)
    with np.errstate(invalid="ignore"):
        total = np.where(counts, first * second, 0.0).sum(axis=-1)
    return np.where((counts & (np.isinf(first) | np.isinf(second))).any(axis=-1), np.inf, total)


def _named(codes: Floats) -> list[Any]:
    named: Array = (codes + 0.0).astype(object)
    named[np.isnan(codes)], named[np.isinf(codes)] = COMMON, SWITCHING
    return named.tolist()
