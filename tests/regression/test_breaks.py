"""Breaks in regressions of real length, against dynamic programming."""

import numpy as np
import pytest

import dmmpy
from dmmpy.jit.kernels import entry
from dmmpy.regression.moves.breaks import relocate_break
from dmmpy.sampling import Schedule
from oracles.breaks import over_placings, segment_log_mls
from oracles.errors import assert_frequencies
from regressions import sampler_of, write_model
from tolerated import EMPTY, tolerating

PRIOR = {"form": "conjugate", "intercept": {"mean": 0, "var": 50.0}, "coef": {"mean": 0, "var": 0.5}}
PRIOR["cov"] = {"scale": 3.0, "dof": 4.0}
BREAKS = {"dynamics": "breaks"}
pytestmark = tolerating(EMPTY, "autocorrelated")


def stepped(levels, length):
    return np.repeat(levels, length) + np.random.default_rng(0).normal(size=len(levels) * length)


@pytest.mark.parametrize(
    ("levels", "states"),
    [([0, 12, 0], 4), ([0, 8, 16], 2), ([0, 6, 0, 6], 3)],
    ids=["a spare break passes real ones", "one break for two steps", "two for three"],
)
def test_the_sweeps_alone_visit_every_placing(tmp_path, levels, states):
    y = stepped(levels, 30)
    model = write_model(tmp_path, {"regimes": states, "process": BREAKS}, PRIOR, y[:, None])
    result = dmmpy.run(model, overrides={"mcmc.search": False, "mcmc.simulrec": 20_000}, write=["dis"])
    logs = segment_log_mls(y, np.ones((len(y), 1)), np.zeros(1), 50.0, 3.0, 4.0)
    assert_frequencies(result.draws["dis"], over_placings(logs, states)[1])


@entry
def only_relocations(rng, state, paths) -> None:
    for row in range(len(paths)):
        relocate_break(rng, state.model, state.now, state.work, state.relocations)
        for t in range(state.work.path.size):
            paths[row, t] = state.work.path[t]


@pytest.mark.long
def test_relocations_alone_give_the_posterior(tmp_path):
    y = stepped([0, 5, 1], 3)
    sampler = sampler_of(write_model(tmp_path, {"regimes": 4, "process": BREAKS}, PRIOR, y[:, None]))
    chain, paths = sampler.start(0, Schedule(0, 1, 1), ()), np.zeros((400_000, len(y)), dtype=np.uint32)
    only_relocations(chain.rng, chain.state, paths)
    logs = segment_log_mls(y, np.ones((len(y), 1)), np.zeros(1), 50.0, 3.0, 4.0)
    assert_frequencies(paths + 1, over_placings(logs, 4)[1])


def test_breaks_lie_after_the_rows_that_the_lags_take(tmp_path):
    y = stepped([0, 1.5], 8)
    model = write_model(tmp_path, {"regimes": 3, "lags": 2, "process": BREAKS}, PRIOR, y[:, None])
    result = dmmpy.run(model, overrides={"mcmc.marglik": True}, write=["dis"])
    x = np.column_stack((np.ones(len(y) - 2), y[1:-1], y[:-2]))
    log_ml, probabilities = over_placings(segment_log_mls(y[2:], x, np.zeros(3), np.array([50, 0.5, 0.5]), 3, 4), 3)
    assert_frequencies(result.draws["dis"], np.vstack((np.eye(3)[[0, 0]], probabilities)))
    assert result.summary.log_ml.value == pytest.approx(log_ml, abs=4 * result.summary.log_ml.error)


def test_compare_gives_the_posterior_of_their_number_and_warns_at_its_end(tmp_path):
    y = stepped([0, 1.2, -1], 20)
    model = write_model(tmp_path, {"regimes": {"max": 9}, "process": BREAKS}, PRIOR, y[:, None])
    logs = segment_log_mls(y, np.ones((len(y), 1)), np.zeros(1), 50.0, 3.0, 4.0)
    exact = np.exp([over_placings(logs, states)[0] for states in (1, 2, 3)])
    with pytest.warns(dmmpy.DmmWarning, match="3 regimes, the most that were tried"):
        found = dmmpy.compare([model], regimes=[1, 2, 3], workers=1).models.values()
    assert [standing.probability for standing in found] == pytest.approx(exact / exact.sum(), abs=0.01)
