"""How much of a regression's prior lies within the limit on its roots."""

import dataclasses
import math

from numpy.random import Generator

from dmmpy.regression.model import Layout, RegressionModel
from dmmpy.regression.prior import count_within
from dmmpy.regression.state import new_model, new_parameters, new_work
from dmmpy.sampling import LogEstimate, Pacer


def log_mass_within(rng: Generator, model: RegressionModel, draws: int) -> LogEstimate:
    """Of all regimes together. They lie within it independently, so that is k times the logarithm for one."""
    if not model.prior.stability.base.size:
        return LogEstimate(0.0, 0.0)
    short = dataclasses.replace(model, y=model.y[: model.given + 1])
    compiled, now = new_model(short, Layout(short)), new_parameters(short)
    work, spans = new_work(compiled), Pacer(1, 1).spans(0, draws)
    within = sum(count_within(rng, compiled, now, work, stop - first) for first, stop in spans)
    if not within:
        return LogEstimate(-math.inf, math.inf)
    return LogEstimate(model.size * math.log(within / draws), model.size * math.sqrt(1 / within - 1 / draws))
