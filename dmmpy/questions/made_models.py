"""The model files that `detect` and `forecast` made from one data file, and the tables of all their series."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from dmmpy.detection.columns import KEYS_OF_THE_LAYOUT, Subject
from dmmpy.detection.findings import Detection, Finding
from dmmpy.detection.model_file import origin_of
from dmmpy.detection.tables import Tables
from dmmpy.errors import DmmWarning, InputError, quoted, warn
from dmmpy.files import read_text
from dmmpy.jobs.commands.update_run import Updated, surprises_csv
from dmmpy.jobs.job import Job, Overrides
from dmmpy.jobs.results.loading import pool
from dmmpy.jobs.results.result import Result
from dmmpy.jobs.results.stored import stored_runs
from dmmpy.output.tidy import FORECASTS, forecast_rows, inert_csv
from dmmpy.posterior.forecasting.surprises import each_value_once
from dmmpy.spec.source import MOST_BYTES
from dmmpy.store.derived import stem_of
from dmmpy.store.publishing import write_views
from dmmpy.store.results import Results


class Entry(NamedTuple):
    job: Job
    title: str | None  # of its series, if a command made the model


def made_from(data: Path, folder: Path, overrides: Overrides, progress: bool) -> list[Entry]:
    """Find the models in a folder, edited or not. Those of `impact` end at a date, and take nothing new."""
    if not data.is_file():
        raise InputError(f"there is no file {data}. Name a model file, or the data file of `detect` or `forecast`.")
    entries = []
    for path in sorted(folder.glob("*.yaml")):
        command, title = _origin(path)
        if command in ("detect", "forecast"):
            job = Job.of(path, folder, None, overrides, None, progress)
            entries += [Entry(job, _title(job, title))] * (data.resolve() in map(Path.resolve, job.results().inputs))
    if not entries:
        raise InputError(
            f"no model in {folder} was made from {data}. Run `dmmpy detect {quoted(data)}` or `dmmpy forecast` first, "
            "give --out, or name the model file."
        )
    _read_once(data, [job for job, _ in entries if job.spec.dataset.where])
    return entries


def command_of(job: Job) -> str | None:
    """Return the command that made the model file, if one did."""
    return None if job.source.is_mapping else _origin(job.source.path)[0]


def own_title(job: Job) -> str | None:
    command, title = (None, None) if job.source.is_mapping else _origin(job.source.path)
    return _title(job, title) if command else None


def _title(job: Job, stated: str | None) -> str | None:
    """A file of an earlier release does not state the title of a group."""
    dataset = job.spec.dataset
    return stated or ", ".join((dataset.where or {}).values()) or dataset.y[0] if len(dataset.y) == 1 else None


def _origin(path: Path) -> tuple[str | None, str | None]:
    try:
        return origin_of(read_text(path, MOST_BYTES))
    except InputError:  # some other program's
        return None, None


def _read_once(data: Path, jobs: Sequence[Job]) -> None:
    """Give each series of a long table its own rows. Those whose models read the file alike share one reading."""
    groups: dict[str, list[Job]] = {}
    for job in (job for job in jobs if not any(job.spec.columns()[:2])):
        dataset = job.spec.dataset
        layout = dataset.model_dump(include={"y", "z", "time", *KEYS_OF_THE_LAYOUT} - {"where"})
        groups.setdefault(repr((layout, list(dataset.where or ()))), []).append(job)
    for alike in (alike for alike in groups.values() if len(alike) > 1):
        subjects = [Subject("", job.name, job.source.tree["dataset"] | {"y": job.spec.dataset.y}) for job in alike]
        tables = Tables(data, None, subjects, list(alike[0].spec.dataset.z))
        for job, own in zip(alike, map(tables.of, subjects), strict=True):
            if not isinstance(own.table, InputError):  # which the job then raises itself
                job.source.table_read = own.table
            for message in own.warnings:
                warn(message)


def write_tables(data: Path, folder: Path, entries: Sequence[Entry], outcomes: Mapping[str, Updated]) -> list[Path]:
    """Write the new values of all the series, and bring the tables of `detect` and `forecast` up to date."""
    results, names = Results(folder, stem_of(data), False, (data,)), [job.name for job, _ in entries]
    if not any(outcomes[name].result for name in names) or names == [results.name]:
        return []
    by_command: dict[str | None, dict[str, Result]] = {}
    for job, title in entries:
        if result := outcomes[job.name].result or _stored(job):
            by_command.setdefault(_origin(job.source.path)[0], {})[title or job.name] = result

    texts = {}
    if results.name not in names:
        texts["update.csv"] = surprises_csv(
            each_value_once(each for name in names for each in outcomes[name].surprises)
        )
    if len(detected := by_command.get("detect", {})) > 1:
        texts["events.csv"] = Detection({title: Finding(result=result) for title, result in detected.items()}).csv()
    if forecast := by_command.get("forecast"):
        rows = (
            row
            for title, result in forecast.items()
            for figures in result.summary.forecasts_in_file_units.values()
            for row in forecast_rows({title: figures}, result.summary.labels)
        )
        texts["forecasts.csv"] = inert_csv(FORECASTS, rows)
    return write_views(results, texts)


def _stored(job: Job) -> Result | None:
    """Return the run of a series that has nothing new. One whose update failed has none."""
    try:
        with warnings.catch_warnings(action="ignore", category=DmmWarning):
            return pool(*stored_runs(job), 0)
    except InputError:
        return None
