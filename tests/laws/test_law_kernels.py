"""The probabilities of counts, the normal tail and the histograms, against SciPy and NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from dmmpy.jit.kernels import entry
from dmmpy.jit.normal import draw_above, log_tail
from dmmpy.posterior.tallies.histograms import Histograms, pooled_quantiles
from dmmpy.statespace.filters.counts import integrate, new_counts, set_dispersion
from dmmpy.statespace.laws import CountLaw, Laws

tail, drawn_above = entry(log_tail), entry(draw_above)
SHARES = [0.05, 0.5, 0.95]


@entry
def integrated(counts, mean, variance, out) -> None:
    out[0], out[1], out[2] = integrate(counts, 0, 0, mean, variance)


@given(
    st.sampled_from(["poisson", "negative_binomial", "binomial"]),
    st.integers(1, 300),
    st.sampled_from([0, 0, -1, -2, 1, 2]),
    st.floats(-2, 2),
    st.floats(0.01, 1.5),
    st.floats(-1, 12),
)
def test_a_count_with_a_normal_predictor(name, y, side, distance, sd, log_dispersion):
    law, dispersion = CountLaw(name, np.array([400.0])), 10**log_dispersion
    counts = new_counts(Laws(law, np.array([[side]])), np.array([[float(y)]]))
    set_dispersion(counts, dispersion)
    centre = law.predictors(np.array([[y]]))[0, 0] + distance * sd
    grid = np.linspace(-9, 9, 3001)
    e = centre + sd * grid
    exact = stats.binom(400, special.expit(e)) if name == "binomial" else stats.poisson(400 * np.exp(e))
    if name == "negative_binomial" and dispersion < 1e9:  # beyond, SciPy's loses its digits, and is Poisson's
        exact = stats.nbinom(dispersion, dispersion / (dispersion + 400 * np.exp(e)))
    chances = exact.pmf(y) if side == 0 else exact.cdf(y - (side == -1)) if side < 0 else exact.sf(y - (side == 2))
    weights = chances * stats.norm.pdf(grid) * (grid[1] - grid[0])
    integrated(counts, centre, sd**2, out := np.zeros(3))
    log_mass, mean, _ = out
    assert log_mass == pytest.approx(np.log(weights.sum()), abs=1e-4)
    assert mean == pytest.approx(weights @ e / weights.sum(), abs=1e-3 * sd)


@given(st.floats(-8, 300))
def test_the_normal_tail(least):
    assert tail(least) == pytest.approx(stats.norm.logsf(least), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("least", [-1.0, 0.3, 12.0])
def test_draws_beyond_a_limit(least):
    rng = np.random.default_rng(0)
    draws = [drawn_above(rng, least) for _ in range(3000)]
    assert stats.kstest(draws, stats.truncnorm(least, np.inf).cdf).pvalue > 1e-4


@given(st.integers(0, 999), st.sampled_from(["normal", "skewed", "mostly absent", "far start"]), st.integers(1, 3999))
def test_histograms_give_the_quantiles_however_the_draws_are_cut_up(seed, shape, cut):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, 0.5, (4000, 1)) if shape == "skewed" else 1e6 + rng.normal(size=(4000, 1))
    x = (x - 1e6) * (rng.random(x.shape) < 0.4) if shape == "mostly absent" else x
    x[1] += 100 * (shape == "far start")
    whole, pieces, halves = Histograms(1), Histograms(1), [Histograms(1), Histograms(1)]
    for histograms, rows in (
        (whole, x),
        (pieces, x[:cut]),
        (pieces, x[cut:]),
        *zip(halves, np.split(x, 2), strict=True),
    ):
        histograms.add(rows)
    exact = np.quantile(x, SHARES)
    np.testing.assert_array_equal(pieces.quantiles(SHARES), whole.quantiles(SHARES))
    for found in (whole.quantiles(SHARES), pooled_quantiles(halves, SHARES)):
        np.testing.assert_allclose(found[0], exact, atol=np.ptp(exact) / 40, rtol=0)
    assert shape != "mostly absent" or whole.quantiles(SHARES)[0, 1] == 0
