"""Workbooks, packed files and encodings, and the cells in them that could be misread."""

import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmmpy.data.dataset import Dataset
from dmmpy.data.series import read_series
from dmmpy.data.tables import cells
from dmmpy.errors import DmmWarning, InputError
from dmmpy.files import read_text
from dmmpy.spec.source import Source
from files import read, read_and_hear
from places import TESTS


def read_file(path, **dataset):
    return read_series(Dataset(file=path.name, **dataset), Source(path.with_name("model.yaml"), {}, {}))


def read_table(data, **dataset):
    source = Source.of_mapping({"dataset": dataset}, {})
    source.take_table(data)
    return read_series(Dataset(**dataset), source)


def sheet(folder, rows, formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, number_format in dict(formats).items():
        book.active[cell].number_format = number_format
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


@pytest.mark.parametrize("name", ["flows.xls", "flows.ods"])
def test_older_and_open_workbooks_are_read(name):
    series = read_file(TESTS / "cases/files/workbooks" / name, y=["flow"], sheet="Flows", decimal=",")
    assert series.labels == ["2020-01-01", "2020-02-01", "2020-03-01", "2020-04-01"]
    np.testing.assert_array_equal(series.y[:, 0], [1.125, 2, np.nan, 4.5])


def test_a_packed_file_is_read_up_to_the_limit(tmp_path, monkeypatch):
    (path := tmp_path / "data.csv.gz").write_bytes(gzip.compress(b"y\n" + b"1.5\n" * 1000))
    assert read_file(path, y=["y"]).y.sum() == 1500
    monkeypatch.setattr(cells, "MOST_BYTES", 2000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_file(path, y=["y"])


@given(
    st.text("aZ1,; \n£€°µéÉÃßØ±½…\u2013", max_size=12).map(lambda name: f"{name} é,y\n1,2\n"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_text_comes_back_from_each_encoding(tmp_path, text, encoding):
    (tmp_path / "text").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "text", 1000) == text


def test_a_cell_reads_as_the_percentage_that_it_shows(tmp_path):
    formats = {"A2": "0.0%", "A3": "0%;[Red]-0%", "A4": '0.0"%"', "A5": r"0.0\%"}
    path = sheet(tmp_path, [["y"], [0.025], [-0.07], [2.5], [2.5]], formats)
    assert read_file(path, y=["y"]).y[:, 0].tolist() == [2.5, -7, 2.5, 2.5]
    assert read_file(TESTS / "cases/files/workbooks/rates.ods", y=["y"]).y[:, 0].tolist() == [2.5, 7, 0.5]


@pytest.mark.parametrize("decimal", [",", None])
def test_a_typed_number_has_no_decimal_mark_to_misread(tmp_path, decimal):
    values = [1.125, "2,5", 0.25, "1.234,5"]
    path = sheet(tmp_path, [["y"], *([value] for value in values)])
    assert read_file(path, y=["y"], decimal=decimal).y[:, 0].tolist() == [1.125, 2.5, 0.25, 1234.5]
    assert read_table({"y": values}, y=["y"], decimal=",").y[:, 0].tolist() == [1.125, 2.5, 0.25, 1234.5]


def test_a_lone_point_among_decimal_commas_is_refused_unless_it_has_their_size(tmp_path):
    with pytest.raises(InputError, match=r"line 4: '1.125'.*Write 1,125 or 1125"):
        read(tmp_path, "t;y\n1;1,2\n2;0,98\n3;1.125\n", y=["y"], decimal=",")
    assert read(tmp_path, "t;y\n1;912,5\n2;998,1\n3;1.125\n", y=["y"]).y[-1] == 1125


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_quoted_cell_may_end_in_a_line_break(tmp_path, delimiter):
    rows = [["year", "y", "note"], *([str(1900 + t), str(t), '"gauge moved\n"' * (t == 2)] for t in range(40))]
    assert read(tmp_path, "\n".join(map(delimiter.join, rows)), y=["y"]).y[:, 0].tolist() == list(range(40))


def test_a_quote_that_is_never_closed_is_still_refused(tmp_path):
    with pytest.raises(InputError, match="never closed"):
        read(tmp_path, 'year,y\n1900,1\n1901,"2\n' + "1902,3\n" * 30, y=["y"])


@pytest.mark.parametrize("numbers", ["1,2,3", "(1),(2),(3)", "0,1,2"])
@pytest.mark.parametrize("label", ["{}", "{}-06-30", None])
def test_a_row_of_column_numbers_is_skipped(tmp_path, numbers, label):
    rows = "".join(f"{label.format(1990 + t) if label else 7.5},{t + 0.5},40\n" for t in range(9))
    series, heard = read_and_hear(tmp_path, f"a,y,x\n{numbers}\n{rows}", y=["y"])
    assert (series.y[0, 0], "skipped: line 2" in heard) == (0.5, True)


def test_data_that_begin_like_column_numbers_are_kept(tmp_path):
    assert read(tmp_path, "t,y\n" + "".join(f"{t},{t * 2.0**t:g}\n" for t in range(1, 9)), y=["y"]).y[0] == 2


def test_a_merged_key_holds_for_its_rows_and_a_flag_does_not(tmp_path):
    keys = [
        (geo * (sex == "F" and t == 0), sex * (t == 0), t) for geo in ("FR", "NO") for sex in "FM" for t in range(4)
    ]
    rows = "".join(f"{geo},{sex},{2000 + t},{row},{'p' * (t == 0)}\n" for row, (geo, sex, t) in enumerate(keys))
    text = f"geo,sex,year,y,flag\n{rows}"
    with pytest.warns(DmmWarning, match="as if they were merged"):
        assert read(tmp_path, text, y=["y"], where={"geo": "NO", "sex": "M"}).y[:, 0].tolist() == [12, 13, 14, 15]
    assert len(read_and_hear(tmp_path, text, y=["y"], where={"geo": "NO", "sex": "M", "flag": "p"})[0].y) == 1


@pytest.mark.parametrize("unit", ["ns", "D"])
def test_the_dates_of_a_structured_array_are_its_time(unit):
    data = np.zeros(4, dtype=[("when", f"M8[{unit}]"), ("y", float)])
    data["when"], data["y"] = np.datetime64("2020-01-04") - np.arange(4), np.arange(4)
    with pytest.warns(DmmWarning, match="newest first"):
        series = read_table(data, y=["y"])
    assert (series.labels[0], series.y[:, 0].tolist()) == ("2020-01-01", [3, 2, 1, 0])


@pytest.mark.parametrize("container", [pd.DataFrame, dict])
def test_a_mark_matches_in_single_precision(container):
    data = container({"y": np.array([1.5, -999.9, 2.5], dtype=np.float32)})
    np.testing.assert_array_equal(read_table(data, y=["y"], missing=[-999.9]).y[:, 0], [1.5, np.nan, 2.5])


@pytest.mark.parametrize(("frequency", "first"), [("Q-MAR", "2019-04-01"), ("Y-JUN", "2018-07-01"), ("Q", "2019Q2")])
def test_a_fiscal_period_is_dated_by_its_beginning(frequency, first):
    data = pd.DataFrame({"y": [1.0, 2, 4]}, pd.period_range("2019-05-15", periods=3, freq=frequency))
    assert read_table(data, y=["y"]).labels[0] == first


@pytest.mark.parametrize("name", ["coords", "to_frame", "get_columns"])
def test_a_column_may_be_called_like_an_attribute_of_another_library(name):
    assert read_table(pd.DataFrame({"y": [1.0, 2], name: ["a", "a"]}), y=["y"]).y[:, 0].tolist() == [1, 2]
