"""The commands that work on finished runs."""

import enum
from pathlib import Path
from typing import Annotated

import typer

import dmmpy
from dmmpy.cli.messages import command, say, wrote
from dmmpy.cli.options import Model, Out, Settings, overrides


class Format(enum.StrEnum):
    table = enum.auto()
    csv = enum.auto()
    json = enum.auto()


def summary(
    model: Model,
    out: Out = Path(),
    settings: Settings = None,
    form: Annotated[Format, typer.Option("--format", help="How to print it.")] = Format.table,
) -> None:
    """Pool the seeds on disk, with R-hat across them."""
    from dmmpy.output.tidy import parameters_csv, summary_json

    with command():
        result = dmmpy.load(model, out=out, overrides=overrides(settings), keep=False)
        for warning in result.summary.warnings:
            say(f"Warning: {warning}")
        machine = {Format.csv: parameters_csv, Format.json: summary_json}
        print(machine[form](result.summary).rstrip() if form in machine else result)


def report(
    model: Model,
    out: Out = Path(),
    settings: Settings = None,
    figures: Annotated[str | None, typer.Option(metavar="png|pdf", help="Write each figure as a file too.")] = None,
) -> None:
    """Write one HTML page with the figures and tables of the runs on disk."""
    with command():
        print(wrote(dmmpy.report(model, out=out, overrides=overrides(settings), figures=figures)))


def export(model: Model, out: Out = Path(), settings: Settings = None) -> None:
    """Write the runs on disk as netCDF, for ArviZ and xarray."""
    with command():
        print(wrote([dmmpy.export(model, out=out, overrides=overrides(settings))]))


def relabel(model: Model, out: Out = Path(), settings: Settings = None) -> None:
    """Give finished runs one labelling of the regimes: by labels.order_by, or else by clustering the draws."""
    with command():
        print(wrote(dmmpy.relabel(model, out=out, overrides=overrides(settings))))
