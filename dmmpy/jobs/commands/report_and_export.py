"""Finished runs for people and for other programs: the report, and netCDF."""

from pathlib import Path
from typing import Any

from dmmpy.errors import InputError
from dmmpy.jobs.job import Model, Overrides, PathLike
from dmmpy.jobs.results.finished_run import job_of
from dmmpy.jobs.results.loading import finished
from dmmpy.jobs.results.result import Result
from dmmpy.store.publishing import write_views

MOST_NUMBERS = 2_000_000  # of each table and chain, for the figures


def report(
    model: Model | Result,
    *,
    out: PathLike = ".",
    overrides: Overrides = None,
    figures: str | None = None,
    data: Any = None,
) -> list[Path]:
    """Write NAME.html in `out`, of a result or of the model's runs there. Return the paths.

    With `figures` as "png" or "pdf", each figure is a file too.
    """
    from dmmpy.jobs.commands.report_page import report_files

    if figures not in (None, "png", "pdf"):
        raise InputError(f"--figures {figures}: choose png or pdf.")
    result, _ = finished(model, out, overrides, data, MOST_NUMBERS)
    return write_views(job_of(result).run_as(Path(out)).results(), report_files(result, Path(out), figures))[::-1]


def export(model: Model | Result, *, out: PathLike = ".", overrides: Overrides = None, data: Any = None) -> Path:
    """Write NAME.nc in `out` for ArviZ, of a result or of the model's runs there. Return its path."""
    result, _ = finished(model, out, overrides, data, None)
    tree, results = result.to_xarray(), job_of(result).run_as(Path(out)).results()
    return write_views(results, {"nc": lambda path: tree.to_netcdf(path, engine="h5netcdf")})[0]
