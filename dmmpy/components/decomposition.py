"""The parts of the series by date, from draws of the states."""

import numpy as np
from scipy.special import ndtri

from dmmpy.arrays import Array, Floats
from dmmpy.components.blocks.holidays import parameter_of
from dmmpy.components.layout import Layout
from dmmpy.draws import Tables
from dmmpy.family import Events
from dmmpy.regimes.codes import states_of
from dmmpy.statespace.augmented.variables import NOISE_WEIGHT
from dmmpy.statespace.filters.scales import count_scales
from dmmpy.statespace.model import StateSpaceModel

GOLDEN = (5**0.5 - 1) / 2


class Decomposition:
    def __init__(self, layout: Layout, model: StateSpaceModel, regressors: list[str], further: list[str]) -> None:
        """`further` names the variables by date that follow the states."""
        self.layout, self.model, self.regressors, self.further = layout, model, regressors, further
        self.scales = further[: count_scales(model.laws)]
        self.columns = {prior.name: column for column, prior in enumerate(model.priors)}

    @property
    def names(self) -> list[str]:
        coefficients = list(self.layout.coefficients.values())
        parts = [name for name in self.layout.sums if name not in coefficients]
        return [
            *parts,
            *coefficients,
            *["regression"] * bool(coefficients),
            *["holidays"] * bool(self.layout.holidays),
            *self.scales,
            "signal",
            "adjusted",
        ]

    def rows(self, draws: Tables, first: int) -> Floats:
        """Return the parts as rows (2 draws, names * T).

        Given the states, `adjusted` is still normal, so each draw gives two rows, with its mean less and plus some
        sds. Their number follows from the draw's own, by the golden ratio, and takes no random numbers.
        """
        periods, count = self.model.periods, len(draws["par"])
        x = draws["unb"].reshape(count, -1, periods).swapaxes(0, 1)
        parts = self.parts_of(x, draws["par"].T[:, :, None], self.model.z[:periods])
        unseasonal = parts["signal"] - parts.get("seasonal", 0) - parts.get("holidays", 0)
        y = (
            x[-1]
            if len(self.further) > len(self.scales)
            else self.model.y[:, 0] * (np.nan if self.model.laws.counts else 1)
        )
        noise, noise_sd = self._noise(draws, y - parts["signal"], parts)
        noise_sd *= ndtri((0.25 + GOLDEN * np.arange(first, first + count)) % 1)[:, None]

        rows = np.empty((count, 2, len(self.names), periods))
        for place, name in enumerate(self.names[:-1]):
            rows[:, :, place] = parts[name][:, None]
        rows[:, 0, -1], rows[:, 1, -1] = unseasonal + noise - noise_sd, unseasonal + noise + noise_sd
        return rows.reshape(2 * count, -1)

    def signal_at(self, draws: Tables, events: Events, seasonal: bool) -> Floats:
        """Return the signal at each event, with its seasonal or without."""
        x = (
            draws["unb"]
            .reshape(-1, self.model.nx + len(self.further), self.model.periods)[events.draw, :, events.period]
            .T
        )
        parts = self.parts_of(x, draws["par"][events.draw].T, self.model.z[events.period])
        return parts["signal"] if seasonal else parts["signal"] - parts.get("seasonal", 0) - parts.get("holidays", 0)

    def parts_of(self, x: Floats, theta: Floats, z: Floats) -> dict[str, Floats]:
        """x (nx, ...), theta (columns, ...) and z (..., nz) broadcast in the axes that are left open."""
        zero, states = np.zeros(x.shape[1:]), dict(zip(self.layout.states + self.further, x, strict=True))
        parts = {name: sum((states[state] for state in summed), zero) for name, summed in self.layout.sums.items()}
        parts["regression"] = zero
        for column, name in self.layout.coefficients.items():
            if name not in parts:
                indicator = self.layout.parameters[name].indicator
                parts[name] = zero + theta[self.columns[name]] * (theta[self.columns[indicator]] if indicator else 1)
            parts["regression"] = parts["regression"] + parts[name] * z[..., self.regressors.index(column)]
        if self.layout.holidays:
            effects = theta[[self.columns[parameter_of(effect)] for effect in self.layout.holidays]]
            dummies = z[..., len(self.regressors) :][..., : len(effects)]
            parts["holidays"] = np.einsum("h...,...h->...", effects, dummies, optimize=True)
        parts["signal"] = sum((parts.get(name, 0) for name in (*self.layout.signal, "regression", "holidays")), zero)
        return parts | {name: states[name] for name in self.scales}

    def _noise(self, draws: Tables, left: Floats, parts: dict[str, Floats]) -> tuple[Floats, Floats]:
        """Return the noise's mean and sd, given what the signal leaves of y, which is noise + outlier.

        With share = var(noise) / (var(noise) + var(outlier)), they are  share left  and  sqrt((1 - share) var(noise)).
        """
        regimes = draws["dis"].astype(np.uint32) - 1 if self.model.processes else np.zeros(left.shape, dtype=np.uint32)
        par = draws["par"][:, None]
        noise, outlier = (self.variance_of(shocks, par, regimes) for shocks in (["noise"], ["outlier", "gross_error"]))
        if "noise" in self.layout.stochastic:
            noise *= (parts["noise_volatility"] / np.maximum(par[..., self.columns["noise_sd"]], 1e-300)) ** 2
        noise /= parts.get(NOISE_WEIGHT, 1.0)
        share = np.where(np.isnan(left), 0.0, np.where(outlier > 0, noise / np.maximum(noise + outlier, 1e-300), 1.0))
        return share * np.nan_to_num(left), np.sqrt((1 - share) * noise)

    def variance_of(self, shocks: list[str], par: Floats, regimes: Array) -> Floats:
        """Return the summed variances of these shocks, where they exist. Rows of `par` broadcast with `regimes`."""
        variance, numbers = np.zeros(regimes.shape), list(self.layout.processes)
        for entry in (
            entry
            for entry in self.layout.entries
            if entry.matrix in "GR" and entry.column in shocks and entry.number == 1
        ):
            columns = [self.columns[self.layout.member_of(factor)] for factor in entry.factors]
            holds = [states_of(self.model.sizes, numbers.index(p), regimes) == state for p, state in entry.when.items()]
            variance += np.all(holds, axis=0) * par[..., columns].prod(axis=-1) ** 2
        return variance
