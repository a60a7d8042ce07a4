"""Relabelling the files of finished runs."""

import contextlib
import json
from pathlib import Path

from dmmpy.errors import InputError
from dmmpy.jobs.opening import Job, Overrides, PathLike
from dmmpy.jobs.pooling import tally_of
from dmmpy.jobs.record import read_record
from dmmpy.jobs.stored import stored_chains
from dmmpy.output.files import Staging
from dmmpy.output.layout import Layout
from dmmpy.output.reading import read_together, seeds_on_disk
from dmmpy.output.streams import GrowingFile
from dmmpy.output.tidy import tidy_files
from dmmpy.posterior.labels import MOST_DRAWS_CLUSTERED, Clusters, Labelling, permuted
from dmmpy.posterior.summary import Outcome, summarise
from dmmpy.posterior.tally import Thinned


def relabel(model: PathLike, *, out: PathLike = ".", overrides: Overrides = None) -> list[Path]:
    """Rewrite the draws of every seed in `out` with one labelling of the regimes, and return the files' paths.

    A process is labelled by `labels.order_by`, or else by clustering the draws of all seeds together.
    """
    job, folder = Job.of(model, out, None, overrides), Path(out)
    with job.opened() as (sampler, series), job.staged() as staging:
        layout = job.layout(sampler, series)
        labelling = Labelling.of(sampler.symmetries, sampler.columns("par"), job.spec.labels.order_by, shuffled=True)
        if sampler.k_prior is not None and not labelling.keys:
            raise InputError("with an unknown number of regimes, relabelling needs labels.order_by.", ("labels",))
        stored_chains(job, layout, ["par"])
        chains = {}
        for stem in (f"{job.name}{seed}" for seed in seeds_on_disk(folder, job.name, layout)):
            paths = {kind: folder / layout.name(stem, kind) for kind in ("par", "dis", "fst") if sampler.columns(kind)}
            chains[stem] = {kind: path for kind, path in paths.items() if path.is_file()}
        sample = Thinned(MOST_DRAWS_CLUSTERED)
        for tables in (batch for paths in chains.values() for batch in read_together({"par": paths["par"]}, layout)):
            sample.add(tables["par"])
        clusters = {s.index: Clusters(s, sample.rows()) for s in sampler.symmetries if s.index not in labelling.keys}
        for stem, paths in chains.items():
            marks = _rewrite(staging, layout, paths, labelling, clusters)
            if record := read_record(folder / f"{stem}.json"):
                record["files"] |= marks
                record["inputs"]["settings"]["labels"] = {"relabelled_by": job.spec.labels.order_by or "clustering"}
                staging.write(f"{stem}.json", json.dumps(record, indent=1) + "\n")
            if "dis" in paths and (folder / f"{stem}.regimes.csv").exists():
                tally = tally_of({kind: staging.partial[path] for kind, path in paths.items()}, layout)
                summary = summarise([Outcome(tally, {}, None)], sampler, labelling, series.y_names, series.labels)
                staging.write(f"{stem}.regimes.csv", tidy_files(summary)["regimes.csv"])
    return staging.files


def _rewrite(
    staging: Staging, layout: Layout, paths: dict[str, Path], labelling: Labelling, clusters: dict[int, Clusters]
) -> dict[str, list[int]]:
    with contextlib.ExitStack() as stack:
        files = {kind: GrowingFile(staging, path.name, None) for kind, path in paths.items()}
        for kind, file in files.items():
            stack.enter_context(file.file)
            file.write(layout.header(layout.sampler.columns(kind)).encode())
        for tables in read_together(paths, layout):
            for symmetry in labelling.symmetries:
                par, index = tables["par"], symmetry.index
                order = (
                    clusters[index].orders(par) if index in clusters else par[:, labelling.keys[index]].argsort(axis=1)
                )
                tables = permuted(symmetry, tables, order, len(layout.series.z) - len(layout.series.y))
            for kind, file in files.items():
                file.write(layout.rows(kind, tables[kind]))
        return {paths[kind].suffix: file.mark() for kind, file in files.items()}
