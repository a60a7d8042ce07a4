"""The variables of one call of a MATLAB function, each mirrored in a variable of the plugin."""

from collections.abc import Mapping

from dmmpy.arrays import Ints
from dmmpy.dmm.matlab.nodes import Refusal
from dmmpy.dmm.matlab.terms import Term
from dmmpy.dmm.matlab.values import Shape, Value
from dmmpy.dmm.matlab.writing import Storage, Writer, natural_places


class Scope:
    """A variable has a storage for each shape that it takes, since Numba wants one type a name.

    `layouts` has the places of those that are not stored in the natural way, by name and shape.
    """

    def __init__(self, writer: Writer, layouts: Mapping[tuple[str, Shape], Ints]) -> None:
        self.writer, self.layouts = writer, layouts
        self.values: dict[str, Value | None] = {}  # None if its shape, or its very existence, depends on theta
        self.storages: dict[tuple[str, Shape], Storage] = {}

    def get(self, name: str) -> Value:
        if (value := self.values[name]) is None:
            raise Refusal(f"the size of {name} depends on theta; give it its full size before the `if` that sets it")
        return value

    def storage(self, name: str, shape: Shape) -> Storage:
        if (name, shape) not in self.storages:
            places = self.layouts.get((name, shape), natural_places(shape))
            self.storages[name, shape] = Storage(self.writer.new_name(name), places)
        return self.storages[name, shape]

    def set(self, name: str, value: Value) -> None:
        self.values[name] = self.writer.store(self.storage(name, value.shape), value)

    def change(self, name: str, value: Value) -> None:
        """Set it by assigning only the entries that differ."""
        before = self.values.get(name)
        if before is None or before.shape != value.shape:
            self.set(name, value)
            return
        storage, entries = self.storage(name, value.shape), value.flat
        changed = {place: entries[place] for place in _differences(before, value)}
        self.writer.update(storage, changed)
        self.values[name] = storage.holding(value, (place for place in changed if isinstance(changed[place], Term)))

    def merge(self, other: Mapping[str, Value | None]) -> None:
        """Merge with the values after the other branch of an `if` that depends on theta.

        What differs is no longer known.
        """
        for name in dict.fromkeys((*self.values, *other)):
            mine, theirs = self.values.get(name), other.get(name)
            if mine is None or theirs is None or (mine.shape, mine.is_logical) != (theirs.shape, theirs.is_logical):
                self.values[name] = None
            elif mine is not theirs:
                self.values[name] = self.storage(name, mine.shape).holding(mine, _differences(mine, theirs))


def _differences(one: Value, other: Value) -> list[int]:
    return (one.entries != other.entries).ravel(order="F").nonzero()[0].tolist()
