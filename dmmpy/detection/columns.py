"""What a data file holds: its column of times, its series, and in a long table its groups."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dmmpy.detection.times import TIME_NAME, is_part_of_time, time_column
from dmmpy.errors import InputError, listed
from dmmpy.spec.common import Dataset
from dmmpy.spec.data.numbers import is_missing, number
from dmmpy.spec.data.table import Table, first_rows, read_table

KEY = ("dataset", "file")
ROWS_GLIMPSED, MOST_SERIES = 2000, 2000
NUMERIC_SHARE = 0.6  # of a column's filled cells. A slip among them is then refused, and not overlooked.


class Subject(NamedTuple):
    """One series."""

    title: str
    name: str  # of its files
    dataset: dict[str, Any]  # its section of a model file, but for `file`


class Survey(NamedTuple):
    subjects: list[Subject]
    notes: list[str]  # of what was assumed


def survey(
    path: Path, y: Sequence[str], time: str | None, by: Sequence[str], z: Sequence[str], settings: dict[str, Any]
) -> Survey:
    """`settings` are the user's keys of `dataset`."""

    def dataset(columns: Sequence[str]) -> Dataset:
        reading = {key: settings[key] for key in ("sheet", "decimal", "missing", "where") if key in settings}
        return Dataset.model_validate(reading | {"y": list(dict.fromkeys(columns))[:500] or ["?"], "time": time})

    glimpse = first_rows(path, dataset([*y, *z]), KEY, ROWS_GLIMPSED)
    y, by, z = ([_spelled(glimpse, name) for name in own] for own in (y, by, z))
    time = time and _spelled(glimpse, time)
    if not (numeric := y or [name for name in glimpse.names if name and _is_numeric(glimpse, name)]):
        raise InputError(f"{path} has no column of numbers. It needs a line of column names, then a row a period.")
    likely = [name for name in numeric if not TIME_NAME.fullmatch(name)]
    table = read_table(path, dataset(likely or numeric), KEY, z)

    groups = _groups(table, by)
    others = [name for name in table.names if name and name not in (*y, *by, *z) and len(table.find(name)) == 1]
    longest = max(groups.values(), key=len)
    cells = {name: [column[row] for row in longest] for name in others for column in [table.text(name, KEY)]}
    notes: list[str] = []
    if not time and (y or len(others) > 1):
        time = time_column(cells, others[0] if others else "")
    if not time:
        time, notes = _any_labels(table, cells)
    times = [name for name in others if name == time or is_part_of_time(name, cells[name])]
    if not by:
        _refuse_a_long_table(table, [time] if time else times, [n for n in others if n not in times], bool(time))
    if not y:
        y = [name for name in others if name not in times and _is_numeric(table, name)]
        for name in (name for name in dict.fromkeys(numeric) if len(table.find(name)) > 1):
            notes.append(f"{path} has several columns called '{name}', which are left out. Rename them.")
    if not y:
        raise InputError(f"{path} has no column of numbers beside the time. Name the series with --y.")
    if len(y) * len(groups) > MOST_SERIES:
        count = f"{len(y) * len(groups):,} series, past the limit of {MOST_SERIES:,}"
        raise InputError(f"{path} holds {count}. Choose some with --y, or --set dataset.where.COLUMN=VALUE.")

    subjects, taken = [], set[str]()
    for values in groups:
        for name in y:
            parts = [*values, *[name] * (len(y) > 1)]
            own = {"y": [name]} | ({"time": time} if time else {})
            where = settings.get("where", {}) | dict(zip(by, values, strict=True))
            own = settings | own | ({"where": where} if where else {})
            subjects.append(Subject(", ".join(parts) or name, _file_name(path.stem, parts, taken), own))
    return Survey(subjects, notes)


def _spelled(table: Table, name: str) -> str:
    """As the file has it."""
    table.text(name, KEY)
    return table.names[table.find(name)[0]]


def _is_numeric(table: Table, name: str) -> bool:
    column = table.find(name)[0]
    filled = [cell for row in table.rows if not (is_missing(cell := row[column]) or cell in table.missing)]
    filled = filled[:ROWS_GLIMPSED]
    return sum(any(number(cell, mark) is not None for mark in ".,") for cell in filled) > NUMERIC_SHARE * len(filled)


def _groups(table: Table, by: Sequence[str]) -> dict[tuple[str, ...], list[int]]:
    """The rows of each."""
    columns, groups = [table.text(name, KEY) for name in by], dict[tuple[str, ...], list[int]]()
    for row in range(len(table.rows)):
        groups.setdefault(tuple(column[row] for column in columns), []).append(row)
    return groups


def _any_labels(table: Table, columns: dict[str, list[str]]) -> tuple[str | None, list[str]]:
    """A column of texts that all differ, if there is one; and what the user should know."""
    for name, cells in columns.items():
        if len(set(cells)) == len(cells) and not _is_numeric(table, name):
            return name, [f"The labels in '{name}' are not understood as times, so their order and gaps are unchecked."]
    return None, [
        f"No column of {table.path} looks like time, so its rows are taken as consecutive periods, oldest first, and "
        "numbered from 1. If one is, name it with --time."
    ]


def _refuse_a_long_table(table: Table, time: list[str], others: list[str], is_sure: bool) -> None:
    """Unless it `is_sure` that these columns make the time, one other column must tell all the rows apart."""

    def distinct(names: list[str]) -> int:
        return len(set(zip(*(table.text(name, KEY) for name in names), strict=True)))

    rows = len(table.rows)
    if not time or distinct(time) > rows / 1.5:
        return
    telling = [name for name in others if 1 < distinct([name]) <= rows / 2]
    enough = [name for name in telling if distinct([*time, name]) == rows]
    if flags := enough[:1] or (telling if is_sure else []):
        raise InputError(
            f"{table.path} has several rows for each {' and '.join(time)}, so it holds several series, which "
            f"{listed(flags)} may tell apart. Add {' '.join(f'--by {name}' for name in flags[:4])}."
        )


def _file_name(stem: str, parts: Sequence[str], taken: set[str]) -> str:
    """Of plain characters, and its own even where case does not count."""
    plain = "_".join([stem, *(re.sub(r"[^\w-]+", "_", part).strip("_")[:40] or "x" for part in parts)])
    name, count = plain, 1
    while name.casefold() in taken:
        count += 1
        name = f"{plain}_{count}_"
    taken.add(name.casefold())
    return name
