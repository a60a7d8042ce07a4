"""Turning a DMM namelist into a model file and a data file."""

import os
import warnings
from pathlib import Path

import yaml

from dmmpy.errors import DmmWarning, InputError
from dmmpy.examples import write_new
from dmmpy.jobs.opening import Job, PathLike
from dmmpy.output.tidy import csv_text
from dmmpy.spec.fortran import find_design
from dmmpy.spec.series import read_series
from dmmpy.spec.statespace import StateSpaceFile


def convert(namelist: PathLike, *, out: PathLike = ".") -> list[Path]:
    """Write NAME.yaml and NAME.csv in `out`, and return their paths. The Fortran design is used as it is."""
    job, folder = Job.of(namelist, None, None, None), Path(out)
    if not (job.source.namelist and isinstance(job.spec, StateSpaceFile)):
        raise InputError(f"{namelist} is not a namelist. Name a DMM file that ends in .nml.")
    tree, files = job.spec.plain(only_given=True), {}
    try:
        tree["design"] = Path(os.path.relpath(find_design(tree["design"], job.source.path), folder)).as_posix()
    except InputError as error:
        tree["design"] = f"{job.name}.py"
        warnings.warn(f"{namelist}: {error} The model file expects {job.name}.py.", DmmWarning, stacklevel=2)
    if job.source.namelist.rows:
        with job.source.locating_errors():
            series = read_series(job.spec.dataset, job.source)
        y = series.y.tolist()
        if series.z_names:  # which the forecast periods need
            y += [[float("nan")] * series.y.shape[1]] * job.spec.dataset.nf
        rows = (
            [repr(value).replace("nan", "NA") for value in (*own, *z)]
            for own, z in zip(y, series.z.tolist(), strict=False)
        )
        files[folder / f"{job.name}.csv"] = csv_text(series.y_names + series.z_names, rows).encode()
        tree["dataset"] = {"file": f"{job.name}.csv"} | tree["dataset"]
    text = yaml.safe_dump(tree, sort_keys=False, default_flow_style=None, allow_unicode=True)
    return write_new({folder / f"{job.name}.yaml": text.encode()} | files)
