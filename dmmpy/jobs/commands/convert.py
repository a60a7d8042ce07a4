"""Writing a model in another form: components as a plugin, and a DMM namelist as a model file and a data file."""

import warnings
from pathlib import Path
from typing import Any

import yaml

from dmmpy.components.expansion import expand
from dmmpy.components.plugin import as_plugin
from dmmpy.data.series import read_series
from dmmpy.dmm.finding import MATLAB, find_design
from dmmpy.errors import DmmWarning, InputError
from dmmpy.examples import write_new
from dmmpy.files import relative_to
from dmmpy.jobs.job import Job, PathLike
from dmmpy.output.tidy import csv_text
from dmmpy.spec.components import ComponentsFile
from dmmpy.spec.design import dmm_sizes
from dmmpy.spec.panel import PanelFile
from dmmpy.spec.statespace import StateSpaceFile
from dmmpy.spec.writing import sections_text


def convert(namelist: PathLike, *, out: PathLike = ".") -> list[Path]:
    """Write a model in another form in `out`, and return the paths.

    Components become NAME.yaml and the plugin NAME.py, or beside the original NAME_plugin.yaml and NAME_plugin.py.
    A namelist becomes NAME.yaml and NAME.csv, and its MATLAB design a plugin. Fortran is used as it is.
    """
    job, folder = Job.of(namelist, None, None, None), Path(out)
    if isinstance(job.spec, ComponentsFile):
        return write_new(_of_components(job, job.spec, folder))
    if isinstance(job.spec, PanelFile):
        raise InputError(f"{namelist}: only the components of one series, without `aggregate`, become a plugin.")
    if not (job.source.namelist and isinstance(job.spec, StateSpaceFile)):
        raise InputError(f"{namelist} has no `components`, and is not a namelist. Name such a file, or one in .nml.")
    tree, files = job.spec.plain(only_given=True), {}
    try:
        design = find_design(tree["design"], job.source.path)
    except InputError as error:
        tree["design"] = f"{job.name}.py"
        warnings.warn(f"{namelist}: {error} The model file expects {job.name}.py.", DmmWarning, stacklevel=2)
    else:
        tree["design"] = relative_to(design, folder)
        if design.suffix.lower() == MATLAB:
            from dmmpy.dmm.matlab.translation import translate

            tree["design"] = f"{design.stem}.py"
            with job.source.locating_errors():
                files[folder / tree["design"]] = translate(design, dmm_sizes(job.spec)).text().encode()
    if job.source.namelist.rows:
        with job.source.locating_errors():
            series = read_series(job.spec.dataset, job.source)
        y = series.y.tolist()
        if series.z_names:  # which the forecast periods need
            y += [[float("nan")] * series.y.shape[1]] * job.spec.dataset.nf
        rows = (
            [repr(value).replace("nan", "NA") for value in (*observed, *z)]
            for observed, z in zip(y, series.z.tolist(), strict=False)
        )
        files[folder / f"{job.name}.csv"] = csv_text(series.y_names + series.z_names, rows).encode()
        tree["dataset"] = {"file": f"{job.name}.csv"} | tree["dataset"]
    text = yaml.safe_dump(tree, sort_keys=False, default_flow_style=None, allow_unicode=True)
    return write_new({folder / f"{job.name}.yaml": text.encode()} | files)


def _of_components(job: Job, spec: ComponentsFile, folder: Path) -> dict[Path, bytes]:
    """The default priors become numbers, so they no longer follow the data."""
    with job.opened(blank=spec.dataset.T is not None) as (sampler, series):
        expansion = expand(spec, series)
        code, sections = as_plugin(expansion, spec.dataset.z)
        order = job.labelling(sampler).keys
    is_beside = folder.resolve() == job.source.path.parent.resolve()
    name = f"{job.name}_plugin" if is_beside else job.name

    tree: dict[str, Any] = {"design": f"{name}.py"} | sections
    if order:
        renamed = dict(zip(expansion.tree["prior"], sections["prior"], strict=True))
        firsts = [sampler.dimensions.parameters[columns[0]] for columns in order.values()]
        tree["labels"] = {"order_by": [renamed.get(first.removesuffix("[1]"), first) for first in firsts]}
    given = spec.plain(only_given=True)
    tree |= {key: given[key] for key in ("labels", "mcmc", "dataset", "write") if key in given}
    if spec.report.title:
        tree["report"] = {"title": spec.report.title}
    if expansion.condition:
        tree["dataset"]["condition"] = expansion.condition
    if "sample" in tree["dataset"]:
        tree["dataset"]["sample"] = job.source.tree["dataset"]["sample"]
    if files := [relative_to(job.source.resolve(file, ("dataset", "file")), folder) for file in spec.dataset.files]:
        tree["dataset"]["file"] = files if len(files) > 1 else files[0]
    text = f"# Written out from components. The priors are in the units of these data.\n\n{sections_text(tree, {})}"
    return {folder / f"{name}.yaml": text.encode(), folder / f"{name}.py": code.encode()}
