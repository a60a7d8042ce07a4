"""A level that shifts now and then, seen through noise with occasional outliers."""

import numpy as np


def design(theta):
    Ve, Vmu, delta = theta

    c, a = np.zeros((1, 0)), np.zeros(1)
    H, F = np.ones((1, 1)), np.ones((1, 1))

    G = np.zeros((2, 1, 2))  # first axis: the state of `outlier`
    G[0, 0, 0] = np.sqrt(Ve)
    G[1, 0, 0] = np.sqrt(delta * Ve)

    R = np.zeros((2, 1, 2))  # first axis: the state of `shift`
    R[1, 0, 1] = np.sqrt(Vmu)

    return c, H, G, a, F, R
