"""Reading back the draws that runs wrote."""

import glob
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError
from dmmpy.output.files import header


def seeds_on_disk(folder: Path, name: str) -> list[int]:
    """Of the chains with a .par file. At least one, or it is an error."""
    found = (
        re.fullmatch(r"(0|[1-9]\d*)\.par", path.name[len(name) :]) for path in folder.glob(f"{glob.escape(name)}*")
    )
    seeds = sorted(int(match[1]) for match in found if match)
    if not seeds:
        raise InputError(f"there is no {name}0.par or the like in {folder}. Run the model first, or give --out.")
    return seeds


def read_batches(path: Path, columns: list[str], rows: int) -> Iterator[Floats]:
    """A table of draws, so many rows at a time."""
    stale = f"{path} does not fit the model as it is now. Run the model again."
    with path.open(encoding="utf-8", errors="replace") as file:
        if file.readline() != header(columns):
            raise InputError(stale)
        while lines := list(itertools.islice(file, rows)):
            try:
                yield np.loadtxt(lines, ndmin=2).reshape(len(lines), len(columns))
            except ValueError:
                raise InputError(stale) from None
