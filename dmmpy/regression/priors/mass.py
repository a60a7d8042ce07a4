"""How much of a regression's prior lies within the limit on its roots."""

import dataclasses
import math

from numpy.random import Generator
from scipy import special

from dmmpy.family import LogEstimate
from dmmpy.regression.model import RegressionModel, ThetaLayout
from dmmpy.regression.priors.density import count_within
from dmmpy.regression.state import Model, Parameters, new_model, new_parameters, new_work
from dmmpy.sampling import Pacer

TRIES_A_REGIME, FEWEST_BETAS = 20, 50


def log_mass_within(rng: Generator, model: RegressionModel, draws: int) -> LogEstimate:
    """Estimate the log prior mass within the limit. The k regimes are independent, so it is k times that of one."""
    if not model.prior.stability.base.size:
        return LogEstimate(0.0, 0.0)
    short = dataclasses.replace(model, y=model.y[: model.given + 1])
    compiled, now = new_model(short, ThetaLayout(short)), new_parameters(short)
    if model.prior.stability.beta.size:
        return _log_mass_over_beta(rng, compiled, now, model.size, draws)
    work, spans = new_work(compiled), Pacer(1, 1).spans(0, draws)
    within = sum(count_within(rng, compiled, now, work, stop - first) for first, stop in spans)
    if not within:
        return LogEstimate(-math.inf, math.inf)
    return LogEstimate(model.size * math.log(within / draws), model.size * math.sqrt(1 / within - 1 / draws))


def _log_mass_over_beta(rng: Generator, model: Model, now: Parameters, k: int, draws: int) -> LogEstimate:
    """The mean over beta of m(beta)^k. If c of n tries lie within, C(c, k) / C(n, k) estimates m^k without bias."""
    work, tries = new_work(model), TRIES_A_REGIME * k
    within = [count_within(rng, model, now, work, tries) for _ in range(max(draws // tries, FEWEST_BETAS))]
    masses = special.comb(within, k) / special.comb(tries, k)
    if not masses.any():
        return LogEstimate(-math.inf, math.inf)
    return LogEstimate(math.log(masses.mean()), float(masses.std() / masses.mean() / math.sqrt(len(masses))))
