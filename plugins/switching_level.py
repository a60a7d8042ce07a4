"""A random walk seen through noise whose variance has k regimes."""

import numpy as np


def design(theta, k):
    Q, V = theta[0], theta[1:]

    c, a = np.zeros((1, 0)), np.zeros(1)
    H, F = np.ones((1, 1)), np.ones((1, 1))
    R = np.array([[0.0, np.sqrt(Q)]])

    G = np.zeros((k, 1, 2))  # first axis: the state of `noise`
    for state in range(k):
        G[state, 0, 0] = np.sqrt(V[state])

    return c, H, G, a, F, R
