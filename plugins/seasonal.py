"""A local linear trend plus seasonal effects that sum to about zero. The state is (level, slope, effects)."""

import numpy as np

SEASONS = 4


def design(theta):
    Vlevel, Vslope, Vseason, Vnoise, delta = theta
    nx = SEASONS + 1

    c, a, H = np.zeros((1, 0)), np.zeros(nx), np.zeros((1, nx))
    H[0, 0] = H[0, 2] = 1.0

    F = np.zeros((nx, nx))
    F[0, 0] = F[0, 1] = F[1, 1] = 1.0
    F[2, 2:] = -1.0
    for lag in range(3, nx):
        F[lag, lag - 1] = 1.0

    G = np.zeros((2, 1, 4))  # first axis: the state of `outlier`
    G[0, 0, 3] = np.sqrt(Vnoise)
    G[1, 0, 3] = np.sqrt(delta * Vnoise)

    R = np.zeros((nx, 4))
    R[0, 0], R[1, 1], R[2, 2] = np.sqrt(Vlevel), np.sqrt(Vslope), np.sqrt(Vseason)

    return c, H, G, a, F, R
