"""Relabelling the files of finished runs."""

import contextlib
import itertools
from pathlib import Path

import numpy as np

from dmmpy.errors import InputError
from dmmpy.jobs.opening import Job, Overrides, PathLike
from dmmpy.output.files import header
from dmmpy.output.numbers import format_rows
from dmmpy.output.reading import read_batches, seeds_on_disk
from dmmpy.posterior.labels import MOST_DRAWS_CLUSTERED, Clusters, Labelling, permuted
from dmmpy.posterior.tally import Thinned
from dmmpy.sampling import NUMBERS_A_BATCH


def relabel(model: PathLike, *, out: PathLike = ".", overrides: Overrides = None) -> list[Path]:
    """Rewrite the .par, .dis and .fst files of every seed in `out` with one labelling, and return their paths.

    A process is labelled by `labels.order_by`, or else by clustering the draws of all seeds together.
    """
    job, folder = Job.of(model, out, None, overrides), Path(out)
    with job.opened() as (sampler, series), job.staged() as staging:
        columns = {kind: sampler.columns(kind) for kind in ("par", "dis", "fst")}
        keys = Labelling.of(sampler.symmetries, columns["par"], job.spec.labels.order_by, shuffled=True).keys
        if sampler.k_prior is not None and not keys:
            raise InputError(
                "with an unknown number of regimes, relabelling needs labels.order_by. Set it.", ("labels",)
            )
        stems = [f"{job.name}{seed}" for seed in seeds_on_disk(folder, job.name)]
        rows, sample = 1 + NUMBERS_A_BATCH // sum(map(len, columns.values())), Thinned(MOST_DRAWS_CLUSTERED)
        for stem in stems:
            for batch in read_batches(folder / f"{stem}.par", columns["par"], rows):
                sample.add(batch)
        clusters = {s.index: Clusters(s, sample.rows()) for s in sampler.symmetries if s.index not in keys}
        for stem in stems:
            kinds = [kind for kind in columns if columns[kind] and (folder / f"{stem}.{kind}").exists()]
            readers = [read_batches(folder / f"{stem}.{kind}", columns[kind], rows) for kind in kinds]
            with contextlib.ExitStack() as stack:
                files = {kind: stack.enter_context(staging.open(f"{stem}.{kind}")) for kind in kinds}
                for kind, file in files.items():
                    file.write(header(columns[kind]).encode())
                for batches in itertools.zip_longest(*readers, fillvalue=np.zeros((0, 0))):
                    if len(set(map(len, batches))) > 1:
                        raise InputError(f"the files {folder / stem}.* are of different runs. Run the model again.")
                    tables = dict(zip(kinds, batches, strict=True))
                    for symmetry in sampler.symmetries:
                        par, index = tables["par"], symmetry.index
                        order = par[:, keys[index]].argsort(axis=1) if index in keys else clusters[index].orders(par)
                        tables = permuted(symmetry, tables, order, len(series.z) - len(series.y))
                    for kind, file in files.items():
                        file.write(format_rows(tables[kind]))
    return staging.files
