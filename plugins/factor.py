"""Several series that load on one AR(1) factor, whose intercept drops in a recession."""

import numpy as np


def design(theta):
    drop, phi = theta[0], theta[1]
    ny = (len(theta) - 2) // 3

    c, H, G = np.zeros((ny, 1)), np.zeros((ny, 1)), np.zeros((ny, ny + 1))
    for i in range(ny):
        c[i, 0], H[i, 0], G[i, i] = theta[2 + i], theta[2 + ny + i], np.sqrt(theta[2 + 2 * ny + i])

    a = np.zeros((2, 1))  # first axis: the state of `cycle`
    a[0, 0] = drop

    F, R = np.full((1, 1), phi), np.zeros((1, ny + 1))
    R[0, ny] = 1.0  # fixes the factor's scale

    return c, H, G, a, F, R
