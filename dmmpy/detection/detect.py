"""`detect`: all series go through each step together, so that their chains share the workers."""

import contextlib
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from dmmpy.detection.case import Case
from dmmpy.detection.choice import Choice, Chooser
from dmmpy.detection.columns import survey
from dmmpy.detection.findings import Detection
from dmmpy.errors import FAILURES, DmmWarning, InputError
from dmmpy.examples import write_new
from dmmpy.jobs.estimation import Request, estimate, or_raise, rough_evidence
from dmmpy.jobs.opening import Job, Overrides, PathLike
from dmmpy.jobs.workers import Workers
from dmmpy.output.tidy import csv_text
from dmmpy.spec.common import Dataset
from dmmpy.spec.data.in_memory import rows_of
from dmmpy.spec.source import Source
from dmmpy.spec.statespace import StateSpaceMcmc
from dmmpy.store.draft import make_folder
from dmmpy.store.publishing import write_study
from dmmpy.store.results import Results

ESS, GROWTH = 200, 8  # a run goes on to so many effective draws, or to so many times its first length
Columns = str | Sequence[str] | None


def detect(
    data: Any,
    *,
    y: Columns = None,
    time: Columns = None,
    by: Columns = None,
    z: Columns = None,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Detection:
    """Find the outliers, level shifts and changes of slope and of variance in a data file's series.

    Args:
        data: The data file, or a table as for `run`. With `out`, a table is written there as data.csv.
        y: The columns of the series. By default, every column of numbers but the time.
        time: The column of the labels, or several to join. By default, those that look like it.
        by: The columns that tell the series of a long table apart.
        z: Regressors, each with a constant effect.
        out: The folder for each series' model file and results. Without it, none are written.
        overrides: Keys of the model files, like `{"dataset.sheet": "Flows"}`. Other arguments are as for `run`.

    Raises:
        InputError: For a fault in the file or the arguments. Of several series, one that fails has its `error` set.
    """
    folder = None if out is None else Path(out)
    path, rows = (Path(data), None) if isinstance(data, str | os.PathLike) else (Path("data.csv"), rows_of(data))
    dataset, settings = _settings(path, {**(overrides or {}), **({} if seed is None else {"mcmc.seed": seed})})
    y, time, by, z = ([own] if isinstance(own, str) else list(dict.fromkeys(own or ())) for own in (y, time, by, z))
    try:
        subjects, notes = survey(path, y, time, by, z, dataset, rows)
    except InputError as error:  # there is no model file to point into
        raise InputError(str(error)) from None
    for note in notes:
        warnings.warn(note, DmmWarning, stacklevel=2)

    if rows and folder:
        (path,) = write_new({folder / path: csv_text(rows[0], rows[1:]).encode()})
    cases = [Case(subject, path, rows, z, settings, progress) for subject in subjects]
    choosers = {}
    for case in cases:
        with _noting_failure(case, len(cases)):
            if chooser := case.examine():
                choosers[case] = chooser
    if folder and choosers:
        make_folder(folder)
    pool = Workers(workers, cluster)
    jobs: dict[Case, Job] = {}
    for case, choice in _choose(choosers, pool, len(cases)).items():
        with _noting_failure(case, len(cases)):
            jobs[case] = case.final(choice, folder)
    ends = estimate(list(jobs.values()), Request(None, True, until_ess=ESS, workers=pool, growth=GROWTH))
    for (case, job), end in zip(jobs.items(), ends, strict=True):
        with _noting_failure(case, len(cases)):
            case.finding.result, case.finding.budget = or_raise(end).result, GROWTH * max(job.spec.mcmc.simulrec, ESS)

    found = Detection({case.subject.title: case.finding for case in cases})
    if folder and len(cases) > 1:
        found.files.extend(write_study(Results(folder, path.stem, False, (path,)), {"events.csv": found.csv()}))
    found.files.extend(finding.model for finding in found.series.values() if finding.model)
    found.files.extend(file for finding in found.series.values() if finding.result for file in finding.result.files)
    return found


def _settings(path: Path, overrides: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of `dataset` as a section, and the others by dotted key. What can be checked is, before any work."""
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


@contextlib.contextmanager
def _noting_failure(case: Case, count: int) -> Iterator[None]:
    """One of several series does not stop the rest."""
    try:
        yield
    except FAILURES as failure:
        if count == 1:
            raise
        case.finding.error = failure


def _choose(choosers: dict[Case, Chooser], pool: Workers, count: int) -> dict[Case, Choice]:
    """In rounds, each with the next trial of every series that is still choosing."""
    steps = {case: chooser.steps() for case, chooser in choosers.items()}
    waiting, choices = {case: next(own) for case, own in steps.items()}, {}
    while waiting:
        trials = [case.trial(trial, choosers[case].given) for case, trial in waiting.items()]
        for (case, trial), log_ml in zip(list(waiting.items()), rough_evidence(trials, pool), strict=True):
            del waiting[case]
            with _noting_failure(case, count):
                if isinstance(log_ml, InputError):  # this model does not suit the series, and another may
                    log_ml = math.nan
                elif isinstance(log_ml, BaseException):
                    raise log_ml
                log_ml += choosers[case].log_jacobian() if "log" in trial.recipe else 0.0
                try:
                    waiting[case] = steps[case].send(log_ml)
                except StopIteration as chosen:
                    choices[case] = chosen.value
    return {case: choices[case] for case in choosers if case in choices}
