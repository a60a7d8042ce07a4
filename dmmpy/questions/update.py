"""`update`: taking new and revised values into stored runs."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dmmpy.detection.working import SERIES_ON_A_CLUSTER
from dmmpy.errors import InputError, check_names_differ, suggestion, warn
from dmmpy.jobs.commands.update_run import Updated, update_together
from dmmpy.jobs.job import Job, Model, Overrides, PathLike
from dmmpy.jobs.running.task import warnings_collected
from dmmpy.jobs.running.workers import Workers
from dmmpy.questions.asking import is_model
from dmmpy.questions.made_models import Entry, made_from, own_title, write_tables
from dmmpy.questions.update_outcome import Update
from dmmpy.schema import header_name
from dmmpy.store.aside import bytes_in, earlier_folders, prune


def update(
    models: Sequence[Model] | Model,
    *,
    out: PathLike = ".",
    data: object = None,
    targets: Sequence[str] | str = (),
    alarm: float | None = None,
    keep_earlier: int | None = None,
    overrides: Overrides = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Update:
    """Bring the runs in `out` up to data that have grown or were revised, and say what that changed.

    Args:
        models: Models as for `run`. A data file stands for all those that `detect` or `forecast` made from it.
        data: A table in place of the models' `dataset.file`.
        targets: The series whose forecasts and news are shown. By default the news is of the slow series, or of
            all where a model has several and none is slow.
        alarm: The tail probability below which a new value counts as surprising. By default, 0.01.
        keep_earlier: Delete all but the last so many earlier runs of each model. By default, all are kept.

    Raises:
        InputError: For a fault in the files or the arguments. Of several models, one that fails has its `error` set.
    """
    if alarm is not None and not 0 < alarm < 1:
        raise InputError("--alarm takes a tail probability between 0 and 1, like 0.001.")
    if keep_earlier is not None and keep_earlier < 0:
        raise InputError("--keep takes a number of earlier runs, from 0.")
    given: list[Any] = [models] if is_model(models) or isinstance(models, str | os.PathLike) else [*models]
    made = {Path(each): made_from(Path(each), Path(out), overrides, progress) for each in given if not is_model(each)}
    named = [each for each in given if is_model(each)]
    jobs = Job.of_several(named[0] if len(named) == 1 else named, out, None, overrides, progress, data)
    entries = [Entry(job, own_title(job)) for job in jobs] + [entry for found in made.values() for entry in found]
    check_names_differ([entry.job.source.path for entry in entries])
    targets = _checked([targets] if isinstance(targets, str) else targets, entries)

    outcomes = _work_through(entries, Workers(workers, cluster), targets)
    if len(outcomes) == 1 and outcomes[0].error:
        raise outcomes[0].error
    found = Update({entry.job.name: outcome for entry, outcome in zip(entries, outcomes, strict=True)}, targets, alarm)
    for path, own in made.items():
        found.files.extend(write_tables(path, Path(out), own, found.models))
    for entry in entries:
        results, outcome = entry.job.results(), found.models[entry.job.name]
        found.files.extend(outcome.result.files if outcome.result else ())
        found.earlier.deleted += 0 if keep_earlier is None or outcome.error else prune(results, keep_earlier)
        found.earlier.runs += len(folders := earlier_folders(results))
        found.earlier.bytes += bytes_in(folders)
    return found


def _checked(targets: Sequence[str], entries: Sequence[Entry]) -> list[str]:
    names = [entry.title or header_name(name) for entry in entries for name in entry.job.spec.dataset.y]
    for target in (target for target in targets if not {target, header_name(target)} & set(names)):
        raise InputError(f"--target {target}: no model has that series. {suggestion(target, names)}")
    return [target if target in names else header_name(target) for target in targets]


def _work_through(entries: Sequence[Entry], workers: Workers, targets: Sequence[str]) -> list[Updated]:
    """Many models are each one worker's, whole. On a cluster only their chains are sent."""
    if workers.cluster or len(entries) == 1:
        groups = (entries[first : first + SERIES_ON_A_CLUSTER] for first in range(0, len(entries), SERIES_ON_A_CLUSTER))
        return [outcome for group in groups for outcome in update_together(group, workers, targets)]
    outcomes = []
    for end in workers.spread([_WholeModel(*entry, targets) for entry in entries], entries[0].job.progress):
        outcome, heard = (Updated(error=end), []) if isinstance(end, BaseException) else end
        outcomes.append(outcome)
        for message in heard:
            warn(message)
    return outcomes


@dataclass(frozen=True)
class _WholeModel:
    """The assignment of one worker. It hands back the outcome and the warnings."""

    job: Job
    title: str | None
    targets: Sequence[str]
    steps: int = 1

    def run(self, show: Callable[[int], None]) -> tuple[Updated, list[str]]:
        with warnings_collected() as heard:
            (outcome,) = update_together([(self.job.replaced(progress=False), self.title)], Workers(1), self.targets)
            show(1)
            return outcome, heard()
