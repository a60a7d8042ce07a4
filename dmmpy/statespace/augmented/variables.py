"""The further variables of a model, and the Gaussian model that holds given them."""

from dataclasses import replace

import numpy as np

from dmmpy.priors.families import Fixed
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.scales import count_scales
from dmmpy.statespace.laws import GAUSSIAN
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.moves.laws.buffer import Buffer

NOISE_WEIGHT = "noise_weight"
DOF, DISPERSION = -2, -1  # their rows among the points, after those of the volatilities


def new_variables(design: Design, periods: int) -> Buffer:
    """Return room for the variables of the first so many periods."""
    model, laws, ny = design.model, design.model.laws, design.model.y.shape[1]
    counted = periods if laws.counts else 0
    shapes = {
        "theta": (len(model.priors),),  # of which the columns of the laws count
        "points": (len(laws.volatilities) + 2, 3),  # those on their working scales
        "log_variances": (count_scales(laws), periods),
        "y": (counted if laws.sides is None else periods, ny),  # the sites of counts, or else the values beyond bounds
        "variance": (counted, ny),  # of the sites
        "normals": (counted, model.nu + ny),  # with the next, they stand for the signal of counts
        "start_normals": (model.nx + int(design.structure.shared_shocks().sum()) if counted else 0,),
    }
    return Buffer(shapes)


def gaussian_model(model: StateSpaceModel) -> StateSpaceModel:
    """Return the model without its laws, with a y and a z of its own for moves to rewrite.

    A count becomes the predictor that it suggests, with about its variance. The parameters of the laws are fixed.
    """
    laws, priors = model.laws, list(model.priors)
    for column in laws.columns:
        priors[column] = Fixed.at(priors[column].name, float(priors[column].quantile(np.array(0.5))))
    y, variance = model.y.copy(), None
    if laws.counts:
        y, variance = laws.counts.predictors(y), np.nan_to_num(1 / (y + 0.5))
    return replace(model, priors=tuple(priors), y=y, z=model.z.copy(), variance=variance, laws=GAUSSIAN)


def hides_series(design: Design) -> bool:
    """Whether the left side of the observation equation is neither seen nor given by the states."""
    laws = design.model.laws
    return bool(design.structure.nonzero("G").any()) if laws.counts else laws.sides is not None


def further_states(design: Design, series: list[str]) -> list[str]:
    """Name the variables by date that the draws have after the states."""
    laws = design.model.laws
    hidden = [f"{name}_{'predictor' if laws.counts else 'unbounded'}" for name in series] * hides_series(design)
    return [*(each.name for each in laws.volatilities), *[NOISE_WEIGHT] * bool(laws.student), *hidden]
