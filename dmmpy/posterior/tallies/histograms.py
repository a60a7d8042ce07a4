"""The quantiles of many quantities in bounded memory: a histogram of each, whose range follows the draws."""

import math
from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Array, Floats, Indices
from dmmpy.jit.kernels import entry, kernel

BINS = 64
BELOW, ABOVE, ZEROS = BINS, BINS + 1, BINS + 2  # further counts. An absent part is exactly zero in many draws.
START, WIDTH, LEAST, MOST = range(4)  # of the range, of a bin, and the extremes of the draws
MOST_OUTSIDE = 0.035  # the share of the draws on either side of the range, past which it doubles
# After so many draws, and each time they double, the range shrinks to leave this share out.
FIRST_NARROWING, KEPT_OUTSIDE = 64, 0.015
POOLED = 100  # quantiles that stand for a chain among several


class Histograms:
    def __init__(self, columns: int) -> None:
        self.counts = np.zeros((columns, BINS + 3), dtype=np.uint32)
        self.ranges = np.tile([0.0, 0.0, math.inf, -math.inf], (columns, 1))
        self.seen = 0

    def add(self, rows: Floats) -> None:
        _count(np.ascontiguousarray(rows), self.seen, self.counts, self.ranges, np.zeros(BINS + 1))
        self.seen += len(rows)

    def quantiles(self, shares: Sequence[float] | Floats) -> Floats:
        out = np.full((len(self.counts), len(shares)), np.nan)
        _invert(self.counts, self.ranges, np.array(shares), out)
        return out

    def memory(self) -> dict[str, Array]:
        counts = self.counts.astype(np.min_scalar_type(self.seen))
        return {"counts": counts, "ranges": self.ranges, "counted": np.array(self.seen)}

    def restore(self, memory: dict[str, Array]) -> None:
        """A checkpoint from before format 4 has none, so they begin with the draws after it."""
        if "counts" in memory:
            self.counts[:], self.ranges[:], self.seen = memory["counts"], memory["ranges"], int(memory["counted"])


def pooled_quantiles(chains: Sequence[Histograms], shares: Sequence[float]) -> Floats:
    """Return the quantiles (columns, shares) over chains of about one length. They are NaN without draws."""
    if len(chains) == 1:
        return chains[0].quantiles(shares)
    points = np.hstack([chain.quantiles((np.arange(POOLED) + 0.5) / POOLED) for chain in chains])
    return np.quantile(points, shares, axis=1, method="hazen").T


@entry
def _count(rows: Floats, seen: int, counts: Indices, ranges: Floats, spare: Floats) -> None:
    for column in range(rows.shape[1]):
        own, reach = counts[column], ranges[column]
        for row in range(rows.shape[0]):
            value, count = rows[row, column], seen + row
            if count >= FIRST_NARROWING and count & (count - 1) == 0:
                _narrow(own, reach, spare)
            reach[LEAST], reach[MOST] = min(reach[LEAST], value), max(reach[MOST], value)
            place = (value - reach[START]) / reach[WIDTH] if reach[WIDTH] > 0 else -1.0
            if value == 0:
                own[ZEROS] += 1
            elif 0 <= place < BINS:
                own[int(place)] += 1
            elif abs(value) < math.inf:
                _count_outside(value, count, own, reach)


@kernel
def _count_outside(value: float, seen: int, counts: Indices, reach: Floats) -> None:
    if reach[WIDTH] == 0:
        reach[START], reach[WIDTH] = value, max(1e-13 * abs(value), 1e-300)
    while not 0 <= (value - reach[START]) / reach[WIDTH] < BINS:
        side = BELOW if value < reach[START] else ABOVE
        if counts[side] + 1 <= MOST_OUTSIDE * (seen - counts[ZEROS]) or reach[WIDTH] > 1e300:
            counts[side] += 1
            return
        _double(counts, reach, side)
    counts[int((value - reach[START]) / reach[WIDTH])] += 1


@kernel
def _double(counts: Indices, reach: Floats, side: int) -> None:
    """Join the bins in pairs. The few draws that lay beyond that side go into the first new bin."""
    half = BINS // 2
    for k in range(half):
        new, old = (k, 2 * k) if side == ABOVE else (BINS - 1 - k, BINS - 2 - 2 * k)
        counts[new] = counts[old] + counts[old + 1]
    for k in range(half):
        counts[half + k if side == ABOVE else k] = 0
    counts[half if side == ABOVE else half - 1], counts[side] = counts[side], 0
    reach[START] -= BINS * reach[WIDTH] if side == BELOW else 0.0
    reach[WIDTH] *= 2


@kernel
def _narrow(counts: Indices, reach: Floats, below: Floats) -> None:
    """Spread the draws so far over finer bins, if an extreme one has made them coarse. `below` is work space."""
    below[0] = counts[BELOW]
    for k in range(BINS):
        below[k + 1] = below[k] + counts[k]
    total = below[BINS] + counts[ABOVE]
    first = math.floor(_place_of(counts, KEPT_OUTSIDE * total - below[0]))
    stop = min(math.floor(_place_of(counts, (1 - KEPT_OUTSIDE) * total - below[0])) + 1, BINS)
    if not 0 < stop - first <= BINS // 2 or reach[WIDTH] <= 1e-13 * abs(reach[START]):
        return
    parts, reached = BINS // (stop - first), below[first]
    counts[BELOW] = reached
    for k in range(BINS):
        old = min(first + k // parts, BINS - 1)
        share = (k % parts + 1) / parts if first + k // parts < BINS else 1.0
        edge = round(below[old] + share * (below[old + 1] - below[old]))
        counts[k], reached = edge - reached, edge
    counts[ABOVE] = total - reached
    reach[START], reach[WIDTH] = reach[START] + first * reach[WIDTH], reach[WIDTH] / parts


@entry
def _invert(counts: Indices, ranges: Floats, shares: Floats, out: Floats) -> None:
    for column in range(counts.shape[0]):
        own, reach, total = counts[column], ranges[column], 0.0
        zero = -reach[START] / reach[WIDTH] if reach[WIDTH] > 0 else 0.0  # in bins
        negative = float(own[BELOW]) if zero >= 0 else 0.0
        for k in range(own.size):
            total += own[k]
            negative += own[k] * min(max(zero - k, 0.0), 1.0) if k < BINS else 0.0
        negative += own[ABOVE] if zero >= BINS else 0.0
        for j in range(shares.size if total > 0 else 0):
            rank = shares[j] * total
            if negative <= rank < negative + own[ZEROS]:
                out[column, j] = 0.0
            else:
                place = _place_of(own, rank - own[BELOW] - (own[ZEROS] if rank > negative else 0))
                out[column, j] = min(max(reach[START] + place * reach[WIDTH], reach[LEAST]), reach[MOST])


@kernel
def _place_of(counts: Indices, rank: float) -> float:
    for k in range(BINS):
        if rank < counts[k]:
            return k + max(rank, 0.0) / max(counts[k], 1)
        rank -= counts[k]
    return float(BINS)
