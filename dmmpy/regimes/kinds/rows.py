"""What processes share whose columns are rows of probabilities, whether those are fixed or estimated."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.regimes.processes import Process


@dataclass(frozen=True)
class RowsProcess(Process):
    """A process with rows of probabilities: one for each origin if the states last, and otherwise one in all."""

    @property
    @abstractmethod
    def weights(self) -> Floats:
        """Weights (rows, size) in proportion to the prior's mean. A zero forbids that move."""

    @property
    def size(self) -> int:
        return self.weights.shape[1]

    @property
    def columns(self) -> list[str]:
        cells = np.ndindex((self.size,) * (1 + self.has_spells))
        return [f"{self.name}[{','.join(str(state + 1) for state in cell)}]" for cell in cells]

    @property
    def column_labels(self) -> list[list[str]]:
        return [self.labels] * (1 + self.has_spells)

    @property
    def row_titles(self) -> list[str]:
        return [f"from {label}" for label in self.labels] if self.has_spells else [""]

    @property
    def support(self) -> Flags:
        return np.broadcast_to(self.weights > 0, (self.size, self.size))

    @property
    def is_exchangeable(self) -> bool:
        stays = np.eye(*self.weights.shape) * self.has_spells > 0
        return len(set(self.weights[stays])) <= 1 and len(set(self.weights[~stays])) <= 1

    def rows_holding(self, shares: Floats, staying: float) -> Floats:
        """The probabilities for `held_to`, but for forbidden moves."""
        staying = staying if self.has_spells else 0.0
        return staying * np.eye(*self.weights.shape) + (1 - staying) * shares

    def long_run_shares(self, values: Floats) -> Floats | None:
        """Return the states' long-run shares.

        For a Markov chain they solve pi (I - P + 1) = 1, among the draw's states.
        """
        if not self.has_spells:
            return values
        if self.start is not None:
            return None
        P = values.reshape(self.size, self.size)
        size = int(np.isfinite(P[0]).sum())
        return np.linalg.lstsq((np.eye(size) - P[:size, :size] + 1).T, np.ones(size))[0].astype(float)

    def prior_shares(self) -> Floats:
        shares = self.long_run_shares((self.weights / self.weights.sum(axis=1, keepdims=True)).ravel())
        return super().prior_shares() if shares is None else shares

    def durations(self, values: Floats, levels: Sequence[float]) -> Floats | None:
        """1 / (1 - P[i, i]), which is infinite for a state that is never left."""
        if not self.has_spells or self.size == 1:
            return None
        stays = np.quantile(values[:, :: self.size + 1], levels, axis=0).T
        is_left = (self.support & ~np.eye(self.size, dtype=bool)).any(axis=1, keepdims=True)
        return np.where(is_left, 1 / np.maximum(1 - stays, 1e-16), np.inf)
