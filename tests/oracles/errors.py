"""Comparing draws with a known answer, in Monte Carlo standard errors."""

import numpy as np

# With errors from 100 batches, one comparison in 400,000 lies further out by chance.
LIMIT = 5.0
BATCHES = 100


def standard_errors(draws):
    """Of the column means, by batch means."""
    draws = np.asarray(draws, dtype=float)
    batches = (
        draws[: len(draws) // BATCHES * BATCHES].reshape(BATCHES, len(draws) // BATCHES, *draws.shape[1:]).mean(axis=1)
    )
    return batches.std(axis=0, ddof=1) / np.sqrt(BATCHES)


def assert_mean(draws, expected, sd=0.0, slack=0.0, what=""):
    """`sd`, the true one, keeps the error honest when rare values were never drawn.

    `slack` is the error of `expected` itself.
    """
    error = np.hypot(np.maximum(standard_errors(draws), sd / np.sqrt(len(draws))), slack)
    gap = abs(np.mean(draws, axis=0) - expected)
    assert np.all(gap <= LIMIT * error), f"{what}: {np.max(gap / np.maximum(error, 1e-300)):.1f} standard errors off"


def assert_moments(draws, mean, sd, what=""):
    mean, sd = np.asarray(mean), np.asarray(sd)
    rounding = 2e-7 * (abs(mean) + sd + sd.max(initial=0))  # the answers are given to seven digits
    assert_mean(draws, mean, sd, rounding, f"{what} mean")
    assert_mean((draws - mean) ** 2, sd**2, sd**2, rounding * (2 * sd + rounding), f"{what} variance")


def assert_frequencies(labels, probabilities, what=""):
    """`labels` (draws, T) count from 1, and `probabilities` are (T, states)."""
    probabilities = np.clip(probabilities, 0, 1)
    visits = labels[:, :, None] == np.arange(1, probabilities.shape[1] + 1)
    assert_mean(visits, probabilities, np.sqrt(probabilities * (1 - probabilities)), 1 / len(labels), what)
