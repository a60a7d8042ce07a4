"""The arguments and options that several commands take."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from dmmpy.errors import InputError

Model = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.", show_default=False)]
Models = Annotated[list[Path], typer.Argument(metavar="MODEL...", help="Model files.", show_default=False)]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder of the results.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Replace mcmc.seed.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a key, like mcmc.simulrec=20000. May be repeated."),
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="No progress, and nothing that the files say too.")]
Workers = Annotated[
    int | None,
    typer.Option("--workers", "--jobs", "-j", min=1, metavar="N", help="Chains at once [default: the cores]."),
]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]


def overrides(settings: Sequence[str] | None) -> dict[str, Any]:
    from dmmpy.spec.source import parse_assignment

    return dict(parse_assignment(setting) for setting in settings or [])


def counts(text: str) -> list[int]:
    """The numbers in 1..5, or in 1,2,4."""
    spans = [re.fullmatch(r"(\d{1,3})(?:(?:\.\.|-)(\d{1,3}))?", part.strip()) for part in text.split(",")]
    found = sorted({k for span in spans if span for k in range(int(span[1]), int(span[2] or span[1]) + 1)})
    if not all(spans) or not found or found[0] < 1:
        raise InputError(f"--regimes {text}: write numbers of regimes from 1, like 1..5 or 2,4.")
    return found
