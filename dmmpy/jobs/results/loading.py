"""Pooling the chains that are on disk."""

import math
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dmmpy.draws import KINDS, with_whole_numbers
from dmmpy.errors import InputError, counted, warn
from dmmpy.family import LogEstimate, Sampler
from dmmpy.jobs.job import Job, Model, Overrides, PathLike
from dmmpy.jobs.results.finished_run import job_of
from dmmpy.jobs.results.result import Result
from dmmpy.jobs.results.stored import StoredChain, checked_chains, label_warnings, stored_runs
from dmmpy.output.formats import FileFormat
from dmmpy.output.reading import read_together
from dmmpy.posterior.evidence.bridge import ratio
from dmmpy.posterior.evidence.marginal_likelihood import POOR_ERROR, pooled
from dmmpy.posterior.summary import ChainResult, Summary, summarise, with_evidence
from dmmpy.posterior.tallies.tally import Tally, Thinned
from dmmpy.regimes.processes import Process, sizes_of
from dmmpy.sampling import stream
from dmmpy.store.checkpoint import Checkpoint
from dmmpy.store.draft import make_folder
from dmmpy.store.results import Run

MOST_NUMBERS, FEWEST_ROWS = 10_000_000, 1000  # of each table and chain


def load(
    model: Model, *, out: PathLike = ".", overrides: Overrides = None, keep: bool = True, data: Any = None
) -> Result:
    """Pool the finished chains of a model in `out`, whatever their seeds. Stale results are refused.

    If the chains differ in length, each counts up to the length of the shortest.
    """
    return pool(*stored_runs(Job.of(model, out, None, overrides, data=data)), None if keep else 0)


def finished(
    model: Model | Result,
    out: PathLike | None,
    overrides: Overrides,
    data: Any,
    most_numbers: int | None = MOST_NUMBERS,
    check: Callable[[Sequence[Process]], object] | None = None,
    kinds: Collection[str] = KINDS,
) -> tuple[Result, Path | None]:
    """Return a result as it is, or else a model's runs in `out` or here, with the folder for what is made of them.

    `check` may refuse the model's processes before its runs are read, which can take long. Only the draws of these
    `kinds` are kept.
    """
    if not isinstance(model, Result):
        job, runs = stored_runs(Job.of(model, "." if out is None else out, None, overrides, data=data))
        if check:
            with job.opened() as (sampler, _):
                check(sampler.processes)
        return pool(job, runs, most_numbers, kinds), job.out
    if overrides or data is not None:
        raise InputError("a result has its model and its data already. Leave out `overrides` and `data`.")
    job_of(model)
    if out is not None:
        make_folder(Path(out))
    return model, None if out is None else Path(out)


def tell_warnings(model: Model | Result, result: Result, of_shocks: Sequence[str]) -> None:
    """Repeat a stored run's warnings, which its user may not have seen, and add those of the shocks in use."""
    of_all_shocks = result.summary.shock_warnings()
    for warning in () if isinstance(model, Result) else result.summary.warnings:
        if warning not in of_all_shocks:
            warn(warning)
    for warning in of_shocks:
        warn(warning)


def pool(job: Job, runs: list[Run], most_numbers: int | None, kinds: Collection[str] = KINDS) -> Result:
    """Pool stored runs into one result. `most_numbers` limits each table that is kept of each chain, by thinning."""
    with job.opened() as (sampler, series):
        file_format, chains = job.file_format(sampler, series), checked_chains(job, runs, sampler, series, KINDS)
        common = [kind for kind in KINDS if all(kind in chain.tables for chain in chains)]
        length = min(_length(chain, file_format) for chain in chains)
        columns = {kind: sampler.dimensions.columns(kind) for kind in common if kind in kinds}
        widest = max(map(len, columns.values()), default=1)
        rows = length if most_numbers is None else max(FEWEST_ROWS, most_numbers // widest)
        limits = dict.fromkeys(columns if most_numbers != 0 else (), rows)
        kept = [{kind: Thinned(limit) for kind, limit in limits.items()} for _ in chains]
        outcomes = [_outcome(chain, file_format, length, thinned) for chain, thinned in zip(chains, kept, strict=True)]
        summary = summarise(outcomes, sampler, job.labelling(sampler))
        summary = _with_evidence(summary, runs, sampler, outcomes[0].tally)
    summary = summary.warned_first(label_warnings(job, runs))
    if replaced := [run for run in runs if run.has_changed()]:
        raise InputError(f"{replaced[0].path('par')} was replaced while it was read. Repeat the command.")
    draws = {kind: np.concatenate([thinned[kind].rows() for thinned in kept]) for kind in kept[0]}
    title = (
        f"{job.name}: {counted(len(series.y), 'period')}, {counted(len(runs), 'chain')} of "
        f"{counted(length, 'draw')}, seed{'s' * (len(runs) > 1)} {', '.join(str(run.seed) for run in runs)}"
    )
    files = [chain.tables[kind] for chain in chains for kind in common]
    return Result(
        title, with_whole_numbers(draws), columns, summary, files, len(runs), length, series, sampler.dimensions, job
    )


def _outcome(chain: StoredChain, file_format: FileFormat, length: int, kept: dict[str, Thinned]) -> ChainResult:
    saved = chain.run.checkpoint()
    mode_centres = saved.section("chain.").get("landmarks") if saved else None
    return ChainResult(_tally(chain, saved, file_format, length, kept), {}, None, mode_centres)


def _tally(
    chain: StoredChain, saved: Checkpoint | None, file_format: FileFormat, length: int, kept: dict[str, Thinned]
) -> Tally:
    """Tally a chain's first `length` draws.

    What no file holds comes from the checkpoint, which has the whole chain's sums.
    """
    if not (saved and chain.run.record and "csv" in saved.write):
        return tally_of(chain.tables, file_format, length, kept)
    whole = Tally(file_format.sampler, file_format.series, True)
    whole.restore(saved.section("tally."), file_format.sampler)
    same_labels = saved.marks.get("par") == chain.run.record.marks.get(chain.run.results.ending("par"))
    if same_labels and whole.par.seen == length:
        # The parameters as the file has them, so that the figures are those of `Result.draws`.
        paths = {kind: path for kind, path in chain.tables.items() if kind in ("par", *kept)}
        whole.par = tally_of(paths, file_format, length, kept).par
        return whole
    tally = tally_of(chain.tables, file_format, length, kept)
    tally.fill_from(whole, same_labels)
    return tally


def tally_of(
    paths: dict[str, Path], file_format: FileFormat, length: int | None = None, kept: dict[str, Thinned] | None = None
) -> Tally:
    sampler = file_format.sampler
    tally = Tally(sampler, file_format.series, "mis" in paths or not sampler.dimensions.columns("mis"))
    for batch in read_together(paths, file_format) if paths else [{"par": np.zeros((length or 0, 0))}]:
        batch.setdefault("par", np.zeros((max(map(len, batch.values())), 0)))  # of a model without parameters
        tables = {kind: rows[: None if length is None else length - tally.par.seen] for kind, rows in batch.items()}
        if not len(tables["par"]):
            break
        regimes = tables.get("dis", np.ones(1))
        if not ((regimes >= 1) & (regimes <= math.prod(sizes_of(sampler.processes))) & (regimes % 1 == 0)).all():
            raise InputError(f"{paths['dis']} holds regimes that the model lacks. Run the model again.")
        tally.add(tables, sampler)
        for kind, thinned in (kept or {}).items():
            thinned.add(tables[kind])
    return tally


def _with_evidence(summary: Summary, runs: list[Run], sampler: Sampler, tally: Tally) -> Summary:
    stored = [run.record.log_ml for run in runs if run.record and run.record.log_ml and run.is_recorded("par")]
    estimates = [LogEstimate(evidence.value, evidence.error) for evidence in stored if evidence.sweeps]
    warnings = next((list(evidence.warnings) for evidence in stored if evidence.warnings), [])
    log_ml = pooled(estimates) if estimates else None
    if stored and not estimates:
        log_ml, note = _renormalised(pooled([LogEstimate(e.value, e.error) for e in stored]), sampler, tally)
        warnings += note
    return with_evidence(summary, log_ml, warnings)


def _renormalised(old: LogEstimate, sampler: Sampler, tally: Tally) -> tuple[LogEstimate | None, list[str]]:
    """A record of format 1 has the prior's whole mass in it, and the bonus of any exact prediction."""
    rng, par, integrand = stream(0, "evidence"), tally.par.rows(), sampler.integrand()
    mass, filtered = integrand.log_prior_mass(rng, par[:, : len(integrand.free)]), next(sampler.filtered(rng, par[:1]))
    if filtered is None or filtered.exact.any() or not mass.error <= POOR_ERROR:
        return None, ["The stored marginal likelihood is wrong, and is left out. `dmmpy compare` estimates it afresh."]
    if math.isclose(mass.value, 0):
        return old, []
    note = f"The stored .ml file is too low by {-mass.value:.2f}: its prior was not renormalised. The figure here is."
    return ratio(old, mass), [note]


def _length(chain: StoredChain, file_format: FileFormat) -> int:
    if (path := chain.tables.get("par")) is None:
        return chain.run.record.draws if chain.run.record else 0
    with path.open("rb") as file:
        length = sum(1 for _ in file) - bool(file_format.header(["name"]))
    if length < 1:
        raise InputError(f"{path} holds no draws. Run the model again.")
    return length
