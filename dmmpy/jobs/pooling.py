"""Pooling the chains that are on disk."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dmmpy.errors import InputError, counted
from dmmpy.jobs.estimation import Result
from dmmpy.jobs.opening import Job, Overrides, PathLike
from dmmpy.jobs.record import read_record
from dmmpy.jobs.stored import stored_chains
from dmmpy.output.layout import Layout
from dmmpy.output.reading import read_together
from dmmpy.posterior.bridge import LogEstimate
from dmmpy.posterior.evidence import pooled
from dmmpy.posterior.summary import Outcome, summarise
from dmmpy.posterior.tally import Tally, Thinned
from dmmpy.sampling import KINDS


def load(model: PathLike, *, out: PathLike = ".", overrides: Overrides = None, keep: bool = True) -> Result:
    """Pool the finished chains of a model in `out`, whatever their seeds. Stale results are refused.

    If the chains differ in length, each counts up to the length of the shortest.
    """
    return pool(Job.of(model, out, None, overrides), None if keep else 0)


def pool(job: Job, most_numbers: int | None) -> Result:
    """`most_numbers` limits each table that is kept of each chain, by thinning."""
    with job.opened() as (sampler, series):
        layout = job.layout(sampler, series)
        chains = stored_chains(job, layout, KINDS)
        length = min(_length(paths["par"], layout) for paths in chains.values())
        columns = {kind: sampler.columns(kind) for kind in next(iter(chains.values()))}
        rows = length if most_numbers is None else max(200, most_numbers // max(map(len, columns.values())))
        limits = dict.fromkeys(columns if most_numbers != 0 else (), rows)
        if limits and most_numbers and "unb" not in columns:  # only states need their own parameters beside them
            limits["par"] = max(rows, most_numbers // len(columns["par"]))
        kept = [{kind: Thinned(limit) for kind, limit in limits.items()} for _ in chains]
        tallies = [tally_of(paths, layout, length, own) for paths, own in zip(chains.values(), kept, strict=True)]
        outcomes = [Outcome(tally, {}, None) for tally in tallies]
        summary = summarise(outcomes, sampler, job.labelling(sampler), series.y_names, series.labels)
    records = [read_record(Path(job.out or "", f"{job.name}{seed}.json")).get("log_ml") for seed in chains]
    if estimates := [LogEstimate(record["value"], record["error"]) for record in records if record]:
        summary = replace(summary, log_ml=pooled(estimates))
    draws = {kind: np.concatenate([own[kind].rows() for own in kept]) for kind in kept[0]}
    draws |= {"dis": draws["dis"].astype(np.int32)} if "dis" in draws else {}
    title = (
        f"{job.name}: {counted(len(series.y), 'period')}, {counted(len(chains), 'chain')} of "
        f"{counted(length, 'draw')}, seed{'s' * (len(chains) > 1)} {', '.join(map(str, chains))}"
    )
    files = [path for paths in chains.values() for path in paths.values()]
    return Result(title, draws, columns, summary, files, len(chains), length, series)


def tally_of(
    paths: dict[str, Path], layout: Layout, length: int | None = None, kept: dict[str, Thinned] | None = None
) -> Tally:
    (periods, ny), sampler = layout.series.y.shape, layout.sampler
    complete = "mis" in paths or not sampler.columns("mis")
    tally = Tally(sampler, (periods, len(layout.series.z) - periods, ny), complete, False)
    for batch in read_together(paths, layout):
        tables = {kind: rows[: None if length is None else length - tally.par.seen] for kind, rows in batch.items()}
        if not len(tables["par"]):
            break
        if "dis" in tables and not np.isin(tables["dis"], np.arange(1, tally.states.shape[1] + 1)).all():
            raise InputError(f"{paths['dis']} holds regimes that the model lacks. Run the model again.")
        tally.add(tables, sampler)
        for kind, thinned in (kept or {}).items():
            thinned.add(tables[kind])
    return tally


def _length(path: Path, layout: Layout) -> int:
    with path.open("rb") as file:
        length = sum(1 for _ in file) - bool(layout.header(["name"]))
    if length < 1:
        raise InputError(f"{path} holds no draws. Run the model again.")
    return length
