"""A table that Python holds, as the rows of text that a file would have. So it gets a file's checks and messages."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dmmpy.errors import InputError

IN_MEMORY = Path("the table")  # stands for its file
TIME = "time"  # the name of an index that has none


def rows_of(data: Any, names: Sequence[str] = (), time: str = TIME) -> list[list[str]]:
    """The header first. It takes pandas, polars, a mapping of columns, or an array whose columns have these `names`."""
    try:
        columns = _columns(data, list(names), time)
    except (TypeError, ValueError) as error:
        raise InputError(f"`data` cannot be read as a table ({error}). Give a DataFrame or an array.") from None
    if len({len(cells) for _, cells in columns}) != 1 or not len(columns[0][1]):
        raise InputError("`data` is empty, or its columns differ in length. Give each one value a period.")
    texts = ([name, *map(_text, cells)] for name, cells in columns)
    return [list(row) for row in zip(*texts, strict=True)]


def _columns(data: Any, names: list[str], time: str) -> list[tuple[str, Sequence[Any]]]:
    if isinstance(data, str | Path):
        raise TypeError("it is a path, which belongs in dataset.file")
    if isinstance(data, Mapping):
        return [(str(name), list(cells)) for name, cells in data.items()]
    if hasattr(data, "to_frame") and not hasattr(data, "columns"):  # a series
        data = data.to_frame(data.name or next(iter(names), "y"))
    if hasattr(data, "get_columns"):  # polars
        return [(column.name, column.to_list()) for column in data.get_columns()]
    if hasattr(data, "iloc"):  # pandas
        columns = [(_name(name), cells.tolist()) for name, cells in data.items()]
        if data.index.name is None and data.index.dtype.kind in "iu" and not 1000 <= data.index.min() <= 2200:
            return columns  # it only counts the rows
        titles = [_name(name) if name is not None else time for name in data.index.names]
        own = [(title, data.index.get_level_values(place).tolist()) for place, title in enumerate(titles)]
        return [column for column in own if column[0] not in dict(columns)] + columns
    array = np.ma.asarray(data)
    if array.dtype.names:
        return [(name, array[name].tolist()) for name in array.dtype.names]
    if array.ndim not in (1, 2):
        raise ValueError(f"it has {array.ndim} axes")
    array = array.reshape(len(array), -1)
    names = names or (["y"] if array.shape[1] == 1 else [f"y{i + 1}" for i in range(array.shape[1])])
    if len(names) != array.shape[1]:
        raise ValueError(f"it has {array.shape[1]} columns, and the model names {len(names)} in y and z")
    return list(zip(names, array.T.tolist(), strict=True))


def _name(name: Any) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _text(value: Any) -> str:
    if value is None or str(value) in ("NaT", "nan", "<NA>"):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if getattr(value, "freqstr", "").startswith("W"):  # pandas writes a week as its first and last day
        return str(value.end_time.date())
    return str(value).strip()
