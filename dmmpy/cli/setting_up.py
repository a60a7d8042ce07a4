"""The commands that help to write a model file."""

import json
from pathlib import Path
from typing import Annotated

import typer

import dmmpy
from dmmpy.cli.messages import command, show, wrote
from dmmpy.cli.options import Quiet
from dmmpy.errors import quoted
from dmmpy.examples import example_titles

Folder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write in.")]


def init(
    example: Annotated[str | None, typer.Argument(metavar="[EXAMPLE]", help="Leave it out to list them.")] = None,
    out: Folder = Path(),
    quiet: Quiet = False,
) -> None:
    """Copy an example here: its model file, plugin and data."""
    with command():
        if example is None:
            print("\n".join(f"{name:<18}{title}" for name, title in example_titles().items()))
        else:
            files = dmmpy.init(example, out)
            show(f"{wrote(files)}\nNext: dmmpy run {quoted(files[0])}", quiet)


def convert(
    namelist: Annotated[Path, typer.Argument(metavar="MODEL", help="A model of components, or a DMM .nml file.")],
    out: Folder = Path(),
    quiet: Quiet = False,
) -> None:
    """Write components out as a plugin and its model file, or a DMM namelist as a model file and a CSV file."""
    with command():
        show(wrote(dmmpy.convert(namelist, out=out)), quiet)


def schema(quiet: Quiet = False) -> None:
    """Print the JSON Schema of model files, for editors."""
    from pydantic import TypeAdapter

    from dmmpy.spec.components import ComponentsFile
    from dmmpy.spec.panel import PanelFile
    from dmmpy.spec.regression import RegressionFile
    from dmmpy.spec.statespace import StateSpaceFile

    described = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "dmmpy model"}
    text = json.dumps(
        described | TypeAdapter(StateSpaceFile | RegressionFile | ComponentsFile | PanelFile).json_schema(), indent=1
    )
    # Pydantic leaves its own words for the limits of a number that passes through a validator.
    for keyword, standard in {
        "gt": "exclusiveMinimum",
        "ge": "minimum",
        "lt": "exclusiveMaximum",
        "le": "maximum",
    }.items():
        text = text.replace(f'"{keyword}":', f'"{standard}":')
    print(text)
