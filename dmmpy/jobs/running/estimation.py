"""Estimating models: checking them, handing their chains to workers, and summarising what comes back."""

import contextlib
import dataclasses
import math
import tempfile
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dmmpy.draws import KINDS, Tables, with_whole_numbers
from dmmpy.errors import FAILURES, DmmWarning, Failure, InputError, counted
from dmmpy.family import IntegratesCoefficients, Sampler
from dmmpy.jobs.job import Job
from dmmpy.jobs.results.choice import check_report
from dmmpy.jobs.results.result import Result
from dmmpy.jobs.results.shocks import with_signs_tried
from dmmpy.jobs.results.stored import to_resume
from dmmpy.jobs.running.footprint import size_notices
from dmmpy.jobs.running.goal import Goal
from dmmpy.jobs.running.task import Finished, Task
from dmmpy.jobs.running.workers import Workers
from dmmpy.output.progress import tell
from dmmpy.output.reading import read_batches
from dmmpy.posterior.evidence.marginal_likelihood import fewest_draws
from dmmpy.posterior.summary import summarise
from dmmpy.sampling import Inheritance
from dmmpy.store.checkpoint import read_checkpoint
from dmmpy.store.inputs import inputs_of

MOST_ESS, MOST_GROWTH = 40_000, 1000  # for `until_ess`; the second is beside the first round's length
MOST_MISSING_INTEGRATED = 300


@dataclass(frozen=True)
class Request:
    """Run options: outputs, resuming, target ESS, workers."""

    kinds: Collection[str] | None  # of output; by default those of each model file
    keep: bool = False
    resume: bool = False
    until_ess: int | None = None
    workers: Workers = dataclasses.field(default_factory=Workers)
    most_draws: Callable[[Job], int] | None = None  # with `until_ess`. By default, MOST_GROWTH times the first length.
    deadline: float = math.inf  # by `time.time`: a single chain with `until_ess` then stops where it is
    inheritances: Mapping[tuple[str, int], Inheritance] = dataclasses.field(default_factory=dict)  # by name and seed

    def goal_of(self, job: Job) -> Goal | None:
        if self.until_ess is None:
            return None
        most = self.most_draws(job) if self.most_draws else MOST_GROWTH * max(job.spec.mcmc.simulrec, self.until_ess)
        return Goal(self.until_ess, most, self.deadline)


class Estimation(NamedTuple):
    result: Result
    chains: list[Finished]


def estimate(jobs: Sequence[Job], request: Request) -> list[Estimation | Failure]:
    """Run the jobs, whose chains all share the workers. A model that fails does not stop the others."""
    if request.until_ess is not None and not 1 <= request.until_ess <= MOST_ESS:
        raise InputError(f"--until-ess takes 1 to {MOST_ESS:,}. For more, set mcmc.simulrec.")
    if request.resume and any(job.out is None for job in jobs):
        raise InputError("resuming needs the folder of the earlier run. Give `out`.")
    _check_stems_differ(jobs)
    # A single chain knows when to stop. Several go on in rounds, from their checkpoints, until they agree.
    has_rounds = request.until_ess and any(job.spec.mcmc.chains > 1 for job in jobs)
    with tempfile.TemporaryDirectory() if has_rounds else contextlib.nullcontext() as scratch:
        pending = {i: job.run_as(Path(scratch)) if scratch and not job.out else job for i, job in enumerate(jobs)}
        ended: dict[int, Estimation | Failure] = {}
        while pending:
            ended |= _round(pending, request)
            lengths = {i: _length_needed(ended[i], jobs[i], request) for i in pending}
            pending = {i: pending[i].run_as(pending[i].out, draws=length) for i, length in lengths.items() if length}
            request = dataclasses.replace(request, resume=True)
    for index, end in ended.items():
        if not isinstance(end, Estimation):
            continue
        if not jobs[index].out:  # any files were in the scratch folder
            end.result.files.clear()
        for warning in end.result.summary.warnings:
            warnings.warn(f"{jobs[index].name}: {warning}", DmmWarning, stacklevel=3)
    return [ended[index] for index in range(len(jobs))]


def or_raise(ended: Estimation | Failure) -> Estimation:
    if isinstance(ended, BaseException):
        raise ended
    return ended


def _check_stems_differ(jobs: Sequence[Job]) -> None:
    owners: dict[Path, Job] = {}
    for job in (job for job in jobs if job.out):
        results = job.results()
        for path in (results.path("ckp", seed) for seed in job.seeds):
            if (other := owners.setdefault(path, job)) is not job:
                both = f"{other.source.path} and {job.source.path}"
                raise InputError(f"{both} would both write {path.stem}.*. Rename one, or run them apart.")


def _round(jobs: dict[int, Job], request: Request) -> dict[int, Estimation | Failure]:
    """Run each job once, and replace it by the one that ran, which may have settings from its checkpoints."""
    ended: dict[int, Estimation | Failure] = {}
    tasks: dict[int, list[Task]] = {}
    for index, job in jobs.items():
        try:
            tasks[index] = _tasks(job, request)
            jobs[index] = tasks[index][0].job
        except FAILURES as failure:
            ended[index] = failure
    every = [task for chains in tasks.values() for task in chains]
    products = iter(request.workers.run(every, any(job.progress for job in jobs.values())))
    for index in tasks:
        chains = [next(products) for _ in tasks[index]]
        failures = [chain for chain in chains if isinstance(chain, BaseException)]
        finished = [chain for chain in chains if isinstance(chain, Finished)]
        try:
            ended[index] = failures[0] if failures else Estimation(_gather(tasks[index], finished), finished)
        except FAILURES as failure:
            ended[index] = failure
    return ended


def _tasks(job: Job, request: Request) -> list[Task]:
    kinds = frozenset(job.spec.write if request.kinds is None else request.kinds)
    if request.resume:
        job = to_resume(job)
    goal = request.goal_of(job) if job.spec.mcmc.chains == 1 else None
    if request.resume and request.until_ess and not goal:
        # An earlier round may have gone further than the model file says.
        paths = (job.results().latest_checkpoint(seed) for seed in job.seeds)
        sweeps = max((read_checkpoint(path, with_arrays=False).sweep for path in paths if path), default=0)
        job = job.run_as(job.out, draws=max(job.spec.mcmc.simulrec, -(-sweeps // job.spec.mcmc.thin)))
    with job.opened() as (sampler, series):
        _check_evidence_is_feasible(job, sampler)
        check_report(job.spec.report, sampler, series)
        columns = {kind: names for kind in KINDS if kind in kinds and (names := sampler.dimensions.columns(kind))}
        shared = inputs_of(job.spec, sampler, series), kinds, columns, job.labelling(sampler), request.keep
        tell(*size_notices(job, columns))
    return [
        Task(
            job,
            seed,
            *shared,
            request.resume,
            sampler.provenance.files,
            goal=goal,
            inheritance=request.inheritances.get((job.name, seed)),
        )
        for seed in job.seeds
    ]


def _check_evidence_is_feasible(job: Job, sampler: Sampler) -> None:
    mcmc, key = job.spec.mcmc, ("mcmc", "simulrec")
    missing = len(sampler.dimensions.columns("mis")) if sampler.auxiliary == "mis" else 0
    if mcmc.marglik and missing > MOST_MISSING_INTEGRATED:
        limit = f"A regression's marginal likelihood allows {MOST_MISSING_INTEGRATED}"
        raise InputError(f"{missing} observations are missing. {limit}. Shorten the sample.", ("mcmc", "marglik"))
    size = len(sampler.dimensions.parameters) + missing
    if not mcmc.marglik or mcmc.simulrec >= fewest_draws(size):
        return
    if isinstance(integrand := sampler.integrand(), IntegratesCoefficients):
        size -= int(np.count_nonzero(~integrand.free))
    if mcmc.simulrec < (fewest := fewest_draws(size)):
        raise InputError(
            f"the marginal likelihood of this model needs at least {fewest} draws. Raise mcmc.simulrec.", key
        )


def _gather(tasks: Sequence[Task], chains: Sequence[Finished]) -> Result:
    task, job = tasks[0], tasks[0].job.run_as(tasks[0].job.out, draws=chains[0].conclusion.draws)
    mcmc = job.spec.mcmc
    summary, series = chains[0].conclusion.summary, chains[0].conclusion.outcome.tally.series
    if len(chains) > 1 or summary is None:
        with task.opened() as (sampler, _):
            summary = summarise([chain.conclusion.outcome for chain in chains], sampler, task.labelling)
    if getattr(job.spec, "identify", None):
        with task.opened() as (sampler, _):
            summary = with_signs_tried(summary, job, sampler, chains[0].conclusion.outcome.tally.par.rows())
    summary = summary.warned_first(dict.fromkeys(warning for chain in chains for warning in chain.warnings))
    batches = [batch for pair in zip(tasks, chains, strict=True) for batch in _kept_draws(*pair)]
    draws = {kind: np.concatenate([batch[kind] for batch in batches]) for kind in task.columns if task.keep}
    title = (
        f"{job.name}: {counted(len(series.y), 'period')}, {counted(mcmc.chains, 'chain')} of "
        f"{counted(mcmc.simulrec, 'draw')} after {mcmc.burnin:,} of burn-in, seed {mcmc.seed}"
    )
    files = list(dict.fromkeys(file for chain in chains for file in chain.files))
    files.sort(key=lambda file: file.suffix.lower() != ".pri")
    draws, dimensions = with_whole_numbers(draws), task.labelling.dimensions
    return Result(title, draws, task.columns, summary, files, mcmc.chains, mcmc.simulrec, series, dimensions, job)


def _kept_draws(task: Task, chain: Finished) -> list[Tables]:
    """Return a chain's draws. Those from before the run was resumed are read from its files."""
    if not (task.keep and task.columns):
        return []
    before = chain.conclusion.draws - sum(len(next(iter(batch.values()))) for batch in chain.batches)
    if not before:
        return chain.batches
    with task.opened() as opened:
        file_format, results = task.job.file_format(*opened), task.job.results()
    paths = {kind: results.path(kind, task.seed) for kind in task.columns}
    return [{kind: next(read_batches(path, file_format, kind, before)) for kind, path in paths.items()}, *chain.batches]


def _length_needed(ended: Estimation | Failure, asked: Job, request: Request) -> int | None:
    """Return the draws of each chain for another round, or None if there is to be none."""
    if (goal := request.goal_of(asked)) is None or not isinstance(ended, Estimation):
        return None
    result, (least, is_settled) = ended.result, ended.result.summary.progress()
    if least >= goal.ess and is_settled:
        return None
    if result.length >= goal.most_draws or result.chains == 1:
        fault = f"only {least:.0f} effective ones of {goal.ess}" if least < goal.ess else "an R-hat that is too high"
        result.summary.warnings.append(f"Stopped at {result.length:,} draws, with {fault}.")
        return None
    return min(goal.most_draws, math.ceil(result.length * min(max(1.15 * goal.ess / least, 1.3), 8)))
