"""Relabelling the files of finished runs."""

import dataclasses
import filecmp
from pathlib import Path
from typing import Any

from dmmpy.draws import LABELLED
from dmmpy.errors import InputError
from dmmpy.family import HasUnknownCount, Sampler
from dmmpy.jobs.job import Job, Model, Overrides, PathLike
from dmmpy.jobs.results.loading import tally_of
from dmmpy.jobs.results.stored import RELABELLED, checked_chains, stored_runs
from dmmpy.output.formats import FileFormat
from dmmpy.output.reading import read_together
from dmmpy.output.tidy import tidy_files
from dmmpy.posterior.labels import MOST_DRAWS_CLUSTERED, Clusters, Labelling
from dmmpy.posterior.summary import ChainResult, summarise
from dmmpy.posterior.tallies.tally import Thinned
from dmmpy.store.draft import Draft
from dmmpy.store.publishing import amending
from dmmpy.store.results import Run


def relabel(model: Model, *, out: PathLike = ".", overrides: Overrides = None, data: Any = None) -> list[Path]:
    """Rewrite the draws of every seed in `out` with one labelling of the regimes, and return the files' paths.

    A process is labelled by `labels.order_by`, or else by clustering the draws of all seeds together.
    """
    job, runs = stored_runs(Job.of(model, out, None, overrides, data=data))
    with job.opened() as (sampler, series), amending(runs) as amendment:
        file_format, draft = job.file_format(sampler, series), amendment.draft
        labelling = Labelling.of(sampler, job.spec.labels.order_by, shuffled=True)
        if isinstance(sampler, HasUnknownCount) and not labelling.keys:
            raise InputError("with an unknown number of regimes, relabelling needs labels.order_by.", ("labels",))
        chains, sample = checked_chains(job, runs, sampler, series, LABELLED), Thinned(MOST_DRAWS_CLUSTERED)
        for tables in (batch for chain in chains for batch in read_together({"par": chain.tables["par"]}, file_format)):
            sample.add(tables["par"])
        clusters = {s.index: Clusters(s, sample.rows()) for s in sampler.symmetries if s.index not in labelling.keys}
        for run, paths in chains:
            if not run.is_recorded("par"):  # then nothing tells which files go with it, so all are taken
                paths = {
                    kind: run.path(kind)
                    for kind in LABELLED
                    if run.path(kind).exists() and sampler.dimensions.columns(kind)
                }
            drafts = {kind: draft.reserve(path) for kind, path in paths.items()}
            _rewrite(paths, drafts, file_format, labelling, clusters)
            if "dis" in paths and ".regimes.csv" in run.files:
                _write_by_label(draft, run, drafts, file_format, sampler, labelling)
            if not filecmp.cmp(paths["par"], drafts["par"], shallow=False):
                by_label = (run.path(kind) for kind in (*LABELLED, "regimes.csv", "events.csv"))
                amendment.outdated += [path for path in by_label if path.exists() and path not in draft.files]
            if run.record and run.is_recorded("par"):
                labels = {RELABELLED: job.spec.labels.order_by or "clustering"}
                inputs = run.record.inputs | {"settings": run.record.inputs["settings"] | {"labels": labels}}
                amendment.note(run, dataclasses.replace(run.record, inputs=inputs))
    return draft.files


def _write_by_label(
    draft: Draft, run: Run, relabelled: dict[str, Path], file_format: FileFormat, sampler: Sampler, labelling: Labelling
) -> None:
    """The figures by date. Those of events need the draws of the states, if there are any, for their sizes."""
    latent = {kind: run.path(kind) for kind in ("unb", "mis") if run.is_recorded(kind)}
    tally = tally_of(relabelled | latent, file_format)
    texts = tidy_files(summarise([ChainResult(tally, {}, None)], sampler, labelling))
    draft.write(run.path("regimes.csv"), texts["regimes.csv"])
    if "events.csv" in texts and ".events.csv" in run.files and ("unb" in latent or not sampler.dimensions.nx):
        draft.write(run.path("events.csv"), texts["events.csv"])


def _rewrite(
    paths: dict[str, Path],
    drafts: dict[str, Path],
    file_format: FileFormat,
    labelling: Labelling,
    clusters: dict[int, Clusters],
) -> None:
    for kind, path in drafts.items():
        path.write_bytes(file_format.header(file_format.sampler.dimensions.columns(kind)).encode())
    for tables in read_together(paths, file_format):
        for symmetry in labelling.symmetries:
            par, index = tables["par"], symmetry.index
            order = clusters[index].orders(par) if index in clusters else par[:, labelling.keys[index]].argsort(axis=1)
            tables = labelling.permuted(symmetry, tables, order)
        for kind, path in drafts.items():
            with path.open("ab") as file:
                file.write(file_format.rows(kind, tables[kind]))
