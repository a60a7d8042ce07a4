"""The historical decomposition: what each shock has added to each series, period by period.

In a draw the states and the regimes are known, so the shocks u follow from what the system does not predict:

    [R; G] u[t] = [x[t] - a - B z[t] - F x[t-1];  y[t] - c z[t] - H x[t]]

Combinations of shocks that move nothing are drawn from their prior. Shock j adds to the state, and to the series,

    effect[t, j] = F effect[t-1, j] + R[:, j] u[t, j]          H effect[t, j] + G[:, j] u[t, j]

The baseline is what is left. It is the path from the first state with no shocks, along the draw's regimes.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from dmmpy.ahead.systems import stacked
from dmmpy.arrays import Floats, Ints
from dmmpy.family import Linear, Past, Projecting

FEWEST_DRAWS, MOST_DRAWS = 200, 2000
MOST_WORK, MOST_NUMBERS = 2e10, 2e7


def affordable_draws(past: Past, par: Floats) -> int:
    (regimes, nx, shocks), (_, periods, ny) = past.system(par).R.shape, past.y.shape
    work = periods * (shocks + 2) * (nx**2 + 300 * ny)  # the second is for the quantiles
    numbers = regimes * (nx + ny + shocks) ** 2 + periods * ny
    return int(np.clip(min(MOST_WORK / work, MOST_NUMBERS / numbers), FEWEST_DRAWS, MOST_DRAWS))


def contributions(
    rng: Generator, sampler: Projecting, past: Past, par: Floats, rotations: Floats | None, regimes: Ints
) -> Iterator[Floats]:
    """Yield each period's contributions (draws, series, shock). `regimes` are (draws, T), from 0."""
    system, each = stacked(map(past.system, par), rotations), np.arange(len(par))
    common = {name for name, matrix in system._asdict().items() if (matrix == matrix[:, :1]).all()}
    effect, inverse = np.zeros_like(system.R[:, 0]), _pseudo_inverse(system.R, system.G)
    for t in range(past.y.shape[1]):
        if t < past.given:
            yield np.zeros_like(system.G[:, 0])
            continue
        dated = sampler.in_period(system, past.z[t])._asdict()
        c, H, G, a, B, F, R, _ = Linear(
            *(m[:, 0] if name in common else m[each, regimes[:, t]] for name, m in dated.items())
        )
        x, z = past.x[:, t, :, None], past.z[t, :, None]
        if t == 0 and not past.given and sampler.dimensions.nx:  # the first state is the start, and no shock
            R, of_state = np.zeros_like(R), np.zeros_like(x)
            to_shocks = _pseudo_inverse(R, G)
        else:
            of_state, to_shocks = x - a[..., None] - B @ z - F @ past.x[:, t - 1, :, None], inverse[each, regimes[:, t]]
        unexplained = np.concatenate((of_state, past.y[:, t, :, None] - c @ z - H @ x), axis=1)
        free = rng.standard_normal((len(par), R.shape[-1], 1))
        u = (free + to_shocks @ (unexplained - np.concatenate((R, G), axis=1) @ free)).mT
        effect = F @ effect + R * u
        yield H @ effect + G * u


def _pseudo_inverse(R: Floats, G: Floats) -> Floats:
    """Each equation counts in its own units, so that none is lost beside a larger one."""
    loadings = np.concatenate((R, G), axis=-2)
    sizes = np.linalg.norm(loadings, axis=-1, keepdims=True)
    weights = np.divide(1.0, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    return np.linalg.pinv(loadings * weights, rcond=1e-10) * weights.mT


def history_figures(by_period: Iterator[Floats], y: Floats, groups: Floats, levels: Sequence[float]) -> Floats:
    """Return the mean and quantiles (T, series, group, figure). `groups` (shocks, groups) says which are summed.

    The baseline comes after the groups.
    """
    figures = []
    for t, shares in enumerate(by_period):
        draws = np.concatenate((shares @ groups, (y[:, t] - shares.sum(axis=2))[..., None]), axis=2)
        figures.append(np.stack((draws.mean(axis=0), *np.quantile(draws, levels, axis=0)), axis=-1))
    return np.array(figures)
