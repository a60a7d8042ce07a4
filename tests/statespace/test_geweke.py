"""Geweke's (2004) joint-distribution test of the whole sweep.

Drawing the data afresh between sweeps leaves the prior as the distribution of the parameters, if every move is right.
"""

import numpy as np
import pytest
from scipy import stats

from dmmpy.priors.families import Beta, InverseGamma, Normal
from dmmpy.sampling import Schedule
from dmmpy.statespace.chain import StateSpaceChain
from engine import design_of, moves_of
from oracles.dense import Toy
from oracles.errors import assert_mean

pytestmark = pytest.mark.long

PRIORS = (
    Normal("phi", 0.3, 0.5, low=-0.8, high=0.9),
    InverseGamma("V", 4.0, 5.0, low=0.3, high=6.0),
    Beta("ratio", 0.8, 2.5, low=1.0, high=9.0),
)
PERSISTENCE, OUTLIERS = np.array([[2.0, 0.5, 1.0], [1.0, 1.5, 0.7], [0.6, 2.0, 3.0]]), np.array([[3.0, 0.8]])
PERIODS = 4


def design(theta):
    phi, V, ratio = theta
    G = np.zeros((2, 1, 2))
    G[0, 0, 0], G[1, 0, 0] = np.sqrt(V), np.sqrt(V * ratio)
    R = np.array([[0.3, 0.6]])
    return np.zeros((1, 0)), np.ones((1, 1)), G, np.array([[-1.0], [0.0], [1.5]]), np.full((1, 1), phi), R


def draw_data(rng, theta, path):
    _, _, G, a, _, R = design(theta)
    phi = theta[0]
    x = a[path[0] // 2, 0] / (1 - phi) + np.sqrt(R[0] @ R[0] / (1 - phi**2)) * rng.normal()
    for z, u in zip(path, rng.normal(size=(len(path), 2)), strict=True):
        x = a[z // 2, 0] + phi * x + R[0] @ u
        yield x + G[z % 2, 0] @ u


def prior_shares(theta):
    """Each parameter's distribution function, which is uniform under the prior."""
    distributions = stats.norm(0.3, np.sqrt(0.5)), stats.invgamma(2.5, scale=2.0), stats.beta(0.8, 2.5, loc=1, scale=8)
    for values, distribution, prior in zip(theta.T, distributions, PRIORS, strict=True):
        low, high = distribution.cdf([prior.low, prior.high])
        yield (distribution.cdf(values) - low) / (high - low)


def compiled_model():
    processes = [(True, PERSISTENCE, ("a",)), (False, OUTLIERS, ("G",))]
    matrices = dict(zip("cHGaFR", design(np.ones(3)), strict=True))
    toy = Toy(matrices, processes, 0, np.zeros((PERIODS, 1)), np.zeros((PERIODS, 0)))
    bound = design_of(toy, PRIORS, design)
    bound.compile()
    return toy, bound


@pytest.mark.parametrize(("hbl", "by_quantiles"), [(1, False), (1, True), (3, True)])
def test_sweeps_between_fresh_data_keep_the_prior(hbl, by_quantiles):
    (toy, bound), rng = compiled_model(), np.random.default_rng(0)
    chain = StateSpaceChain(bound, moves_of(hbl), 0, Schedule(50, 1, 1), ())
    chain.advance(-50, 0)
    state = chain.state
    state.slices.steps[:] = [[0.5, 0.3, 0.0], [-0.2, 0.8, 0.5], [0.0, -0.4, 2.0]]  # narrow, so they step out
    state.slices.centre[:] = [1.0, -1.0, 0.5]  # a distribution that fits badly, so that its correction matters
    state.slices.scores[:] = by_quantiles * np.linalg.inv(state.slices.steps).T
    draws = []
    for _ in range(60_000):
        draws.append(chain.sweep(0, 1))
        toy.y[:, 0] = list(draw_data(rng, draws[-1].theta[0], state.path))
    assert_prior(*(np.concatenate([getattr(d, name) for d in draws]) for name in ("theta", "psi", "path")))


def assert_prior(theta, psi, path):
    P, p = psi[:, :9].reshape(-1, 3, 3), psi[:, 9:]

    shares = list(prior_shares(theta))
    for i, j in np.ndindex(3, 3):
        shares.append(stats.beta.cdf(P[:, i, j], PERSISTENCE[i, j], PERSISTENCE[i].sum() - PERSISTENCE[i, j]))
    shares = np.column_stack([*shares, stats.beta.cdf(p[:, 0], *OUTLIERS[0])])
    assert_mean(shares, 1 / 2, what="means")
    assert_mean((shares - 0.5) ** 2, 1 / 12, what="variances")

    # Given the probabilities, the first state has their stationary distribution, and the others follow them.
    distribution = np.linalg.solve(np.swapaxes(np.eye(3) - P + 1, 1, 2), np.ones((len(P), 3, 1)))[..., 0]
    assert_mean((np.eye(3)[path[:, 0] // 2] - distribution) * distribution, 0, what="first state")
    row = P[np.arange(len(P)), path[:, 1] // 2]
    assert_mean((np.eye(3)[path[:, 2] // 2] - row) * row, 0, what="transitions")
    assert_mean(((path % 2).mean(axis=1) - p[:, 1]) * p[:, 1], 0, what="independent process")
