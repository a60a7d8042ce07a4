"""Counts, bounds, Student noise, stochastic volatility and uneven steps, against independent answers."""

import itertools
import json

import numpy as np
import pytest
from scipy import stats

import dmmpy
from dmmpy.jobs.job import Job
from dmmpy.sampling import Schedule
from oracles import errors
from oracles import laws as oracle
from oracles.components import weighed_mean
from oracles.errors import LIMIT, assert_mean
from parts import assert_moments, write_model
from places import TESTS

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]

GAP = np.nan
EVENTS = {"probabilities": [1 - oracle.EVENT_CHANCE, oracle.EVENT_CHANCE]}
SPELLS = {"probabilities": oracle.SPELLS}
SEASON = {"period": oracle.PERIOD, "harmonics": 3, "varies": False, "start": "normal"}
STOCHASTIC = {"volatility": "stochastic"}
EVEN, UNEVEN = np.arange(1, 10), [1.0, 1.3, 3.1, 3.1, 4.0, 6.5, 7.2, 7.6, 10.1]
X, SIZES = [0.5, -1.0, 1.2, 0.0, 0.3, 0.8, -0.6, 0.2, 0.9], [2, 1, 3, 2, 4, 1, 2, 3, 2]
COUNTS, VALUES = [0, 0, 1, GAP, 1, 2, 2, 5, GAP], [0.2, -0.1, 2.6, GAP, 0.0, 0.9, 0.6, 1.3, GAP]
BOUNDED = ["<0.5", -0.4, ">1.5", GAP, "<0.5", 0.9, 0.6, ">1", GAP]

# By name: the components, the cells, whose last is forecast, and their times.
CASES = {
    "poisson": (
        {
            "level": {"breaks": EVENTS},
            "noise": {"varies": False, "outliers": EVENTS},
            "observations": {"law": "poisson"},
        },
        COUNTS,
        EVEN,
    ),
    "negative binomial": (
        {
            "level": {"breaks": EVENTS},
            "seasonal": SEASON,
            "regression": ["x"],
            "observations": {"law": "negative_binomial"},
        },
        ["<2", 0, 1, GAP, 1, ">1", 2, 7, GAP],
        EVEN,
    ),
    "binomial": (
        {"level": {}, "ar": {}, "noise": {}, "volatility": SPELLS, "observations": {"law": "binomial"}},
        [0, 0, 1, GAP, 4, 1, 2, 1, GAP],
        UNEVEN,
    ),
    "counts with random scales": (
        {"level": STOCHASTIC, "noise": {"law": "student"}, "observations": {"law": "poisson"}},
        COUNTS,
        EVEN,
    ),
    "student beside bounds": (
        {"level": {"breaks": EVENTS}, "seasonal": SEASON, "regression": ["x"], "noise": {"law": "student"}},
        BOUNDED,
        UNEVEN,
    ),
    "volatilities": ({"level": STOCHASTIC, "noise": STOCHASTIC | {"outliers": EVENTS}}, VALUES, EVEN),
    "a stationary volatility": (
        {"level": {}, "ar": STOCHASTIC, "noise": STOCHASTIC | {"law": "student"}, "volatility": SPELLS},
        BOUNDED,
        UNEVEN,
    ),
}
ON_DEMAND = ("counts with random scales", "a stationary volatility")


def model_of(components, cells, times, names, **mcmc):
    prior = {"x": {"pdf": "NT", "mean": 0, "sd": oracle.COEFFICIENT_SD}}
    prior |= {name: {"pdf": "uniform", "bounds": list(ends)} for name, ends in oracle.RANGES.items()}
    for name, median in oracle.MEDIANS.items():
        prior[name] = {"pdf": "lognormal", "mean": float(np.log(median)), "sd": oracle.LOG_SD}
    if law := components.get("observations"):
        components = components | {"observations": law | {"trials" if law["law"] == "binomial" else "exposure": "size"}}
    dataset = {
        "time": "t",
        "nf": 1,
        "sample": {"to": float(times[-2])},
        "spacing": "regular" if times is EVEN else "irregular",
    }
    columns = {"t": times, "y": np.array(cells, dtype=object), "x": X, "size": SIZES}
    return write_model(
        components, columns, dataset=dataset, prior={n: prior[n] for n in names if n in prior}, mcmc=mcmc
    )


@pytest.mark.long
@pytest.mark.parametrize("case", [pytest.param(c, marks=[pytest.mark.further] * (c in ON_DEMAND)) for c in CASES])
def test_the_posterior_equals_weighed_draws_from_the_prior(case):
    components, cells, times = CASES[case]
    draws, likelihoods = oracle.weighed_draws(np.random.default_rng(0), components, cells, times, X, SIZES, 800_000)
    assert likelihoods.sum() ** 2 / (likelihoods @ likelihoods) > 2000, "the oracle could not be trusted"
    has_evidence = case != "counts with random scales"
    result = dmmpy.run(
        model_of(*CASES[case], draws, simulrec=30_000, marglik=has_evidence), write=["par", "fst", "mis", "csv"]
    )
    summary = result.summary

    def assert_agrees(found, values, what):
        mean, error = weighed_mean(values, likelihoods)
        assert_mean(found, mean, slack=error, what=what)

    for name in summary.moving:
        scale = np.log if name in oracle.MEDIANS else np.asarray
        for power in (1, 2):
            assert_agrees(scale(result[name]) ** power, scale(draws[name]) ** power, name)
    assert_agrees(result.draws["mis"][:, 0] <= 1, draws["at_most_1"][:, 3], "the missing value")
    assert_agrees(
        result.draws["fst"][:, result.columns["fst"].index("y[9]")] <= 1, draws["at_most_1"][:, 8], "forecast"
    )
    for name, chances in summary.probabilities.items():
        mean, error = weighed_mean(draws[f"process {name}"][:, :-1], likelihoods)
        error = np.hypot(error, summary.precision[name].mc_error[:, 1])
        np.testing.assert_array_less(abs(chances[:, 1] - mean), LIMIT * error, name)
    for name in draws.keys() & summary.bands.keys() - {"x"}:
        for share, quantiles in zip((0.05, 0.5, 0.95), summary.bands[name].T, strict=True):
            below, error = weighed_mean(draws[name][:, :-1] < quantiles, likelihoods)
            error = np.hypot(error, np.sqrt(share * (1 - share) / (result.length / 10)))
            np.testing.assert_array_less(abs(below - share), LIMIT * error, name)
    if has_evidence:
        error = np.hypot(likelihoods.std() / likelihoods.mean() / np.sqrt(len(likelihoods)), summary.log_ml.error)
        assert summary.log_ml.value == pytest.approx(np.log(likelihoods.mean()), abs=LIMIT * error)


@pytest.mark.long
@pytest.mark.parametrize("case", sorted((TESTS / "cases/laws").iterdir()), ids=lambda path: path.name)
def test_real_series_agree_with_a_grid(case):
    expected = json.loads((case / "expected.json").read_text())
    result = dmmpy.run(case / "model.yaml", overrides={"mcmc.marglik": True}, write=["par", "unb", "csv"])
    summary, effective = result.summary, result.length // 10
    assert summary.converged
    assert summary.log_ml.value == pytest.approx(expected["log_ml"], abs=LIMIT * summary.log_ml.error + 1e-3)
    for name, (mean, sd) in expected["states"].items():
        draws = (
            result.draws["unb"][:, -len(mean) :] if name == "noise_volatility" else result.draws["unb"][:, : len(mean)]
        )
        errors.assert_moments(draws, mean, sd, name)
        np.testing.assert_allclose(summary.by_period[name][:, 0], draws.mean(axis=0))
    for name, (mean, sd) in expected.get("log_of", {}).items():
        assert_mean(np.log(result[name]), mean, what=name)
        assert_mean((np.log(result[name]) - mean) ** 2, sd**2, what=name)
    if shifts := expected.get("shift"):
        error = np.sqrt(np.array(shifts) / effective)
        np.testing.assert_array_less(abs(summary.probabilities["level"][1:, 1] - shifts), LIMIT * error)


@pytest.mark.long
@pytest.mark.parametrize(
    "process", [SPELLS | {"dynamics": "markov"}, {"dynamics": "breaks", "states": 2}], ids=["markov", "break"]
)
def test_a_plugin_with_two_series_of_counts_and_regimes_equals_enumeration(process):
    y = np.array([[0, 1], [1, 0], [0, 3], [4, GAP], [1, 6], [5, 2], [0, 5]])
    rates = np.array([[0.5, 1.5], [3.0, 4.0]])  # by state and series

    def design(theta):
        nothing = np.zeros((2, 1))
        return np.log(rates)[:, :, None], nothing, nothing, np.zeros(1), np.zeros((1, 1)), np.ones((1, 1))

    paths = np.array(list(itertools.product((0, 1), repeat=len(y))))
    if process["dynamics"] == "markov":
        prior = np.array([0.6, 0.4])[paths[:, 0]] * np.array(oracle.SPELLS)[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    else:
        prior = (np.diff(paths) >= 0).all(axis=1) & (np.ptp(paths, axis=1) == 1)
    weights = prior * np.nanprod(stats.poisson.pmf(y, rates[paths]), axis=(1, 2))
    model = {"ssm": {"nx": 1, "nu": 1}, "processes": {"s": process | {"switches": "c"}}, "observations": "poisson"}
    model |= {"dataset": {"y": ["a", "b"], "z": "const"}, "mcmc": {"simulrec": 20_000, "marglik": True}}
    result = dmmpy.run(model, design=design, data={"t": range(7), "a": y[:, 0], "b": y[:, 1]}, write=["dis"])
    late = weights @ paths / weights.sum()
    errors.assert_frequencies(result.draws["dis"], np.column_stack((1 - late, late)))
    found = result.summary.log_ml
    assert found.value == pytest.approx(np.log(weights.sum() / prior.sum()), abs=LIMIT * found.error)


@pytest.mark.long
def test_runs_of_bounds_alone_keep_the_posterior():
    """Single draws of the values would soon mend this move's faults, so they are left out."""
    case = {"level": {"breaks": EVENTS}, "noise": {}}, ["<0", "<-0.5", 0.6, GAP, ">1.5", ">1.5", 0.2, "<0", GAP], EVEN
    draws, likelihoods = oracle.weighed_draws(np.random.default_rng(0), *case, X, SIZES, 800_000)
    with Job.of(model_of(*case, draws), None, 0, {}).opened() as (sampler, _):
        chain = sampler.start(0, Schedule(500, 0, 1), ["unb"])
        chain.further = chain.further._replace(bounds=None)
        found = chain.advance(-500, 60_000)
    for name, own in (("level", found["unb"][:, :8]), ("process level", found["dis"] - 1)):
        mean, error = weighed_mean(draws[name][:, :-1], likelihoods)
        assert_mean(own, mean, slack=error, what=name)


def test_limits_far_above_the_values_leave_no_shifts():
    y = np.where(np.arange(60) % 20 < 5, "<30", (0.1 * np.random.default_rng(0).normal(size=60)).astype(str))
    model = write_model(
        {"level": {"breaks": True}, "noise": {}}, {"y": y}, {"level_break_sd": 20}, mcmc={"simulrec": 500}
    )
    assert dmmpy.run(model).summary.probabilities["level"][6:, 1].max() < 0.2


def test_returns_of_zero_count_exactly():
    """The mixture that proposes a volatility is far off at zero, where only its correction gives the right answer."""
    y, rng = np.array([0.0, 0.0, 1.3, 0.0, 0.0, -0.4]), np.random.default_rng(0)
    lags = abs(np.subtract.outer(range(6), range(6)))
    h = rng.multivariate_normal(np.zeros(6), 1.5**2 * 0.5**lags / (1 - 0.5**2), 400_000)
    likelihoods = stats.norm.pdf(y, scale=np.exp(h / 2)).prod(axis=1)
    fixed = {"noise_sd": 1.0, "noise_volatility_persistence": 0.5, "noise_volatility_sd": 1.5}
    result = dmmpy.run(write_model({"noise": STOCHASTIC}, {"y": y}, fixed, mcmc={"simulrec": 20_000}), write=["unb"])
    for figure in (np.asarray, lambda paths: np.diff(paths) ** 2):
        mean, error = weighed_mean(figure(h), likelihoods)
        assert_mean(figure(2 * np.log(result.draws["unb"][:, 6:])), mean, slack=error)


def test_all_parts_at_uneven_times_equal_dense_algebra():
    rng = np.random.default_rng(2)
    times, y = np.sort(rng.uniform(0, 20, 30)).round(2), rng.normal(size=30).cumsum()
    times[11] = times[10]
    theta = {"level_sd": 0.6, "slope_sd": 0.2, "slope_start_sd": 0.3, "seasonal_sd": 0.2, "seasonal_start_sd": 0.7}
    theta |= {"cycle_sd": 0.5, "cycle_damping": 0.8, "cycle_period": 1.7, "ar_sd": 0.6, "ar1": 0.4, "noise_sd": 0.3}
    components = {"level": {}, "slope": {"start": "normal"}, "cycle": {}, "ar": {}, "noise": {}}
    components["seasonal"] = {"period": 1.5, "harmonics": 2, "start": "normal"}
    mcmc = {"burnin": 0, "simulrec": 1500, "marglik": True}
    model = write_model(
        components, {"t": times, "y": y}, theta, dataset={"time": "t", "spacing": "irregular"}, mcmc=mcmc
    )
    summary = dmmpy.run(model).summary

    parts, differences = oracle.continuous_covariance(times, theta, 1.5), np.eye(30)[1:] - np.eye(30)[0]
    cov = differences @ sum(parts.values()) @ differences.T
    assert summary.log_ml.value == pytest.approx(stats.multivariate_normal(cov=cov).logpdf(differences @ y), abs=1e-7)
    for name in ("seasonal", "cycle", "ar"):
        gains = parts[name] @ differences.T @ np.linalg.inv(cov)
        sd = np.sqrt(np.diag(parts[name] - gains @ differences @ parts[name]))
        assert_moments(summary.by_period[name], gains @ differences @ y, sd, 1500)


@pytest.mark.long
def test_stationary_parts_at_tiny_gaps_are_as_at_usual_ones():
    rng, components = np.random.default_rng(4), {"ar": {}, "cycle": {}, "noise": {}}
    times, y, found = rng.uniform(0.2, 1.8, 21).cumsum(), rng.normal(size=21), []
    times /= np.sort(np.diff(times))[9]  # which makes the usual gap 1
    for unit in (1, 1e-5):
        dataset, mcmc = {"time": "t", "spacing": "irregular"}, {"simulrec": 500, "burnin": 100, "marglik": True}
        found.append(
            dmmpy.run(
                write_model(components, {"t": [f"{t:.12f}" for t in times * unit], "y": y}, dataset=dataset, mcmc=mcmc)
            )
        )
    first, second = (result.summary.log_ml for result in found)
    assert first.value == pytest.approx(second.value, abs=LIMIT * np.hypot(first.error, second.error))
