"""Parameters and data drawn from a switching regression's prior."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.errors import InputError
from dmmpy.family import Simulation
from dmmpy.jit.kernels import entry, kernel
from dmmpy.priors.families import Gamma, InverseGamma
from dmmpy.regimes.paths import draw_from_prior
from dmmpy.regimes.transitions import parameters_of
from dmmpy.regression.algebra import copy_matrix
from dmmpy.regression.least_squares import filled
from dmmpy.regression.model import KAPPA, SUM_TIGHTNESS, TIGHTNESS, ZETA, RegressionModel, ThetaLayout
from dmmpy.regression.moves.sweep import extend_series
from dmmpy.regression.priors.density import all_within, draw_beta, draw_regime
from dmmpy.regression.state import Model, Parameters, Work, new_model, new_parameters, new_work, write_theta
from dmmpy.regression.structural.prior import draw_structure_from_prior

MOST_TRIES, EXPLOSIVE = 20_000, 1e6  # in standard deviations of the errors
FIRST_ROUNDS, LATER_ROUNDS, BETAS_A_ROUND = 300, 3, 20  # of `_settle_beta`
WILD = 1e3  # times the range of the data, or the prior's size of an error


def simulate(rng: Generator, model: RegressionModel, names: list[str]) -> Simulation:
    """The periods conditioned on keep their data, or are zero. Draws that explode are replaced."""
    return _first_within(rng, model, names, lambda sd: EXPLOSIVE * sd)


def simulate_tame(rng: Generator, model: RegressionModel, names: list[str]) -> Simulation:
    """Simulate data that do not explode, by a rule that looks at the series alone.

    Given the series, the posterior is then unchanged.
    """
    zeta = model.scalars[ZETA]
    error = np.sqrt(np.diag(model.prior.scale) * (zeta.shape / zeta.rate if isinstance(zeta, Gamma) else zeta.low))
    size = np.maximum(np.ptp(filled(model.y), axis=0), error)
    return _first_within(rng, model, names, lambda _: WILD * size)


def _first_within(
    rng: Generator, model: RegressionModel, names: list[str], limit: Callable[[Floats], Floats]
) -> Simulation:
    for par, y, path, sd in itertools.islice(prior_draws(rng, model), MOST_TRIES):
        with np.errstate(all="ignore"):
            if (np.ptp(y[model.given :], axis=0) <= limit(sd)).all():
                return Simulation(y, np.zeros((len(y), 0)), path + 1, dict(zip(names, par.tolist(), strict=True)))
    key = "prior.coef.minnesota.tightness" if model.is_minnesota else "prior.coef.var"
    raise InputError(f"every series drawn from this prior explodes. Make {key} smaller.", ("prior",))


def prior_draws(rng: Generator, model: RegressionModel) -> Iterator[tuple[Floats, Floats, Indices, Floats]]:
    """Rows of `par`, each with a series, its path, and the size of its errors. The arrays are reused."""
    layout, prior, model = ThetaLayout(model), model.prior, dataclasses.replace(model, z=model.z[: len(model.y)])
    compiled, now, theta = new_model(model, layout), new_parameters(model), np.empty(len(layout.names))
    work = new_work(compiled)
    now.beta[:] = prior.beta_fit
    for rounds in itertools.chain([FIRST_ROUNDS], itertools.repeat(LATER_ROUNDS)):
        size = model.size if model.k_prior is None else 1 + rng.choice(model.size, p=model.k_prior)
        now.regimes.size[0] = size
        if isinstance(kappa := model.scalars[KAPPA], InverseGamma):
            now.hyper[KAPPA] = rng.gamma(kappa.nu / 2, 2 / kappa.s) ** -1
        for h in (ZETA, TIGHTNESS, SUM_TIGHTNESS):
            if isinstance(gamma := model.scalars[h], Gamma):
                now.hyper[h] = rng.gamma(gamma.shape, 1 / gamma.rate)
        _draw(rng, compiled, now, work, rounds, theta)
        par = np.hstack(([] if model.k_prior is None else [size], theta, parameters_of(now.regimes)))
        yield par, compiled.sample.y, work.path, abs(now.root[:size]).max(axis=(0, 2))


@kernel
def _settle_beta(rng: Generator, model: Model, now: Parameters, work: Work, rounds: int) -> None:
    """Draw from the prior by a Gibbs chain.

    Rejection is too slow where the limit binds beta and all regimes jointly.
    """
    for _ in range(rounds):
        for k in range(now.regimes.size[0]):
            draw_regime(rng, model, now, work, k)
        for _ in range(BETAS_A_ROUND):
            copy_matrix(now.beta, work.trial_beta)
            draw_beta(rng, model, now)
            if not all_within(model, now, work):
                copy_matrix(work.trial_beta, now.beta)


@entry
def _draw(rng: Generator, model: Model, now: Parameters, work: Work, rounds: int, theta: Floats) -> None:
    if model.prior.stability.beta.size > 0:
        _settle_beta(rng, model, now, work, rounds)
    else:
        draw_beta(rng, model, now)
    for k in range(now.regimes.size[0]):
        draw_regime(rng, model, now, work, k)
    if now.impact.size > 0:
        draw_structure_from_prior(rng, now, work)
    draw_from_prior(rng, now.regimes, work.path)
    extend_series(rng, model, now, work, work.path, model.sample.given)
    write_theta(model.places, now, theta)
