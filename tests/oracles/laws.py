"""The posterior of a short series under any law, by simulating the whole model from its prior and weighing the draws.

The level starts flat: it is drawn from a Student distribution, whose density the weight divides out.
"""

import numpy as np
from scipy import stats
from scipy.special import expit

LOG_SD, EVENT_CHANCE, START_SD, PERIOD = 0.4, 0.15, 1.5, 12.0
SPELLS = [[0.8, 0.2], [0.3, 0.7]]
MEDIANS = {  # of lognormal priors
    "level_sd": 0.25,
    "level_break_sd": 1.2,
    "seasonal_sd": 0.05,
    "seasonal_start_sd": 0.2,
    "ar_sd": 0.4,
    "noise_sd": 0.8,
    "outlier_sd": 2.0,
    "volatility_ratio": 2.0,
    "dispersion": 3.0,
    "noise_dof": 3.0,
    **{f"{part}_volatility_sd": 0.7 for part in ("level", "ar", "noise")},
}
RANGES = {"ar1": (0.1, 0.9), **{f"{part}_volatility_persistence": (0.3, 0.9) for part in ("level", "ar", "noise")}}
COEFFICIENT_SD = 0.5


class Prior:
    """Draws of a model, given as the section `components`, over periods at these times."""

    def __init__(self, rng, components, times, x, count):
        self.rng, self.parts, self.shape = rng, components, (count, len(times))
        self.gaps, self.drawn = np.diff(times, prepend=times[0] - 1), {}
        self.swell = self.common_volatility() if "volatility" in components else 1.0
        start = START_SD * rng.standard_t(3, size=(count, 1))
        self.log_weight = -stats.t.logpdf(start[:, 0], 3, scale=START_SD)
        steps = self.shocks("level") * np.sqrt(self.gaps) + self.events("level", "level", "breaks", "level_break_sd")
        self.drawn["level"] = self.signal = start + steps.cumsum(axis=1) - steps[:, :1]
        if "ar" in components:
            self.signal = self.signal + self.autoregression()
        if "seasonal" in components:
            self.signal = self.signal + self.season(times)
        if "regression" in components:
            self.drawn["x"] = COEFFICIENT_SD * rng.normal(size=count)
            self.signal = self.signal + np.outer(self.drawn["x"], x)
        self.drawn["signal"] = self.signal

    def parameter(self, name):
        count = self.shape[0]
        if name not in self.drawn and name in RANGES:
            self.drawn[name] = self.rng.uniform(*RANGES[name], count)
        elif name not in self.drawn:
            self.drawn[name] = MEDIANS[name] * np.exp(LOG_SD * self.rng.normal(size=count))
        return self.drawn[name][:, None]

    def common_volatility(self):
        wild = [self.rng.random(self.shape[0]) < SPELLS[0][1] / (SPELLS[0][1] + SPELLS[1][0])]
        while len(wild) < self.shape[1]:
            wild.append(self.rng.random(self.shape[0]) < np.where(wild[-1], SPELLS[1][1], SPELLS[0][1]))
        self.drawn["process variance"] = np.transpose(wild)
        return np.where(self.drawn["process variance"], self.parameter("volatility_ratio"), 1.0)

    def sd(self, part):
        sd = self.parameter(f"{part}_sd") * np.ones(self.shape)
        if self.parts[part].get("volatility") == "stochastic":
            phi, steps = self.parameter(f"{part}_volatility_persistence")[:, 0], self.rng.normal(size=self.shape)
            h = [steps[:, 0] / np.sqrt(1 - phi**2)]
            for step in steps.T[1:]:
                h.append(phi * h[-1] + step)
            sd = self.drawn[f"{part}_volatility"] = sd * np.exp(
                self.parameter(f"{part}_volatility_sd") * np.transpose(h) / 2
            )
        return sd * self.swell

    def shocks(self, part):
        return self.sd(part) * self.rng.normal(size=self.shape)

    def events(self, process, part, key, sd):
        if key not in self.parts.get(part, {}):
            return np.zeros(self.shape)
        happens = self.drawn[f"process {process}"] = self.rng.random(self.shape) < EVENT_CHANCE
        return happens * self.parameter(sd) * self.rng.normal(size=self.shape)

    def autoregression(self):
        phi, shocks = self.parameter("ar1")[:, 0], self.shocks("ar")
        values = [shocks[:, 0] / np.sqrt(1 - phi**2)]
        for gap, shock in zip(self.gaps[1:], shocks.T[1:], strict=True):
            values.append(phi**gap * values[-1] + shock * np.sqrt((1 - phi ** (2 * gap)) / (1 - phi**2)))
        self.drawn["ar"] = np.transpose(values)
        return self.drawn["ar"]

    def season(self, times):
        """Fixed waves, which start normal."""
        angles = 2 * np.pi * np.outer(np.arange(1, self.parts["seasonal"]["harmonics"] + 1), times) / PERIOD
        waves = np.vstack((np.cos(angles), np.sin(angles)))
        self.drawn["seasonal"] = (
            self.parameter("seasonal_start_sd") * self.rng.normal(size=(self.shape[0], len(waves))) @ waves
        )
        return self.drawn["seasonal"]

    def law(self, sizes):
        """The distribution of y given all that is drawn. Beside counts, the noise and the outliers are drawn too."""
        noise, name = self.parts.get("noise", {"varies": False}), self.parts.get("observations", {}).get("law")
        outliers = self.events("outlier", "noise", "outliers", "outlier_sd")
        if "outliers" in noise and not name:  # which spares the weights
            wide = self.drawn["process outlier"] * self.parameter("outlier_sd")
            return stats.norm(self.signal, np.hypot(self.sd("noise"), wide))
        centre = self.signal + outliers
        shape = stats.t(self.parameter("noise_dof")) if noise.get("law") == "student" else stats.norm()
        if not name:
            return shape.dist(*shape.args, loc=centre, scale=self.sd("noise"))
        if noise.get("varies", True):
            centre = centre + self.sd("noise") * shape.rvs(self.shape, random_state=self.rng)
        mean = sizes * np.exp(centre.clip(max=20))
        if name == "negative_binomial":
            dispersion = self.parameter("dispersion")
            return stats.nbinom(dispersion, dispersion / (dispersion + mean))
        return stats.poisson(mean) if name == "poisson" else stats.binom(sizes, expit(centre))


def weighed_draws(rng, components, cells, times, x, sizes, count):
    """Return the draws and their likelihoods. A cell is a number, NaN, or a text like <2.

    `at_most_1` has the chance that y is at most 1 in each period.
    """
    prior = Prior(rng, components, np.array(times, dtype=float), x, count)
    law, is_count = prior.law(np.array(sizes)), "observations" in components
    values = np.array([float(str(cell).lstrip("<>")) for cell in cells])
    signs = np.array([str(cell)[0] for cell in cells])
    chances = law.pmf(values) if is_count else law.pdf(values)
    if np.isin(signs, ["<", ">"]).any():
        chances = np.where(signs == "<", law.cdf(values - is_count), np.where(signs == ">", law.sf(values), chances))
    likelihoods = chances[:, np.isfinite(values)].prod(axis=1) * np.exp(prior.log_weight)
    return prior.drawn | {"at_most_1": law.cdf(1)}, likelihoods


def continuous_covariance(times, theta, period):
    """The covariance of a series with every part in continuous time. The level starts at 0, and the slope and the waves
    start normal."""
    t = times - times[0]
    earlier, later, apart = np.minimum.outer(t, t), np.maximum.outer(t, t), abs(np.subtract.outer(t, t))
    usual = np.sort(np.diff(t)[np.diff(t) > 0])[(np.count_nonzero(np.diff(t)) - 1) // 2]  # the gap before the first
    slope = (theta["slope_start_sd"] ** 2 + usual * theta["slope_sd"] ** 2) * earlier * later
    slope += theta["slope_sd"] ** 2 * earlier**2 * (3 * later - earlier) / 6
    waves = sum(np.cos(2 * np.pi * j * apart / period) for j in (1, 2))
    swing = theta["cycle_damping"] ** apart * np.cos(2 * np.pi * apart / theta["cycle_period"])
    return {
        "level": theta["level_sd"] ** 2 * earlier + slope,
        "seasonal": waves * (theta["seasonal_start_sd"] ** 2 + theta["seasonal_sd"] ** 2 * (usual + earlier)),
        "cycle": swing * theta["cycle_sd"] ** 2 / (1 - theta["cycle_damping"] ** 2),
        "ar": theta["ar1"] ** apart * theta["ar_sd"] ** 2 / (1 - theta["ar1"] ** 2),
        "noise": theta["noise_sd"] ** 2 * np.eye(len(t)),
    }
