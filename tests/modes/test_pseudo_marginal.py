"""Pseudo-marginal steps from a mixture that fits badly, without the sweeps that would hide part of a bias."""

import numpy as np
import pytest
from scipy import stats

from dmmpy.family import Provenance
from dmmpy.modes.pseudo_marginal import PseudoMarginalStep
from dmmpy.posterior.evidence.importance import moments_of
from dmmpy.posterior.evidence.mixture import mixture_of
from dmmpy.posterior.evidence.space import Space
from dmmpy.posterior.labels import aligned
from dmmpy.sampling import Schedule
from dmmpy.statespace import search_chain
from dmmpy.statespace.chain import Moves
from dmmpy.statespace.sampler import StateSpaceSampler
from engine import design_of
from oracles.dense import Toy, enumerate_posterior
from oracles.errors import assert_frequencies, assert_mean
from oracles.regression import Named
from oracles.toys import mixing_toy
from regression.test_regression_geweke import GAPS, PERIODS, assert_prior
from regressions import MODELS, PRIOR, sampler_of, write_model
from seeding import seeds
from statespace import test_geweke

pytestmark = pytest.mark.long

STEPS = 8000


def poor_step(sampler, chain, par):
    """Fitted to these rows of `par`, but off centre."""
    space, size = Space(chain.free, sampler.processes, sampler.symmetries), len(chain.free)
    rows = aligned(sampler.symmetries, space.rows(chain.working(par[:, :size]), par[:, size:]))
    points = space.coordinates(rows.mean(axis=0)).points(rows)
    points[:, :3] += 0.4 * points[:, :3].std(axis=0)
    return PseudoMarginalStep(space, moments_of(rows), mixture_of(points, np.arange(len(points)) % 2, 6.0), 0)


def started(design, monkeypatch, particles=2):
    monkeypatch.setattr(search_chain, "FEWEST_PARTICLES", particles)  # so that the filter is noisy
    sampler = StateSpaceSampler(design, ["y"] * design.model.y.shape[1], {}, [], Moves("gck"), Provenance())
    chain = search_chain.StateSpaceSearchChain(design, sampler.moves, 0, Schedule(50, 1, 1), ())
    chain.advance(-50, 0)
    return sampler, chain


def late_news():
    """A level that sums the regimes' steps, and is seen twice at the end. The filter has no clue until then."""
    matrices = {"c": np.zeros((1, 0)), "H": np.ones((1, 1)), "G": np.array([[0.5, 0]]), "F": np.ones((1, 1))}
    matrices |= {"a": np.array([[0.0], [1.0]]), "R": np.array([[0, 0.05]])}
    y = np.array([[0, *[np.nan] * 4, 3.8, 4.3]]).T
    return Toy(matrices, [(False, np.array([[4.0, 2]]), ("a",))], 1, y, np.zeros((7, 0)))


@pytest.mark.parametrize("seed", seeds([None, 500, 501], 2))
def test_they_match_enumeration(seed, monkeypatch):
    toy = mixing_toy(seed, horizon=0, layouts=((3,), (2, 2)))[0] if seed else late_news()
    toy.given = (seed or 0) % 2
    sampler, chain = started(design_of(toy), monkeypatch, 2 if seed else 6)
    step, paths = poor_step(sampler, chain, chain.run_tuning(500)), []
    for _ in range(STEPS):
        step.take(chain.rng, chain, 2)
        paths.append(chain.state.path + 1)
    exact = enumerate_posterior(toy).regimes
    assert_frequencies(np.array(paths), exact)
    assert_mean((np.array(paths) == 1).mean(axis=1), exact[:, 0].mean())


def test_between_fresh_data_they_keep_the_prior_of_a_state_space_model(monkeypatch):
    toy, design = test_geweke.compiled_model()
    (sampler, chain), rng = started(design, monkeypatch), np.random.default_rng(0)
    step, rows, paths, accepted = poor_step(sampler, chain, sampler.draw_prior(rng, 1000)), [], [], 0
    for _ in range(2 * STEPS):
        accepted += step.take(chain.rng, chain, 3)
        (phi, log_V, logit), psi = chain.position()
        rows.append([phi, np.exp(log_V), 1 + 8 / (1 + np.exp(-logit)), *psi])
        paths.append(chain.state.path.copy())
        toy.y[:, 0] = list(test_geweke.draw_data(rng, rows[-1][:3], paths[-1]))
    assert accepted > STEPS / 2
    test_geweke.assert_prior(*np.split(np.array(rows), [3], axis=1), np.array(paths))


REGRESSIONS = {
    "two labellings": ({"regimes": 2, "switches": ["intercept"]}, PRIOR, 1, 0, "gibbs"),
    "student errors, with NUTS": ({"regimes": 2, "switches": ["cov"], "errors": "student"}, PRIOR, 1, 1, "nuts"),
    "more labellings than are summed": ({"regimes": 4, "switches": ["intercept"]}, PRIOR, 1, 0, "gibbs"),
    "error correction": (*MODELS["vecm"], "gibbs"),
}


@pytest.mark.parametrize("name", seeds(REGRESSIONS, 1))
def test_between_fresh_data_they_keep_the_prior_of_a_regression(tmp_path, name):
    section, prior, ny, nz, method = REGRESSIONS[name]
    rng = np.random.default_rng(0)
    y, z = np.split(rng.normal(size=(PERIODS, ny + nz)), [ny], axis=1)
    y[GAPS] = np.nan
    sampler = sampler_of(write_model(tmp_path, section, prior, y, z, mcmc={"sampler": method}))
    chain, names = sampler.start(0, Schedule(100, 1, 1), ()), sampler.dimensions.parameters
    chain.advance(-100, 0)
    step, rows, accepted = poor_step(sampler, chain, sampler.draw_prior(rng, 2000)), [], 0
    paths, k = [], section["regimes"]
    for count in range(STEPS):
        accepted += step.take(chain.rng, chain, 6)
        if method == "nuts" or count % 20 == 0:  # it must go on from where the step landed
            chain.advance(0, 1)
        rows.append(np.append(chain._theta(), chain.position()[1]))
        paths.append(chain.state.work.path.copy())
        named = Named(dict(zip(names, rows[-1], strict=True)), section, ny, nz)
        named.simulate(rng, chain.state.model.sample.y, z, chain.state.work.path)
    assert accepted > STEPS / 10
    par, paths, draws = dict(zip(names, np.transpose(rows), strict=True)), np.array(paths), np.arange(STEPS)
    assert_prior(par, prior, ny)
    onward = np.array(rows)[:, -k * k :].reshape(-1, k, k)[draws, paths[:, -2]]
    assert_mean(onward[draws, paths[:, -1]] - (onward**2).sum(axis=1), 0, what="the path follows P")
    if section.get("switches") == ["intercept"]:
        shares = stats.norm.cdf([par[f"intercept[{j + 1},1]"] for j in range(k)], 0.3, np.sqrt(1.5)).T
        assert_mean(np.sort(shares, axis=1), np.arange(1, k + 1) / (k + 1), what="order statistics")


def test_they_keep_the_labels_in_the_order_that_they_had(tmp_path):
    y = np.repeat([0.0, 8.0], 30)[:, None] + np.random.default_rng(0).normal(size=(60, 1))
    sampler = sampler_of(write_model(tmp_path, {"regimes": 2, "switches": ["intercept"]}, {}, y))
    chain = sampler.start(0, Schedule(100, 1, 1), ())
    par = chain.run_tuning(500)[100:]
    mirrored = sampler.symmetries[0].permute_par(par, np.tile([1, 0], (len(par), 1)))
    step, first_states, accepted = poor_step(sampler, chain, mirrored), [], 0
    for _ in range(200):
        accepted += step.take(chain.rng, chain, 3)
        first_states.append(chain.position()[0][:2].argmin())
    assert accepted > 100
    assert_mean(np.array(first_states), par[0, :2].argmin())
