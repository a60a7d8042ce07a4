"""Finding where a chain can start, also under priors so vague that their draws are absurd."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Labels
from dmmpy.errors import InputError, counted
from dmmpy.priors import Prior, draw_theta, log_prior, to_working
from dmmpy.regimes.processes import Regimes
from dmmpy.regimes.transitions import draw_from_processes
from dmmpy.statespace.design import MATRICES, Design
from dmmpy.statespace.model import Target
from dmmpy.statespace.sweep import log_posteriors

CANDIDATES = (32, 256, 2048)  # more are tried only if none of the fewer has any density
CLIMBS = 3
STRIDES = 4.0 ** np.arange(-12, 13)


def find_start(rng: Generator, design: Design, target: Target, regimes: Regimes) -> tuple[Floats, Labels, Floats]:
    """A point of high density, a path that is possible with it, and the posterior's widths there."""
    priors = design.model.priors
    for count in CANDIDATES:
        points = _candidates(rng, priors, count if any(prior.is_free for prior in priors) else 1)
        for path in _paths(rng, regimes, design.model.periods):
            heights = _heights(target, points, path)
            if np.isfinite(heights).any():
                point = points[np.argmax(heights)].copy()
                return point, path, _climb(rng, priors, target, point, path)
    raise why_impossible(design, target, points)


def _heights(target: Target, points: Floats, path: Labels) -> Floats:
    heights = np.empty(len(points))
    log_posteriors(target, np.ascontiguousarray(points), path, heights)
    return heights


def _paths(rng: Generator, regimes: Regimes, periods: int) -> Iterator[Labels]:
    """A path from the prior; then, since that may be impossible in a model without noise, constant ones."""
    path = np.zeros(periods, dtype=np.uint16)
    draw_from_processes(rng, regimes, path)
    yield path
    for z in range(min(len(regimes.states), 64) if len(regimes.states) > 1 else 0):
        yield np.full(periods, z, dtype=np.uint16)


def _candidates(rng: Generator, priors: tuple[Prior, ...], count: int) -> Floats:
    """Prior draws, in which ever more entries give way to numbers of ordinary size."""
    theta = draw_theta(rng, priors, count)
    low, high = np.array([(prior.low, prior.high) for prior in priors]).reshape(-1, 2).T
    decades = rng.uniform(-2, 0, (count, 1)) + rng.normal(size=theta.shape) * rng.choice([0.2, 1, 3], (count, 1))
    size = 10.0**decades
    signed = size * rng.choice([-1, 1], theta.shape)
    ordinary = np.where((low < signed) & (signed < high), signed, np.where(high <= 0, high - size, low + size))
    replace = (rng.random(theta.shape) < np.linspace(0, 2, count)[:, None]) & (low < ordinary) & (ordinary < high)
    return to_working(priors, np.where(replace, ordinary, theta))


def _climb(rng: Generator, priors: tuple[Prior, ...], target: Target, point: Floats, path: Labels) -> Floats:
    """Move `point` uphill, one axis at a time, by strides of every size. Return the widths at the end."""
    spread = np.subtract(*np.quantile(to_working(priors, draw_theta(rng, priors, 64)), [0.75, 0.25], axis=0))
    widths = np.where(np.isfinite(spread) & (spread > 0), spread, 1.0)
    for _ in range(CLIMBS):
        for axis in range(len(point)):
            reach = widths[axis] * STRIDES[STRIDES <= max(4, spread[axis] / widths[axis])]
            moves = np.concatenate(([0.0], reach, -reach))
            trials = np.tile(point, (len(moves), 1))
            trials[:, axis] += moves
            heights = _heights(target, trials, path)
            point[:] = trials[np.argmax(heights)]
            near = moves[heights > heights.max() - 2]
            widths[axis] = max(2 * np.ptp(near), abs(moves[np.argmax(heights)]) / 2, reach[0])
    return widths


def why_impossible(design: Design, target: Target, points: Floats) -> InputError:
    """The commonest reason that these points have no density, in the user's terms."""
    reasons: Counter[tuple[str, tuple[str, ...]]] = Counter()
    theta = np.empty(len(design.model.priors))
    for point in points[:: max(1, len(points) // 64)]:
        with np.errstate(all="ignore"):
            if np.isfinite(point).all() and log_prior(target.priors, point, theta) > -np.inf:
                reasons[_reason(design, target, point, theta)] += 1
    if not reasons:
        return InputError("the priors are so extreme that their density underflows. Rescale them.", ("prior",))
    (message, key), _ = reasons.most_common(1)[0]
    return InputError(message, key)


def _reason(design: Design, target: Target, point: Floats, theta: Floats) -> tuple[str, tuple[str, ...]]:
    design.fill(theta)
    seam, d = design.seam, design.model.nonstationary
    if broken := [name for name in MATRICES if not np.isfinite(getattr(seam, name)).all()]:
        return (
            f"design() returns NaN or infinity in {' and '.join(broken)} for every theta that was tried. "
            f"Look in {design.file} for the root or logarithm of a negative number, or a division by zero, "
            "and check the order and bounds of the priors.",
            ("design",),
        )
    if (fed := np.argwhere(seam.F[:, d:, :d])).size:
        return (
            f"state {d + fed[0, 1] + 1} is declared stationary, but F feeds it from the non-stationary state "
            f"{fed[0, 2] + 1}. List it among the first states, and count it in the second number of d.",
            ("ssm", "d"),
        )
    if d < design.model.nx and abs(np.linalg.eigvals(seam.F[:, d:, d:])).max() > 1 - 1e-7:
        return (
            f"d declares {counted(d, 'state')} non-stationary, but for every theta that was tried F has a root "
            "on or outside the unit circle among the others. List the non-stationary states first and count them "
            "in the second number of d (a random walk has `d: [1, 1]`), or bound the priors.",
            ("ssm", "d"),
        )
    _heights(target, point[None], np.zeros(design.model.periods, dtype=np.uint16))
    if left := int(target.belief.unpinned[0]):
        return (
            f"the data never pin down {left} of the {counted(d, 'non-stationary state')}. Each must reach some "
            "observed series through H and F, in a way that no other does. Check H, remove redundant states, "
            "lower the second number of d, or give more observations.",
            ("ssm", "d"),
        )
    return (
        "the data have zero density for every theta that was tried: the model predicts some observation "
        "exactly, and the data differ from it. Give that series some noise, in G or R.",
        ("design",),
    )
