"""A stochastic volatility's path h and its parameters, given its shocks e (Kim, Shephard and Chib 1998).

    log e[t]^2 = 2 log sd + h[t] + log chi-squared(1)

The last term is nearly a mixture of ten normals (Omori, Chib, Shephard and Nakajima 2007). Given each shock's
component, this is a Gaussian model of one state, whose parameters and path the engine's own moves propose.
Metropolis-Hastings accepts them by the true density of the shocks over the mixture's, so the posterior is exact, also
with shocks of zero.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.generating import generate
from dmmpy.jit.kernels import kernel, vectorised
from dmmpy.jit.program import Memory, Program
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, log
from dmmpy.jit.symbols import Term
from dmmpy.jit.vectors import exp_in_lanes
from dmmpy.priors.families import Normal
from dmmpy.priors.prior import Prior, to_working
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.kalman import log_density, times
from dmmpy.statespace.filters.lanes import new_lanes
from dmmpy.statespace.filters.smoother import Smoother, draw_states, new_smoother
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
COMPONENTS, LANES, PASSES, WIDTH = 10, 8, 2, 2.0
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
    old_point: Floats
    spare: Floats  # (2, T)
    design: Design  # whose code must live as long
    target: Target  # the Gaussian model
    path: Indices
    proposals: Proposals
    smoother: Smoother


class _Machine(NamedTuple):
    address: int


class _AutoregressionDesign:
    """The values are c, H, G, a, F and R."""

    file, is_dense = "a stochastic volatility", False

    def __init__(self) -> None:
        shapes = {"c": (1, 1), "H": (1, 1), "G": (1, 1), "a": (1,), "F": (1, 1), "R": (1, 1)}
        self.structure = dense_structure((), shapes, {name: [] for name in shapes})

    def write(self, theta: Floats, flat: Floats) -> None:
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
        old_point=np.zeros(3),
        spare=np.zeros((2, len(h))),
        design=design,
        target=target,
        path=path,
        proposals=fit.proposals(Choice([movable], []), new_lanes(target, LANES, target.updates), 0),
        smoother=new_smoother(target),
    )
    return record, fit


@kernel
def draw_log_variances(rng: Generator, own: LogVariances, point: Floats, whole: Smoother, is_exact: bool) -> None:
    """The whole model's smoother has the standard normal shocks, which are rescaled so that e stays as it is.

    Unless it `is_exact`, the proposal is always accepted.
    """
    target, theta, drawn = own.target, own.target.design.theta, own.smoother.states.reshape(-1)
    load_volatility(own, point)
    old_level = 2 * log(theta[SD])
    _find_squares(own, whole, old_level)
    log_odds = -_log_weight(own, old_level, own.h)
    _draw_components(rng, own)
    for i in range(3):
        own.old_point[i] = own.point[i]
    for _ in range(PASSES):
        propose_theta(rng, target, own.proposals, own.point, own.path, False)
    draw_states(rng, target, own.smoother, own.path)
    level = 2 * log(theta[SD])
    log_odds += _log_weight(own, level, drawn)
    if is_exact and not log(1 - rng.random()) < log_odds:
        for i in range(3):
            own.point[i] = own.old_point[i]
        return
    for row in range(own.shocks.shape[0]):
        t, shock = own.shocks[row, 0], own.shocks[row, 1]
        normals = whole.normals[t] if t >= 0 else whole.start_normals
        normals[shock] *= exp((old_level + own.h[max(t, 0)] - level - drawn[max(t, 0)]) / 2)
    for t in range(drawn.size):
        own.h[t] = drawn[t]
    if own.coordinate >= 0:
        point[own.coordinate] = own.point[SD]
    keep_values(own)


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
def _draw_components(rng: Generator, own: LogVariances) -> None:
    """Write the Gaussian model's data. Several shocks of one period count as their weighted mean."""
    y, variance, densities = own.target.data.y, own.target.data.variance, own.densities
    last, total, precision = -1, 0.0, 0.0
    for row in range(own.errors.size):
        t, cut, k = max(own.shocks[row, 0], 0), rng.random() * densities[COMPONENTS - 1, row], 0
        for earlier in range(COMPONENTS - 1):
            k += densities[earlier, row] <= cut
        if t != last:
            last, total, precision = t, 0.0, 0.0
        total += own.mixture[2, k] * (own.floored[row] - own.mixture[1, k])
        precision += own.mixture[2, k]
        y[t, 0], variance[t, 0] = total / precision, 1 / precision
