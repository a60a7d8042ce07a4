"""How much a run will write, said or refused before it starts."""

import shutil
from collections.abc import Mapping, Sequence

from dmmpy.draws import WHOLE_NUMBERS
from dmmpy.errors import InputError
from dmmpy.jobs.job import Job
from dmmpy.store.draft import make_folder

BYTES_A_NUMBER, BYTES_A_REGIME = 12.5, 2
NOTABLE_BYTES = 200e6


def size_notices(job: Job, columns: Mapping[str, Sequence[str]]) -> list[str]:
    """Return notices of large outputs, and refuse a run that the disk cannot hold.

    `columns` are those of the tables to be written.
    """
    if job.out is None:
        return []
    make_folder(job.out)
    draws = job.spec.mcmc.chains * job.spec.mcmc.simulrec
    sizes = {
        kind: draws * len(columns[kind]) * (BYTES_A_REGIME if kind in WHOLE_NUMBERS else BYTES_A_NUMBER)
        for kind in columns
    }
    needed, free = sum(sizes.values()), shutil.disk_usage(job.out).free
    if needed > free:
        raise InputError(
            f"the draws would take about {needed / 1e9:,.1f} GB, and {job.out} has {free / 1e9:,.1f} GB free. "
            "Write less (--write par,csv), lower mcmc.simulrec and raise mcmc.thin, or choose another --out.",
            ("mcmc", "simulrec"),
        )
    if needed <= NOTABLE_BYTES:
        return []
    largest, remedy = max(sizes, key=sizes.__getitem__), "Lower mcmc.simulrec and raise mcmc.thin to write less."
    if largest != "par":
        remedy = (
            "The figures by date do not need it: to leave the big tables out, give --write par,csv, "
            "or put `write: [par, csv]` in the model file."
        )
    return [f"{job.name}: this run will write about {needed / 1e6:,.0f} MB, the most in .{largest}. {remedy}"]
