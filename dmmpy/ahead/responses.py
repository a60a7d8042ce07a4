"""Impulse responses and shares of the forecast variance, with the regime held or free to switch.

The regimes do not depend on the shocks, so both follow backwards from the period in which the series is looked at.
For a series with loadings h, given the regime i that many steps m before,

    w[0, i] = h[i]           w[m, i] = sum over j of P[i, j] w[m-1, j] F[j]
    W[0, i] = h[i]' h[i]     W[m, i] = sum over j of P[i, j] F[j]' W[m-1, j] F[j]

A shock with loadings r then moves the series by w[m] r on average, and adds r' W[m] r to its variance. P = I holds
the regime. The shares leave out the variance that comes from doubt about the regimes' means.
"""

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.family import Linear


def responses_of(system: Linear, P: Floats, horizon: int) -> tuple[Floats, Floats]:
    """The responses and the shares (draws, first regime, shock, series, step), given P (draws, from, to)."""
    sd = np.sqrt(np.where(system.dof > 2, 1 / (1 - 2 / system.dof), 1.0))[..., None, None]  # of a Student shock
    H, F, G, R = system.H, system.F, system.G * sd, system.R * sd
    w, W = H, H[..., :, None] * H[..., None, :]
    means, squares = [H @ R + G], [(H @ R + G) ** 2]
    for _ in range(horizon):
        w = _ahead(P, w @ F)
        W = _ahead(P, F.mT[:, :, None] @ W @ F[:, :, None])
        means.append(w @ R)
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
