"""One likelihood of T = 200 periods beside statsmodels' Kalman filter, on the same matrices and data.

dmmpy's time includes the prior, the call of design() and the checks of its result. That of statsmodels is its filter
alone, at its default settings and with the faster of its two methods. Both stop updating a covariance that has settled.
"""

import timeit

import numpy as np
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from dmmpy.priors.families import Normal
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.design.plugin import Plugin
from dmmpy.statespace.filters.target import log_posteriors, new_target
from dmmpy.statespace.model import StateSpaceModel

PERIODS, RNG = 200, np.random.default_rng(0)


def companion(first_row):
    F = np.eye(len(first_row), k=-1)
    F[0] = first_row
    return F


def linear_trend():
    return np.eye(1, 2), np.triu(np.ones((2, 2))), np.diag([0.5, 0.1]), 2


def autoregression():
    return np.eye(1, 5), companion([0.5, 0.2, -0.1, 0.1, 0.05]), np.eye(5, 1), 0


def seasonal():
    F, H = np.zeros((13, 13)), np.zeros((1, 13))
    F[:2, :2], F[2:, 2:], H[0, [0, 2]] = np.triu(np.ones((2, 2))), companion(-np.ones(11)), 1
    return H, F, np.eye(13, 3) * [0.5, 0.1, 0.3], 13


def factors():
    return RNG.normal(size=(20, 4)), np.diag([0.9, 0.7, 0.5, 0.3]), np.eye(4), 0


def dense():
    F = RNG.normal(size=(40, 40))
    return RNG.normal(size=(1, 40)), 0.95 * F / abs(np.linalg.eigvals(F)).max(), RNG.normal(size=(40, 40)) / 6, 0


def ours(H, F, R, d, y):
    """Every entry but 0, 1 and -1 varies with theta, as it would in a model that estimates it."""
    (ny, nx), shocks = H.shape, R.shape[1]
    G, R = 0.8 * np.eye(ny, ny + shocks, shocks), np.hstack((R, np.zeros((nx, ny))))
    dH, dG, dF, dR = (np.where(np.isin(matrix, (0, 1, -1)), 0.0, matrix) for matrix in (H, G, F, R))

    def design(theta):
        x = theta[0]
        return np.zeros((ny, 0)), H + x * dH, G + x * dG, np.zeros(nx), F + x * dF, R + x * dR

    prior = Normal("x", 0.0, 1.0, low=-0.01, high=0.01)
    model = StateSpaceModel(nx, ny + shocks, d, (prior,), (), y, np.zeros((len(y), 0)))
    bound = Design(Plugin(design, model), model)
    bound.compile()
    target, points, out = new_target(bound.model, bound.call, bound.structure), np.zeros((50, 1)), np.empty(50)

    def evaluate():
        log_posteriors(target, points, np.zeros(len(y), dtype=np.uint32), out)
        return out[0] - prior.log_constant()

    return evaluate, len(points)


def theirs(H, F, R, d, y, univariate):
    model = KalmanFilter(len(H), len(F), R.shape[1], loglikelihood_burn=d)
    model.bind(y.copy())
    model["design"], model["transition"], model["selection"] = H, F, R
    model["obs_cov"], model["state_cov"] = 0.64 * np.eye(len(H)), np.eye(R.shape[1])
    model.initialize(Initialization(len(F), "diffuse" if d else "stationary"))
    model.filter_univariate = univariate
    return model.loglike, 1


print(f"{'model':<16} {'statsmodels':>12} {'dmmpy':>9} {'ratio':>7}   (microseconds)")
for build in (linear_trend, autoregression, seasonal, factors, dense):
    system = build()
    y = RNG.normal(size=(PERIODS, len(system[0])))
    candidates = [ours(*system, y), theirs(*system, y, False), theirs(*system, y, True)]
    np.testing.assert_allclose([evaluate() for evaluate, _ in candidates], candidates[1][0](), rtol=1e-8)
    rounds = [[timeit.timeit(evaluate, number=5) / (5 * count) for evaluate, count in candidates] for _ in range(9)]
    own, *others = 1e6 * np.median(rounds, axis=0)
    print(f"{build.__name__:<16} {min(others):12.0f} {own:9.1f} {min(others) / own:7.1f}")
