"""The finished chains of a model on disk, checked against the model as it is now."""

import json
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from dmmpy.data.series import Series
from dmmpy.errors import DmmWarning, InputError, warn
from dmmpy.family import Described
from dmmpy.jobs.job import Job
from dmmpy.spec.components import ComponentsFile
from dmmpy.spec.panel import PanelFile
from dmmpy.spec.statespace import StateSpaceFile
from dmmpy.store.checkpoint import read_checkpoint
from dmmpy.store.inputs import SCALED_TO, Inputs, differences, inputs_of
from dmmpy.store.results import Run
from dmmpy.store.stored_series import MEASURED, series_from

RELABELLED = "relabelled_by"  # stands for `labels` in the record of such a run


class StoredChain(NamedTuple):
    run: Run
    tables: dict[str, Path]  # by kind: those that are as the run wrote them, and .par if there is one


def stored_runs(job: Job) -> tuple[Job, list[Run]]:
    """Return at least one finished run, and the job as it was understood when they were made."""
    results = job.results()
    runs, unfinished = results.runs(), results.unfinished_seeds()
    if not runs and (others := [run for run in results.runs("ckp") if run.record]) and not _has_parameters(job):
        runs = others
    estimations = [run for run in runs if not run.is_simulation()]
    if unfinished:
        fact = f"{results.folder / results.name}{unfinished[0]} is unfinished: it was interrupted, or is still running."
        remedy = "To finish it, repeat its command with --resume."
        if not estimations:
            raise InputError(f"{fact} {remedy}")
        warn(f"{fact} These results are of the finished runs alone. {remedy}")
    if not estimations:
        if runs:
            raise InputError(f"{runs[0].path('par')} holds the parameters of a simulation. Run the model first.")
        raise InputError(f"there is no {results.path('par', 0)} or the like. Run the model first, or give --out.")
    stored = {run.path("ckp"): run.record.inputs for run in estimations if run.record}
    return _as_stored(job, stored), estimations


def to_resume(job: Job) -> Job:
    """Return the job as it was understood when its checkpoints were made."""
    paths = (job.results().latest_checkpoint(seed) for seed in job.seeds)
    return _as_stored(job, {path: read_checkpoint(path, with_arrays=False).inputs for path in paths if path})


def _has_parameters(job: Job) -> bool:
    with job.opened() as (sampler, _):
        return bool(sampler.dimensions.parameters)


def _as_stored(job: Job, by_checkpoint: dict[Path, Inputs]) -> Job:
    """Earlier releases read some data in another way, and scaled some priors otherwise. Their runs keep that.

    So does a run that was updated keep the default priors of its first data.
    """
    stored = list(by_checkpoint.values())
    if updated := next(
        (path for path, inputs in by_checkpoint.items() if SCALED_TO in inputs and path.is_file()), None
    ):
        return job.replaced(measured=series_from(read_checkpoint(updated).section(MEASURED)))
    job = _with_defaults_of(job, stored)
    if not stored or job.spec.dataset.is_first_edition or _fits(job, stored):
        return job
    earlier = job.with_dataset(job.spec.dataset.in_first_edition())
    with warnings.catch_warnings(action="ignore", category=DmmWarning):
        if not _fits(earlier, stored):
            return job
    warn(
        f"{job.name}: the stored run keeps an earlier release's reading of the data, or its narrower prior of a "
        "regressor, and so may be wrong. Run the model afresh."
    )
    return earlier


def _fits(job: Job, stored: list[Inputs]) -> bool:
    try:
        with job.opened() as (sampler, series):
            now = inputs_of(job.spec, sampler, series)
    except InputError:  # it is raised again when the job is used
        return False
    return not any(differences(inputs, now, "model") for inputs in stored)


def _with_defaults_of(job: Job, stored: Iterable[Inputs]) -> Job:
    if (
        isinstance(job.spec, StateSpaceFile | ComponentsFile | PanelFile)
        or "defaults" in job.spec.prior.model_fields_set
    ):
        return job
    if {inputs["default_priors"] for inputs in stored} != {1}:
        return job
    with job.opened() as (sampler, _):
        if sampler.provenance.defaults > 1:
            warnings.warn(
                f"{job.name}: the stored run keeps the first edition of the default priors, which can swamp a calm "
                "regime and let forecasts explode. Run the model afresh, or set prior.defaults to 1.",
                DmmWarning,
                stacklevel=1,
            )
    prior = job.spec.prior.model_copy(update={"defaults": 1})
    return job.replaced(spec=job.spec.model_copy(update={"prior": prior}))


def checked_chains(
    job: Job, runs: list[Run], sampler: Described, series: Series, kinds: Collection[str]
) -> list[StoredChain]:
    """How long a chain ran, and how it was labelled, do not change what it is a sample of."""
    now, chains = inputs_of(job.spec, sampler, series), []
    for run in runs:
        if run.record and (changed := differences(run.record.inputs, now, "model")):
            raise InputError(
                f"{run.path('par')} is of a run whose {changed}. Run that seed again or delete its files, "
                "or repeat that run's --set."
            )
        if not run.is_recorded("par"):
            note = f"{run.path('par')} has no record of its own, so it may be stale. Only its parameters are used."
            warnings.warn(note, DmmWarning, stacklevel=1)
        recorded = [kind for kind in kinds if run.is_recorded("par") and run.is_recorded(kind)]
        chains.append(
            StoredChain(run, {kind: run.path(kind) for kind in ("par", *recorded) if run.path(kind).exists()})
        )
    return chains


def label_warnings(job: Job, runs: list[Run]) -> list[str]:
    stored = {json.dumps(run.record.inputs["settings"]["labels"]) for run in runs if run.record}
    if len(stored) > 1:
        return ["The chains were run with different `labels`. Use `dmmpy relabel`."]
    labels = json.loads(stored.pop()) if stored else {}
    wanted = job.spec.labels.order_by
    if labels and wanted and labels.get(RELABELLED, labels.get("order_by")) != wanted:
        return [f"The stored draws are not ordered by {', '.join(wanted)}. Use `dmmpy relabel`."]
    return []
