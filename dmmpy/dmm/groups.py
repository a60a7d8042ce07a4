"""One group of a namelist, read as Fortran reads it into DMM's arrays.

Users' files are not standard namelists: they have prose between the groups, bare words, and several values after
one subscript. Hence this small reader in place of a general one.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from dmmpy.errors import InputError, suggestion, warn

MOST_VALUES = 10_000_000
TOKEN = re.compile(
    r"""(?P<comment>!.*) | (?P<end>[&$]end\b | /) | (?P<next>[&$]\w*) | (?P<comma>[,;])
    | (?P<name>[a-z]\w*) \s* (?:\((?P<subscripts>[-+\d\s,:]*)\))? \s* =
    | (?:(?P<count>\d{1,9})\*)? (?:'(?P<single>(?:[^']|''){0,999})' | "(?P<double>(?:[^"]|""){0,999})"
        | (?P<bare>[^\s,;!&/]+) | (?(count)|(?!)))""",
    re.IGNORECASE | re.VERBOSE,
)
BARE_PATH = re.compile(r"[ \t]*((?:[^\s,!&/'\"]|/(?=[\w.]))+)")  # its slashes do not end the group
Shape = tuple[int, ...]


class Cell(NamedTuple):
    text: str
    line: int


class _Statement(NamedTuple):
    key: str
    subscripts: str | None
    line: int
    values: list[Cell | None]  # None leaves an element as it is


class Group:
    """One group of a namelist. `shapes` has each key's declared shape. Elements count from 1, by row and column."""

    def __init__(self, path: Path, name: str, text: str, shapes: Mapping[str, Shape]) -> None:
        self.path, self.name, self.shapes = path, name, shapes
        start = _start_of(name, text, shapes)
        self.line = text.count("\n", 0, start) + 1 if start else 0
        self.cells: dict[str, dict[tuple[int, int], Cell]] = {key: {} for key in shapes}
        for statement in self._statements(text, start) if start else ():
            self._assign(statement)

    def _statements(self, text: str, position: int) -> list[_Statement]:
        statements, line, total, awaits_value = list[_Statement](), self.line, 0, False
        while (token := TOKEN.search(text, position)) and not token["next"]:
            line += text.count("\n", position, token.start())
            position = token.end()
            if token["end"]:
                return statements
            if token["name"]:
                if (key := token["name"].lower()) not in self.shapes:
                    raise self.fault(f"&{self.name} has no key '{token['name']}'. {suggestion(key, self.shapes)}", line)
                statements.append(_Statement(key, token["subscripts"], line, []))
                awaits_value = True
                if key == "dllname" and (path := BARE_PATH.match(text, position)):
                    statements[-1].values.append(Cell(path[1], line))
                    position, awaits_value = path.end(), False
            elif token["comma"]:
                if awaits_value and statements:
                    statements[-1].values.append(None)
                awaits_value = True
            elif not token["comment"]:
                count, awaits_value = int(token["count"] or 1), False
                total += count
                if not statements or total > MOST_VALUES:
                    raise self.fault(
                        f"'{token[0]:.30}' belongs to no key, or is past {MOST_VALUES:,} values. Mend it.", line
                    )
                statements[-1].values.extend([_cell(token, line)] * count)
            line += token[0].count("\n")
        raise self.fault(f"&{self.name} is never closed. End it with &end.", self.line)

    def _assign(self, statement: _Statement) -> None:
        key, values = statement.key, iter(statement.values)
        for place, value in zip(self._places(statement), values, strict=False):
            if value:
                self.cells[key][place] = value
        if extra := next(filter(None, values), None):
            target = key if statement.subscripts is None else f"{key}({statement.subscripts})"
            message = f"{target} has no room for the value '{extra.text:.30}'."
            if statement.subscripts is not None:
                raise self.fault(f"{message} Remove it, or mend the subscripts.", extra.line)
            warn(str(self.fault(f"{message} It is left out.", extra.line)))

    def _places(self, statement: _Statement) -> Iterator[tuple[int, int]]:
        """Yield the elements that a statement sets, in column order: those of a section, or all from one element on."""
        shape = (*self.shapes[statement.key], 1, 1)[:2]
        parts = [] if statement.subscripts is None else statement.subscripts.split(",")
        try:
            rows, columns = (
                _indices(part, size) for part, size in zip([*parts, *"11"[len(parts) :]], shape, strict=True)
            )
        except ValueError:
            declared = f"{statement.key}({','.join(map(str, self.shapes[statement.key] or [1]))})"
            raise self.fault(f"({statement.subscripts}) lies outside {declared}. Mend it.", statement.line) from None
        if not any(":" in part for part in parts):
            rows, columns = range(rows[0], shape[0] + 1), range(columns[0], shape[1] + 1)
            if rows[0] > 1 and len(columns) > 1 and len(statement.values) > len(rows):
                message = f"these values run on into the next column from row {rows[0]}, as gfortran has it. Other"
                warn(str(self.fault(f"{message} compilers begin it at row 1, so give it subscripts.", statement.line)))
        return ((row, column) for column in columns for row in rows)

    def get(self, key: str, default: str | None = None, row: int = 1, column: int = 1) -> str:
        if cell := self.cells[key].get((row, column)):
            return cell.text
        if default is None:
            place = key + ("", f"({row})", f"({row},{column})")[len(self.shapes[key])]
            raise self.fault(
                f"&{self.name} lacks {place}. Add it." if self.line else f"&{self.name} is missing. Add it."
            )
        return default

    def real(self, key: str, default: str | None, row: int, column: int) -> str:
        return as_real(self.get(key, default, row, column))

    def count(self, key: str, default: str | None, least: int, most: int) -> int:
        value = self.get(key, default)
        if not re.fullmatch(r"\+?[0-9]{1,9}", value) or not least <= int(value) <= most:
            raise self.fault(f"{key} should be a whole number from {least} to {most:,}, not '{value}'.", self.at(key))
        return int(value)

    def flag(self, key: str) -> bool:
        word = self.get(key, "n").lstrip(".")[:1].lower()
        if word not in ("y", "n", "t", "f"):
            raise self.fault(f"{key} should be Y or N.", self.at(key))
        return word in "yt"

    def values(self, key: str) -> list[Cell]:
        """Return a key's values up to the first element that is not set."""
        return list(
            filter(None, itertools.takewhile(bool, (self.cells[key].get((row, 1)) for row in itertools.count(1))))
        )

    def at(self, key: str, column: int = 1) -> int:
        return self.cells[key].get((1, column), Cell("", self.line)).line

    def fault(self, message: str, line: int | None = None) -> InputError:
        line = line or self.line
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {message}")


def as_real(text: str) -> str:
    """Fortran's exponent may have a Q, or no letter at all, as in 1.5+3."""
    return re.sub(r"(?i)^([+-]?[\d.]+)(?:q|(?=[+-]))([+-]?\d+)$", r"\1e\2", text)


def _start_of(name: str, text: str, keys: Iterable[str]) -> int:
    """Return the index just past a group's first mention that is not prose or in a comment; 0 if there is none."""
    for found in re.finditer(rf"(?i)[&$]{name}\b", text):
        before = text[text.rfind("\n", 0, found.start()) + 1 : found.start()]
        follows = re.compile(rf"(?i)[\s,]*({'|'.join(keys)})\s*[=(]").match(text, found.end())
        if not before.strip() or (follows and "!" not in before):
            return found.end()
    return 0


def _cell(token: re.Match[str], line: int) -> Cell | None:
    for kind, quote in (("single", "'"), ("double", '"')):
        if token[kind] is not None:
            return Cell(token[kind].replace(2 * quote, quote).replace("\n", "").strip(), line)
    return Cell(token["bare"], line) if token["bare"] else None


def _indices(subscript: str, size: int) -> range:
    """Read a subscript like 3, 1:2, : or 4:1:-1. Raises ValueError if it is faulty."""
    first, last, step = (*subscript.split(":"), "", "")[:3] if ":" in subscript else (subscript, subscript, "")
    stride = int(step.strip() or 1)
    indices = range(int(first.strip() or 1), int(last.strip() or size) + (1 if stride > 0 else -1), stride)
    if not indices or not (1 <= indices[0] <= size and 1 <= indices[-1] <= size):
        raise ValueError
    return indices
