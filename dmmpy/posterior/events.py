"""The likely events, each with its dates, its probability and its size.

Draws put one shift at several dates: 0.7 in February and 0.3 in January is one event, while two outliers in a row are
two. What tells them apart is that the dates of one event exclude each other. So a window starts at the likeliest date,
and takes in its neighbours for as long as the draws that have an event there are those that lack one in the window.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.posterior.tallies.event_draws import DRAW, PERIOD, SIZES, STATE, EventDraws
from dmmpy.regimes.processes import Process

LIKELY, COVERED = 0.5, 0.95  # the probability from which an event is listed, and at which its window is wide enough
EXCLUSION = 2.5  # how much likelier an event next door must be in the draws that lack one in the window
LEAST_GAIN = 0.04  # in probability for each further period, beside that of the likeliest date
MUCH_CLEARER = 3.0  # one measure of size than another, by its distance from zero over its spread
STANDS_OUT = 2.0  # the likeliest date, beside the average one
# These may follow the measure of a size.
IN_FILE_UNITS, IN_PERCENT, ADJUSTED = "in the file's units", "in per cent", "seasonally adjusted"


class Event(NamedTuple):
    kind: str  # the process, or what a component model calls its events
    time: str  # its likeliest date, the first under the new state of affairs
    start: str
    end: str
    probability: float  # of at least one such event from `start` to `end`
    size: float  # the posterior mean, given the event; or the median, in per cent or if the mean is out of the band
    size_q05: float
    size_q95: float
    size_of: str  # what that is measured in
    state: int  # that it leads to, from 1
    label: str


def find_events(
    chains: Sequence[EventDraws], process: Process, measures: list[str], labels: Sequence[str], periods: int
) -> list[Event]:
    """Return the likely events in order of time.

    Entries into each state are a type of their own, but all breaks are of one.
    """
    firsts = np.cumsum([0, *(chain.draws for chain in chains)])
    rows = np.concatenate([chain.rows() for chain in chains])
    rows[:, DRAW] = np.concatenate([f + c.rows()[:, DRAW] // c.stride for f, c in zip(firsts, chains, strict=False)])
    rows = rows[rows[:, PERIOD].argsort(kind="stable")]
    types, found = rows[:, STATE] * (not process.has_breaks), []
    for of_type in (rows[types == each] for each in np.unique(types)):
        dates = _Dates(of_type[:, DRAW].astype(np.int64), of_type[:, PERIOD], int(firsts[-1]), periods)
        for peak, first, stop, probability in dates.windows():
            inside = of_type[dates.places(first, stop)]
            inside = inside[abs(inside[:, PERIOD] - peak).argsort(kind="stable")]
            inside = inside[np.unique(inside[:, DRAW], return_index=True)[1]]  # of each draw, the nearest to the peak
            state = int(np.bincount(inside[:, STATE].astype(np.int64)).argmax())
            when, (size, low, high, measure) = (
                (labels[peak], labels[first], labels[stop - 1]),
                _size(inside[:, SIZES:], measures),
            )
            kind, label = process.event_kind or process.name, process.labels[state]
            found.append((peak, Event(kind, *when, probability, size, low, high, measure, state + 1, label)))
    return [event for _, event in sorted(found, key=lambda dated: dated[0])]


def _size(sizes: Floats, measures: list[str]) -> tuple[float, float, float, str]:
    """Summarise an event's size in the first measure that is about as clearly off zero as any, or else in the first."""
    figures, clarity = [], []
    for column, measure in zip(sizes.T, measures, strict=True):
        if (known := column[np.isfinite(column)]).size:
            low, middle, high = np.quantile(known, [0.05, 0.5, 0.95]).tolist()
            mean = float(known.mean())  # which a few draws can throw far out, once a logarithm is undone
            figures.append((mean if low <= mean <= high and IN_PERCENT not in measure else middle, low, high, measure))
            clarity.append(abs(middle) / (high - low + 1e-300) if low > 0 or high < 0 else 0.0)
    chosen = (figure for figure, clear in zip(figures, clarity, strict=True) if clear >= max(clarity) / MUCH_CLEARER)
    return next(chosen, (np.nan, np.nan, np.nan, ""))


class _Dates:
    """The events of one type, sorted by period. Each is in one of `count` draws."""

    def __init__(self, draws: Ints, periods: Floats, count: int, length: int) -> None:
        self.draws, self.count = draws, count
        self.starts = np.searchsorted(periods, np.arange(length + 1))
        self.rates = np.diff(self.starts) / count
        self.taken = np.zeros(length, dtype=bool)

    def places(self, first: int, stop: int) -> slice:
        return slice(self.starts[first], self.starts[stop])

    def windows(self) -> list[tuple[int, int, int, float]]:
        """Return each likely event's likeliest date, first date, the one after its last, and its probability."""
        found, tried = [], self.taken.copy()
        peaks = np.flatnonzero(self.rates >= min(LIKELY, STANDS_OUT * self.rates.mean()))
        for peak in peaks[np.argsort(-self.rates[peaks], kind="stable")].tolist():
            if tried[peak]:
                continue
            first, stop, probability = self._window_about(peak)
            tried[first:stop] = True
            if probability >= LIKELY:
                self.taken[first:stop] = True
                found.append((peak, first, stop, float(probability)))
        return found

    def _having(self, first: int, stop: int) -> Flags:
        """Mark the draws that have an event in these periods."""
        having = np.zeros(self.count, dtype=bool)
        having[self.draws[self.places(first, stop)]] = True
        return having

    def _window_about(self, peak: int) -> tuple[int, int, float]:
        first, stop, within = peak, peak + 1, self._having(peak, peak + 1)
        while (share := np.count_nonzero(within) / self.count) < COVERED:
            step = 1 + (stop - first) // 8
            # Longer reaches step over a date or two that the event cannot have.
            sides = [side for n in (step, 2 * step, 4 * step) for side in ((first - n, first), (stop, stop + n))]
            gain, side = max((self._gain(within, share, *side), side) for side in sides)
            if gain <= LEAST_GAIN * self.rates[peak]:
                break
            first, stop, within = min(first, side[0]), max(stop, side[1]), within | self._having(*side)
        return first, stop, share

    def _gain(self, within: Flags, share: float, first: int, stop: int) -> float:
        """Return the probability that each of these periods would add, if they hold the same event as the window."""
        if first < 0 or stop > len(self.taken) or self.taken[first:stop].any():
            return 0.0
        there = self._having(first, stop)
        both = np.count_nonzero(there & within) / self.count
        new = np.count_nonzero(there) / self.count - both
        return new / (stop - first) if new / (1 - share) > EXCLUSION * both / share else 0.0
