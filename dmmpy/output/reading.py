"""Reading back the draws that runs wrote."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.draws import Tables
from dmmpy.errors import InputError
from dmmpy.output.formats import FileFormat
from dmmpy.sampling import NUMBERS_A_BATCH


def read_batches(path: Path, file_format: FileFormat, kind: str, rows: int) -> Iterator[Floats]:
    """A table of draws, so many rows at a time."""
    columns = file_format.sampler.dimensions.columns(kind)
    stale, first_line = f"{path} does not fit the model as it is now. Run the model again.", file_format.header(columns)
    with path.open(encoding="utf-8", errors="replace") as file:
        if first_line and file.readline() != first_line:
            raise InputError(stale)
        while lines := list(itertools.islice(file, rows)):
            try:
                yield file_format.restored(kind, np.loadtxt(lines, ndmin=2)).reshape(len(lines), len(columns))
            except (ValueError, IndexError):
                raise InputError(stale) from None


def read_together(paths: dict[str, Path], file_format: FileFormat) -> Iterator[Tables]:
    """The tables of one chain, in batches of the same draws."""
    rows = 1 + NUMBERS_A_BATCH // sum(len(file_format.sampler.dimensions.columns(kind)) for kind in paths)
    readers = [read_batches(path, file_format, kind, rows) for kind, path in paths.items()]
    for batches in itertools.zip_longest(*readers, fillvalue=np.zeros((0, 0))):
        if len(set(map(len, batches))) > 1:
            names = ", ".join(path.name for path in paths.values())
            raise InputError(f"{names} differ in length, so they are of different runs. Run the model again.")
        yield dict(zip(paths, batches, strict=True))
