"""Estimating models: checking them, handing their chains to workers, and summarising what comes back."""

import contextlib
import dataclasses
import math
import shutil
import tempfile
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.errors import DmmWarning, InputError, counted, suggestion
from dmmpy.jobs.chain_task import Finished, Task
from dmmpy.jobs.checkpoint import read_checkpoint
from dmmpy.jobs.opening import Job
from dmmpy.jobs.workers import FAILURES, Failure, Workers
from dmmpy.output.files import make_folder
from dmmpy.output.tables import summary_text
from dmmpy.posterior.cautions import MOST_R_HAT
from dmmpy.posterior.evidence import fewest_draws
from dmmpy.posterior.summary import Summary, summarise
from dmmpy.sampling import KINDS, Sampler
from dmmpy.spec.series import Series

if TYPE_CHECKING:
    import xarray

MOST_ESS, MOST_GROWTH = 40_000, 1000  # for `until_ess`; the second is beside the first round's length
MOST_MISSING_INTEGRATED = 300


@dataclass(frozen=True)
class Result:
    """The outcome of `dmmpy.run`. Printing it gives the command's tables."""

    title: str
    draws: dict[str, Array]  # by kind of file ("par", "unb", ...): (chains * simulrec, columns), chain by chain
    columns: dict[str, list[str]]  # by kind of file
    summary: Summary
    files: list[Path]
    chains: int
    length: int  # the draws in each chain
    series: Series  # the data

    def __getitem__(self, parameter: str) -> Floats:
        """The draws of one column of `par`."""
        names = self.columns.get("par", []) if "par" in self.draws else []
        if parameter not in names:
            raise KeyError(f"no draws of '{parameter}' were kept. {suggestion(parameter, names) if names else ''}")
        return self.draws["par"][:, names.index(parameter)]

    def to_xarray(self) -> "xarray.DataTree":
        """The draws with named dimensions and dates, in ArviZ's groups: posterior, predictions, observed_data."""
        from dmmpy.output.labelled import labelled

        return labelled(self.draws, self.columns, self.length, self.series)

    def __str__(self) -> str:
        return f"{self.title}\n\n{summary_text(self.summary)}".rstrip()


@dataclass(frozen=True)
class Request:
    """How to run, as against what."""

    kinds: Collection[str]
    keep: bool = False
    resume: bool = False
    until_ess: int | None = None
    workers: Workers = dataclasses.field(default_factory=Workers)


def estimate(jobs: Sequence[Job], request: Request) -> list[Result | Failure]:
    """All the models' chains share the workers. A model that fails does not stop the others."""
    if request.until_ess is not None and not 1 <= request.until_ess <= MOST_ESS:
        raise InputError(f"--until-ess takes 1 to {MOST_ESS:,}. For more, set mcmc.simulrec.")
    if request.resume and any(job.out is None for job in jobs):
        raise InputError("resuming needs the folder of the earlier run. Give `out`.")
    with tempfile.TemporaryDirectory() if request.until_ess else contextlib.nullcontext() as scratch:
        pending = {i: job.replaced(out=Path(scratch)) if scratch and not job.out else job for i, job in enumerate(jobs)}
        results: dict[int, Result | Failure] = {}
        while pending:
            results |= _round(pending, request)
            lengths = {i: _length_needed(results[i], jobs[i], request.until_ess) for i in pending}
            pending = {i: _with_length(pending[i], length) for i, length in lengths.items() if length}
            request = dataclasses.replace(request, resume=True)
    for index, result in results.items():
        if isinstance(result, Result):
            result.files[:] = result.files if jobs[index].out else []
            for warning in result.summary.warnings:
                warnings.warn(f"{jobs[index].name}: {warning}", DmmWarning, stacklevel=3)
    return [results[index] for index in range(len(jobs))]


def or_raise(result: Result | Failure) -> Result:
    if isinstance(result, BaseException):
        raise result
    return result


def _round(jobs: dict[int, Job], request: Request) -> dict[int, Result | Failure]:
    results: dict[int, Result | Failure] = {}
    tasks: dict[int, list[Task]] = {}
    for index, job in jobs.items():
        try:
            tasks[index] = _tasks(job, request)
        except FAILURES as failure:
            results[index] = failure
    every = [task for own in tasks.values() for task in own]
    ended = iter(request.workers.run(every, any(job.progress for job in jobs.values())))
    for index, own in tasks.items():
        chains = [next(ended) for _ in own]
        failures = [chain for chain in chains if isinstance(chain, BaseException)]
        finished = [chain for chain in chains if isinstance(chain, Finished)]
        results[index] = failures[0] if failures else _gather(own[0], finished)
    return results


def _tasks(job: Job, request: Request) -> list[Task]:
    mcmc, kinds = job.spec.mcmc, frozenset(request.kinds)
    with job.opened() as (sampler, _):
        _check_feasible(job, sampler, kinds)
        first = Task(job, mcmc.seed, kinds, job.labelling(sampler), request.keep, request.resume)
    tasks = [dataclasses.replace(first, seed=mcmc.seed + chain) for chain in range(mcmc.chains)]
    if request.resume and request.until_ess:  # an earlier round may have gone further than the model file says
        sweeps = [read_checkpoint(path).note["sweep"] for task in tasks if (path := task.latest_checkpoint())]
        longer = _with_length(job, max(mcmc.simulrec, -(-max(sweeps, default=0) // mcmc.thin)))
        tasks = [dataclasses.replace(task, job=longer) for task in tasks]
    return tasks


def _check_feasible(job: Job, sampler: Sampler, kinds: Collection[str]) -> None:
    mcmc, key = job.spec.mcmc, ("mcmc", "simulrec")
    missing = len(sampler.columns("mis")) * (sampler.companion == "mis")
    if mcmc.marglik and missing > MOST_MISSING_INTEGRATED:
        limit = f"A regression's marginal likelihood allows {MOST_MISSING_INTEGRATED}"
        raise InputError(f"{missing} observations are missing. {limit}. Shorten the sample.", ("mcmc", "marglik"))
    if mcmc.marglik and mcmc.simulrec < (fewest := fewest_draws(len(sampler.columns("par")) + missing)):
        raise InputError(
            f"the marginal likelihood of this model needs at least {fewest} draws. Raise mcmc.simulrec.", key
        )
    if job.out:
        make_folder(job.out)
        sizes = {kind: len(sampler.columns(kind)) * (2 if kind == "dis" else 11) for kind in KINDS if kind in kinds}
        needed, free = mcmc.chains * mcmc.simulrec * sum(sizes.values()), shutil.disk_usage(job.out).free
        if needed > free:
            raise InputError(
                f"the draws would take about {needed / 1e9:,.1f} GB, and {job.out} has {free / 1e9:,.1f} GB free. "
                "Write less (--write par), lower mcmc.simulrec and raise mcmc.thin, or choose another --out.",
                key,
            )


def _gather(task: Task, chains: Sequence[Finished]) -> Result:
    job, mcmc = task.job, task.job.spec.mcmc
    with job.opened() as (sampler, series), job.staged() as staging:
        if "pri" in task.kinds:
            layout = job.layout(sampler, series)
            staging.write(layout.name(job.name, "pri"), layout.priors(mcmc.seed))
        summary = chains[0].summary if len(chains) == 1 else None
        summary = summary or summarise(
            [c.outcome for c in chains], sampler, task.labelling, series.y_names, series.labels
        )
        columns = task.columns(sampler)
    summary.warnings[:0] = dict.fromkeys(warning for chain in chains for warning in chain.warnings)
    draws = {kind: np.concatenate([chain.draws[kind] for chain in chains]) for kind in chains[0].draws}
    draws |= {"dis": draws["dis"].astype(np.int32)} if "dis" in draws else {}
    title = (
        f"{job.name}: {counted(len(series.y), 'period')}, {counted(mcmc.chains, 'chain')} of "
        f"{counted(mcmc.simulrec, 'draw')} after {mcmc.burnin:,} of burn-in, seed {mcmc.seed}"
    )
    files = staging.files + [file for chain in chains for file in chain.files]
    return Result(title, draws, columns, summary, files, mcmc.chains, mcmc.simulrec, series)


def _length_needed(result: Result | Failure, asked: Job, ess: int | None) -> int | None:
    """The draws a chain for another round, or None if there is to be none."""
    if ess is None or not isinstance(result, Result):
        return None
    moving = [figures for name, figures in result.summary.parameters.items() if name not in result.summary.constants]
    least = min((np.nan_to_num(min(e.ess_bulk, e.ess_tail), nan=1.0) for e in moving), default=ess)
    if least >= ess and all(figures.r_hat < MOST_R_HAT for figures in moving):
        return None
    most = MOST_GROWTH * max(asked.spec.mcmc.simulrec, ess)
    if result.length >= most:
        result.summary.warnings.append(f"Stopped at {most:,} draws, with only {least:.0f} effective ones of {ess}.")
        return None
    return min(most, math.ceil(result.length * min(max(1.15 * ess / least, 1.3), 8)))


def _with_length(job: Job, draws: int) -> Job:
    mcmc = job.spec.mcmc.model_copy(update={"simulrec": draws})
    return job.replaced(spec=job.spec.model_copy(update={"mcmc": mcmc}))
