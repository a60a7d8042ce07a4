"""A data file as named columns: finding the header and the rows of data among titles and footnotes."""

import itertools
import re
import statistics
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import DmmWarning, InputError, Key, counted, suggestion
from dmmpy.spec.common import MOST_PERIODS, Dataset
from dmmpy.spec.data.cells import Reading, readings
from dmmpy.spec.data.numbers import EITHER_WAY, decimal_mark, is_missing, number
from dmmpy.spec.fields import header_name

MOST_TITLE_ROWS = 200


def _folded(name: str) -> str:
    return header_name(unicodedata.normalize("NFKC", name).strip("'\" ")).casefold()


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str]
    rows: list[list[str]]
    lines: list[int]  # of each row in the file
    simulated: bool = False  # laid out as --datasim writes it
    decimal: str = "."
    missing: frozenset[str] = frozenset()  # the user's own marks

    def find(self, name: str) -> list[int]:
        """An exact match comes before one in another case."""
        exact = [index for index, other in enumerate(self.names) if header_name(other) == header_name(name)]
        return exact or [index for index, other in enumerate(self.names) if _folded(other) == _folded(name)]

    def text(self, name: str, key: Key) -> list[str]:
        if not (found := self.find(name)):
            raise InputError(f"{self.path} has no column '{name}'. {suggestion(name, filter(None, self.names))}", key)
        if len(found) > 1:
            raise InputError(f"{self.path} has {len(found)} columns called '{name}'. Rename all but one.", key)
        return [row[found[0]] for row in self.rows]

    def numbers(self, name: str, key: Key) -> Floats:
        """NaN where a value is missing."""
        values = np.full(len(self.rows), np.nan)
        for row, cell in enumerate(self.text(name, key)):
            if cell in self.missing:
                continue
            if (value := number(cell, self.decimal)) is not None:
                values[row] = value
            elif not is_missing(cell):
                raise InputError(
                    f"{self.at(row)}: column '{name}' holds '{cell:.40}', which is not a number with the decimal mark "
                    f"'{self.decimal}'. Correct it, write NA, or list it under dataset.missing if it marks a gap."
                )
        return values

    def at(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"


def read_table(path: Path, dataset: Dataset, key: Key, further: Sequence[str]) -> Table:
    """The model uses `further` columns beside y and z."""
    reading, top, start = _find_header(path, dataset, key)
    simulated = start == 0 and top[0][1][0].startswith("#")
    names = _names(top[start][1])
    body = list(itertools.islice(itertools.chain(top[start + 1 :], reading.rows), MOST_PERIODS + 1))
    if len(body) > MOST_PERIODS:
        raise InputError(f"{path} has more than the limit of {MOST_PERIODS:,} rows. Use part of it.", key)
    empty = Table(path, names, [], [])
    used = list(dict.fromkeys(index for name in (*dataset.y, *dataset.z, *further) for index in empty.find(name)))
    only_series = len(used) == sum(map(bool, names))
    body = _data_rows(path, body, used, len(names), only_series, bool(reading.delimiter))
    if not body:
        raise InputError(f"{path} has no data. It needs a line of column names, then a row a period.", key)
    if reading.delimiter in (" ", "\t") and all(len(row) == len(names) + 1 and row[-1] for _, row in body):
        names, used = ["", *names], [index + 1 for index in used]  # R leaves the column of row names unnamed
    for line, row in body:
        if reading.delimiter and (len(row) < len(names) or any(row[len(names) :])):
            raise InputError(
                f"{path}, line {line}: this row has {counted(len(row), 'cell')}, and the header {len(names)}. "
                "Give every row a cell for each column, with NA where a value is missing."
            )
        row += [""] * (len(names) - len(row))
    for name, wanted in (dataset.where or {}).items():
        body = _matching(Table(path, names, [row for _, row in body], []), body, name, wanted)
    cells = (row[index] for _, row in body for index in used)
    if not (decimal := dataset.decimal or decimal_mark(cells, reading.delimiter == ";")):
        line, cell = next((line, row[i]) for line, row in body for i in used if EITHER_WAY.fullmatch(row[i]))
        raise InputError(
            f"{path}, line {line}: in '{cell}' the '{cell[-4]}' may mark decimals or thousands. "
            'Set dataset.decimal to "." or "," to say which is the decimal mark.'
        )
    lines, rows = map(list, zip(*body, strict=True))
    return Table(path, names, rows, lines, simulated, decimal, frozenset(dataset.missing))


def first_rows(path: Path, dataset: Dataset, key: Key, count: int) -> Table:
    """A glimpse of a file whose columns are not known yet. Notes may be among its rows."""
    reading, top, start = _find_header(path, dataset, key)
    if not {_folded(name) for name in dataset.y} & set(map(_folded, _names(top[start][1]))):
        reading, top, start = _guess_header(path, dataset.sheet, key)
    names = _names(top[start][1])
    body = [own for own in itertools.islice(itertools.chain(top[start + 1 :], reading.rows), count) if any(own[1])]
    if reading.delimiter in (" ", "\t") and all(len(row) == len(names) + 1 and row[-1] for _, row in body):
        names = ["", *names]
    rows = [row + [""] * (len(names) - len(row)) for _, row in body]
    return Table(path, names, rows, [line for line, _ in body], missing=frozenset(dataset.missing))


def _matching(table: Table, body: list[tuple[int, list[str]]], name: str, wanted: str) -> list[tuple[int, list[str]]]:
    """The rows with this text in a column. An exact match comes before one in another case."""
    key = ("dataset", "where", name)
    cells = table.text(name, key)
    for same in (str.strip, _folded):
        hits = {cell for cell in set(cells) if same(cell) == same(wanted)}
        if hits:
            return [row for row, cell in zip(body, cells, strict=True) if cell in hits]
    advice = suggestion(wanted, dict.fromkeys(cells))
    raise InputError(f"no row of {table.path} that is left has '{wanted}' under '{name}'. {advice}", key)


def _names(cells: list[str]) -> list[str]:
    names = cells[1:] if cells[:1] == ["#"] else [cells[0].lstrip("# "), *cells[1:]] if cells else []
    while names and not names[-1]:
        names = names[:-1]
    return names


def _find_header(path: Path, dataset: Dataset, key: Key) -> tuple[Reading, list[tuple[int, list[str]]], int]:
    """The reading and row with most of the wanted names; failing any, one with many cells above numbers."""
    wanted, found = {_folded(name) for name in (*dataset.y, *dataset.z, dataset.time or "") if name}, []
    for order, reading in enumerate(readings(path, dataset.sheet, key)):
        top = list(itertools.islice(reading.rows, MOST_TITLE_ROWS))
        for index, (_, cells) in enumerate(top):
            below = next((row for _, row in top[index + 1 :] if any(row)), [])
            if any(cells) and any(number(cell) is None for cell in cells):
                matches = len(wanted & set(map(_folded, _names(cells))))
                numeric = any(number(cell, mark) is not None for cell in below for mark in ".,")
                score = matches, numeric, len(_names(cells)) <= len(below), 0 if matches else len(cells), -index, -order
                found.append((score, reading, top, index))
    if not found:
        raise InputError(f"{path} has no line of column names. Put one above the data.", key)
    score, reading, top, index = max(found, key=lambda candidate: candidate[0])
    if not reading.delimiter and len({id(other) for own, other, *_ in found if own[0] == score[0] > 0}) > 1:
        raise InputError(f"several sheets of {path} have these columns. Name one in dataset.sheet.", key)
    return reading, top, index


def _guess_header(path: Path, sheet: str | None, key: Key) -> tuple[Reading, list[tuple[int, list[str]]], int]:
    """Where no name is known: among numbers, the first row as wide as the usual one that has the most words."""
    found = []
    for order, reading in enumerate(readings(path, sheet, key)):
        top = list(itertools.islice(reading.rows, MOST_TITLE_ROWS))
        rows = [cells for _, cells in top if any(cells)]
        with_numbers = [
            cells for cells in rows if any(number(cell, mark) is not None for cell in cells for mark in ".,")
        ]
        usual = statistics.mode(map(len, with_numbers or rows or [[]]))
        for index, (_, cells) in enumerate(top):
            words = sum(bool(re.search(r"[^\W\d_]", cell)) and number(cell) is None for cell in _names(cells))
            fits, is_comment = len(_names(cells)) <= usual <= len(cells) + 1, "".join(cells).startswith("#")
            score = len(with_numbers) > len(rows) / 5, fits, usual, words, not is_comment, -index, -order
            found += [(score, reading, top, index)] if words else []
    if not found:
        raise InputError(f"{path} has no line of column names. Put one above the data.", key)
    return max(found, key=lambda candidate: candidate[0])[1:]


def _data_rows(
    path: Path, body: list[tuple[int, list[str]]], used: list[int], width: int, only_series: bool, is_text: bool
) -> list[tuple[int, list[str]]]:
    """Without comments, empty rows, and notes above and below. If all columns are series, an empty row is a gap."""

    def is_dated(row: list[str]) -> bool:
        return bool(row) and 0 not in used and len(row[0]) < 33 and any(map(str.isdigit, row[0][:8]))

    def is_note(row: list[str], at_end: bool) -> bool:
        values = [row[index] for index in used if index < len(row) and row[index]]
        if any(number(v) is not None or number(v, ",") is not None or is_missing(v) for v in values):
            # "Total,312" and "Source: IMF, 2020" hold numbers, but are no periods.
            return at_end and labelled and not is_dated(row) and not is_missing(row[0])
        if labelled and is_dated(row):
            return " " in row[0] and not any(row[1:])
        # A lone word among the series is more likely a slip than a note.
        return labelled or not values or any(re.search(r"[ :(\[%*]", cell) for cell in row)

    middle = [row for _, row in body[len(body) // 4 :][:50] if any(row)]
    labelled = sum(map(is_dated, middle)) > len(middle) / 2
    body = [(line, row) for line, row in body if not (row and row[0][:1] == "#" and not is_missing(row[0]))]
    first = next((index for index, (_, row) in enumerate(body) if not is_note(row, False)), len(body))
    stop = len(body) - next((index for index, (_, row) in enumerate(reversed(body)) if not is_note(row, True)), 0)
    if only_series and is_text:  # leading empty cells are gaps too
        while first > 0 and not any(body[first - 1][1]) and max(1, len(body[first - 1][1])) == width:
            first -= 1
    if notes := [line for line, row in (*body[:first], *body[stop:]) if any(row)]:
        if first >= stop or len(notes) > MOST_TITLE_ROWS:
            return [(line, row) for line, row in body if any(row)]
        lines = ", ".join(map(str, notes[:5]))
        warnings.warn(f"{path}: taken for notes, and skipped: line {lines}.", DmmWarning, stacklevel=1)
    return [
        (line, row or [""])
        for line, row in body[first:stop]
        if any(row) or (only_series and (len(row) >= width or width == 1 or not is_text))
    ]
