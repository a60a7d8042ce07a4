"""Reading and assigning parts of an array, as MATLAB does. An index of None is a colon."""

import math
from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Ints
from dmmpy.dmm.matlab import terms
from dmmpy.dmm.matlab.nodes import Refusal
from dmmpy.dmm.matlab.values import Shape, Value, checked, each, filled, from_columns, long_axes, spelled

Indices = Sequence[Value | None]


def seen_by(shape: Shape, count: int) -> Shape:
    """Return a shape as so many indices see it. The last runs over all the axes that are left."""
    shape += (1,) * (count - len(shape))
    return (*shape[: count - 1], math.prod(shape[count - 1 :]))


def part_of(value: Value, indices: Indices) -> Value:
    if not indices:
        return value
    shape = seen_by(value.shape, len(indices))
    places = [_places(index, size) for index, size in zip(indices, shape, strict=True)]
    for along, size in zip(places, shape, strict=True):
        if along.max(initial=-1) >= size:
            raise Refusal(f"the index {along.max() + 1} is past the end of an array of {spelled(value.shape)}")
    checked([len(along) for along in places])
    part = value.entries.reshape(shape, order="F")[np.ix_(*places)]
    return value.rearranged(
        part if len(indices) > 1 else from_columns(part, _shape_by_one(value, indices[0], len(part)))
    )


def _shape_by_one(value: Value, index: Value | None, count: int) -> Shape:
    if index is None:
        return count, 1
    shape = index.shape
    if index.is_logical:
        shape = (count, count) if index.size == 1 else (1, count) if index.is_vector and shape[0] == 1 else (count, 1)
    if len(shape) == 2 and 1 in shape and value.size != 1 and sum(size != 1 for size in value.shape) == 1:
        return tuple(1 if size == 1 else count for size in value.shape)  # part of a vector lies as the vector does
    return shape


def with_part(value: Value, indices: Indices, part: Value) -> Value:
    """The array grows with zeros as far as the indices reach."""
    if not indices:
        raise Refusal("an assignment has empty brackets")
    if value.is_logical and value.size:  # it stays so in MATLAB, though not in Octave
        part = each(terms.condition, part, is_logical=True)
    shape = seen_by(value.shape, len(indices))
    places = [_places(index, size) for index, size in zip(indices, _colons(value, indices, part), strict=True)]
    counts = list(map(len, places))
    fits = counts == [part.size] or long_axes(counts) == long_axes(part.shape) or not (part.size or math.prod(counts))
    if part.size != 1 and not fits:
        raise Refusal(f"{spelled(part.shape)} values do not fit into {spelled(counts)} places")
    if not math.prod(checked(counts)):
        return value
    needed = tuple(max(size, int(along.max()) + 1) for size, along in zip(shape, places, strict=True))
    entries = filled(needed)
    if value.size:
        entries[tuple(map(slice, shape))] = value.entries.reshape(shape, order="F")
    entries[np.ix_(*places)] = part.flat[0] if part.size == 1 else from_columns(part.flat, counts)
    grown = value.shape if needed == shape else _grown(value, needed)
    return Value(entries.reshape(grown, order="F"), part.is_logical and (value.is_logical or not value.size))


def _colons(value: Value, indices: Indices, part: Value) -> Shape:
    """How far a colon reaches on each axis. In an array that is still [], as far as the part does."""
    if value.shape != (0, 0) or len(indices) == 1:
        return seen_by(value.shape, len(indices))
    long = [axis for axis, index in enumerate(indices) if index is None or index.size != 1]
    sizes = list(part.shape) if len(long) >= len(part.shape) else long_axes(part.shape)
    reach = dict(zip(long, sizes, strict=False))
    return tuple(reach.get(axis, 1) for axis in range(len(indices)))


def _grown(value: Value, needed: Shape) -> Shape:
    if len(needed) >= len(value.shape):
        return needed
    if len(needed) == 1 and (value.is_vector or value.shape == (0, 0)):
        return (1, *needed) if value.shape[0] == 1 or not value.size else (*needed, 1)
    raise Refusal(f"an array of {spelled(value.shape)} cannot grow by fewer indices than it has axes")


def _places(index: Value | None, size: int) -> Ints:
    if index is None:
        return np.arange(size)
    numbers = np.array(index.whole_numbers("an index"), dtype=np.int64)
    if index.is_logical:
        return np.flatnonzero(numbers)
    if numbers.min(initial=1) < 1:
        raise Refusal(f"indices begin at 1, and this one is {numbers.min()}")
    return numbers - 1
