"""`dmmpy calibrate` passes a right sampler and fails a wrong one."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dmmpy
from dmmpy.jobs.job import Job
from dmmpy.posterior.checks.ranks import POINTS, band, ranks_of, uniformity
from dmmpy.regression.chain import RegressionChain
from dmmpy.regression.sampler import RegressionSampler
from regressions import PRIOR, write_model

SHORT = {"mcmc.burnin": 100, "mcmc.simulrec": 300}


def test_ranks_are_uniform_even_with_ties():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((10, 20_000)) < 0.2, np.nan, rng.integers(3, size=(10, 20_000)))
    assert stats.kstest(ranks_of(rng, values[0], values[1:]), "uniform").pvalue > 0.001


def test_false_alarms_are_as_rare_as_stated():
    p_values = np.array([uniformity(ranks).p_value for ranks in np.random.default_rng(0).random((2000, 100))])
    assert 0.005 < np.mean(p_values < 0.05) <= 0.05


@given(st.integers(0, 2**32), st.integers(20, 400), st.floats(0.5, 2))
def test_the_plotted_band_agrees_with_the_verdict(seed, count, power):
    ranks = np.random.default_rng(seed).random(count) ** power
    shares, (low, high) = (ranks[:, None] <= POINTS).sum(axis=0) / count, band(count, 0.002)
    assert ((low <= shares) & (shares <= high)).all() == (uniformity(ranks).p_value >= 0.002)


@pytest.mark.further
def test_the_nile_model_is_calibrated(here):
    settings = (f"--set={key}={value}" for key, value in SHORT.items())
    outcome = here.dmmpy("calibrate", "nile.yaml", "--replications", 100, "--workers", 1, *settings)
    assert outcome.exit_code == 0
    assert "Calibrated" in outcome.stdout
    assert Path("nile.calibration.png").read_bytes().startswith(b"\x89PNG")
    assert len(Path("nile.calibration.csv").read_text().splitlines()) == 101


def test_simulated_data_owe_nothing_to_the_real_ones(here):
    def simulated():
        with Job.of("nile.yaml", None, None, None).opened() as (sampler, _):
            return sampler.replica(np.random.default_rng(0))[0].y

    before = simulated()
    here.edit("nile.csv", "1871,1120", "1871,5")
    np.testing.assert_array_equal(before, simulated())


@pytest.fixture
def switching(tmp_path):
    y = np.random.default_rng(0).normal(size=(40, 1))
    y[17] = np.nan
    return write_model(tmp_path, {"regimes": 2, "lags": 1}, PRIOR, y)


@pytest.mark.long
def test_a_regression_is_calibrated(switching):
    assert dmmpy.calibrate(switching, replications=100, overrides=SHORT, workers=1).passed


@pytest.mark.long
@pytest.mark.parametrize(
    ("distort", "failure"),
    [(lambda y: 1.4 * y, "cov[1,1,1]"), (lambda y: np.vstack((y[:2], np.nan * y[2:])), "log likelihood")],
    ids=["wrong scale", "data ignored"],
)
def test_a_wrong_sampler_fails(switching, monkeypatch, distort, failure):
    start = RegressionSampler.start

    def wrong(self, *arguments):
        model = dataclasses.replace(self.model, y=distort(self.model.y))
        return start(RegressionSampler(model, self.series, "gibbs", self.first_size), *arguments)

    monkeypatch.setattr(RegressionSampler, "start", wrong)
    found = dmmpy.calibrate(switching, replications=100, overrides=SHORT, workers=1)
    assert failure in found.failures
    assert "Not calibrated" in str(found)


def test_workers_do_not_change_the_ranks(switching):
    one, two = (dmmpy.calibrate(switching, replications=20, overrides=SHORT, workers=n).ranks for n in (1, 2))
    np.testing.assert_equal(one, two)


def test_too_few_replications_are_refused(here):
    outcome = here.dmmpy("calibrate", "nile.yaml", "--replications", 5)
    assert outcome.exit_code == 2
    assert "20 to 100,000" in outcome.stderr


def test_chains_too_short_to_tell_give_no_verdict(switching, monkeypatch):
    """A sampler that moves once in a hundred sweeps is right, but shows nothing."""
    advance = RegressionChain.advance

    def sluggish(self, first, stop):
        for sweep in range(first, stop):
            if sweep % 100 == 0 or not hasattr(self, "held"):
                self.held = advance(self, 0, 1)
        return {kind: np.repeat(rows, max(0, stop) - max(0, first), axis=0) for kind, rows in self.held.items()}

    monkeypatch.setattr(RegressionChain, "advance", sluggish)
    found = dmmpy.calibrate(switching, replications=20, overrides=SHORT, workers=1)
    assert (found.verdict, found.passed, "Inconclusive" in str(found)) == ("inconclusive", False, True)


def test_a_filter_that_fails_gives_no_verdict(switching, monkeypatch, tmp_path):
    monkeypatch.setattr(RegressionSampler, "filtered", lambda self, rng, par: iter([None] * len(par)))
    found = dmmpy.calibrate(switching, replications=20, overrides=SHORT, workers=1, out=tmp_path)
    assert np.isnan(found.ranks["log likelihood"]).all()
    assert (found.verdict, "the filter failed" in " ".join(str(found).split())) == ("inconclusive", True)
