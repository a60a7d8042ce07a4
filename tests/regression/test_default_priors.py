"""The default priors of regressions: that every sampler draws from them, and that they hold up on awkward series."""

import dataclasses
import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dmmpy
from dmmpy.posterior.evidence.marginal_likelihood import estimate_evidence
from dmmpy.regression.model import Form
from dmmpy.regression.priors.stability import is_within, largest_root, limit_on
from dmmpy.regression.priors.ties import least_scale
from dmmpy.regression.sampler import RegressionSampler
from dmmpy.regression.simulate import prior_draws
from dmmpy.sampling import Schedule
from oracles.errors import assert_mean
from oracles.regression import Named
from oracles.shrunk_prior import draw_error_correction, draw_regimes, log_ml_of_two_regimes
from places import ROOT, TESTS
from regressions import sampler_of, write_model
from seeding import seeds
from tolerated import EMPTY, SHORT, UNORDERED, tolerating

MISTAKES, DATA = TESTS / "cases" / "mistakes", ROOT / "examples" / "data"
DIRICHLET = {"dirichlet": {"stay": 2.0, "move": 0.8}}


def shortened(folder, section, ny, periods, method="gibbs"):
    """A model whose defaults come from a long, persistent series, and whose data are its first periods."""
    y = 5 + np.random.default_rng(0).normal(size=(60, ny)).cumsum(axis=0)
    sampler = sampler_of(write_model(folder, section, DIRICHLET, y, mcmc={"sampler": method}))
    model = dataclasses.replace(sampler.model, y=y[:periods], z=sampler.model.z[:periods])
    assert len(model.prior.weight) > 1
    assert model.prior.most_halvings.all()
    return RegressionSampler(model, sampler.series, method, None)


@pytest.mark.long
@pytest.mark.parametrize(
    ("method", "ny", "lags"), [("gibbs", 1, 2), ("gibbs", 2, 1), ("nuts", 1, 2), ("birth-death", 1, 1)]
)
def test_sweeps_between_fresh_data_keep_the_prior(tmp_path, method, ny, lags):
    section = {"regimes": {"max": 3} if method == "birth-death" else 2, "lags": lags}
    sampler, rng = shortened(tmp_path, section, ny, lags + 2, method), np.random.default_rng(1)
    chain, names, rows, sizes = sampler.start(0, Schedule(200, 1, 1), ()), sampler.dimensions.parameters, [], []
    chain.advance(-200, 0)
    for _ in range(12_000):
        tables = chain.advance(1, 2)
        named = Named(dict(zip(names, tables["par"][0], strict=True)), section, ny, 0)
        named.simulate(rng, chain.state.model.sample.y, sampler.model.z, tables["dis"][0] - 1)
        first = named.regimes[0]
        rows.append(features(np.column_stack((first.intercept, *first.coef))[None], first.cov[None], sampler)[0])
        sizes.append(len(named.regimes))
    assert_same_distribution(np.array(rows), features(*draw_regimes(rng, sampler.model.prior, lags, 30_000), sampler))
    if method == "birth-death":
        assert_mean(np.array(sizes)[:, None] == [1, 2, 3], 1 / 3, what="k")


def features(B, cov, sampler):
    """The coefficients as they are and centred, and cov."""
    return np.hstack([part.reshape(len(B), -1) for part in (B, B @ sampler.model.prior.centring.T, cov)])


def assert_same_distribution(draws, reference):
    ordered = np.sort(reference, axis=0)
    share = np.column_stack([np.searchsorted(a, b) for a, b in zip(ordered.T, draws.T, strict=True)]) / len(ordered)
    assert_mean(share, 1 / 2, slack=0.29 / np.sqrt(len(ordered)))
    assert_mean((share - 1 / 2) ** 2, 1 / 12, slack=0.075 / np.sqrt(len(ordered)))


def test_common_coefficients_keep_their_prior_beside_limited_ones(tmp_path):
    """Without a likelihood. The common intercept is then its normal, whatever the limit does to the lags."""
    sampler = shortened(tmp_path, {"regimes": 3, "lags": 2, "switches": ["lags"]}, 1, 12)
    object.__setattr__(sampler.model, "given", 12)
    prior, draws = sampler.model.prior, sampler.start(0, Schedule(0, 60_000, 1), ()).advance(0, 60_000)["par"]
    assert_mean(stats.norm.cdf(draws[:, 0], prior.mean[0, 0], np.sqrt(prior.variance[0, 0, 0])) < 0.2, 0.2)
    assert_same_distribution(draws[:, 1:3], draw_regimes(np.random.default_rng(0), prior, 2, 30_000)[0][:, 0, 1:])


def test_a_posterior_pressed_against_the_limit_equals_rejection_sampling(tmp_path):
    """Few fresh draws lie within, so the elliptical slices do the work."""
    sampler, rng = shortened(tmp_path, {"regimes": 1, "lags": 1}, 1, 5), np.random.default_rng(0)
    y = sampler.model.y
    y[:, 0] = 8 * 1.25 ** np.arange(5)
    B, cov = draw_regimes(rng, sampler.model.prior, 1, 300_000)
    weights = stats.norm.pdf(y[1:, 0], B[:, 0, :1] + B[:, 0, 1:] * y[:-1, 0], np.sqrt(cov[:, 0])).prod(axis=1)
    values, weights = np.column_stack((B[:, 0], np.log(cov[:, 0]))), weights / weights.sum()
    draws = sampler.start(0, Schedule(100, 50_000, 1), ()).advance(-100, 50_000)["par"]
    expected = weights @ values
    slack = np.sqrt(weights**2 @ (values - expected) ** 2)
    assert_mean(np.column_stack((draws[:, :2], np.log(draws[:, 2]))), expected, slack=slack)


def test_the_marginal_likelihood_equals_the_average_over_the_prior(tmp_path):
    sampler, rng = shortened(tmp_path, {"regimes": 2, "lags": 2}, 1, 5), np.random.default_rng(0)
    par = sampler.start(0, Schedule(500, 20_000, 1), ()).advance(-500, 20_000)["par"]
    model = sampler.integrand(), sampler.processes, sampler.symmetries
    found = estimate_evidence(rng, *model, {"par": par[:10_000]}, {"par": par[10_000:]}, 20_000).best
    exact, error = log_ml_of_two_regimes(rng, sampler.model.prior, 2, sampler.model.y[:, 0], 2.0, 0.8, 100_000)
    assert abs(found.value - exact) < 4 * np.hypot(found.error, error) < 0.1
    assert sampler.integrand().log_prior_mass(rng, par).value < -0.5  # or the test would not see it


@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(0, 3), st.booleans(), st.booleans())
def test_the_limit_is_on_the_roots_of_the_levels(seed, ny, lags, cointegrated, follows):
    rng, rank = np.random.default_rng(seed), int(ny > 1 and (cointegrated or lags == 0))
    form = Form(ny, 0, False, max(lags, 1 - rank), rank, False, frozenset(), False, False, None)
    B, beta = rng.normal(0, 0.4, (ny, form.regressors)), rng.normal(size=(ny, rank))
    fitted = rng.normal(size=beta.shape) if follows else beta
    limit = limit_on(form, np.ones(form.regressors, dtype=bool), fitted, np.exp(rng.normal(0, 5, ny)), [0 * B])
    limit = dataclasses.replace(limit, beta=fitted) if follows else limit
    A = np.concatenate((form.by_block("coef", B), np.zeros((rank, ny, ny))))
    if rank:
        A = np.diff(A, axis=0, prepend=-(np.eye(ny) + B[:, -1:] @ beta.T)[None])
    companion = np.vstack((np.hstack(A), np.eye(ny * (len(A) - 1), ny * len(A))))
    root = abs(np.linalg.eigvals(companion)).max()
    assert largest_root(limit, B, beta) * limit.radius == pytest.approx(root, rel=1e-5)
    assert is_within(limit, B, beta, np.zeros((2, *companion.shape))) == (root < 1.05)


ERROR_CORRECTION = {  # ny, and the `regression` section
    "a lag": (2, {"regimes": 2, "lags": 1, "cointegration": {"rank": 1}}),
    "two relations": (3, {"regimes": 2, "cointegration": {"rank": 2}}),
    "common intercept": (2, {"regimes": 3, "cointegration": {"rank": 1}, "switches": ["alpha"]}),
}


class TestEstimatedBeta:
    """The intercept's centring and the limit on the roots both follow it."""

    def opened(self, folder, name, method="gibbs"):
        """The sampler, the columns of `par` that the prior ties together, and the oracle's draws of them."""
        ny, section = ERROR_CORRECTION[name]
        sampler = shortened(folder, section, ny, section.get("lags", 0) + 3, method)
        model, places = sampler.model, sampler.layout.places
        beta, B = draw_error_correction(
            np.random.default_rng(0), model.prior, model.form.switching, model.size, 200_000
        )
        columns = np.append(places.beta[places.beta >= 0], places.B[0])
        return sampler, columns, np.hstack((beta[:, places.beta >= 0], B[:, 0].reshape(len(B), -1)))

    @pytest.mark.long
    @pytest.mark.parametrize(
        ("name", "method"),
        [*((name, "gibbs") for name in ERROR_CORRECTION), pytest.param("a lag", "nuts", marks=pytest.mark.further)],
    )
    def test_sweeps_between_fresh_data_keep_the_prior(self, tmp_path, name, method):
        (sampler, columns, reference), rng = self.opened(tmp_path, name, method), np.random.default_rng(1)
        chain, names, rows = sampler.start(0, Schedule(200, 1, 1), ()), sampler.dimensions.parameters, []
        ny, section = ERROR_CORRECTION[name]
        chain.advance(-200, 0)
        for _ in range(12_000):
            tables = chain.advance(1, 2)
            named = Named(dict(zip(names, tables["par"][0], strict=True)), section, ny, 0)
            named.simulate(rng, chain.state.model.sample.y, sampler.model.z, tables["dis"][0] - 1)
            rows.append(tables["par"][0, columns])
        assert_same_distribution(np.array(rows), reference)

    @pytest.mark.long
    @pytest.mark.parametrize("name", seeds(ERROR_CORRECTION, 1))
    def test_simulations_and_the_mass_within_equal_rejection_sampling(self, tmp_path, name):
        (sampler, columns, reference), rng = self.opened(tmp_path, name), np.random.default_rng(1)
        firsts = [next(prior_draws(rng, sampler.model))[0][columns] for _ in range(400)]
        later = [par[columns] for par, *_ in itertools.islice(prior_draws(rng, sampler.model), 10_000)]
        assert_same_distribution(np.array(firsts), reference)
        assert_same_distribution(np.array(later), reference)
        mass = sampler.integrand().log_prior_mass(rng, None)
        error = np.hypot(mass.error, len(reference) ** -0.5)
        assert abs(mass.value - np.log(len(reference) / 200_000)) < 4 * error < 0.2

    def test_neither_units_nor_origin_matter(self, tmp_path):
        """The same draws, in the terms of units * (y + 100), have the same posterior density but for a Jacobian."""
        y, units = np.random.default_rng(0).normal(size=(80, 3)).cumsum(axis=0), np.array([1, 1e3, 0.1])
        plain, moved = (
            sampler_of(write_model(tmp_path, {"cointegration": {"rank": 1}}, {}, data))
            for data in (y, units * (y + 100))
        )
        places = plain.layout.places
        theta, P = np.split(plain.start(0, Schedule(0, 50, 1), ()).advance(0, 50)["par"], [-4], axis=1)
        other, beta, alpha = theta.copy(), theta[:, places.beta[1:, 0]], theta[:, places.B[:, :, 1]]
        other[:, places.B[:, :, 0]] -= 100 * alpha * (1 + beta.sum(axis=1))[:, None, None]
        other[:, places.B] *= units[:, None]
        other[:, places.beta[1:, 0]] /= units[1:]
        for i, j in zip(*np.tril_indices(3), strict=True):
            other[:, places.cov[:, i, j]] *= units[i] * units[j]
        before, after = (
            model.log_density(None, model.working(values), P, None)
            for model, values in ((plain.integrand(), theta), (moved.integrand(), other))
        )
        assert np.ptp(after - before) < 1e-6

    @tolerating(SHORT, EMPTY, UNORDERED)
    def test_the_marginal_likelihood_is_found_far_from_the_origin(self, tmp_path):
        shocks, section = np.random.default_rng(0).normal(size=(80, 3)), {"cointegration": {"rank": 1}}
        y = shocks.cumsum(axis=0)
        y[:, 0] = y[:, 1] - y[:, 2] + shocks[:, 0]
        near, far = (
            dmmpy.run(write_model(tmp_path, section, {}, data, mcmc={"marglik": True}), write=["par"]).summary.log_ml
            for data in (y, y + 100)
        )
        assert abs(far.value - near.value) < 4 * np.hypot(near.error, far.error) < 0.6

    @tolerating(SHORT, EMPTY, UNORDERED)
    def test_an_empty_regime_does_not_decide_the_forecasts(self, tmp_path):
        """The series are not cointegrated, so beta roams."""
        y = 100 + np.random.default_rng(0).normal(size=(80, 3)).cumsum(axis=0)
        model = write_model(tmp_path, {"regimes": 3, "lags": 1, "cointegration": {"rank": 1}}, {}, y)
        mean, sd, low, _, high = dmmpy.run(model, overrides={"dataset.nf": 20}, write=["fst"]).summary.forecasts["y0"].T
        assert ((low < mean) & (mean < high) & (sd < high - low)).all()


@tolerating(SHORT, EMPTY, UNORDERED)
class TestAwkwardSeries:
    @pytest.mark.parametrize("case", ["peg_then_float", "one_outlier"])
    def test_a_calm_regime_is_not_swamped(self, case):
        low, high = json.loads((MISTAKES / case / "expected.json").read_text())["least_variance"]
        result = dmmpy.run(MISTAKES / case / "model.yaml")
        assert low < min(result[f"cov[{k},1,1]"].mean() for k in (1, 2)) < high

    @pytest.mark.parametrize("section", [{}, {"lags": 1}, {"errors": "student", "dof": 30}])
    @pytest.mark.parametrize("form", ["independent", "conjugate"])
    def test_nor_is_one_that_is_calm_in_one_series_of_two(self, tmp_path, section, form):
        y = np.random.default_rng(0).normal(size=(120, 2))
        y[:60, 1] /= 30
        model = write_model(
            tmp_path,
            section,
            {"form": form},
            y - [0, y[60:, 1].mean()] * (np.arange(120) >= 60)[:, None],
            labels={"order_by": "cov[2,2]"},
        )
        calm = dmmpy.run(model, write=["par"]).summary.parameters["cov[1,2,2]"]
        assert calm.q05 < y[:60, 1].var() < calm.q95

    @tolerating("If that is a season")
    @pytest.mark.parametrize(
        ("name", "regimes", "lags"), [("trend", 2, 2), ("nile", 2, 2), ("co2", 2, 2), ("co2", 4, 4)]
    )
    def test_an_empty_regime_does_not_decide_the_forecasts(self, tmp_path, name, regimes, lags):
        file = MISTAKES / "log_level_forecast" / "data.csv" if name == "trend" else DATA / f"{name}.csv"
        y = np.genfromtxt(file, delimiter=",", skip_header=1, usecols=[1], ndmin=2)
        model = write_model(tmp_path, {"regimes": regimes, "lags": lags}, {}, y)
        mean, sd, low, _, high = dmmpy.run(model, overrides={"dataset.nf": 20}, write=["fst"]).summary.forecasts["y0"].T
        assert ((low < mean) & (mean < high) & (sd < high - low)).all()

    @pytest.mark.parametrize(
        "section",
        [{"lags": 2}, {"lags": 1, "switches": ["intercept"]}, {"lags": 1, "switches": ["cov"]}],
        ids=["all", "intercept", "cov"],
    )
    def test_neither_units_nor_origin_matter(self, tmp_path, section):
        y, z = np.random.default_rng(0).normal(size=(2, 80, 1)).cumsum(axis=1)
        plain, moved = (
            dmmpy.run(write_model(tmp_path, section, {}, *data, mcmc={"marglik": True}), write=["par"]).summary.log_ml
            for data in ((y, z), (1e4 * (y + 30), 1e-3 * (z - 20)))
        )
        jacobian = (80 - section["lags"]) * np.log(1e4)
        assert abs(moved.value + jacobian - plain.value) < 4 * np.hypot(plain.error, moved.error) < 0.6

    @tolerating("almost exactly", "far too wide")
    @pytest.mark.parametrize(("repeats", "lags"), [(4, 0), (30, 0), (30, 1)])
    def test_no_regime_collapses_on_a_stuck_gauge(self, tmp_path, repeats, lags):
        y = np.random.default_rng(0).normal(size=(200, 1))
        y[50 : 50 + repeats] = 0
        result = dmmpy.run(write_model(tmp_path, {"lags": lags}, {}, y.cumsum(axis=0) if lags else y), write=["par"])
        assert min(np.median(result[f"cov[{k},1,1]"]) for k in (1, 2)) > 1e-3


@given(st.integers(0, 2**32), st.sampled_from([0.1, 0.25, 1.0]), st.floats(1e-6, 1e6))
def test_the_least_scale_is_what_rounding_hides(seed, step, unit):
    y = np.round(np.random.default_rng(seed).normal(size=2000) / step) * step
    commonest = np.unique(y, return_counts=True)[1].max()
    assert least_scale(unit * y, 0) == pytest.approx(commonest * (unit * step) ** 2 / 12, rel=1e-6)
