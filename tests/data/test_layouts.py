"""Files in the layouts of statistical offices, gauges and price feeds. The values are made up."""

import datetime
import json
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmmpy.data.dataset import Dataset
from dmmpy.data.series import read_series
from dmmpy.detection.columns import survey
from dmmpy.errors import InputError
from dmmpy.jobs.job import Job
from dmmpy.spec.source import Source
from files import labelled, read, read_and_hear
from places import TESTS

VALUES = [11.5, 9.25, 14.0, 12.75, 10.5, 13.25]
MONTHS = [datetime.date(2003 + (9 + n) // 12, (9 + n) % 12 + 1, 1) for n in range(6)]
DAYS = [datetime.date(2021, 3, 11 + n) for n in range(6)]


def rows(layout, times=MONTHS, order=1):
    lines = [layout.format(t=t, v=v, c=str(v).replace(".", ",")) + "\n" for t, v in zip(times, VALUES, strict=True)]
    return "".join(lines[::order])


def across(layout, values, delimiter=","):
    return delimiter.join(map(layout.format, values))


TAB = "\t"
NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
# The text, the keys of `dataset`, and what a warning says.
LAYOUTS = {
    "transform codes": (
        "sasdate,RPI,X\nfactors,0,1\ntransform,5,2\n" + rows("{t.month}/1/{t:%Y},{v},1") + ",,\n",
        {"y": ["RPI"]},
        "line 2, 3",
    ),
    "years, quarters and months": (
        '"Title","GDP: chained volume"\n"CDID","ABMI"\n"Release date","12-09-2024"\n"Important notes",\n'
        '"2003","1"\n"2004","2"\n"2003 Q4","3"\n"2004 Q1","4"\n' + rows('"{t:%Y %b}","{v}"'),
        {"y": ["ABMI"]},
        "another frequency",
    ),
    "ten rows of header": (
        ",Employed ;  Persons,Other\nUnit,000,000\nSeries Start,Oct-2003,Oct-2003\nNo. Obs,6,6\nSeries ID,A844,A845\n"
        + rows("{t:%b-%Y},{v},3"),
        {"y": ["Employed ;  Persons"], "time": "Series ID"},
        "line 2, 3, 4, 5",
    ),
    "a yearly mean as a 13th month": (
        "series_id\tyear\tperiod\tvalue\tfootnote_codes\n"
        + rows("CU00\t{t:%Y}\tM{t:%m}\t{v}\t").replace("CU00\t2004\tM01", "CU00\t2003\tM13\t7\t\nCU00\t2004\tM01"),
        {"y": ["value"]},
        "a total",
    ),
    "totals among the months": (
        "month,y\n" + rows("{t:%b %Y},{v}").replace("Jan", "Total 2003,99\nJan") + "Total 2004,98\n",
        {"y": ["y"]},
        "a total",
    ),
    "two tickers": (
        "Price,Close,Close,High,High\nTicker,AA,BB,AA,BB\nDate,,,,\n" + rows("{t},1,{v},2,3", DAYS),
        {"y": ["Close BB"], "time": "Date"},
        "line 2, 3",
    ),
    "merged headings": (
        ",Upper,,Lower,\nday,stage,flow,stage,flow\n" + rows("{t},1,2,3,{v}", DAYS),
        {"y": ["Lower flow"]},
        "",
    ),
    "prices newest first": (
        '"Date","Price","Change %"\n' + rows('"{t:%b %d, %Y}","{v}","0.1%"', DAYS, -1),
        {"y": ["Price"]},
        "newest first",
    ),
    "prices with their currency": ("Date,Close/Last\n" + rows("{t:%m/%d/%Y},${v}", DAYS), {"y": ["Close/Last"]}, ""),
    "a weather station": (
        "Oxford\nEstimates are marked with a *\n   yyyy  mm   tmax  sun\n              degC hours\n"
        + rows("   {t:%Y}  {t.month}  {v}*  ---").replace("13.25*  ---", "13.25  7.5#  Provisional"),
        {"y": ["tmax"]},
        "line 4",
    ),
    "buoy": (
        "#YY  MM DD hh mm WSPD\n#yr  mo dy hr mn  m/s\n" + rows("{t:%Y %m %d} 00 00 {v}", DAYS),
        {"y": ["WSPD"]},
        "",
    ),
    "gauges stacked": (
        "# gauges\nagency\tsite_no\tdatetime\tq\n5s\t15s\t20d\t14n\n"
        + rows("A\t0100\t{t}\t1", DAYS)
        + "#\nagency\tsite_no\tdatetime\tq\n5s\t15s\t20d\t14n\n"
        + rows("A\t0200\t{t}\t{v}", DAYS),
        {"y": ["q"], "where": {"site_no": 200}},
        "notes or units",
    ),
    "the header on each page": (
        "month,y\n" + rows("{t:%Y-%m},{v}").replace("2004-01", "\nPage 2\nmonth,y\n2004-01"),
        {"y": ["y"]},
        "line 6, 7",
    ),
    "a second table with the same months": (
        "Upper\nmonth,y\n" + rows("{t:%Y%m},{v}") + "\nLower\nmonth,y\n" + rows("{t:%Y%m},1"),
        {"y": ["y"]},
        r"dataset.lines to \[10, 17\]",
    ),
    "that second table": (
        "Upper\nmonth,y\n" + rows("{t:%Y%m},1") + "\nLower\nmonth,y\n" + rows("{t:%Y%m},{v}"),
        {"y": ["y"], "lines": [10, 17]},
        "",
    ),
    "a second table without labels": ("y\n" + rows("{v}") + "\nSummary statistics\n5\n6\n", {"y": ["y"]}, "another"),
    "German, with notes": (
        "Tabelle 61111\n;;Index;Änderung\n;;2020=100;in (%)\n"
        + rows("{t:%Y};{t:%B};{c};-")
        + "__________\n© Amt, 2024\nStand: 12.09.2024\n",
        {"y": ["Index"]},
        "notes",
    ),
    "numbered footnotes": (
        "month,y\n" + rows("{t:%B %Y},{v}") + '\nFootnotes:\n1,"Seasonally adjusted."\n2,Revised\n',
        {"y": ["y"]},
        "notes",
    ),
    "periods across, by country and indicator": (
        f'"Source","Bank",\n\nCountry,Indicator,{across("{}", range(1961, 1967))},\n'
        f"FR,a,{across('{}', range(6))},\nFR,b,{across('{}', VALUES)},\nDE,b,{across('{}', range(6))},\n",
        {"y": ["FR"], "where": {"Indicator": "b"}},
        "across",
    ),
    "periods across, newest first and flagged": (
        "unit,geo\\time\t" + across("{:%YM%m} ", MONTHS[::-1], "\t") + "\nPC,FR\t" + across("{} p", VALUES[::-1], "\t"),
        {"y": ["PC,FR"]},
        "across",
    ),
    "periods across, with their keys in one cell": (
        f"unit,geo\\TIME_PERIOD\t{across('{:%Y-%m} ', MONTHS, TAB)}\nPC,DE\t{across('{}', range(6), TAB)}\n"
        f"PC,FR\t{across('{}', VALUES, TAB)}\n",
        {"y": ["value"], "where": {"geo": "FR"}},
        "across",
    ),
    "years above months, across": (
        f"Table 1\nLine,,2003,,,2004,,\nLine,,{across('{:%b}', MONTHS)}\n1,Output,{across('{}', VALUES)}\n"
        f"2,Imports,{across('{}', range(6))}\n",
        {"y": ["Output"]},
        "across",
    ),
    "each year once": (
        "month,y\n" + rows("{t:%b},{v}").replace("Oct", "2003 Oct").replace("Jan", "2004: Jan"),
        {"y": ["y"]},
        "",
    ),
    "each year as a heading": (
        "month,y\n" + rows("{t:%B},{v}", order=-1).replace("Dec", "2003,\nDec").replace("Mar", "2004,\nMar"),
        {"y": ["y"]},
        "newest first",
    ),
    "a total over the years": (
        "year,y\n" + rows("{t},{v}", range(1990, 1996)) + "1990-1995,70\n",
        {"y": ["y"]},
        "total",
    ),
    "units without labels": ("y,stage\ncumecs,m\n" + rows("{v},1"), {"y": ["y"]}, "line 2"),
    "no header": (
        "station,id,39001\ndata,last,2021-03-16\n" + rows("{t},{v}", DAYS),
        {"y": ["flow"], "header": ["day", "flow"]},
        "",
    ),
    "months across": (
        f"Anomalies\nYear,{','.join(NAMES)},Annual\n2003,,,,,,,,,,{across('{}', VALUES[:3])},1\n"
        f"2004,{across('{}', VALUES[3:])},,,,,,,,,,2\n",
        {"y": ["anomaly"]},
        "across",
    ),
}


@pytest.mark.parametrize(("text", "keys", "warning"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_gives_the_series(tmp_path, text, keys, warning):
    series, heard = read_and_hear(tmp_path, text, **keys)
    assert series.y[:, 0].tolist() == VALUES
    assert re.search(warning, heard) if warning else not heard
    assert "not checked" not in heard
    assert series.labels[0] != "1" or text.startswith("y")


@pytest.mark.parametrize("layout", [name for name, (_, keys, _) in LAYOUTS.items() if "where" not in keys])
def test_detect_finds_the_series_in_a_layout(tmp_path, layout):
    text, keys, _ = LAYOUTS[layout]
    (tmp_path / "data.csv").write_text(text, encoding="utf-8")
    subjects, *_ = survey(
        tmp_path / "data.csv", [], [], [], [], {key: keys[key] for key in keys.keys() & {"lines", "header"}}
    )
    found = [read_and_hear(tmp_path, text, **subject.dataset)[0].y[:, 0].tolist() for subject in subjects]
    assert VALUES in found


def test_a_format_chooses_among_frequencies(tmp_path):
    text = LAYOUTS["years, quarters and months"][0]
    for time_format, values in {"%Y": [1, 2], "%Y Q%q": [3, 4]}.items():
        assert read_and_hear(tmp_path, text, y=["ABMI"], time_format=time_format)[0].y[:, 0].tolist() == values


def test_tables_side_by_side_keep_their_own_times(tmp_path):
    text = "date,a,,date,b\n2003-01,1,,2003-02,4\n2003-02,2,,2003-03,5\n2003-03,3,,2003-04,6\n"
    assert read(tmp_path, text, y=["a"]).labels[0] == "2003-01"
    assert read(tmp_path, text, y=["b"], sample={"from": "2003-03"}).y[:, 0].tolist() == [5, 6]
    assert "line 2: column 4 has the time '2003-02'" in read_and_hear(tmp_path, text, y=["a", "b"])[1]


@pytest.mark.parametrize(
    ("name", "start", "remedy"),
    [
        ("a.zip", b"PK\x03\x04", "Unpack"),
        ("a.csv.gz", b"\x1f\x8b", "cannot be unpacked"),
        ("a.xls", b"\xd0\xcf\x11\xe0", ".xlsx or"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, start, remedy):
    (tmp_path / name).write_bytes(start + bytes(50))
    with pytest.raises(InputError, match=remedy):
        read_series(Dataset(file=name, y=["y"]), Source(tmp_path / "model.yaml", {}, {}))


def series_of(model, **overrides):
    job = Job.of(model, None, None, overrides)
    return read_series(job.spec.dataset, job.source, job.spec.columns())


@pytest.mark.parametrize("case", sorted((TESTS / "cases/published").iterdir()), ids=lambda path: path.name)
def test_a_published_file_is_read_rightly_or_the_cause_is_told(case):
    expected, series = json.loads((case / "expected.json").read_text()), None
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            series, told = series_of(case / "model.yaml"), ""
        except InputError as error:
            told = str(error)
        told += " ".join(str(warning.message) for warning in heard)
        if expected["outcome"] == "clean":
            assert series, told
            np.testing.assert_array_equal(series.y, series_of(case / "model.yaml", **{"dataset.file": "clean.csv"}).y)
    if expected["outcome"] == "told":
        assert re.search(expected["mentions"], told.replace(str(case), ""))
    elif expected["outcome"] == "runs":
        assert [len(series.y), series.labels[0], series.labels[-1]] == expected["periods"], told


def test_z_is_not_needed_in_a_row_that_only_supplies_a_lag():
    model = TESTS / "cases/published/z_missing_in_lag_row/model.yaml"
    assert series_of(model).z[1].tolist() == [4.15760183, -0.2347243]
    with pytest.raises(InputError, match="line 5: 'inf' is missing"):
        series_of(model, **{"dataset.sample.from": "1955Q1"})


@pytest.mark.parametrize("time", [None, "month"])
def test_a_long_table_is_refused_with_every_column_that_parts_it(tmp_path, time):
    lines = (f"{geo},{unit},{t:%Y-%m},{t.month + 0.5},ok\n" for t in MONTHS for geo in ("FR", "DE") for unit in "AB")
    text = "geo,unit,month,y,flag\n" + "".join(lines)
    with pytest.raises(InputError, match=r'where: \{"geo": "FR", "unit": "A"\}'):
        read(tmp_path, text, y=["y"], time=time)
    assert len(read(tmp_path, text, y=["y"], time=time, where={"geo": "FR", "unit": "A"}).y) == 6


@pytest.mark.parametrize("skipped", ["refuse", "ignore"])
@pytest.mark.parametrize(("name", "spell"), [("when", "{:%b-%y}".format), ("year", MONTHS.index), ("t", MONTHS.index)])
def test_a_long_table_is_never_stacked(tmp_path, name, spell, skipped):
    text = f"river,{name},y\n" + "".join(f"{river},{spell(t)},1\n" for river in "AB" for t in MONTHS)
    with pytest.raises(InputError, match=r"dataset\.where"):
        read(tmp_path, text, y=["y"], skipped=skipped)


@pytest.mark.parametrize(("cell", "mark"), [("-999.000", -999), ("-999,0", "-999"), ("1E30", "1e+30"), ("Ice", "Ice")])
def test_a_mark_is_compared_as_a_number(tmp_path, cell, mark):
    series = read(tmp_path, f"t;y\n1;{cell}\n2;3\n3;{cell}\n", y=["y"], missing=[mark])
    np.testing.assert_array_equal(series.y[:, 0], [np.nan, 3, np.nan])


def test_a_mark_that_matches_nothing_is_warned_of(tmp_path):
    assert "the mark -99 of" in read_and_hear(tmp_path, labelled("123"), y=["y"], missing=["-99", "NA", "1"])[1]


@pytest.mark.parametrize(
    ("usual", "odd", "is_suspect"),
    [
        ((700, 1400), -99.99, True),
        ((700, 1400), 9999, True),
        ((700, 1400), 999, False),
        ((-5, 5), -999, True),
        ((-5, 5), 1e20, True),
        ((0, 300), -1, True),
        ((-5, 5), -1, False),
        ((60, 98), 99, False),
        ((700, 1400), 4321, False),
    ],
)
def test_an_obvious_mark_that_is_not_listed_is_warned_of(tmp_path, usual, odd, is_suspect):
    text = "y\n" + "\n".join(map(str, [odd, *np.linspace(*usual, 20), odd]))
    assert ("dataset.missing" in read_and_hear(tmp_path, text, y=["y"])[1]) == is_suspect


def test_points_that_may_part_thousands_are_warned_of(tmp_path):
    assert "dataset.decimal" in read_and_hear(tmp_path, "t;y\n1;1.687\n2;1.702\n", y=["y"])[1]


def workbook(folder, stored):
    """Column y has formulas. `stored` is the XML of each one's type and value."""
    book = openpyxl.Workbook()
    for row in [["year", "x", "y"], *([2000 + n, n, f"=B{n + 2}"] for n in range(4))]:
        book.active.append(row)
    book.save(folder / "written.xlsx")
    with zipfile.ZipFile(folder / "written.xlsx") as old, zipfile.ZipFile(folder / "data.xlsx", "w") as new:
        for name in old.namelist():
            own = iter(stored)
            cell = r"(<c r=\"C\d\")>(<f>\w+</f>)<v ?/?>(</v>)?"
            new.writestr(name, re.sub(cell, lambda c, own=own: c[1] + next(own).format(c[2]), old.read(name).decode()))
    return lambda y: read_series(Dataset(file="data.xlsx", y=[y]), Source(folder / "model.yaml", {}, {})).y[:, 0]


@pytest.mark.parametrize(
    "stored",
    [[">{}<v/>"] * 4, [">{}<v>0</v>"] * 4, [' t="str">{}'] * 4, [">{}<v>1</v>"] * 3 + [">{}"]],
    ids=["empty", "zeros", "text", "one"],
)
def test_a_formula_without_a_stored_value_is_refused(tmp_path, stored):
    column = workbook(tmp_path, stored)
    assert column("x").tolist() == [0, 1, 2, 3]
    with pytest.raises(InputError, match=r"'y' holds a formula.*save it"):
        column("y")


def test_a_formula_with_a_stored_value_is_read(tmp_path):
    column = workbook(tmp_path, [">{}<v>0</v>", ' t="str">{}<v></v>', ">{}<v>2</v>", ">{}<v>3</v>"])
    np.testing.assert_array_equal(column("y"), [0, np.nan, 2, 3])


def quarter(t):
    return (t.month + 2) // 3


# By the months or days between periods: the names of the time's columns, and the cells of a date.
SPELLINGS = {
    (12, 0): [("year", lambda t: f"{t:%Y}"), ("date", lambda t: f"{t}"), ("period", lambda t: f"FY{t:%Y}")],
    (3, 0): [
        ("period", lambda t: f"{t:%Y} Q{quarter(t)}"),
        ("time", lambda t: f"{t.year + (t.month - 1) / 12:g}" if t.month == 1 else f"{t.year + (t.month - 1) / 12}"),
        ("year|quarter", lambda t: f"{t:%Y}|{quarter(t)}"),
        ("when", lambda t: f"{t:%b-%y}"),
    ],
    (1, 0): [
        *(
            ("month", f"{{:{own}}}".format)
            for own in ("%Y-%m", "%b-%y", "%Y%m", "%YM%m", "%B %Y", "%d/%m/%Y", "%m/%d/%y")
        ),
        ("month|year", "{0:%b}|{0:%Y}".format),
        ("time", lambda t: f"{t.year + (t.month - 0.5) / 12:.3f}"),
    ],
    (0, 7): [("week", f"{{:{own}}}".format) for own in ("%G-W%V", "%G%V", "%Y-%m-%d")],
    (0, 1): [
        *(
            ("date", f"{{:{own}}}".format)
            for own in ("%Y%m%d", "%d.%m.%Y", "%m/%d/%Y 09:00", "%d-%b-%y", "%A %d %B %Y")
        ),
        ("year|month|day", "{0:%Y}|{0.month}|{0.day}".format),
    ],
}
TRAITS = [
    "titles",
    "units",
    "codes",
    "newest first",
    "long",
    "marks",
    "gap",
    "totals",
    "second table",
    "notes",
    "released",
    "last",
]


@settings(max_examples=150)
@given(st.data(), st.sampled_from(list(SPELLINGS)), st.sets(st.sampled_from(TRAITS)), st.integers(0, 10**6))
def test_any_mix_of_layouts_gives_the_clean_series_or_the_cause(tmp_path, data, step, traits, seed):
    rng, (names, spell) = np.random.default_rng(seed), data.draw(st.sampled_from(SPELLINGS[step]))
    year, count, delimiter = int(rng.integers(1950, 1990)), int(rng.integers(32, 54)), rng.choice([",", ";", "\t"])
    monday = datetime.date.fromisocalendar(year, int(rng.integers(1, 53)), 1)
    times = [
        datetime.date(year + step[0] * n // 12, step[0] * n % 12 + 1, 1)
        if step[0]
        else monday + datetime.timedelta(step[1] * n)
        for n in range(count)
    ]
    clean = rng.normal(50, 9, count).round(2)
    cells, keys = [f"{value:.2f}" for value in clean], {"y": ["flow"]}
    if "marks" in traits:
        clean[20], cells[20], keys["missing"] = np.nan, "-999.00", [-999]

    def line(time, value, geo="FR", released="12/09/24"):
        own = [*[released] * ("released" in traits), *[geo] * ("long" in traits)]
        return "|".join([*own, value, time] if "last" in traits else [*own, time, value])

    blank = "|" * names.count("|")
    body = [line(spell(t), cell) for t, cell in zip(times, cells, strict=True)]
    if "gap" in traits:
        clean[15] = np.nan
        del body[15]
    body = body[:: -1 if "newest first" in traits else 1]
    if "totals" in traits and step[0] in (1, 3) and not blank and names != "time":
        body = [line(str(year + n), "600") for n in range(2)] + body
    if "long" in traits:
        body += [line(spell(t), "1.5", "DE") for t in times]
    header = [line(names, "flow", "geo", "LAST UPDATE")]
    header += [line(blank, "m3/s", "", "")] * ("units" in traits) + [line("Code" + blank, "5", "", "")] * (
        "codes" in traits
    )
    tail = ["", "Monthly means", line(names, "mean", "geo", "LAST UPDATE"), line(spell(times[0]), "3")] * (
        "second table" in traits
    )
    lines = (
        ["Flows of a river", ""] * ("titles" in traits)
        + header
        + body
        + tail
        + ["", "Source: a gauge"] * ("notes" in traits)
    )
    text = "\n".join(lines).replace("|", delimiter)

    for trait, cause, remedy in (
        ("long", "dataset.where", {"where": {"geo": "FR"}}),
        ("gap", "dataset.skipped", {"skipped": "missing"}),
    ):
        if trait in traits:
            with pytest.raises(InputError, match=cause):
                read_and_hear(tmp_path, text, **keys)
            keys |= remedy
    series, heard = read_and_hear(tmp_path, text, **keys)
    np.testing.assert_array_equal(series.y[:, 0], clean)
    assert ("newest first" in heard, "not checked" in heard) == ("newest first" in traits, False)
    part, _ = read_and_hear(tmp_path, text, **keys, sample=[str(times[7]), str(times[30])])
    np.testing.assert_array_equal(part.y[:, 0], clean[7:31])
