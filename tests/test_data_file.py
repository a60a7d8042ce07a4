from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmmpy.spec.common import Dataset
from dmmpy.spec.series import read_series
from dmmpy.spec.source import Source
from dmmpy.spec.timeline import extend_labels

CELLS = st.floats(-1e30, 1e30).filter(lambda x: x != -99999) | st.sampled_from(["NA", "NaN", "-99999", "-99999.0"])


def read(folder, text, encoding="utf-8", **dataset):
    (folder / "data.csv").write_bytes(text.encode(encoding))
    return read_series(Dataset(file="data.csv", **dataset), Source(folder / "model.yaml", {}, {}))


@given(
    st.lists(st.tuples(CELLS, CELLS), max_size=8),
    st.sampled_from([",", ", ", ";", "\t", "  "]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_values_come_back_as_they_were_written(tmp_path, rows, delimiter, newline, encoding):
    rows = [(1.0, 2.0), *rows]
    text = newline.join(delimiter.join(map(str, row)) for row in [("débit", "b"), *rows]) + newline
    expected = [[np.nan if isinstance(cell, str) else cell for cell in row[::-1]] for row in rows]
    np.testing.assert_array_equal(read(tmp_path, text, encoding, y=["b", "débit"]).y, expected)


@pytest.mark.parametrize("text", ["y\n1\n\n3\n\n", 'y\n1\n""\n3', "t,y\n1,1\n2,\n\n3,3\n"])
def test_an_empty_cell_is_missing(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text, y=["y"]).y[:, 0], [1, np.nan, 3])


@pytest.mark.parametrize(
    ("text", "z", "expected"),
    [
        ("y,p\n1,5\n2,6\n,7\n", ["const", "p"], [[1, 5], [1, 6], [1, 7]]),
        ("y,p\n1,5\n2,6\n", ["const"], [[1], [1], [1]]),
        ("y,const\n1,5\n2,6\n,7\n", ["const"], [[5], [6], [7]]),
    ],
)
def test_z_reaches_into_the_forecasts(tmp_path, text, z, expected):
    series = read(tmp_path, text, y=["y"], z=z, nf=1)
    assert (series.y.tolist(), series.z.tolist()) == ([[1], [2]], expected)


@pytest.mark.parametrize(
    ("labels", "ahead"),
    [
        (["1990", "1995"], "2000"),
        (["1999Q3", "1999Q4"], "2000Q1"),
        (["2010-12"], "2011-01"),
        (["a", "b"], "b+1"),
    ],
)
def test_labels_continue_into_the_forecasts(labels, ahead):
    assert extend_labels(labels, len(labels) + 1, str) == [*labels, ahead]


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("volume", "Volume", ["nile.yaml, line 23", "no column 'volume'", "Did you mean 'Volume'?"]),
        ("1872,1160", "1872,high", ["nile.csv, line 3", "'high'", "NA"]),
        ("1872,1160", "1872,inf", ["nile.csv, line 3", "'inf'"]),
        ("1872,1160", "1872,1_160", ["nile.csv, line 3", "'1_160'"]),
        ("1872,1160", '1872,"1,160"', ["nile.csv, line 3", "thousands"]),
        ("1872,1160", "1872,1,160", ["nile.csv, line 3", "3 cells"]),
        ("1872,1160", "1872", ["nile.csv, line 3", "1 cell"]),
        ("1872,1160\n", "", ["nile.csv, line 3", "skipped"]),
        ("1872,1160", "1871,1160", ["nile.csv, line 3", "oldest first"]),
        ("year,", "volume,", ["2 columns called 'volume'"]),
    ],
)
def test_a_faulty_data_file_is_refused(here, old, new, phrases):
    here.edit("nile.csv", old, new)
    here.assert_refused(*phrases)


def test_a_missing_file_is_refused(here):
    here.assert_refused("nlie.csv does not exist", "'nile.csv'", arguments=["--set", "dataset.file=nlie.csv"])
    here.assert_refused("nlie.yaml does not exist", "'nile.yaml'", model="nlie.yaml")


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("year,volume,p\n1,1,5\n2,2,6\n3,,7\n", ["line 25", "z is too short", "lower nf"]),
        ("year,volume,p\n1,1,5\n2,2,\n3,,7\n4,,8\n", ["nile.csv, line 3", "'p' is missing"]),
        ("year,volume\n1,1\n2,2\n", ["no column 'p'"]),
    ],
)
def test_z_must_be_complete(here, text, phrases):
    Path("nile.csv").write_text(text)
    here.edit("nile.yaml", "nf: 10", "nf: 2\n  z: [p]")
    here.assert_refused(*phrases)
