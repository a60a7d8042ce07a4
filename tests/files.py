"""Data files, written and read back."""

import warnings

from dmmpy.data.dataset import Dataset
from dmmpy.data.series import read_series
from dmmpy.spec.source import Source


def read(folder, text, encoding="utf-8", **dataset):
    (folder / "data.csv").write_bytes(text.encode(encoding))
    return read_series(Dataset(file="data.csv", **dataset), Source(folder / "model.yaml", {}, {}))


def read_and_hear(folder, text, **dataset):
    """With all the warnings as one text."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        series = read(folder, text, **dataset)
    return series, "\n".join(str(warning.message) for warning in heard)


def labelled(labels):
    """The series y counts the rows from 0."""
    return "when;y\n" + "".join(f"{label};{row}\n" for row, label in enumerate(labels))
