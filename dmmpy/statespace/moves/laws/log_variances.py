"""A stochastic volatility's path h and its parameters, given its shocks e (Kim, Shephard and Chib 1998).

    log e[t]^2 = 2 log sd + h[t] + log chi-squared(1)

The last term is nearly a mixture of ten normals (Omori, Chib, Shephard and Nakajima 2007). Given each shock's
component, this is a Gaussian model of one state, whose parameters and path the engine's own moves propose.
Metropolis-Hastings accepts them by the true density of the shocks over the mixture's, so the posterior is exact, also
with shocks of zero.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.generating import generate
from dmmpy.jit.kernels import kernel, vectorised
from dmmpy.jit.program import Memory, Program
from dmmpy.jit.records import Record
from dmmpy.jit.rows import copy_matrix
from dmmpy.jit.scalars import log, sqrt
from dmmpy.jit.symbols import Term
from dmmpy.jit.vectors import exp_in_lanes
from dmmpy.priors.families import Normal
from dmmpy.priors.prior import Prior, to_working
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.kalman import log_density, times
from dmmpy.statespace.filters.lanes import new_lanes
from dmmpy.statespace.filters.smoother import Smoother
from dmmpy.statespace.filters.structure import dense_structure
from dmmpy.statespace.filters.target import Target, load_point, log_posteriors, new_target
from dmmpy.statespace.laws import StochasticVolatility
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.moves.fitting import Choice, Coordinates, Fit
from dmmpy.statespace.moves.proposals import Proposals, propose_theta

# The mixture's weights, means and variances.
MIXTURE = np.array(
    [
        [0.00609, 0.04775, 0.13057, 0.20674, 0.22715, 0.18842, 0.12047, 0.05591, 0.01575, 0.00115],
        [1.92677, 1.34744, 0.73504, 0.02266, -0.85173, -1.97278, -3.46788, -5.55246, -8.68384, -14.65],
        [0.11265, 0.17788, 0.26768, 0.40611, 0.62699, 0.98583, 1.57469, 2.54498, 4.16591, 7.33342],
    ]
)
COMPONENTS, LANES, WIDTH = 10, 8, 2.0
LEAST_SHARE = 1e-5  # of the squares' geometric mean, which is as far down as the mixture is followed
SD, PERSISTENCE, STEP_SD = range(3)


class LogVariances(Record):
    """There is a row for each shock that shares h: those of every period, and those of a stationary start."""

    h: Floats  # (T,)
    point: Floats  # (3,): on the working scales, or as they are if they are fixed
    is_free: Ints  # (3,)
    coordinate: int  # of the sd in the whole model's point, or -1
    values: Floats  # (nt,): the columns of theta that laws have
    columns: Ints  # (3,): of theta
    shocks: Ints  # (rows, 2): the period, and the column of the normals. Those of the start have the period -1.
    log_squares: Floats  # (rows,): log e^2
    floored: Floats  # (rows,): the same, kept above a least value
    errors: Floats  # (rows,): what they leave for the mixture
    mixture: Floats  # (3, components): weight over sd, mean and precision
    densities: Floats  # (components, rows): summed over the components so far
    components: Ints  # (rows,)
    old_point: Floats
    spare: Floats  # (2, T)
    design: Design  # whose code must live as long
    target: Target  # the Gaussian model
    path: Indices
    proposals: Proposals
    drawn: Floats  # (2, T): a proposal for h, and work space


class _Machine(NamedTuple):
    address: int


class _AutoregressionDesign:
    """The values are c, H, G, a, F and R."""

    file, is_dense = "a stochastic volatility", False

    def __init__(self) -> None:
        shapes = {"c": (1, 1), "H": (1, 1), "G": (1, 1), "a": (1,), "F": (1, 1), "R": (1, 1)}
        self.structure = dense_structure((), shapes, {name: [] for name in shapes})

    def write(self, theta: Floats, flat: Floats) -> None:
        with np.errstate(divide="ignore"):
            flat[:] = 2 * np.log(theta[SD]), 1.0, 0.0, 0.0, theta[PERSISTENCE], theta[STEP_SD]

    def compiled(self) -> _Machine:
        return _Machine(generate(_write_design, None, np.zeros(1), np.zeros(1)))


def _write_design(program: Program, _: None, theta: Memory, flat: Memory) -> Term:
    for slot, value in enumerate((2.0 * theta[SD].intrinsic("log"), 1.0, 0.0, 0.0, theta[PERSISTENCE], theta[STEP_SD])):
        flat[slot] = value
    return 0


def new_log_variances(
    law: StochasticVolatility, priors: Sequence[Prior], acts: Ints, coordinate: int, arrays: Sequence[Floats]
) -> tuple[LogVariances, Fit]:
    """The shocks count in the periods `acts`.

    `arrays` are to be `h`, `point` and `values`, and have the sd in the last.
    """
    (h, point, values), columns = arrays, [law.sd, law.persistence, law.step_sd]
    given = [priors[column] for column in columns]
    values[columns[1:]] = [prior.quantile(np.array(0.5)) for prior in given[1:]]
    # A fixed parameter keeps a coordinate that never moves, so that all volatilities have records of one shape.
    own = tuple(
        prior if prior.is_free else Normal(prior.name, prior.low, (1e-3 * prior.low) ** 2 or 1.0) for prior in given
    )
    point[:] = to_working(own, values[None, columns])[0]

    y, path = np.where(np.isin(np.arange(len(h)), acts), 0.0, np.nan)[:, None], np.zeros(len(h), dtype=np.uint32)
    model = StateSpaceModel(1, 1, 0, own, (), y, np.ones((len(h), 1)), variance=np.ones((len(h), 1)))
    design = Design(_AutoregressionDesign(), model)
    design.compile()
    target = new_target(model, design.call, design.structure, keeps_updates=True)
    log_posteriors(target, point[None], path, np.empty(1))
    movable = [place for place, prior in enumerate(given) if prior.is_free]
    fit = Fit(Coordinates.of(own, ()), movable, point, np.full(3, WIDTH))

    rows = [(-1, state) for state in law.start_states] + [(t, shock) for t in acts.tolist() for shock in law.shocks]
    record = LogVariances(
        h=h,
        point=point,
        is_free=np.array([prior.is_free for prior in given], dtype=np.int64),
        coordinate=coordinate,
        values=values,
        columns=np.array(columns),
        shocks=np.array(rows, dtype=np.int64).reshape(-1, 2),
        log_squares=np.zeros(len(rows)),
        floored=np.zeros(len(rows)),
        errors=np.zeros(len(rows)),
        mixture=np.array([MIXTURE[0] / np.sqrt(MIXTURE[2]), MIXTURE[1], 1 / MIXTURE[2]]),
        densities=np.zeros((COMPONENTS, len(rows))),
        components=np.zeros(len(rows), dtype=np.int64),
        old_point=np.zeros(3),
        spare=np.zeros((2, len(h))),
        design=design,
        target=target,
        path=path,
        proposals=fit.proposals(Choice([movable], []), new_lanes(target, LANES, target.updates), 0),
        drawn=np.zeros((2, len(h))),
    )
    return record, fit


@kernel
def draw_log_variances(
    rng: Generator, own: LogVariances, point: Floats, whole: Smoother, rounds: int, is_exact: bool
) -> None:
    """The whole model's smoother has the standard normal shocks, which are rescaled so that e stays as it is.

    Unless it `is_exact`, every proposal is accepted.
    """
    theta, drawn, before = own.target.design.theta, own.drawn[0], own.spare[0]
    load_volatility(own, point)
    level = 2 * log(theta[SD])
    for t in range(drawn.size):
        before[t] = level + own.h[t]
    _find_squares(own, whole, level)
    present, is_accepted = 0.0, False
    for turn in range(rounds):
        if not is_accepted:
            load_point(own.target, own.point)
            present = _log_weight(own, level, own.h)
        proposed = _propose(rng, own, turn > 0)
        is_accepted = not is_exact or log(1 - rng.random()) < proposed - present
        if is_accepted:
            present, level = proposed, 2 * log(theta[SD])
            copy_matrix(drawn, own.h)
            keep_values(own)
        else:
            copy_matrix(own.old_point, own.point)
    if own.coordinate >= 0:
        point[own.coordinate] = own.point[SD]
    _rescale(own, whole, level, before)


@kernel
def _propose(rng: Generator, own: LogVariances, reflects: bool) -> float:
    """Draw the components, the parameters and a path. Return its log weight."""
    _draw_components(rng, own, reflects)
    copy_matrix(own.point, own.old_point)
    propose_theta(rng, own.target, own.proposals, own.point, own.path, False)
    _draw_path(rng, own)
    return _log_weight(own, 2 * log(own.target.design.theta[SD]), own.drawn[0])


@kernel
def _draw_path(rng: Generator, own: LogVariances) -> None:
    """Filter forwards and sample backwards. For one state this takes a third of the general smoother's time."""
    theta, data, h, variances = own.target.design.theta, own.target.data, own.drawn[0], own.drawn[1]
    level, phi, q = 2 * log(theta[SD]), theta[PERSISTENCE], theta[STEP_SD] ** 2
    mean, variance = 0.0, q / (1 - phi * phi)
    for t in range(h.size):
        if not math.isnan(data.y[t, 0]):
            gain = variance / (variance + data.variance[t, 0])
            mean, variance = mean + gain * (data.y[t, 0] - level - mean), gain * data.variance[t, 0]
        h[t], variances[t] = mean, variance
        mean, variance = phi * mean, phi * phi * variance + q
    h[-1] += sqrt(variances[-1]) * rng.standard_normal()
    for t in range(h.size - 2, -1, -1):
        share = variances[t] / (phi * phi * variances[t] + q) if q > 0 else 0.0
        h[t] += share * phi * (h[t + 1] - phi * h[t]) + sqrt(share * q) * rng.standard_normal()


@vectorised
def _rescale(own: LogVariances, whole: Smoother, level: float, before: Floats) -> None:
    for t in range(before.size):
        before[t] = exp_in_lanes((before[t] - level - own.h[t]) / 2)
    for row in range(own.shocks.shape[0]):
        t, shock = own.shocks[row, 0], own.shocks[row, 1]
        normals = whole.normals[t] if t >= 0 else whole.start_normals
        normals[shock] *= before[max(t, 0)]


@kernel
def load_volatility(own: LogVariances, point: Floats) -> float:
    """Load the Gaussian model, with the sd of the whole model's point. Return the log prior."""
    if own.coordinate >= 0:
        own.point[SD] = point[own.coordinate]
    return load_point(own.target, own.point)


@kernel
def keep_values(own: LogVariances) -> None:
    for i in (PERSISTENCE, STEP_SD):
        own.values[own.columns[i]] = own.target.design.theta[i]


@kernel
def _find_squares(own: LogVariances, whole: Smoother, level: float) -> None:
    total, count = 0.0, 0
    for row in range(own.log_squares.size):
        t, shock = own.shocks[row, 0], own.shocks[row, 1]
        u, log_variance = whole.normals[t, shock] if t >= 0 else whole.start_normals[shock], level + own.h[max(t, 0)]
        own.log_squares[row] = own.floored[row] = log(u * u) + log_variance
        if u * u > 1e-24:  # a shock of exactly zero comes as rounding error
            total, count = total + own.log_squares[row], count + 1
    least = total / max(count, 1) + log(LEAST_SHARE)
    for row in range(own.log_squares.size):
        own.floored[row] = max(own.log_squares[row], least)


@vectorised
def _log_weight(own: LogVariances, level: float, h: Floats) -> float:
    """Fill `densities`, and return the log of the shocks' true density over the mixture's, less a constant."""
    errors, densities, total = own.errors, own.densities, 0.0
    for row in range(errors.size):
        errors[row] = own.floored[row] - level - h[max(own.shocks[row, 0], 0)]
    for row in range(errors.size):
        true_error = min(errors[row] + own.log_squares[row] - own.floored[row], 600.0)
        densities[0, row] = 0.5 * (errors[row] - exp_in_lanes(true_error))
    for row in range(errors.size):
        total += densities[0, row]
    for k in range(COMPONENTS):
        height, mean, precision = own.mixture[0, k], own.mixture[1, k], own.mixture[2, k]
        before, summed, share = densities[max(k - 1, 0)], densities[k], 1.0 if k > 0 else 0.0
        for row in range(errors.size):
            summed[row] = share * before[row] + height * exp_in_lanes(-0.5 * precision * (errors[row] - mean) ** 2)
    product = 0.0, 1.0
    for row in range(errors.size):
        product = times(product, (0.0, densities[COMPONENTS - 1, row]))
    return total + 2 * log_density(product)


@kernel
def _draw_components(rng: Generator, own: LogVariances, reflects: bool) -> None:
    """Write the Gaussian model's data. Several shocks of one period count as their weighted mean.

    If it `reflects`, each component goes to the opposite quantile of its distribution, and the chain forgets sooner.
    """
    y, variance, densities = own.target.data.y, own.target.data.variance, own.densities
    last, total, precision = -1, 0.0, 0.0
    for row in range(own.errors.size):
        t, k, mass = max(own.shocks[row, 0], 0), own.components[row], densities[COMPONENTS - 1, row]
        low, high = (densities[k - 1, row] if k > 0 else 0.0, densities[k, row]) if reflects else (0.0, mass)
        cut, k = mass - low - rng.random() * (high - low), 0
        for earlier in range(COMPONENTS - 1):
            k += densities[earlier, row] <= cut
        own.components[row] = k
        if t != last:
            last, total, precision = t, 0.0, 0.0
        total += own.mixture[2, k] * (own.floored[row] - own.mixture[1, k])
        precision += own.mixture[2, k]
        y[t, 0], variance[t, 0] = total / precision, 1 / precision
