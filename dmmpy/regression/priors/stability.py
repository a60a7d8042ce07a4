"""The limit that the default prior puts on how fast a regime's own dynamics may grow.

A regime is written as a VAR in the levels, y[t] = A[1] y[t-1] + ... + A[depth] y[t-depth] + ..., and the eigenvalues
of its companion matrix must lie within `radius`. Dividing A[l] by radius^l moves that circle to the unit circle.
With cointegration A[1] holds alpha beta', so the limit binds an estimated beta too.
"""

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.matrices import is_stable
from dmmpy.regression.model import Form, Stability

HEADROOM = 1.05  # over a unit root, or over the whole sample's growth if that is faster


def no_limit(form: Form) -> Stability:
    empty = np.zeros((form.ny, 0))
    return Stability(np.inf, empty, np.zeros((form.regressors, 0)), np.ones(form.ny), empty)


def limit_on(form: Form, limited: Flags, beta: Floats, sd: Floats, typical: list[Floats]) -> Stability:
    """A limit on the `limited` columns of B, wide enough for each `typical` B. The others count as in the first."""
    ny, identity = form.ny, np.eye(form.ny)
    by_lag = np.zeros((form.regressors, form.depth + 1, ny))  # of each regressor on y[t-1], y[t-2], ...
    for lag in range(form.lags):
        first = form.blocks["coef"].start + lag * ny
        by_lag[first : first + ny, lag] = identity
        if form.rank:
            by_lag[first : first + ny, lag + 1] = -identity
    by_lag[form.blocks["alpha"], 0] = beta.T
    loading = by_lag[:, : form.depth].reshape(form.regressors, -1)
    base = typical[0][:, ~limited] @ loading[~limited]
    if form.rank:
        base[:, :ny] += identity
    loading[~limited] = 0.0

    def within(radius: float) -> Stability:
        by_column = np.outer(radius ** -np.arange(1.0, form.depth + 1), sd).ravel()
        return Stability(radius, base * by_column, loading * by_column, sd, np.zeros((ny, 0)))

    return within(HEADROOM * max(1.0, *(largest_root(within(1.0), B, beta) for B in typical)))


def largest_root(limit: Stability, B: Floats, beta: Floats) -> float:
    """The modulus of the companion matrix's largest eigenvalue, as a share of the radius."""
    ny, size = limit.base.shape
    companion = np.eye(size, k=-ny)
    companion[:ny] = limit.base + B @ limit.loading
    if rank := limit.beta.shape[1]:
        companion[:ny, :ny] += B[:, -rank:] @ (beta - limit.beta).T * limit.sd / limit.radius
    companion[:ny] /= limit.sd[:, None]
    return float(abs(np.linalg.eigvals(companion)).max())


@kernel
def is_within(limit: Stability, B: Floats, beta: Floats, work: Floats) -> bool:
    """Say whether one regime's roots keep the limit. `work` is (2, size, size)."""
    (ny, size), rank, companion = limit.base.shape, limit.beta.shape[1], work[0]
    if size == 0:
        return True
    for i in range(size):
        for j in range(size):
            companion[i, j] = limit.base[i, j] if i < ny else 1.0 * (j == i - ny)
    for i in range(ny):
        for column in range(B.shape[1]):
            for j in range(size):
                companion[i, j] += B[i, column] * limit.loading[column, j]
        for r in range(rank):
            alpha = B[i, B.shape[1] - rank + r]
            for j in range(ny):
                companion[i, j] += alpha * (beta[j, r] - limit.beta[j, r]) * limit.sd[j] / limit.radius
        for j in range(size):
            companion[i, j] /= limit.sd[i]
    return is_stable(companion, 0, size, work[1])
