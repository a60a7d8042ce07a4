"""How exact the dated probabilities are, from their means over a few dozen stretches of each chain."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Array, Floats

FEWEST_STRETCHES, MOST_STRETCHES, MOST_NUMBERS = 4, 64, 4_000_000
NOTABLE_CORRELATION = 0.3  # of neighbouring stretches; a smaller one may be noise


class Stretches:
    """Running sums, as they stood after every `length` draws. The length doubles when there are too many."""

    def __init__(self, origin: Floats) -> None:
        self.most = 2 * max(FEWEST_STRETCHES, min(MOST_STRETCHES, MOST_NUMBERS // max(1, origin.size)) // 2)
        self.sums, self.length, self.seen = [origin], 1, 0

    def cut(self, count: int, sums_now: Callable[[], Floats]) -> Iterator[slice]:
        """The next draws in pieces, each of which is to be added to the sums before the next is asked for."""
        first = 0
        while first < count:
            stop = min(count, first + self.length - self.seen % self.length)
            yield slice(first, stop)
            self.seen, first = self.seen + stop - first, stop
            if self.seen % self.length == 0:
                self.sums.append(sums_now())
            if len(self.sums) > self.most:
                self.sums, self.length = self.sums[::2], 2 * self.length

    def means(self) -> Floats:
        """Return the mean of each whole stretch, along a first axis."""
        return np.diff(self.sums, axis=0) / self.length

    def memory(self) -> dict[str, Array]:
        return {"seen": np.array(self.seen), "length": np.array(self.length), "sums": np.array(self.sums)}

    def restore(self, memory: dict[str, Array]) -> None:
        self.seen, self.length, self.sums = int(memory["seen"]), int(memory["length"]), list(memory["sums"])


class Precision(NamedTuple):
    """The precision of probabilities, shaped like them. NaN if there are too few draws to tell."""

    mc_error: Floats
    r_hat: Floats
    gap: Floats  # between the lowest and the highest half of a chain


def precision(chains: Sequence[Stretches]) -> Precision:
    """R-hat is the split one of the state's indicator, whose variance is p (1 - p). It is 1 where that never moves."""
    means = [chain.means() for chain in chains]
    if min(map(len, means)) < FEWEST_STRETCHES:
        return Precision(*np.full((3, *means[0].shape[1:]), math.nan))
    variance = np.mean([_variance_of_mean(stretches) for stretches in means], axis=0)
    if len(chains) > 1:
        variance = np.maximum(variance, np.var([stretches.mean(axis=0) for stretches in means], axis=0, ddof=1))
    halves = np.array([half.mean(axis=0) for stretches in means for half in np.array_split(stretches, 2)])
    within = (halves * (1 - halves)).mean(axis=0) + 1 / sum(chain.seen for chain in chains)
    r_hat = np.sqrt(1 + halves.var(axis=0, ddof=1) / within)
    return Precision(np.sqrt(variance / len(chains)), r_hat, np.ptp(halves, axis=0))


def _variance_of_mean(means: Floats) -> Floats:
    """var (1 + rho) / (1 - rho) / count, as if the stretches' means followed an autoregression."""
    deviations, variance = means - means.mean(axis=0), means.var(axis=0, ddof=1)
    rho = (deviations[1:] * deviations[:-1]).mean(axis=0) / (variance + 1e-300)
    rho = np.where(rho > NOTABLE_CORRELATION, np.minimum(rho, 1 - 2 / len(means)), 0.0)
    return variance * (1 + rho) / (1 - rho) / len(means)
