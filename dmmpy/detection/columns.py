"""What a data file holds: its column of times, its series, and in a long table its groups."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dmmpy.errors import InputError, listed
from dmmpy.spec.calendars import calendars
from dmmpy.spec.common import Dataset
from dmmpy.spec.numbers import is_missing, number
from dmmpy.spec.table import Table, first_rows, read_table

KEY = ("dataset", "file")
ROWS_GLIMPSED, MOST_SERIES = 2000, 2000
NUMERIC_SHARE = 0.6  # of a column's filled cells. A slip among them is then refused, and not overlooked.
TIME_NAME = re.compile(
    r"(?i)(.*[\W_])?(date|datum|fecha|time|datetime|timestamp|year|yr|jahr|quarter|qtr|month|monat|week|day|hour|period)"
    r"|(date|time)[\W_].*|t|n|i|id|obs|index|row|rownames|step|unnamed: 0|"
)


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
    y, by, z, given_time = ([_spelled(glimpse, name) for name in own] for own in (y, by, z, [time] if time else []))
    numeric = [name for name in glimpse.names if name and _is_numeric(glimpse, name)]
    if not numeric and not y:
        raise InputError(f"{path} has no column of numbers. It needs a line of column names, then a row a period.")
    table = read_table(
        path, dataset(y or [name for name in numeric if not TIME_NAME.fullmatch(name)] or numeric), KEY, z
    )

    groups = _groups(table, by)
    longest = max(groups.values(), key=len)
    others = [name for name in table.names if name and name not in (*y, *by, *z) and len(table.find(name)) == 1]
    time, notes = (given_time[0], []) if given_time else _time_column(table, others, longest, is_alone=not y)
    if not by:
        times = [time] if time else [name for name in others if TIME_NAME.fullmatch(name)]
        _refuse_a_long_table(table, times, [name for name in others if name not in times], is_sure=bool(time))
    if not y:
        y = [name for name in numeric if name in others and name != time]
        y = [name for name in y if not TIME_NAME.fullmatch(name)] or y[-1:] * (not time)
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
    cells = [row[table.find(name)[0]] for row in table.rows]
    filled = [cell for cell in cells if not (is_missing(cell) or cell in table.missing)]
    return sum(any(number(cell, mark) is not None for mark in ".,") for cell in filled) > NUMERIC_SHARE * len(filled)


def _groups(table: Table, by: Sequence[str]) -> dict[tuple[str, ...], list[int]]:
    """The rows of each."""
    columns, groups = [table.text(name, KEY) for name in by], dict[tuple[str, ...], list[int]]()
    for row in range(len(table.rows)):
        groups.setdefault(tuple(column[row] for column in columns), []).append(row)
    return groups


def _time_column(table: Table, names: list[str], rows: list[int], is_alone: bool) -> tuple[str | None, list[str]]:
    """Dates come first, then numbers that count, then any labels that differ. `is_alone` if no series was named."""
    columns = {name: [cell for row in rows if (cell := table.rows[row][table.find(name)[0]])] for name in names}
    columns = {name: cells for name, cells in columns.items() if len(set(cells)) > 1}
    found = {name: next(calendars(cells), None) for name, cells in columns.items()}
    for name, calendar in found.items():
        if calendar and not calendar.counting and (TIME_NAME.fullmatch(name) or _runs_one_way(calendar.points)):
            return name, []
    if is_alone and len(names) == 1:
        return None, [_no_time(table)]

    named = [name for name in columns if TIME_NAME.fullmatch(name)]
    counting = [
        name
        for name in dict.fromkeys((*named, *names[:1]))
        if name in columns and _counts(columns[name], name in named)
    ]
    if counting:
        return max(counting, key=lambda name: name.casefold() not in ("rownames", "id", "index", "row")), []
    if len(named) == 1 and found[named[0]] and len(set(columns[named[0]])) > 12:  # repeated, so the table may be long
        return named[0], []
    for name, cells in columns.items():
        if len(set(cells)) == len(rows) and not _is_numeric(table, name):
            return name, [
                f"The labels in '{name}' were not understood as times, so their order and gaps are unchecked."
            ]
    return None, [_no_time(table)]


def _no_time(table: Table) -> str:
    return (
        f"No column of {table.path} looks like time, so its rows are taken as consecutive periods, oldest first, and "
        "numbered from 1. If one is, name it with --time."
    )


def _runs_one_way(points: Any) -> bool:
    steps = np.diff(points)
    return bool(max((steps >= 0).mean(), (steps <= 0).mean()) > 0.8)


def _counts(cells: list[str], is_named: bool) -> bool:
    """In one direction. Unless its name tells, in equal steps too, or a series that only grows would pass."""
    values = np.array([np.nan if (value := number(cell.replace(",", "."))) is None else value for cell in cells])
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < 0.8 * (len(cells) - 1) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    return is_named or bool(np.mean(abs(steps / np.median(steps) - 1) < 0.02) > 0.9)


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
