"""A model in which single moves of the regimes get stuck.

The series is a switching mean plus an AR(1) near its unit root, with no noise. A change of regime shows only as a
jump, and a rare large shock explains a jump as well. So whole spells are in doubt, but not their ends.
"""

from pathlib import Path

import numpy as np

MODEL = """
design: hard.py
ssm: {nx: 2, nu: 1}
prior:
  gap: {pdf: NT, mean: 7, var: 1, bounds: [4, 10]}
  V: {pdf: IG, s: 6, nu: 6}
processes:
  mean: {dynamics: markov, dirichlet: [[40, 1], [2, 20]], switches: [a]}
  shock: {dynamics: independent, dirichlet: [40, 2], switches: [R]}
dataset: {file: hard.txt, y: y}
"""
PLUGIN = """
import numpy as np

def design(theta):
    a, F, R = np.zeros((2, 2)), np.zeros((2, 2)), np.zeros((2, 2, 1))
    a[1, 0], F[1, 1] = theta[0], 0.98
    R[0, 1, 0], R[1, 1, 0] = np.sqrt(theta[1]), 7 * np.sqrt(theta[1])
    return np.zeros((1, 0)), np.ones((1, 2)), np.zeros((1, 1)), a, F, R
"""


def write_hard_model(folder):
    rng, deviation = np.random.default_rng(0), np.zeros(200)
    for t in range(1, 200):
        deviation[t] = 0.98 * deviation[t - 1] + rng.normal()
    for first, length, jump in ((20, 8, 7.0), (55, 12, 5.0), (100, 6, 9.5), (140, 15, 4.5), (180, 10, 7.5)):
        deviation[first : first + length] += jump
    np.savetxt(Path(folder, "hard.txt"), deviation, header="y")
    Path(folder, "hard.py").write_text(PLUGIN)
    Path(folder, "hard.yaml").write_text(MODEL)
    return Path(folder, "hard.yaml")
