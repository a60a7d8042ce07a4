"""How a series differs from an earlier version of itself."""

from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Array, Flags
from dmmpy.data.series import Series


class Revisions(NamedTuple):
    is_new: Flags  # (T, ny): the values that come after their series' last earlier one
    revised: list[str]  # the labels of the other periods in which something differs
    # The first period that is new or differs. None unless the earlier periods still begin the series.
    first: int | None


def revisions_between(earlier: Series, later: Series) -> Revisions:
    periods = len(earlier.y)
    continues = len(later.y) >= periods and later.labels[:periods] == earlier.labels[:periods]
    old, new = np.arange(periods), np.arange(periods)  # the periods that both have, as each counts them
    if not continues:
        _, old, new = np.intersect1d(earlier.labels[:periods], later.labels[: len(later.y)], return_indices=True)
    if not len(old):
        return Revisions(np.zeros(later.y.shape, dtype=bool), [], None)

    last_seen = np.where(np.isfinite(earlier.y[old]), new[:, None], -1).max(axis=0)
    is_new = np.isfinite(later.y) & (np.arange(len(later.y))[:, None] > last_seen)
    differs = (_differ(earlier.y[old], later.y[new]) & ~is_new[new]).any(axis=1)
    before, now = _other_columns(earlier), _other_columns(later)
    for name in before.keys() & now.keys():
        differs |= _differ(before[name][old], now[name][new]).reshape(len(old), -1).any(axis=1)

    revised = np.sort(new[differs])
    first = int(min([periods, *revised[:1], *np.flatnonzero(is_new.any(axis=1))[:1]]))
    return Revisions(is_new, [later.labels[t] for t in revised], first if continues else None)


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
