"""Setting up the multiple proposals: their blocks, and their fits to the draws of burn-in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Array, Flags, Floats
from dmmpy.priors.prior import Prior, WorkingScale
from dmmpy.statespace.filters.lanes import Lanes
from dmmpy.statespace.moves.anatomy import SDS, Column
from dmmpy.statespace.moves.proposals import Proposals

MOST_INDICATORS, USUAL_BLOCK, MOST_SHARED = 6, 4, 2
# So many draws is what a pattern's last fit counts for, and the commonest pattern's fit in the others.
WEIGHT_OF_LAST_FIT, WEIGHT_OF_COMMONEST = 6.0, 20.0
SDS_IN_A_WIDTH = 6.0  # of `find_start`


class Coordinates(NamedTuple):
    """The free columns of theta, as the point has them."""

    priors: list[Prior]
    columns: list[Column]  # their indicators count among the coordinates too, and are None if they are fixed
    places: list[int]  # in theta
    size_of_theta: int

    @classmethod
    def of(cls, priors: Sequence[Prior], columns: Sequence[Column]) -> "Coordinates":
        free = [index for index, prior in enumerate(priors) if prior.is_free]
        known = columns or [Column(role="indicator" if prior.is_indicator else "") for prior in priors]
        places: dict[int | None, int] = {index: place for place, index in enumerate(free)}
        renumbered = [known[index]._replace(indicator=places.get(known[index].indicator)) for index in free]
        return cls([priors[index] for index in free], renumbered, free, len(priors))


class Choice(NamedTuple):
    """Which coordinates some proposals move."""

    blocks: list[list[int]]  # each may hold one indicator
    scaled: list[int]


def blocks_among(coordinates: Coordinates, movable: Sequence[int], parts: Sequence[str]) -> list[list[int]]:
    """Give each of these parts a block, and cut the rest into more.

    A part's block also has the sds of the shocks that are always there, since those take over when it gives way.
    """
    columns = coordinates.columns
    others = [i for i in movable if columns[i].part not in parts]
    shared = [i for i in others if columns[i].role == "shock"]
    shared = shared if parts and len(shared) <= MOST_SHARED else []
    blocks = [[i for i in movable if columns[i].part == part] + shared for part in parts]
    for are_events in (False, True):
        rest = [i for i in others if i not in shared and (columns[i].role == "event") == are_events]
        if rest:
            blocks += [chunk.tolist() for chunk in np.array_split(rest, -(-len(rest) // USUAL_BLOCK))]
    return blocks


def scalable(priors: Sequence[Prior], columns: Sequence[Column], among: Flags) -> bool:
    """Whether a common shift can move all the sds among these columns of theta."""
    sds = [prior for prior, column, counts in zip(priors, columns, among, strict=True) if counts and column.role in SDS]
    return all(prior.working_scale == WorkingScale.LOG or prior.low == prior.high == 0 for prior in sds)


class Fit:
    """A normal fit for each pattern of the indicators, to the draws of burn-in, and the proposals that rest on it."""

    def __init__(self, coordinates: Coordinates, movable: Sequence[int], point: Floats, widths: Floats) -> None:
        self.coordinates, columns, free = coordinates, coordinates.columns, len(point)
        self.indicators = [i for i in movable if columns[i].role == "indicator"]
        self.continuous = np.flatnonzero([i in movable and i not in self.indicators for i in range(free)])
        patterns = np.arange(1 << len(self.indicators))
        self.is_idle = np.zeros((len(patterns), free), dtype=bool)
        for bit, indicator in enumerate(self.indicators):
            self.is_idle |= np.outer(patterns >> bit & 1 == 0, [column.indicator == indicator for column in columns])
        # The sizes of events and of starts have little to do with the rest, and burn-in is too short to show how much.
        is_tied = np.array([column.role in ("shock", "") for column in columns])
        self.may_correlate = np.outer(is_tied, is_tied) | np.eye(free, dtype=bool)
        self.prior_centre, self.prior_sd = np.transpose([_centre_and_sd(prior) for prior in coordinates.priors]).copy()

        self.centre, self.cov = np.zeros((len(patterns), free)), np.zeros((len(patterns), free, free))
        self.visits, self.local_share = np.zeros(len(patterns)), np.ones(1)
        self.anchor, self.moments = point.copy(), np.zeros((len(patterns), free + 1, free + 1))
        self.users: list[Proposals] = []
        sds = np.minimum(widths / SDS_IN_A_WIDTH, self.prior_sd)
        self._set(self.centre + point, self.cov + np.diag(sds**2))

    def proposals(self, choice: Choice, lanes: Lanes, errors: int) -> Proposals:
        """Return proposals that follow this fit from now on."""
        indicators, priors, width = self.indicators, self.coordinates.priors, len(lanes.squares)
        blocks = [_without_scale([i for i in block if i not in indicators], choice.scaled) for block in choice.blocks]
        bits = [next((indicators.index(i) for i in block if i in indicators), -1) for block in choice.blocks]
        widest = max(1, *map(len, blocks))
        proposals = Proposals(
            blocks=np.array([block + [0] * (widest - len(block)) for block in blocks], dtype=np.int64),
            sizes=np.array([*map(len, blocks)]),
            bit=np.array(bits),
            indicators=np.array(indicators, dtype=np.int64),
            scaled=np.isin(np.arange(len(priors)), choice.scaled).astype(float),
            errors=errors if choice.scaled else 0,
            centre=self.centre,
            precision=np.zeros_like(self.cov),
            prior_sd=self.prior_sd,
            visits=self.visits,
            anchor=self.anchor,
            moments=self.moments,
            local_share=self.local_share,
            lanes=lanes,
            points=np.zeros((width, len(priors))),
            thetas=np.zeros((width, self.coordinates.size_of_theta)),
            column=np.array(self.coordinates.places),
            origin=np.zeros(len(priors)),
            log_priors=np.zeros(len(priors)),
            wanted=np.zeros(width, dtype=bool),
            log_weights=np.zeros(width),
            means=np.zeros((2, widest)),
            roots=np.zeros((2, widest, widest)),
            log_constants=np.zeros(2),
            step=np.zeros(widest),
        )
        self.users.append(proposals)
        self.invert()
        return proposals

    def forget(self, point: Floats) -> None:
        self.moments[:], self.anchor[:] = 0.0, point

    def refit(self, memory: float) -> None:
        """Fit each pattern to its draws. The others lean on the commonest, but for the parts that it lacks.

        In the next fit these draws count for the share `memory`.
        """
        if not (visits := self.moments[:, -1, -1]).any():
            return
        self.visits[:], commonest = visits, int(visits.argmax())
        centres, covs = self._blended(self.centre, self.cov, WEIGHT_OF_LAST_FIT)
        lacks = self.is_idle[commonest]
        guesses = np.where(lacks, self.centre, centres[commonest])
        guessed_covs = covs[commonest] * np.outer(~lacks, ~lacks) + self.cov * np.outer(lacks, lacks)
        self._set(*self._blended(guesses, guessed_covs, WEIGHT_OF_COMMONEST))
        self.moments *= memory
        self.invert()

    def invert(self) -> None:
        """Bring the proposals' precisions up to date."""
        inner = np.ix_(np.arange(len(self.cov)), self.continuous, self.continuous)
        precision, units = np.zeros_like(self.cov), _units(self.cov[inner])
        precision[inner] = np.linalg.inv(self.cov[inner] / units) / units
        for proposals in self.users:
            proposals.precision[:] = precision
            if proposals.errors:
                pull = precision @ proposals.scaled
                proposals.precision[:] -= _outer(pull) / (pull @ proposals.scaled)[:, None, None]

    def memory(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in ("centre", "cov", "visits", "anchor", "moments", "local_share")}

    def _blended(self, centres: Floats, covs: Floats, weight: float) -> tuple[Floats, Floats]:
        """Return the mean and covariance of each pattern's draws, among so many more draws that have these."""
        counts = self.moments[:, -1:, -1:]
        averages, share = self.moments / np.maximum(counts, 1), counts / (counts + weight)
        scatter = averages[:, :-1, :-1] - _outer(averages[:, -1, :-1])
        gaps = self.anchor + averages[:, -1, :-1] - centres
        return centres + share[:, 0] * gaps, share * scatter + (1 - share) * (covs + share * _outer(gaps))

    def _set(self, centres: Floats, covs: Floats) -> None:
        """The parameters of an absent part follow their prior. A fit that could not be inverted is not taken."""
        covs = covs * self.may_correlate * _outer(~self.is_idle)
        covs += np.eye(len(self.prior_sd)) * (self.is_idle * self.prior_sd**2)[:, None]
        inner = covs[np.ix_(np.arange(len(covs)), self.continuous, self.continuous)]
        with np.errstate(all="ignore"):
            correlations = inner / _units(inner)
        is_usable = np.isfinite(correlations).all(axis=(1, 2))
        is_usable[is_usable] = np.linalg.eigvalsh(correlations[is_usable]).min(axis=1, initial=1) > 1e-10
        self.centre[is_usable] = np.where(self.is_idle, self.prior_centre, centres)[is_usable]
        self.cov[is_usable] = covs[is_usable]


def _outer(rows: Array) -> Floats:
    return rows[:, :, None] * rows[:, None, :]


def _units(covs: Floats) -> Floats:
    return _outer(np.sqrt(covs.diagonal(axis1=1, axis2=2)))


def _without_scale(block: list[int], scaled: list[int]) -> list[int]:
    """A block that has all the scaled coordinates leaves the last of them to the shift."""
    return [i for i in block if i != scaled[-1]] if scaled and set(scaled) <= set(block) else block


def _centre_and_sd(prior: Prior) -> tuple[float, float]:
    """Measure a prior on the working scale, by its quantiles."""
    low, middle, high = prior.to_working(prior.quantile(np.array([0.16, 0.5, 0.84])))
    return (middle, (high - low) / 2) if np.isfinite([low, high]).all() and high > low else (0.0, 1.0)
