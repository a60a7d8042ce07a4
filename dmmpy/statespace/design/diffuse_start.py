"""How well the observations identify the diffuse start of the non-stationary states.

y[t] loads on that start by H F^t. A diffuse update fixes one direction, with the part of its loadings that is new.
If that part is a share s of them, the filter's variances grow by 1 / s^2, and rounding errors with them. Slow waves are
the usual cause: their first few values are all but collinear.
"""

import math
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.kalman import CANCELLED
from dmmpy.statespace.filters.structure import Structure

WEAK = 1e-6  # a share, below which fewer than four digits are left
MOST_CELLS = 20_000_000
PERIODS_A_STATE, MOST_REGIMES_TRIED = 20, 16


class DiffuseStart(NamedTuple):
    weakest: float  # share
    unidentified: Flags  # the states that have a part in some direction which is left
    log_volume: float  # of those updates' loadings: half the log of the determinant of their diffuse variance
    periods: list[int]  # of the diffuse updates, on which the likelihood conditions


def _loadings(H: Floats, F: Floats, periods: int) -> Floats:
    """Return H F^t by period. F is (d, d), or has the periods first."""
    loadings, power = np.empty((periods, *H.shape)), np.eye(F.shape[-1]) if F.ndim == 3 else H
    for t in range(periods):
        if F.ndim == 3:
            power = F[t] @ power if t else power
            loadings[t] = H @ power
        else:
            loadings[t], power = power, power @ F
    return loadings


def _diffuse_start(loadings: Floats, seen: Flags) -> DiffuseStart:
    """`loadings` (T, ny, d) are those of y on the states that start flat, and `seen` is (T, ny)."""
    count = loadings.shape[2]
    usable = seen & np.isfinite(loadings).all(axis=2)
    rows, periods = loadings[usable], []
    first = abs(rows[: 2 * count]).max(axis=0, initial=0)  # the states' units do not count
    units = np.where(first > 0, first, np.maximum(abs(rows).max(axis=0, initial=0), 1e-300))
    rows /= units
    log_volume = float(np.log(units).sum())

    left, weakest = np.eye(count), 1.0  # orthonormal rows: the directions that are still flat
    for period, row in zip(np.nonzero(usable)[0].tolist(), rows, strict=True):
        if not len(left):
            break
        part = left @ row
        if (share := math.hypot(*part) / max(math.hypot(*row), 1e-300)) > CANCELLED**1.5:
            weakest, left = min(weakest, share), np.linalg.qr(part[:, None], mode="complete")[0][:, 1:].T @ left
            log_volume += math.log(math.hypot(*part))
            periods.append(period)
    return DiffuseStart(weakest, abs(left).max(axis=0, initial=0) > 1e-4, log_volume, periods)


def diffuse_start_of(
    structure: Structure, values: Floats, states: list[int], y: Floats, z: Floats, regime: int = 0
) -> DiffuseStart:
    """Examine the diffuse start of these states, with the regime held."""
    H, F = (values[structure.slots(name, np.array([regime]))[0]] for name in "HF")
    periods = min(len(y), MOST_CELLS // (F if structure.is_dated("F") else H).size)
    F = F * structure.factors("F", z[:periods]) if structure.is_dated("F") else F
    with np.errstate(all="ignore"):
        loadings = _loadings(H[:, states], F[..., states, :][..., states], periods)
        loadings *= structure.factors("H", z[:periods])[:, :, states]
    return _diffuse_start(loadings, np.isfinite(y[:periods]))


def unpinned_states(design: Design, y: Floats) -> list[int]:
    """Return the states with a flat start that these values leave open."""
    if not (flat := design.model.flat_states()):
        return []
    found = diffuse_start_of(design.declared, np.nan_to_num(design.probed[0]), flat, y, design.model.z)
    return list(np.compress(found.unidentified, flat).tolist())


def diffuse_start_warnings(design: Design, theta: Floats) -> list[str]:
    model = design.model
    flat = model.flat_states()
    if len(flat) < 2:
        return []
    if diffuse_start_of(design.declared, design.fill(theta), flat, model.y, model.z).weakest >= WEAK:
        return []
    return [
        "The first observations barely tell the non-stationary states apart, so rounding errors may spoil the results. "
        "Centre any regressor that barely moves. In a plugin, give slow waves a wide start with ssm.start_sd."
    ]


def diffuse_term_varies(design: Design) -> bool:
    """Say whether -log_volume varies with theta or the regime.

    DMM's likelihood has that term, and dmmpy's, being conditional, has not.
    """
    model, volumes = design.model, list[float]()
    flat, structure = list(range(model.nonstationary)), design.declared
    y = model.y[: int(np.isfinite(model.y).any(axis=1).argmax()) + PERIODS_A_STATE * len(flat)]
    regimes = structure.versions({p for name in "HF" for p in structure.matrices[name].processes()})
    for values in (values for values in design.probed if flat and np.isfinite(values).all()):
        volumes += [
            diffuse_start_of(structure, values, flat, y, model.z, z).log_volume for z in regimes[:MOST_REGIMES_TRIED]
        ]
    return bool(volumes) and float(np.ptp(volumes)) > 1e-6
