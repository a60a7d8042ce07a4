"""Draws as labelled arrays, grouped the way ArviZ expects."""

import itertools
import math
import re
from typing import Any

import numpy as np
import xarray as xr

from dmmpy.arrays import Array, Floats, Ints
from dmmpy.data.series import Series
from dmmpy.draws import TABLES, Dimensions, Tables
from dmmpy.output.dates import times_of
from dmmpy.posterior.state_names import INDEXED, AxisLabels
from dmmpy.posterior.summary import Summary
from dmmpy.schema import header_name

MOST_MEANINGS = 1 << 16


def labelled(
    draws: Tables,
    dimensions: Dimensions,
    length: int,
    series: Series,
    summary: Summary,
    densities: tuple[Ints, Ints, Floats] | None,
) -> xr.DataTree:
    """Return the draws as a labelled tree.

    `densities` has the numbers of some draws and periods, and their one-step log densities by chain.
    """
    periods, times = len(series.y), _times(series.labels)
    named: dict[str, Any] = {"time": times[:periods], "forecast_time": times[periods:]}
    named |= {"state": dimensions.state_titles} if dimensions.state_names else {}
    tables = {kind: table.reshape(-1, length, table.shape[1]) for kind, table in draws.items()}

    def array(values: Array, axes: dict[str, Any]) -> xr.DataArray:
        coordinates = {"chain": np.arange(len(values)), "draw": np.arange(length)} | axes
        return xr.DataArray(values.reshape([len(axis) for axis in coordinates.values()]), list(coordinates.items()))

    posterior: dict[str, xr.DataArray] = {}
    predictions: dict[str, xr.DataArray] = {}
    for name, (axes, places) in _blocks(dimensions.parameters if "par" in tables else [], summary.axis_labels).items():
        posterior[name] = array(np.where(places >= 0, tables["par"][:, :, places], np.nan), axes)
    for kind in (kind for kind in TABLES if kind in tables):
        for quantity, columns in dimensions.places(kind).items():
            values = tables[kind][:, :, columns].astype(np.int32 if quantity.is_regime else float, copy=False)
            axes = {axis: named[axis] if axis in named else list(dimensions.labels(axis)) for axis in quantity.axes}
            group = predictions if "forecast_time" in axes else posterior
            name = f"{quantity.name}_" if quantity.name in group else quantity.name
            group[name] = array(values, axes).assign_attrs(_meanings(summary) if quantity.is_regime else {})
    if "y" in predictions:  # the series come first
        predictions = {"y": predictions["y"]} | predictions
    observed = {"y": xr.DataArray(series.y.T, [("series", series.y_names), ("time", named["time"])])}
    for group in (observed, predictions):
        if series.transforms and "y" in group:
            group["y"].coords["title"] = "series", list(series.titles().values())
    groups = {"posterior": posterior, "predictions": predictions, "observed_data": observed}
    if densities:
        kept, counted, values = densities
        axes = {"chain": np.arange(len(values)), "draw": kept, "time": named["time"][counted]}
        groups["log_likelihood"] = {"y": xr.DataArray(values, list(axes.items()))}
    return xr.DataTree.from_dict({name: xr.Dataset(group) for name, group in groups.items() if group})


def _meanings(summary: Summary) -> dict[str, Any]:
    """Return the meanings of Z's values as attributes of the CF conventions, if states have names and are few."""
    states = summary.state_labels.values()
    if math.prod(map(len, states)) > MOST_MEANINGS:
        return {}
    if all(label == str(number) for labels in states for number, label in enumerate(labels, 1)):
        return {}
    meanings = ["+".join(map(header_name, labels)) for labels in itertools.product(*states)]
    return {"flag_values": np.arange(1, len(meanings) + 1), "flag_meanings": " ".join(meanings)}


def _blocks(names: list[str], named: AxisLabels) -> dict[str, tuple[dict[str, Any], Array]]:
    """Gather `cov[1,2]` and its kin in one array. Return its axes, and each entry's column or -1."""
    entries: dict[tuple[str, int], dict[tuple[int, ...], int]] = {}
    for column, name in enumerate(names):
        match = INDEXED.fullmatch(name)
        index = tuple(int(part) - 1 for part in match[2].split(",")) if match else ()
        entries.setdefault(((match[1] if match else name).replace("/", "_"), len(index)), {})[index] = column
    blocks: dict[str, tuple[dict[str, Any], Array]] = {}
    named = {name.replace("/", "_"): labels for name, labels in named.items()}
    for (name, _), by_index in entries.items():
        titles = named.get(name, [])
        while name in blocks or name in ("chain", "draw", "time", "state", "series", "gap"):
            name += "_"
        places = np.full(np.max(list(by_index), axis=0).astype(int) + 1, -1)
        for index, column in by_index.items():
            places[index] = column
        if name == "cov" and places.ndim > 1 and places.shape[-1] == places.shape[-2]:
            places = np.maximum(places, places.mT)
        axes = {"P": ["from", "to"]}.get(name) if places.ndim == 2 else None
        labels = axes or [f"{name}_dim_{axis}" for axis in range(places.ndim)]
        ticks: list[Any] = [np.arange(1, size + 1) for size in places.shape]
        for axis, title in enumerate(titles[: places.ndim]):
            ticks[axis] = title if len(title) == places.shape[axis] else ticks[axis]
        blocks[name] = dict(zip(labels, ticks, strict=True)), places
    return blocks


def _times(labels: list[str]) -> Array:
    """Whole numbers as such, periods as the moments at which they begin, and anything else as text."""
    if all(re.fullmatch(r"-?\d{1,15}", label) for label in labels):
        return np.array(labels, dtype=np.int64)
    times = times_of(tuple(labels))
    if times is None or times.values.dtype.kind != "M":
        return np.array(labels)
    moments = times.values.astype("M8[ns]")  # which reach from 1678 to 2262
    return moments if (moments.astype(times.values.dtype) == times.values).all() else np.array(labels)
