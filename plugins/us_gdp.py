"""Growth as a switching mean plus an AR(1) whose variance switches. The state is (mean, deviation)."""

import numpy as np


def design(theta):
    alpha1, alpha2, phi, delta, Ve = theta

    c, H, G = np.zeros((1, 0)), np.ones((1, 2)), np.zeros((1, 1))

    a = np.zeros((2, 2))  # first axis: the state of S1
    a[0, 0] = alpha1
    a[1, 0] = alpha2

    F = np.zeros((2, 2))
    F[1, 1] = phi

    R = np.zeros((2, 2, 1))  # first axis: the state of S2
    R[0, 1, 0] = np.sqrt(Ve)
    R[1, 1, 0] = np.sqrt(delta * Ve)

    return c, H, G, a, F, R
