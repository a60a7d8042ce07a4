"""MATLAB's arrays: at least two axes, in column order. Their shapes are always known."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.dmm.matlab.nodes import Refusal
from dmmpy.dmm.matlab.terms import Entry, Term

MOST_ENTRIES = 2_000_000
Shape = tuple[int, ...]


class Value:
    def __init__(self, entries: Any, is_logical: bool = False) -> None:
        array = np.asarray(entries)
        array = array if array.dtype == object else array.astype(float).astype(object)
        shape = trimmed((1,) * (2 - array.ndim) + array.shape)
        self.entries: Array = array.reshape(checked(shape))
        self.shape, self.size, self.is_logical = shape, array.size, is_logical

    @property
    def flat(self) -> list[Entry]:
        return self.entries.ravel(order="F").tolist()

    @property
    def is_vector(self) -> bool:
        return len(self.shape) == 2 and 1 in self.shape

    @property
    def is_known(self) -> bool:
        return not any(isinstance(entry, Term) for entry in self.entries.flat)

    def known(self, role: str) -> Floats:
        if not self.is_known:
            raise Refusal(f"{role} depends on theta, which is not translated")
        return self.entries.astype(float)

    def whole_numbers(self, role: str) -> list[int]:
        numbers = self.known(role).ravel(order="F")
        if not (abs(numbers) < 1e15).all() or (numbers % 1).any():
            raise Refusal(f"{role} must be a whole number")
        return numbers.astype(int).tolist()

    def whole(self, role: str) -> int:
        if self.size != 1:
            raise Refusal(f"{role} must be one number, and is {spelled(self.shape)}")
        return self.whole_numbers(role)[0]

    def matrix(self) -> Array:
        if len(self.shape) > 2:
            raise Refusal(f"this takes a matrix, and the array is {spelled(self.shape)}")
        return self.entries

    def padded(self, axes: int) -> Array:
        return self.entries.reshape(self.shape + (1,) * (axes - len(self.shape)))

    def rearranged(self, entries: Array) -> "Value":
        return Value(entries, self.is_logical)


def checked(shape: Sequence[int]) -> Shape:
    if math.prod(max(1, size) for size in shape) > MOST_ENTRIES or len(shape) > 8:
        raise Refusal(f"an array of {spelled(shape)} is past the limit of {MOST_ENTRIES:,} entries and 8 axes")
    return tuple(shape)


def trimmed(shape: Shape) -> Shape:
    """Past the second, a last axis of length one does not count."""
    return trimmed(shape[:-1]) if len(shape) > 2 and shape[-1] == 1 else shape


def long_axes(shape: Sequence[int]) -> list[int]:
    return [size for size in shape if size != 1]


def spelled(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape))


def filled(shape: Sequence[int], entry: Entry = 0.0) -> Array:
    return np.full(checked(shape), entry, dtype=object)


def from_columns(entries: Sequence[Entry] | Array, shape: Sequence[int]) -> Array:
    return np.array(entries, dtype=object).reshape(shape, order="F")


def each(function: Callable[..., Entry], *values: Value, is_logical: bool = False) -> Value:
    """Entry by entry. An axis of length one is repeated to suit."""
    arrays = [value.padded(max(len(other.shape) for other in values)) for value in values]
    try:
        checked(np.broadcast_shapes(*(array.shape for array in arrays)))
    except ValueError:
        raise Refusal(f"the sizes {' and '.join(spelled(value.shape) for value in values)} do not agree") from None
    return Value(np.frompyfunc(function, len(values), 1)(*arrays), is_logical)


def joined(values: Sequence[Value], axis: int) -> Value:
    """Concatenate arrays. [] is left out, and so is any other empty array that does not fit."""
    parts = [value for value in values if value.size] or [value for value in values if value.shape != (0, 0)][:1]
    if not parts:
        return Value(filled((0, 0)))
    checked([sum(part.size for part in parts), *[1] * axis])
    axes = max(axis + 1, *(len(part.shape) for part in parts))
    try:
        return Value(np.concatenate([part.padded(axes) for part in parts], axis), all(v.is_logical for v in values))
    except ValueError:
        raise Refusal(f"arrays of {' and '.join(spelled(part.shape) for part in parts[:6])} cannot be joined") from None
