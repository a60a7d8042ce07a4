"""A smooth trend plus a damped cycle plus noise. The state is (level, slope, cycle, its companion)."""

import numpy as np


def design(theta):
    Vslope, Vcycle, Vnoise, damping, period, delta = theta
    cosine, sine = damping * np.cos(2 * np.pi / period), damping * np.sin(2 * np.pi / period)

    c, a = np.zeros((1, 0)), np.zeros(4)
    H = np.array([[1.0, 0.0, 1.0, 0.0]])
    F = np.array([[1.0, 1.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, cosine, sine], [0.0, 0.0, -sine, cosine]])

    G = np.zeros((2, 1, 4))  # first axis: the state of `outlier`
    G[0, 0, 0] = np.sqrt(Vnoise)
    G[1, 0, 0] = np.sqrt(delta * Vnoise)

    R = np.zeros((4, 4))
    R[1, 1] = np.sqrt(Vslope)
    R[2, 2] = R[3, 3] = np.sqrt(Vcycle)

    return c, H, G, a, F, R
