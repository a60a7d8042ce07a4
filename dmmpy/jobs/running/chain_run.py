"""One chain, batch by batch: its draws as text, its checkpoints, and its conclusion. It touches no file."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Array
from dmmpy.data.series import Series
from dmmpy.draws import PARTICLE_PAR, PARTICLES, Tables
from dmmpy.family import Sampler
from dmmpy.jobs.job import Job
from dmmpy.jobs.running.goal import Goal, Watch
from dmmpy.modes.chain import MultimodalChain
from dmmpy.output.tidy import tidy_files
from dmmpy.posterior.changes import findings_of
from dmmpy.posterior.evidence.marginal_likelihood import estimate_evidence
from dmmpy.posterior.labels import Labelling
from dmmpy.posterior.summary import ChainResult, Summary, summarise
from dmmpy.posterior.tallies.tally import Tally
from dmmpy.sampling import Inheritance, Pacer, Schedule, stream
from dmmpy.store.checkpoint import Checkpoint
from dmmpy.store.inputs import Inputs, with_length
from dmmpy.store.record import StoredEvidence, extended
from dmmpy.store.stored_series import arrays_of

BEHIND_THE_CSV = ("unb", "fst", "mis")  # drawn for the figures by date, whether or not they are written
SETTLING = 1 / 4  # the share of burn-in that a chain has when it carries on with new data


@dataclass(frozen=True)
class Plan:
    job: Job
    seed: int
    inputs: Inputs
    kinds: frozenset[str]  # of output
    columns: dict[str, list[str]]  # of the tables among them that the model has
    labelling: Labelling
    keep: bool
    goal: Goal | None = field(default=None, kw_only=True)  # with one, `simulrec` is the least length
    inheritance: Inheritance | None = field(default=None, kw_only=True)

    @property
    def schedule(self) -> Schedule:
        mcmc = self.job.spec.mcmc
        return Schedule(mcmc.burnin, mcmc.simulrec, mcmc.thin)

    def opened(self) -> contextlib.AbstractContextManager[tuple[Sampler, Series]]:
        return self.job.reopened(self.inputs)


class Batch(NamedTuple):
    texts: dict[str, bytes | memoryview]  # by kind: what its file grows by
    kept: list[Tables]  # the draws, if there are any and they are to be kept


class Conclusion(NamedTuple):
    outcome: ChainResult
    summary: Summary | None  # of this chain alone, if that is needed
    texts: dict[str, str]  # by kind: the files that are written whole
    log_ml: StoredEvidence | None
    draws: int


class ChainRun:
    """A running chain, which goes on from `saved` if it can. Any of its steps may raise StartOver."""

    def __init__(self, plan: Plan, sampler: Sampler, series: Series, saved: Checkpoint | None) -> None:
        self.plan, self.sampler, self.series = plan, sampler, series
        self.file_format = plan.job.file_format(sampler, series)
        detailed = "csv" in plan.kinds
        self.tally = Tally(sampler, series, detailed, sampler.auxiliary if plan.job.spec.mcmc.marglik else None)
        self.drawn = {
            *plan.columns,
            *(kind for kind in BEHIND_THE_CSV if detailed and sampler.dimensions.columns(kind)),
        }
        if ("fst" in self.drawn or series.paces) and len(series.last_gaps()):
            self.drawn.add("mis")
        further = [*["smoothed"] * detailed, *[PARTICLES] * bool(plan.job.out)]
        chain = sampler.start(plan.seed, plan.schedule, self.drawn.union(further))
        self.chain = MultimodalChain(chain, sampler, plan.schedule, plan.job.spec.mcmc.search)
        self.generators = [*self.chain.generators, stream(plan.seed, "labels")]
        self.resumed_from = saved if saved and self.chain.restore(saved.section("chain.")) else None
        self.sweep = -plan.schedule.burnin  # the next one
        self.marks = {kind: [0, 0] for kind in plan.columns if plan.job.out}
        if saved and self.resumed_from:
            self.sweep, self.marks = saved.sweep, dict(saved.marks)
            self.tally.restore(saved.section("tally."), sampler)
            self._set_generators(saved.generators)
        elif inheritance := plan.inheritance:
            self._set_generators(inheritance.generators)  # so that no update repeats the random numbers of another
            self.chain.inherit(inheritance.memory, inheritance.periods)
            self.sweep = 0 if inheritance.particles else round(-SETTLING * plan.schedule.burnin)
        self.findings: dict[str, Array] = {}
        self.watch = Watch(plan.goal or Goal(0, plan.schedule.simulrec), plan.schedule, sampler, self.sweep)

    def _set_generators(self, states: list[dict[str, Any]]) -> None:
        for generator, state in zip(self.generators, states, strict=True):
            generator.bit_generator.state = state

    @property
    def schedule(self) -> Schedule:
        return self.watch.schedule

    def batches(self) -> Iterator[Batch]:
        plan, sampler, schedule = self.plan, self.sampler, self.schedule
        kinds = self.drawn | {"mis"} | ({"unb"} if self.drawn & {"fst", "mis"} else set())
        width = sum(len(sampler.dimensions.columns(kind)) for kind in kinds)
        width += (
            len(self.series.y) * (sum(process.size for process in sampler.processes) if self.tally.detailed else 1) // 4
            + 1
        )
        if not self.resumed_from:
            yield self._batch({kind: self.file_format.header(plan.columns[kind]).encode() for kind in self.marks}, [])
        yield from (Batch({}, []) for _ in self.chain.search())
        pacer = Pacer(width, schedule.thin)
        while not self.watch.is_complete:
            with pacer.span(self.sweep, self.schedule.simulrec * schedule.thin) as stop:
                batch = self._advance(self.sweep, stop) if stop > self.sweep else Batch({}, [])
            self.sweep = self.watch.steer(self.sweep, self.tally)
            yield batch

    def _advance(self, first: int, stop: int) -> Batch:
        tables = self._draws(first, stop)
        if not len(tables.get("par", ())):
            return Batch({}, [])
        tables = self.plan.labelling.apply(self.generators[-1], tables)
        self.tally.add(tables, self.sampler)
        kept = [{kind: tables[kind] for kind in self.plan.columns}] if self.plan.keep else []
        return self._batch({kind: self.file_format.rows(kind, tables[kind]) for kind in self.marks}, kept)

    def _draws(self, first: int, stop: int) -> Tables:
        """Inherited particles give the first draws. Any further ones go on from the last of them, as a chain."""
        inheritance, thin = self.plan.inheritance, self.schedule.thin
        end = thin * len(inheritance.particles.get(PARTICLE_PAR, ())) if inheritance else 0
        if not (inheritance and 0 <= first < end):
            self.sweep = stop
            return self.chain.advance(first, stop)
        self.sweep = min(stop, end)
        rows = slice(first // thin, self.sweep // thin)
        particles = {kind: table[rows] for kind, table in inheritance.particles.items()}
        return self.chain.move(particles, rows.start, inheritance.sweeps) if rows.stop > rows.start else {}

    def checkpoint(self) -> Checkpoint:
        """Return a checkpoint. Its arrays are the chain's own, so it holds until the next batch."""
        plan, parts = self.plan, {"chain": self.chain.memory(), "tally": self.tally.memory()}
        parts |= {"data": arrays_of(self.series), "findings": self.findings}
        parts |= {"inherited": {"worth": np.array(plan.inheritance.worth)}} if plan.inheritance else {}
        parts |= {"measured": arrays_of(plan.job.measured)} if plan.job.measured else {}
        return Checkpoint(
            inputs=with_length(plan.inputs, self.schedule.simulrec),
            write=sorted(plan.kinds),
            marglik=plan.job.spec.mcmc.marglik,
            sweep=self.sweep,
            marks=dict(self.marks),
            generators=[dict(generator.bit_generator.state) for generator in self.generators],
            arrays={f"{part}.{name}": array for part, memory in parts.items() for name, array in memory.items()},
        )

    def conclude(self) -> Conclusion:
        """Do what needs the whole chain."""
        plan, sampler, mcmc = self.plan, self.sampler, self.plan.job.spec.mcmc
        evidence = log_ml = summary = None
        texts = {"pri": self.file_format.priors(mcmc.seed)} if "pri" in plan.kinds and plan.job.out else {}
        if mcmc.marglik:
            model = sampler.integrand(), sampler.processes, sampler.symmetries
            rng = stream(plan.seed, "evidence")
            evidence = estimate_evidence(rng, *model, *self.tally.halves(), self.schedule.sweeps, self.chain.repeats)
            texts["ml"] = self.file_format.evidence(evidence)
            log_ml = StoredEvidence(*evidence.best, evidence.warnings, evidence.exact, self.sweep)
        outcome = ChainResult(self.tally, self.chain.statistics(), evidence, self.chain.mode_centres)
        writes_csv = "csv" in plan.kinds and plan.job.out
        if writes_csv or mcmc.chains == 1:
            summary = summarise([outcome], sampler, plan.labelling)
            texts |= tidy_files(summary) if writes_csv else {}
            self.findings = findings_of(summary)
        return Conclusion(outcome, summary, texts, log_ml, self.schedule.simulrec)

    def _batch(self, texts: dict[str, bytes | memoryview], kept: list[Tables]) -> Batch:
        self.marks |= {kind: extended(self.marks[kind], text) for kind, text in texts.items()}
        return Batch(texts, kept)
