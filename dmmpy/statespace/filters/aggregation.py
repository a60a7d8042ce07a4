"""Slow series, which are seen only as weighted sums of their values in several periods (Harvey 1989, 6.3).

The design gives the value v[t] = c z[t] + H x[t] + G u[t] of every period. With the weights w in its own slow period
and n in the next (see `data/paces.py`), the filters get up to three more states for each slow series:

    noise[t]   = G u[t],                                    and so  s[t] = H x[t] + noise[t]
    carried[t] = carried[t-1] + n[t-1] s[t-1]               within a slow period, and 0 in its first row
    sum[t]     = sum[t-1] + w[t-1] s[t-1]                   within it, and  carried[t-1] + n[t-1] s[t-1]  in that row
    y[t]       = c (z aggregated)[t] + sum[t] + w[t] s[t]

The weights are further columns of z. So the states are as few for days in a month as for months in a quarter.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Array, Floats, Ints
from dmmpy.data.paces import Pace
from dmmpy.statespace.filters.structure import NO_FACTOR, Entries, Structure, with_room


class Aggregated(NamedTuple):
    structure: Structure
    z: Floats


def aggregated(design: Structure, z: Floats, paces: Mapping[int, Pace]) -> Aggregated:
    """Return the structure and z of the model as it is observed. `paces` are by series.

    After the given z come the aggregates of all its columns, for each slow series in turn. The first further state of
    each is its noise.
    """
    if not paces:
        return Aggregated(design, z)
    paces = {i: pace.rows(slice(len(z))) for i, pace in paces.items()}
    zero, one, nx, nz = len(design.constant), len(design.constant) + 1, len(design.matrices["a"].slot), z.shape[1]
    columns = [*z.T, *(column for pace in paces.values() for column in pace.aggregated(z).T)]
    counts = [2 + (pace.how == "growth") for pace in paces.values()]
    matrices = with_room(design, zero, nx + sum(counts), len(columns))
    H, F = matrices["H"], matrices["F"]

    def column_of(values: Array) -> int:
        columns.append(values)
        return len(columns) - 1

    def times(weights: Floats, factors: Ints, lag: int) -> list[int]:
        """Return a column of z for each entry, which has these weights times its own factor of `lag` periods before."""
        own = {f: 1.0 if f == NO_FACTOR else np.roll(z[:, f], lag) for f in np.unique(factors).tolist()}
        made = {f: column_of(weights * values) for f, values in own.items()}
        return [made[f] for f in factors.tolist()]

    for number, (i, pace) in enumerate(paces.items()):
        noise, total, carried = nx + sum(counts[:number]) + np.arange(3)
        _move(matrices["c"], (i, slice(nz)), matrices["c"], (i, slice((number + 1) * nz, (number + 2) * nz)), zero)
        _move(matrices["G"], i, matrices["R"], noise, zero)
        H.slot[i, noise] = one
        seen = np.flatnonzero(np.append(design.constant, [0, 1])[H.slot[i]] != 0)
        slots, factors = H.slot[i, seen], H.factor[i, seen]

        own, following = pace.weights()
        goes_on, begins = 1.0 * (pace.position > 1), 1.0 * (pace.position == 1)
        goes_on[0] = begins[0] = 0.0  # nothing comes before the first row
        own_before, following_before = np.roll(own, 1), np.roll(following, 1)
        F.slot[total, seen], F.factor[total, seen] = (
            slots,
            times(goes_on * own_before + begins * following_before, factors, 1),
        )
        F.slot[total, total], F.factor[total, total] = one, column_of(goes_on)
        if pace.how == "growth":
            F.slot[carried, seen], F.factor[carried, seen] = slots, times(goes_on * following_before, factors, 1)
            F.slot[carried, carried], F.factor[carried, carried] = one, F.factor[total, total]
            F.slot[total, carried], F.factor[total, carried] = one, column_of(begins)
        H.factor[i, seen], H.slot[i, total] = times(own, factors, 0), one
    return Aggregated(
        Structure(design.sizes, matrices, np.append(design.constant, [0.0, 1.0]), design.same_as),
        np.column_stack(columns),
    )


def _move(source: Entries, place: Any, target: Entries, new_place: Any, zero: int) -> None:
    """Move some entries, and leave zeros."""
    for old, new, empty in zip(source, target, (zero, 0, NO_FACTOR), strict=True):
        new[new_place], old[place] = old[place].copy(), empty
