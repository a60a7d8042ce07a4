"""The replications of a calibration: draw from the prior, simulate, estimate, and rank the truth."""

import contextlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Flags, Floats
from dmmpy.draws import Tables, evenly_spaced
from dmmpy.errors import DmmWarning
from dmmpy.family import Sampler, constant_columns, indicator_columns
from dmmpy.jobs.job import Job
from dmmpy.modes.chain import MultimodalChain
from dmmpy.posterior.checks.ranks import ranks_of
from dmmpy.posterior.labels import Labelling
from dmmpy.posterior.precision.diagnostics import ess_bulk
from dmmpy.posterior.tallies.tally import Thinned
from dmmpy.sampling import Pacer, Schedule, StartOver, stream

RANKED, MOST_KEPT = 99, 2000  # draws
GROWTH = (1, 2, 4, 8)  # of a chain that has fewer effective draws than are ranked
CHANGES, EARLINESS, LIKELIHOOD = "changes of regime", "earliness of the breaks", "log likelihood"


class Replication(NamedTuple):
    ranks: dict[str, float]
    least_ess: float


@dataclass(frozen=True)
class Replications:
    job: Job
    numbers: range

    @property
    def steps(self) -> int:
        return len(self.numbers)

    def run(self, show: Callable[[int], None]) -> list[Replication]:
        done: list[Replication] = []
        job, blank = self.job, self.job.spec.dataset.T is not None
        with job.opened(blank) as (sampler, _), warnings.catch_warnings(action="ignore", category=DmmWarning):
            labelling = _ordered(job.labelling(sampler))
            while len(done) < self.steps:
                with contextlib.suppress(StartOver):
                    rng = stream(job.spec.mcmc.seed, f"calibration {self.numbers[len(done)]}")
                    done.append(self._replicate(rng, sampler, labelling))
                    show(len(done))
        return done

    def _replicate(self, rng: Generator, sampler: Sampler, labelling: Labelling) -> Replication:
        replica, drawn = sampler.replica(rng)
        names, mcmc = sampler.dimensions.parameters, self.job.spec.mcmc
        of_breaks = all(process.has_breaks for process in sampler.processes)  # whose number cannot change
        of_path = EARLINESS if of_breaks else CHANGES
        constants = constant_columns(sampler) | (set() if any(p.size > 1 for p in sampler.processes) else {of_path})
        constants |= {LIKELIHOOD} if self.job.lacks_filter(sampler) else set()

        def quantities(tables: Tables) -> Floats:
            changes = np.count_nonzero(np.diff(tables["dis"]), axis=1)
            if of_breaks:
                changes = tables["dis"].sum(axis=1, dtype=np.int64)
            return np.column_stack((labelling.apply(rng, {"par": tables["par"]})["par"], changes))

        schedule = Schedule(mcmc.burnin, mcmc.simulrec, mcmc.thin)
        chain = MultimodalChain(replica.start(int(rng.integers(2**63)), schedule, ()), replica, schedule, mcmc.search)
        kept = Thinned(MOST_KEPT)
        may_stay = {"k", *constants, *indicator_columns(sampler)}
        must_move = np.array([name not in may_stay for name in names] + [False])
        pacer, reached = Pacer(len(replica.y), mcmc.thin), -mcmc.burnin
        for factor in GROWTH:
            for span in pacer.spans(reached, reached := factor * max(mcmc.simulrec, RANKED) * mcmc.thin):
                if len((tables := chain.advance(*span))["par"]):
                    kept.add(quantities(tables))
            if (least_ess := _least_ess(kept.rows(), must_move)) >= RANKED:
                break
        truth = quantities({"par": np.array([list(drawn.parameters.values())]), "dis": drawn.regimes[None]})
        rows = np.vstack((truth, evenly_spaced(kept.rows(), RANKED)))
        rows = np.column_stack((rows, _log_likelihoods(rng, replica, rows[:, :-1])))
        places = ranks_of(rng, rows[0], rows[1:])
        if np.isnan(rows[:, -1]).any():  # the filter failed, so there is no rank
            places[-1] = np.nan
        ranks = zip([*names, of_path, LIKELIHOOD], places.tolist(), strict=True)
        return Replication({name: rank for name, rank in ranks if name not in constants}, least_ess)


def _ordered(labelling: Labelling) -> Labelling:
    """A chain need not visit every labelling, so truth and draws are both put in one order."""
    keys = {s.index: s.traits[0] for s in labelling.symmetries}
    return replace(labelling, keys=keys | labelling.keys, shuffled=False)


def _least_ess(rows: Array, must_move: Flags) -> float:
    """A parameter that never moved is worth one draw, but for the probability of 1 that a single regime has."""
    sizes = ess_bulk(rows.T[:, None])
    sizes[must_move & (np.ptp(rows, axis=0) == 0) & (rows[0] != 1)] = 1.0
    return float(np.fmin.reduce(sizes, initial=len(rows)))


def _log_likelihoods(rng: Generator, sampler: Sampler, par: Floats) -> list[float]:
    """Return each row's log likelihood.

    It depends on the data too, which exposes a posterior that merely repeats the prior (Modrák et al. 2023).
    """
    return [
        np.nan if filtered is None else float(filtered.log_density.sum()) for filtered in sampler.filtered(rng, par)
    ]
