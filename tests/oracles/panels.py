"""Series on common factors as one dense Gaussian, written from the manual's equations."""

import functools

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

EARLY = 12  # months before the sample, which lags and quarters reach into


def autoregression(coefficients, sd, periods):
    return sd**2 * _with_unit_shocks(tuple(coefficients), periods)


@functools.cache
def _with_unit_shocks(coefficients, periods):
    """The stationary covariance, from the weights of the moving average."""
    weights = lfilter([1], [1, *np.negative(coefficients)], np.eye(1, 2000)[0])
    return toeplitz([weights[: len(weights) - lag] @ weights[lag:] for lag in range(periods)])


@functools.cache
def seen_through(how, periods):
    """The matrix (periods, EARLY + periods) from monthly values to a series. The sample begins in a January."""
    weights = {None: [1], "last": [1], "sum": [1, 1, 1], "mean": [1 / 3] * 3, "growth": np.array([1, 2, 3, 2, 1]) / 3}
    return sum(weight * np.eye(periods, EARLY + periods, EARLY - back) for back, weight in enumerate(weights[how]))


class Panel:
    """`factors` and `series` are pairs of a mean and a covariance over EARLY + periods months.

    `loadings[i]` maps (factor, lag) to a number, and `hows[i]` is the aggregate of series i.
    The vector has the factors in the sample, and then the series, each in order of time.
    """

    def __init__(self, factors, series, loadings, hows):
        size, self.count = len(factors[0][0]), len(factors)
        self.periods, parts = size - EARLY, [*factors, *series]
        mixing = np.zeros((len(parts), self.periods, len(parts), size))
        for m, how in enumerate([None] * len(factors) + list(hows)):
            mixing[m, :, m] = seen_through(how, self.periods)
        for i, (own, how) in enumerate(zip(loadings, hows, strict=True), len(factors)):
            for (k, lag), loading in own.items():
                mixing[i, :, k] += loading * seen_through(how, self.periods) @ np.eye(size, k=-lag)
        blocks = mixing.reshape(len(parts) * self.periods, len(parts), size)
        self.mean = sum(blocks[:, m] @ mean for m, (mean, _) in enumerate(parts))
        self.cov = sum(blocks[:, m] @ cov @ blocks[:, m].T for m, (_, cov) in enumerate(parts))

    def _observed(self, y):
        values = np.r_[np.full(self.count * self.periods, np.nan), y.T.ravel()]
        return np.flatnonzero(np.isfinite(values)), values[np.isfinite(values)]

    def log_likelihood(self, y):
        seen, values = self._observed(y)
        return multivariate_normal.logpdf(values, self.mean[seen], self.cov[np.ix_(seen, seen)])

    def given(self, y):
        """The means and sds (factors and series, periods) given the values y (periods, series)."""
        seen, values = self._observed(y)
        weights = np.linalg.solve(self.cov[np.ix_(seen, seen)], self.cov[seen]).T
        variances = np.diag(self.cov) - np.sum(weights * self.cov[:, seen], axis=1)
        mean = self.mean + weights @ (values - self.mean[seen])
        return mean.reshape(-1, self.periods), np.sqrt(variances.clip(0)).reshape(-1, self.periods)

    def draw(self, rng):
        return rng.multivariate_normal(self.mean, self.cov).reshape(-1, self.periods)[self.count :].T
