"""Geweke's joint-distribution test of every sampler of switching regressions."""

import re

import numpy as np
import pytest
from scipy import stats

from dmmpy.sampling import Schedule
from oracles.errors import assert_mean
from oracles.regression import Named
from regressions import MODELS, sampler_of, write_model

pytestmark = pytest.mark.long

PERIODS, DRAWS = 6, 10_000
GAPS = ([3, 3, 4], [0, -1, 0])


def prior_share(name, par, prior, ny):
    """The prior's distribution function at each draw, given the parameters that it depends on."""
    block, index = re.fullmatch(r"(\w+)\[?([\d,]*)]?", name).groups()
    index, values, form = index.split(","), par[name], prior.get("form")
    if block == "P":
        k, own = par.get("k", sum(other.startswith("P[1,") for other in par)), 2.0 if index[0] == index[1] else 0.8
        return np.where(k > 1, stats.beta.cdf(values, own, 2.0 + 0.8 * (k - 1) - own), np.nan)
    if block in ("kappa", "zeta", "dof"):
        return {"kappa": stats.invgamma(4, scale=3), "zeta": stats.gamma(3, scale=0.5), "dof": stats.gamma(2, 2, 10)}[
            block
        ].cdf(values)
    if block == "cov" and index[-1] != index[-2]:
        regime = "".join(f"{i}," for i in index[:-2])
        first, second = (par[f"cov[{regime}{i},{i}]"] for i in index[-2:])
        shape = (7 - ny + 1) / 2  # of a correlation under an inverse Wishart whose scale is diagonal
        return stats.beta.cdf((1 + values / np.sqrt(first * second)) / 2, shape, shape)
    if block == "cov":
        shape = {None: (7 - ny + 1) / 2, "conjugate": 3.5, "hierarchical": 3}[form]
        return stats.invgamma.cdf(values, shape, scale=par.get("zeta", 2.0))
    mean, variance = (0.3, par.get("kappa", 1.5)) if block == "intercept" else (0.1, 0.04)
    if form:
        i = index[-1 if block == "intercept" else -2]
        variance = variance * par.get(f"cov[{index[0]},{i},{i}]", par.get(f"cov[{i},{i}]"))
    return stats.norm.cdf(values, mean, np.sqrt(variance))


def assert_prior(par, prior, ny):
    for name in par.keys() - {"k"}:
        share = prior_share(name, par, prior, ny)
        assert_mean(np.nan_to_num(np.column_stack((share - 1 / 2, (share - 1 / 2) ** 2 - 1 / 12))), 0, what=name)


def draws_between_fresh_data(folder, name, method, section=None):
    own, prior, ny, nz = MODELS[name]
    section, rng = own | (section or {}), np.random.default_rng(0)
    prior = {key: distribution for key, distribution in prior.items() if key != "dirichlet" or "process" not in section}
    y, z = np.split(rng.normal(size=(PERIODS, ny + nz)), [ny], axis=1)
    y[GAPS] = np.nan
    sampler = sampler_of(write_model(folder, section, prior, y, z, mcmc={"sampler": method}))
    chain, names, rows = sampler.start(0, Schedule(100, 1, 1), ()), sampler.dimensions.parameters, []
    chain.advance(-100, 0)
    completed = chain.state.model.sample.y
    for _ in range(DRAWS):
        tables = chain.advance(1, 2)
        rows.append(tables["par"][0])
        named = Named(dict(zip(names, rows[-1], strict=True)), section, ny, nz)
        named.simulate(rng, completed, z, tables["dis"][0] - 1)
    return dict(zip(names, np.transpose(rows), strict=True)), prior, ny


@pytest.mark.parametrize(
    ("name", "method"),
    [*((name, "gibbs") for name in MODELS), ("var", "single-move"), ("restricted", "single-move")]
    + [(name, "nuts") for name in ("restricted", "vecm", "hierarchical")],
)
def test_a_fixed_number_of_regimes(tmp_path, name, method):
    assert_prior(*draws_between_fresh_data(tmp_path, name, method))


@pytest.mark.parametrize(
    ("name", "method"),
    [*((name, "gibbs") for name in ("restricted", "means", "vecm", "conjugate")), ("hierarchical", "nuts")],
)
def test_breaks(tmp_path, name, method):
    assert_prior(*draws_between_fresh_data(tmp_path, name, method, {"regimes": 3, "process": {"dynamics": "breaks"}}))


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, "reversible-jump") for name in ("hierarchical", "conjugate means")]
    + [(name, "birth-death") for name in ("hierarchical", "var", "restricted")]
    + [pytest.param("many", "birth-death", marks=pytest.mark.further)],
)
def test_an_unknown_number_of_regimes(tmp_path, name, method):
    unknown = {"regimes": {"max": 3, "prior": "poisson", "rate": 2}}
    par, prior, ny = draws_between_fresh_data(tmp_path, name, method, unknown)
    assert_mean(par["k"][:, None] == [1, 2, 3], np.array([3, 3, 2]) / 8, what="k")
    assert_prior(par, prior, ny)


@pytest.mark.parametrize("method", ["reversible-jump", "birth-death"])
@pytest.mark.parametrize("switches", [["intercept", "cov"], ["cov"], None])
def test_without_a_likelihood_the_jumps_return_the_prior(tmp_path, method, switches):
    """Conditioning on every period switches the likelihood off."""
    prior = MODELS["var" if switches else "hierarchical"][1]
    section = {"regimes": {"max": 5}, "switches": switches or ["intercept", "cov"]}
    sampler = sampler_of(write_model(tmp_path, section, prior, np.arange(4.0)[:, None], mcmc={"sampler": method}))
    object.__setattr__(sampler.model, "given", 4)
    draws = sampler.start(0, Schedule(0, 200_000, 1), ()).advance(0, 200_000)["par"]
    par = dict(zip(sampler.dimensions.parameters, draws.T, strict=True))
    assert_mean(par["k"][:, None] == np.arange(1, 6), 0.2, what="k")
    assert_prior(par, prior, 1)
