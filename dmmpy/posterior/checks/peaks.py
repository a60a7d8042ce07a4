"""The modes that a run's draws show: groups of draws with a valley between them, once their labels are aligned."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.posterior.labels import aligned
from dmmpy.posterior.precision.diagnostics import mc_error
from dmmpy.regimes.symmetry import Symmetry

FEWEST_DRAWS, MOST_DRAWS = 400, 2500
MOST_MODES, MOST_PARAMETERS, MAIN_AXES = 4, 4, 2
LEAST_WEIGHT, VALLEY = 0.04, 0.4  # a valley's density, over that of the lower peak
BINS, NOTABLE_GAP = 128, 1.5  # the second is between two modes' medians, in standard deviations within a mode


class Mode(NamedTuple):
    weight: float
    error: float  # of the weight
    medians: dict[str, float]  # of the parameters that set the modes apart most


def find_modes(par: Floats, names: Sequence[str], symmetries: Sequence[Symmetry]) -> list[Mode]:
    """Find separate modes in `par` (chains, draws, columns), the heaviest first.

    Return none unless there are several.
    """
    par = par[:, :: -(-len(par) * par.shape[1] // MOST_DRAWS)]
    if len(par) * par.shape[1] < FEWEST_DRAWS or not np.isfinite(par).all():
        return []
    rows = aligned(symmetries, np.concatenate(list(par)))
    moving = np.flatnonzero(np.ptp(rows, axis=0) > 0)
    values = _unbounded(rows[:, moving])
    groups = _split(values) if len(moving) else []
    if len(groups) < 2:
        return []
    telling, modes = moving[_telling(values, groups)], []
    for group in sorted(groups, key=np.count_nonzero, reverse=True):
        medians = {names[column]: float(np.median(rows[group, column])) for column in telling}
        modes.append(Mode(float(group.mean()), mc_error(group.reshape(len(par), -1).astype(float)), medians))
    return modes


def _unbounded(rows: Floats) -> Floats:
    """Standardised logits of what stays between 0 and 1, and logarithms of what stays positive."""
    values, positive = rows / abs(rows).max(axis=0), rows.min(axis=0) > 0
    values[:, positive] = np.log(rows[:, positive])
    shares = positive & (rows.max(axis=0) < 1)
    values[:, shares] -= np.log1p(-rows[:, shares])
    return (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)


def _split(values: Floats) -> list[Flags]:
    whole: list[Flags] = []
    pending = [np.ones(len(values), dtype=bool)]
    while pending:
        group = pending.pop(0)
        above = _above_valley(values, group) if len(whole) + len(pending) + 1 < MOST_MODES else None
        if above is None:
            whole.append(group)
        else:
            pending += [group & above, group & ~above]
    return whole


def _above_valley(values: Floats, group: Flags) -> Flags | None:
    """Which draws lie above the group's deepest valley, along a parameter or a principal axis. None if it has none."""
    axes = np.linalg.eigh(np.atleast_2d(np.cov(values[group].T)))[1][:, -MAIN_AXES:]
    lines = np.hstack((values, values @ axes)).T
    depths, cuts = np.transpose([_valley(line[group], LEAST_WEIGHT * len(values)) for line in lines])
    return lines[depths.argmin()] > cuts[depths.argmin()] if depths.min() < VALLEY else None


def _valley(line: Floats, fewest: float) -> tuple[float, float]:
    """Find the deepest valley with enough draws on both sides.

    Return its density over that of the lower peak beside it, and its place.
    """
    ordered = np.sort(line)
    low, high = ordered[len(line) // 100], ordered[-1 - len(line) // 100]
    if not high - low > 1e-9:
        return 1.0, 0.0
    edges = np.linspace(low, high, BINS + 1)
    below = np.searchsorted(ordered, edges)
    bandwidth = line.clip(low, high).std() * len(line) ** -0.2 * BINS / (high - low)  # in bins
    density = np.convolve(np.diff(below), np.exp(-0.5 * (np.arange(1 - BINS, BINS) / bandwidth) ** 2), "valid")
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    depths = np.where(np.minimum(below, len(line) - below)[1:] >= fewest, density / (peaks + 1e-300), 1.0)
    return float(depths.min()), float(edges[1 + depths.argmin()])


def _telling(values: Floats, groups: Sequence[Flags]) -> Ints:
    """The columns that differ most between the modes. One that merely mirrors another, as 1 - p does p, is left out."""
    medians = np.array([np.median(values[group], axis=0) for group in groups])
    gaps = np.ptp(medians, axis=0) / np.sqrt(sum(g.mean() * values[g].var(axis=0) for g in groups) + 1e-300)
    chosen: list[int] = []
    for column in np.argsort(-gaps.round(6), kind="stable").tolist():
        if len(chosen) == MOST_PARAMETERS or (chosen and gaps[column] < NOTABLE_GAP):
            break
        if all(abs(np.mean(values[:, column] * values[:, other])) < 0.9999 for other in chosen):
            chosen.append(column)
    return np.sort(chosen)
