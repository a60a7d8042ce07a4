"""Whole runs on posteriors with several modes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import dmmpy
from dmmpy.jobs.running import task
from dmmpy.modes import search
from dmmpy.statespace.moves import assembly
from dmmpy.statespace.search_chain import StateSpaceSearchChain
from dmmpy.store.chain_files import ChainFiles
from oracles.errors import assert_mean
from places import TESTS
from tolerated import EMPTY, SHORT, tolerating

HARD = TESTS / "cases" / "hard"
MODEL = """
design: root.py
ssm: {nx: 1, nu: 1}
prior: {root: {pdf: NT, mean: 0.25, var: 1}}
dataset: {file: root.txt, y: y}
mcmc: {simulrec: 3000}
"""
PLUGIN = """
import numpy as np

def design(theta):
    zero = np.zeros((1, 1))
    return np.zeros((1, 0)), np.ones((1, 1)), np.ones((1, 1)), np.full(1, theta[0] ** 2), zero, zero
"""


@pytest.fixture
def root(here):
    """The mean of y is the square of a parameter, whose sign only the prior tells. Returns its posterior on a grid."""
    y = np.random.default_rng(0).normal(4, 1, 400)
    np.savetxt("root.txt", y, header="y")
    Path("root.py").write_text(PLUGIN)
    Path("root.yaml").write_text(MODEL)
    grid = np.linspace(-3, 3, 6001)
    return grid, stats.norm.logpdf(grid, 0.25) + stats.norm.logpdf(y[:, None], grid**2).sum(axis=0)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
@tolerating(SHORT)
def test_each_mode_gets_its_weight_and_counts_in_the_marginal_likelihood(root, seed):
    grid, logs = root
    result, weight = (
        dmmpy.run("root.yaml", seed=seed, overrides={"mcmc.marglik": True}),
        special.softmax(logs)[grid > 0],
    )
    assert_mean(result["root"] > 0, weight.sum())
    value, error = result.summary.log_ml
    assert error < 0.03
    assert abs(value - special.logsumexp(logs) - np.log(grid[1] - grid[0])) < 4 * error
    heavy, light = result.summary.modes
    assert abs(heavy.weight - weight.sum()) < 4 * heavy.error
    assert (heavy.medians["root"], light.medians["root"]) == pytest.approx((2, -2), abs=0.05)
    assert "The posterior has 2 modes" in str(result)


@tolerating(SHORT)
@pytest.mark.filterwarnings("ignore:.*rival mode:dmmpy.DmmWarning")
@pytest.mark.parametrize(("burnin", "draws"), [(200, 100), (1000, 1), (1000, 3000)])
def test_the_search_takes_a_bounded_share_of_the_run(root, monkeypatch, burnin, draws):
    monkeypatch.setattr(search, "TRIFLE", 0)  # as for a long series
    run_tuning, sweeps = StateSpaceSearchChain.run_tuning, []
    monkeypatch.setattr(
        StateSpaceSearchChain, "run_tuning", lambda chain, count: (sweeps.append(count), run_tuning(chain, count))[1]
    )
    dmmpy.run("root.yaml", overrides={"mcmc.burnin": burnin, "mcmc.simulrec": draws})
    assert burnin < sum(sweeps) < 4 * (burnin + draws)


def test_without_the_search_slices_miss_one_mode(root, monkeypatch):
    monkeypatch.setattr(assembly, "MOST_PROPOSED", 0)
    result = dmmpy.run("root.yaml", overrides={"mcmc.search": False})
    assert len(set(np.sign(result["root"]))) == 1


def test_a_mode_that_cannot_be_reached_is_warned_of_first_and_again_from_disk(root, here, monkeypatch):
    monkeypatch.setattr(search, "LEAST_ACCEPTED", 2.0)
    monkeypatch.setattr(assembly, "MOST_PROPOSED", 0)  # their wide tails now and then reach the other mode
    for outcome in (here.dmmpy("run", "root.yaml", "--set", "mcmc.simulrec=300"), here.dmmpy("summary", "root.yaml")):
        first = next(line for line in outcome.stderr.splitlines() if line.startswith("Warning"))
        assert "not converged: the search found a rival mode, with root near" in first
        assert outcome.stdout.splitlines()[2].startswith("THESE FIGURES MAY BE WRONG")


@pytest.mark.long
@pytest.mark.parametrize("model", ["root.yaml", HARD / "mirrored/model.yaml"], ids=["state space", "regression"])
@pytest.mark.parametrize("saves", [5, 10**9], ids=["stopped in the search", "extended"])
def test_a_resumed_run_equals_an_unbroken_one(root, here, monkeypatch, model, saves):
    def run(folder, draws, *flags):
        settings = "--set", "mcmc.burnin=250", "--set", f"mcmc.simulrec={draws}"
        return here.dmmpy("run", model, "--out", folder, *settings, *flags)

    assert "Acceptance rate of leaps" in run("whole", 400).stdout
    save, left = ChainFiles.save, iter(range(saves))

    def save_until_full(files, checkpoint):
        if next(left, None) is None:
            raise OSError(28, "No space left on device")
        save(files, checkpoint)

    with monkeypatch.context() as patch:
        patch.setattr(ChainFiles, "save", save_until_full)
        patch.setattr(task, "SECONDS_A_CHECKPOINT", 0)
        patch.setattr(task, "MOST_SHARE_OF_TIME", 1e9)
        assert run("parts", 151).exit_code == (saves == 5)
    assert run("parts", 400, "--resume").exit_code == 0
    whole, parts = ({path.name: path.read_bytes() for path in Path(name).iterdir()} for name in ("whole", "parts"))
    assert whole == parts


def test_a_slow_chain_repeats_its_sweeps_also_when_extended(here):
    dmmpy.init("factor")
    settings = "run", "factor.yaml", "--write", "par", "--set", "mcmc.thin=1", "--set"
    assert "Sweeps a draw" in here.dmmpy(*settings, "mcmc.simulrec=90", "--out", "whole").stdout
    here.dmmpy(*settings, "mcmc.simulrec=31")
    here.dmmpy(*settings, "mcmc.simulrec=90", "--resume")
    assert Path("factor0.par").read_bytes() == Path("whole/factor0.par").read_bytes()


def test_pilots_that_agree_cost_about_one_burn_in(here, monkeypatch):
    sweeps, after = [], search.Search._after
    monkeypatch.setattr(search.Search, "_after", lambda self, count: (sweeps.append(count), after(self, count))[1])
    costs = []
    for seed in range(3):  # about one search in 24 needs a second stretch
        assert not dmmpy.run("nile.yaml", seed=seed, write=["par"]).summary.modes
        costs.append(sum(sweeps) - sum(costs))
    assert 0 < np.median(costs) <= 1000


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
@tolerating(SHORT, EMPTY, "prior.dirichlet")
def test_labellings_with_unequal_priors_are_modes(seed):
    """By quadrature, the one in which the series starts in state 1 holds 56% of the mass."""
    result = dmmpy.run(HARD / "mirrored/model.yaml", seed=seed, overrides={"mcmc.marglik": True}, write=["par"])
    assert_mean(result["intercept[1,1]"] > result["intercept[2,1]"], 0.56, slack=0.002)
    expected = json.loads((HARD / "mirrored/expected.json").read_text())["log_ml"]
    assert abs(result.summary.log_ml.value - expected) < 4 * result.summary.log_ml.error + 0.002
    assert len(result.summary.modes) == 2


@pytest.mark.further
@pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")
def test_no_seed_stays_in_the_minor_mode_of_the_plucking_model():
    """There the log marginal likelihood is 8 lower."""
    settings = {"mcmc.marglik": True, "mcmc.simulrec": 1500}
    runs = [dmmpy.run(HARD / "plucking/model.yaml", seed=seed, overrides=settings, write=["par"]) for seed in range(4)]
    assert np.ptp([run.summary.log_ml.value for run in runs]) < 0.4


def test_a_stored_run_with_leaps_goes_on_leaping(here):
    stored = TESTS / "cases/leaping/format3"
    shutil.copytree(stored, "old")
    settings = "--set", "mcmc.burnin=200", "--write", "par", "--resume"
    outcome = here.run("--out", "old", *settings, model=HARD / "mirrored/model.yaml")
    assert Path("old/model0.par").read_bytes().startswith((stored / "model0.par").read_bytes())
    assert np.ptp(np.sign(np.diff(np.loadtxt("old/model0.par")[10:, :2]))) == 2, outcome.output
