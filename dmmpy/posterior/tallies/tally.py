"""What a summary needs of one chain's draws, gathered batch by batch in bounded memory."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from dmmpy.arrays import Array, Flags, Floats, Ints
from dmmpy.data.series import Series
from dmmpy.draws import PARTICLE_PAR, PARTICLE_PATH, SERIES_AHEAD, Tables
from dmmpy.family import Described, HasParts, HasUnknownCount
from dmmpy.posterior.precision.dated_probabilities import Stretches
from dmmpy.posterior.tallies.event_draws import EventDraws, has_events
from dmmpy.posterior.tallies.histograms import Histograms, pooled_quantiles
from dmmpy.posterior.tallies.passes import count_visits, sum_along_paths, sum_deviations
from dmmpy.regimes.codes import places_in_words, words_of
from dmmpy.regimes.processes import sizes_of

MOST_DRAWS, MOST_NUMBERS = 100_000, 4_000_000
MOST_FORECAST_DRAWS, MOST_PATH_CELLS = 10_000, 4_000_000
FEWEST_PARTICLES, MOST_PARTICLES, MOST_PARTICLE_BYTES = 200, 1000, 4_000_000
ALL_BINNED = 2000
MOST_ROLES = 16  # parameters of one process that are followed through time

Memory: TypeAlias = dict[str, Array]


class Thinned:
    """A store of every `stride`-th row of a stream. The stride doubles whenever more than `most` rows would be kept."""

    def __init__(self, most: int) -> None:
        self.most, self.stride, self.seen = max(1, most), 1, 0
        self.pieces: list[Array] = []

    def add(self, rows: Array) -> None:
        if len(kept := rows[-self.seen % self.stride :: self.stride]):
            self.pieces.append(kept.copy())
        self.seen += len(rows)
        while self.seen > self.most * self.stride:
            self.pieces, self.stride = [self.rows()[::2].copy()], 2 * self.stride

    def rows(self) -> Array:
        if len(self.pieces) > 1:
            self.pieces = [np.concatenate(self.pieces)]
        return self.pieces[0]

    def memory(self) -> Memory:
        return {"seen": np.array(self.seen), "stride": np.array(self.stride), "rows": self.rows()} if self.seen else {}

    def restore(self, memory: Memory) -> None:
        self.seen, self.stride, self.pieces = int(memory["seen"]), int(memory["stride"]), [memory["rows"]]


class Moments:
    """Sums of deviations from an origin and of their squares, and histograms.

    Rows are added in turn, so batches do not matter.
    """

    def __init__(self) -> None:
        self.seen = 0
        self.origin: Floats = np.zeros(0)
        self.sums: Floats = np.zeros(0)
        self.histograms = Histograms(0)

    def add(self, rows: Floats) -> None:
        if not self.seen:
            self.origin, self.sums = rows[0].copy(), np.zeros((2, *rows.shape[1:]))
            self.histograms = Histograms(self.sums[0].size)
        self.seen += len(rows)
        self.histograms.add(rows)
        sum_deviations(np.ascontiguousarray(rows), self.origin, self.sums)

    def add_along_paths(self, regimes: Array, stride: int, values: Floats) -> None:
        """Add the `values` (draws, k, roles) of each period's state. The moments are (T, roles)."""
        if not self.seen:
            self.origin = np.nanmean(values[0], axis=0)
            self.sums = np.zeros((regimes.shape[1], 2, values.shape[2])).swapaxes(0, 1)
            self.histograms = Histograms(self.sums[0].size)
        draws = np.flatnonzero(_are_binned(self.seen + np.arange(len(values))))
        in_force = values[draws[:, None], (regimes[draws] - 1) // stride % values.shape[1]]
        self.histograms.add(in_force.reshape(len(draws), self.sums[0].size))
        self.seen += len(values)
        deviations = values - self.origin
        terms = np.ascontiguousarray(np.concatenate((deviations, deviations**2), axis=2))
        sums = np.ascontiguousarray(self.sums.swapaxes(0, 1))
        sum_along_paths(regimes, stride, terms, sums.reshape(len(sums), -1))
        self.sums = sums.swapaxes(0, 1)

    def memory(self) -> Memory:
        own = {"seen": np.array(self.seen), "origin": self.origin, "sums": self.sums}
        return own | self.histograms.memory() if self.seen else {}

    def restore(self, memory: Memory) -> None:
        self.seen, self.origin, self.sums = int(memory["seen"]), memory["origin"], memory["sums"]
        self.histograms = Histograms(self.sums[0].size)
        self.histograms.restore(memory)


def _are_binned(draws: Ints) -> Flags:
    """Mark ever fewer of the later draws. A regression's sweep costs less than binning its parameters by date."""
    return np.asarray(draws % (1 + draws // ALL_BINNED) == 0)


def quantiles_by_date(chains: Sequence[Moments], shares: Sequence[float]) -> Floats:
    """Return the quantiles over all chains, along a new last axis."""
    return pooled_quantiles([chain.histograms for chain in chains], shares).reshape(*chains[0].sums.shape[1:], -1)


def mean_and_sd(chains: Sequence[Moments]) -> Floats:
    """Return the mean and sd over all chains, along a new last axis."""
    shares = [moments.seen for moments in chains]
    means = np.array([m.origin + m.sums[0] / m.seen for m in chains])
    variances = np.array([np.maximum(m.sums[1] / m.seen - (m.sums[0] / m.seen) ** 2, 0) for m in chains])
    mean = np.average(means, axis=0, weights=shares)
    return np.stack((mean, np.sqrt(np.average(variances + (means - mean) ** 2, axis=0, weights=shares))), axis=-1)


Part: TypeAlias = Thinned | Moments | Stretches | EventDraws


class Tally:
    """One chain's running sums and thinned draws.

    `detailed` adds the figures by period, and `auxiliary` is the kind of draws that a marginal likelihood needs.
    """

    def __init__(self, sampler: Described, series: Series, detailed: bool, auxiliary: str | None = None) -> None:
        self.series, self.detailed, (periods, ny), horizon = series, detailed, series.y.shape, series.horizon
        self.names = sampler.dimensions.parameters
        self.forecast_columns = sampler.dimensions.places("fst").get(SERIES_AHEAD, slice(0))
        self.par = Thinned(min(MOST_DRAWS, max(5000, MOST_NUMBERS // max(1, len(self.names)))))
        ahead = max(1, horizon * ny, len(series.last_gaps()) * bool(series.paces))
        self.forecasts = Thinned(min(MOST_FORECAST_DRAWS, MOST_NUMBERS // ahead))
        self.last_gaps = Thinned(self.forecasts.most)  # beside each forecast, what links it to the last known level
        places = np.cumsum(series.gaps).reshape(periods, ny) - 1
        self.last_gap_columns = places[tuple(series.last_gaps().T)]
        self.auxiliary = auxiliary
        width = len(sampler.dimensions.columns(self.auxiliary)) if self.auxiliary else 0
        self.auxiliary_draws = Thinned(min(self.par.most, max(256, MOST_PATH_CELLS // width))) if width else None
        affordable = max(FEWEST_PARTICLES, MOST_PARTICLE_BYTES // (periods + 8 * len(self.names)))
        self.particles = {kind: Thinned(min(MOST_PARTICLES, affordable)) for kind in (PARTICLE_PAR, PARTICLE_PATH)}
        self.words, self.places = words_of(sizes := sizes_of(sampler.processes)), places_in_words(sizes)
        self.strides = np.array([stride for _, stride in self.places], dtype=np.int64)
        self.firsts = np.cumsum([0, *sizes])  # of each process's columns in `visits`
        self.visits = np.zeros((periods, self.firsts[-1]), dtype=np.int64)
        self.smoothed: Floats | None = None
        self.stretches = Stretches(self._all_visits())
        self.latent, self.missing = Moments(), Moments()
        self.roles = {
            p: dict(list(roles.items())[-MOST_ROLES:]) for p, roles in sampler.roles.items() if roles and detailed
        }
        self.varying = {index: Moments() for index in self.roles}
        eventful = [p for p, process in enumerate(sampler.processes) if detailed and has_events(process)]
        self.event_draws = {p: EventDraws(p) for p in eventful}
        self.given: dict[int, Tally] = {}

    def add(self, tables: Tables, sampler: Described) -> None:
        paths = tables.get("dis", np.zeros((0, len(self.series.y) * len(self.words))))
        by_word = [np.ascontiguousarray(word, dtype=np.uint32) for word in np.split(paths, len(self.words), axis=1)]
        self.par.add(tables["par"])
        for kind in self.particles.keys() & tables.keys():
            self.particles[kind].add(tables[kind])
        if "fst" in tables:
            self.forecasts.add(tables["fst"][:, self.forecast_columns])
        if len(self.last_gap_columns) and "mis" in tables and ("fst" in tables or not self.series.horizon):
            self.last_gaps.add(tables["mis"][:, self.last_gap_columns])
        if self.detailed:
            self._add_moments(tables, sampler)
        if self.auxiliary_draws and self.auxiliary:
            self.auxiliary_draws.add(tables[self.auxiliary])
        if len(paths):
            for index, roles in self.roles.items():
                values = tables["par"][:, np.column_stack(list(roles.values()))]
                self.varying[index].add_along_paths(by_word[self.places[index][0]], self.places[index][1], values)
        if isinstance(sampler, HasUnknownCount):
            self._add_by_count(tables, sampler)
            return
        for event_draws in self.event_draws.values() if len(paths) else ():
            event_draws.add(tables, sampler)
        for piece in self.stretches.cut(len(paths) if self.visits.size else 0, self._all_visits):
            for regimes, run in zip(by_word, self.words, strict=True):
                strides, firsts = self.strides[run.start : run.stop], self.firsts[run.start : run.stop + 1]
                count_visits(regimes[piece], strides, firsts, self.visits)
            for shares in tables["smoothed"][piece] if "smoothed" in tables else ():
                self.smoothed = shares + (0 if self.smoothed is None else self.smoothed)

    def _add_moments(self, tables: Tables, sampler: Described) -> None:
        latent = tables.get("unb")
        if latent is not None and isinstance(sampler, HasParts):
            latent = sampler.parts(tables, self.par.seen - len(latent))
        for rows, moments in ((latent, self.latent), (tables.get("mis"), self.missing)):
            if rows is not None and rows.size:
                moments.add(rows)

    def _all_visits(self) -> Floats:
        """Return the expected visits as (T, the states of all processes)."""
        return self.visits.astype(float) if self.smoothed is None else self.smoothed.T

    def _add_by_count(self, tables: Tables, sampler: HasUnknownCount) -> None:
        counts = tables["par"][:, 0]
        for k in map(int, np.unique(counts)):
            part = self._given(k, sampler)
            with_k = {
                kind: table[counts == k]
                for kind, table in tables.items()
                if kind not in ("inn", "smoothed", PARTICLE_PAR)
            }
            with_k["par"] = with_k["par"][:, np.isin(self.names, part.names)]
            if "smoothed" in tables:
                with_k["smoothed"] = tables["smoothed"][counts == k, :k]
            part.add(with_k, sampler.given(k))

    def _given(self, k: int, sampler: HasUnknownCount) -> "Tally":
        if k not in self.given:
            self.given[k] = Tally(sampler.given(k), self.series, self.detailed)
            self.given[k].roles.clear()
        return self.given[k]

    def _parts(self) -> dict[str, Part]:
        parts: dict[str, Part] = {"par": self.par, "forecasts": self.forecasts}
        parts |= {"latent": self.latent, "missing": self.missing, "last_gaps": self.last_gaps}
        parts |= {"stretches": self.stretches, **self.particles}
        parts |= {f"varying{index}": moments for index, moments in self.varying.items()}
        parts |= {f"sightings{p}": event_draws for p, event_draws in self.event_draws.items()}
        return parts | ({"companions": self.auxiliary_draws} if self.auxiliary_draws else {})

    def memory(self) -> Memory:
        """Checkpoints store these names."""
        memories = {name: part.memory() for name, part in self._parts().items()}
        memories |= {f"k{k}": self.given[k].memory() for k in sorted(self.given)}
        memories["visits"] = {str(p): self.visits[:, self._columns(p)] for p in range(len(self.strides))}
        memories["smoothed"] = {} if self.smoothed is None else {"sum": self.smoothed}
        return {f"{part}.{name}": array for part, memory in memories.items() for name, array in memory.items()}

    def restore(self, memory: Memory, sampler: Described) -> None:
        memories: dict[str, Memory] = {}
        for name, array in memory.items():
            memories.setdefault(name.partition(".")[0], {})[name.partition(".")[2]] = array
        for p in range(len(self.strides)):
            self.visits[:, self._columns(p)] = memories["visits"][str(p)]
        self.smoothed = memory.get("smoothed.sum")
        self.stretches = Stretches(self._all_visits())  # a checkpoint from before format 3 has none: they begin here
        parts = self._parts()
        for name, of_part in memories.items():
            if name in parts:
                parts[name].restore(of_part)
            elif name.startswith("k") and isinstance(sampler, HasUnknownCount):
                self._given(int(name[1:]), sampler).restore(of_part, sampler.given(int(name[1:])))

    def fill_from(self, other: "Tally", same_labels: bool) -> None:
        """Take what this one has no draws of from another tally of the same chain."""
        if not (self.forecasts.seen and (self.last_gaps.seen or not self.series.paces)):
            self.forecasts, self.last_gaps = other.forecasts, other.last_gaps
        self.latent = self.latent if self.latent.seen else other.latent
        self.missing = self.missing if self.missing.seen else other.missing
        self.detailed = other.detailed
        if not any(moments.seen for moments in self.varying.values()):
            self.roles, self.varying = other.roles, other.varying
        if same_labels and all(event_draws.seen == self.par.seen for event_draws in other.event_draws.values()):
            self.event_draws = other.event_draws
        if same_labels and not self.visits.any():
            self.visits, self.smoothed, self.given = other.visits, other.smoothed, other.given
            self.stretches = other.stretches

    def expected_visits(self, process: int) -> Floats:
        """Return the visits (T, states) to each state in each period, summed over the draws."""
        return self._all_visits()[:, self._columns(process)]

    def _columns(self, process: int) -> slice:
        return slice(self.firsts[process], self.firsts[process + 1])

    def halves(self) -> tuple[Tables, Tables]:
        """The early and the late draws of `par`, with those of what the family's likelihood needs beside them."""
        tables = {"par": self.par.rows()}
        if self.auxiliary_draws and self.auxiliary:
            tables[self.auxiliary] = self.auxiliary_draws.rows()
        half = len(tables["par"]) // 2
        stride = self.auxiliary_draws.stride // self.par.stride if self.auxiliary_draws else 1
        paired = tables | {"par": tables["par"][::stride]}
        cut = -(-half // stride)
        early = (
            {kind: rows[:cut] for kind, rows in paired.items()} if "mis" in tables else {"par": tables["par"][:half]}
        )
        return early, {kind: rows[cut:] for kind, rows in paired.items()}
