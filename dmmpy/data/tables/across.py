"""Tables whose periods run across the columns, turned so that they run down."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from dmmpy.data.dataset import Dataset
from dmmpy.data.tables.header import Glimpse, Header, names_in
from dmmpy.data.tables.numbers import is_numeric
from dmmpy.data.tables.table import Table, folded
from dmmpy.data.tables.time_parts import within_year
from dmmpy.data.tables.where import matching, several_series, telling_columns
from dmmpy.data.time.understanding import understand
from dmmpy.errors import InputError, suggestion, warn

FEWEST_PERIODS, MOST_OTHER_COLUMNS = 5, 40
TIME, VALUE = "time", "value"  # the names of columns that the file does not name


class Periods(NamedTuple):
    """A header of periods."""

    header: Header
    columns: list[int]


def find_periods(found: list[Glimpse], header: Header | None) -> Periods | None:
    """Find the first row that is mostly times in order, unless the wanted names stand in it or above it."""
    for glimpse in found:
        for index, (_, cells) in enumerate(glimpse.top):
            if header and header.matches and (glimpse is not header.glimpse or index >= header.index):
                break
            if columns := periods_in(cells):
                return Periods(Header(glimpse, index), columns)
            if sum(map(is_numeric, cells)) >= FEWEST_PERIODS:  # the data have begun
                break
    return None


def periods_in(cells: list[str]) -> list[int]:
    columns = [index for index, cell in enumerate(cells) if any(map(str.isdigit, cell))]
    if len(columns) < max(FEWEST_PERIODS, sum(map(bool, cells)) - MOST_OTHER_COLUMNS):
        return []
    times = understand([cells[index] for index in columns])
    if not times or not times.is_evident or len(set(times.stamps.values.tolist())) < len(times.stamps.values):
        return []
    return [index for index, misfit in zip(columns, times.misfits, strict=True) if not misfit]


def turned(path: Path, periods: Periods, dataset: Dataset, wanted: Sequence[str] | None) -> Table:
    """Turn a table whose series are rows, each named by any of its other cells.

    Without `wanted` names, all are taken.
    """
    cells, line = periods.header.cells, periods.header.glimpse.top[periods.header.index][0]
    labels = [index for index in range(len(names_in(cells))) if index not in periods.columns]
    body = [(n, row + [""] * (len(cells) - len(row))) for n, row in periods.header.rows_below() if any(row[1:])]
    rows = _with_keys_apart(Table(path, cells, [row[: len(cells)] for _, row in body], [n for n, _ in body]))
    labels += range(len(cells), len(rows.names))
    rows = matching(rows, dataset.where or {})
    if not rows.rows:
        raise InputError(f"{path} has periods across line {line}, and no data below them.", ("dataset", "file"))
    if wanted is None:
        naming = next((index for index in labels if len(set(rows.column(index))) == len(rows.rows)), None)
        if naming is None and len(rows.rows) > 1:
            raise several_series(rows, telling_columns(rows, [0] * len(rows.rows), labels), "rows across the periods")
        chosen = {VALUE if naming is None else row[naming] or VALUE: n for n, row in enumerate(rows.rows)}
    else:
        chosen = {name: row for name in wanted if (row := _row_called(name, rows, labels, dataset)) is not None}
    warn(f"{path}, line {line}: the periods run across the columns, so the table is transposed to run down.")
    down = [[cells[column], *(rows.rows[row][column] for row in chosen.values())] for column in periods.columns]
    places = {place: rows.lines[row] for place, row in enumerate(chosen.values(), 1)}
    return Table(path, [_time_name(dataset), *chosen], down, [line] * len(down), turned=places)


def _with_keys_apart(table: Table) -> Table:
    """Eurostat joins a row's keys in its first cell, under `unit,geo\\time`. Each gets a column too, at the end."""
    joined, backslash, _ = table.names[0].partition("\\")
    if not backslash:
        return table
    keys = joined.split(",")
    rows = [row + (row[0].split(",") + [""] * len(keys))[: len(keys)] for row in table.rows]
    return replace(table, names=table.names + keys, rows=rows)


def _row_called(name: str, rows: Table, labels: list[int], dataset: Dataset) -> int | None:
    """The only row there is may have any name."""
    hits = [n for n, row in enumerate(rows.rows) if name in (row[index] for index in labels)]
    hits = hits or [n for n, row in enumerate(rows.rows) if folded(name) in (folded(row[index]) for index in labels)]
    if not hits and dataset.y == [name] and len(rows.rows) == 1:
        return 0
    if not hits and name in dataset.y:
        advice = suggestion(name, dict.fromkeys(row[index] for index in labels for row in rows.rows if row[index]))
        message = f"the periods of {rows.path} run across the columns, and no row is called '{name}'. {advice}"
        raise InputError(message, ("dataset", "y"))
    if len(hits) > 1:
        rivals = rows.only(hits)
        telling = [i for i in labels if len(set(rivals.column(i))) == len(hits)][:1]
        if not (telling := telling or telling_columns(rivals, [0] * len(hits), labels)):
            message = f"lines {rivals.lines[0]} and {rivals.lines[1]} of {rows.path} are both called '{name}'."
            raise InputError(f"{message} Keep to one with dataset.lines.", ("dataset", "y"))
        raise several_series(rivals, telling, f"rows called '{name}' with the periods across the columns")
    return hits[0] if hits else None


def months_across(names: list[str]) -> dict[int, str]:
    """Return, by column, the end of a period's label, if the names are all of a year's months or quarters."""
    ends = {index: end for index, name in enumerate(names) if (end := within_year(name))}
    for wanted in ([f"-{month:02}" for month in range(1, 13)], [f"Q{quarter}" for quarter in range(1, 5)]):
        matching = {index: end for index, end in ends.items() if end in wanted}
        if list(matching.values()) == wanted:
            return matching
    return {}


def unfolded(table: Table, ends: dict[int, str], dataset: Dataset, name: str) -> Table:
    """A row a year becomes a row a period. Empty cells before the first value and after the last are no periods."""
    others = [index for index in range(len(table.names)) if index not in ends]
    year = next((index for index in others if all(len(c) == 4 and c.isdecimal() for c in table.column(index))), None)
    if year is None:
        message = f"{table.path} has months or quarters across the columns, and no column of years. Add one."
        raise InputError(message, ("dataset", "file"))
    rows = [(line, row) for line, row in zip(table.lines, table.rows, strict=True)]
    if len(set(years := table.column(year))) < len(years) and (telling := telling_columns(table, years, others)):
        raise several_series(table, telling, "rows for a year")
    if years[0] > years[-1]:
        rows.reverse()
    cells = [(line, [row[year] + end, row[index]]) for line, row in rows for index, end in ends.items()]
    for _ in range(2):
        cells = list(itertools.dropwhile(lambda entry: not entry[1][1], cells))[::-1]
    warn(f"{table.path}: the periods of each year run across the columns, and are read as the one series '{name}'.")
    return Table(table.path, [_time_name(dataset), name], [row for _, row in cells], [line for line, _ in cells])


def _time_name(dataset: Dataset) -> str:
    return dataset.time_columns[0] if len(dataset.time_columns) == 1 else TIME
