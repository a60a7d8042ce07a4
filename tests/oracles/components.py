"""The posterior of a short model with every optional part, by weighing draws from its prior with a dense likelihood.

y[t] = level + season + ar + coefficient x + noise + outlier. The level starts flat, so only y[t] - y[0] counts.
"""

import numpy as np

# The medians of lognormal priors, which all have this sd of the logarithm.
MEDIANS = {
    "level_sd": 0.3,
    "level_break_sd": 3.0,
    "slope_sd": 0.05,
    "slope_break_sd": 0.5,
    "slope_start_sd": 0.3,
    "seasonal_sd": 0.1,
    "seasonal_start_sd": 0.3,
    "ar_sd": 0.4,
    "noise_sd": 0.5,
    "outlier_sd": 3.0,
    "volatility_ratio": 3.0,
}
LOG_SD, COEFFICIENT_SD = 0.5, 0.7
CHANCES = {"has_slope": 0.5, "has_seasonal": 0.5, "has_x": 0.5, "has_ar": 0.3, "has_volatility": 0.6}
EVENTS, SPELLS = [18, 2], [[12, 2], [2, 6]]  # Dirichlet weights
PROCESSES = ("outlier", "level", "slope", "variance")
CHUNK = 20_000


def prior_draws(rng, count, periods):
    draws = {name: median * np.exp(LOG_SD * rng.normal(size=count)) for name, median in MEDIANS.items()}
    draws |= {name: rng.random(count) < chance for name, chance in CHANCES.items()}
    draws |= {"ar1": rng.uniform(-0.9, 0.9, count), "x": COEFFICIENT_SD * rng.normal(size=count)}
    for name in ("outlier", "level", "slope"):
        draws[f"{name}[2]"] = rng.beta(EVENTS[1], EVENTS[0], count)
        draws[name] = rng.random((count, periods)) < draws[f"{name}[2]"][:, None]
    onset, staying = (rng.beta(row[1], row[0], count) for row in SPELLS)
    wild = [rng.random(count) < onset / (onset + 1 - staying)]
    while len(wild) < periods:
        wild.append(rng.random(count) < np.where(wild[-1], staying, onset))
    draws |= {"variance[1,2]": onset, "variance[2,2]": staying, "variance": np.transpose(wild)}
    # The regime counts the states of an absent part's process too, though they do nothing.
    draws["regime"] = sum(draws[name] * 2 ** (3 - place) for place, name in enumerate(PROCESSES))
    return draws | {
        "slope": draws["slope"] & draws["has_slope"][:, None],
        "variance": draws["variance"] & draws["has_volatility"][:, None],
    }


def covariances(draws, periods, period, harmonics):
    """Of y and of its season, each as (draws, periods, periods)."""
    d = {name: values if values.ndim == 2 else values[:, None] for name, values in draws.items()}
    t = np.arange(periods)
    lags, swell = np.subtract.outer(t, t), np.where(d["variance"], d["volatility_ratio"], 1.0) ** 2

    def of_shocks(loadings, variances):
        return (loadings * variances[:, None, :]) @ np.swapaxes(loadings, -1, -2)

    steps = d["level_sd"] ** 2 * swell + d["level_break_sd"] ** 2 * d["level"]
    turns = d["slope_sd"] ** 2 * swell + d["slope_break_sd"] ** 2 * d["slope"] + d["slope_start_sd"] ** 2 * (t == 0)
    echoes = d["ar_sd"] ** 2 * swell / np.where(t == 0, 1 - d["ar1"] ** 2, 1)
    noise = d["noise_sd"] ** 2 * swell + d["outlier_sd"] ** 2 * d["outlier"]
    waves = sum(np.cos(2 * np.pi * j * lags / period) for j in range(1, harmonics + 1))
    growth = d["seasonal_start_sd"][:, None] ** 2 + d["seasonal_sd"][:, None] ** 2 * (1 + np.minimum.outer(t, t))
    season = d["has_seasonal"][:, None] * waves * growth
    return (
        of_shocks(1.0 * (lags >= 0), steps)
        + of_shocks(np.maximum(lags, 0), turns * d["has_slope"])
        + of_shocks((lags >= 0) * d["ar1"][:, None] ** np.maximum(lags, 0), echoes * d["has_ar"])
        + of_shocks(np.eye(periods), noise)
        + season
    ), season


def weighed_draws(rng, y, x, period, harmonics, count):
    """Draws from the prior, with the season's mean given each, and their likelihoods."""
    seen = np.flatnonzero(np.isfinite(y))
    differences = np.eye(len(y))[seen[1:]] - np.eye(len(y))[seen[0]]
    chunks = []
    for _ in range(count // CHUNK):
        draws = prior_draws(rng, CHUNK, len(y))
        of_y, of_season = covariances(draws, len(y), period, harmonics)
        cov = differences @ of_y @ differences.T
        errors = (np.nan_to_num(y) - np.outer(draws["x"] * draws["has_x"], x)) @ differences.T
        solved = np.linalg.solve(cov, errors[:, :, None])
        logs = np.linalg.slogdet(2 * np.pi * cov)[1] + (errors * solved[:, :, 0]).sum(axis=1)
        chunks.append(draws | {"seasonal": (of_season @ (differences.T @ solved))[:, :, 0], "": np.exp(-logs / 2)})
    draws = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    return draws, draws.pop("")


def weighed_mean(values, likelihoods):
    """With its standard error."""
    weights = likelihoods / likelihoods.sum()
    mean = weights @ values
    return mean, np.sqrt(weights**2 @ (values - mean) ** 2)
