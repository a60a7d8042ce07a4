"""Every kind of process in both families, from the model file on, against enumeration."""

import json

import numpy as np
import pytest
from scipy import special

import dmmpy
from dmmpy.regimes.paths import draw_from_prior
from dmmpy.regimes.transitions import new_regimes, parameters_of
from kinds import DRIVERS, GATED, HORIZON, KINDS, Y, log_likelihood, write_kind
from oracles.errors import assert_frequencies, assert_mean
from oracles.processes import paths_of, posterior, size_of, transitions_at
from places import TESTS
from regressions import sampler_of
from tolerated import EMPTY, SHORT, UNORDERED, tolerating

T, SOBOL_ERROR = len(Y), 0.002
pytestmark = tolerating(EMPTY, "switched labels")


def assert_exact(folder, family, name, marglik=False, **mcmc):
    section, known = KINDS[name]
    paths = paths_of(section, T, HORIZON, DRIVERS, known)
    log_ml, probabilities, means = posterior(paths, size_of(section), lambda s: log_likelihood(family, tuple(s[:T])))
    model = write_kind(folder, family, name, simulrec=10_000, marglik=marglik, **mcmc)
    result = dmmpy.run(model, write=["par", "dis", "fst"])
    drawn = np.hstack((result.draws["dis"], result.draws["fst"][:, -HORIZON:])).astype(int)
    assert set(map(tuple, (drawn - 1).tolist())) <= set(map(tuple, paths.states.tolist()))
    assert_frequencies(drawn, probabilities)
    if len(means):
        assert_mean(result.draws["par"][:, -len(means) :], means, slack=SOBOL_ERROR)
    if marglik:
        assert result.summary.log_ml.error < 0.03
        assert result.summary.log_ml.value == pytest.approx(log_ml, abs=4 * result.summary.log_ml.error + SOBOL_ERROR)


@pytest.mark.long
@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("family", ["regression", "state space"])
def test_the_default_sampler_and_the_marginal_likelihood(tmp_path, family, name):
    assert_exact(tmp_path, family, name, marglik=True)


@pytest.mark.long
@tolerating("diverged")
@pytest.mark.parametrize(
    ("family", "name", "mcmc"),
    [("regression", name, {"sampler": "nuts"}) for name in ("breaks", "a ring", "known", "logistic", "fixed moves")]
    + [("regression", name, {"sampler": "single-move"}) for name in ("known", "logistic and known", "fixed events")]
    + [("state space", name, {"regime_sampler": "gck"}) for name in ("known", "known events", "logistic and known")]
    + [("state space", name, {"hbl": 3}) for name in ("breaks", "a ring", "logistic and known")]
    + [("state space", name, {"regime_sampler": "particle"}) for name in ("known", "logistic")],
    ids=str,
)
def test_the_other_samplers(tmp_path, family, name, mcmc):
    assert_exact(tmp_path, family, name, search=False, **mcmc)


@pytest.mark.parametrize("name", GATED)
def test_single_moves_alone_are_refused_where_they_cannot_cross(tmp_path, name):
    for family, mcmc in (("regression", {"sampler": "single-move"}), ("state space", {"regime_sampler": "gck"})):
        with pytest.raises(dmmpy.InputError, match=r"model\.yaml, line \d+: single moves .*cannot"):
            dmmpy.run(write_kind(tmp_path, family, name, **mcmc))


@pytest.mark.parametrize("name", ["breaks", "a ring", "known", "logistic and known"])
def test_simulations_draw_from_the_prior_given_the_known_states(tmp_path, name):
    section, known = KINDS[name]
    _, probabilities, means = posterior(paths_of(section, T, HORIZON, DRIVERS, known), size_of(section), lambda _: 0)
    regimes, rng = new_regimes(sampler_of(write_kind(tmp_path, "regression", name)).processes), np.random.default_rng(0)
    paths, columns = np.zeros((2000, T), dtype=np.uint32), []
    for path in paths:
        draw_from_prior(rng, regimes, path)
        columns.append(parameters_of(regimes))
    assert_frequencies(paths + 1, probabilities[:T])
    assert_mean(np.array(columns), means, slack=SOBOL_ERROR)


@pytest.mark.parametrize("name", ["no return", "known", "logistic and known"])
def test_real_time_probabilities_know_nothing_of_later_dates(tmp_path, name):
    """At one value of the parameters. The forecast of a period does not know that period's state either."""
    (section, known), rng = KINDS[name], np.random.default_rng(0)
    sampler, k = sampler_of(write_kind(tmp_path, "state space", name)), size_of(section)
    par = sampler.draw_prior(rng, 1)
    (first,), (P,) = transitions_at(section, par, T + HORIZON, DRIVERS)
    filtered = next(sampler.filtered(rng, par))
    for t in range(T):
        paths = np.array(list(np.ndindex((k,) * (t + 1))))
        prior = first[paths[:, 0]] * P[np.arange(1, t + 1), paths[:, :-1], paths[:, 1:]].prod(axis=1)
        agrees = np.array(
            [[own in (None, s) for own, s in zip(known or [None] * T, path, strict=False)] for path in paths]
        )
        before = [log_likelihood("state space", tuple(path[:t])) if t else 0.0 for path in paths]
        ahead = prior * agrees[:, :t].all(axis=1) * np.exp(before)
        joint = prior * agrees.all(axis=1) * np.exp([log_likelihood("state space", tuple(path)) for path in paths])
        np.testing.assert_allclose(filtered.ahead[t], ahead @ np.eye(k)[paths[:, t]] / ahead.sum(), atol=1e-9)
        np.testing.assert_allclose(filtered.chances[t], joint @ np.eye(k)[paths[:, t]] / joint.sum(), atol=1e-9)
        assert filtered.log_density[: t + 1].sum() == pytest.approx(np.log(joint.sum()))


@tolerating(SHORT, UNORDERED)
@pytest.mark.parametrize("name", ["breaks", "one of three known", "logistic and known"])
@pytest.mark.parametrize("family", ["regression", "state space"])
def test_held_out_scores_are_those_of_a_fit_to_the_periods_before(tmp_path, family, name):
    """Of the last two periods, with any states known in them. Breaks lie within the sample that was fitted."""
    section, known = KINDS[name]

    def log_ml(seen, fitted):
        paths = paths_of(section, fitted, seen - fitted, DRIVERS[:seen], known and known[:seen])
        return special.logsumexp([log_likelihood(family, tuple(path)) for path in paths.states], b=paths.prior)

    scores = dmmpy.evaluate(write_kind(tmp_path, family, name), holdout=2).forecasts["model"]["y"][:, 4]
    assert scores == pytest.approx([log_ml(t + 1, t) - log_ml(t, t) for t in (T - 2, T - 1)], abs=0.12)


@pytest.mark.parametrize("name", ["nile_one", "nile_three"])
def test_breaks_in_the_nile(name):
    case = TESTS / "cases" / "breaks" / name
    expected = json.loads((case / "expected.json").read_text())
    result = dmmpy.run(case / "model.yaml", overrides={"mcmc.marglik": True}, write=["dis"])
    assert_frequencies(result.draws["dis"], np.transpose(expected["probability"]))
    assert result.summary.log_ml.error < 0.02
    assert result.summary.log_ml.value == pytest.approx(expected["log_ml"], abs=4 * result.summary.log_ml.error)
