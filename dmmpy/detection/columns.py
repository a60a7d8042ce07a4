"""What a data file holds: its column of times, its series, and in a long table its groups."""

import itertools
import json
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dmmpy.data.dataset import Dataset
from dmmpy.data.tables.across import VALUE
from dmmpy.data.tables.body import MOST_NOTES
from dmmpy.data.tables.in_memory import IN_MEMORY
from dmmpy.data.tables.numbers import is_numeric
from dmmpy.data.tables.reading import table_reader
from dmmpy.data.tables.table import Table
from dmmpy.data.tables.time_columns import find_time
from dmmpy.data.tables.where import telling_columns
from dmmpy.data.tables.workbook import UNCOMPUTED
from dmmpy.detection.model_file import plain_name
from dmmpy.detection.reading import MOST_PERIODS, too_long
from dmmpy.detection.times import counting_column, is_part_of_time
from dmmpy.errors import DmmWarning, InputError, listed, quoted
from dmmpy.store.derived import stem_of

KEY = ("dataset", "file")
KEYS_OF_THE_LAYOUT = ("sheet", "lines", "header", "decimal", "missing", "where")
ROWS_GLIMPSED, MOST_SERIES, MOST_TIME_COLUMNS, FEWEST_NUMBERS = 2000, 2000, 10, 10
LINES_OF_A_HEAD = MOST_PERIODS + 2000
NUMERIC_SHARE = 0.6  # of a column's filled cells. A slip among them is then refused, and not overlooked.


class Subject(NamedTuple):
    """A series that `detect` is to examine."""

    title: str
    name: str  # of its files
    dataset: dict[str, Any]  # its section of a model file, but for `file`


class Survey(NamedTuple):
    subjects: list[Subject]
    notes: list[str]  # of what was assumed
    left_out: list[str]  # lines on the columns of numbers that are parts of the time


def survey(
    path: Path,
    y: Sequence[str],
    time: Sequence[str],
    by: Sequence[str],
    z: Sequence[str],
    settings: dict[str, Any],
    rows: list[list[str]] | None = None,
) -> Survey:
    """Find the series in a file. `settings` are the user's keys of `dataset`."""
    if rows is None and not by and not settings.keys() & {"lines", "where", "sample"}:
        # The head of a very long file is enough to refuse it.
        head = _read(path, y, z, time, by, settings | {"lines": (1, LINES_OF_A_HEAD)}, rows)
        if head.lines[-1] < LINES_OF_A_HEAD - MOST_NOTES:
            return _survey(path, head, y, time, by, z, settings)
        names = [_spelled(head, name) for name in y] or filter(None, head.names)
        if all(_span(head, name) > MOST_PERIODS for name in names):
            _survey(path, head, y, time, by, z, settings)  # which refuses a table of several series in its own words
            raise too_long(f"{path} has over {LINES_OF_A_HEAD - MOST_NOTES:,} rows")
    table = _read(path if rows is None else IN_MEMORY, y, z, time, by, settings, rows)
    return _survey(path, table, y, time, by, z, settings)


def _span(table: Table, name: str) -> int:
    """Count the rows from a column's first value to its last."""
    cells = table.column(table.find(name)[0])
    first, last = (
        next((n for n, cell in enumerate(ordered) if not table.missing.has(cell)), len(cells))
        for ordered in (cells, cells[::-1])
    )
    return len(cells) - first - last


def _survey(
    path: Path,
    table: Table,
    y: Sequence[str],
    time: Sequence[str],
    by: Sequence[str],
    z: Sequence[str],
    settings: dict[str, Any],
) -> Survey:
    y, by, z, time = ([_spelled(table, name) for name in listed] for listed in (y, by, z, time))
    groups, notes = _groups(table, by), list[str]()
    others = [name for name in table.names if name and name not in (*y, *by, *z) and len(table.find(name)) == 1]
    longest = table.only(max(groups.values(), key=len))
    if not y and len(others) > MOST_SERIES:  # a quick look, before every column is read
        top = table.only(list(range(min(FEWEST_NUMBERS, len(table.rows)))))
        if (count := sum(_is_numeric(top, name) for name in others)) > MOST_SERIES + MOST_TIME_COLUMNS:
            raise _too_many(path, f"{count:,} columns of numbers")
    numeric = [] if y else [name for name in others if _is_numeric(table, name)]
    cells = {name: longest.column(table.find(name)[0]) for name in others}
    if not time:
        free = [index for index, name in enumerate(table.names) if name in others or not name]
        if found := find_time(longest, free, settings.get("time_format")):
            time = [table.names[index] for index in found.columns]
        elif (y or len(others) > 1) and (counter := counting_column(cells, others[0] if others else "")):
            time = [counter]
        else:
            time, notes = _any_labels(table, cells)
    times = [name for name in others if name in time or is_part_of_time(name, cells[name])]
    if not by:
        _refuse_a_long_table(table, time, [name for name in others if name not in times])
    left_out = []
    if not y:
        y = [name for name in numeric if name not in times]
        if parts := [f"'{name}'" for name in numeric if name in times and name not in time]:
            left_out.append(f"Left out, as counting the periods: {', '.join(parts)}. To analyse one, name it with --y.")
        notes += _partly_numeric(table, {*time, *times, *y, *by, *z}, bool(time) and not all(time))
        for name in (name for name in dict.fromkeys(table.names) if name and _is_repeated_series(table, name)):
            notes.append(f"{path} has several columns called '{name}', which are left out. Rename them.")
    if not y:
        raise InputError(
            " ".join([f"{path} has no column of numbers beside the time. Name the series with --y.", *notes])
        )
    if len(y) * len(groups) > MOST_SERIES:
        raise _too_many(path, f"{len(y) * len(groups):,} series")

    subjects, taken = [], set[str]()
    for values in groups:
        for name in y:
            parts = [*values, *[name] * (len(y) > 1)]
            section = {"y": [name]} | ({"time": time[0] if len(time) == 1 else time} if time and all(time) else {})
            where = settings.get("where", {}) | dict(zip(by, values, strict=True))
            section = settings | section | ({"where": where} if where else {})
            subjects.append(Subject(", ".join(parts) or name, _file_name(stem_of(path), parts, taken), section))
    return Survey(subjects, notes, left_out)


def _too_many(path: Path, count: str) -> InputError:
    remedy = "Choose some with --y, or --set dataset.where.COLUMN=VALUE."
    return InputError(f"{path} holds {count}, past the limit of {MOST_SERIES:,} series. {remedy}")


def _partly_numeric(table: Table, taken: set[str], has_unnamed_time: bool) -> list[str]:
    """Name each column that has numbers and is no series, because it has many words too, or has no name."""
    notes = []
    for index, name in enumerate(table.names):
        if (name and (name in taken or len(table.find(name)) > 1)) or (not name and (index == 0 or has_unnamed_time)):
            continue
        filled = _filled(table, index)
        words = Counter(cell for cell in filled if not is_numeric(cell))
        if len(filled) - words.total() < min(FEWEST_NUMBERS, 1 + len(filled) / 10):
            continue
        if name and words:
            word = words.most_common(1)[0][0][:40]
            setting = quoted(f"dataset.missing={json.dumps([word], ensure_ascii=False)}")
            remedy = f"If that marks a gap, add --set {setting}."
            notes.append(f"'{name}' is left out, since it has '{word}' among its numbers. {remedy}")
        elif not name:
            notes.append(f"Column {index + 1} of {table.path} has numbers and no name, and is left out. Name it.")
    return notes


def _read(
    path: Path,
    y: Sequence[str],
    z: Sequence[str],
    time: Sequence[str],
    by: Sequence[str],
    settings: dict[str, Any],
    rows: list[list[str]] | None,
) -> Table:
    """Silently, since each series is read again as its model file says."""
    keys = {key: settings[key] for key in KEYS_OF_THE_LAYOUT if key in settings}
    dataset = Dataset.model_validate(keys | {"y": list(y[:500]) or [VALUE], "time": list(time) or None})
    where = dataset.where or {}
    grouped = dataset.model_copy(update={"where": where | dict.fromkeys(by, "") or None})
    with warnings.catch_warnings(action="ignore", category=DmmWarning):
        return table_reader(path, grouped, KEY, z, not y, rows)(where)


def _spelled(table: Table, name: str) -> str:
    """Return a column's name as the file spells it."""
    return table.names[table.index(name, KEY)]


def _is_repeated_series(table: Table, name: str) -> bool:
    return len(table.find(name)) > 1 and _is_numeric(table, name)


def _is_numeric(table: Table, name: str) -> bool:
    filled = _filled(table, table.find(name)[0])
    return sum(is_numeric(cell) or cell == UNCOMPUTED for cell in filled) > NUMERIC_SHARE * len(filled)


def _filled(table: Table, column: int) -> list[str]:
    """Return a column's first cells that are not missing."""
    cells = (row[column] for row in table.rows)
    return list(itertools.islice((cell for cell in cells if not table.missing.has(cell)), ROWS_GLIMPSED))


def _groups(table: Table, by: Sequence[str]) -> dict[tuple[str, ...], list[int]]:
    """The rows of each."""
    columns, groups = [table.keys(table.index(name, KEY)) for name in by], dict[tuple[str, ...], list[int]]()
    for row in range(len(table.rows)):
        groups.setdefault(tuple(column[row] for column in columns), []).append(row)
    return groups


def _any_labels(table: Table, columns: dict[str, list[str]]) -> tuple[list[str], list[str]]:
    """A column of texts that all differ, if there is one; and what the user should know."""
    for name, cells in columns.items():
        if len(set(cells)) == len(cells) and not _is_numeric(table, name):
            return [name], []  # reading the series will say that they are not understood
    return [], [
        f"No column of {table.path} looks like time, so its rows are taken as consecutive periods, oldest first, and "
        "numbered from 1. If one is, name it with --time."
    ]


def _refuse_a_long_table(table: Table, time: Sequence[str], others: list[str]) -> None:
    labels = list(zip(*(table.column(table.find(name)[0]) for name in time), strict=True))
    if not time or len(set(labels)) > len(labels) / 1.5:
        return
    if flags := [table.names[index] for index in telling_columns(table, labels, table.find_all(others))]:
        raise InputError(
            f"{table.path} has several rows for each {' and '.join(time)}, so it holds several series, which "
            f"{listed(flags)} may tell apart. Add {' '.join(f'--by {quoted(name)}' for name in flags[:4])}."
        )


def _file_name(stem: str, parts: Sequence[str], taken: set[str]) -> str:
    """Return a file name of plain characters that is not taken, even where case does not count."""
    plain = "_".join([stem, *map(plain_name, parts)])
    name, count = plain, 1
    while name.casefold() in taken:
        count += 1
        name = f"{plain}_{count}_"
    taken.add(name.casefold())
    return name
