"""Marginal likelihoods against enumeration."""

import itertools
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import special, stats

import dmmpy
from dmmpy.family import LogEstimate
from dmmpy.jobs.commands.compare import standings
from dmmpy.posterior.evidence import importance
from dmmpy.posterior.evidence import marginal_likelihood as evidence
from dmmpy.posterior.evidence.bridge import bridge
from dmmpy.posterior.evidence.mixture import best_mixture
from dmmpy.statespace.filters import particles as filtering
from dmmpy.statespace.filters.particles import new_particles
from dmmpy.statespace.integrand import StateSpaceIntegrand
from engine import design_of, sample
from oracles.dense import Joint, log_beta
from oracles.errors import assert_mean
from oracles.toys import mixing_toy
from seeding import seeds
from tolerated import EMPTY, tolerating

SWITCHING = ((2,), (3,), (2, 2))


def assert_within_error(estimate, exact, what=""):
    assert abs(estimate.value - exact) < 4 * estimate.error + 1e-6, what


@pytest.mark.long
@pytest.mark.parametrize("seed", seeds(range(8), 2))
def test_the_particle_filter_is_unbiased_both_ways(seed):
    """Free, its estimate has the likelihood as its mean. Keeping a posterior path, the reciprocals agree."""
    toy, _ = mixing_toy(seed, horizon=0, layouts=SWITCHING)
    rng, paths = np.random.default_rng(seed), np.array(toy.paths(len(toy.y)))
    logs = np.array([Joint(toy, path).log_likelihood() for path in paths])
    tables = [rows / rows.sum(axis=1, keepdims=True) for _, rows, _ in toy.processes]
    for states, P in zip(np.moveaxis(np.array(toy.combinations)[paths], 2, 0), tables, strict=True):
        first = P[0] if len(P) == 1 else np.linalg.matrix_power(P, 500)[0]
        logs += np.log(first[states[:, 0]]) + np.log(P[states[:, :-1] % len(P), states[:, 1:]]).sum(axis=1)
    integrand, count = StateSpaceIntegrand(design_of(toy)), 40_000
    probabilities = np.tile(np.concatenate([P.ravel() for P in tables]), (count, 1))

    def relative(particles, kept=None, count=count):
        integrand.particles = new_particles(integrand.target, integrand.regimes.groups, particles)
        estimates = integrand.log_density(rng, np.zeros((count, 0)), probabilities[:count], kept)
        return np.exp(estimates - special.logsumexp(logs))

    np.testing.assert_allclose(relative(len(paths), count=1), 1, rtol=1e-6)
    assert_mean(relative(3), 1, slack=1e-6)
    assert_mean(1 / relative(3, rng.choice(paths, count, p=special.softmax(logs)) + 1), 1, slack=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("seed", seeds(range(300, 310), 3))
def test_every_estimator_matches_enumeration(seed):
    toy, exact = mixing_toy(seed, periods=6, horizon=0, layouts=SWITCHING)
    design = design_of(toy)
    draws = sample(design, 6000, seed, ())
    model = StateSpaceIntegrand(design), design.model.processes, []
    halves = {"par": draws["par"][:3000]}, {kind: rows[3000:] for kind, rows in draws.items()}
    found = evidence.estimate_evidence(np.random.default_rng(seed), *model, *halves, 20_000)
    assert found.best.error < 0.02
    for row, estimate in found.estimates.items():
        assert_within_error(estimate, exact.log_ml, row)


Y = np.array([-6.2, -5.8, 0.1, 6.3, 5.9, -0.3, -6.1])
MIXTURE = """
ssm: {nx: 1, nu: 1}
prior: {mu: {pdf: NT, mean: 0, var: 25, each: S}}
processes: {S: {dynamics: independent, states: 3, dirichlet: 2, switches: [a]}}
mcmc: {marglik: true}
dataset: {file: y.txt, y: y}
"""


def mixture(theta):
    one = np.ones((1, 1))
    return np.zeros((1, 0)), one, 0.3 * one, theta.reshape(-1, 1), 0 * one, 0 * one


@pytest.mark.long
@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"labels.order_by": "mu"},
        {"labels.permute": True},
        {"prior": {name: {"pdf": "NT", "mean": 0, "var": 25} for name in ("low", "middle", "high")}},
    ],
)
@pytest.mark.parametrize("most_labellings", [720, 1])
@tolerating(EMPTY)
def test_exchangeable_states_count_every_labelling(tmp_path, monkeypatch, overrides, most_labellings):
    """The modes lie so far apart that a chain sees one of the six, whether or not the symmetry is declared."""
    monkeypatch.setattr(importance, "MOST_LABELLINGS", most_labellings)
    np.savetxt(tmp_path / "y.txt", Y, header="y")
    (tmp_path / "m.yaml").write_text(MIXTURE)
    found = dmmpy.run(tmp_path / "m.yaml", design=mixture, overrides=overrides).summary.log_ml
    assert found.error < 0.03
    assert_within_error(found, exact_mixture())


@pytest.mark.long
@pytest.mark.parametrize("most_labellings", [720, 1])
@tolerating(EMPTY)
def test_annealing_makes_up_for_a_density_that_is_far_off(tmp_path, monkeypatch, most_labellings):
    def far_off(*arguments, **named):
        fitted = best_mixture(*arguments, **named)
        return replace(fitted, mean=fitted.mean + 2.5)

    monkeypatch.setattr(importance, "MOST_LABELLINGS", most_labellings)
    monkeypatch.setattr(importance, "best_mixture", far_off)
    monkeypatch.setattr(evidence, "USELESS_OVERLAP", evidence.POOR_OVERLAP)
    monkeypatch.setattr(evidence, "WALKING_WORK", 100)
    monkeypatch.setattr(evidence, "MOST_STEPS", 800)
    np.savetxt(tmp_path / "y.txt", Y, header="y")
    (tmp_path / "m.yaml").write_text(MIXTURE)
    with mock.patch.object(evidence, "annealed", wraps=evidence.annealed) as annealed:
        found = dmmpy.run(tmp_path / "m.yaml", design=mixture, write=["par"]).summary.log_ml
    assert annealed.called
    assert found.error < 0.2
    assert_within_error(found, exact_mixture())


def exact_mixture():
    members = np.eye(3)[list(itertools.product(range(3), repeat=len(Y)))]
    logs = [
        stats.multivariate_normal.logpdf(Y, cov=25 * Z @ Z.T + 0.09 * np.eye(len(Y))) + log_beta(2 + Z.sum(0)[None])
        for Z in members
    ]
    return special.logsumexp(logs) - log_beta(np.full((1, 3), 2.0))


def test_the_bridge_error_allows_for_autocorrelation():
    rng, scores = np.random.default_rng(0), []
    for _ in range(200):
        chain = np.repeat(rng.normal(size=150), 8)  # the kernel is 5 N(0, 1), and the density N(1, 1)
        at_chain, at_fresh = (np.log(5) + 0.5 - x for x in (chain, rng.normal(1, size=1000)))
        estimate = bridge(at_chain, at_fresh, 0.0, 20)
        scores.append((estimate.value - np.log(5)) / estimate.error)
    assert np.std(scores) == pytest.approx(1, abs=0.2)


class Funnel:
    """v ~ N(0, 1) and x ~ N(0, exp(2 v)) in 29 dimensions, where x[0] > 0. Half of the mass is left."""

    free = np.ones(30, dtype=bool)

    def working(self, theta):
        return theta

    def prepare(self, rng, working, probabilities, sweeps):
        return sweeps

    def log_density(self, rng, working, probabilities, paths):
        v, x = working[:, :1], working[:, 1:]
        squares = (v**2).sum(axis=1) + ((x * np.exp(-v)) ** 2).sum(axis=1)
        return np.where(x[:, 0] > 0, -squares / 2 - 29 * v[:, 0] - 15 * np.log(2 * np.pi), -np.inf)

    def log_prior_mass(self, rng, theta):
        return LogEstimate(0.0, 0.0)

    def evidence(self, seed, sweeps):
        rng = np.random.default_rng(seed)
        par = rng.normal(size=(400, 30))
        par[:, 1:] *= np.exp(par[:, :1])
        par[:, 1] = abs(par[:, 1])
        return evidence.estimate_evidence(rng, self, [], [], {"par": par[:200]}, {"par": par[200:]}, sweeps)


def test_poor_overlap_is_warned_of():
    assert "overlaps the posterior poorly" in Funnel().evidence(0, 400).warnings[0]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_with_time_to_anneal_it_is_overcome(seed, monkeypatch):
    monkeypatch.setattr(evidence, "USELESS_OVERLAP", evidence.POOR_OVERLAP)
    found = Funnel().evidence(seed, 30_000)
    assert not found.warnings
    assert_within_error(found.best, np.log(0.5))


def test_errors_of_model_probabilities_equal_simulation():
    estimates = [LogEstimate(-3.0, 0.02), LogEstimate(-2.5, 0.05), LogEstimate(-4.0, 0.01)]
    noisy = special.softmax(np.random.default_rng(0).normal(*np.transpose(estimates), (100_000, 3)), axis=1)
    found = standings(estimates, [0, 0, 0])
    np.testing.assert_allclose([s.probability for s in found], noisy.mean(axis=0), atol=1e-3)
    np.testing.assert_allclose([s.probability_error for s in found], noisy.std(axis=0), rtol=0.02)


@pytest.mark.long
def test_compare_runs_only_what_is_missing_or_stale(here):
    Path("wide.yaml").write_text(Path("nile.yaml").read_text().replace("[1, 20]", "[1, 40]"))
    command = ("compare", "nile.yaml", "wide.yaml", "--set", "mcmc.simulrec=500")

    def rerun():
        before = {path.stem: path.stat().st_mtime_ns for path in Path().glob("*.ml")}
        assert "Bayes factor" in here.dmmpy(*command).stdout
        return {path.stem for path in Path().glob("*.ml") if path.stat().st_mtime_ns != before.get(path.stem)}

    assert rerun() == {"nile0", "wide0"}
    assert rerun() == set()
    here.edit("wide.yaml", "a: 2", "a: 3")
    assert rerun() == {"wide0"}
    here.edit("nile.py", "delta * Ve", "2 * delta * Ve")
    assert rerun() == {"nile0", "wide0"}
    here.edit("nile.csv", "1160", "1161")
    assert rerun() == {"nile0", "wide0"}


def test_compare_refuses_different_likelihoods_and_offers_the_key(here):
    Path("still.py").write_text(Path("nile.py").read_text().replace("a, F, R", "a, 0.9 * F, R"))
    Path("still.yaml").write_text(
        Path("nile.yaml").read_text().replace("nile.py", "still.py").replace("1, 1]", "0, 0]")
    )
    command = ("compare", "nile.yaml", "still.yaml", "--set", "mcmc.simulrec=500")
    refused = here.dmmpy(*command)
    assert refused.exit_code == 2
    assert "--set dataset.condition=1" in refused.stderr
    assert not list(Path().glob("*.par"))
    assert here.dmmpy(*command, "--set", "dataset.condition=1").exit_code == 0

    Path("other.csv").write_text(Path("nile.csv").read_text().replace("1160", "1161"))
    here.edit("still.yaml", "nile.csv", "other.csv")
    assert "different data" in here.dmmpy(*command).stderr


def test_too_few_draws_are_refused(here):
    here.assert_refused("at least 128 draws", arguments=["--marglik", "--set", "mcmc.simulrec=50"])


NEAR_TIES = [0.570562663462693, 0.1073593341343267, 0.10735933413432677, 0.10735933413432669, 0.10735933413432676]


@given(st.lists(st.floats(1e-30, 1), min_size=1, max_size=30).map(lambda w: np.divide(w, sum(w))), st.integers(2, 9))
@example(np.array([*NEAR_TIES, 3.4814803971660525e-17]), 5)
def test_the_search_for_the_thinning_cut_ends_and_fills_the_room(weights, room):
    def split_at(values, cut):
        assert next(rounds) <= room
        return (values >= cut).sum(), sum(values[values < cut].tolist())

    rounds = itertools.count()
    with mock.patch.object(filtering, "split_at", split_at):
        cut = filtering._cut(weights, room)
    assert np.minimum(weights / cut, 1).sum() == pytest.approx(min(room, len(weights)))
