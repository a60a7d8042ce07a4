"""Tables as pandas DataFrames, with dates in the place of labels."""

import datetime
from collections.abc import Iterable, Sequence

import pandas as pd

from dmmpy.errors import InputError, suggestion
from dmmpy.output.dates import times_of
from dmmpy.output.tidy import Row, parameter_table, tidy_tables
from dmmpy.posterior.summary import Summary

DATED = ("time", "from", "to")


def summary_frame(summary: Summary, name: str) -> pd.DataFrame:
    if name == "parameters":
        return frame(*parameter_table(summary))
    if name not in (tables := tidy_tables(summary)):
        raise InputError(f"there is no table '{name}'. {suggestion(name, ['parameters', *tables])}")
    return frame(*tables[name], summary.labels)


def frame(columns: Sequence[str], rows: Iterable[Row], labels: Sequence[str] = ()) -> pd.DataFrame:
    cells = [[float("nan") if cell == "" else cell for cell in row] for row in rows]
    table = pd.DataFrame(cells, columns=list(columns))
    if labels and (times := times_of(tuple(labels))):
        index, places = pd.Index(times.values), {label: place for place, label in enumerate(labels)}
        if times.offset is not None:
            zone = datetime.timezone(datetime.timedelta(milliseconds=times.offset))
            index = pd.DatetimeIndex(index).tz_localize("UTC").tz_convert(zone)
        for column in set(DATED) & set(columns):
            table[column] = index.take([places[label] for label in table[column]])
    return table
