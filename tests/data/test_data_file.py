from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmmpy.data.dataset import Dataset
from dmmpy.data.series import read_series
from dmmpy.errors import InputError
from dmmpy.spec.source import Source
from files import read
from places import ROOT, TESTS
from tolerated import tolerating

CELLS = st.floats(-1e30, 1e30).filter(lambda x: x != -99999) | st.sampled_from(["NA", "NaN", "-99999", "-99999.0"])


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
    ("old", "new", "phrases"),
    [
        ("volume", "volumes", ["nile.yaml, line 23", "no column 'volume'", "Did you mean 'volumes'?"]),
        ("1872,1160", "1872,high", ["nile.csv, line 3", "'high'", "NA"]),
        ("1872,1160", "1872,inf", ["nile.csv, line 3", "'inf'"]),
        ("1872,1160", "1872,1_160", ["nile.csv, line 3", "'1_160'"]),
        ("1872,1160", '1872,"1,160"', ["nile.csv, line 3", "thousands"]),
        ("1872,1160", "1872,1,160", ["nile.csv, line 3", "3 cells"]),
        ("1872,1160", "1872", ["nile.csv, line 3", "1 cell"]),
        ("1872,1160\n", "", ["nile.csv, line 3", "skipped"]),
        ("1872,1160", "1871,1160", ["nile.csv, line 3", "oldest first"]),
        ("year,", "volume,", ["no column 'year'"]),
    ],
)
def test_a_faulty_data_file_is_refused(here, old, new, phrases):
    here.edit("nile.csv", old, new)
    here.assert_refused(*phrases)


def test_a_repeated_column_is_refused(tmp_path):
    with pytest.raises(InputError, match="2 columns called 'y'"):
        read(tmp_path, "y,y\n1,2\n", y=["y"])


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


FILES = TESTS / "cases" / "files"


def nile(path, **keys):
    return read_series(Dataset(file=str(path), y=["volume"], **keys), Source(Path("m.yaml"), {}, {}))


@pytest.mark.parametrize(
    "path", [*sorted(FILES.glob("same/*")), FILES / "unclear/newest_first.csv"], ids=lambda p: p.name
)
@pytest.mark.parametrize("time", ["year", None])
@tolerating("newest first")
def test_the_nile_as_people_save_it(path, time):
    series, clean = nile(path, time=time), nile(ROOT / "examples/data/nile.csv")
    assert (series.y.tolist(), series.labels) == (clean.y.tolist(), clean.labels)


def test_an_unclear_file_names_the_key_that_settles_it():
    with pytest.raises(InputError, match=r"dataset\.decimal"):
        nile(FILES / "unclear/thousands.csv")
    with pytest.raises(InputError, match=r"dataset\.skipped"):
        nile(FILES / "unclear/skipped_year.csv")
    assert nile(FILES / "unclear/thousands.csv", decimal=".").y[0, 0] == 1120
    assert np.flatnonzero(np.isnan(nile(FILES / "unclear/skipped_year.csv", skipped="missing").y)).tolist() == [29]


@pytest.mark.parametrize(
    "text",
    [
        "Title\n\nt,y\n,(units)\n1,1.5\n2,.\n3,-1200\n\nSource: somewhere, 2020\n",
        "t;y\n1;1,5\n2;:\n3;-1.200,0\n",
        "sep=;\nt;y;\n1;1,5 p;\n2;#N/A;\n3;\u22121 200;\n",
        '"t" "y"\n"a" 1 1.5\n"b" 2 NA\n"c" 3 -1.2D3\n',
        "y\n1,5\n\n-1200\n",
        "date,y\n43831,\uff11.5\n43862,NA\n43891,(1200)\n",
    ],
)
@tolerating("[Ss]kipp")
def test_more_ways_of_saving(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text, y=["y"]).y[:, 0], [1.5, np.nan, -1200])


def test_sample_and_transforms(tmp_path):
    text = "date,y,p\n1999Q3,-1,1\n1999Q4,1,2\n2000Q1,2,4\n2000Q2,8,7\n2000Q3,9,11\n"
    keys = {"sample": {"from": 2000, "to": "2000Q2"}, "transform": {"y": ["log", "diff", {"scale": 100}], "p": "diff"}}
    series = read(tmp_path, text, y=["y"], z=["p"], nf=1, **keys)
    np.testing.assert_allclose(series.y[:, 0], 100 * np.log([2, 4]))
    assert (series.z[:, 0].tolist(), series.labels) == ([2, 3, 4], ["2000Q1", "2000Q2", "2000Q3"])


@pytest.mark.parametrize("text", ["y\nhigh\n1\n2\n", "y\n1\n2\nhigh\n", "y,x\n1,1\nhigh,low\n", "t,y\n1,1\n2,high\n"])
def test_a_slip_in_the_first_or_last_row_is_no_note(tmp_path, text):
    with pytest.raises(InputError, match="'high'"):
        read(tmp_path, text, y=["y"])


def test_gaps_in_an_unused_column_cost_no_rows(tmp_path):
    assert read(tmp_path, "x,y\nNA,1\n5,2\n4,3\n7,4\n6,5\nNA,6\n", y=["y"]).y[:, 0].tolist() == [1, 2, 3, 4, 5, 6]
