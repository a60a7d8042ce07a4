"""Stochastic volatility: return[t] = exp(h[t] / 2) e[t], where h is an autoregression and e is standard normal.

So log(return^2) = h + log(e^2), and the last term is taken for a mixture of seven normals.
"""

import numpy as np

# Kim, Shephard and Chib (1998), table 4. The components' probabilities are in the model file.
MEANS = np.array([-10.12999, -3.97281, -8.56686, 2.77786, 0.61942, 1.79518, -1.08819]) - 1.2704
VARIANCES = np.array([5.79596, 2.61369, 5.17950, 0.16735, 0.64009, 0.34023, 1.26261])


def design(theta):
    mu, phi, sigma = theta

    c, G = np.zeros((7, 1, 1)), np.zeros((7, 1, 2))  # first axis: the component
    c[:, 0, 0], G[:, 0, 0] = MEANS, np.sqrt(VARIANCES)
    H = np.ones((1, 1))

    a, F, R = np.array([mu * (1 - phi)]), np.array([[phi]]), np.array([[0.0, sigma]])

    return c, H, G, a, F, R
