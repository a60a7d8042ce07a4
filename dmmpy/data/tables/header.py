"""Finding the column names among a file's titles, and the delimiter with them."""

import functools
import itertools
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from dmmpy.data.dataset import Dataset
from dmmpy.data.tables.cells import Row, filled_on, readings
from dmmpy.data.tables.numbers import is_numeric, number
from dmmpy.data.tables.table import folded
from dmmpy.data.tables.years_once import with_years_across
from dmmpy.errors import InputError, Key, counted

MOST_TITLE_ROWS = 200
LETTER = re.compile(r"[^\W\d_]")


@dataclass(frozen=True)
class Glimpse:
    """The first rows of a file, under one way of splitting them into cells."""

    delimiter: str  # empty for a sheet
    top: list[Row]
    rest: Iterable[Row]

    @functools.cached_property
    def shape(self) -> tuple[bool, int, bool]:
        """Whether it is a table of numbers, its usual width, and whether some row has a name for each column."""
        rows = [cells for _, cells in self.top if any(cells)]
        with_numbers = [cells for cells in rows if any(map(is_numeric, cells))]
        width = statistics.mode(map(len, with_numbers or rows or [[]]))
        # Spaces also part the words of a date, and so give more cells, but then no row has a name for each.
        is_headed = width > 1 and any(len(names_in(row)) == width and not any(map(is_numeric, row)) for row in rows)
        return len(with_numbers) > len(rows) / 5, width, is_headed


class Header(NamedTuple):
    glimpse: Glimpse
    index: int  # type: ignore[assignment]  # in its top
    matches: int = 0  # of the wanted names

    @property
    def cells(self) -> list[str]:
        return self.glimpse.top[self.index][1]

    def rows_below(self) -> Iterator[Row]:
        return itertools.chain(self.glimpse.top[self.index + 1 :], self.glimpse.rest)

    def rows_above(self) -> list[list[str]]:
        """Return the rows above the header that belong to it, as they are just as wide."""
        above = (cells for _, cells in self.glimpse.top[: self.index][::-1])
        as_wide = itertools.takewhile(lambda cells: any(cells[1:]) and len(cells) <= len(self.cells), above)
        return [cells for cells in as_wide if not self.glimpse.delimiter or len(cells) == len(self.cells)][::-1]


def glimpses(path: Path, dataset: Dataset, key: Key) -> list[Glimpse]:
    found = []
    for delimiter, rows in readings(path, dataset, key):
        if dataset.lines:
            rows = _within(rows, *dataset.lines)
        found.append(_glimpse(delimiter, rows))
    return _headed(found, dataset.header, path) if dataset.header else found


def _glimpse(delimiter: str, rows: Iterator[Row]) -> Glimpse:
    """Read the first rows, and hold any fault back until the delimiter is chosen.

    Under the wrong one, a quote that closes a cell can seem to open one.
    """
    top: list[Row] = []
    try:
        top.extend(itertools.islice(rows, MOST_TITLE_ROWS))
    except InputError as fault:
        if not top:
            raise
        rows = _failing(fault)
    return Glimpse(delimiter, with_years_across(top), rows)


def _failing(fault: InputError) -> Iterator[Row]:
    yield from ()
    raise fault


def _headed(found: list[Glimpse], names: list[str], path: Path) -> list[Glimpse]:
    """Put these names above the first row of numbers that has a cell for each."""
    for glimpse in found:
        for index, (line, cells) in enumerate(glimpse.top):
            if len(cells) >= len(names) and not any(cells[len(names) :]) and any(map(is_numeric, cells)):
                return [replace(glimpse, top=[(line, list(names)), *glimpse.top[index:]])]
    message = f"no row of numbers in {path} has {counted(len(names), 'cell')}. Give a name for each column."
    raise InputError(message, ("dataset", "header"))


def _within(rows: Iterator[Row], first: int, last: int) -> Iterator[Row]:
    return itertools.takewhile(lambda row: row[0] <= last, itertools.dropwhile(lambda row: row[0] < first, rows))


def names_in(cells: list[str]) -> list[str]:
    names = cells[1:] if cells[:1] == ["#"] else [cells[0].lstrip("# "), *cells[1:]] if cells else []
    while names and not names[-1]:
        names = names[:-1]
    return names


def find_header(path: Path, found: list[Glimpse], dataset: Dataset, key: Key) -> Header:
    """Return the row that has most of the wanted names, and then the one that looks most like a header."""
    series = {folded(name) for name in (*dataset.y, *dataset.z)}
    wanted, candidates = series | set(map(folded, dataset.time_columns)), list[Header]()
    may_be_numbers = not all(map(LETTER.search, wanted))  # if not, a wide table's thousands of numbers are passed over
    for glimpse in found:
        for index, (_, cells) in enumerate(glimpse.top):
            words = _words_in(cells)
            names = set(map(folded, names_in(cells) if may_be_numbers else words))
            is_named = series & names and any(number(cell) is None for cell in cells)
            if is_named or words or cells[:2] == ["", "0"]:  # as pandas heads a series without a name
                candidates.append(Header(glimpse, index, len(wanted & names) if is_named else 0))
    if not candidates:
        message = f"{path} has no line of column names. Put one above the data, or list them in dataset.header."
        raise InputError(message, key)
    most = max(header.matches for header in candidates)
    rivals = [header for header in candidates if header.matches == most]
    best = max(rivals, key=lambda header: (*_looks(header), -header.index))
    if most and not best.glimpse.delimiter and any(header.glimpse is not best.glimpse for header in rivals):
        raise InputError(f"several sheets of {path} have these columns. Name one in dataset.sheet.", key)
    return best


def _words_in(cells: list[str]) -> list[str]:
    return [cell for cell in names_in(cells) if LETTER.search(cell) and number(cell) is None]


def _looks(header: Header) -> tuple[int, ...]:
    """Return the signs that a row is the header, the surest first."""
    cells, names = header.cells, names_in(header.cells)
    if header.matches:  # numbers follow, perhaps after rows of units, and the next row has a cell for each name
        later = [row for _, row in header.glimpse.top[header.index + 1 :]]
        below = next(filter(any, later), [])
        as_wide = itertools.takewhile(lambda row: len(row) == len(cells) > 1, later)
        return any(is_numeric(cell) for row in (below, *as_wide) for cell in row), len(names) <= len(below)
    has_numbers, width, is_headed = header.glimpse.shape
    fits, is_comment = len(names) <= width <= len(cells) + 1, "".join(cells).startswith("#")
    return has_numbers, fits, is_headed, width, len(_words_in(["", *names[1:]])), not is_comment


def with_other_names(
    names: list[str], above: Sequence[list[str]], below: Sequence[list[str]]
) -> tuple[list[str], dict[int, list[str]]]:
    """A column goes by its cell in any row of the header, and by two of them together, like "Close AAPL".

    Columns with one name get such a pair as their own. A lone word under the first name replaces it, as pandas writes.
    """
    names, others = list(names), {index: [name] for index, name in enumerate(names)}
    upper = _spread(names)
    for cells in (*above, *below):
        cells = (cells + [""] * len(names))[: len(names)]
        if cells[0] and not any(cells[1:]) and len(names) > 1 and re.fullmatch(r"(?i)date|datetime|time", cells[0]):
            names[0] = cells[0]
        pairs = [f"{name} {cell}".strip() for name, cell in zip(upper, _spread(cells), strict=True)]
        for index, (name, cell) in enumerate(zip(upper, _spread(cells), strict=True)):
            others[index] += [cells[index], pairs[index], f"{cell} {name}"]
        if len(set(names[1:])) < len(names[1:]) == len(set(pairs[1:])):
            names[1:] = pairs[1:]
    return names, {index: list(filter(None, alternatives)) for index, alternatives in others.items()}


def _spread(cells: list[str]) -> list[str]:
    return cells[:1] + filled_on(cells[1:])
