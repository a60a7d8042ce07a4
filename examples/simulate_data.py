"""Write the simulated series in examples/data."""

from pathlib import Path

import numpy as np

DATA = Path(__file__).parent / "data"


def markov_path(rng, transition, periods):
    path = [0]
    while len(path) < periods:
        path.append(rng.choice(len(transition), p=transition[path[-1]]))
    return np.array(path)


def save(name, **columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(DATA / name, table, "%.6g", ",", header=",".join(columns), comments="")


def switching_level(rng):
    """Frühwirth-Schnatter (2001), section 4.1."""
    path = markov_path(rng, [[0.95, 0.05], [0.05, 0.95]], 400)
    level = rng.normal(0, np.sqrt(0.001), 400).cumsum()
    save("switching_level.csv", y=rng.normal(level, np.sqrt([0.01, 0.1])[path]), true_regime=path + 1)


def switching_var(rng):
    """Sögner (2000), section 4.1, with its spells five times as long."""
    B = np.array([[[0, 0.1, 0.05], [0.1, 0.2, 0]], [[0.5, 0.1, 0.3], [0.5, 0.3, 0.1]]])
    sd, path, y = np.sqrt([[0.02, 0.02], [0.03, 0.01]]), np.repeat([0, 1, 0], [50, 100, 50]), np.zeros((200, 2))
    for t in range(1, 200):
        y[t] = rng.normal(B[path[t]] @ [1, *y[t - 1]], sd[path[t]])
    save("switching_var.csv", y1=y[:, 0], y2=y[:, 1], true_regime=path + 1)


def oil_gas(rng):
    """The estimates in Table 4 of Osmundsen, Kleppe and Oglend (2021)."""
    mu, alpha = np.array([[-0.0303, 0.0206], [-0.0088, -0.0048]]), np.array([[-0.0473, 0.026], [-0.0398, -0.0042]])
    phi = np.array([[[0.2221, -0.0458], [0.0566, 0.2001]], [[0.0991, -0.0144], [0.0099, 0.2022]]])
    cov = np.array([[[0.0013, 0.0001], [0.0001, 0.0011]], [[0.0086, 0.0002], [0.0002, 0.0028]]])
    path, y = markov_path(rng, [[0.9533, 0.0467], [0.0643, 0.9357]], 904), np.tile([2.5, 3.0], (904, 1))
    for t, k in list(enumerate(path))[2:]:
        mean = y[t - 1] + mu[k] + phi[k] @ (y[t - 1] - y[t - 2]) + alpha[k] * (y[t - 1, 0] - y[t - 1, 1])
        y[t] = rng.multivariate_normal(mean, cov[k])
    save("oil_gas_simulated.csv", log_gas=y[:, 0], log_oil=y[:, 1], true_regime=path + 1)


for simulate in (switching_level, switching_var, oil_gas):
    simulate(np.random.default_rng(0))
