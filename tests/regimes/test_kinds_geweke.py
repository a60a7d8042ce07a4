"""Geweke's joint-distribution test of each kind of process. Known states are data that are never drawn afresh."""

import numpy as np
import pytest
import yaml
from scipy import stats

from dmmpy.sampling import Schedule
from kinds import DRIFTS, DRIVERS, HORIZON, KINDS, Y, write_kind
from oracles.errors import assert_frequencies, assert_mean
from oracles.processes import paths_of, posterior, size_of
from regressions import sampler_of

pytestmark = pytest.mark.long

T, SWEEPS, SEEN = len(Y), 12_000, np.isfinite(Y)
NAMES = ["breaks", "no return", "known", "known events", "fixed moves", "logistic of three", "logistic and known"]
PLUGIN = """
import numpy as np

def design(theta):
    a, F = theta[0] * np.array({drifts}), np.full((1, 1), 0.5)
    return np.zeros((1, 0)), np.ones((1, 1)), np.array([[0.8, 0.0]]), a, F, np.array([[0.0, 0.7]])
"""


def assert_prior(name, draws, shares):
    """`shares` are the prior's distribution functions at the draws of theta."""
    section, known = KINDS[name]
    par, paths = (np.concatenate([tables[kind] for tables in draws]) for kind in ("par", "dis"))
    _, probabilities, means = posterior(paths_of(section, T, HORIZON, DRIVERS, known), size_of(section), lambda _: 0)
    assert_frequencies(paths, probabilities[:T])
    assert_mean(par[:, par.shape[1] - len(means) :], means, slack=0.002)
    assert_mean(shares(par), 1 / 2)
    assert_mean((shares(par) - 1 / 2) ** 2, 1 / 12)


@pytest.mark.parametrize("name", NAMES)
def test_a_regression(tmp_path, name):
    chain = sampler_of(write_kind(tmp_path, "regression", name)).start(0, Schedule(20, 1, 1), ())
    k, rng, draws = size_of(KINDS[name][0]), np.random.default_rng(0), []
    chain.advance(-20, 0)
    for sweep in range(SWEEPS):
        draws.append(chain.advance(sweep, sweep + 1))
        (par,), (path,) = draws[-1]["par"], draws[-1]["dis"] - 1
        chain.state.model.sample.y[:T, 0] = rng.normal(par[path], np.sqrt(par[k + path]))

    def shares(par):
        means, variances = par[:, :k], par[:, k : 2 * k]
        return np.hstack(
            (stats.norm.cdf(means, 0.5, np.sqrt(2 * variances)), stats.invgamma.cdf(variances, 3, scale=2))
        )

    assert_prior(name, draws, shares)


@pytest.mark.parametrize("name", NAMES)
def test_a_state_space_model(tmp_path, name):
    model, rng, draws = (
        write_kind(tmp_path, "state space", name, regime_sampler="particle"),
        np.random.default_rng(0),
        [],
    )
    tree = yaml.safe_load(model.read_text()) | {"prior": {"size": {"pdf": "NT", "mean": 0.5, "var": 0.3}}}
    model.write_text(yaml.safe_dump(tree))
    (tmp_path / "drift.py").write_text(PLUGIN.format(drifts=DRIFTS[: size_of(KINDS[name][0]), None].tolist()))
    sampler = sampler_of(model)
    chain = sampler.start(0, Schedule(20, 1, 1), ())
    chain.advance(-20, 0)
    for _ in range(SWEEPS):
        drawn = chain.sweep(0, 1)
        draws.append({"par": np.hstack((drawn.theta, drawn.psi)), "dis": drawn.path + 1})
        drifts = drawn.theta[0, 0] * DRIFTS[drawn.path[0]]
        x = rng.normal(2 * drifts[0], 0.7 / np.sqrt(0.75))
        for t, drift in enumerate(drifts):
            x = rng.normal(drift + 0.5 * x, 0.7)
            sampler.y[t, 0] = rng.normal(x, 0.8) if SEEN[t] else np.nan
    assert_prior(name, draws, lambda par: stats.norm.cdf(par[:, 0], 0.5, np.sqrt(0.3)))
