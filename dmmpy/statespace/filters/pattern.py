"""Which entries of the system matrices are 0, 1 or -1 for every theta, and which are the same in every regime.

The pattern is read off a few draws from the prior. `system.load` checks it for each theta, so a wrong guess costs
only speed.
"""

import enum
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from dmmpy.arrays import Array, Floats, Ints
from dmmpy.statespace.filters.system import RawSystem, System


class Varies(enum.Enum):
    WITH_THETA = "with theta alone"
    WITH_REGIME = "with the regime too"


Entry: TypeAlias = float | Varies


@dataclass(frozen=True)
class Pattern:
    """Of a `System`. The matrices are nested lists of entries."""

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
        rows = [*self.H, self.noise, *self.F, *self.Q]
        return not self.multiplied and not any(Varies.WITH_REGIME in row for row in rows)


def regularities(probed: list[Floats], stacks: Iterable[Floats]) -> tuple[Floats, Ints]:
    """`RawSystem.constant` and `same_as`, from values of its `flat`. `stacks` are its six matrices."""
    in_first_version, start = [], 0  # for each entry, its place in the first version of its matrix
    for stack in stacks:
        in_first_version.append(start + np.tile(np.arange(stack[0].size), len(stack)))
        start += stack.size
    first, own = np.concatenate(in_first_version), np.arange(start)
    flats = np.array([flat for flat in probed if np.isfinite(flat).all()])
    if not len(flats):
        return np.full(start, np.nan), own
    is_constant = (flats == flats[0]).all(axis=0) & np.isin(flats[0], (0, 1, -1))
    is_common = (flats == flats[:, first]).all(axis=0)
    return np.where(is_constant, flats[0], np.nan), np.where(is_common, first, own)


def pattern_of(raw: RawSystem, system: System) -> Pattern:
    """It follows `system.load`: shared shocks join the state, and the others' squares make the noise."""
    stacks = raw.c, raw.H, raw.G, raw.a, raw.F, raw.R
    constants = _shaped_like(stacks, raw.constant)
    c, H, G, a, F, R = map(_entries, constants, _shaped_like(stacks, raw.same_as))
    shared = system.place >= 0
    extra = int(shared.sum())
    R = np.vstack((R, np.eye(len(shared))[shared]))
    constant_G = constants[2]
    return Pattern(
        c=c.tolist(),
        H=np.hstack((H, G[:, shared])).tolist(),
        noise=[_inner_product(row, row) for row in G[:, ~shared]],
        a=a.tolist() + [0.0] * extra,
        F=[row + [0.0] * extra for row in F.tolist()] + [[0.0] * len(R)] * extra,
        R=R.tolist(),
        Q=[[_inner_product(row, other) for other in R] for row in R],
        noiseless=(constant_G[:, :, ~shared] == 0).all(axis=2).any(axis=0).tolist(),
        multiplied=system.multiplied.tolist(),
        regimes=len(raw.version),
    )


def _shaped_like(stacks: tuple[Floats, ...], flat: Array) -> list[Array]:
    pieces = np.split(flat, np.cumsum([stack.size for stack in stacks])[:-1])
    return [piece.reshape(stack.shape) for piece, stack in zip(pieces, stacks, strict=True)]


def _entries(constant: Floats, same_as: Ints) -> Array:
    """Of one matrix, from those of all its versions."""
    entries: Array = (constant[0] + 0.0).astype(object)  # the sum turns -0 into 0
    entries[np.isnan(constant[0])] = Varies.WITH_THETA
    entries[(same_as != same_as[0]).any(axis=0)] = Varies.WITH_REGIME
    return entries


def _inner_product(first: Array, second: Array) -> Entry:
    terms = [pair for pair in zip(first, second, strict=True) if 0 not in pair]
    for varies in (Varies.WITH_REGIME, Varies.WITH_THETA):
        if any(varies in pair for pair in terms):
            return varies
    return float(sum(left * right for left, right in terms))
