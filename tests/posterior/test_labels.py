import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import dmmpy
from dmmpy.regimes.kinds.independent import Independent
from dmmpy.regimes.kinds.markov import Markov
from dmmpy.regimes.symmetry import Symmetry
from oracles.dense import Toy, log_path_prior
from oracles.errors import assert_frequencies, assert_mean
from tolerated import EMPTY, tolerating

MODEL = "switching_level.yaml"


@pytest.fixture
def level(here):
    dmmpy.init("switching_level")
    here.edit(MODEL, "labels: {order_by: V}", "")
    return here


@given(st.permutations(range(3)), st.booleans(), st.integers(0, 2**32))
def test_a_permutation_changes_nothing_along_the_path(order, markov, seed):
    rng, rows = np.random.default_rng(seed), 3 if markov else 1
    processes = [
        (Markov if markov else Independent)("S", ("a",), np.ones((rows, 3))),
        Independent("T", ("G",), np.ones((1, 2))),
    ]
    symmetry = Symmetry(processes, 0, {"V": np.array([3, 0, 2])}, 4)

    def along(par, Z):
        state, P = (Z[0] - 1) // 2, par[0, 4:-2].reshape(rows, 3)
        return np.hstack((par[0, [3, 0, 2]][state], P[state[:-1] % rows, state[1:]], (Z[0] - 1) % 2, par[0, [1, -1]]))

    par, Z, order = rng.random((1, 6 + 3 * rows)), rng.integers(1, 7, (1, 20)), np.array([order])
    np.testing.assert_array_equal(
        along(symmetry.permute_par(par, order), symmetry.permute_regimes(Z, order)), along(par, Z)
    )


@tolerating(EMPTY)
def test_ordered_draws_match_the_constrained_posterior(level):
    """Enumerated paths and a grid over V1 < V2, for a level that never moves."""
    y = np.array([0.0, 0.1, -0.05, 0.9, -0.7, 0.05])
    np.savetxt("switching_level.csv", y, header="y")
    grid = stats.invgamma(3, scale=0.1).ppf((np.arange(300) + 0.5) / 300)
    V = np.array(list(itertools.combinations(grid, 2)))
    toy = Toy({}, [(True, np.ones((2, 2)), ())], 0, y, y)
    paths, logs = np.array(toy.paths(6)), []
    for path in paths:
        w = 1 / V[:, path]
        squares = w @ y**2 - (w @ y) ** 2 / w.sum(axis=1)
        logs.append(log_path_prior(toy, path) + 0.5 * (np.log(w).sum(axis=1) - np.log(w.sum(axis=1)) - squares))
    weights = special.softmax(logs)
    overrides = {"prior.Q.fixed": 0, "prior.V.s": 0.2, "prior.V.nu": 6, "labels.order_by": "V", "mcmc.simulrec": 30_000}
    result = dmmpy.run(MODEL, overrides=overrides)
    assert_frequencies(result.draws["dis"], np.tensordot(weights.sum(axis=1), np.eye(2)[paths], 1))
    assert_mean(1 / result.draws["par"][:, 1:3], weights.sum(axis=0) @ (1 / V))


def test_what_does_not_depend_on_labels_is_the_same_under_all(level):
    runs = {"plain": "labels.permute=false", "random": "labels.permute=true", "ordered": "labels.order_by=V[2]"}
    for folder, setting in runs.items():
        level.run("--out", folder, "--set", setting, "--set", "mcmc.simulrec=1000", model=MODEL)
    assert len({Path(folder, "switching_level0.unb").read_bytes() for folder in runs}) == 1
    par, Z = (np.loadtxt(f"random/switching_level0.{kind}") for kind in ("par", "dis"))
    assert_mean(par[:, 1] < par[:, 2], 0.5)
    variance = np.where(Z == 1, par[:, [1]], par[:, [2]])
    expected = np.column_stack((variance.mean(axis=0), variance.std(axis=0)))
    table = np.loadtxt("random/switching_level0.states.csv", dtype=str, delimiter=",")
    np.testing.assert_allclose(table[table[:, 1] == "V", 2:4].astype(float), expected, rtol=1e-6)
    gaps = table[table[:, 1] == "V", 4:].astype(float) - np.quantile(variance, [0.05, 0.5, 0.95], axis=0).T
    assert np.median(abs(gaps) / expected[:, 1:]) < 0.02

    for settings in ((), ("--set", "labels.order_by=V")):  # by clustering, then by the constraint
        assert level.dmmpy("relabel", MODEL, "--out", "random", *settings).exit_code == 0
        for kind in ("par", "dis", "fst"):
            name = f"switching_level0.{kind}"
            assert Path("random", name).read_bytes() == Path("ordered", name).read_bytes()


@pytest.mark.long
def test_chains_under_different_labels_have_converged_all_the_same(level):
    chains = "--set", "mcmc.chains=4", "--set", "mcmc.simulrec=4000", "--set", "mcmc.thin=4", "--workers", "1"
    outcome = level.run(*chains, "--set", "mcmc.burnin=500", "--write", "par", model=MODEL)
    assert "noise switched labels" in outcome.stderr
    assert "converge" not in outcome.output
    assert "modes" not in outcome.stdout


def test_switching_is_warned_of_only_when_it_happens(level):
    assert "switched labels" not in level.run("--set", "mcmc.burnin=500", model=MODEL).stderr
    np.savetxt("switching_level.csv", np.random.default_rng(0).normal(0, 0.1, 30), header="y")
    assert "noise switched labels" in level.run(model=MODEL).stderr


@pytest.mark.parametrize(
    ("file", "old", "new", "phrase"),
    [
        ("switching_level.py", "V[state])", "V[state] * (1 + state))", "the likelihood changes, through G"),
        (MODEL, "dirichlet: 1", "dirichlet: [[8, 1], [1, 3]]", "Dirichlet prior differs"),
        (MODEL, "{order_by: V}", "{order_by: Q}", "'Q' is not a parameter that every state has"),
        (MODEL, "{order_by: V}", "{parameters: {noise: [[Q, W]]}}", "no parameter 'W'"),
        (MODEL, "each: noise", "each: nose", "Did you mean 'noise'?"),
    ],
)
def test_a_false_declaration_is_refused(here, file, old, new, phrase):
    dmmpy.init("switching_level")
    here.edit(file, old, new)
    here.assert_refused(phrase, model=MODEL)


def test_declared_parameters_need_the_same_prior(here):
    settings = ["--set", "processes.outlier.dirichlet=[2, 2]", "--set", "labels.parameters={outlier: [[Ve, delta]]}"]
    here.assert_refused("Ve and delta have different priors", arguments=settings)
    here.assert_refused("no process has states that can swap", arguments=["--set", "labels.order_by=Ve"])
