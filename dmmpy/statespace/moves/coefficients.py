"""A joint draw of the regressors' coefficients and of their indicators, with the states integrated out.

The filter's errors are linear in the coefficients, and its gains do not depend on them (de Jong 1991). So filtering
the regressors gives the whole quadratic log likelihood. In units of the prior, where  coefficient = mean + sd u,

    log likelihood = score' v - v' gram v / 2,     v = u for a regressor that is present, else -mean / sd

Each indicator is drawn with all the u integrated out, and then the u given the indicators.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Flags, Floats, Indices, Ints
from dmmpy.jit.kernels import inlined, kernel, vectorised
from dmmpy.jit.matrices import cholesky, solve_lower, solve_transposed
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log, sqrt
from dmmpy.jit.vectors import dot
from dmmpy.priors.families import Normal
from dmmpy.statespace.filters.system import system_at
from dmmpy.statespace.filters.target import Target, load_point, log_likelihood
from dmmpy.statespace.moves.fitting import Coordinates

MOST_FLIPS = 12  # in a sweep: each factors the gram matrix anew


class Coefficients(Record):
    coordinate: Ints  # (k,): in the point
    indicator: Ints  # (k,): likewise, or -1
    mean: Floats  # (k,): of the prior
    sd: Floats  # (k,)
    log_odds: Floats  # (k,): of being present, beforehand
    optional: Ints  # those that have an indicator
    is_present: Flags  # (k,)
    regressor: Ints  # (k,): the column of z
    states: Floats  # (2, n, k): the filter's mean if a regressor were the data, now and a period before
    errors: Floats  # (k,): and its error
    standardised: Floats  # (k + 1, T): all those errors, and last those of y
    gram: Floats  # (k, k)
    score: Floats  # (k,)
    root: Floats  # (k, k): the Cholesky factor of the precision of u
    whitened: Floats  # (k,): the mean of u, times the transpose of that


def linear_coordinates(coordinates: Coordinates) -> list[int]:
    """Return the coefficients whose prior is normal, without bounds."""
    return [
        place
        for place, (prior, column) in enumerate(zip(coordinates.priors, coordinates.columns, strict=True))
        if column.role == "coefficient"
        and isinstance(prior, Normal)
        and (prior.low, prior.high) == (-math.inf, math.inf)
    ]


def new_coefficients(target: Target, coordinates: Coordinates, places: Sequence[int]) -> Coefficients:
    priors, indicators = coordinates.priors, [coordinates.columns[place].indicator for place in places]
    chances = np.array([0.5 if i is None else priors[i].parameters["probability"] for i in indicators])
    k = len(places)
    return Coefficients(
        coordinate=np.array(places),
        indicator=np.array([-1 if i is None else i for i in indicators]),
        mean=np.array([priors[place].parameters["mean"] for place in places]),
        sd=np.sqrt([priors[place].parameters["var"] for place in places]),
        log_odds=np.log(chances / (1 - chances)),
        optional=np.flatnonzero([i is not None for i in indicators]),
        is_present=np.ones(k, dtype=bool),
        regressor=np.array([coordinates.columns[place].regressor for place in places]),
        states=np.zeros((2, target.moments.mean.size, k)),
        errors=np.zeros(k),
        standardised=np.zeros((k + 1, len(target.data.y))),
        gram=np.zeros((k, k)),
        score=np.zeros(k),
        root=np.zeros((k, k)),
        whitened=np.zeros(k),
    )


@kernel
def draw_coefficients(rng: Generator, target: Target, coefficients: Coefficients, point: Floats, path: Indices) -> None:
    """The system is loaded for the point, before and after."""
    if log_likelihood(target, path) == -math.inf:
        return
    _find_quadratic(target, coefficients, point, path)
    log_mass, optional = _integrate(coefficients), coefficients.optional
    for _ in range(min(2 * optional.size, MOST_FLIPS)):
        k = optional[int(optional.size * rng.random())]  # at random, so that the move is reversible
        coefficients.is_present[k] = not coefficients.is_present[k]
        other = _integrate(coefficients)
        uniform = 1 - rng.random()
        if log(uniform / (1 - uniform)) < other - log_mass:  # with the chance of its share in the two masses
            log_mass = other
        else:
            coefficients.is_present[k] = not coefficients.is_present[k]
    _integrate(coefficients)
    u = coefficients.whitened
    for k in range(u.size):
        u[k] += rng.standard_normal()
    solve_transposed(coefficients.root, u.size, u)
    for k in range(u.size):
        point[coefficients.coordinate[k]] = coefficients.mean[k] + coefficients.sd[k] * u[k]
        if coefficients.indicator[k] >= 0:
            point[coefficients.indicator[k]] = abs(rng.standard_normal()) * (1 if coefficients.is_present[k] else -1)
    load_point(target, point)


@kernel
def _find_quadratic(target: Target, coefficients: Coefficients, point: Floats, path: Indices) -> None:
    """Fill `gram`, `score` and `is_present`, from the last filter. The score is taken back to v = 0."""
    _filter_regressors(target, coefficients, path)
    gram, sd, errors = coefficients.gram, coefficients.sd, coefficients.standardised
    for k in range(sd.size):
        coefficients.score[k] = dot(errors[k], errors[sd.size]) * sd[k]
        for j in range(k + 1):
            gram[k, j] = gram[j, k] = dot(errors[k], errors[j]) * sd[k] * sd[j]
    for k in range(sd.size):
        coefficients.is_present[k] = coefficients.indicator[k] < 0 or point[coefficients.indicator[k]] > 0
        v = (point[coefficients.coordinate[k]] * coefficients.is_present[k] - coefficients.mean[k]) / sd[k]
        for j in range(sd.size):
            coefficients.score[j] += gram[k, j] * v


@vectorised
def _filter_regressors(target: Target, coefficients: Coefficients, path: Indices) -> None:
    """Fill `standardised`, for one series. Periods that are missing or conditioned on stay zero."""
    system, updates, errors, out = target.system, target.updates, coefficients.errors, coefficients.standardised
    coefficients.states[:] = 0.0
    for t in range(path.size):
        system_at(system, target.data, t, path[t])
        states, before = coefficients.states[t % 2], coefficients.states[1 - t % 2]
        for k in range(errors.size):
            errors[k] = target.data.z[t, coefficients.regressor[k]]
        for i in range(states.shape[0]):
            states[i] = 0.0
            for entry in range(system.F.starts[i], system.F.starts[i + 1]):
                j = system.F.columns[entry]
                _add_multiple(states[i], system.F.values[i, j], before[j])
            _add_multiple(errors, -system.H[0, i], states[i])
        if math.isnan(system.value[0]):
            continue
        for i in range(states.shape[0]):
            _add_multiple(states[i], updates.gain[t, 0, i], errors)
        root = sqrt(updates.precision[t, 0]) if t >= target.data.given else 0.0
        for k in range(errors.size):
            out[k, t] = root * errors[k]
        out[errors.size, t] = root * updates.error[t, 0]


@inlined
def _add_multiple(total: Floats, factor: float, terms: Floats) -> None:
    for k in range(total.size):
        total[k] += factor * terms[k]


@kernel
def _integrate(coefficients: Coefficients) -> float:
    """Return the log posterior mass of the present indicators, less a constant. Fill `root` and `whitened`."""
    gram, root, whitened = coefficients.gram, coefficients.root, coefficients.whitened
    is_present, log_mass = coefficients.is_present, 0.0
    for k in range(whitened.size):
        pull = 0.0  # gram v, from the regressors that are absent
        for j in range(whitened.size):
            pull += 0.0 if is_present[j] else -gram[k, j] * coefficients.mean[j] / coefficients.sd[j]
            root[k, j] = (j == k) + (gram[k, j] if is_present[j] and is_present[k] else 0.0)
        if is_present[k]:
            whitened[k], log_mass = coefficients.score[k] - pull, log_mass + coefficients.log_odds[k]
        else:
            whitened[k] = 0.0
            log_mass -= coefficients.mean[k] / coefficients.sd[k] * (coefficients.score[k] - pull / 2)
    cholesky(root)
    solve_lower(root, whitened.size, whitened)
    for k in range(whitened.size):
        log_mass += 0.5 * whitened[k] * whitened[k] - log(root[k, k])
    return log_mass
