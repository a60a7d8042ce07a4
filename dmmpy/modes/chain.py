"""A family's chain, with the search before it and pseudo-marginal steps between its sweeps."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.draws import Tables
from dmmpy.family import Described
from dmmpy.modes.pseudo_marginal import PseudoMarginalStep
from dmmpy.modes.search import Search
from dmmpy.posterior.evidence.space import Space
from dmmpy.sampling import Chain, Schedule, Searchable, TakesParticles

FEWEST_BURNIN, BURNIN_A_UNIT, LONGEST_UNIT = 200, 25, 1000  # sweeps
PROPOSALS = 4  # in one pseudo-marginal step
FEWEST_SWEEPS_A_STEP, MOST_WORK = 6, 10  # the second is what may be added, over the work of the sweeps
DRAWS_AN_EFFECTIVE_ONE = 11  # what repeated sweeps aim at


class MultimodalChain:
    """A chain that crosses between modes. If its sweeps are slow and no pseudo-marginal step helps, it repeats them.

    The statistics and the checkpoint call those steps leaps, and the centres of the modes landmarks.
    """

    def __init__(self, chain: Chain, sampler: Described, schedule: Schedule, search: bool) -> None:
        self.chain, self.generators, self.schedule = chain, chain.generators, schedule
        self.step: PseudoMarginalStep | None = None
        self.counts = np.zeros(2, dtype=np.int64)  # of proposals, and of those accepted
        self.mode_centres: Floats = np.zeros((0, len(sampler.dimensions.parameters)))
        self.searched, self.repeats, self.periods = True, 1, len(sampler.y)
        if isinstance(chain, Searchable):
            self.searchable, self.space = chain, Space(chain.free, sampler.processes, sampler.symmetries)
            self.searched = not (search and schedule.burnin >= FEWEST_BURNIN and self.space.moving.any())

    def search(self) -> Iterator[None]:
        """Search for modes in short steps. `advance` takes them all at once, if nothing has before."""
        if self.searched:
            return
        unit = min(LONGEST_UNIT, self.schedule.burnin // BURNIN_A_UNIT)
        search = Search(self.searchable, self.space, unit, self.periods)
        yield from search.steps()
        self.step, self.mode_centres, self.searched = search.step, search.mode_centres, True
        if not self.step:
            draws = search.sweeps_a_draw / self.schedule.thin
            self._repeat(math.ceil(min(MOST_WORK, draws / DRAWS_AN_EFFECTIVE_ONE)))

    def _repeat(self, repeats: int) -> None:
        if repeats > 1:
            self.repeats, self.searchable.schedule = repeats, replace(self.schedule, thin=repeats * self.schedule.thin)

    def advance(self, first: int, stop: int) -> Tables:
        for _ in self.search():
            pass
        if not self.step:
            return self.chain.advance(*(max(sweep, sweep * self.repeats) for sweep in (first, stop)))
        work = (1 + PROPOSALS) * self.searchable.cost(self.step.doublings)
        interval, pieces = max(FEWEST_SWEEPS_A_STEP, self.schedule.thin, math.ceil(work / MOST_WORK)), []
        while first < stop:
            if first % interval == 0:
                self.counts += PROPOSALS, self.step.take(self.generators[0], self.searchable, PROPOSALS)
            end = min(stop, first - first % interval + interval)
            pieces.append(self.chain.advance(first, end))
            first = end
        return {kind: np.concatenate([piece[kind] for piece in pieces]) for kind in pieces[0]}

    def statistics(self) -> dict[str, float]:
        (proposed, accepted), statistics = self.counts.tolist(), self.chain.statistics()
        if proposed:
            statistics["Acceptance rate of leaps"] = accepted / proposed
        if self.repeats > 1:
            statistics["Sweeps a draw, since they mix slowly"] = self.searchable.schedule.thin
        return statistics

    def memory(self) -> dict[str, Array]:
        progress = {"searched": np.array(self.searched), "repeats": np.array(self.repeats), "leap_counts": self.counts}
        fitted = {f"leaps.{name}": array for name, array in self.step.memory().items()} if self.step else {}
        return self.chain.memory() | progress | {"landmarks": self.mode_centres} | fitted

    def restore(self, memory: dict[str, Array]) -> bool:
        """An unfinished search begins again. A chain from before there were searches goes on without one."""
        if not (memory.get("searched", True) and self.chain.restore(memory)):
            return False
        self.searched, self.mode_centres = True, memory.get("landmarks", self.mode_centres)
        self.counts[:] = memory.get("leap_counts", 0)
        self._take_tuning(memory)
        return True

    def inherit(self, memory: dict[str, Array], periods: int) -> None:
        """No search is made. The modes' centres were those of the earlier data, and are dropped."""
        self.chain.inherit(memory, periods)
        self.searched = True
        self._take_tuning(memory)

    def move(self, particles: Tables, first: int, sweeps: int) -> Tables:
        assert isinstance(self.chain, TakesParticles)
        return self.chain.move(particles, first, sweeps)

    def _take_tuning(self, memory: dict[str, Array]) -> None:
        self._repeat(int(memory.get("repeats", 1)))
        if fitted := {name.removeprefix("leaps."): array for name, array in memory.items() if "leaps." in name}:
            self.step = PseudoMarginalStep.of(self.space, fitted)
