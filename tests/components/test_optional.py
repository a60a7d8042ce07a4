"""Optional parts, and the moves that only component models have, against dense algebra."""

import numpy as np
import pytest

import dmmpy
from dmmpy.jit.kernels import entry
from dmmpy.jobs.job import Job
from dmmpy.priors.prior import to_working
from dmmpy.regimes.transitions import set_parameters
from dmmpy.sampling import Schedule
from dmmpy.statespace.filters.target import load_point
from dmmpy.statespace.moves.first_event import trade_first_event
from dmmpy.statespace.moves.stretches import draw_stretches
from dmmpy.statespace.moves.volatility import move_volatility
from oracles import components as oracle
from oracles.errors import LIMIT, assert_mean
from parts import write_model

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]

Y = np.array([2.4, -0.2, 0.5, 0.1, np.nan, 0.9, 0.4, 3.6, 4.1, 1.9, 5.8, 3.0, 6.1, 4.4])
X = np.array([0.5, -1.0, 1.2, 0.0, 0.3, 0.8, -0.6, 0.2, 0.9, -1.1, 0.4, -0.7, 1.0, 0.1])


def full_model(period, harmonics, y=Y, **sections):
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
    return write_model(components, {"y": y, "x": X[: len(y)]}, prior=prior, **sections)


def assert_parameters(result, draws, likelihoods):
    for name in draws.keys() & set(result.columns["par"]):
        scale = np.log if name in oracle.MEDIANS else np.asarray
        for power in (1, 2):
            mean, error = oracle.weighed_mean(scale(draws[name]) ** power, likelihoods)
            assert_mean(scale(result[name]) ** power, mean, slack=error, what=name)


@pytest.mark.long
@pytest.mark.parametrize(
    ("period", "harmonics"), [(12, 6), *(pytest.param(*each, marks=pytest.mark.further) for each in ((1, 0), (4, 2)))]
)
def test_the_posterior_equals_weighed_draws_from_the_prior(period, harmonics):
    draws, likelihoods = oracle.weighed_draws(np.random.default_rng(0), Y, X, period, harmonics, 400_000)
    mcmc = {"simulrec": 30_000, "burnin": 400, "thin": 2, "search": False}
    result = dmmpy.run(full_model(period, harmonics, mcmc=mcmc), write=["par", "csv"])
    summary = result.summary

    assert_parameters(result, draws, likelihoods)
    for name in oracle.PROCESSES:
        mean, error = oracle.weighed_mean(draws[name], likelihoods)
        gaps = abs(summary.probabilities[name][:, 1] - mean)
        np.testing.assert_array_less(gaps, LIMIT * np.hypot(error, summary.precision[name].mc_error[:, 1]), name)
    if harmonics:
        mean, error = oracle.weighed_mean(draws["seasonal"], likelihoods)
        found, sd = summary.by_period["seasonal"].T
        np.testing.assert_array_less(abs(found - mean), LIMIT * np.hypot(error, sd / np.sqrt(result.length / 4)))


@entry
def move_each(rng, target, state, stretches, volatility, move, points, psi, paths) -> None:
    for row in range(points.shape[0]):
        load_point(target, points[row])
        set_parameters(state.regimes, psi[row])
        if move == 0:
            draw_stretches(rng, target, state.regimes, state.candidates, stretches, paths[row], True)
        elif move == 1:
            trade_first_event(rng, target, state.regimes, stretches.outliers, stretches.shifts, paths[row])
        else:
            move_volatility(rng, target, state.regimes, volatility, points[row], paths[row])


@pytest.mark.long
def test_each_move_of_the_path_alone_keeps_the_posterior():
    """In a whole sweep the other moves would hide most of a bias."""
    rng = np.random.default_rng(0)
    y = np.array([2.4, -0.2, 0.9, -0.8, 0.1, 1.3, -0.4])
    draws, likelihoods = oracle.weighed_draws(rng, y, X[: len(y)], 1, 0, 200_000)
    with Job.of(full_model(1, 0, y), None, None, None).opened() as (sampler, _):
        chain, names = sampler.start(0, Schedule(0, 1, 1), ()), sampler.dimensions.parameters
    draws |= {name[:-2] + "1]": 1 - values for name, values in draws.items() if name.endswith("2]")}
    theta, psi = np.hsplit(np.column_stack([draws[name] for name in names]), [len(sampler.priors)])
    chain.state.candidates.attention[:] = 0.3

    def traits(points, paths):
        states = [paths >> bit & 1 for bit in range(4)]
        is_present, log_sd = points[:, names.index("has_volatility")] > 0, points[:, names.index("noise_sd")]
        return np.column_stack([log_sd, log_sd**2, is_present, *states, states[0] * is_present[:, None]])

    for move in range(3):
        points, paths = np.ascontiguousarray(to_working(sampler.priors, theta)), draws["regime"].astype(np.uint32)
        before, further = traits(points, paths), chain.further
        move_each(rng, chain.core, chain.state, further.stretches, further.volatility, move, points, psi.copy(), paths)
        changes = traits(points, paths) - before
        mean, error = oracle.weighed_mean(changes, likelihoods)
        assert changes.any(axis=1).mean() > 0.01
        np.testing.assert_array_less(abs(mean), LIMIT * error + 1e-12, f"move {move}")


@pytest.mark.long
def test_a_converted_plugin_has_the_same_posterior():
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
