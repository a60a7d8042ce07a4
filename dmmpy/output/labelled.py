"""Draws as labelled arrays, grouped the way ArviZ expects."""

import re
from typing import Any

import numpy as np
import xarray as xr

from dmmpy.arrays import Array
from dmmpy.draws import TABLES, Dimensions, Tables
from dmmpy.spec.series import Series


def labelled(draws: Tables, dimensions: Dimensions, length: int, series: Series) -> xr.DataTree:
    periods, times = len(series.y), _times(series.labels)
    dates = {"time": times[:periods], "forecast_time": times[periods:]}
    tables = {kind: table.reshape(-1, length, table.shape[1]) for kind, table in draws.items()}

    def array(values: Array, axes: dict[str, Any]) -> xr.DataArray:
        coordinates = {"chain": np.arange(len(values)), "draw": np.arange(length)} | axes
        return xr.DataArray(values.reshape([len(axis) for axis in coordinates.values()]), list(coordinates.items()))

    posterior: dict[str, xr.DataArray] = {}
    predictions: dict[str, xr.DataArray] = {}
    for name, (axes, places) in _blocks(dimensions.parameters if "par" in tables else []).items():
        posterior[name] = array(np.where(places >= 0, tables["par"][:, :, places], np.nan), axes)
    for kind in (kind for kind in TABLES if kind in tables):
        for quantity, columns in dimensions.places(kind).items():
            values = tables[kind][:, :, columns].astype(np.int32 if quantity.is_regime else float, copy=False)
            axes = {axis: dates[axis] if axis in dates else list(dimensions.labels(axis)) for axis in quantity.axes}
            group = predictions if "forecast_time" in axes else posterior
            group[f"{quantity.name}_" if quantity.name in group else quantity.name] = array(values, axes)
    if "y" in predictions:  # the series come first
        predictions = {"y": predictions["y"]} | predictions
    observed = {"y": xr.DataArray(series.y.T, [("series", series.y_names), ("time", dates["time"])])}
    for group in (observed, predictions):
        if series.transforms and "y" in group:
            group["y"].coords["title"] = "series", list(series.titles().values())
    groups = {"posterior": posterior, "predictions": predictions, "observed_data": observed}
    return xr.DataTree.from_dict({name: xr.Dataset(group) for name, group in groups.items() if group})


def _blocks(names: list[str]) -> dict[str, tuple[dict[str, Any], Array]]:
    """`cov[1,2]` and its kin as one array, by its axes and each entry's column; -1 where it has none."""
    entries: dict[tuple[str, int], dict[tuple[int, ...], int]] = {}
    for column, name in enumerate(names):
        match = re.fullmatch(r"(.+)\[([1-9]\d{0,3}(?:,[1-9]\d{0,3}){0,3})]", name)
        index = tuple(int(part) - 1 for part in match[2].split(",")) if match else ()
        entries.setdefault(((match[1] if match else name).replace("/", "_"), len(index)), {})[index] = column
    blocks: dict[str, tuple[dict[str, Any], Array]] = {}
    for (name, _), own in entries.items():
        while name in blocks or name in ("chain", "draw", "time", "state", "series", "gap"):
            name += "_"
        places = np.full(np.max(list(own), axis=0).astype(int) + 1, -1)
        for index, column in own.items():
            places[index] = column
        if name == "cov" and places.ndim > 1 and places.shape[-1] == places.shape[-2]:
            places = np.maximum(places, places.mT)
        axes = {"P": ["from", "to"]}.get(name) if places.ndim == 2 else None
        labels = axes or [f"{name}_dim_{axis}" for axis in range(places.ndim)]
        blocks[name] = {label: np.arange(1, size + 1) for label, size in zip(labels, places.shape, strict=True)}, places
    return blocks


def _times(labels: list[str]) -> Array:
    """Whole numbers and dates as such, quarters and months as their first days, anything else as text."""
    if all(re.fullmatch(r"-?\d{1,15}", label) for label in labels):
        return np.array(labels, dtype=np.int64)
    dates = [re.sub(r"Q([1-4])$", lambda quarter: f"-{3 * int(quarter[1]) - 2:02}", label) for label in labels]
    if all(re.fullmatch(r"(1[7-9]|2[01])\d\d-(0[1-9]|1[0-2])(-\d\d)?", date) for date in dates):
        return np.array(dates, dtype="M8[ns]")
    return np.array(labels)
