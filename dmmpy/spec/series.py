"""The series that `dataset` names, as arrays."""

import warnings
from dataclasses import dataclass

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import DmmWarning, InputError, counted
from dmmpy.spec.common import MOST_PERIODS, Dataset
from dmmpy.spec.fields import header_name
from dmmpy.spec.source import Source
from dmmpy.spec.table import Table, read_table
from dmmpy.spec.timeline import extend_labels

CONSTANT = "const"


@dataclass(frozen=True)
class Series:
    y: Floats  # (T, ny), NaN where missing
    z: Floats  # (T + nf, nz)
    y_names: list[str]
    z_names: list[str]
    labels: list[str]  # T + nf


def read_series(dataset: Dataset, source: Source) -> Series:
    table = _read(dataset, source, "Name the file with the data.")
    y = np.column_stack([table.numbers(name, ("dataset", "y")) for name in dataset.y])
    periods = len(y)
    if dataset.z and dataset.nf:
        unobserved_tail = int(np.isfinite(y[::-1]).any(axis=1).argmax())
        if unobserved_tail >= dataset.nf or table.simulated:
            periods -= unobserved_tail if table.simulated else dataset.nf
    z = _exogenous(dataset, table, periods)
    if np.isnan(y).all():
        raise InputError(f"every value of y in {table.path} is missing. Check the columns.", ("dataset", "y"))
    if np.isnan(y[dataset.condition :]).all():
        message = f"no observation is left after the first {dataset.condition} periods. Lower it."
        raise InputError(message, ("dataset", "condition"))
    if dataset.T not in (None, periods):
        note = f"T = {dataset.T} is for --datasim only. All {periods} periods in {table.path} are used."
        warnings.warn(f"{source.where(('dataset', 'T'))}: {note}", DmmWarning, stacklevel=1)
    labels = [str(t) for t in range(1, len(z) + 1)]
    if dataset.time and (table.has(dataset.time) or not table.simulated):
        given = table.text(dataset.time, ("dataset", "time"))[: len(z)]
        labels = extend_labels(given if all(given) else given[:periods], len(z), table.at)
    return _named(dataset, np.ascontiguousarray(y[:periods]), z, labels)


def blank_series(dataset: Dataset, source: Source) -> Series:
    """The frame of a simulation: every y is missing."""
    table, periods = None, dataset.T
    if periods is None or set(dataset.z) - {CONSTANT}:
        table = _read(dataset, source, "Name a file, or, if there is no z, give the length as `T: 100`.")
        if periods is None:
            has_y = all(table.has(name) for name in dataset.y)
            observed = has_y and any(np.isfinite(table.numbers(name, ("dataset", "y"))).any() for name in dataset.y)
            ahead = dataset.nf if any(table.has(name) for name in dataset.z) else 0
            periods = len(read_series(dataset, source).y) if observed else max(1, len(table.rows) - ahead)
    z = _exogenous(dataset, table, periods)
    return _named(dataset, np.full((periods, len(dataset.y)), np.nan), z, [str(t + 1) for t in range(len(z))])


def _read(dataset: Dataset, source: Source, remedy: str) -> Table:
    key = ("dataset", "file")
    if dataset.file is None:
        raise InputError(f"the key 'dataset.file' is missing. {remedy}", key)
    table = read_table(source.resolve(dataset.file, key), key)
    if len(table.rows) > MOST_PERIODS:
        raise InputError(f"{table.path} has more than the limit of {MOST_PERIODS:,} rows. Use part of it.", key)
    return table


def _exogenous(dataset: Dataset, table: Table | None, periods: int) -> Floats:
    z = np.ones((periods + dataset.nf, len(dataset.z)))
    for column, name in enumerate(dataset.z):
        if table is None or (name == CONSTANT and not table.has(name)):
            continue
        values = table.numbers(name, ("dataset", "z"))[: len(z)]
        if len(values) < len(z):
            raise InputError(
                f"z is too short: {counted(periods, 'period')} and nf = {dataset.nf} forecasts need {len(z)} rows "
                f"of '{name}', and {table.path} has {len(values)}. End it with {counted(dataset.nf, 'row')} "
                "in which z is filled in and y is empty, or lower nf.",
                ("dataset", "nf"),
            )
        if np.isnan(values).any():
            raise InputError(
                f"{table.at(int(np.isnan(values).argmax()))}: '{name}' is missing, and z may not be. "
                "Fill it in, for the forecast periods too, or shorten the sample."
            )
        z[:, column] = values
    return z


def _named(dataset: Dataset, y: Floats, z: Floats, labels: list[str]) -> Series:
    return Series(y, z, [header_name(name) for name in dataset.y], [header_name(name) for name in dataset.z], labels)
