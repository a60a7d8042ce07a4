"""The commands that work on finished runs."""

import enum
from pathlib import Path
from typing import Annotated

import typer

import dmmpy
from dmmpy.cli.messages import command, say, show, wrote
from dmmpy.cli.options import Model, Out, Quiet, Settings, overrides

Shocks = Annotated[list[str] | None, typer.Option("--shock", metavar="NAME", help="Only this shock. May be repeated.")]
Series = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this series. May be repeated.")]


class Format(enum.StrEnum):
    table = enum.auto()
    csv = enum.auto()
    json = enum.auto()


def summary(
    model: Model,
    out: Out = Path(),
    settings: Settings = None,
    form: Annotated[Format, typer.Option("--format", help="How to print it.")] = Format.table,
    full: Annotated[bool, typer.Option("--full", help="Print every table of a large model too.")] = False,
    quiet: Quiet = False,
) -> None:
    """Pool the seeds on disk, with R-hat across them."""
    from dmmpy.output.tidy import parameters_csv, summary_json

    with command():
        result = dmmpy.load(model, out=out, overrides=overrides(settings), keep=False)
        for warning in result.summary.warnings:
            say(f"Warning: {warning}")
        machine = {Format.csv: parameters_csv, Format.json: summary_json}
        print(machine[form](result.summary).rstrip() if form in machine else result.text(full))


def report(
    model: Annotated[
        Path,
        typer.Argument(
            metavar="MODEL", help="A model file, or the data file of detect or forecast.", show_default=False
        ),
    ],
    series: Series = None,
    shocks: Shocks = None,
    out: Out = Path(),
    settings: Settings = None,
    figures: Annotated[str | None, typer.Option(metavar="png|pdf", help="Write each figure as a file too.")] = None,
    quiet: Quiet = False,
) -> None:
    """Write one HTML page on the runs on disk: a briefing, the findings, and diagnostics."""
    with command():
        files = dmmpy.report(
            model, out=out, overrides=overrides(settings), figures=figures, series=series, shocks=shocks
        )
        show(wrote(files), quiet)


def responses(
    model: Model,
    horizon: Annotated[int, typer.Option(metavar="N", help="The last step.")] = 20,
    shocks: Shocks = None,
    series: Series = None,
    out: Out = Path(),
    settings: Settings = None,
    quiet: Quiet = False,
) -> None:
    """Impulse responses and variance shares from the runs on disk."""
    with command():
        found = dmmpy.responses(
            model, horizon=horizon, shocks=shocks, series=series, out=out, overrides=overrides(settings)
        )
        show(f"{found}\n\n{wrote(found.files)}", quiet)


def history(
    model: Model,
    shocks: Shocks = None,
    series: Series = None,
    out: Out = Path(),
    settings: Settings = None,
    quiet: Quiet = False,
) -> None:
    """What each shock has added to each series, from the runs on disk."""
    with command():
        found = dmmpy.history(model, shocks=shocks, series=series, out=out, overrides=overrides(settings))
        show(f"{found}\n\n{wrote(found.files)}", quiet)


def scenario(
    model: Model,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Future values and regimes.", show_default=False)],
    shocks: Annotated[
        list[str] | None,
        typer.Option("--shock", metavar="NAME", help="Only this shock brings it about. May be repeated."),
    ] = None,
    out: Out = Path(),
    settings: Settings = None,
    quiet: Quiet = False,
) -> None:
    """Forecasts from the runs on disk, given future values of some series, regressors or regimes."""
    with command():
        found = dmmpy.scenario(model, file, shocks=shocks, out=out, overrides=overrides(settings))
        show(f"{found}\n\n{wrote(found.files)}", quiet)


def export(model: Model, out: Out = Path(), settings: Settings = None, quiet: Quiet = False) -> None:
    """Write the runs on disk as netCDF, for ArviZ and xarray."""
    with command():
        show(wrote([dmmpy.export(model, out=out, overrides=overrides(settings))]), quiet)


def relabel(model: Model, out: Out = Path(), settings: Settings = None, quiet: Quiet = False) -> None:
    """Give finished runs one labelling of the regimes: by labels.order_by, or else by clustering the draws."""
    with command():
        show(wrote(dmmpy.relabel(model, out=out, overrides=overrides(settings))), quiet)
