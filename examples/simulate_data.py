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


for simulate in (switching_level,):
    simulate(np.random.default_rng(0))
