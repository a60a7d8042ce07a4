"""A summary's figures by date as CSV files, one observation a row."""

import csv
import functools
import io
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.posterior.forecasting.forecasts import has_figures
from dmmpy.posterior.forecasting.real_time import ONE_STEP
from dmmpy.posterior.number_of_regimes import Count
from dmmpy.posterior.precision.estimates import Estimate
from dmmpy.posterior.state_names import titled
from dmmpy.posterior.summary import Summary

Row = Sequence[object]
Table = tuple[list[str], Iterable[Row]]  # its columns and rows
RowsOf = Callable[[Summary], Iterable[Row]]
UNITS = "units"  # a last column of the tables of a model that transforms a series
FORECASTS = ["time", "series", "mean", "sd", "q05", "q50", "q95"]
NOWCASTS = ["time", "series", "period", *FORECASTS[2:], *(f"growth_{name}" for name in FORECASTS[2:])]
REGIMES = ["time", "process", "state", "probability", "on_likeliest_path", "real_time", "mc_error", "r_hat", "label"]
EVENTS = ["kind", "time", "from", "to", "probability", "size", "size_q05", "size_q95", "size_of", "state", "label"]
IMPORTANCE = ["rank", "share"]  # further columns of the events, if only the notable are listed


def tidy_files(summary: Summary) -> dict[str, str]:
    """Texts by the end of their file's name."""
    files = {f"{name}.csv": inert_csv(*table) for name, table in tidy_tables(summary).items()}
    # A table of events without a row says that none is likely.
    sought = any(part.events is not None for part in (summary, *summary.given_k.values()))
    return {name: text for name, text in files.items() if text.count("\n") > 1 or (sought and name == "events.csv")}


def tidy_tables(summary: Summary) -> dict[str, Table]:
    """Return the tidy tables by name. With an unknown number of regimes, a first column gives k."""
    tables: dict[str, tuple[list[str], RowsOf]] = {
        "states": (["time", "name", "mean", "sd"], _states),
        "regimes": (REGIMES, _regimes),
        "events": (EVENTS, _events),
        "onestep": (["time", "series", *ONE_STEP], _one_step),
        "forecasts": (FORECASTS, lambda part: forecast_rows(part.forecasts, part.labels)),
        "original": (FORECASTS, lambda part: forecast_rows(part.original_forecasts, part.labels)),
        "missing": (FORECASTS, lambda part: forecast_rows(part.missing, part.labels, first=0)),
        "nowcasts": (NOWCASTS, _nowcasts),
        "density": (["series", "value", "mean", "q05", "q95"], _densities),
    }
    if summary.is_transformed:
        for name in tables.keys() - {"regimes", "nowcasts"}:
            columns, rows_of = tables[name]
            tables[name] = [*columns, UNITS], functools.partial(_rows_with_units, name, columns, rows_of)
    columns, rows_of = tables["states"]  # new columns come last, where they move no others
    tables["states"] = [*columns, *FORECASTS[-3:]], functools.partial(_rows_with_bands, rows_of)
    if summary.notability:
        columns, rows_of = tables["events"]
        tables["events"] = [*columns, *IMPORTANCE], functools.partial(_rows_with_importance, rows_of)
    counts: dict[str, Table] = {"k": (["k", *Count._fields], [[k, *count] for k, count in summary.k.items()])}
    if not summary.k:
        return {**{name: (columns, rows_of(summary)) for name, (columns, rows_of) in tables.items()}, **counts}

    def by_count(rows_of: RowsOf) -> Iterator[Row]:
        for k, part in ({"all": summary} | {str(k): part for k, part in summary.given_k.items()}).items():
            yield from ([k, *row] for row in rows_of(part))

    return {**{name: (["k", *columns], by_count(rows_of)) for name, (columns, rows_of) in tables.items()}, **counts}


def _rows_with_units(table: str, columns: list[str], rows_of: RowsOf, summary: Summary) -> Iterable[Row]:
    if table == "events":
        return ([*cells_of(event), summary.units_of(event)] for event in summary.events or ())
    if table == "states":
        units = summary.units
        return ([*row, units] for row in rows_of(summary))
    return with_units((columns, rows_of(summary)), {} if table == "original" else summary.titles)[1]


def _rows_with_bands(rows_of: RowsOf, summary: Summary) -> Iterable[Row]:
    bands = (row for figures in summary.bands.values() for row in _cells(figures))
    return ([*row, *band] for row, band in zip(rows_of(summary), bands, strict=True))


def _rows_with_importance(rows_of: RowsOf, summary: Summary) -> Iterable[Row]:
    shares, ranks = (summary.notability.shares, summary.notability.ranks) if summary.notability else ([], [])
    return ([*row, *importance] for row, *importance in zip(rows_of(summary), ranks, shares, strict=True))


def with_units(table: Table, titles: Mapping[str, str]) -> Table:
    """Add a last column that has the title of each row's series, like 100 log(gdp), or else its name."""
    columns, rows = table
    place = columns.index("series")
    return [*columns, UNITS], ([*row, titles.get(str(row[place]), row[place])] for row in rows)


def inert_csv(columns: Sequence[str], rows: Iterable[Row]) -> str:
    """Return CSV that a spreadsheet will not run, from rows in which any text may be the user's."""
    safe = functools.cache(inert)
    return csv_text(list(map(safe, columns)), ([safe(c) if isinstance(c, str) else c for c in row] for row in rows))


def csv_text(columns: Sequence[str], rows: Iterable[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([f"{cell:.10g}" if isinstance(cell, float) else cell for cell in row] for row in rows)
    return text.getvalue()


def inert(text: str) -> str:
    """Users' text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return f"'{text}" if re.match(r"[=+@\t\r]|-(?!\d+$)", text) else text


def as_given(cells: Iterable[str], names: Iterable[str]) -> list[str]:
    """Undo `inert` for cells that hold some of these names."""
    by_cell = {inert(name): name for name in names}
    return [by_cell.get(cell, cell) for cell in cells]


def _states(summary: Summary) -> Iterator[Row]:
    times = summary.labels
    for name, figures in summary.by_period.items():
        yield from ([time, name, *row] for time, row in zip(times, figures.tolist(), strict=False))


def _regimes(summary: Summary) -> Iterator[Row]:
    times, path = summary.labels, summary.likeliest_path
    for name, probabilities in summary.probabilities.items():
        for state, column in enumerate(probabilities.T.tolist(), 1):
            marks = [""] * len(column) if path is None else (path == state).astype(int).tolist()
            known = summary.real_time[name][:, state - 1].tolist() if summary.real_time else [""] * len(column)
            errors, r_hats = (_cells(figures[:, state - 1]) for figures in summary.precision[name][:2])
            rows = zip(times, column, marks, known, errors, r_hats, strict=False)
            label = summary.state_labels[name][state - 1]
            yield from ([time, name, state, *row, label] for time, *row in rows)


def _events(summary: Summary) -> Iterator[Row]:
    return map(cells_of, summary.events or ())


def cells_of(row: Iterable[str | float]) -> Row:
    """What does not exist is left empty."""
    return [cell if isinstance(cell, str) or math.isfinite(cell) else "" for cell in row]


def _one_step(summary: Summary) -> Iterator[Row]:
    for name, figures in summary.one_step.items():
        yield from dated_rows(summary.labels, name, figures)


def dated_rows(labels: Sequence[str], name: str, figures: Floats) -> Iterator[Row]:
    yield from ([time, name, *row] for time, row in zip(labels, _cells(figures), strict=False))


def _cells(figures: Floats) -> list[Any]:
    """What does not exist is left empty."""
    return list(np.where(np.isnan(figures), "", figures.astype(object)).tolist())


def forecast_rows(forecasts: dict[str, Floats], labels: list[str], first: int | None = None) -> Iterator[Row]:
    """The figures are of the last periods, or of those from `first` on. A period without any has no row."""
    for name, figures in forecasts.items():
        rows = dated_rows(labels[-len(figures) if first is None else first :], name, figures)
        yield from itertools.compress(rows, has_figures(figures))


def _nowcasts(summary: Summary) -> Iterator[Row]:
    for each in summary.nowcasts:
        yield [each.time, each.series, each.period, *_cells(each.figures), *_cells(each.growth)]


def _densities(summary: Summary) -> Iterator[Row]:
    for name, curve in summary.densities.items():
        yield from ([name, *row] for row in curve.tolist())


def parameter_table(summary: Summary) -> tuple[list[str], list[Row]]:
    """Return the parameters' table, whose last column has them in words."""
    rows: list[Row] = [[name, *estimate, summary.title_of(name)] for name, estimate in summary.parameters.items()]
    return ["parameter", *Estimate._fields, "label"], rows


def parameters_csv(summary: Summary) -> str:
    """Return the parameters as CSV. If states have names, a last column has the parameters with those."""
    labels = summary.axis_labels
    rows = ([name, *estimate, *[titled(name, labels)] * bool(labels)] for name, estimate in summary.parameters.items())
    return inert_csv(["parameter", *Estimate._fields, *["label"] * bool(labels)], rows)


def summary_json(summary: Summary) -> str:
    """Return every field of the summary as JSON. What is not a finite number is null."""

    def plain(value: Any) -> Any:
        if isinstance(value, Summary) or hasattr(value, "_asdict"):
            return plain(vars(value) if isinstance(value, Summary) else value._asdict())
        if isinstance(value, dict):
            return {name: plain(item) for name, item in value.items()}
        if isinstance(value, np.ndarray | list | frozenset):
            return [plain(item) for item in (value.tolist() if isinstance(value, np.ndarray) else value)]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(plain(summary))
