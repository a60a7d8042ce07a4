"""The command that needs no model file."""

from pathlib import Path
from typing import Annotated

import typer

import dmmpy
from dmmpy.cli.messages import Outcome, wrote
from dmmpy.cli.options import Cluster, Out, Quiet, Seed, Settings, Workers, overrides
from dmmpy.errors import quoted


def detect(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A CSV file or a workbook.", show_default=False)],
    y: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A series [default: all]. May be repeated.")
    ] = None,
    time: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="The labels. Repeat it to join several.")
    ] = None,
    by: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Tells a long table's series apart.")] = None,
    z: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="A regressor. May be repeated.")] = None,
    holidays: Annotated[
        str | None, typer.Option(metavar="COUNTRY", help="Like US or US-CA, or a file of dates and names.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="Stop after about so long, with the best answer so far.")
    ] = None,
    out: Out = Path(),
    seed: Seed = None,
    settings: Settings = None,
    quiet: Quiet = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Find the outliers and breaks in a data file, and leave the model as a file to edit."""
    outcome = Outcome("the same command goes on from where it was")
    with outcome.attempt():
        found = dmmpy.detect(
            data,
            y=y,
            time=time,
            by=by,
            z=z,
            holidays=holidays,
            out=out,
            seed=seed,
            overrides=overrides(settings),
            workers=workers,
            cluster=cluster,
            seconds=seconds,
            keep=False,
            progress=not quiet,
        )
        for title, finding in found.series.items():
            if finding.error:
                with outcome.attempt():
                    raise type(finding.error)(f"{title}: {finding.error}")
        models = [finding.model for finding in found.series.values() if finding.result and finding.model]
        if not quiet or not found.files:
            print(found)
        if not quiet and models:
            folder = "" if out == Path() else f" --out {quoted(out)}"
            print(f"\n{wrote(found.files)}\nNext: dmmpy report {quoted(models[0])}{folder}")
    raise typer.Exit(outcome.status)
