"""An update against answers that share no code with it: enumerated paths, and weighed draws from the prior."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import dmmpy
from dmmpy.draws import PARTICLE_PAR, PARTICLE_PATH
from dmmpy.jobs.commands import update_run
from dmmpy.jobs.running import inheriting
from oracles import laws
from oracles.components import weighed_mean
from oracles.errors import assert_frequencies, assert_mean, assert_moments
from parts import write_model
from places import TESTS

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]

CHAINS = {"mcmc.chains": 4, "mcmc.simulrec": 4000, "mcmc.burnin": 300, "mcmc.search": False}
FURTHER = pytest.mark.further


@pytest.fixture
def resampled(monkeypatch):
    """The particles of the last update before they were moved. Sweeps would hide a wrong weight in so few periods."""
    particles, resample = {}, update_run.resampled

    def noting(*arguments):
        starts = resample(*arguments)
        assert starts, "the weights are too uneven"
        particles.update({kind: np.vstack([start.particles[kind] for start in starts]) for kind in starts[0].particles})
        return starts

    monkeypatch.setattr(inheriting, "LEAST_EVENNESS", 0.02)  # the more uneven the weights, the more they are tested
    monkeypatch.setattr(update_run, "resampled", noting)
    return particles


def updated_case(case, earlier_periods, revised_line, write):
    """Run a case on its first periods with one value off by 0.5, and update it to the whole."""
    shutil.copytree(TESTS / "cases" / case, ".", dirs_exist_ok=True)
    lines = Path("data.csv").read_text().splitlines()
    value, *rest = lines[revised_line].split(",")
    wrong = ",".join([str(float(value) + 0.5), *rest])
    Path("data.csv").write_text("\n".join([*lines[:revised_line], wrong, *lines[revised_line + 1 :]]) + "\n")
    overrides = CHAINS | {"dataset.sample.to": earlier_periods, "dataset.nf": 0}
    dmmpy.run("model.yaml", out=".", overrides=overrides, write=write, keep=False, workers=1)
    Path("data.csv").write_text("\n".join(lines) + "\n")
    (model,) = dmmpy.update("model.yaml", overrides=CHAINS, workers=1).models.values()
    assert "reweighted" in model.how
    assert model.revised == [str(revised_line)]
    return dmmpy.load("model.yaml", overrides=CHAINS), json.loads(Path("expected.json").read_text())


@pytest.mark.long
@pytest.mark.parametrize(
    ("case", "earlier_periods", "revised_line"),
    [
        ("statespace/plain", 7, 5),
        ("processes/driven", 5, 4),
        pytest.param("statespace/diffuse_gaps", 6, 5, marks=FURTHER),
        pytest.param("statespace/shared_shock", 5, 2, marks=FURTHER),
        pytest.param("processes/known_dates", 4, 2, marks=FURTHER),
        pytest.param("processes/no_return", 4, 2, marks=FURTHER),
    ],
)
def test_a_state_space_update_equals_the_enumerated_posterior(resampled, case, earlier_periods, revised_line):
    result, expected = updated_case(case, earlier_periods, revised_line, ["par", "dis", "unb", "fst"])
    for kind in ("par", "unb", "fst"):
        draws = result.draws[kind][:, : len(expected[kind]["mean"])]
        assert_moments(draws, expected[kind]["mean"], expected[kind]["sd"], kind)
    assert_moments(resampled[PARTICLE_PAR], expected["par"]["mean"], expected["par"]["sd"], "particles")
    for paths in (result.draws["dis"], resampled[PARTICLE_PATH] + 1) if "dis" in expected else ():
        assert_frequencies(paths, np.transpose(expected["dis"]["probability"]))


@pytest.mark.long
@pytest.mark.parametrize("case", ["variance_only", pytest.param("hidden_markov", marks=FURTHER)])
def test_a_regression_update_equals_weighed_draws_from_the_prior(resampled, case):
    result, expected = updated_case(f"regression/{case}", 8, 6, ["par"])
    mean, slack = (
        np.array(expected["par"]["mean"]),
        np.array(expected["par"]["sd"]) / expected["effective_draws"] ** 0.5,
    )
    assert_mean(result.draws["par"], mean, slack=slack)
    for role in ("intercept", "cov"):  # the particles have no labels, which a sum over the regimes needs not
        columns = [name.startswith(role) for name in result.columns["par"]]
        assert_mean(resampled[PARTICLE_PAR] @ columns, mean @ columns, slack=slack @ columns, what=role)


@FURTHER
def test_an_update_equals_the_posterior_of_the_number_of_regimes(resampled):
    result, expected = updated_case("regression/unknown_k", 8, 6, ["par"])
    for k in (result["k"], resampled[PARTICLE_PAR][:, 0]):
        assert_mean(k[:, None] == np.arange(1, 5), expected["k"], slack=0.5 / np.sqrt(expected["effective_draws"]))


@pytest.mark.long
@pytest.mark.parametrize(
    ("components", "cells"),
    [
        ({"level": {}, "observations": {"law": "poisson", "exposure": "size"}}, [0, 0, 1, np.nan, 1, 2, 2, 5, np.nan]),
        pytest.param(
            {"level": {"volatility": "stochastic"}, "noise": {"law": "student"}},
            ["<0.5", -0.4, ">1.5", np.nan, "<0.5", 0.9, 0.6, ">1", np.nan],
            marks=FURTHER,
        ),
    ],
)
def test_a_chain_that_is_carried_on_equals_weighed_draws_from_the_prior(components, cells):
    times, sizes = np.arange(1, 10), [2, 1, 3, 2, 4, 1, 2, 3, 2]
    draws, likelihoods = laws.weighed_draws(np.random.default_rng(0), components, cells, times, [0] * 9, sizes, 200_000)
    prior = {name: {"pdf": "uniform", "bounds": list(ends)} for name, ends in laws.RANGES.items()}
    prior |= {
        name: {"pdf": "lognormal", "mean": float(np.log(m)), "sd": laws.LOG_SD} for name, m in laws.MEDIANS.items()
    }
    columns = {"y": np.array(cells, dtype=object), "size": sizes}
    model = write_model(components, columns, prior={name: prior[name] for name in draws if name in prior})
    dmmpy.run(model, out=".", overrides={"dataset.sample.to": 5}, write=["par", "mis"])
    overrides = {"dataset.sample.to": 8, "mcmc.simulrec": 60_000}
    assert "carried on" in dmmpy.update(model, overrides=overrides).models["model"].how
    result = dmmpy.load(model, overrides=overrides)
    pairs = [(result[name], draws[name]) for name in result.summary.moving]
    for found, values in (*pairs, (result.draws["mis"][:, 0] <= 1, draws["at_most_1"][:, 3])):
        mean, error = weighed_mean(values, likelihoods)
        assert_mean(found, mean, slack=error)


def test_each_new_value_has_the_predictive_distribution_of_a_normal_sample():
    """With a flat mean and a known sd, y[n+1] is normal about the mean so far, with the variance sd^2 (1 + 1 / n)."""
    y = np.exp(np.r_[np.random.default_rng(0).normal(size=8), 0.5, 4.0])
    shared = {"components": {"level": {"varies": False}, "noise": {}}, "fixed": {"noise_sd": 1.0}}
    shared |= {"dataset": {"transform": ["log"]}, "mcmc": {"simulrec": 100, "burnin": 10}}
    dmmpy.run(write_model(columns={"y": y[:8]}, **shared), out=".")
    found = dmmpy.update(write_model(columns={"y": y}, **shared))
    for n, surprise in zip((8, 9), found.models["model"].surprises, strict=True):
        law = stats.norm(np.log(y[:n]).mean(), np.sqrt(1 + 1 / n))
        expected = y[n], *np.exp(law.ppf([0.5, 0.05, 0.95])), 2 * law.sf(abs(np.log(y[n]) - law.mean()) + law.mean())
        assert surprise[2:] == pytest.approx(expected, rel=2e-3)
    assert [each.time for each in found.alarms] == ["10"]
