"""Marginal likelihoods of models that exist in part of their prior, or that predict some observations exactly."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats

import dmmpy
from dmmpy.priors.families import InverseGamma, Normal
from dmmpy.statespace.design.existence import Existence
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.design.plugin import Plugin
from dmmpy.statespace.model import StateSpaceModel
from places import TESTS
from tolerated import SHORT, tolerating

CASES = TESTS / "cases"
UNBOUNDED = CASES / "mistakes" / "unbounded_lag"
EXACT = json.loads((UNBOUNDED / "expected.json").read_text())["log_ml"]


@pytest.mark.parametrize("bounds", [[None, None], [-1, 1], [-1, 3]])
def test_bounds_where_the_model_does_not_exist_change_nothing(bounds):
    settings = {"mcmc.marglik": True, "prior.phi.bounds": bounds}
    found = dmmpy.run(UNBOUNDED / "model.yaml", overrides=settings, write=["par"]).summary.log_ml
    assert abs(found.value - EXACT) < 4 * found.error < 0.03


def autoregression(theta):
    p = len(theta) - 1
    F = np.eye(p, k=-1)
    F[0] = theta[1:]
    return np.zeros((1, 0)), np.eye(1, p), np.zeros((1, 1)), np.zeros(p), F, np.sqrt(theta[0]) * np.eye(p, 1)


def stationary_mass(rng, order, variance, count=200_000):
    """Uniform draws from the stationary region by its partial autocorrelations (Jones 1987), times its volume."""
    phi, log_volume = np.zeros((count, 0)), 0.0
    for k in range(1, order + 1):
        a, b = (k + 1) // 2, k // 2 + 1
        partial = 2 * rng.beta(a, b, (count, 1)) - 1
        phi = np.hstack((phi - partial * phi[:, ::-1], partial))
        log_volume += special.betaln(a, b) + (a + b - 1) * np.log(2)
    density = stats.norm.pdf(phi, 0, np.sqrt(variance)).prod(axis=1)
    return log_volume + np.log(density.mean()), density.std() / density.mean() / np.sqrt(count)


@pytest.mark.long
@pytest.mark.parametrize(("order", "variance"), [(2, 1), (4, 0.1), (4, 4), (2, 1e6), (8, 100)])
def test_the_mass_of_stationary_autoregressions(order, variance):
    """Beside a vague prior for a variance, which has no part in it."""
    priors = [InverseGamma("V", 0.1, 0.1)]
    priors += [Normal(f"phi{lag}", 0, variance) for lag in range(order)]
    model = StateSpaceModel(order, 1, 0, tuple(priors), (), np.zeros((3, 1)), np.zeros((3, 0)))
    design = Design(Plugin(autoregression, model), model)
    design.compile()
    rng = np.random.default_rng(0)
    found = Existence(design).log_mass(rng, rng.normal([1, 0.5, *[0] * (order - 1)], 0.05, (500, order + 1)))
    exact, error = stationary_mass(rng, order, variance)
    assert abs(found.value - exact) < 4 * np.hypot(found.error, error)
    assert found.error < (0.02 if order <= 4 else 0.3)


def test_a_design_that_raises_far_from_the_posterior_does_not_exist_there():
    def design(theta):
        if theta[0] > 2.5:
            raise ValueError
        return autoregression(np.array([1.0, 0.5]))

    model = StateSpaceModel(1, 1, 0, (Normal("a", 0, 1),), (), np.zeros((3, 1)), np.zeros((3, 0)))
    assert Existence(Design(Plugin(design, model), model)).at(np.array([[0.0], [3], [4], [1], [5]])).tolist() == [
        1,
        0,
        0,
        1,
        0,
    ]


@tolerating(SHORT)
def test_a_value_stored_without_the_mass_is_corrected_in_summaries_and_replaced_in_comparisons(here):
    shutil.copytree(CASES / "records/format1/unbounded_lag", "old")
    shutil.copytree(UNBOUNDED, ".", dirs_exist_ok=True)
    here.edit(shutil.copy("model.yaml", "bounded.yaml"), "var: 4", "var: 4, bounds: [-1, 1]")
    loaded = dmmpy.load("model.yaml", out="old").summary
    assert loaded.log_ml.value == pytest.approx(EXACT, abs=0.03)
    assert "too low by 0.96" in loaded.warnings[-1]
    before, short = Path("old/model0.par").read_bytes(), {"mcmc.simulrec": 200, "mcmc.burnin": 50}
    standings = dmmpy.compare(["model.yaml", "bounded.yaml"], out="old", overrides=short, workers=1).models
    assert [standing.log_ml for standing in standings.values()] == pytest.approx([EXACT, EXACT], abs=0.05)
    assert Path("old/model0.par").read_bytes() == before
    assert float(Path("old/model0.ml").read_text().split()[-2]) == pytest.approx(standings["model"].log_ml)


STICKY = """
design: sticky.py
ssm: {nx: 1, nu: 1, d: [1, 1]}
prior: {V: {pdf: IG, s: 4, nu: 4}, share: {fixed: 0}}
processes: {moves: {dynamics: independent, dirichlet: [2, 3], switches: [R]}}
mcmc: {simulrec: 2000}
dataset: {file: y.txt, y: y}
"""
PLUGIN = """import numpy as np
def design(theta):
    R = np.sqrt(theta[0] * np.array([theta[1], 1.0])).reshape(2, 1, 1)
    return np.zeros((1, 0)), np.ones((1, 1)), np.zeros((1, 1)), np.zeros(1), np.ones((1, 1)), R
"""
STEPS = np.array([0.7, 0, -1.2, 0, 0, 0.4, 2.0, -0.3, 0, 1.1])


@pytest.fixture
def sticky(here):
    """A price that stays put in one regime; and in `loose.yaml`, all but stays put."""
    Path("sticky.yaml").write_text(STICKY)
    Path("loose.yaml").write_text(STICKY.replace("fixed: 0", "fixed: 0.01"))
    Path("sticky.py").write_text(PLUGIN)
    np.savetxt("y.txt", np.append(0, STEPS).cumsum(), header="y")
    return here


def test_exact_predictions_count_by_their_probability(sticky):
    moved = STEPS[STEPS != 0]
    exact = np.log(
        integrate.quad(lambda V: stats.norm.pdf(moved, 0, V**0.5).prod() * stats.invgamma.pdf(V, 2, scale=2), 0, 200)[0]
    )
    exact += special.betaln(2 + 4, 3 + 6) - special.betaln(2, 3)
    with pytest.warns(dmmpy.DmmWarning, match="predicts 4 observations without error"):
        summary = dmmpy.run("sticky.yaml", overrides={"mcmc.marglik": True}, out=".").summary
    assert abs(summary.log_ml.value - exact) < 4 * summary.log_ml.error < 0.1
    assert abs(np.loadtxt("sticky0.ml", usecols=2) - exact).max() < 0.5
    assert np.nanmax(summary.one_step["y"][:, 4]) < 0


def test_they_never_decide_a_ranking(sticky):
    for arguments in ((), (), ("--holdout", 4)):  # the second time from stored values
        outcome = sticky.dmmpy("compare", "sticky.yaml", "loose.yaml", "--workers", 1, *arguments)
        assert (outcome.exit_code, "without error" in outcome.stderr.splitlines()[-1]) == (2, True)
    sticky.edit(
        "loose.yaml", "{pdf: IG, s: 4, nu: 4}, share: {fixed: 0.01}", "{pdf: IG, s: 5, nu: 4}, share: {fixed: 0}"
    )
    assert "Bayes factor" in sticky.dmmpy("compare", "sticky.yaml", "loose.yaml", "--workers", 1).stdout


def test_compare_says_when_default_priors_enter(here):
    dmmpy.init("gdp_mean")
    command = ("compare", "gdp_mean.yaml", "--regimes", "1..2", "--set", "mcmc.simulrec=500", "--workers", 1)
    for _ in range(2):
        assert "default priors scaled to the data, in gdp_mean_k1_, gdp_mean_k2_: prior.intercept, prior.cov" in (
            here.dmmpy(*command).stderr
        )
    given = "prior={intercept: {mean: 0, var: 1}, cov: {scale: 2}}"
    assert "ranking rests" not in here.dmmpy(*command, "--set", given).stderr
