"""Ranking models by their marginal likelihoods."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from dmmpy.arrays import Flags, Floats
from dmmpy.errors import DmmWarning, InputError, check_names_differ
from dmmpy.jobs.estimation import Request, estimate, or_raise
from dmmpy.jobs.opening import Job, Overrides, PathLike
from dmmpy.jobs.record import differences, identity, read_record
from dmmpy.jobs.workers import Workers
from dmmpy.output.tables import aligned
from dmmpy.posterior.bridge import LogEstimate
from dmmpy.posterior.evidence import pooled
from dmmpy.sampling import OUTPUTS

LIGHT = ("par", "fst", "pri", "csv", "json")  # the files written for each number of regimes


class Standing(NamedTuple):
    log_ml: float
    log_ml_error: float
    log_bayes_factor: float  # against the best model
    log_bayes_factor_error: float
    probability: float  # with all models equally likely beforehand, unless the model file has a prior for k
    probability_error: float


@dataclasses.dataclass(frozen=True)
class Comparison:
    """The outcome of `dmmpy.compare`. Printing it gives the command's table."""

    models: dict[str, Standing]

    def __str__(self) -> str:
        rows = [["", "log ML", "error", "log Bayes factor", "error", "Bayes factor", "probability", "error"]]
        for name, standing in self.models.items():
            cells = [f"{value:.3f}" for value in standing]
            rows.append([name, *cells[:4], f"{math.exp(standing.log_bayes_factor):.3g}", *cells[4:]])
        return aligned(rows)


class _Entry(NamedTuple):
    job: Job
    y: Floats
    counted: Flags
    stored: LogEstimate | None


def compare(
    models: Sequence[PathLike],
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    regimes: Sequence[int] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Rank models of the same data. Those without an up-to-date marginal likelihood in `out` are run.

    With `regimes`, each model enters once for each of these numbers of regimes. Other arguments are as for `run`.
    """
    check_names_differ([Path(model) for model in models])
    jobs = [Job.of(model, out, seed, {**(overrides or {}), "mcmc.marglik": True}, None, progress) for model in models]
    log_prior = [0.0] * len(jobs)
    if regimes is not None:
        log_prior = [job.spec.log_prior_of(count) for job in jobs for count in regimes]
        jobs = [with_regimes(job, count) for job in jobs for count in regimes]
    entries = [_enter(job) for job in jobs]
    _check_comparable(entries)
    request = Request(() if out is None else OUTPUTS if regimes is None else LIGHT, workers=Workers(workers, cluster))
    results, estimates = iter(estimate([entry.job for entry in entries if not entry.stored], request)), {}
    for job, _, _, stored in entries:
        found = stored or or_raise(next(results)).summary.log_ml
        if not (found and math.isfinite(found.value)):
            raise InputError(f"{job.source.path}: no marginal likelihood could be estimated. See the warning above.")
        estimates[job.name] = found
    return Comparison(dict(zip(estimates, standings(list(estimates.values()), log_prior), strict=True)))


def standings(estimates: Sequence[LogEstimate], log_prior: Sequence[float]) -> list[Standing]:
    """Errors are by the delta method, for independent estimates."""
    logs, errors = np.transpose(estimates)
    best = logs.argmax()
    chances = softmax(logs + log_prior)
    factor_errors = np.hypot(errors, errors[best]) * (np.arange(len(logs)) != best)
    chance_errors = np.sqrt((np.diag(chances) - np.outer(chances, chances)) ** 2 @ errors**2)
    table = np.column_stack((logs, errors, logs - logs[best], factor_errors, chances, chance_errors))
    return [Standing(*row) for row in table.tolist()]


def with_regimes(job: Job, count: int) -> Job:
    with job.source.locating_errors():
        changes: dict[str, Any] = {job.spec.regimes_key(): count}
    if getattr(job.spec.mcmc, "sampler", None) in ("reversible-jump", "birth-death"):
        changes["mcmc.sampler"] = "gibbs"
    return job.varied(f"k{count}_", changes)


def _enter(job: Job) -> _Entry:
    with job.opened() as (sampler, series):
        job.labelling(sampler)
        return _Entry(job, series.y, sampler.counted(), _stored(job, identity(job, sampler, series)))


def _stored(job: Job, inputs: dict[str, Any]) -> LogEstimate | None:
    if job.out is None:
        return None
    mcmc, estimates, doubts = job.spec.mcmc, [], []
    for seed in range(mcmc.seed, mcmc.seed + mcmc.chains):
        record = read_record(job.out / f"{job.name}{seed}.json")
        written = any((job.out / f"{job.name}{seed}.{ending}").exists() for ending in ("ml", "ML"))
        if differences(record.get("inputs"), inputs) or "log_ml" not in record or not written:
            return None
        estimates.append(LogEstimate(record["log_ml"]["value"], record["log_ml"]["error"]))
        doubts += record["log_ml"]["warnings"]
    for doubt in doubts[:1]:
        warnings.warn(f"{job.name}: {doubt}", DmmWarning, stacklevel=1)
    return pooled(estimates)


def _check_comparable(entries: Sequence[_Entry]) -> None:
    def values(y: Floats, cells: Flags) -> list[list[float]]:
        return sorted(series[mask].tolist() for series, mask in zip(y.T, cells.T, strict=True))

    first = entries[0]
    for other in entries[1:]:
        if values(other.y, other.counted) == values(first.y, first.counted):
            continue
        both = f"{first.job.source.path} and {other.job.source.path}"
        if values(other.y, np.isfinite(other.y)) != values(first.y, np.isfinite(first.y)):
            raise InputError(
                f"{both} model different data ({first.counted.sum()} and {other.counted.sum()} observations), so "
                "their likelihoods cannot be ranked. Give both the same dataset.file and dataset.y."
            )
        given = max(np.flatnonzero((np.isfinite(e.y) & ~e.counted).any(axis=1)).max(initial=-1) + 1 for e in entries)
        raise InputError(
            f"{both} condition on different first observations, so their likelihoods cover "
            f"{first.counted.sum()} and {other.counted.sum()} of them and cannot be ranked. "
            f"To align them, add --set dataset.condition={given}"
        )
