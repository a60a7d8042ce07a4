"""Moving one break anywhere in the sample, where each state has parameters of its own.

A whole path is drawn given theta, so it cannot take a spare break past a real one: the states between would have to
trade their parameters at the same time. This Metropolis-Hastings step does that.

    1. take out a break at random. The joined stretch keeps the parameters of one side.
    2. put one in at a random date. One side keeps the stretch's parameters, and the other gets those plus noise.

The way back draws the parameters that were dropped in the same way. The noise has a random scale, from about the
prior's down, on the working scale.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log
from dmmpy.jit.vectors import local_vector, softmax
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.codes import state_of
from dmmpy.regimes.moves.break_dates import find_boundaries, put_break, without_break
from dmmpy.regimes.transitions import Regimes, known_factor
from dmmpy.statespace.filters.target import Target, log_posterior
from dmmpy.statespace.model import StateSpaceModel

SCALES, SHRINKING = 5, 0.4  # of the noise
PROPOSALS_A_BREAK, SHARE_NEAR_BOUNDARIES = 4, 0.3


class Relocations(Record):
    """Work space for moving breaks whose states have parameters. Arrays are padded with -1."""

    given: int  # the periods that hold no break
    process: Ints  # (some,)
    places: Ints  # (some, k, roles): of each state's parameters in the point
    spread: Floats  # (free,): of each parameter's prior
    boundaries: Ints  # (3, k + 1): as they are, without one break, and as proposed
    weights: Floats  # (T,): of the dates
    point: Floats  # as proposed
    path: Indices  # as proposed


def new_relocations(model: StateSpaceModel, roles: Mapping[int, Ints]) -> Relocations:
    """Return the work space. `roles` has, by process, the columns (k, roles) of theta."""
    in_point = np.cumsum(model.free) - 1
    moving = {p: columns[:, model.free[columns].all(axis=0)] for p, columns in roles.items()}
    moving = {p: in_point[columns] for p, columns in moving.items() if columns.size and len(columns) > 1}
    k, most = np.max([(0, 0), *(columns.shape for columns in moving.values())], axis=0)
    places = np.full((len(moving), k, most), -1)
    for padded, columns in zip(places, moving.values(), strict=True):
        padded[: len(columns), : columns.shape[1]] = columns
    priors = [prior for prior in model.priors if prior.is_free and moving]
    spread = np.array([np.ptp(prior.to_working(prior.quantile(np.array([0.25, 0.75])))) for prior in priors])
    periods = model.periods if moving else 0
    return Relocations(
        given=max((model.processes[p].held_periods for p in moving), default=0),
        process=np.array(list(moving), dtype=np.int64),
        places=places,
        spread=np.where(np.isfinite(spread) & (spread > 0), spread, 1.0),
        boundaries=np.zeros((3, k + 1), dtype=np.int64),
        weights=np.zeros(periods),
        point=np.zeros(len(spread)),
        path=np.zeros(periods, dtype=np.uint32),
    )


@kernel
def relocate_breaks(
    rng: Generator, target: Target, regimes: Regimes, moves: Relocations, point: Floats, path: Indices
) -> None:
    """Propose to move breaks together with their states' parameters. The system is left loaded for the point."""
    log_density = log_posterior(target, point, path)
    breaks = 0
    for p in moves.process:
        breaks += regimes.size[p] - 1
    for _ in range(PROPOSALS_A_BREAK * breaks):
        log_odds = _propose(rng, regimes, moves, int(moves.process.size * rng.random()), point, path)
        proposed = log_posterior(target, moves.point, moves.path) if log_odds > -math.inf else -math.inf
        if log(1 - rng.random()) < log_odds + proposed - log_density:
            log_density = proposed
            for i in range(point.size):
                point[i] = moves.point[i]
            for t in range(path.size):
                path[t] = moves.path[t]
    log_posterior(target, point, path[:0])


@kernel
def _propose(rng: Generator, regimes: Regimes, moves: Relocations, n: int, point: Floats, path: Indices) -> float:
    """Fill `moves.point` and `moves.path`. Return the log density of the way back, less that of the way taken."""
    p = moves.process[n]
    size, stride = regimes.size[p], regimes.groups.stride[p]
    old, rest, new = moves.boundaries[0, : size + 1], moves.boundaries[1, :size], moves.boundaries[2, : size + 1]
    if not find_boundaries(path, stride, moves.given, old):
        return -math.inf
    out = 1 + int((size - 1) * rng.random())
    without_break(old, out, rest)
    date = _draw_date(rng, rest, moves.weights)
    split = put_break(rest, date, new)
    log_odds = log(moves.weights[old[out]] / moves.weights[date])
    log_odds += _propose_point(rng, moves, moves.places[n, :size], point, out - 1, split)
    for k in range(size):
        for t in range(new[k] if k > 0 else 0, new[k + 1]):
            moves.path[t] = path[t] + stride * (k - state_of(path[t], stride, size))
            if known_factor(regimes, p, t, k) == 0:
                return -math.inf
    return log_odds


@kernel
def _propose_point(rng: Generator, moves: Relocations, places: Ints, point: Floats, joined: int, split: int) -> float:
    """The states `joined` and the next become one, and then the state `split` becomes itself and the next."""
    dropped, kept = (joined, joined + 1) if rng.random() < 0.5 else (joined + 1, joined)
    fresh, parent = (split, split + 1) if rng.random() < 0.5 else (split + 1, split)
    for i in range(point.size):
        moves.point[i] = point[i]
    for k in range(places.shape[0]):
        between = k - (k > split)  # its number while there is one state fewer
        source = between + (between >= dropped)
        for role in range(places.shape[1]):
            if places[k, role] >= 0:
                moves.point[places[k, role]] = point[places[source, role]]
    scale = SHRINKING ** int(SCALES * rng.random())
    for place in places[fresh]:
        if place >= 0:
            moves.point[place] += scale * moves.spread[place] * rng.standard_normal()
    way_back = _log_noise(moves.spread, point, places[dropped], places[kept])
    return way_back - _log_noise(moves.spread, moves.point, places[fresh], places[parent])


@kernel
def _draw_date(rng: Generator, boundaries: Ints, weights: Floats) -> int:
    """Anywhere, or else near an edge, where a spare state may hold a period or two."""
    near = rng.random() < SHARE_NEAR_BOUNDARIES
    for t in range(weights.size):
        weights[t] = 0.0
    for k in range(boundaries.size - 1):
        for t in range(boundaries[k] + 1, boundaries[k + 1]):
            weights[t] = 1 / min(t - boundaries[k], boundaries[k + 1] - t) ** 2 if near else 1.0
    return draw_index(rng, weights, weights.size)


@kernel
def _log_noise(spread: Floats, point: Floats, moved: Ints, kept: Ints) -> float:
    """The density of the parameters at the places `moved`, given those at `kept`, but for a constant."""
    squares, log_volume, roles = 0.0, 0.0, 0
    for role in range(moved.size):
        if moved[role] >= 0:
            squares += ((point[moved[role]] - point[kept[role]]) / spread[moved[role]]) ** 2
            log_volume, roles = log_volume + log(spread[moved[role]]), roles + 1
    terms = local_vector()[:SCALES]
    for step in range(SCALES):
        terms[step] = -squares / SHRINKING ** (2 * step) / 2 - roles * step * log(SHRINKING)
    return softmax(terms, terms) - log_volume
