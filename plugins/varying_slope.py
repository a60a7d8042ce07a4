"""An intercept and a slope that are random walks. The model file has z multiply the slope's column of H."""

import numpy as np


def design(theta):
    Vintercept, Vslope, Vnoise, delta = theta

    c, a = np.zeros((1, 1)), np.zeros(2)
    H, F = np.ones((1, 2)), np.eye(2)

    G = np.zeros((2, 1, 3))  # first axis: the state of `outlier`
    G[0, 0, 2] = np.sqrt(Vnoise)
    G[1, 0, 2] = np.sqrt(delta * Vnoise)

    R = np.zeros((2, 3))
    R[0, 0], R[1, 1] = np.sqrt(Vintercept), np.sqrt(Vslope)

    return c, H, G, a, F, R
