"""Labels of periods: their order, their gaps, the labels ahead, and the sample."""

import datetime
import zoneinfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmmpy.errors import DmmWarning, InputError
from files import labelled, read, read_and_hear

# Consecutive labels, the next one as dmmpy writes it, and the time of the third in another spelling.
RUNS = [
    ("1990|1995|2000|2005", "2010", "2000-06-30"),
    ("1.99950000e+03|1.99975000e+03|2.00000000e+03|2.00025000e+03", "2000.5", "2000Q1"),
    ("1.871000000000000000e+03|1.872000000000000000e+03|1.873000000000000000e+03", "1874", "1873"),
    ("FY1998|FY1999|FY2000|FY2001", "2002", "2000"),
    ("1998/99|1999/00|2000/01|2001/02", "2002/03", "2000"),
    ("2001-02|2002-03|2003-04|2004-05", "2005/06", "2003"),
    ("1998 [YR1998]|1999 [YR1999]|2000 [YR2000]|2001 [YR2001]", "2002", "2000Q3"),
    ("2019|2020|2021 (p)|2022*", "2023", "2021"),
    ("2019|2020|2021¹|2022²)", "2023", "2021"),
    ("98/99|99/00|00/01|01/02", "2002/03", "2000"),
    ("11/99|12/99|01/00|02/00", "2000-03", "2000.01"),
    ("Sep-Nov 1999|Oct-Dec 1999|Nov-Jan 2000|Dec-Feb 2000", "2000-03", "2000-01"),
    ("1999 Jul-Sep|1999 Oct-Dec|2000 Jan-Mar|2000 Apr-Jun", "2000-07", "2000Q1"),
    ("2019-12-23/2019-12-29|2019-12-30/2020-01-05|2020-01-06/2020-01-12", "2020-01-13", "2020-W02"),
    (
        "13.01.2021 23:00 - 14.01.2021 00:00|14.01.2021 00:00 - 14.01.2021 01:00|14.01.2021 01:00 - 14.01.2021 02:00",
        "2021-01-14T02:00:00",
        "2021-01-14 01:00",
    ),
    ("1999-S1|1999-S2|2000-S1|2000-S2", "2001H1", "H1 2000"),
    ("1999Q3|1999Q4|2000Q1|2000Q2", "2000Q3", "2000-02-15"),
    ("Q3-99|Q4-99|Q1-00|Q2-00", "2000Q3", "2000 Q1"),
    ("3Q99|4Q99|1Q00|2Q00", "2000Q3", "Q1 2000"),
    ("1999:III|1999:IV|2000:I|2000:II", "2000Q3", "2000q1"),
    ("1999.3|1999.4|2000.1|2000.2", "2000Q3", "2000Q1"),
    ("19993|19994|20001|20002", "2000Q3", "2000Q1"),
    ("1999-T3|1999-T4|2000-T1|2000-T2", "2000Q3", "2000.1"),
    ("3. Quartal 1999|4. Quartal 1999|1. Quartal 2000|2. Quartal 2000", "2000Q3", "2000Q1"),
    ("1999.5|1999.75|2000|2000.25", "2000.5", "2000Q1"),
    ("1999.833|1999.917|2000|2000.083", "2000.166", "Jan 2000"),
    ("1958.874|1958.956|1959.041|1959.126", "1959.209", "1959-01"),
    ("1871.09|1871.1|1871.11|1871.12|1872.01", "1872-02", "1871M11"),
    ("1999 NOV|1999 DEC|2000 JAN|2000 FEB", "2000-03", "200001"),
    ("Nov-99|Dec-99|Jan-00|Feb-00", "2000-03", "2000-01-01"),
    ("Nov-44|Dec-44|Jan-45|Feb-45", "1945-03", "1945-01"),
    ("99-Nov|99-Dec|00-Jan|00-Feb", "2000-03", "January 2000"),
    ("Oktober 1999|November 1999|Dezember 1999|Januar 2000", "2000-02", "1999-12"),
    ("mai 2000|juin 2000|juil. 2000|août 2000", "2000-09", "2000-07"),
    ("1999m11|1999m12|2000m1|2000m2", "2000-03", "01/2000"),
    ("1999年11月|1999年12月|2000年1月|2000年2月", "2000-03", "2000-01"),
    ("2020-W52|2020-W53|2021-W01|2021-W02", "2021-W03", "2021-01-06"),
    ("202151|202152|202201|202202", "2022-W03", "2022-W01"),
    ("201452|201453|201501|201502", "2015-W03", "2015-01-06"),
    ("2020w51|2020w52|2021w1|2021w2", "2021w3", "2021-01-03"),
    ("2020-01-05|2020-01-12|2020-01-19|2020-01-26", "2020-02-02", "2020-W03"),
    ("2020-12-23|2020-12-24|2020-12-28|2020-12-31|2021-01-01", "2021-01-04", "28 Dec 2020"),
    ("30.11.2019|31.12.2019|31.01.2020|29.02.2020", "2020-03-31", "2020M1"),
    ("11/1/2019|12/1/2019|1/1/2020|2/1/2020", "2020-03-01", "Jan-2020"),
    ("30dec2019|31dec2019|01jan2020|02jan2020", "2020-01-03", "20200101"),
    ("Dec 30, 2019|Dec 31, 2019|Jan 01, 2020|Jan 02, 2020", "2020-01-03", "2020-01-01"),
    ("Mon, December 30th 2019|Tue, December 31st 2019|Wed, January 1st 2020", "2020-01-02", "2020-01-01"),
    ("2019364|2019365|2020001|2020002", "2020-01-03", "2020-01-01"),
    ("43770|43800|43831|43862|43891", "2020-04-01", "2020-01"),
    ("1577664000|1577750400|1577836800|1577923200", "1578009600", "2020-01-01"),
    ("3/13/2021 22:00|3/13/2021 23:00|3/14/2021 0:00|3/14/2021 1:00", "2021-03-14T02:00:00", "2021-03-14 00:00"),
    ("1/13/21 10:00 PM|1/13/21 11:00 PM|1/14/21 12:00 AM|1/14/21 1:00 AM", "2021-01-14T02:00:00", "2021-01-14T00:00"),
    ("13.01.2021 23:00|13.01.2021 24:00|14.01.2021 01:00", "2021-01-14T02:00:00", "2021-01-14 01:00"),
    ("2021011322|2021011323|2021011400|2021011401", "2021-01-14T02:00:00", "2021-01-14 00:00"),
    (
        "2021-11-07T00:00-04:00|2021-11-07T01:00-04:00|2021-11-07T01:00-05:00|2021-11-07T02:00-05:00",
        "2021-11-07T03:00:00-05:00",
        "2021-11-07T06:00Z",
    ),
    (
        "2021-03-11 00:00:00-05:00|2021-03-12 00:00:00-05:00|2021-03-15 00:00:00-04:00|2021-03-16 00:00:00-04:00",
        "2021-03-17T00:00:00-04:00",
        "2021-03-15",
    ),
]


@pytest.mark.parametrize(("run", "ahead", "third"), RUNS, ids=[run.partition("|")[0] for run, *_ in RUNS])
def test_labels_are_understood(tmp_path, run, ahead, third):
    labels = run.split("|")
    assert read(tmp_path, labelled(labels), y=["y"], time="when", nf=1).labels == [*labels, ahead]
    assert read(tmp_path, labelled(labels), y=["y"], time="when", sample=[third, third]).y.tolist() == [[2]]
    with pytest.warns(DmmWarning, match="newest first"):
        assert read(tmp_path, labelled(labels[::-1]), y=["y"], time="when", nf=1).labels == [*labels, ahead]


@pytest.mark.parametrize(
    "run",
    [
        "2020-01-31|2020-02-29|2020-04-30|2020-05-31",
        "2020-01-06|2020-01-07|2020-01-08|2020-03-02",
        "2020-W51|2020-W52|2021-W01|2021-W02",
        "2001|2001.25|2001.5|2002",
        "Nov-99|Dec-99|Feb-00|Mar-00",
        "2021-06-06 00:00|2021-06-06 01:00|2021-06-06 03:00|2021-06-06 04:00",
    ],
)
def test_a_gap_is_refused(tmp_path, run):
    with pytest.raises(InputError, match="skipped"):
        read(tmp_path, labelled(run.split("|")), y=["y"], time="when")


def test_days_among_weeks_are_refused(tmp_path):
    days = np.datetime64("2020-01-01") + np.array([0, 7, 14, 21, 28, 29, 30])
    with pytest.raises(InputError, match="sooner than the usual step"):
        read(tmp_path, labelled(days), y=["y"])


@given(
    st.sampled_from(["America/Denver", "Europe/Madrid", "Europe/Lisbon", "Europe/Helsinki", "Australia/Melbourne"]),
    st.sampled_from([(3, 7), (3, 24), (9, 29), (10, 24), (10, 30)]),
    st.integers(2010, 2024),
    st.sampled_from([30, 60]),
    st.sampled_from([1, -1]),
)
@pytest.mark.filterwarnings("ignore:.*newest first")
def test_local_times_go_through_the_clocks_changes(tmp_path, zone, day, year, minutes, direction):
    start = datetime.datetime(year, *day, tzinfo=datetime.UTC)
    moments = [start + datetime.timedelta(minutes=minutes * n) for n in range(10 * 24 * 60 // minutes)]
    labels = [f"{moment.astimezone(zoneinfo.ZoneInfo(zone)):%Y-%m-%d %H:%M}" for moment in moments]
    assert read(tmp_path, labelled(labels[::direction]), y=["y"]).labels == labels


@pytest.mark.parametrize(
    ("time_format", "ahead"),
    [("%d/%m/%Y", "2020-04-01"), ("dd/mm/yyyy", "2020-04-01"), ("%m/%d/%Y", "2020-01-06"), ("mdy", "2020-01-06")],
)
def test_a_format_settles_two_readings(tmp_path, time_format, ahead):
    text = labelled(["1/1/2020", "1/2/2020", "1/3/2020"])
    assert "dataset.time_format" in read_and_hear(tmp_path, text, y=["y"])[1]
    assert read(tmp_path, text, y=["y"], nf=1, time_format=time_format).labels[-1] == ahead


def test_a_format_describes_labels_that_are_not_understood(tmp_path):
    text = labelled(["run 2020 no 12", "run 2020 no 11", "run 2020 no 10"])
    series, heard = read_and_hear(tmp_path, text, y=["y"], time="when", nf=1)
    assert ("order and gaps are not checked" in heard, series.labels[-1]) == (True, "run 2020 no 10+1")
    assert read_and_hear(tmp_path, text, y=["y"], time="when", skipped="ignore")[1] == ""
    series, _ = read_and_hear(tmp_path, text, y=["y"], time="when", nf=1, time_format="run %Y no %m")
    assert (series.y[:, 0].tolist(), series.labels[-1]) == ([2, 1, 0], "2021-01")


@pytest.mark.parametrize(
    ("time_format", "phrase"), [("%d/%d", "twice"), ("%H", "no year"), ("%Y%k", "%k"), ("%Y-%m", "'1871'|'19")]
)
def test_a_faulty_format_is_refused(here, time_format, phrase):
    outcome = here.run("--set", f"dataset.time_format={time_format}")
    assert outcome.exit_code == 2
    assert any(own in outcome.stderr for own in phrase.split("|"))


@pytest.mark.parametrize(
    "text",
    [
        "year,season,y\n2001,wet,1\n2001,dry,2\n2002,wet,3\n2002,dry,4\n",
        "t,y\n3,1\n2,5\n1,2\n",
        "period,y\nb,1\na,2\n",
        ",y\n2008/ 1- 6.,1\n7-12.,2\n2009/ 1- 6.,3\n7-12.,4\n2010/ 1- 6.,5\n",
        "y,shift\n1,2 early\n2,1 late\n3,1 early\n",
    ],
)
def test_a_column_that_may_be_time_and_is_not_checked_is_warned_of(tmp_path, text):
    assert "order and gaps are not checked" in read_and_hear(tmp_path, text, y=["y"])[1]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("y,month,year\n1,12,2003\n2,1,2004\n3,2,2004\n", ["2003-12", "2004-01", "2004-02"]),
        ("Year,Qtr,y\n2003,Q4,1\n2004,Q1,2\n,Q2,3\n", ["2003Q4", "2004Q1", "2004Q2"]),
        ("year,period,y\n2003,M12,1\n2004,M01,2\n2004,M02,3\n", ["2003-12", "2004-01", "2004-02"]),
        ("Jahr,Monat,y\n2003,Dezember,1\n2004,Januar,2\n2004,Februar,3\n", ["2003-12", "2004-01", "2004-02"]),
        ("year,week,y\n2020,53,1\n2021,1,2\n2021,2,3\n", ["2020-W53", "2021-W01", "2021-W02"]),
        ("year,doy,y\n2020,366,1\n2021,1,2\n2021,2,3\n", ["2020-366", "2021-001", "2021-002"]),
        ("yr,mo,da,y\n2020,2,28,1\n2020,2,29,2\n2020,3,1,3\n", ["2020-02-28", "2020-02-29", "2020-03-01"]),
        (
            "Date,Time,y\n2020-01-01,23:00,1\n2020-01-02,00:00,2\n2020-01-02,01:00,3\n",
            ["2020-01-01 23:00", "2020-01-02 00:00", "2020-01-02 01:00"],
        ),
        (
            "YY,MM,DD,hh,mm,y\n2020,01,01,23,50,1\n2020,01,02,00,00,2\n2020,01,02,00,10,3\n",
            ["2020-01-01 23:50", "2020-01-02 00:00", "2020-01-02 00:10"],
        ),
    ],
)
def test_time_is_joined_from_its_columns(tmp_path, text, labels):
    columns = [name for name in text.partition("\n")[0].split(",") if name != "y"]
    assert read(tmp_path, text, y=["y"], time=columns).labels == read(tmp_path, text, y=["y"]).labels == labels


def test_half_of_the_time_is_refused_with_the_other_half(tmp_path):
    with pytest.raises(InputError, match=r"time: \[year, month\]"):
        read(tmp_path, "year,month,y\n2003,12,1\n2004,1,2\n2004,2,3\n", y=["y"], time="year")


def test_a_sample_may_count_the_rows_where_no_time_is_named(tmp_path):
    text = "year,month,y\n2003,12,1\n2004,1,2\n2004,2,3\n"
    assert read(tmp_path, text, y=["y"], sample={"from": 2}).labels == ["2004-01", "2004-02"]


DAYS = np.busday_offset("2019-12-02", np.arange(60))


@pytest.mark.parametrize(
    ("sample", "ends"),
    [
        (["2019-12-07", "2020-01-05"], ["2019-12-09", "2020-01-03"]),
        ([1900, 2019], ["2019-12-02", "2019-12-31"]),
        (["2020Q1", "2099"], ["2020-01-01", "2020-02-21"]),
        (["2019.12", "2020.01"], ["2019-12-02", "2020-01-31"]),
        (["2020-W02", "Jan-20"], ["2020-01-06", "2020-01-31"]),
    ],
)
def test_a_sample_selects_by_time(tmp_path, sample, ends):
    labels = read(tmp_path, labelled(DAYS), y=["y"], sample=sample).labels
    assert [labels[0], labels[-1]] == ends


@pytest.mark.parametrize(
    ("sample", "phrase"),
    [
        ({"from": 2021}, "no period lies"),
        ({"from": "01/02/2020"}, "two ways"),
        ({"from": "2019.4"}, "two ways"),
        ({"to": "soon"}, "no period 'soon'"),
    ],
)
def test_a_faulty_sample_is_refused(tmp_path, sample, phrase):
    with pytest.raises(InputError, match=phrase):
        read(tmp_path, labelled(DAYS), y=["y"], time="when", sample=sample)


def test_rows_outside_the_sample_are_not_checked(tmp_path):
    text = "year,y,p\n1980,ice\n1990,-1,\n1990,5,x\n1999,1,\n2000,2,4\n2001,4,5\n2002,-3,\n2010,?,\n"
    series = read(tmp_path, text, y=["y"], z=["p"], sample=[2000, 2001], transform=["log", "diff"])
    np.testing.assert_allclose(np.c_[series.y, series.z], [[np.log(2), 4], [np.log(2), 5]])
    assert read(tmp_path, text, y=["y"], sample=[2000, 2001], nf=2).labels == ["2000", "2001", "2002", "2003"]
    with pytest.raises(InputError, match="skipped"):
        read(tmp_path, text, y=["y"], sample=[1999, 2001], transform=["diff"])


@given(st.lists(st.text("0123456789-/.: QWTMZ+JanDec", max_size=18), min_size=1, max_size=6), st.booleans())
@pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")
def test_any_labels_are_read_or_refused(tmp_path, labels, fills):
    try:
        series = read(tmp_path, labelled(labels), y=["y"], time="when", nf=2, skipped="ignore" if fills else "refuse")
    except InputError as error:
        assert "data.csv" in str(error)
    else:
        assert len(series.labels) == len(series.y) + 2
