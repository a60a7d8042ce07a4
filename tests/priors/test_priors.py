import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dmmpy
from dmmpy.priors.families import (
    FAMILIES,
    Bernoulli,
    Beta,
    Fixed,
    Gamma,
    InverseGamma,
    LogNormal,
    Normal,
    Student,
    Uniform,
    log_kernel,
)
from dmmpy.priors.prior import WorkingScale
from dmmpy.priors.table import log_prior, tabulate
from oracles.errors import assert_moments

SHAPES, SHARES = st.floats(0.3, 30), st.floats(0.001, 0.999)

# From two positive numbers: a family's parameters, and SciPy's version of it before any bounds cut it.
FAMILIES_IN_SCIPY = {
    Normal: lambda a, b: ((a, b), stats.norm(a, np.sqrt(b))),
    LogNormal: lambda a, b: ((a - 9, b / 9), stats.lognorm(b / 9, scale=np.exp(a - 9))),
    Student: lambda a, b: ((a, -2.0, b), stats.t(a, -2, b)),
    Gamma: lambda a, b: ((a, b), stats.gamma(a, scale=1 / b)),
    InverseGamma: lambda a, b: ((a, b), stats.invgamma(b / 2, scale=a / 2)),
    Beta: lambda a, b: ((a, b), stats.beta(a, b, 0, 7)),
    Uniform: lambda a, b: ((), stats.uniform(0, 7)),
}


@pytest.mark.parametrize("family", [family for family in FAMILIES if family not in (Fixed, Bernoulli)])
@given(SHAPES, SHAPES, st.sampled_from([(0, 1), (0, 0.2), (0.1, 1), (0.7, 0.9), (0.7, 1)]), SHARES)
def test_quantiles_and_densities_equal_scipy(family, first, second, cut, share):
    parameters, distribution = FAMILIES_IN_SCIPY[family](first, second)
    low, high = (0.0, 7.0) if family.working_scale == WorkingScale.LOGIT else distribution.ppf(cut)
    prior, mass = family("x", *parameters, low=low, high=high), distribution.cdf(high) - distribution.cdf(low)
    value = prior.quantile(np.array([share]))
    assert (distribution.cdf(value) - distribution.cdf(low)) / mass == pytest.approx(share, abs=1e-7)

    theta = np.empty(1)
    density = log_prior(tabulate([prior]), prior.to_working(value), theta)
    assert theta == pytest.approx(value, rel=1e-10)
    slope = {WorkingScale.PLAIN: 1, WorkingScale.LOG: value, WorkingScale.LOGIT: value * (7 - value) / 7}[
        family.working_scale
    ]
    assert density == pytest.approx(distribution.logpdf(value) - np.log(mass) + np.log(slope), abs=1e-4)


def test_a_family_without_a_density_is_not_taken_for_another():
    with pytest.raises(ValueError, match="no compiled density"):
        log_kernel(len(FAMILIES), np.ones(3), 0.0, 1.0)


WRITTEN = {
    "{pdf: gamma, shape: 3, rate: 4}": stats.gamma(3, scale=1 / 4),
    "{pdf: LogNormal, mean: 0, sd: 0.5}": stats.lognorm(0.5),
    "{pdf: student, dof: 3, mean: -1, scale: 2}": stats.t(3, -1, 2),
    "{pdf: uniform, bounds: [0.5, 3]}": stats.uniform(0.5, 2.5),
    "{pdf: NT, mean: 0, sd: 2}": stats.norm(0, 2),
}


@pytest.mark.parametrize("written", WRITTEN)
def test_the_posterior_of_a_mean_equals_quadrature(tmp_path, written):
    y, grid = np.array([1.9, 0.2, 1.4, 2.3]), np.arange(-6, 8, 1e-4) + 5e-5
    (tmp_path / "y.csv").write_text("y\n" + "\n".join(map(str, y)))
    model = tmp_path / "mean.yaml"
    model.write_text(f"ssm: {{nx: 1, nu: 1}}\nprior:\n  mu: {written}\ndataset: {{file: y.csv, y: [y]}}")
    result = dmmpy.run(model, design=constant_mean, write=["par"], overrides={"mcmc.marglik": True})

    joint = WRITTEN[written].pdf(grid) * stats.norm.pdf(y[:, None], grid).prod(axis=0)
    mean = np.average(grid, weights=joint)
    assert_moments(result["mu"][:, None], [mean], [np.sqrt(np.average((grid - mean) ** 2, weights=joint))], "mu")
    assert abs(result.summary.log_ml.value - np.log(joint.sum() * 1e-4)) < 4 * result.summary.log_ml.error < 0.04


def constant_mean(theta):
    return np.zeros((1, 0)), np.ones((1, 1)), np.ones((1, 1)), theta[:1], np.zeros((1, 1)), np.zeros((1, 1))


@pytest.mark.parametrize(
    ("written", "phrase"),
    [
        ("{pdf: uniform}", "give two finite ones"),
        ("{pdf: NT, mean: 0, var: 1, sd: 1}", "either var or sd"),
        ("{pdf: NT, mean: 0}", "either var or sd"),
        ("{pdf: gamma, shape: 2, scale: 1}", "unknown key 'scale'"),
        ("{pdf: gamma, shape: 2, rate: 1, bounds: [-2, -1]}", "no probability between -2 and -1"),
        ("{pdf: lognormal, mean: 0, sd: 1, bounds: [-2, 0]}", "no probability between -2 and 0"),
        ("{pdf: cauchy, mean: 0}", "student"),
    ],
)
def test_a_faulty_prior_is_refused(here, written, phrase):
    here.assert_refused("prior.Ve", phrase, arguments=["--set", f"prior.Ve={written}"])


@pytest.mark.parametrize(("low", "high"), [(50, 51), (-51, -50), (-1e300, 1e300)])
def test_normal_bounds_far_out_in_a_tail(low, high):
    shares = np.array([0.01, 0.5, 0.99])
    expected = stats.truncnorm(low, high).ppf(shares)
    np.testing.assert_allclose(Normal("x", 0, 1, low=low, high=high).quantile(shares), expected, atol=1e-9)


def test_very_wide_beta_bounds_lose_no_digits_near_zero():
    for low in (0, -1e15):
        prior, theta = Beta("x", 1, 1, low=low, high=1e15), np.empty(1)
        log_prior(tabulate([prior]), prior.to_working(np.array([1.234e-3])), theta)
        assert theta[0] == pytest.approx(1.234e-3, rel=1e-12)
