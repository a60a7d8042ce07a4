"""`detect`: from a data file to the findings on each of its series."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from time import time as now
from typing import Any

from dmmpy.data.dataset import Dataset
from dmmpy.data.tables.in_memory import rows_of
from dmmpy.data.tables.numbers import Typed
from dmmpy.detection.case import OBSERVATIONS, Case
from dmmpy.detection.columns import survey
from dmmpy.detection.findings import Detection
from dmmpy.detection.tables import Tables
from dmmpy.detection.working import Terms, work_through
from dmmpy.errors import InputError, warn
from dmmpy.examples import write_new
from dmmpy.jobs.job import Overrides, PathLike
from dmmpy.jobs.running.workers import Workers
from dmmpy.output.progress import tell
from dmmpy.output.tidy import csv_text
from dmmpy.spec.source import Source
from dmmpy.spec.statespace import StateSpaceMcmc
from dmmpy.store.derived import stem_of
from dmmpy.store.publishing import set_aside_outdated_events, write_study
from dmmpy.store.results import Results

Columns = str | Sequence[str] | None


def detect(
    data: Any,
    *,
    y: Columns = None,
    time: Columns = None,
    by: Columns = None,
    z: Columns = None,
    holidays: PathLike | None = None,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    workers: int | None = None,
    cluster: str | None = None,
    seconds: float | None = None,
    keep: bool = True,
    progress: bool = False,
) -> Detection:
    """Find the outliers, level shifts and changes of slope and of variance in a data file's series.

    Args:
        data: The data file, or a table as for `run`. With `out`, a table is written there as data.csv.
        y: The columns of the series. By default, every column of numbers but the time.
        time: The column of the labels, or several to join. By default, those that look like it.
        by: The columns that tell the series of a long table apart.
        z: Regressors, each with a constant effect.
        holidays: A country like "US", one with its subdivision like "US-CA", or a file of dates and names.
        out: The folder for each series' model file and results. Without it, none are written.
        seconds: Stop after about so long in all, with the best answer so far. Without it, a count of operations bounds
            the work, and a repeat gives the same result.
        keep: Whether each result holds its draws and its figures by date. Without them, many series take little memory.
        overrides: Keys of the model files, like `{"dataset.sheet": "Flows"}`. Other arguments are as for `run`.

    Raises:
        InputError: For a fault in the file or the arguments. Of several series, one that fails has its `error` set.
    """
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError("--seconds takes a number above 0.")
    deadline = math.inf if seconds is None else now() + seconds
    folder = None if out is None else Path(out)
    path, rows = (Path(data), None) if isinstance(data, str | os.PathLike) else (Path("data.csv"), rows_of(data))
    dataset, settings = _settings(path, {**(overrides or {}), **({} if seed is None else {"mcmc.seed": seed})})
    y, time, by, z = (
        [given] if isinstance(given, str) else list(dict.fromkeys(given or ())) for given in (y, time, by, z)
    )
    sizes = [str(value) for key in ("exposure", "trials") if (value := _of_observations(settings).get(key))]
    try:
        subjects, notes, left_out = survey(path, y, time, by, z + sizes, dataset, rows)
    except InputError as error:  # there is no model file to point into
        raise InputError(str(error)) from None
    for note in notes:
        warn(note)
    tell(*left_out)

    if rows and folder:
        mark = dataset.get("decimal") or "."
        written = [[cell.replace(".", mark) if isinstance(cell, Typed) else cell for cell in row] for row in rows[1:]]
        (path,) = write_new({folder / path: csv_text(rows[0], written).encode()})
    if folder:
        set_aside_outdated_events(folder, path)
    cases = [Case(subject, path, z, settings, str(holidays) if holidays else None, progress) for subject in subjects]
    work_through(cases, Tables(path, rows, subjects, z), Terms(folder, deadline, keep), Workers(workers, cluster))

    found = Detection({case.subject.title: case.finding for case in cases})
    if folder and len(cases) > 1:
        found.files.extend(write_study(Results(folder, stem_of(path), False, (path,)), {"events.csv": found.csv()}))
    found.files.extend(finding.model for finding in found.series.values() if finding.model)
    found.files.extend(file for finding in found.series.values() if finding.result for file in finding.result.files)
    return found


def _of_observations(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the keys that the user sets under `observations`, whose columns are no series."""
    whole = settings.get(OBSERVATIONS)
    single = {dotted.rpartition(".")[2]: value for dotted, value in settings.items() if dotted.startswith(OBSERVATIONS)}
    return (whole if isinstance(whole, dict) else {}) | single


def _settings(path: Path, overrides: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split the settings into the section `dataset` and the others by dotted key, and check them before any work."""
    source = Source(path, {}, {})
    for dotted, value in overrides.items():
        source.override(dotted, value)
    dataset = source.tree.get("dataset", {})
    for key, flag in {"file": "the argument", "y": "--y", "z": "--z", "time": "--time"}.items():
        if isinstance(dataset, dict) and key in dataset:
            raise InputError(f"--set dataset.{key}: give that as {flag}.")
    Source(path, {"y": "y"} | dataset if isinstance(dataset, dict) else dataset, {}).validated(Dataset)
    Source(path, source.tree.get("mcmc", {}), {}).validated(StateSpaceMcmc)
    return dataset, {dotted: value for dotted, value in overrides.items() if dotted.split(".")[0] != "dataset"}
