"""A data file as named columns of text."""

import functools
import itertools
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.data.tables.cells import filled_on
from dmmpy.data.tables.in_memory import IN_MEMORY
from dmmpy.data.tables.marks import Marks
from dmmpy.data.tables.numbers import is_missing, is_numeric, number, side_and_limit
from dmmpy.data.tables.workbook import UNCOMPUTED
from dmmpy.errors import InputError, Key, listed, suggestion
from dmmpy.schema import header_name


def folded(name: str) -> str:
    return header_name(unicodedata.normalize("NFKC", name).strip("'\" ")).casefold()


def _places_by(names: Iterable[tuple[int, str]]) -> dict[str, list[int]]:
    places: dict[str, list[int]] = {}
    for index, name in names:
        places.setdefault(name, []).append(index)
    return places


class Groups(NamedTuple):
    by_key: dict[str, list[int]]  # see `Table.keys`
    by_cell: dict[str, list[int]]
    are_merged: bool


UNDETECTED = ("nd", "bdl", "bql", "blq", "lod", "loq", "not detected")


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str]
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # of each row in the file
    other_names: Mapping[int, list[str]] = field(default_factory=dict)  # by column, from further rows of the header
    simulated: bool = False  # laid out as --datasim writes it
    transformed: frozenset[str] = frozenset()  # the titles of its columns that --datasim wrote in a model's units
    decimal: str = "."
    missing: Marks = field(default_factory=Marks)
    ragged: Mapping[int, str] = field(default_factory=dict)  # by line, the complaint about its number of cells
    turned: Mapping[int, int] = field(default_factory=dict)  # by column, its line if it is a row of the file

    def find(self, name: str) -> list[int]:
        """An exact match comes before one in another case, and that before a column's other names."""
        return (
            self._by_name.get(header_name(name))
            or self._by_folded_name.get(folded(name))
            or self._by_other_name.get(folded(name), [])
        )

    @functools.cached_property
    def _by_name(self) -> dict[str, list[int]]:
        return _places_by(enumerate(map(header_name, self.names)))

    @functools.cached_property
    def _by_folded_name(self) -> dict[str, list[int]]:
        return _places_by(enumerate(map(folded, self.names)))

    @functools.cached_property
    def _by_other_name(self) -> dict[str, list[int]]:
        return _places_by(
            (index, name) for index, names in self.other_names.items() for name in set(map(folded, set(names)))
        )

    def find_all(self, names: Iterable[str]) -> list[int]:
        return list(dict.fromkeys(index for name in names for index in self.find(name)))

    def index(self, name: str, key: Key) -> int:
        if not (found := self.find(name)):
            raise InputError(f"{self.path} has no column '{name}'. {suggestion(name, filter(None, self.names))}", key)
        if len(found) > 1:
            names = [f"'{self.names[index]}'" for index in found]
            remedy = f"Choose {listed(names)}." if len(set(names)) == len(names) else "Rename all but one."
            raise InputError(f"{self.path} has {len(found)} columns called '{name}'. {remedy}", key)
        return found[0]

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def text(self, name: str, key: Key) -> list[str]:
        cells = self.column(self.index(name, key))
        if UNCOMPUTED in cells:
            raise self.uncomputed(cells.index(UNCOMPUTED), name)
        return cells

    def keys(self, index: int) -> list[str]:
        """Return a column that tells series apart. A key that stands once above its rows, as a merged cell does, is
        repeated down them. A flag like "p" is not, since it recurs or is absent from the first row."""
        cells = self.column(index)
        written = list(filter(None, cells))
        recurs = any(upper == lower for upper, lower in itertools.pairwise(written))
        is_merged = bool(cells and cells[0]) and len(written) <= len(cells) / 2 and not recurs
        return filled_on(cells) if is_merged else cells

    def groups(self, name: str, key: Key) -> "Groups":
        """Return the rows that have each value of a column. They are found once, however many series are taken."""
        if (index := self.index(name, key)) not in self._groups:
            written, keys = self.text(name, key), self.keys(index)
            self._groups[index] = Groups(_places_by(enumerate(keys)), _places_by(enumerate(written)), keys != written)
        return self._groups[index]

    @functools.cached_property
    def _groups(self) -> dict[int, "Groups"]:
        return {}

    def numbers(self, name: str, key: Key, checked: Iterable[int], takes_limits: bool = False) -> Floats:
        """Return a column's numbers, with NaN where one is missing.

        What is no number is refused only in the `checked` rows. So is a bound, unless its limit is taken.
        """
        cells = self.column(self.index(name, key))
        texts = [side_and_limit(cell)[1] for cell in cells] if takes_limits else cells
        marks = self.missing.listed
        read = [
            np.nan if cell in marks else number(text, self.decimal) for cell, text in zip(cells, texts, strict=True)
        ]
        for row in checked:
            if read[row] is None and not is_missing(cells[row]):
                raise self.uncomputed(row, name) if cells[row] == UNCOMPUTED else self._no_number(row, name, cells[row])
        values = np.array(read, dtype=float)
        return np.where(np.isin(values, list(self.missing.values)), np.nan, values)

    def sides(self, name: str, key: Key) -> Ints:
        """Return the side of each cell's bound, or 0."""
        return np.array([side_and_limit(cell)[0] for cell in self.column(self.index(name, key))], dtype=np.int64)

    def check_widths(self, rows: Iterable[int]) -> None:
        for row in rows if self.ragged else ():
            if complaint := self.ragged.get(self.lines[row]):
                raise InputError(f"{self.at(row)}: {complaint}")

    def only(self, rows: list[int]) -> "Table":
        return replace(self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows])

    def without(self, columns: Collection[int]) -> "Table":
        kept = [index for index in range(len(self.names)) if index not in columns]
        places = {index: place for place, index in enumerate(kept)}
        return replace(
            self,
            names=[self.names[index] for index in kept],
            rows=[[row[index] for index in kept] for row in self.rows],
            other_names={places[index]: names for index, names in self.other_names.items() if index in places},
            turned={places[index]: line for index, line in self.turned.items() if index in places},
        )

    def at(self, row: int, name: str = "") -> str:
        """The place of a row, or of its cell in the column of that name."""
        if self.turned and name:
            return f"{self.path}, line {self.turned[self.find(name)[0]]}, under {self.rows[row][0]}"
        return f"{self.path}, {'row' if self.path == IN_MEMORY else 'line'} {self.lines[row]}"

    def uncomputed(self, row: int, name: str) -> InputError:
        return InputError(
            f"{self.at(row, name)}: column '{name}' holds a formula with no stored value. Open the file in a "
            "spreadsheet program, and save it from there."
        )

    def _no_number(self, row: int, name: str, cell: str) -> InputError:
        if side_and_limit(cell)[0] and is_numeric(cell):
            return InputError(
                f"{self.at(row, name)}: column '{name}' holds the bound '{cell:.40}'. Only the series of components or "
                "of a plugin may have bounds, and not their regressors. Use such a model, or leave the column out."
            )
        if cell.startswith("<") or cell.casefold().replace(".", "") in UNDETECTED:
            return InputError(
                f"{self.at(row, name)}: column '{name}' holds '{cell:.40}'. If that lies below a detection limit, "
                "write the limit, like <0.05. To count it as missing would bias the results."
            )
        return InputError(
            f"{self.at(row, name)}: column '{name}' holds '{cell:.40}', which is not a number with the decimal mark "
            f"'{self.decimal}'. Correct it, write NA, or list it under dataset.missing if it marks a gap."
        )
