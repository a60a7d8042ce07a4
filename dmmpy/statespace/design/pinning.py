"""How well the observations pin the flat start of the non-stationary states down.

y[t] loads on that start by H F^t. An observation pins a direction with the part of its loadings that is new.
If that part is a share s of them, the filter's variances grow by 1 / s^2, and rounding errors with them. Slow waves are
the usual cause: their first few values are all but collinear.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.design.matrices import MATRICES
from dmmpy.statespace.filters.kalman import CANCELLED

WEAK = 1e-6  # a share, below which fewer than four digits are left
MOST_CELLS = 20_000_000
PERIODS_A_STATE, MOST_REGIMES_TRIED = 20, 16


class Pinning(NamedTuple):
    weakest: float  # share
    unpinned: Flags  # the states that have a part in some direction which is left
    log_volume: float  # of the loadings that pin: half the log of the determinant of their diffuse variance
    periods: list[int]  # of the observations that pin, on which the likelihood conditions


def pinning(H: Floats, F: Floats, seen: Flags, multipliers: Sequence[tuple[int, Floats]]) -> Pinning:
    """H (ny, d) and F (d, d) are of the states that start flat, and `seen` is (T, ny).

    `multipliers` has the states whose column of H is multiplied, each with its values (T,).
    """
    count = len(F)
    seen = seen[: MOST_CELLS // max(1, H.size)]
    loadings = np.empty((len(seen), *H.shape))
    with np.errstate(all="ignore"):
        for t in range(len(seen)):
            loadings[t], H = H, H @ F
        for state, values in multipliers:
            loadings[:, :, state] *= values[: len(seen), None]
    usable = seen & np.isfinite(loadings).all(axis=2)
    rows, pins = loadings[usable], []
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
            pins.append(period)
    return Pinning(weakest, abs(left).max(axis=0, initial=0) > 1e-4, log_volume, pins)


def pinning_warnings(design: Design, theta: Floats) -> list[str]:
    """In the first regime."""
    model = design.model
    flat = [state for state in range(model.nonstationary) if state not in dict(model.start_sds)]
    if len(flat) < 2:
        return []
    design.fill(theta)
    multipliers = [(flat.index(state), model.z[:, column]) for state, column in model.multiplied if state in flat]
    H, F = design.raw.H[0][:, flat], design.raw.F[0][np.ix_(flat, flat)]
    if pinning(H, F, np.isfinite(model.y), multipliers).weakest >= WEAK:
        return []
    return [
        "The first observations barely tell the non-stationary states apart, so rounding errors may spoil the results. "
        "Centre any regressor that barely moves. In a plugin, give slow waves a wide start with ssm.start_sd."
    ]


def diffuse_term_varies(design: Design) -> bool:
    """With theta or the regime. DMM's likelihood has the term -log_volume, and dmmpy's, being conditional, has not."""
    model, volumes = design.model, []
    flat, seen = model.nonstationary, np.isfinite(model.y)
    seen = seen[: int(seen.any(axis=1).argmax()) + PERIODS_A_STATE * flat]
    pairs = np.unique(design.raw.version[:, [MATRICES.index("H"), MATRICES.index("F")]], axis=0)
    for theta in design.probes if flat else ():
        design.fill(theta)
        for h, f in pairs[:MOST_REGIMES_TRIED] if np.isfinite(design.raw.flat).all() else ():
            volumes.append(pinning(design.raw.H[h][:, :flat], design.raw.F[f][:flat, :flat], seen, []).log_volume)
    return bool(volumes) and float(np.ptp(volumes)) > 1e-6
