"""The series that `dataset` names, as arrays."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.errors import DmmWarning, InputError, Key, counted
from dmmpy.spec.calendars import calendars
from dmmpy.spec.common import Dataset, ProcessColumns
from dmmpy.spec.fields import header_name
from dmmpy.spec.numbers import is_missing
from dmmpy.spec.source import Source
from dmmpy.spec.table import Table, read_table
from dmmpy.spec.timeline import Timeline, numbered, timeline_of
from dmmpy.spec.transforms import Transform, apply_step

CONSTANT = "const"
TIME_WORDS = re.compile(r"(?i)date|datum|time|year|jahr|quarter|month|period")
NO_COLUMNS = ProcessColumns()


class Cells(NamedTuple):
    """A column of known states, over the sample and the forecasts."""

    texts: list[str]  # empty where the state is unknown
    places: dict[int, str]  # by period, where each other one stands in the file


@dataclass(frozen=True)
class Series:
    y: Floats  # (T, ny), NaN where missing
    z: Floats  # (T + nf, nz)
    y_names: list[str]
    z_names: list[str]
    labels: list[str]  # T + nf
    transforms: dict[str, Transform] = field(default_factory=dict)  # of those y that have one
    drivers: dict[str, Floats] = field(default_factory=dict)  # by column: (T + nf,)
    known: dict[str, Cells] = field(default_factory=dict)  # by column
    estimated: int | None = None  # the periods that breaks lie in, if later ones are only forecast and scored

    @property
    def horizon(self) -> int:
        return len(self.z) - len(self.y)

    def titles(self) -> dict[str, str]:
        """What each series is once transformed, like 100 log(gdp)."""
        return {
            name: self.transforms[name].applied_to(name) if name in self.transforms else name for name in self.y_names
        }

    def up_to(self, periods: int) -> "Series":
        """The first so many, without forecasts."""
        return replace(
            self,
            y=self.y[:periods],
            z=self.z[:periods],
            labels=self.labels[:periods],
            transforms={},
            drivers={name: values[:periods] for name, values in self.drivers.items()},
            known={name: cells._replace(texts=cells.texts[:periods]) for name, cells in self.known.items()},
        )

    def last_gaps(self) -> Ints:
        """The period and series of the missing values that lie between the last known level and the forecasts."""
        reach = np.array([self.transforms[name].reach if name in self.transforms else 0 for name in self.y_names])
        return np.argwhere(np.isnan(self.y) & (np.arange(len(self.y))[:, None] >= len(self.y) - reach))


def read_series(dataset: Dataset, source: Source, columns: ProcessColumns = NO_COLUMNS) -> Series:
    frame = _Frame(dataset, columns, source, "Name the file with the data.")
    y = np.column_stack([frame.column(name, ("dataset", "y")) for name in dataset.y])
    for name in (name for name, series in zip(dataset.y, y.T, strict=True) if np.isnan(series).all()):
        message = f"every value of '{name}' in {frame.table.path} is missing. Check the column."
        if np.isnan(y).all():
            raise InputError(message, ("dataset", "y"))
        warnings.warn(message, DmmWarning, stacklevel=1)
    if dataset.transform and frame.table.simulated and frame.table.path.suffix.lower() == ".dat":
        note = "If --datasim wrote it, its values are transformed already: add --set 'dataset.transform=[]'."
        warnings.warn(f"dataset.transform is applied to {frame.table.path}. {note}", DmmWarning, stacklevel=1)
    if dataset.nf and dataset.sample.to is None:
        y = y[: len(y) - _forecast_rows(frame, y)]
    elif dataset.nf:
        _warn_of_hindsight(frame, y)
    y = np.ascontiguousarray(y[: frame.length])
    if np.isnan(y[dataset.condition :]).all():
        message = "no observation is left. Widen dataset.sample, or lower dataset.condition."
        raise InputError(message, ("dataset", "condition" if dataset.condition else "sample"))
    if dataset.T not in (None, len(y)):
        note = f"T = {dataset.T} is for --datasim only. All {len(y)} periods in {frame.table.path} are used."
        warnings.warn(f"{source.where(('dataset', 'T'))}: {note}", DmmWarning, stacklevel=1)
    labels = frame.timeline.extended(frame.first + len(y) + dataset.nf)[frame.first :]
    series = _completed(dataset, columns, frame, y, labels)
    transformed = (name for name in dataset.y if dataset.steps(name))
    return replace(series, transforms={header_name(name): frame.transform(name, len(y)) for name in transformed})


def _forecast_rows(frame: "_Frame", y: Floats) -> int:
    """How many of the rows at the end that have no y. The others are missing observations."""
    tail, nf = int(np.isfinite(y[::-1]).any(axis=1).argmax()), frame.dataset.nf
    if frame.table.simulated and (frame.dataset.z or any(frame.columns)):
        return tail
    if frame.dataset.z or set(frame.columns.drivers) - {CONSTANT}:
        return nf if tail >= nf else 0
    knows_ahead = any(any(frame.cells(name, len(y)).texts[len(y) - tail :]) for name in frame.columns.known)
    return min(tail, nf) if knows_ahead else 0


def _warn_of_hindsight(frame: "_Frame", y: Floats) -> None:
    """Where `sample` ends before the data do."""
    ahead = slice(frame.length, frame.length + frame.dataset.nf)
    for name in frame.columns.known:
        if np.isfinite(y[ahead]).any() and any(frame.cells(name, ahead.stop).texts[ahead]):
            warnings.warn(
                f"The forecasts take the states that '{name}' gives after dataset.sample as known. For forecasts "
                "without hindsight, empty those cells, or use `dmmpy compare --holdout`.",
                DmmWarning,
                stacklevel=1,
            )


def blank_series(dataset: Dataset, source: Source, columns: ProcessColumns = NO_COLUMNS) -> Series:
    """The frame of a simulation: every y is missing."""
    frame, periods, filled = None, dataset.T, (*dataset.z, *columns.drivers)
    if periods is None or set(filled) - {CONSTANT} or columns.known:
        frame = _Frame(dataset, columns, source, "Name a file, or, if there is no z, give the length as `T: 100`.")
        if periods is None:
            present = all(frame.table.find(name) for name in dataset.y)
            observed = present and any(np.isfinite(frame.column(name, ("dataset", "y"))).any() for name in dataset.y)
            ahead = dataset.nf if any(frame.table.find(name) for name in filled) and not dataset.sample.to else 0
            periods = len(read_series(dataset, source, columns).y) if observed else max(1, frame.length - ahead)
    y = np.full((periods, len(dataset.y)), np.nan)
    return _completed(dataset, columns, frame, y, numbered(periods + dataset.nf).labels)


class _Frame:
    """A file's columns in order of time, transformed, from the first period of the sample on."""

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
            if row >= 0 and not (is_missing(column[row]) or column[row] in self.table.missing):
                texts[t], places[t] = column[row], self.table.at(row)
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
    return Timeline(rows, known.extended(len(rows)), lambda n: known.ahead(n + more))


def _completed(dataset: Dataset, columns: ProcessColumns, frame: _Frame | None, y: Floats, labels: list[str]) -> Series:
    """With the columns that reach into the forecasts."""
    length = len(y) + dataset.nf
    z = np.ones((length, len(dataset.z)))
    for column, name in enumerate(dataset.z):
        z[:, column] = _without_gaps(frame, name, length, "z", ("dataset", "z"))
    drivers = {header_name(n): _without_gaps(frame, n, length, "a driver", key) for n, key in columns.drivers.items()}
    known = {header_name(name): frame.cells(name, length) for name in columns.known if frame}
    names = ([header_name(name) for name in own] for own in (dataset.y, dataset.z))
    return Series(y, z, next(names), next(names), labels, drivers=drivers, known=known)


def _without_gaps(frame: _Frame | None, name: str, length: int, role: str, key: Key) -> Floats:
    if frame is None or (name == CONSTANT and not frame.table.find(name)):
        return np.ones(length)
    values, nf = frame.column(name, key)[:length], frame.dataset.nf
    if len(values) < length:
        raise InputError(
            f"{role} is too short: {counted(length - nf, 'period')} and nf = {nf} forecasts need {length} rows "
            f"of '{name}', and {frame.table.path} has {len(values)}. End it with {counted(nf, 'row')} "
            f"in which {role if role == 'z' else name} is filled in and y is empty, or lower nf.",
            ("dataset", "nf"),
        )
    if np.isnan(values).any():
        raise InputError(
            f"{frame.at(int(np.isnan(values).argmax()))}: '{name}' is missing, and {role} may not be. "
            "Fill it in, for the forecast periods too, or shorten the sample."
        )
    return values
