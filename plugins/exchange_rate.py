"""A random walk plus an AR(2) whose variance has k regimes.

The state is (permanent, transitory, its lag), in percent.
"""

import numpy as np


def design(theta, k):
    Vp, phi1, phi2, V = theta[0], theta[1], theta[2], theta[3:]

    c, a, G = np.zeros((1, 0)), np.zeros(3), np.zeros((1, 2))
    H = np.array([[0.01, 0.01, 0.0]])  # the data are logarithms
    F = np.array([[1.0, 0.0, 0.0], [0.0, phi1, phi2], [0.0, 1.0, 0.0]])

    R = np.zeros((k, 3, 2))  # first axis: the state of `vol`
    for state in range(k):
        R[state, 0, 0] = np.sqrt(Vp)
        R[state, 1, 1] = np.sqrt(V[state])

    return c, H, G, a, F, R
