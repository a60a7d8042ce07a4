"""The lines of the Python plugin, and the variables that hold MATLAB's arrays there."""

import builtins
import itertools
import keyword
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Array, Ints
from dmmpy.dmm.matlab.nodes import Refusal
from dmmpy.dmm.matlab.terms import Entry, Term, code_of
from dmmpy.dmm.matlab.values import Shape, Value, from_columns

MOST_LINES, WIDTH = 50_000, 100
MOST_OPERATIONS = 10_000_000  # on single entries in Python: a few seconds
RESERVED = {*keyword.kwlist, *dir(builtins), "np", "math", "design", "theta"} - set("CHGAFR")


class Line(NamedTuple):
    code: str
    source: int  # the line of the MATLAB file
    depth: int
    sets: str = ""  # the variable, without whose use the line is idle


class Storage(NamedTuple):
    """A Python variable. `places` has its shape, and for each entry the place in MATLAB's array, in column order."""

    name: str
    places: Ints

    def references(self, wanted: Iterable[int]) -> dict[int, str]:
        """Return Python for each wanted element, by its place."""
        order, wanted = np.argsort(self.places, axis=None), list(wanted)
        if not self.places.ndim:
            return dict.fromkeys(wanted, self.name)
        indices = np.transpose(np.unravel_index(order[wanted], self.places.shape)).tolist()
        return {
            place: f"{self.name}[{', '.join(map(str, index))}]" for place, index in zip(wanted, indices, strict=True)
        }

    def holding(self, value: Value, unknown: Iterable[int] | None = None) -> Value:
        """The value, with references to this variable in the `unknown` places: by default, where it has terms."""
        entries = value.flat
        if unknown is None:
            unknown = (place for place, entry in enumerate(entries) if isinstance(entry, Term))
        for place, reference in self.references(unknown).items():
            entries[place] = Term(reference)
        return value.rearranged(from_columns(entries, value.shape))


def natural_places(shape: Shape) -> Ints:
    """A number is a float and a vector has one axis. The pages of an array come first, as a plugin's regimes do."""
    places = np.arange(np.prod(shape)).reshape(shape, order="F")
    if len(shape) == 2:
        return places.squeeze() if 1 in shape else places
    return np.moveaxis(places, -1, 0)


class Writer:
    def __init__(self) -> None:
        self.lines: list[Line] = []
        self.names = set(RESERVED)
        self.source = self.depth = self.operations = 0

    def spend(self, operations: int) -> None:
        """Count work before it is done. Small arrays can ask for much of it, as in a long `conv`."""
        self.operations += operations
        if self.operations > MOST_OPERATIONS:
            raise Refusal(f"the design is past the limit of {MOST_OPERATIONS:,} operations on entries")

    def write(self, code: str, sets: str = "") -> None:
        if len(self.lines) >= MOST_LINES:
            raise Refusal(f"with its loops written out, the design is past the limit of {MOST_LINES:,} lines")
        self.lines.append(Line(code, self.source, self.depth, sets))

    def new_name(self, stem: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9_]", "_", stem) + "_" * (stem in RESERVED)
        names = itertools.chain([stem], (f"{stem}_{count}" for count in itertools.count(2)))
        self.names.add(name := next(name for name in names if name not in self.names))
        return name

    def store(self, storage: Storage, value: Value) -> Value:
        """Assign the whole variable."""
        entries = np.array(value.flat, dtype=object)[storage.places.ravel()].reshape(storage.places.shape)
        if whole := _in_one_piece(entries):
            self.write(f"{storage.name} = {whole}", storage.name)
        elif any(storage.name in names_in(entry.code) for entry in entries.flat if isinstance(entry, Term)):
            kept = Storage(self.new_name("new"), storage.places)
            self.store(kept, value)
            self.write(f"{storage.name} = {kept.name}.copy()", storage.name)
        else:
            self.write(f"{storage.name} = np.zeros({_shape(entries)})", storage.name)
            self.update(storage, {place: entry for place, entry in enumerate(value.flat) if entry != 0.0})
        return storage.holding(value)

    def update(self, storage: Storage, entries: dict[int, Entry]) -> None:
        """Assign these places, all at once if they are worked out from the variable itself."""
        targets, codes = list(storage.references(entries).values()), list(map(code_of, entries.values()))
        if len(targets) > 1 and any(storage.name in names_in(code) for code in codes):
            targets, codes = [", ".join(targets)], [", ".join(codes)]
        for target, code in zip(targets, codes, strict=True):
            self.write(f"{target} = {code}", storage.name)

    def named(self, value: Value, stem: str = "part") -> Value:
        """Held in a variable of its own."""
        return value if value.is_known else self.store(Storage(self.new_name(stem), natural_places(value.shape)), value)

    def computed(self, template: str, shape: Shape, *matrices: Value) -> Value:
        """Write a call of NumPy's. The template has {} for each matrix, and gives one of this shape or a number."""
        arguments = [self._as_matrix("operand", matrix.shape) for matrix in matrices]
        for storage, matrix in zip(arguments, matrices, strict=True):
            self.store(storage, matrix)
        result = self._as_matrix("result", shape) if shape else Storage(self.new_name("result"), np.array(0))
        self.write(f"{result.name} = {template.format(*(argument.name for argument in arguments))}", result.name)
        return result.holding(Value(np.zeros(shape)), range(result.places.size))

    def _as_matrix(self, stem: str, shape: Shape) -> Storage:
        return Storage(self.new_name(stem), np.arange(np.prod(shape)).reshape(shape, order="F"))

    def needed(self) -> list[Line]:
        """Return the lines without those that set what nothing reads, such as the counter of a loop."""
        reads: dict[str, set[str]] = {}
        for line in (line for line in self.lines if not line.code.startswith("#")):
            reads.setdefault(line.sets, set()).update(names_in(line.code))
        waiting, live = [""], {""}
        for name in waiting:
            waiting += (fresh := reads.get(name, set()) - live)
            live |= fresh
        return _without_empty_blocks([line for line in self.lines if line.sets in live])


def names_in(code: str) -> set[str]:
    return set(re.findall(r"(?<![\w.])[A-Za-z_]\w*", code))


def _in_one_piece(entries: Array) -> str:
    """Empty if that would take more than a line."""
    if not entries.ndim:
        return code_of(entries.item())
    first = entries.flat[0] if entries.size else 0.0
    if isinstance(first, float) and (entries == first).all():
        maker = {0.0: "np.zeros({})", 1.0: "np.ones({})"}.get(first, f"np.full({{}}, {code_of(first)})")
        return maker.format(_shape(entries))
    if entries.ndim == 2 and np.array_equal(entries, np.eye(len(entries))):
        return f"np.eye({len(entries)})"
    return literal if entries.size < WIDTH and len(literal := f"np.array({_nested(entries)})") <= WIDTH else ""


def _nested(entries: Array) -> str:
    return f"[{', '.join(map(_nested if entries.ndim > 1 else code_of, entries))}]"


def _shape(entries: Array) -> str:
    return str(entries.shape if entries.ndim > 1 else len(entries))


def _without_empty_blocks(lines: Sequence[Line]) -> list[Line]:
    """An `else` with nothing in it goes, and an `if` gets a `pass`."""
    kept: list[Line] = []
    depth_below = 0  # of the next line of code
    for line in reversed(lines):
        if line.code.startswith("#"):
            kept.append(line)
            continue
        if line.code.endswith(":") and depth_below <= line.depth:
            if line.code == "else:":
                continue
            kept.append(Line("pass", line.source, line.depth + 1))
        kept.append(line)
        depth_below = line.depth
    return kept[::-1]
