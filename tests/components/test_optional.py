"""Optional parts, and the moves that only component models have, against dense algebra."""

import numpy as np
import pytest

import dmmpy
from oracles import components as oracle
from oracles.errors import LIMIT, assert_mean
from parts import write_model

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]

Y = np.array([2.4, -0.2, 0.5, 0.1, np.nan, 0.9, 0.4, 3.6, 4.1, 1.9, 5.8, 3.0, 6.1, 4.4])
X = np.array([0.5, -1.0, 1.2, 0.0, 0.3, 0.8, -0.6, 0.2, 0.9, -1.1, 0.4, -0.7, 1.0, 0.1])


def full_model(period, harmonics, **sections):
    events = {"dirichlet": oracle.EVENTS}
    components = {
        "level": {"breaks": events},
        "slope": {"optional": True, "start": "normal", "breaks": events},
        "regression": {"x": "optional"},
        "ar": {"optional": oracle.CHANCES["has_ar"]},
        "noise": {"outliers": events},
        "volatility": {"optional": oracle.CHANCES["has_volatility"], "dirichlet": oracle.SPELLS},
    }
    if harmonics:
        components["seasonal"] = {"period": period, "harmonics": harmonics, "optional": True, "start": "normal"}
        components["seasonal"]["follows_volatility"] = False
    prior = {
        name: {"pdf": "lognormal", "mean": float(np.log(median)), "sd": oracle.LOG_SD}
        for name, median in oracle.MEDIANS.items()
        if harmonics or "seasonal" not in name
    }
    prior["ar1"] = {"pdf": "uniform", "bounds": [-0.9, 0.9]}
    prior["x"] = {"pdf": "NT", "mean": 0, "var": oracle.COEFFICIENT_SD**2}
    return write_model(components, {"y": Y, "x": X}, prior=prior, **sections)


def assert_parameters(result, draws, likelihoods):
    for name in draws.keys() & set(result.columns["par"]):
        scale = np.log if name in oracle.MEDIANS else np.asarray
        for power in (1, 2):
            mean, error = oracle.weighed_mean(scale(draws[name]) ** power, likelihoods)
            assert_mean(scale(result[name]) ** power, mean, slack=error, what=name)


@pytest.mark.long
@pytest.mark.parametrize(("period", "harmonics"), [(1, 0), (4, 2), (12, 6)], ids=["no season", "narrow", "wide"])
def test_the_posterior_equals_weighed_draws_from_the_prior(period, harmonics):
    draws, likelihoods = oracle.weighed_draws(np.random.default_rng(0), Y, X, period, harmonics, 400_000)
    mcmc = {"simulrec": 30_000, "burnin": 400, "thin": 2, "regime_sampler": "gck", "search": False}
    result = dmmpy.run(full_model(period, harmonics, mcmc=mcmc), write=["par", "csv"])
    summary = result.summary

    assert_parameters(result, draws, likelihoods)
    for name in ("outlier", "level", "slope", "variance"):
        mean, error = oracle.weighed_mean(draws[name], likelihoods)
        gaps = abs(summary.probabilities[name][:, 1] - mean)
        np.testing.assert_array_less(gaps, LIMIT * np.hypot(error, summary.precision[name].mc_error[:, 1]), name)
    if harmonics:
        mean, error = oracle.weighed_mean(draws["seasonal"], likelihoods)
        found, sd = summary.by_period["seasonal"].T
        np.testing.assert_array_less(abs(found - mean), LIMIT * np.hypot(error, sd / np.sqrt(result.length / 4)))


@pytest.mark.long
def test_so_does_that_of_the_converted_plugin_which_has_none_of_those_moves():
    draws, likelihoods = oracle.weighed_draws(np.random.default_rng(0), Y, X, 4, 2, 100_000)
    plugin, _ = dmmpy.convert(full_model(4, 2, mcmc={"simulrec": 20_000, "regime_sampler": "gck", "search": False}))
    assert_parameters(dmmpy.run(plugin, write=["par"]), draws, likelihoods)


@pytest.mark.long
def test_the_marginal_likelihood_averages_over_the_parts():
    _, likelihoods = oracle.weighed_draws(np.random.default_rng(0), Y, X, 4, 2, 100_000)
    log_ml = dmmpy.run(full_model(4, 2, mcmc={"marglik": True, "search": False}), write=["par"]).summary.log_ml
    error = np.hypot(log_ml.error, likelihoods.std() / likelihoods.mean() / np.sqrt(len(likelihoods)))
    assert log_ml.value == pytest.approx(np.log(likelihoods.mean()), abs=LIMIT * error)


@pytest.mark.parametrize(
    ("part", "keys", "indicator"),
    [("slope", {}, "has_slope"), ("seasonal", {"period": 2}, "has_seasonal"), ("ar", {}, "has_ar")],
)
def test_the_odds_of_a_part_are_the_bayes_factor_that_compare_gives(part, keys, indicator):
    """A slope or season that starts flat makes both likelihoods condition on more observations."""
    y = np.random.default_rng(3).normal(size=30).cumsum() * 0.4 + np.random.default_rng(4).normal(size=30)
    plain = {"level": {}, "noise": {}}
    without = write_model(plain, {"y": y}, name="without.yaml")
    with_part = write_model(plain | {part: keys}, {"y": y}, name="with.yaml")
    either = write_model(plain | {part: keys | {"optional": 0.7}}, {"y": y})
    standings = dmmpy.compare([with_part, without], overrides={"dataset.condition": 1 + (part != "ar")}).models
    found = dmmpy.run(either, write=["par"], overrides={"mcmc.simulrec": 10_000}).summary.parameters[indicator]
    chance = 1 / (1 + 0.3 / 0.7 * np.exp(standings["without"].log_ml - standings["with"].log_ml))
    error = np.hypot(
        found.mc_error, chance * (1 - chance) * np.hypot(*(own.log_ml_error for own in standings.values()))
    )
    assert 0.02 < chance < 0.98
    assert found.mean == pytest.approx(chance, abs=LIMIT * error)


def test_an_absent_part_is_zero_in_states_and_forecasts():
    components = {"level": {}, "slope": {"optional": True, "start": "normal"}, "noise": {}}
    model = write_model(components, {"y": Y}, dataset={"nf": 3}, mcmc={"simulrec": 300, "burnin": 100})
    result = dmmpy.run(model, write=["par", "unb", "fst"])
    has_slope = result["has_slope"]
    states = result.draws["unb"].reshape(300, 2, -1), result.draws["fst"][:, :6].reshape(300, 2, 3)
    slopes = np.concatenate(states, axis=2)[:, 1]
    assert set(has_slope) == {0, 1}
    np.testing.assert_array_equal((slopes != 0).all(axis=1), has_slope == 1)
    np.testing.assert_array_equal((slopes == 0).all(axis=1), has_slope == 0)
