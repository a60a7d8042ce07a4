import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dmmpy.priors import BETA, INVERSE_GAMMA, NORMAL, Prior, log_prior, tabulate

SHAPES, SHARES = st.floats(0.3, 30), st.floats(0.001, 0.999)


@st.composite
def priors(draw):
    """A prior, with SciPy's version of it before the bounds apply."""
    first, second, kind = draw(SHAPES), draw(SHAPES), draw(st.sampled_from([NORMAL, BETA, INVERSE_GAMMA]))
    if kind == BETA:
        return Prior("x", BETA, first, second, 0.0, 7.0), stats.beta(first, second, 0, 7)
    law = stats.norm(first, np.sqrt(second)) if kind == NORMAL else stats.invgamma(second / 2, scale=first / 2)
    low = draw(st.sampled_from([0, 0.1, 0.7]))
    high = draw(st.sampled_from([low + 0.2, 1]))
    return Prior("x", kind, first, second, law.ppf(low), law.ppf(high)), law


@given(priors(), SHARES)
def test_quantiles_and_densities_equal_scipy(pair, share):
    prior, law = pair
    mass = law.cdf(prior.high) - law.cdf(prior.low)
    value = prior.quantile(np.array([share]))
    assert (law.cdf(value) - law.cdf(prior.low)) / mass == pytest.approx(share, abs=1e-7)

    theta, table = np.empty(1), tabulate([prior])
    density = log_prior(table, prior.to_working(value), theta)
    assert theta == pytest.approx(value, rel=1e-10)
    slope = {NORMAL: 1, INVERSE_GAMMA: value, BETA: value * (7 - value) / 7}[prior.kind]
    assert density == pytest.approx(law.logpdf(value) - np.log(mass) + np.log(slope), abs=1e-4)


@pytest.mark.parametrize(("low", "high"), [(50, 51), (-51, -50), (-1e300, 1e300)])
def test_normal_bounds_far_out_in_a_tail(low, high):
    shares = np.array([0.01, 0.5, 0.99])
    expected = stats.truncnorm(low, high).ppf(shares)
    np.testing.assert_allclose(Prior("x", NORMAL, 0, 1, low, high).quantile(shares), expected, atol=1e-9)


def test_very_wide_beta_bounds_lose_no_digits_near_zero():
    for low in (0, -1e15):
        prior, theta = Prior("x", BETA, 1, 1, low, 1e15), np.empty(1)
        log_prior(tabulate([prior]), prior.to_working(np.array([1.234e-3])), theta)
        assert theta[0] == pytest.approx(1.234e-3, rel=1e-12)
