"""A switching mean plus an autoregression. The state is (mean, deviation, its lags)."""

import numpy as np


def design(theta):
    low, high, V, phi = theta[0], theta[1], theta[2], theta[3:]
    nx = len(phi) + 1

    c, G, H = np.zeros((1, 0)), np.zeros((1, 1)), np.zeros((1, nx))
    H[0, 0] = H[0, 1] = 1.0

    a = np.zeros((2, nx))  # first axis: the state of `cycle`
    a[0, 0], a[1, 0] = low, high

    F = np.zeros((nx, nx))
    for lag in range(1, nx):
        F[1, lag] = phi[lag - 1]
        if lag > 1:
            F[lag, lag - 1] = 1.0

    R = np.zeros((nx, 1))
    R[1, 0] = np.sqrt(V)

    return c, H, G, a, F, R
