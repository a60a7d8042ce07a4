"""`report`: the page of a model, or one page for all the series that `detect` or `forecast` took from a data file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dmmpy.errors import InputError
from dmmpy.jobs.commands.report_and_export import write_report
from dmmpy.jobs.job import Model, Overrides, PathLike
from dmmpy.jobs.results.choice import choice_of
from dmmpy.jobs.results.finished_run import job_of
from dmmpy.jobs.results.loading import finished
from dmmpy.jobs.results.result import Result
from dmmpy.questions.made_models import command_of, made_from

MOST_NUMBERS = 2_000_000  # of each table and chain, for the figures
DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".gz", ".xlsx", ".xls", ".xlsb", ".ods")


def report(
    model: Model | Result,
    *,
    out: PathLike = ".",
    overrides: Overrides = None,
    figures: str | None = None,
    series: Sequence[str] | None = None,
    shocks: Sequence[str] | None = None,
    data: Any = None,
) -> list[Path]:
    """Write NAME.html in `out`, of a result or of the model's runs there. Return the paths.

    Args:
        model: A result, a model, or the data file of `detect` or `forecast`, all of whose series then get one page.
        figures: With "png" or "pdf", each figure is a file too.
        series: The series to show, in place of report.series. `shocks` does the same for report.shocks.
    """
    if figures not in (None, "png", "pdf"):
        raise InputError(f"--figures {figures}: choose png or pdf.")
    if isinstance(model, str | os.PathLike) and Path(model).suffix.lower() in DATA_SUFFIXES:
        from dmmpy.questions.overview import write_overview

        entries = made_from(Path(model), Path(out), overrides, False)
        if len(entries) > 1:
            return write_overview(Path(model), Path(out), entries, series, figures or shocks)
        model = entries[0].job.source.path
    result, _ = finished(model, out, overrides, data, MOST_NUMBERS)
    choice = choice_of(result, series, shocks)
    if choice.lead is None and command_of(job_of(result)) == "forecast":
        choice = choice._replace(lead=choice.series[0])
    return write_report(result, Path(out), figures, choice)
