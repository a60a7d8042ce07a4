"""Ranking models by their marginal likelihoods."""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from dmmpy.arrays import Flags, Floats
from dmmpy.errors import DmmWarning, InputError, listed, quoted
from dmmpy.family import LogEstimate, has_counts
from dmmpy.jobs.job import Job, Model, Overrides, PathLike
from dmmpy.jobs.running.estimation import Request, estimate, or_raise
from dmmpy.jobs.running.task import Finished
from dmmpy.jobs.running.workers import Workers
from dmmpy.output.tables import aligned
from dmmpy.posterior.evidence.marginal_likelihood import pooled
from dmmpy.regimes.known import KnownPattern, known_pattern
from dmmpy.store.inputs import Inputs, differences, inputs_of
from dmmpy.store.publishing import amending
from dmmpy.store.record import StoredEvidence
from dmmpy.store.results import Run

LIGHT = ("par", "fst", "pri", "csv", "json")  # the files written for each number of regimes
PRESSING = 0.25  # a probability of the largest number of breaks


class Standing(NamedTuple):
    log_ml: float
    log_ml_error: float
    log_bayes_factor: float  # against the best model
    log_bayes_factor_error: float
    probability: float  # with all models equally likely beforehand, unless the model file has a prior for k
    probability_error: float


@dataclasses.dataclass(frozen=True, repr=False)
class Comparison:
    """The outcome of `dmmpy.compare`. Printing it gives the command's table."""

    models: dict[str, Standing]

    def __repr__(self) -> str:
        rows = [["", "log ML", "error", "log Bayes factor", "error", "Bayes factor", "probability", "error"]]
        for name, standing in self.models.items():
            cells = [f"{value:.3f}" for value in standing]
            rows.append([name, *cells[:4], f"{math.exp(standing.log_bayes_factor):.3g}", *cells[4:]])
        return aligned(rows)


class _Entry(NamedTuple):
    job: Job
    y: Floats
    counted: Flags
    known: KnownPattern
    has_breaks: bool
    scaled_to_data: tuple[str, ...]
    inputs: Inputs
    runs: list[Run]  # by seed, those in `out` that are of this model and at least as long as is asked
    are_counts: bool

    def stored(self) -> list[StoredEvidence]:
        """Return each seed's stored evidence, if every seed has one that is up to date."""
        mcmc = self.job.spec.mcmc
        found = [run.record.log_ml for run in self.runs if run.record and run.record.log_ml and run.is_recorded("ml")]
        enough = [evidence for evidence in found if evidence.sweeps >= mcmc.simulrec * mcmc.thin]
        return enough if len(enough) == mcmc.chains else []

    def to_run(self, kinds: Sequence[str] | None) -> Job:
        """Stored runs, finished or not, stay as they are: the estimate then comes from chains that write nothing."""
        job = self.job
        if not job.out or self.runs or any(job.results().unfinished(seed) for seed in job.seeds):
            return job.run_as(None, write=[])
        if kinds and "write" not in job.spec.model_fields_set:
            return job.run_as(job.out, write=kinds)
        return job


def compare(
    models: Sequence[Model] | Model,
    *,
    data: Any = None,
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
    jobs = Job.of_several(models, out, seed, {**(overrides or {}), "mcmc.marglik": True}, progress, data)
    log_prior = [0.0] * len(jobs)
    if regimes is not None:
        log_prior = [job.spec.log_prior_of(count) for job in jobs for count in regimes]
        jobs = [with_regimes(job, count) for job in jobs for count in regimes]
    entries = [_enter(job) for job in jobs]
    check_same_measure({entry.job.name: entry.are_counts for entry in entries}, "Use --holdout with --by crps")
    _check_comparable(entries)
    missing = [entry for entry in entries if not entry.stored()]
    jobs = [entry.to_run(None if regimes is None else LIGHT) for entry in missing]
    ended = estimate(jobs, Request(None, workers=Workers(workers, cluster)))
    evidence = {entry.job.name: entry.stored() for entry in entries}
    for name, stored in evidence.items():
        for doubt in dict.fromkeys(doubt for chain in stored[:1] for doubt in chain.warnings):
            warnings.warn(f"{name}: {doubt}", DmmWarning, stacklevel=2)
    for entry, estimation in zip(missing, ended, strict=True):
        evidence[entry.job.name] = _noted(entry, or_raise(estimation).chains)
    _check_same_exact_predictions(entries, evidence)
    _warn_of_default_priors(entries)
    estimates = [pooled([LogEstimate(chain.value, chain.error) for chain in chains]) for chains in evidence.values()]
    ranked = standings(estimates, log_prior)
    if regimes is not None:
        _warn_of_more_breaks(entries, ranked, list(regimes))
    return Comparison(dict(zip(evidence, ranked, strict=True)))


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
    if count == 1 and getattr(job.spec, "has_one_impact_matrix", False):
        changes["identify"] = "cholesky"  # the same model, since one regime restricts nothing
    return job.varied(f"k{count}_", changes)


def check_same_measure(are_counts: Mapping[str, bool], remedy: str) -> None:
    """Refuse to rank the probability of counts against a density. The models are given by name."""
    names = {is_counts: name for name, is_counts in are_counts.items()}
    if len(names) > 1:
        raise InputError(
            f"{names[True]} gives the probability of counts, and {names[False]} a density of continuous values, so "
            f"their likelihoods cannot be ranked. {remedy}, or give both a law of counts."
        )


def check_same_known(one: Job, known: KnownPattern, other: Job, others: KnownPattern) -> None:
    if known != others:
        raise InputError(
            f"{one.source.path} and {other.source.path} know different dates or states "
            f"({sum(map(len, known))} and {sum(map(len, others))} dates). Known states are data, so their likelihoods "
            "cannot be ranked. Give both the same `known` column and dataset.nf, or neither."
        )


def _enter(job: Job) -> _Entry:
    with job.opened() as (sampler, series):
        job.labelling(sampler)
        counted, inputs = sampler.counted(), inputs_of(job.spec, sampler, series)
    runs, sweeps = [], job.spec.mcmc.simulrec * job.spec.mcmc.thin
    if job.out:
        for run in (job.results().run(seed) for seed in job.seeds):
            if run.record and not run.is_anothers() and not differences(run.record.inputs, inputs, "model"):
                runs += [run] if run.record.sweeps >= sweeps else []
    known, has_breaks = known_pattern(sampler.processes), any(p.has_breaks for p in sampler.processes)
    return _Entry(
        job, series.y, counted, known, has_breaks, sampler.provenance.scaled_to_data, inputs, runs, has_counts(sampler)
    )


def _noted(entry: _Entry, chains: Sequence[Finished]) -> list[StoredEvidence]:
    """The chains' estimates, which the stored runs of the same seeds get as their own."""
    by_seed = dict(zip(entry.job.seeds, (chain.conclusion for chain in chains), strict=True))
    found = [end.log_ml for end in by_seed.values() if end.log_ml and math.isfinite(end.log_ml.value)]
    if len(found) < len(chains):
        raise InputError(f"{entry.job.source.path}: no marginal likelihood could be estimated. See the warning above.")
    for run in entry.runs:
        with amending([run]) as amendment:
            amendment.replace_evidence(run, by_seed[run.seed].texts["ml"], by_seed[run.seed].log_ml, entry.inputs)
    return found


def _check_same_exact_predictions(entries: Sequence[_Entry], evidence: dict[str, list[StoredEvidence]]) -> None:
    """A probability and a density have no ratio."""
    kinds = {chain.exact: entry.job for entry in entries for chain in evidence[entry.job.name]}
    if len(kinds) > 1:
        (first, one), (second, other), *_ = ((kind.partition(":")[0] or "0", job.name) for kind, job in kinds.items())
        raise InputError(
            f"{one} and {other} predict different observations without error ({first} and {second} of them), so their "
            "likelihoods cannot be ranked. Give each series noise in G, or mark those observations as missing."
        )


def _warn_of_more_breaks(entries: Sequence[_Entry], ranked: Sequence[Standing], counts: list[int]) -> None:
    at_most = [
        s.probability for s, e, k in zip(ranked, entries, itertools.cycle(counts)) if k == max(counts) and e.has_breaks
    ]
    if len(counts) > 2 and sum(at_most) > PRESSING:
        warnings.warn(
            f"{max(counts)} regimes, the most that were tried, have probability {sum(at_most):.2f}, so more may be "
            "likely too. Raise the end of --regimes. If the evidence goes on rising, breaks may be standing in for "
            "a trend, lags or heavy tails.",
            DmmWarning,
            stacklevel=3,
        )


def _warn_of_default_priors(entries: Sequence[_Entry]) -> None:
    names = [entry.job.name for entry in entries if entry.scaled_to_data]
    if names and len(entries) > 1:
        keys = ", ".join(dict.fromkeys(f"prior.{key}" for entry in entries for key in entry.scaled_to_data))
        warnings.warn(
            f"The ranking rests on default priors scaled to the data, in {listed(names)}: {keys}. A Bayes factor "
            "moves with the width of a prior. Give priors of your own, or rank by forecasts too (--holdout).",
            DmmWarning,
            stacklevel=3,
        )


def _check_comparable(entries: Sequence[_Entry]) -> None:
    def values(y: Floats, cells: Flags) -> list[list[float]]:
        return sorted(series[mask].tolist() for series, mask in zip(y.T, cells.T, strict=True))

    first = entries[0]
    for other in entries[1:]:
        check_same_known(first.job, first.known, other.job, other.known)
        if values(other.y, other.counted) == values(first.y, first.counted):
            continue
        both = f"{first.job.source.path} and {other.job.source.path}"
        seasons = [entry.job.spec.dataset.seasons or [] for entry in (first, other)]
        calendars_differ = len(first.y) != len(other.y) and seasons[0] != seasons[1]  # by a season's holidays or hours
        one_calendar = f" --set {quoted(f'dataset.seasons={max(seasons, key=len)}')}" * calendars_differ
        if values(other.y, np.isfinite(other.y)) != values(first.y, np.isfinite(first.y)):
            raise InputError(
                f"{both} model different data ({first.counted.sum()} and {other.counted.sum()} observations), so "
                "their likelihoods cannot be ranked. Give both the same dataset.file and dataset.y"
                + (f", and add{one_calendar}" if one_calendar else ".")
            )
        given = max(np.flatnonzero((np.isfinite(e.y) & ~e.counted).any(axis=1)).max(initial=-1) + 1 for e in entries)
        raise InputError(
            f"{both} condition on different first observations, so their likelihoods cover "
            f"{first.counted.sum()} and {other.counted.sum()} of them and cannot be ranked. "
            f"To align them, add --set dataset.condition={given}{one_calendar}"
        )
