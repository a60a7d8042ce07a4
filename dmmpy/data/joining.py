"""Several data files as one table, whose rows are the periods of the fastest."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.data.dataset import MOST_PERIODS, Dataset
from dmmpy.data.paces import MONTHS
from dmmpy.data.tables.table import Table
from dmmpy.data.tables.time_columns import Timing
from dmmpy.data.time.moments import is_dated, moments_of, step_of, widened
from dmmpy.data.time.timeline import Timeline
from dmmpy.errors import InputError, Key, listed, suggestion

KEY = ("dataset", "file")
SLOWER = 1.5  # a file's step, over that of the fastest


class Timed(NamedTuple):
    table: Table
    timing: Timing
    timeline: Timeline


class Origin(NamedTuple):
    table: Table
    rows: Ints  # for each row of the joined table, its own; -1 where it has none


@dataclass(frozen=True)
class JoinedTable(Table):
    """Each column is read as its own file has it, and a fault has its place there."""

    origins: Mapping[str, Origin] = field(default_factory=dict)  # by column

    def numbers(self, name: str, key: Key, checked: Iterable[int], takes_limits: bool = False) -> Floats:
        table, rows = self.origins[self.names[self.index(name, key)]]
        own = rows[list(checked)]
        table.check_widths(own[own >= 0].tolist())
        return np.append(table.numbers(name, key, own[own >= 0].tolist(), takes_limits), np.nan)[rows]

    def at(self, row: int, name: str = "") -> str:
        table, rows = self.origins[name] if name in self.origins else next(iter(self.origins.values()))
        return table.at(int(rows[row]), name) if rows[row] >= 0 else str(table.path)


def timed(table: Table, dataset: Dataset, names: Sequence[str]) -> Timed:
    timing = Timing(table, dataset, table.find_all(names))
    return Timed(table, timing, timing.timeline())


def joined_files(dataset: Dataset, names: Sequence[str], read: Callable[[Dataset], Table]) -> Timed:
    """Join the columns of these names by date. The key `time` holds for the files that have such a column."""
    files = []
    for file in dataset.files:
        table = read(own := dataset.model_copy(update={"file": file}))
        if not table.find_all(names):
            raise InputError(f"{table.path} has none of the model's columns. Remove it, or name one of them.", KEY)
        has_time = all(map(table.find, dataset.time_columns))
        files.append(
            timed(table, own if has_time else own.model_copy(update={"time": None, "time_format": None}), names)
        )
        if not is_dated(files[-1].timeline):
            raise InputError(f"files are joined by date, and {table.path} has no column of dates. Add one.", KEY)
        files[-1].timing.check(files[-1].timeline, 0, len(files[-1].timeline.labels))

    moments = [moments_of(file.timeline) for file in files]
    fastest = min(range(len(files)), key=lambda number: round(math.log(step_of(moments[number]), SLOWER)))
    timeline, places = _common_timeline(files, moments, fastest)
    origins = {}
    for name in names:
        if (number := _owner(files, name, dataset)) is not None:
            if step_of(moments[number]) > SLOWER * step_of(moments[fastest]) and name not in (dataset.aggregate or {}):
                raise _slower(name, files[number].table, files[fastest].table, dataset)
            rows, own_rows = np.full(timeline.rows.max() + 1, -1), files[number].timeline.rows
            rows[timeline.rows[places[number][own_rows >= 0]]] = own_rows[own_rows >= 0]
            origins[name] = Origin(files[number].table, rows)
    return Timed(_table_of(origins, files[fastest].table), files[fastest].timing, timeline)


def _common_timeline(files: list[Timed], moments: list[Floats], fastest: int) -> tuple[Timeline, list[Ints]]:
    """Return the fastest file's timeline, widened to hold the others, and the place on it of each file's periods."""
    base, step = files[fastest], step_of(moments[fastest])
    reaches = (
        moments[fastest][0] - min(own[0] for own in moments),
        max(own[-1] for own in moments) - moments[fastest][-1],
    )
    before, after = (math.ceil((reach + 12) / step * SLOWER) if reach > 0 else 0 for reach in reaches)
    if before + after > MOST_PERIODS // 100:
        raise InputError(f"the other files reach too far beyond {base.table.path}. Shorten them.", KEY)
    grid = moments_of(base.timeline, before, after)
    places = [_places(own, grid) for own in moments]
    for file, own in zip(files, places, strict=True):
        for period in np.flatnonzero(np.diff(own) == 0)[:1] + 1:
            raise InputError(
                f"{file.table.at(file.timeline.rows[period])}: {file.timeline.labels[period]} falls in the same period "
                f"of {base.table.path} as the row before. Give both files the same calendar."
            )
    first, stop = min(int(own[0]) for own in places), max(int(own[-1]) for own in places) + 1
    timeline = widened(base.timeline, before - first, stop - before - len(moments[fastest]))
    places = [own - first for own in places]
    others = np.concatenate([own[file.timeline.rows >= 0] for file, own in zip(files, places, strict=True)])
    rows, added = timeline.rows.copy(), np.unique(others[timeline.rows[others] < 0])
    rows[added] = len(base.table.rows) + np.arange(len(added))
    return replace(timeline, rows=rows), places


def _places(moments: Floats, grid: Floats) -> Ints:
    """A month or a longer period goes to the first row within it, and a shorter one to the nearest row."""
    step = step_of(moments)
    for months in (months for months in MONTHS if months / SLOWER < step < months * SLOWER):
        return np.searchsorted(grid, moments // months * months)
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, moments)


def _owner(files: list[Timed], name: str, dataset: Dataset) -> int | None:
    owners = [number for number, file in enumerate(files) if file.table.find(name)]
    if len(owners) > 1:
        paths = listed([str(files[number].table.path) for number in owners])
        raise InputError(f"'{name}' is a column of {paths}. Rename it in all but one.", KEY)
    if not owners and name in dataset.y:
        advice = suggestion(name, [column for file in files for column in file.table.names if column])
        raise InputError(f"none of the files has a column '{name}'. {advice}", ("dataset", "y"))
    return owners[0] if owners else None


def _slower(name: str, own: Table, fastest: Table, dataset: Dataset) -> InputError:
    fact = f"'{name}' in {own.path} has longer periods than the rows of {fastest.path}."
    if name not in dataset.y:
        return InputError(f"{fact} Only a series of y may. Give it a value in each row of that file.", KEY)
    return InputError(
        f"{fact} Say what its values are, like `aggregate: {{{name}: sum}}`, or mean, last or growth.", KEY
    )


def _table_of(origins: dict[str, Origin], fastest: Table) -> JoinedTable:
    columns = []
    for name, (table, rows) in origins.items():
        cells = [*table.column(table.index(name, KEY)), ""]
        columns.append([cells[row] for row in rows.tolist()])
    cells_by_row = [list(row) for row in zip(*columns, strict=True)]
    lines = [0] * len(cells_by_row)
    return JoinedTable(fastest.path, list(origins), cells_by_row, lines, missing=fastest.missing, origins=origins)
