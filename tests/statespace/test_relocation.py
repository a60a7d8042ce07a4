"""Breaks in a state-space model whose states have parameters of their own, against dynamic programming."""

import numpy as np
import pytest

import dmmpy
from dmmpy.jit.kernels import entry
from dmmpy.sampling import Schedule
from dmmpy.statespace.moves.breaks import relocate_breaks
from oracles.breaks import over_placings, segment_log_mls
from oracles.errors import assert_frequencies
from regressions import sampler_of
from tolerated import EMPTY, tolerating

PLUGIN = """
import numpy as np

def design(theta, k):
    c, G = np.zeros((k, 1, 1)), np.zeros((2, k, 1, 1))
    c[:, 0, 0] = theta[:k] * np.sqrt(theta[k:])
    G[0, :, 0, 0] = G[1, :, 0, 0] = np.sqrt(theta[k:])
    return c, np.zeros((1, 1)), G, np.zeros(1), np.zeros((1, 1)), np.zeros((1, 1))
"""
# A conjugate regression on a constant. The first process changes nothing, but makes Z a product.
MODEL = """
design: design.py
ssm: {{nx: 1, nu: 1}}
prior:
  mean: {{pdf: NT, mean: 0, var: {var}, each: era}}
  V: {{pdf: IG, s: 3, nu: 4, each: era}}
processes:
  idle: {{dynamics: independent, states: [this, that], probabilities: [0.7, 0.3], switches: [G]}}
  era: {{dynamics: breaks, states: {states}, switches: [c, G]}}
dataset: {{file: y.txt, y: y, z: const}}
"""


def written(folder, y, states, var):
    """The model file, the exact log marginal likelihood, and the exact probabilities."""
    np.savetxt(folder / "y.txt", y, header="y")
    (folder / "design.py").write_text(PLUGIN)
    (folder / "model.yaml").write_text(MODEL.format(states=states, var=var))
    logs = segment_log_mls(y, np.ones((len(y), 1)), np.zeros(1), var, 3.0, 4.0)
    return folder / "model.yaml", *over_placings(logs, states)


@entry
def only_relocations(rng, target, state, paths) -> None:
    for row in range(len(paths)):
        relocate_breaks(rng, target, state.regimes, state.relocations, state.point, state.path)
        for t in range(state.path.size):
            paths[row, t] = state.path[t]


@pytest.mark.long
def test_relocations_alone_give_the_posterior(tmp_path):
    model, _, probabilities = written(tmp_path, np.array([0.3, -0.5, 2.4, 1.9, 2.2, 0.1, -0.9, 0.4]), 4, 2.0)
    chain, paths = sampler_of(model).start(0, Schedule(5, 1, 1), ()), np.zeros((60_000, 8), dtype=np.uint32)
    chain.advance(-5, 0)
    only_relocations(chain.rng, chain.target, chain.state, paths)
    assert_frequencies(paths % 4 + 1, probabilities)


@pytest.mark.long
@tolerating(EMPTY, "cannot tell them apart", "far too wide", "The prior decides")
def test_a_break_so_large_that_the_filters_weights_would_underflow(tmp_path):
    """The first stretch is far likelier in the last state than in its own, which it shares with the second."""
    y = np.repeat([0.0, 40, 0], [250, 10, 290]) + np.random.default_rng(0).normal(size=550)
    y[:250] *= 1e-3
    y[260:] *= 1e-3
    model, log_ml, probabilities = written(tmp_path, y, 2, 50.0)
    settings = {"mcmc.marglik": True, "mcmc.simulrec": 1000, "mcmc.burnin": 300}
    summary = dmmpy.run(model, overrides=settings, write=["par"]).summary
    np.testing.assert_allclose(summary.probabilities["era"], probabilities, atol=0.05)
    assert summary.log_ml.value == pytest.approx(log_ml, abs=0.15)
