"""The commands that need no model file."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import dmmpy
from dmmpy.cli.messages import Outcome, wrote
from dmmpy.cli.options import Cluster, Out, Quiet, Seed, Settings, Workers, overrides
from dmmpy.errors import quoted

Data = Annotated[Path, typer.Argument(metavar="DATA", help="A CSV file or a workbook.", show_default=False)]
DataOrModel = Annotated[
    Path, typer.Argument(metavar="DATA", help="A CSV file or a workbook, or a model file.", show_default=False)
]
Y = Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="A series [default: all]. May be repeated.")]
Time = Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="The labels. Repeat it to join several.")]
By = Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Tells a long table's series apart.")]
Z = Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="A regressor. May be repeated.")]
Holidays = Annotated[
    str | None, typer.Option(metavar="COUNTRY", help="Like US or US-CA, or a file of dates and names.")
]
Seconds = Annotated[
    float | None, typer.Option(metavar="N", help="Stop after about so long, with the best answer so far.")
]


def detect(
    data: Data,
    y: Y = None,
    time: Time = None,
    by: By = None,
    z: Z = None,
    holidays: Holidays = None,
    seconds: Seconds = None,
    out: Out = Path(),
    seed: Seed = None,
    settings: Settings = None,
    quiet: Quiet = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Find the outliers and breaks in a data file, and leave the model as a file to edit."""
    _answer(**locals(), function=dmmpy.detect)


def forecast(
    data: DataOrModel,
    horizon: Annotated[int | None, typer.Option(metavar="H", help="The periods to forecast.")] = None,
    holdout: Annotated[
        int | None, typer.Option(metavar="N", help="Score forecasts of the last N periods beside naive ones.")
    ] = None,
    y: Y = None,
    time: Time = None,
    by: By = None,
    z: Z = None,
    holidays: Holidays = None,
    seconds: Seconds = None,
    out: Out = Path(),
    seed: Seed = None,
    settings: Settings = None,
    quiet: Quiet = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Forecast the series of a data file in its own units, with bands."""
    _answer(**locals(), function=dmmpy.forecast)


def impact(
    data: DataOrModel,
    start: Annotated[str, typer.Option("--from", metavar="DATE", help="The first period under the intervention.")],
    end: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last to count [default: all].")] = None,
    z: Annotated[
        list[str] | None, typer.Option(metavar="CONTROL", help="A series that it left alone. May be repeated.")
    ] = None,
    placebos: Annotated[int, typer.Option(metavar="N", help="Measure likewise at so many earlier dates.")] = 3,
    y: Y = None,
    time: Time = None,
    by: By = None,
    holidays: Holidays = None,
    seconds: Seconds = None,
    out: Out = Path(),
    seed: Seed = None,
    settings: Settings = None,
    quiet: Quiet = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Measure the effect of an intervention against what the series would have done without it."""
    _answer(**locals(), function=dmmpy.impact)


def _answer(
    function: Callable[..., Any], data: Path, out: Path, settings: list[str] | None, quiet: bool, **flags: Any
) -> None:
    """Call a command's function, whose arguments have the names of the other flags, and print its answer."""
    outcome = Outcome("the same command goes on from where it was")
    with outcome.attempt():
        found = function(data, out=out, overrides=overrides(settings), keep=False, progress=not quiet, **flags)
        outcome.report_failures({title: finding.error for title, finding in found.series.items()})
        if not quiet or not found.files:
            print(found)
        if not quiet and found.files:
            print(f"\n{wrote(found.files)}")
        if not quiet and (models := [each.model for each in found.series.values() if each.result and each.model]):
            print(f"Next: dmmpy report {quoted(models[0])}" + f" --out {quoted(out)}" * (out != Path()))
    raise typer.Exit(outcome.status)
