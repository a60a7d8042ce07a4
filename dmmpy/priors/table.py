"""Priors as kernels read them."""

import math
from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import entry, inlined
from dmmpy.jit.records import Record
from dmmpy.priors.families import FAMILIES, FIXED, log_kernel
from dmmpy.priors.prior import Prior, from_working


class PriorTable(Record):
    """A row for each prior."""

    family: Ints  # its place in FAMILIES
    scale: Ints
    parameters: Floats  # (priors, the most that a family has)
    low: Floats
    high: Floats
    log_constant: Floats


def tabulate(priors: Sequence[Prior]) -> PriorTable:
    parameters = np.zeros((len(priors), max([1, *(len(prior.parameters) for prior in priors)])))
    for row, prior in zip(parameters, priors, strict=True):
        row[: len(prior.parameters)] = list(prior.parameters.values())
    return PriorTable(
        family=np.array([FAMILIES.index(type(prior)) for prior in priors], dtype=np.int64),
        scale=np.array([prior.working_scale for prior in priors], dtype=np.int64),
        parameters=parameters,
        low=np.array([prior.low for prior in priors], dtype=float),
        high=np.array([prior.high for prior in priors], dtype=float),
        log_constant=np.array([prior.log_constant() for prior in priors], dtype=float),
    )


@inlined
def pair_of(priors: PriorTable, row: int) -> tuple[float, float]:
    """The parameters of a family that has two, for a conjugate step."""
    return priors.parameters[row, 0], priors.parameters[row, 1]


@inlined
def log_prior_at(priors: PriorTable, row: int, x: float, value: float) -> float:
    """The log density of one prior's working value x, which stands for `value`."""
    if not (priors.low[row] <= value <= priors.high[row] and abs(value) < math.inf):
        return -math.inf
    return priors.log_constant[row] + log_kernel(priors.family[row], priors.parameters[row], x, value)


@entry
def log_prior(priors: PriorTable, point: Floats, theta: Floats) -> float:
    """The log density of all the free priors' working values, `point`. Fills `theta` with what they stand for."""
    total, position = 0.0, 0
    for row in range(theta.size):
        if priors.family[row] == FIXED:
            theta[row] = priors.low[row]
            continue
        x = point[position]
        position += 1
        theta[row] = from_working(priors.scale[row], x, priors.low[row], priors.high[row])
        total += log_prior_at(priors, row, x, theta[row])
    return total
