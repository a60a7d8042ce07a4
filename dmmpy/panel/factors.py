"""A joint draw of all factors in all periods, with every member's own states integrated out.

Given its parameters and regimes, a member's own parts are Gaussian with some precision K. So the factors are too:

    precision A = sum over members of L' K L,     A (mean - f) = sum over members of L' K (data - L f - own mean)

With a simulation of each member's own parts in place of their mean, the solution is a draw (Papandreou and Yuille
2010). A member's smoother multiplies by its K in a time that is linear in T, so conjugate gradients solve the system
in a time that is linear in the number of series too. Conditioning on the own states instead would pin the factors
down wherever a series has little noise.
"""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.records import Bank, Record, Shelf
from dmmpy.jit.vectors import accumulate, dot
from dmmpy.panel.links import Link, add_transposed, subtract_signal, write_factors
from dmmpy.panel.preconditioner import Preconditioner, add_member, factorise, new_preconditioner, solve
from dmmpy.statespace.filters.smoother import draw_normals, filter_means, perturb_start, sum_scores
from dmmpy.statespace.filters.target import load_point, log_likelihood

# The squared distance that may be left to the exact solution, in posterior sds and over all values together.
TOLERANCE = 1e-6
MOST_STEPS = 2000
RESIDUAL, PRECONDITIONED, DIRECTION, PRODUCT = range(4)


class Factors(Record):
    values: Floats  # (T, factors)
    links: Bank[Link]
    members: int
    preconditioner: Preconditioner
    work: Floats  # (4, T, factors)
    flat_work: Floats  # (4, T factors): the same numbers


def new_factors(links: list[Link], periods: int, count: int) -> Factors:
    work, preconditioner = np.zeros((4, periods, count)), new_preconditioner(links, periods, count)
    return Factors(np.zeros((periods, count)), Shelf(links), len(links), preconditioner, work, work.reshape(4, -1))


@entry
def hand_out(factors: Factors) -> None:
    """Write the factors' values into every member's data."""
    for m in range(factors.members):
        link = factors.links[m]
        write_factors(link.windows, link.terms, factors.values, link.target.data)


@entry
def draw_factors(rng: Generator, factors: Factors, is_random: bool) -> bool:
    """Replace the factors by a draw, or else by their mean, and hand them out. Return whether it was found.

    Every member is left loaded for its point.
    """
    band, work, flat = factors.preconditioner.band, factors.work, factors.flat_work
    band[:] = 0.0
    work[RESIDUAL] = 0.0
    for m in range(factors.members):
        link = factors.links[m]
        load_point(link.target, link.point)
        if link.terms.factor.size > 0:
            weigh_data(rng, link, is_random)
            add_transposed(link, link.weight, work[RESIDUAL])
            add_member(factors.preconditioner, link)
    factorise(band)

    steps, distance = 0, 0.0
    flat[DIRECTION] = 0.0
    while steps <= MOST_STEPS:
        for i in range(flat.shape[1]):
            flat[PRECONDITIONED, i] = flat[RESIDUAL, i]
        solve(band, flat[PRECONDITIONED])
        earlier, distance = distance, dot(flat[RESIDUAL], flat[PRECONDITIONED])
        if not distance > TOLERANCE:
            break
        kept = distance / earlier if steps > 0 else 0.0
        for i in range(flat.shape[1]):
            flat[DIRECTION, i] = flat[PRECONDITIONED, i] + kept * flat[DIRECTION, i]
        _multiply(factors, work[DIRECTION], work[PRODUCT])
        length = distance / dot(flat[DIRECTION], flat[PRODUCT])
        accumulate(flat[RESIDUAL], -length, flat[PRODUCT])
        for t in range(factors.values.shape[0]):
            accumulate(factors.values[t], length, work[DIRECTION, t])
        steps += 1

    for m in range(factors.members):
        link = factors.links[m]
        for t in range(link.y.size if link.terms.factor.size > 0 else 0):
            link.target.data.y[t, 0] = link.y[t]
    hand_out(factors)
    return distance <= TOLERANCE


@kernel
def weigh_data(rng: Generator, link: Link, is_random: bool) -> None:
    """Filter the member, simulate its own parts, and keep  K (data - L f - those parts)  as its `weight`."""
    target, smoother = link.target, link.smoother
    log_likelihood(target, link.path)
    if is_random:
        draw_normals(rng, smoother, 0, link.path.size)
    else:
        smoother.normals[:] = 0.0
        smoother.start_normals[:] = 0.0
    perturb_start(target, smoother, link.path)
    for j in range(link.start.size):
        link.start[j] = target.moments.mean[j]
    _smooth(link)
    for t in range(link.y.size):
        link.y[t], link.weight[t] = target.data.y[t, 0], smoother.weight[t, 0]


@kernel
def _smooth(link: Link) -> None:
    filter_means(link.target, link.smoother, link.path, link.start)
    sum_scores(link.target, link.smoother, link.path)


@kernel
def _multiply(factors: Factors, direction: Floats, product: Floats) -> None:
    """product = A direction. Taking L direction off a member's data takes K L direction off its weights."""
    product[:] = 0.0
    for m in range(factors.members):
        link = factors.links[m]
        if link.terms.factor.size > 0:
            subtract_signal(link, direction)
            _smooth(link)
            for t in range(link.change.size):
                link.change[t] = link.weight[t] - link.smoother.weight[t, 0]
            add_transposed(link, link.change, product)
