"""Moving a break or two anywhere in the sample, together with the regimes that this changes.

A path that is drawn given the regimes' parameters moves a break only among dates that those suit. So it seldom takes a
spare break past a real one, or gives up one break for another. This move does both:

    1. take out a break at random; now and then two, since a passing spell takes two
    2. put each in again at a date that is drawn by its gain in the evidence of `segments.py`
    3. draw each regime whose stretch is new from that stand-in's posterior
    4. accept by Metropolis-Hastings. The way back undoes the same steps in the opposite order.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, log
from dmmpy.jit.vectors import total_of
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.moves.break_dates import find_boundaries, put_break, without_break
from dmmpy.regression.likelihood import weigh_regimes
from dmmpy.regression.model import RegressionModel
from dmmpy.regression.moves.segments import (
    Segments,
    add_period,
    begin_stretch,
    gather_rows,
    log_evidence,
    log_proposal,
    new_segments,
    propose_regime,
)
from dmmpy.regression.priors.density import log_regime_prior
from dmmpy.regression.state import Model, Parameters, Work, copy_regime, new_parameters

GENTLE = 0.3  # half of the proposals take the gains to this power, in case the stand-in is too sure
SHARE_OF_PAIRS = 0.25
SWEEPS_IF_ALONE = 8  # from one move to the next, for a break that has no other to pass


class SegmentRelocations(Record):
    interval: int  # in sweeps; 0 if the model has no breaks
    segments: Segments
    before: Parameters
    boundaries: Ints  # (4, k + 1): as they are, as proposed, and without one or two breaks
    gain: Floats  # (T,): of a break into each period
    weights: Floats  # (T,)


def new_relocations(model: RegressionModel, parameters: Parameters) -> SegmentRelocations:
    if not (model.process.has_breaks and model.size > 1) or model.form.structural:  # whose regimes are tied
        return SegmentRelocations(
            0, new_segments(model, 0), parameters, np.zeros((4, 0), dtype=np.int64), *np.zeros((2, 0))
        )
    periods, boundaries = len(model.y), np.zeros((4, model.size + 1), dtype=np.int64)
    interval = 1 if model.size > 2 else SWEEPS_IF_ALONE
    return SegmentRelocations(
        interval, new_segments(model, periods), new_parameters(model), boundaries, *np.zeros((2, periods))
    )


@kernel
def relocate_break(rng: Generator, model: Model, now: Parameters, work: Work, moves: SegmentRelocations) -> bool:
    """Say whether it moved. It leaves `work` out of date, but for the path."""
    old, new, size = moves.boundaries[0], moves.boundaries[1], now.regimes.size[0]
    if not find_boundaries(work.path, 1, model.sample.given, old):
        return False
    gather_rows(model, now, moves.segments)
    log_odds = _propose_boundaries(rng, model, now, moves)
    changed = False
    for k in range(size):
        changed |= new[k] != old[k]
    if not (changed and log_odds > -math.inf):
        return False
    log_odds -= _log_joint(model, now, work, old)
    log_odds += _redraw_regimes(rng, model, now, work, moves, old, new)
    accepted = log(1 - rng.random()) < log_odds + _log_joint(model, now, work, new)
    for k in range(size):
        if accepted:
            for t in range(new[k], new[k + 1]):
                work.path[t] = k
        else:
            copy_regime(moves.before, k, now, k)
    return accepted


@kernel
def _propose_boundaries(rng: Generator, model: Model, now: Parameters, moves: SegmentRelocations) -> float:
    """Fill `boundaries[1]`. Return the log probability of the way back, less that of the way taken."""
    old, new, rest, fewest = (
        moves.boundaries[0],
        moves.boundaries[1],
        moves.boundaries[2, :-1],
        moves.boundaries[3, :-2],
    )
    power, out = GENTLE if rng.random() < 0.5 else 1.0, 1 + int((old.size - 2) * rng.random())
    without_break(old, out, rest)
    _weigh_dates(model, now, moves, rest, power)
    log_ratio = moves.gain[old[out]]
    if rest.size > 2 and rng.random() < SHARE_OF_PAIRS:
        second = 1 + int((rest.size - 2) * rng.random())
        without_break(rest, second, fewest)
        _weigh_dates(model, now, moves, fewest, power)
        date = draw_index(rng, moves.weights, moves.gain.size)
        log_ratio += moves.gain[rest[second]] - moves.gain[date]
        if not abs(log_ratio) < math.inf:
            return -math.inf
        put_break(fewest, date, rest)
        _weigh_dates(model, now, moves, rest, power)
    date = draw_index(rng, moves.weights, moves.gain.size)
    if not moves.gain[date] > -math.inf:
        return -math.inf
    put_break(rest, date, new)
    return log_ratio - moves.gain[date]


@kernel
def _weigh_dates(model: Model, now: Parameters, moves: SegmentRelocations, boundaries: Ints, power: float) -> None:
    """Leave the log probability of a further break into each period in `gain`, and `weights` in proportion to it.

    But for a constant, that is `power` times
    log evidence(first..t-1) + log evidence(t..stop-1) - log evidence(first..stop-1),   in t's stretch
    """
    segments, gain, top = moves.segments, moves.gain, -math.inf
    for t in range(gain.size):
        gain[t] = -math.inf
    for k in range(boundaries.size - 1):
        first, stop = boundaries[k], boundaries[k + 1]
        begin_stretch(segments)
        for t in range(first, stop - 1):
            add_period(segments, t)
            gain[t + 1] = log_evidence(model, now, segments, t + 1 - first)
        add_period(segments, stop - 1)
        whole = log_evidence(model, now, segments, stop - first)
        begin_stretch(segments)
        for t in range(stop - 1, first, -1):
            add_period(segments, t)
            gain[t] += log_evidence(model, now, segments, stop - t) - whole
            top = max(top, gain[t])
    for t in range(gain.size):
        moves.weights[t] = exp(power * (gain[t] - top))
    log_total = log(total_of(moves.weights))
    for t in range(gain.size):
        gain[t] = power * (gain[t] - top) - log_total


@kernel
def _redraw_regimes(
    rng: Generator, model: Model, now: Parameters, work: Work, moves: SegmentRelocations, old: Ints, new: Ints
) -> float:
    """Keep the present ones in `before`. Return the log density of the way back, less that of the way taken."""
    segments, log_ratio = moves.segments, 0.0
    for k in range(old.size - 1):
        copy_regime(now, k, moves.before, k)
        if _same_stretch(old, k, new) < 0:
            log_ratio += log_proposal(model, now, work, segments, k, _sum_stretch(segments, old, k))
    for k in range(new.size - 1):
        same = _same_stretch(new, k, old)
        if same >= 0:
            copy_regime(moves.before, same, now, k)
        else:
            length = _sum_stretch(segments, new, k)
            propose_regime(rng, model, now, work, segments, k, length)
            log_ratio -= log_proposal(model, now, work, segments, k, length)
    return log_ratio


@kernel
def _same_stretch(boundaries: Ints, k: int, others: Ints) -> int:
    """The regime that has regime k's periods under the other boundaries, or -1."""
    for other in range(others.size - 1):
        if others[other] == boundaries[k] and others[other + 1] == boundaries[k + 1]:
            return other
    return -1


@kernel
def _sum_stretch(segments: Segments, boundaries: Ints, k: int) -> int:
    """Add up the periods of regime k, and return their number."""
    begin_stretch(segments)
    for t in range(boundaries[k], boundaries[k + 1]):
        add_period(segments, t)
    return boundaries[k + 1] - boundaries[k]


@kernel
def _log_joint(model: Model, now: Parameters, work: Work, boundaries: Ints) -> float:
    """Return the log density of the parameters, the data and any known states, with the breaks at these boundaries."""
    weigh_regimes(model, now, work)
    total = 0.0
    for k in range(now.regimes.size[0]):
        total += log_regime_prior(model, now, work, k)
        for t in range(boundaries[k], boundaries[k + 1]):
            total += work.hidden.log_density[k, t]
    return total
