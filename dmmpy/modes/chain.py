"""A family's chain, with the search before it and leaps between its sweeps."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.draws import Tables
from dmmpy.family import Described
from dmmpy.modes.leaps import Leaps
from dmmpy.modes.search import Search
from dmmpy.posterior.evidence.space import Space
from dmmpy.sampling import Chain, Roaming, Schedule

FEWEST_BURNIN, BURNIN_A_UNIT, LONGEST_UNIT = 200, 25, 1000  # sweeps
PROPOSALS = 4  # in one leap
FEWEST_SWEEPS_A_LEAP, MOST_WORK = 6, 10  # the second is what may be added, over the work of the sweeps
DRAWS_AN_EFFECTIVE_ONE = 11  # what repeated sweeps aim at


class LeapingChain:
    """Where the search finds the sweeps slow and brings no leaps, each sweep after burn-in is repeated."""

    def __init__(self, chain: Chain, sampler: Described, schedule: Schedule, search: bool) -> None:
        self.chain, self.generators, self.schedule = chain, chain.generators, schedule
        self.leaps: Leaps | None = None
        self.counts = np.zeros(2, dtype=np.int64)  # of proposals, and of those accepted
        self.landmarks: Floats = np.zeros((0, len(sampler.dimensions.parameters)))
        self.searched, self.repeats = True, 1
        if isinstance(chain, Roaming):
            self.roaming, self.space = chain, Space(chain.free, sampler.processes, sampler.symmetries)
            self.searched = not (search and schedule.burnin >= FEWEST_BURNIN and self.space.moving.any())

    def search(self) -> Iterator[None]:
        """In short steps. `advance` takes them all at once, if nothing has before."""
        if self.searched:
            return
        search = Search(self.roaming, self.space, min(LONGEST_UNIT, self.schedule.burnin // BURNIN_A_UNIT))
        yield from search.steps()
        self.leaps, self.landmarks, self.searched = search.leaps, search.landmarks, True
        if not self.leaps:
            draws = search.sweeps_a_draw / self.schedule.thin
            self._repeat(math.ceil(min(MOST_WORK, draws / DRAWS_AN_EFFECTIVE_ONE)))

    def _repeat(self, repeats: int) -> None:
        if repeats > 1:
            self.repeats, self.roaming.schedule = repeats, replace(self.schedule, thin=repeats * self.schedule.thin)

    def advance(self, first: int, stop: int) -> Tables:
        for _ in self.search():
            pass
        if not self.leaps:
            return self.chain.advance(*(max(sweep, sweep * self.repeats) for sweep in (first, stop)))
        work = (1 + PROPOSALS) * self.roaming.cost(self.leaps.effort)
        interval, pieces = max(FEWEST_SWEEPS_A_LEAP, self.schedule.thin, math.ceil(work / MOST_WORK)), []
        while first < stop:
            if first % interval == 0:
                self.counts += PROPOSALS, self.leaps.leap(self.generators[0], self.roaming, PROPOSALS)
            end = min(stop, first - first % interval + interval)
            pieces.append(self.chain.advance(first, end))
            first = end
        return {kind: np.concatenate([piece[kind] for piece in pieces]) for kind in pieces[0]}

    def statistics(self) -> dict[str, float]:
        (proposed, accepted), statistics = self.counts.tolist(), self.chain.statistics()
        if proposed:
            statistics["Acceptance rate of leaps"] = accepted / proposed
        if self.repeats > 1:
            statistics["Sweeps a draw, since they mix slowly"] = self.roaming.schedule.thin
        return statistics

    def memory(self) -> dict[str, Array]:
        own = {"searched": np.array(self.searched), "repeats": np.array(self.repeats), "leap_counts": self.counts}
        fitted = {f"leaps.{name}": array for name, array in self.leaps.memory().items()} if self.leaps else {}
        return self.chain.memory() | own | {"landmarks": self.landmarks} | fitted

    def restore(self, memory: dict[str, Array]) -> bool:
        """An unfinished search begins again. A chain from before there were searches goes on without one."""
        if not (memory.get("searched", True) and self.chain.restore(memory)):
            return False
        self.searched, self.landmarks = True, memory.get("landmarks", self.landmarks)
        self.counts[:] = memory.get("leap_counts", 0)
        self._repeat(int(memory.get("repeats", 1)))
        if fitted := {name.removeprefix("leaps."): array for name, array in memory.items() if "leaps." in name}:
            self.leaps = Leaps.of(self.space, fitted)
        return True
