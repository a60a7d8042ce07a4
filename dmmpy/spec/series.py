"""The series that `dataset` names, as arrays."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.errors import DmmWarning, InputError, Key, counted
from dmmpy.regimes.processes import Process
from dmmpy.spec.calendars import calendars
from dmmpy.spec.common import Dataset
from dmmpy.spec.fields import header_name
from dmmpy.spec.source import Source
from dmmpy.spec.table import Table, read_table
from dmmpy.spec.timeline import Timeline, numbered, timeline_of
from dmmpy.spec.transforms import Transform, apply_step

CONSTANT = "const"
TIME_WORDS = re.compile(r"(?i)date|datum|time|year|jahr|quarter|month|period")


@dataclass(frozen=True)
class Series:
    y: Floats  # (T, ny), NaN where missing
    z: Floats  # (T + nf, nz)
    y_names: list[str]
    z_names: list[str]
    labels: list[str]  # T + nf
    transforms: dict[str, Transform] = field(default_factory=dict)  # of those y that have one

    @property
    def horizon(self) -> int:
        return len(self.z) - len(self.y)

    def titles(self) -> dict[str, str]:
        """What each series is once transformed, like 100 log(gdp)."""
        return {
            name: self.transforms[name].applied_to(name) if name in self.transforms else name for name in self.y_names
        }

    def bind(self, process: Process) -> Process:
        return process.for_sample(len(self.y), self.horizon, dict(zip(self.z_names, self.z.T, strict=True)))

    def last_gaps(self) -> Ints:
        """The period and series of the missing values that lie between the last known level and the forecasts."""
        reach = np.array([self.transforms[name].reach if name in self.transforms else 0 for name in self.y_names])
        return np.argwhere(np.isnan(self.y) & (np.arange(len(self.y))[:, None] >= len(self.y) - reach))


def read_series(dataset: Dataset, source: Source) -> Series:
    frame = _Frame(dataset, source, "Name the file with the data.")
    y = np.column_stack([frame.column(name, ("dataset", "y")) for name in dataset.y])
    for name in (name for name, series in zip(dataset.y, y.T, strict=True) if np.isnan(series).all()):
        message = f"every value of '{name}' in {frame.table.path} is missing. Check the column."
        if np.isnan(y).all():
            raise InputError(message, ("dataset", "y"))
        warnings.warn(message, DmmWarning, stacklevel=1)
    if dataset.z and dataset.nf and dataset.sample.to is None:
        tail = int(np.isfinite(y[::-1]).any(axis=1).argmax())
        y = y[: len(y) - (tail if frame.table.simulated else dataset.nf if tail >= dataset.nf else 0)]
    y = np.ascontiguousarray(y[: frame.length])
    if np.isnan(y[dataset.condition :]).all():
        message = "no observation is left. Widen dataset.sample, or lower dataset.condition."
        raise InputError(message, ("dataset", "condition" if dataset.condition else "sample"))
    if dataset.T not in (None, len(y)):
        note = f"T = {dataset.T} is for --datasim only. All {len(y)} periods in {frame.table.path} are used."
        warnings.warn(f"{source.where(('dataset', 'T'))}: {note}", DmmWarning, stacklevel=1)
    z = _exogenous(dataset, frame, len(y))
    series = _named(dataset, y, z, frame.timeline.extended(frame.first + len(z))[frame.first :])
    transformed = (name for name in dataset.y if dataset.steps(name))
    return replace(series, transforms={header_name(name): frame.transform(name, len(y)) for name in transformed})


def blank_series(dataset: Dataset, source: Source) -> Series:
    """The frame of a simulation: every y is missing."""
    frame, periods = None, dataset.T
    if periods is None or set(dataset.z) - {CONSTANT}:
        frame = _Frame(dataset, source, "Name a file, or, if there is no z, give the length as `T: 100`.")
        if periods is None:
            present = all(frame.table.find(name) for name in dataset.y)
            observed = present and any(np.isfinite(frame.column(name, ("dataset", "y"))).any() for name in dataset.y)
            ahead = dataset.nf if any(frame.table.find(name) for name in dataset.z) and not dataset.sample.to else 0
            periods = len(read_series(dataset, source).y) if observed else max(1, frame.length - ahead)
    z = _exogenous(dataset, frame, periods)
    return _named(dataset, np.full((periods, len(dataset.y)), np.nan), z, numbered(len(z)).labels)


class _Frame:
    """A file's columns in order of time, transformed, from the first period of the sample on."""

    def __init__(self, dataset: Dataset, source: Source, remedy: str) -> None:
        self.dataset = dataset
        self.table = _table(dataset, source, remedy)
        self.timeline = _timeline(dataset, self.table)
        differences = max(dataset.steps(name).count("diff") for name in (*dataset.y, *dataset.z))
        self.first = max(differences, self._period(dataset.sample.start, 0))
        self.length = max(0, self._period(dataset.sample.to, len(self.timeline.labels) - 1) + 1 - self.first)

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


def _table(dataset: Dataset, source: Source, remedy: str) -> Table:
    key = ("dataset", "file")
    if dataset.file:
        return read_table(source.resolve(dataset.file, key), dataset, key)
    if source.namelist and source.namelist.rows:
        return Table(source.path, source.namelist.names, source.namelist.rows, source.namelist.lines)
    raise InputError(f"the key 'dataset.file' is missing. {remedy}", key)


def _timeline(dataset: Dataset, table: Table) -> Timeline:
    """A column of times is checked even if the model file does not name it."""
    if dataset.time and (table.find(dataset.time) or not table.simulated):
        return _with_unlabelled_end(table.text(dataset.time, ("dataset", "time")), table.at, dataset.skipped)
    used = {index for name in (*dataset.y, *dataset.z) for index in table.find(name)}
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


def _exogenous(dataset: Dataset, frame: _Frame | None, periods: int) -> Floats:
    z = np.ones((periods + dataset.nf, len(dataset.z)))
    for column, name in enumerate(dataset.z):
        if frame is None or (name == CONSTANT and not frame.table.find(name)):
            continue
        values = frame.column(name, ("dataset", "z"))[: len(z)]
        if len(values) < len(z):
            raise InputError(
                f"z is too short: {counted(periods, 'period')} and nf = {dataset.nf} forecasts need {len(z)} rows "
                f"of '{name}', and {frame.table.path} has {len(values)}. End it with {counted(dataset.nf, 'row')} "
                "in which z is filled in and y is empty, or lower nf.",
                ("dataset", "nf"),
            )
        if np.isnan(values).any():
            raise InputError(
                f"{frame.at(int(np.isnan(values).argmax()))}: '{name}' is missing, and z may not be. "
                "Fill it in, for the forecast periods too, or shorten the sample."
            )
        z[:, column] = values
    return z


def _named(dataset: Dataset, y: Floats, z: Floats, labels: list[str]) -> Series:
    return Series(y, z, [header_name(name) for name in dataset.y], [header_name(name) for name in dataset.z], labels)
