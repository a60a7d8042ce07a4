"""A series as named arrays, so that a checkpoint can tell later data from those that it was made with."""

from dataclasses import replace

import numpy as np

from dmmpy.arrays import Array
from dmmpy.data.frame import Cells
from dmmpy.data.paces import Pace
from dmmpy.data.series import Series

# The sections of a checkpoint: the run's data, and any earlier ones that its default priors are scaled to.
DATA, MEASURED = "data.", "measured."
PLAIN, NAMES, KEYED = ("y", "z", "sides", "times"), ("y_names", "z_names", "labels"), ("drivers", "holidays", "known")


def arrays_of(series: Series) -> dict[str, Array]:
    """The transforms are left out. Users' names are values, since they may not suit the files of an archive."""
    series = replace(series, known={name: cells.texts for name, cells in series.known.items()})  # type: ignore[misc]
    arrays = {field: getattr(series, field) for field in PLAIN if getattr(series, field) is not None}
    arrays |= {field: np.array(getattr(series, field), dtype=str) for field in NAMES}
    for field in (field for field in KEYED if getattr(series, field)):
        columns = getattr(series, field)
        arrays |= {f"{field}.names": np.array(list(columns)), f"{field}.values": np.array(list(columns.values()))}
    if paces := series.paces:
        arrays["paces.names"] = np.array([(name, pace.how, pace.months) for name, pace in paces.items()], dtype=str)
        arrays |= {"paces.values": np.array([pace[2:] for pace in paces.values()]), "lead": np.array(series.lead, str)}
    return arrays


def series_from(arrays: dict[str, Array]) -> Series:
    drivers, holidays, known = (
        dict(zip(map(str, arrays.get(f"{field}.names", ())), arrays.get(f"{field}.values", ()), strict=True))
        for field in KEYED
    )
    return Series(
        y=arrays["y"],
        z=arrays["z"],
        **{field: arrays[field].tolist() for field in NAMES},
        drivers=drivers,
        known={
            name: Cells(texts.tolist(), dict.fromkeys(range(len(texts)), "the earlier data"))
            for name, texts in known.items()
        },
        sides=arrays.get("sides"),
        times=arrays.get("times"),
        holidays=holidays,
        paces={
            str(name): Pace(str(how), int(months), *rows)
            for (name, how, months), rows in zip(
                arrays.get("paces.names", ()), arrays.get("paces.values", ()), strict=True
            )
        },
        lead=[str(label) for label in arrays.get("lead", ())],
    )
