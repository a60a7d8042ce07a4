"""A table that Python holds, as the rows of text that a file would have. So it gets a file's checks and messages."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dmmpy.data.tables.numbers import Typed
from dmmpy.data.time.stamps import YEARS
from dmmpy.errors import InputError

IN_MEMORY = Path("the table")  # stands for its file
TIME = "time"  # the name of an index that has none
Column = tuple[str, Sequence[Any]]


def rows_of(data: Any, names: Sequence[str] = (), time: str = TIME) -> list[list[str]]:
    """The header first. It takes pandas, polars, a mapping of columns, or an array whose columns have these `names`."""
    try:
        columns = _columns(data, list(names), time)
    except (TypeError, ValueError) as error:
        raise InputError(f"the table cannot be read ({error}). Give a DataFrame, or a list for each column.") from None
    if len({len(cells) for _, cells in columns}) != 1 or not len(columns[0][1]):
        raise InputError("the table is empty, or its columns differ in length. Give each one value a period.")
    texts = ([name, *map(_text, cells)] for name, cells in columns)
    return [list(row) for row in zip(*texts, strict=True)]


def is_array(data: Any) -> bool:
    return isinstance(data, np.ndarray | list | tuple) and not _are_records(data)


def has_one_column(data: Any) -> bool:
    """Say whether the data have one column beside their index."""
    if isinstance(data, Mapping):
        return len(data) == 1
    shape = getattr(data, "shape", ())
    return len(shape) == 1 or shape[1:] == (1,)


def _are_records(data: Any) -> bool:
    return isinstance(data, list) and bool(data) and all(isinstance(record, Mapping) for record in data)


def _columns(data: Any, names: list[str], time: str) -> list[Column]:
    if isinstance(data, str | Path):
        raise TypeError("it is a path, which belongs in dataset.file")
    if _are_records(data):
        keys = dict.fromkeys(key for record in data for key in record)
        return [(str(key), [record.get(key) for record in data]) for key in keys]
    if _offers(data, "coords"):  # xarray
        data = data.to_pandas()
    if isinstance(data, Mapping):
        return _of_mapping(data, time)
    if _offers(data, "collect_schema") and _offers(data, "collect"):  # polars, lazily
        data = data.collect()
    if _offers(data, "to_frame") and not _offers(data, "columns"):  # a series
        data = data.to_frame(data.name or next(iter(names), "y"))
    if _offers(data, "get_columns"):  # polars
        return [(column.name, column.to_list()) for column in data.get_columns()]
    return _of_pandas(data, time) if _offers(data, "iloc") else _of_array(np.ma.asarray(data), names)


def _offers(data: Any, attribute: str) -> bool:
    """Say whether the data's class has an attribute. pandas also offers each column and label as an instance's."""
    return hasattr(type(data), attribute)


def _of_mapping(data: Mapping[Any, Any], time: str) -> list[Column]:
    """Columns that carry their own times are lined up by them."""
    has_keys = any(isinstance(cells, Mapping) for cells in data.values())
    if has_keys or any(hasattr(cells, "iloc") for cells in data.values()):
        import pandas

        frame = pandas.DataFrame(dict(data))
        return _of_pandas(frame.rename_axis(time) if has_keys else frame, time)
    for name, cells in data.items():
        if isinstance(cells, str) or not isinstance(cells, Iterable):
            raise TypeError(f"'{name}' has a single value")
    return [(str(name), _values(cells) if _are_moments(cells) else list(cells)) for name, cells in data.items()]


def _of_pandas(frame: Any, time: str) -> list[Column]:
    index, columns = frame.index, [(_name(name), cells.tolist()) for name, cells in frame.items()]
    counts_rows = index.name is None and index.dtype.kind in "iu" and not YEARS[0] <= index.min() <= YEARS[1]
    if counts_rows:
        return columns
    titles = [time if name is None else _name(name) for name in index.names]
    levels = [(title, index.get_level_values(place).tolist()) for place, title in enumerate(titles)]
    return [level for level in levels if level[0] not in dict(columns)] + columns


def _of_array(array: Any, names: list[str]) -> list[Column]:
    if array.dtype.names:
        return [(name, _values(array[name])) for name in array.dtype.names]
    if array.ndim not in (1, 2):
        raise ValueError(f"it has {array.ndim} axes")
    array = array.reshape(len(array), -1)
    names = names or (["y"] if array.shape[1] == 1 else [f"y{i + 1}" for i in range(array.shape[1])])
    if len(names) != array.shape[1]:
        raise ValueError(f"it has {array.shape[1]} columns, and the model names {len(names)} in y and z")
    return list(zip(names, array.T.tolist(), strict=True))


def _are_moments(cells: Any) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype == "M8[ns]"


def _values(array: Any) -> list[Any]:
    """NumPy turns nanoseconds into whole numbers, and microseconds into dates."""
    return (array.astype("M8[us]") if _are_moments(array) else array).tolist()


def _name(name: Any) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _text(value: Any) -> str:
    if value is None or str(value) in ("NaT", "nan", "<NA>"):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float | np.floating):
        return Typed(value)
    frequency = getattr(value, "freqstr", "")
    if frequency.startswith("W"):  # pandas writes a week as its first and last day
        return str(value.end_time.date())
    if re.fullmatch(r"\d*[QYA]-(?!DEC)\w+", frequency):  # and names a fiscal year after the year in which it ends
        return str(value.start_time.date())
    return str(value).strip()
