"""What the commands that need no model file share: the series of a data file, and the terms on which they are run."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from time import time as now
from typing import Any

from dmmpy.data.dataset import Dataset
from dmmpy.data.tables.in_memory import rows_of
from dmmpy.data.tables.numbers import Typed
from dmmpy.detection.case import OBSERVATIONS, Case, Wishes
from dmmpy.detection.columns import Subject, survey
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
from dmmpy.store.publishing import set_aside_outdated_events
from dmmpy.store.results import Results

Columns = str | Sequence[str] | None


@dataclass(frozen=True)
class Options:
    """The arguments of `detect`, which has their meanings."""

    y: Columns
    time: Columns
    by: Columns
    z: Columns
    holidays: PathLike | None
    out: PathLike | None
    seed: int | None
    overrides: Overrides
    workers: Workers
    seconds: float | None
    progress: bool

    def terms(self, keep: bool) -> Terms:
        """The clock starts here."""
        if self.seconds is not None and not 0 < self.seconds < math.inf:
            raise InputError("--seconds takes a number above 0.")
        deadline = math.inf if self.seconds is None else now() + self.seconds
        return Terms(None if self.out is None else Path(self.out), deadline, keep)


@dataclass(frozen=True)
class Commission:
    subjects: list[Subject]
    rows: list[list[str]] | None  # of a table that stands for the file
    wishes: Wishes
    terms: Terms
    workers: Workers

    @classmethod
    def of(cls, data: Any, options: Options, keep: bool) -> "Commission":
        """Find the series. A table is written to the folder of the results, if there is one."""
        terms, seed = options.terms(keep), {} if options.seed is None else {"mcmc.seed": options.seed}
        path, rows = (Path(data), None) if isinstance(data, str | os.PathLike) else (Path("data.csv"), rows_of(data))
        dataset, settings = _settings(path, {**(options.overrides or {}), **seed})
        y, time, by, z = (
            [given] if isinstance(given, str) else list(dict.fromkeys(given or ()))
            for given in (options.y, options.time, options.by, options.z)
        )
        sizes = [str(value) for key in ("exposure", "trials") if (value := _of_observations(settings).get(key))]
        try:
            subjects, notes, left_out = survey(path, y, time, by, z + sizes, dataset, rows)
        except InputError as error:  # there is no model file to point into
            raise InputError(str(error)) from None
        for note in notes:
            warn(note)
        tell(*left_out)

        if rows and terms.folder:
            mark = dataset.get("decimal") or "."
            written = [
                [cell.replace(".", mark) if isinstance(cell, Typed) else cell for cell in row] for row in rows[1:]
            ]
            (path,) = write_new({terms.folder / path: csv_text(rows[0], written).encode()})
        if terms.folder:
            set_aside_outdated_events(terms.folder, path)
        wishes = Wishes(path, z, settings, str(options.holidays) if options.holidays else None, options.progress)
        return cls(subjects, rows, wishes, terms, options.workers)

    @property
    def results(self) -> Results | None:
        """The files that are of all the series, like sales.events.csv."""
        data, folder = self.wishes.data, self.terms.folder
        return Results(folder, stem_of(data), False, (data,)) if folder else None

    def work_through(self, cases: Sequence[Case], share: float = 1.0, is_aside: bool = False) -> None:
        """Fill in each case's finding, in this share of the time that is left. What is done aside leaves no files."""
        terms = self.terms.with_share(share)
        terms = replace(terms, folder=None, keep=False) if is_aside else terms
        work_through(cases, Tables(self.wishes.data, self.rows, self.subjects, self.wishes.z), terms, self.workers)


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
