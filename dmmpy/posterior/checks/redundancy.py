"""Warnings of columns that add nothing: empty or collinear regressors, and series that are tied by an identity."""

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.series import Series
from dmmpy.errors import listed

TIED = 1e-4  # the share of a column's variance that the others leave; rounding in a file leaves about 1e-5
USUAL_SHARE = 0.8
ROWS_A_COLUMN, MOST_COLUMNS = 3, 300


def regressor_warnings(series: Series, intercept: bool, additive: list[int]) -> list[str]:
    """The `additive` columns of z are those that enter every equation with a free coefficient, beside any intercept."""
    z, found = series.z[: len(series.y)], []
    empty = [name for name, column in zip(series.z_names, z.T, strict=True) if not column.any()]
    if empty:
        found.append(
            f"{listed(empty)} in dataset.z is zero throughout the sample, so the prior alone decides its effect. "
            "Remove it, or widen dataset.sample."
        )
    columns = {"the intercept": np.ones(len(z))} if intercept else {}
    columns |= {series.z_names[j]: z[:, j] for j in additive if series.z_names[j] not in empty}
    for name, others in _dependent(columns):
        found.append(
            f"The regressor {name} is collinear with {listed(others)}, so the prior alone tells their effects apart. "
            f"Remove {name} from dataset.z."
        )
    return found


def identity_warnings(series: Series, lags: int) -> list[str]:
    """Warn of series whose changes are an exact combination of others.

    In levels, series that merely share a trend are all but collinear.
    """
    y, z = np.diff(series.y, axis=0), np.diff(series.z[: len(series.y)], axis=0)
    lags, seen = min(lags, 2, len(y)), [i for i, column in enumerate(y.T) if np.isfinite(column).mean() > 0.5]
    columns = {name: column[lags:] for name, column in zip(series.z_names, z.T, strict=True)}
    for lag in range(1, lags + 1):
        columns |= {f"lag {lag} of {series.y_names[i]}": y[lags - lag : len(y) - lag, i] for i in seen}
    columns |= {series.y_names[i]: y[lags:, i] for i in seen}
    return [
        f"The series {name} is tied to {listed(others)} by an identity. It has no error of its own, so its variance "
        f"and the marginal likelihood rest on the prior and on rounding. Remove {name} from dataset.y."
        for name, others in _dependent(columns)
        if name in series.y_names
    ]


def _dependent(columns: dict[str, Floats]) -> list[tuple[str, list[str]]]:
    """Return each column that is a combination of earlier ones, with those."""
    if not 1 < len(columns) <= MOST_COLUMNS:
        return []
    names, table = list(columns), np.column_stack(list(columns.values()))
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < ROWS_A_COLUMN * len(names):
        return []
    table = table / np.maximum(abs(table).max(axis=0), 1e-300)
    triangle, found, kept = np.asarray(np.linalg.qr(table, mode="r")), [], list[int]()
    for j in np.flatnonzero(table.any(axis=0)).tolist():
        weights = np.linalg.lstsq(triangle[:, kept], triangle[:, j])[0]
        left = np.sum((triangle[:, j] - triangle[:, kept] @ weights) ** 2) / len(table)
        # A few huge values that a dummy explains would make all the rest look like rounding.
        usual = np.quantile(abs(table[:, j] - np.median(table[:, j])), USUAL_SHARE) ** 2 or np.inf
        if left > TIED * min(table[:, j].var(), usual) + 1e-20:
            kept.append(j)
            continue
        parts = abs(weights) * np.linalg.norm(triangle[:, kept], axis=0)
        found.append((names[j], [names[i] for i, part in zip(kept, parts, strict=True) if part > 0.01 * parts.max()]))
    return found
