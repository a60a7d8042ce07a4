"""The likelihoods of several thetas along one path, without loading the system for each.

A small filter spends its time waiting for one division a period, so eight in SIMD lanes take little longer than one.
"""

import math
from dataclasses import replace

import numpy as np

from dmmpy.arrays import Flags, Floats, Indices, Ints
from dmmpy.jit.generating import call, generate
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.statespace.filters.generated.lanes import SideBySide, write_likelihoods
from dmmpy.statespace.filters.structure import MATRICES
from dmmpy.statespace.filters.system import EXISTS, load, take_values
from dmmpy.statespace.filters.target import Target, log_likelihood
from dmmpy.statespace.filters.updates import Updates, standardised_squares

MOST_STATES_SIDE_BY_SIDE = 5
MOST_SQUARES = 1e12  # past it, the log volume is lost in the rounding of a log likelihood


class Lanes(Record):
    """The last axis is the lanes'. A log likelihood is -(squares + log_volume) / 2.

    If the target keeps its updates, `squares` is the sum of the squared, standardised errors and nothing else.
    """

    squares: Floats
    log_volume: Floats
    values: Floats  # (slots, lanes): the design's
    start_variance: Floats  # (nonstationary, lanes); 0 for a flat start
    slots: Ints  # those that vary, and that the target uses
    is_diffuse: Flags  # (T, ny)
    diffuse_gain: Floats  # (the periods up to the last diffuse update, ny, n)
    is_side_by_side: int = 0  # or else generated code takes one lane at a time
    generated: int = 0


def has_quick_likelihood(target: Target) -> bool:
    """Whether `write_likelihoods` suits the model. Its diffuse updates must have the same gains at every theta."""
    system, pattern, structure = target.system, target.pattern, target.system.structure
    d, (states, _, indicators) = system.nonstationary, system.start_columns.T
    flat = np.setdiff1d(np.arange(d), states[np.isfinite(system.start_factor)])
    is_fed = np.isin(np.arange(pattern.size), flat)
    for _ in range(d):
        is_fed |= structure.nonzero("F")[:, is_fed].any(axis=1)
    varies = any(
        (np.isnan(structure.constant[structure.matrices[name].slot]) | structure.switches(name))[:, is_fed].any()
        for name in "HF"
    )
    is_optional = np.isin(states[indicators >= 0], flat).any()
    is_plain = not (varies or is_optional or target.data.given or any(pattern.noiseless))
    is_quick = pattern.size <= MOST_STATES_SIDE_BY_SIDE or bool(pattern.still_states)
    return bool(target.generated and is_plain and is_quick and not structure.nonzero("F")[d:, :d].any())


def new_lanes(target: Target, width: int, updates: Updates) -> Lanes:
    """`updates` are of any filter of this target's data."""
    system, structure, stop = target.system, target.system.structure, updates.last_diffuse[0] + 1
    used = np.concatenate([structure.slots(name, structure.covering_regimes).ravel() for name in MATRICES])
    used = np.r_[used, *((decay.rate, decay.angle) for decay in structure.decays)]
    lanes = Lanes(
        squares=np.zeros(width),
        log_volume=np.zeros(width),
        values=np.nan_to_num(structure.constant).repeat(width).reshape(-1, width),
        start_variance=np.zeros((system.nonstationary, width)),
        slots=np.unique(used[np.isnan(structure.constant[used])]),
        is_diffuse=(updates.pivot >= 0) & (np.arange(len(updates.pivot)) < stop)[:, None],
        diffuse_gain=updates.gain[: max(1, stop)].copy(),
    )
    if not has_quick_likelihood(target):
        return lanes
    is_side_by_side = not target.pattern.still_states
    model = SideBySide(target.pattern, range(system.nonstationary, system.stationary_stop), width * is_side_by_side)
    generated = generate(write_likelihoods, model, target.data, lanes, target.scratch.regime, 0, 0)
    return replace(lanes, is_side_by_side=int(is_side_by_side), generated=generated)


@kernel
def weigh_thetas(target: Target, lanes: Lanes, thetas: Floats, wanted: Flags, path: Indices) -> None:
    """Find the likelihood of each wanted row of `thetas`. Those at which the model has no values are no longer wanted.

    The first row must be one at which it exists.
    """
    for lane in range(wanted.size if lanes.generated != 0 else 0):
        wanted[lane] = wanted[lane] and _fill(target, lanes, lane, thetas[lane])
        if lanes.is_side_by_side and not wanted[lane]:
            _fill(target, lanes, lane, thetas[0])
    if lanes.is_side_by_side and call(lanes.generated, target.data, lanes, path, path.size, 0):
        return
    in_turn = lanes.generated != 0 and not lanes.is_side_by_side
    for lane in range(wanted.size):
        if wanted[lane] and not (in_turn and call(lanes.generated, target.data, lanes, path, path.size, lane)):
            _weigh_plainly(target, lanes, lane, thetas[lane], path)


@kernel
def _fill(target: Target, lanes: Lanes, lane: int, theta: Floats) -> bool:
    system = target.system
    for i in range(theta.size):
        target.design.theta[i] = theta[i]
    if not take_values(target.design, system):
        return False
    for slot in lanes.slots:
        lanes.values[slot, lane] = system.sources.values[slot]
    for k in range(system.nonstationary):
        lanes.start_variance[k, lane] = system.start_variance[k] if system.start_variance[k] < math.inf else 0.0
    return True


@kernel
def _weigh_plainly(target: Target, lanes: Lanes, lane: int, theta: Floats, path: Indices) -> None:
    for i in range(theta.size):
        target.design.theta[i] = theta[i]
    total = log_likelihood(target, path) if load(target.design, target.system) == EXISTS else -math.inf
    lanes.squares[lane], lanes.log_volume[lane] = -2 * total, 0.0
    if target.updates.error.shape[0] > 0 and total > -math.inf:
        squares = standardised_squares(target.updates, target.data.given)
        lanes.squares[lane] = squares if squares < MOST_SQUARES else math.inf
        lanes.log_volume[lane] = -2 * total - squares
