"""A move that rewrites each observation's variance: the manual's recipe for Student noise, against quadrature."""

import re

import numpy as np
import pytest
from scipy import stats

from dmmpy.sampling import Schedule
from dmmpy.statespace.chain import StateSpaceChain
from dmmpy.statespace.moves.assembly import Moves
from engine import design_of
from oracles.dense import Toy
from oracles.errors import assert_frequencies, assert_mean
from places import ROOT

Y = np.array([0.2, -0.1, 4.0, 0.3, 2.9, 3.3, 2.8])
DOF, SCALE, STEPS = 3.0, 0.5, (0.3, 2.5)  # the sds of the level's step, as usual and in a break
BREAKS = np.array([[1e6, 2e5]])  # so firm a prior that the chance of a break is 1/6


def by_quadrature():
    """The level's posterior mean and the chances of a break, by forward and backward sums on a grid."""
    grid = np.linspace(-12, 15, 901)
    moves = [share * stats.norm.pdf(grid - grid[:, None], scale=sd) for share, sd in zip((5, 1), STEPS, strict=True)]
    densities = stats.t.pdf(Y[:, None], DOF, grid, SCALE)
    forward, backward = densities.copy(), np.ones_like(densities)
    for t in range(1, len(Y)):
        forward[t] *= forward[t - 1] @ sum(moves)
        backward[-1 - t] = sum(moves) @ (densities[-t] * backward[-t])
    total = forward[-1].sum()
    breaks = [forward[t - 1] @ moves[1] @ (densities[t] * backward[t]) / total for t in range(1, len(Y))]
    return forward * backward @ grid / total, np.array([1 / 6, *breaks])


def recipe():
    blocks = re.findall(r"```python excerpt\n(.*?)```", (ROOT / "docs/recipes.md").read_text(encoding="utf-8"), re.S)
    names = {"np": np}
    exec("from __future__ import annotations\n" + next(code for code in blocks if "def draw_student" in code), names)
    return names["draw_student_variances"]


@pytest.mark.long
@pytest.mark.parametrize("sampler", ["gck", "particle"])
def test_student_noise_needs_no_change_in_any_kernel(sampler):
    matrices = {"c": np.zeros((1, 0)), "H": np.ones((1, 1)), "G": np.zeros((1, 1)), "a": np.zeros(1), "F": np.eye(1)}
    matrices["R"] = np.reshape(STEPS, (2, 1, 1))
    toy = Toy(matrices, [(False, BREAKS, ("R",))], 1, Y[:, None], np.zeros((len(Y), 0)))
    chain = StateSpaceChain(
        design_of(toy, variance=np.ones((len(Y), 1))), Moves(sampler), 0, Schedule(0, 1, 1), ["unb"]
    )
    move, draws = recipe(), []
    for sweep in range(10_000):
        draws.append(chain.advance(sweep, sweep + 1))
        move(chain.rng, chain.target.data, draws[-1]["unb"].T, DOF, SCALE)
    level, breaks = by_quadrature()
    assert_mean(np.vstack([tables["unb"] for tables in draws]), level)
    assert_frequencies(np.vstack([tables["dis"] for tables in draws]), np.column_stack((1 - breaks, breaks)))
