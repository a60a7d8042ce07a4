"""A scenario's table: future values of some series, of z or of the drivers, and states of the processes."""

import os
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.data.dataset import Dataset, Sample
from dmmpy.data.frame import Frame
from dmmpy.data.series import CONSTANT
from dmmpy.data.tables.in_memory import IN_MEMORY, is_array, rows_of
from dmmpy.data.tables.reading import read_table
from dmmpy.data.tables.table import Table
from dmmpy.data.tables.time_columns import TIME_WORDS, Timing
from dmmpy.data.time.sample import sample_of
from dmmpy.data.transforms import apply_step
from dmmpy.errors import DmmWarning, InputError, suggestion
from dmmpy.regimes.processes import ONLY_PROCESS, UNKNOWN, Process
from dmmpy.schema import header_name
from dmmpy.spec.processes import state_advice, state_called

MOST_PERIODS = 400
REGIME = "regime"  # names the only process


class Supposed(NamedTuple):
    """What a scenario supposes of the periods after the sample, and of its last `early` ones."""

    labels: list[str]
    values: dict[str, Floats]  # by column of y, z and the drivers, in the data file's units; NaN where free
    states: dict[str, Ints]  # by process; UNKNOWN where free
    early: int = 0

    def rows(self, processes: Sequence[Process]) -> list[list[str]]:
        """Return the scenario as a table with a header, which reads back the same."""
        columns = {name: [repr(v).replace("nan", "") for v in column.tolist()] for name, column in self.values.items()}
        for process in processes:
            if process.name in self.states:
                name = REGIME if process.name == ONLY_PROCESS and REGIME not in self.values else process.name
                columns[name] = [process.labels[s] if s != UNKNOWN else "" for s in self.states[process.name]]
        return [["time", *columns], *map(list, zip(self.labels, *columns.values(), strict=True))]

    @property
    def is_empty(self) -> bool:
        has_values = any(np.isfinite(column).any() for column in self.values.values())
        return not has_values and all((column == UNKNOWN).all() for column in self.states.values())


def read_scenario(given: Any, frame: Frame, periods: int, processes: Sequence[Process], ragged: int = 0) -> Supposed:
    """Read a scenario from a file or a table. Of the sample's `periods`, some series lacks the last `ragged`."""
    dataset = frame.dataset
    numeric = list(dict.fromkeys([*dataset.y, *dataset.z, *frame.columns.drivers]))
    named = {process.name: process for process in processes}
    named |= {process.known.column: process for process in processes if process.known}
    if len(processes) == 1 and REGIME not in numeric:
        named[REGIME] = processes[0]
    wanted = Dataset(y=list(dict.fromkeys(map(header_name, [*numeric, *named])))[:500], decimal=dataset.decimal)
    try:
        table = _table(given, wanted, dataset.y)
        spans = _periods(table, wanted, frame, periods, ragged)
    except InputError as error:  # the model file is not at fault
        raise InputError(str(error)) from None
    early = max(0, *(-span.start for span in spans))
    spans = [slice(span.start + early, span.stop + early) for span in spans]
    horizon = max(dataset.nf + early, *(span.stop for span in spans))

    values = {name: _values(table, name, spans, horizon) for name in numeric if table.find(name)}
    states = {
        process.name: _states(table, name, process, spans, horizon)
        for name, process in named.items()
        if table.find(name)
    }
    supposed = Supposed(frame.labels(periods - early + horizon)[periods - early :], values, states, early)
    if supposed.is_empty:
        raise InputError(f"{table.path} gives no value. Fill in some of: {', '.join([*numeric, *named][:20])}.")
    return supposed


def _table(given: Any, wanted: Dataset, series: Sequence[str]) -> Table:
    """Lists may end at different periods. An array has a column for each series."""
    key = ("dataset", "file")
    if isinstance(given, str | os.PathLike):
        return read_table(Path(given), wanted, key)
    if isinstance(given, Mapping) and given and all(isinstance(cells, list) for cells in given.values()):
        longest = max(map(len, given.values()))
        given = {name: cells + [None] * (longest - len(cells)) for name, cells in given.items()}
    return read_table(IN_MEMORY, wanted, key, rows=rows_of(given, series if is_array(given) else ()))


def _values(table: Table, name: str, spans: list[slice], horizon: int) -> Floats:
    values = np.full(horizon, np.nan)
    for span, value in zip(spans, table.numbers(name, (), range(len(spans))), strict=True):
        if not np.isnan(value):
            values[span] = value
    return values


def _states(table: Table, name: str, process: Process, spans: list[slice], horizon: int) -> Ints:
    states = np.full(horizon, UNKNOWN)
    for row, cell in enumerate(table.text(name, ())):
        if (state := state_called(cell, process.names, process.size)) is not None:
            states[spans[row]] = state
        elif not table.missing.has(cell):
            advice = state_advice(cell, process.names, process.size)
            raise InputError(f"{table.at(row)}: '{cell:.40}' is no state of {process.name}. {advice}")
    return states


def _periods(table: Table, wanted: Dataset, frame: Frame, periods: int, ragged: int) -> list[slice]:
    """Return the periods that each row stands for, counted from the sample's end. A year stands for its quarters.

    A row that reaches past that end stands only for the periods after it.
    """
    used, time = table.find_all(wanted.y), frame.dataset.time_columns
    others = [name for index, name in enumerate(table.names) if index not in used and any(table.column(index))]
    if "" in others:
        raise InputError(f"{table.path} has a column without a name. If it is the time, call it `time`.")
    if not time or not all(map(table.find, time)):
        time = [name for name in others if TIME_WORDS.search(name) or name in frame.time_names]
    for name in (name for name in others if table.find(name)[0] not in table.find_all(time)):
        advice = suggestion(name, ["time", *wanted.y])
        raise InputError(f"{table.path}: '{name}' is no series, regressor or process of the model. {advice}")
    if len(table.rows) > MOST_PERIODS:
        raise InputError(f"{table.path} has more than the limit of {MOST_PERIODS} periods. Shorten it.")
    if not time and zipfile.is_zipfile(table.path):  # whose empty first rows leave no trace
        raise InputError(f"{table.path} has no column of periods. Add one, called `time`.")
    if not time:
        return [slice(row, row + 1) for row in range(len(table.rows))]

    with warnings.catch_warnings(action="ignore", category=DmmWarning):
        labels = Timing(table, wanted.model_copy(update={"time": time}), used).labels
    end, timeline = frame.first + periods, frame.timeline
    rows = np.append(timeline.rows[:end], np.full(MOST_PERIODS + 1, -1))
    timeline = replace(timeline, rows=rows, labels=timeline.extended(len(rows), end))
    spans, texts = [], labels.texts if labels else []
    for row in range(len(table.rows)):
        label = texts[row] if row < len(texts) else ""
        try:
            first, stop = sample_of(Sample.model_validate({"from": label, "to": label}), timeline, False, True)
        except InputError:
            first = stop = 0
        if not end - ragged < stop <= end + MOST_PERIODS:
            edge = f", nor of its ragged edge from {timeline.labels[end - ragged]}" * bool(ragged)
            raise InputError(
                f"{table.at(row)}: '{label:.40}' is none of the {MOST_PERIODS} periods after the sample, which begin "
                f"with {timeline.labels[end]}{edge}. Correct or remove the row."
            )
        spans.append(slice(max(first, end if stop > end else end - ragged) - end, stop - end))
    return spans


def future_regressor(frame: Frame, name: str, periods: int, supposed: Supposed) -> Floats:
    """A column of z or a driver after the sample, transformed: as it is supposed, or else as the data have it."""
    horizon, steps = len(supposed.labels), frame.dataset.steps(name)
    if name == CONSTANT and not frame.table.find(name):
        return np.ones(horizon)
    values, given = frame.as_written(name, periods + horizon), supposed.values.get(name, np.full(horizon, np.nan))
    values[-horizon:] = np.where(np.isnan(given), values[-horizon:], given)
    with np.errstate(all="ignore"):
        for step in steps:
            values = apply_step(step, values)
    if not np.isfinite(values[-horizon:]).all():
        label = supposed.labels[int(np.isfinite(values[-horizon:]).argmin())]
        raise InputError(f"the scenario needs a value of '{name}' in {label}, which its transform allows. Add one.")
    return values[-horizon:]
