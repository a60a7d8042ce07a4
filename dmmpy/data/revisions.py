"""How a series differs from an earlier version of itself."""

from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Array, Flags
from dmmpy.data.series import Series


class Revisions(NamedTuple):
    is_new: Flags  # (T, ny): the values that come after their series' last earlier one
    revised: list[str]  # the labels of the other periods in which something differs
    first: (
        int | None
    )  # the first period that is new or differs. None unless the earlier periods still begin the series.


def revisions_between(earlier: Series, later: Series) -> Revisions:
    places = {label: t for t, label in enumerate(later.labels[: len(later.y)])}
    pairs = [(t, places[label]) for t, label in enumerate(earlier.labels[: len(earlier.y)]) if label in places]
    continues = later.labels[: len(earlier.y)] == earlier.labels[: len(earlier.y)] and len(later.y) >= len(earlier.y)
    old, new = np.tile(np.arange(len(earlier.y)), (2, 1)) if continues else np.array(pairs, dtype=int).reshape(-1, 2).T

    last_seen = np.where(np.isfinite(earlier.y[old]), new[:, None], -1).max(axis=0, initial=-1)
    is_new = np.isfinite(later.y) & (np.arange(len(later.y))[:, None] > last_seen) & (len(new) > 0)
    differs = (_differ(earlier.y[old], later.y[new]) & ~is_new[new]).any(axis=1)
    earlier_columns, later_columns = _other_columns(earlier), _other_columns(later)
    for name in earlier_columns.keys() & later_columns.keys():
        differs |= (
            _differ(earlier_columns[name][old], later_columns[name][new]).reshape(len(old), -1).any(axis=1)
            if len(old)
            else False
        )

    changed = np.r_[new[differs], np.flatnonzero(is_new.any(axis=1)), len(earlier.y)]
    return Revisions(is_new, [later.labels[t] for t in new[differs]], int(changed.min()) if continues else None)


def _other_columns(series: Series) -> dict[tuple[str, str], Array]:
    """All but y that a model may read of a period."""
    columns = {("z", name): column for name, column in zip(series.z_names, series.z.T, strict=True)}
    columns |= {("driver", name): column for name, column in series.drivers.items()}
    columns |= {("holiday", name): column for name, column in series.holidays.items()}
    columns |= {("known", name): np.array(cells.texts) for name, cells in series.known.items()}
    columns["sides", ""] = np.zeros(series.y.shape) if series.sides is None else series.sides
    return columns | ({} if series.times is None else {("times", ""): series.times})


def _differ(one: Array, other: Array) -> Flags:
    """Missing values are alike."""
    return np.asarray((one != other) & ((one == one) | (other == other)))
