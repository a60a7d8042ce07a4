"""A data file's columns in order of time, within the sample."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError, Key
from dmmpy.spec.common import Dataset, ProcessColumns
from dmmpy.spec.data.numbers import is_missing
from dmmpy.spec.data.table import Table, read_table
from dmmpy.spec.source import Source
from dmmpy.spec.time.calendars import calendars
from dmmpy.spec.time.timeline import Timeline, numbered, timeline_of
from dmmpy.spec.transforms import Transform, apply_step

TIME_WORDS = re.compile(r"(?i)date|datum|time|year|jahr|quarter|month|period")


class Cells(NamedTuple):
    """A column of known states, over the sample and the forecasts."""

    texts: list[str]  # empty where the state is unknown
    places: dict[int, str]  # by period, where each other one stands in the file


class Frame:
    """Its columns are transformed, and begin with the first period of the sample."""

    def __init__(self, dataset: Dataset, columns: ProcessColumns, source: Source, remedy: str) -> None:
        self.dataset, self.columns, further = dataset, columns, [*columns.drivers, *columns.known]
        self.table = _table(dataset, further, source, remedy)
        self.timeline = _timeline(dataset, further, self.table)
        differences = max(dataset.steps(name).count("diff") for name in (*dataset.y, *dataset.z, *columns.drivers))
        self.first = max(differences, self._period(dataset.sample.start, 0))
        self.length = max(0, self._period(dataset.sample.to, len(self.timeline.labels) - 1) + 1 - self.first)

    def cells(self, name: str, periods: int) -> Cells:
        """Of a column of known states, which may end early."""
        column, texts, places = self.table.text(name, self.columns.known[name]), [""] * periods, {}
        for t, row in enumerate(self.timeline.rows[self.first : self.first + periods].tolist()):
            cell = column[row] if row >= 0 else ""
            if cell.casefold() in self.columns.state_names or not (is_missing(cell) or cell in self.table.missing):
                texts[t], places[t] = cell, self.table.at(row)
        return Cells(texts, places)

    def column(self, name: str, key: Key) -> Floats:
        return self._stages(name, key)[-1][self.first :]

    def transform(self, name: str, periods: int) -> Transform:
        inputs = np.array(self._stages(name, ("dataset", "y"))[:-1])
        return Transform.of(self.dataset.steps(name), inputs[:, max(0, self.first - 1) : self.first + periods], periods)

    def _stages(self, name: str, key: Key) -> list[Floats]:
        """A whole column as the file has it, and after each step of its transform."""
        values = np.append(self.table.numbers(name, key), np.nan)[self.timeline.rows]
        steps = self.dataset.steps(name)
        skip = self.first - steps.count("diff")
        values[:skip] = np.nan  # a logarithm need not exist outside the sample
        stages = [values]
        for step in steps:
            if step == "log" and (values <= 0).any():
                where = self.table.at(self.timeline.rows[np.argmax(values <= 0)])
                raise InputError(f"{where}: '{name}' is not positive, so it has no logarithm. Mend dataset.transform.")
            values = apply_step(step, values)
            stages.append(values)
        return stages

    def at(self, period: int) -> str:
        row = self.timeline.rows[self.first + period]
        return self.table.at(row) if row >= 0 else f"{self.table.path}, at {self.timeline.labels[self.first + period]}"

    def _period(self, label: str | None, default: int) -> int:
        labels, key = self.timeline.labels, ("dataset", "sample")
        if label is None:
            return default
        matches = [t for t, other in enumerate(labels) if other == label] or [
            t for t, other in enumerate(labels) if re.match(rf"{re.escape(label)}\D", other, re.IGNORECASE)
        ]
        if not matches:
            raise InputError(
                f"there is no period '{label}'. Write one as in the file: {labels[0]} to {labels[-1]}.", key
            )
        return matches[0] if default == 0 else matches[-1]


def _table(dataset: Dataset, further: list[str], source: Source, remedy: str) -> Table:
    key = ("dataset", "file")
    if dataset.file:
        return read_table(source.resolve(dataset.file, key), dataset, key, further)
    if source.namelist and source.namelist.rows:
        return Table(source.path, source.namelist.names, source.namelist.rows, source.namelist.lines)
    raise InputError(f"the key 'dataset.file' is missing. {remedy}", key)


def _timeline(dataset: Dataset, further: list[str], table: Table) -> Timeline:
    """A column of times is checked even if the model file does not name it."""
    if dataset.time and (table.find(dataset.time) or not table.simulated):
        return _with_unlabelled_end(table.text(dataset.time, ("dataset", "time")), table.at, dataset.skipped)
    used = {index for name in (*dataset.y, *dataset.z, *further) for index in table.find(name)}
    for index, name in ((index, name) for index, name in enumerate(table.names[:5]) if index not in used):
        labels = [row[index] for row in table.rows]
        calendar = next(calendars(labels), None)
        if calendar and (not calendar.counting or (TIME_WORDS.search(name) and len(set(labels)) > len(labels) / 2)):
            return _with_unlabelled_end(labels, table.at, dataset.skipped)
    return numbered(len(table.rows))


def _with_unlabelled_end(labels: list[str], at: Callable[[int], str], skipped: str) -> Timeline:
    """The rows for the forecasts may have no labels."""
    count = max((row + 1 for row, label in enumerate(labels) if label), default=0)
    if count == 0:
        return numbered(len(labels))
    known, more = timeline_of(labels[:count], at, skipped), len(labels) - count
    rows = np.append(known.rows, np.arange(count, len(labels)))
    return Timeline(rows, known.extended(len(rows)), lambda n: known.ahead(n + more), known.seasons)
