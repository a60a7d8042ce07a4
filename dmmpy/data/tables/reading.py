"""From a data file to its table: the header, the rows of data, and how numbers are written."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from dmmpy.data.dataset import MOST_PERIODS, Dataset
from dmmpy.data.tables.across import Periods, find_periods, months_across, periods_in, turned, unfolded
from dmmpy.data.tables.body import Body
from dmmpy.data.tables.cells import TRANSFORMED_ROW, Row
from dmmpy.data.tables.header import Header, find_header, glimpses, names_in, with_other_names
from dmmpy.data.tables.marks import Marks
from dmmpy.data.tables.numbers import decimal_mark, is_ambiguous, is_missing, is_numeric, slip_of_the_mark
from dmmpy.data.tables.table import Table
from dmmpy.data.tables.where import matching
from dmmpy.data.tables.years_once import with_years_down
from dmmpy.errors import InputError, Key, counted, listed, warn

MOST_HEADER_ROWS = 20


def read_table(
    path: Path,
    dataset: Dataset,
    key: Key,
    further: Sequence[str] = (),
    whole: bool = False,
    rows: list[list[str]] | None = None,
) -> Table:
    """The model uses `further` columns beside y and z. For the `whole` table, y is a name to give an unnamed series.

    With `rows`, the first of which is the header, no file is read.
    """
    return table_reader(path, dataset, key, further, whole, rows)(dataset.where or {})


def table_reader(
    path: Path,
    dataset: Dataset,
    key: Key,
    further: Sequence[str] = (),
    whole: bool = False,
    rows: list[list[str]] | None = None,
) -> Callable[[Mapping[str, str]], Table]:
    """Read a file once, and return a function from `dataset.where` to its table. Arguments are as for `read_table`."""
    marks, wanted = Marks(dataset.missing), [*dataset.y, *dataset.z, *further]
    if rows is not None:
        table = Table(
            path, rows[0], rows[1:], list(range(len(rows) - 1)), missing=marks, decimal=dataset.decimal or "."
        )
        return functools.partial(matching, table)
    header, periods = _header(path, dataset, key)
    if periods:
        glimpse = periods.header.glimpse
        periods = periods._replace(header=periods.header._replace(glimpse=replace(glimpse, rest=list(glimpse.rest))))
    else:
        table, ends = _down_the_rows(path, header, dataset, key, wanted, marks)

    def table_where(where: Mapping[str, str]) -> Table:
        if periods:
            chosen = turned(
                path, periods, dataset.model_copy(update={"where": where or None}), None if whole else wanted
            )
            return _with_marks(chosen, periods.header, dataset, wanted, whole)
        chosen = unfolded(matching(table, where), ends, dataset, dataset.y[0]) if ends else matching(table, where)
        if not whole and set(chosen.find_all(wanted)) & set(periods_in(header.cells)):
            warn(
                f"{path}: the periods seem to run across the columns, and one is read down. "
                "To read a row, name it in y."
            )
        return _with_marks(chosen, header, dataset, wanted, whole)

    return table_where


def _with_marks(table: Table, header: Header, dataset: Dataset, wanted: list[str], whole: bool) -> Table:
    """Return the table with its marks for decimals and for missing values."""
    marks, path = Marks(dataset.missing), table.path
    used = table.find_all(wanted)
    cells = [row[index] for row in table.rows for index in used]
    table, has_semicolons = replace(table, missing=marks), header.glimpse.delimiter == ";"
    decimal = dataset.decimal or decimal_mark(cells) or _doubtful_mark(table, used, has_semicolons)
    if not whole and (idle := marks.unmatched(cells, decimal)) and cells:
        warn(f"{path}: no value that is used has the mark {listed(idle)} of dataset.missing. Check its spelling.")
    if not whole and not dataset.is_first_edition:
        _refuse_a_slip_of_the_mark(table, used, decimal)
    return replace(table, decimal=decimal)


def _header(path: Path, dataset: Dataset, key: Key) -> tuple[Header, Periods | None]:
    found = glimpses(path, dataset, key)
    try:
        header = find_header(path, found, dataset, key)
    except InputError:
        if not (periods := find_periods(found, None)):
            raise
        return periods.header, periods
    return header, find_periods(found, header)


def _down_the_rows(
    path: Path, header: Header, dataset: Dataset, key: Key, wanted: list[str], marks: Marks
) -> tuple[Table, dict[int, str]]:
    """Return the table, and the columns of its months if they run across."""
    rows, delimiter = list(itertools.islice(header.rows_below(), MOST_PERIODS + 1)), header.glimpse.delimiter
    if len(rows) > MOST_PERIODS:
        raise InputError(f"{path} has more than the limit of {MOST_PERIODS:,} rows. Use part of it.", key)
    marked = (cells[1:] for _, cells in rows[-1:] if cells[:1] == [TRANSFORMED_ROW])
    transformed, rows = frozenset(next(marked, ())), with_years_down(rows)
    names, above = _names(header, rows), header.rows_above()
    near = [cells for _, cells in rows[:MOST_HEADER_ROWS]]
    columns = Table(path, names, other_names=with_other_names(names, above, near)[1])
    used, ends = columns.find_all(wanted), months_across(names)
    is_folded = bool(ends) and not header.matches and len(dataset.y) == 1
    used = list(ends) if is_folded else used or _numeric_columns(rows)
    groups = columns.find_all(list(dataset.where or ()))  # whose names, like s1 and s2, are no times
    others = [index for index in range(len(names)) if index not in groups]
    timed = columns.find_all(dataset.time_columns) or [index for index in others if index not in used]

    keeps_gaps = len(used) == sum(map(bool, names))
    body = Body(rows, names, used, timed, min(others, default=0), marks, may_be_numbered=not dataset.is_first_edition)
    rows, notes = body.data(path, keeps_gaps, bool(delimiter), bool(dataset.where))
    if not rows:
        raise InputError(f"{path} has no data. It needs a line of column names, then a row a period.", key)
    ragged = _ragged(rows, len(names), delimiter) if delimiter and not is_folded else {}
    for _, row in rows:
        row += [""] * (len(names) - len(row))
    names, aliases = with_other_names(names, above, [cells for _, cells in notes[:MOST_HEADER_ROWS]])
    simulated = header.index == 0 and header.cells[0].startswith("#")
    table = Table(path, names, [row for _, row in rows], [line for line, _ in rows], aliases, simulated, ragged=ragged)
    table = replace(table, transformed=transformed)
    if dataset.where or not (dataset.sample.start or dataset.sample.to):  # or else only the sample's rows count
        table.check_widths(range(len(rows)))
    return table, ends if is_folded else {}


def _ragged(rows: list[Row], width: int, delimiter: str) -> dict[int, str]:
    """Return, by line, the complaint about each row with too few cells or too many."""
    widths = {line: len(row) for line, row in rows if len(row) < width or _has_more(row, width, delimiter)}
    remedy = "Give every row a cell for each column, with NA where a value is missing."
    if len(widths) == len(rows):
        remedy += " If the columns have no names, list them in dataset.header."
    return {line: f"this row has {counted(n, 'cell')}, and the header {width}. {remedy}" for line, n in widths.items()}


def _has_more(row: list[str], width: int, delimiter: str) -> bool:
    """Say whether a row has too many cells.

    Where spaces part a table of numbers, words like "Provisional" may follow.
    """
    if not any(row[width:]):
        return False
    is_whole = all(is_numeric(cell) or is_missing(cell) for cell in row[:width])
    return delimiter != " " or not is_whole or not row[width].isalpha() or is_missing(row[width])


def _names(header: Header, rows: list[Row]) -> list[str]:
    """R leaves the column of row names unnamed, and a merged cell all its columns but the first."""
    names = names_in(header.cells)
    widths = [len(row) for _, row in rows[:1000] if any(map(is_numeric, row)) and not row[0].startswith("#")]
    has_one_more = set(widths) == {len(names) + 1} and all(row[-1] for _, row in rows[:1000] if len(row) > len(names))
    if has_one_more and header.glimpse.delimiter in (" ", "\t"):
        return ["", *names]
    below = names_in(rows[0][1]) if rows else []
    if len(names) < len(below) <= len(header.cells) and not any(map(is_numeric, below)):
        return names + [""] * (len(below) - len(names))
    return names


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Guess which columns are series. The first of several may hold the labels."""
    sample = [row for _, row in rows[len(rows) // 4 :][:50] if any(row)]
    width = max(map(len, sample), default=0)
    return [i for i in range(width > 1, width) if any(is_numeric(row[i]) for row in sample if i < len(row))]


def _refuse_a_slip_of_the_mark(table: Table, used: list[int], decimal: str) -> None:
    for index in used:
        rows = [row for row, cell in enumerate(table.column(index)) if cell and cell not in table.missing.listed]
        cells = [table.rows[row][index] for row in rows]
        if (place := slip_of_the_mark(cells, decimal)) is not None:
            cell, other = cells[place], "." if decimal == "," else ","
            raise InputError(
                f"{table.at(rows[place], table.names[index])}: '{cell}' has another mark than the values around it, "
                f"whose decimal mark is '{decimal}'. Write {cell.replace(other, decimal)} or {cell.replace(other, '')}."
            )


def _doubtful_mark(table: Table, used: list[int], has_semicolons: bool) -> str:
    """Choose the decimal mark where no value shows it.

    A point is one, but in a file with semicolons it may well part thousands.
    """
    cells = [(row, table.rows[row][index]) for row in range(len(table.rows)) for index in used]
    doubts = [(row, cell) for row, cell in cells if is_ambiguous(cell) and not table.missing.has(cell)]
    commas = [(row, cell) for row, cell in doubts if "," in cell]
    if not commas and not (doubts and has_semicolons):
        return "."
    row, cell = (commas or doubts)[0]
    doubt = f"{table.at(row)}: in '{cell}' the '{',' if commas else '.'}' may mark decimals or thousands."
    remedy = 'Set dataset.decimal to "." or "," to say which is the decimal mark.'
    if commas or any(cell.lstrip("-").isdecimal() for _, cell in cells):
        raise InputError(f"{doubt} {remedy}")
    warn(f"{doubt} It is taken to mark decimals. {remedy}")
    return "."
