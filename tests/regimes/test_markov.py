import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dmmpy.regimes.kinds.markov import Markov, draw_markov, stationary_distribution
from dmmpy.regimes.moves.overrelaxation import next_gamma
from dmmpy.regimes.paths import draw_from_prior
from dmmpy.regimes.transitions import new_regimes, parameters_of
from oracles.errors import assert_mean


@given(st.integers(1, 7), st.integers(0, 2**32), st.sampled_from([1, 40]))
def test_the_stationary_law_is_unchanged_by_a_step(size, seed, decades):
    P = 10.0 ** -np.random.default_rng(seed).uniform(0, decades, (size, size))
    P /= P.sum(axis=1, keepdims=True)
    distribution = np.empty(size)
    stationary_distribution(P, size, distribution, np.empty((size, size)))
    np.fill_diagonal(P, 0)
    np.testing.assert_allclose(
        distribution @ P, distribution * P.sum(axis=1), rtol=1e-12
    )  # what enters a state leaves it
    np.testing.assert_allclose(distribution.sum(), 1)


def test_tiny_dirichlet_parameters_give_proper_probabilities():
    regimes = new_regimes([Markov("S", ("a",), np.array([[1e-3, 3e-3], [2e-3, 2e-3]]))])
    rng, rows = np.random.default_rng(0), []
    for _ in range(4000):
        draw_from_prior(rng, regimes, np.zeros(3, dtype=np.uint32))
        assert np.isfinite(regimes.initial).all()
        rows.append(parameters_of(regimes))
    assert_mean(np.array(rows), [0.25, 0.75, 0.5, 0.5])


def test_the_first_state_opens_a_way_in_that_the_prior_all_but_forbids():
    """The path starts in state 1 and never returns, so only the stationary distribution says that one can."""
    alpha, counts, rng = np.array([[8, 0.1], [0.001, 50]]), np.array([[9.0, 1], [0, 20]]), np.random.default_rng(0)
    P, first, draws = np.full((2, 2), 0.5), np.full(2, 0.5), []
    for _ in range(10_000):
        draw_markov(rng, alpha, counts, 2, 0, False, P, first, np.zeros((3, 2, 2)))
        draws.append([P[0, 1], P[1, 0]])
    leaving, returning = np.meshgrid(*[(np.arange(1500) + 0.5) / 1500] * 2)
    density = (
        stats.beta.pdf(leaving, 1.1, 17) * stats.beta.pdf(returning, 0.001, 70) * returning / (leaving + returning)
    )
    assert_mean(np.array(draws), [np.average(own, weights=density) for own in (leaving, returning)], slack=2e-5)
    assert np.mean(np.diff(draws, axis=0) != 0) > 0.3


@pytest.mark.parametrize("shape", [2.0, 3.5, 400.0])
def test_overrelaxed_gammas_keep_their_law(shape):
    rng, draws = np.random.default_rng(0), [shape]
    for _ in range(100_000):
        draws.append(next_gamma(rng, shape, draws[-1], True))
    shares = stats.gamma.cdf(draws[1:], shape)
    assert_mean(shares[:, None] < [0.01, 0.1, 0.5, 0.9, 0.99], [0.01, 0.1, 0.5, 0.9, 0.99])
    assert np.corrcoef(shares[1:], shares[:-1])[0, 1] < -0.5
