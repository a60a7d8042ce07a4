import numpy as np


def design(theta):
    Vtrend, Vdrift, V0, V1, phi1, phi2, pi = theta
    c, G = np.zeros((1, 0)), np.zeros((1, 3))
    H = np.array([[1.0, 0.0, 1.0, 0.0]])
    F = np.array([[1.0, 1.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, phi1, phi2], [0.0, 0.0, 1.0, 0.0]])
    a = np.zeros((2, 4))
    a[1, 2] = pi
    R = np.zeros((2, 4, 3))
    R[:, 0, 0] = np.sqrt(Vtrend)
    R[:, 1, 1] = np.sqrt(Vdrift)
    R[0, 2, 2] = np.sqrt(V0)
    R[1, 2, 2] = np.sqrt(V1)
    return c, H, G, a, F, R
