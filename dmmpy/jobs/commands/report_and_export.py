"""Finished runs for people and for other programs: the report, and netCDF."""

from pathlib import Path
from typing import Any

from dmmpy.jobs.job import Model, Overrides, PathLike
from dmmpy.jobs.results.choice import Choice
from dmmpy.jobs.results.finished_run import job_of
from dmmpy.jobs.results.loading import finished
from dmmpy.jobs.results.result import Result
from dmmpy.store.publishing import write_views


def write_report(result: Result, out: Path, figures: str | None, choice: Choice) -> list[Path]:
    from dmmpy.jobs.commands.report_page import report_files

    return write_views(job_of(result).run_as(out).results(), report_files(result, out, figures, choice))[::-1]


def export(model: Model | Result, *, out: PathLike = ".", overrides: Overrides = None, data: Any = None) -> Path:
    """Write NAME.nc in `out` for ArviZ, of a result or of the model's runs there. Return its path."""
    result, _ = finished(model, out, overrides, data, None)
    tree, results = result.to_xarray(), job_of(result).run_as(Path(out)).results()
    return write_views(results, {"nc": lambda path: tree.to_netcdf(path, engine="h5netcdf")})[0]
