"""Impulse responses and shares of the forecast variance, with the regime held or free to switch.

The regimes do not depend on the shocks, so both follow backwards from the period in which the series is looked at.
For a series with loadings h, given the regime i that many steps m before,

    w[0, i] = h[i]           w[m, i] = sum over j of P[i, j] w[m-1, j] F[j]
    W[0, i] = h[i]' h[i]     W[m, i] = sum over j of P[i, j] F[j]' W[m-1, j] F[j]

A shock with loadings r then moves the series by w[m] r on average, and adds r' W[m] r to its variance. P = I holds
the regime. The shares leave out the variance that comes from doubt about the regimes' means.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.ahead.systems import systems_at, transitions_at, with_levels
from dmmpy.arrays import Floats, Ints
from dmmpy.draws import evenly_spaced
from dmmpy.errors import InputError
from dmmpy.family import Linear, Projecting

FEWEST_DRAWS, MOST_DRAWS = 200, 4000
MOST_NUMBERS, NUMBERS_AT_ONCE = 100_000_000, 5_000_000


class Setting(NamedTuple):
    """What is asked for, and what stays as it is while the responses play out."""

    z: Floats
    drivers: Mapping[str, Floats]
    differences: Sequence[int]  # of each series, whose response is cumulated so often
    shocks: list[int]
    series: list[int]
    horizon: int


def response_figures(
    sampler: Projecting,
    par: Floats,
    rotations: Floats | None,
    setting: Setting,
    most_work: float,
    levels: Sequence[float],
) -> tuple[Floats, Floats]:
    """Summarise the impulse responses, with the regime held and with it switching.

    Each array is (regime, shock, series, step, figure), and the figures are the mean, the quantiles and the share.
    """

    def system_at(rows: Ints) -> Linear:
        system = systems_at(sampler, par[rows], None if rotations is None else rotations[rows])
        system = with_levels(sampler.in_period(system, setting.z), setting.differences)
        return system._replace(H=system.H[:, :, setting.series], G=system.G[:, :, setting.series])

    first, steps = system_at(np.zeros(1, dtype=np.int64)), setting.horizon + 1
    _, regimes, ny, nx = first.H.shape
    responses = 2 * regimes * ny * len(setting.shocks) * steps
    if 2 * responses * FEWEST_DRAWS > MOST_NUMBERS:
        raise InputError(f"that makes {responses:,} responses, too many to hold. Lower --horizon, or give --series.")
    size = regimes * nx * (max(nx, ny * steps) if _has_common_dynamics(first) else ny * nx)  # of a draw's largest array
    work = steps * regimes * ny * nx * (1 if _has_common_dynamics(first) else nx) * (4 * nx + regimes + 20)
    affordable = min(most_work / work, MOST_NUMBERS / (2 * responses))
    rows = evenly_spaced(np.arange(len(par)), int(np.clip(affordable, FEWEST_DRAWS, MOST_DRAWS)))

    held, switching = [], []
    for batch in np.array_split(rows, min(len(rows), 1 + len(rows) * size // NUMBERS_AT_ONCE)):
        system, P = system_at(batch), transitions_at(sampler, par[batch], setting.drivers, 1)[:, 0]
        staying = np.broadcast_to(np.eye(regimes), P.shape)
        held.append(np.array(responses_of(system, staying, setting.horizon))[:, :, :, setting.shocks])
        switching.append(
            np.array(responses_of(system, P, setting.horizon))[:, :, :, setting.shocks] if regimes > 1 else held[-1]
        )
    return _over_draws(held, levels), _over_draws(switching, levels)


def _has_common_dynamics(system: Linear) -> bool:
    return bool((system.F[:, :1] == system.F).all() and (system.H[:, :1] == system.H).all())


def _over_draws(batches: list[Floats], levels: Sequence[float]) -> Floats:
    means, shares = np.concatenate(batches, axis=1)
    return np.stack((means.mean(axis=0), *np.quantile(means, levels, axis=0), shares.mean(axis=0)), axis=-1)


def responses_of(system: Linear, P: Floats, horizon: int) -> tuple[Floats, Floats]:
    """The responses and the shares (draws, first regime, shock, series, step), given P (draws, from, to)."""
    sd = np.sqrt(np.where(system.dof > 2, 1 / (1 - 2 / system.dof), 1.0))[..., None, None]  # of a Student shock
    H, F, G, R = system.H, system.F, system.G * sd, system.R * sd
    is_certain = _has_common_dynamics(system) or (np.eye(P.shape[-1]) == P).all()  # so that W = w' w
    w, W = H, None if is_certain else H[..., :, None] * H[..., None, :]
    means, squares = [H @ R + G], [(H @ R + G) ** 2]
    for _ in range(horizon):
        w = _ahead(P, w @ F)
        means.append(w @ R)
        if W is None:
            squares.append(means[-1] ** 2)
        else:
            W = _ahead(P, F.mT[:, :, None] @ W @ F[:, :, None])
            squares.append(np.sum(R[:, :, None] * (W @ R[:, :, None]), axis=-2))

    # The error of a forecast s steps ahead has the shocks of steps 0 to s, each in the regime of its own step.
    variances, total = [], np.zeros_like(squares[0])
    for square in squares:
        total = square + _ahead(P, total)
        variances.append(total)
    shares = np.array(variances) / np.sum(variances, axis=-1, keepdims=True)
    return np.transpose(means, (1, 2, 4, 3, 0)), shares.transpose(1, 2, 4, 3, 0)


def _ahead(P: Floats, values: Floats) -> Floats:
    """The expectation of values (draws, regime, ...) in the next period, by the regime of this one."""
    return (P @ values.reshape(*values.shape[:2], -1)).reshape(values.shape)
