"""Running the chains of any sampler into files, arrays and a summary."""

import contextlib
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.errors import DmmWarning, InputError, counted, suggestion
from dmmpy.jobs.opening import Job
from dmmpy.jobs.record import record_text
from dmmpy.output.files import Staging, header
from dmmpy.output.numbers import format_rows
from dmmpy.output.progress import progress_bar
from dmmpy.output.reports import evidence_text, priors_text
from dmmpy.output.tables import summary_text
from dmmpy.output.tidy import tidy_files
from dmmpy.posterior.evidence import estimate_evidence, fewest_draws
from dmmpy.posterior.summary import Outcome, Summary, summarise
from dmmpy.posterior.tally import Tally
from dmmpy.sampling import KINDS, Pacer, Sampler, Schedule, StartOver, Tables, stream
from dmmpy.spec.series import Series


@dataclass(frozen=True)
class Result:
    """The outcome of `dmmpy.run`. Printing it gives the command's tables."""

    title: str
    draws: dict[str, Array]  # by kind of file ("par", "unb", ...): (chains * simulrec, columns), chain by chain
    columns: dict[str, list[str]]  # by kind of file
    summary: Summary
    files: list[Path]

    def __getitem__(self, parameter: str) -> Floats:
        """The draws of one column of `par`."""
        names = self.columns.get("par", []) if "par" in self.draws else []
        if parameter not in names:
            raise KeyError(f"no draws of '{parameter}' were kept. {suggestion(parameter, names) if names else ''}")
        return self.draws["par"][:, names.index(parameter)]

    def __str__(self) -> str:
        return f"{self.title}\n\n{summary_text(self.summary)}".rstrip()


def estimate(job: Job, kinds: Collection[str], keep: bool) -> Result:
    with job.opened() as (sampler, series), job.staged() as staging:
        result = Estimation(job, sampler, series, kinds, staging).run(keep)
    for warning in result.summary.warnings:
        warnings.warn(f"{job.name}: {warning}", DmmWarning, stacklevel=3)
    return result


class Estimation:
    def __init__(self, job: Job, sampler: Sampler, series: Series, kinds: Collection[str], staging: Staging) -> None:
        self.job, self.sampler, self.series, self.kinds, self.staging = job, sampler, series, kinds, staging
        self.mcmc, self.labelling = job.spec.mcmc, job.labelling(sampler)
        self.schedule = Schedule(self.mcmc.burnin, self.mcmc.simulrec, self.mcmc.thin)
        self.columns = {kind: names for kind in KINDS if kind in kinds and (names := sampler.columns(kind))}
        self.horizon = len(series.z) - len(series.y)
        if self.mcmc.marglik and self.mcmc.simulrec < (
            fewest := fewest_draws(
                len(sampler.columns("par")) + len(sampler.columns("mis")) * (sampler.companion == "mis")
            )
        ):
            message = f"the marginal likelihood of this model needs at least {fewest} draws. Raise mcmc.simulrec."
            raise InputError(message, ("mcmc", "simulrec"))

    def run(self, keep: bool) -> Result:
        name, mcmc, series = self.job.name, self.mcmc, self.series
        if "pri" in self.kinds:
            self.staging.write(f"{name}.pri", priors_text(self.sampler))
        draws = {
            kind: np.empty((mcmc.chains * mcmc.simulrec, len(names)), dtype=np.int32 if kind == "dis" else float)
            for kind, names in self.columns.items()
            if keep
        }
        outcomes: list[Outcome] = []
        with progress_bar(name, mcmc.chains * self.schedule.sweeps, self.job.progress) as show:
            while (chain := len(outcomes)) < mcmc.chains:
                own_rows = {kind: rows[chain * mcmc.simulrec :] for kind, rows in draws.items()}
                with contextlib.suppress(StartOver):
                    outcomes.append(self._chain(chain, own_rows, show))
        summary = summarise(outcomes, self.sampler, self.labelling, series.y_names, series.labels)
        for seed, outcome in enumerate(outcomes if "csv" in self.kinds and self.staging.folder else (), mcmc.seed):
            own = (
                summary
                if mcmc.chains == 1
                else summarise([outcome], self.sampler, self.labelling, series.y_names, series.labels)
            )
            for ending, text in tidy_files(own).items():
                self.staging.write(f"{name}{seed}.{ending}", text)
        title = (
            f"{name}: {counted(len(series.y), 'period')}, {counted(mcmc.chains, 'chain')} of "
            f"{counted(mcmc.simulrec, 'draw')} after {mcmc.burnin:,} of burn-in, seed {mcmc.seed}"
        )
        return Result(title, draws, self.columns, summary, self.staging.files)

    def _chain(self, index: int, kept: Tables, show: Callable[[int], None]) -> Outcome:
        shape = len(self.series.y), self.horizon, self.series.y.shape[1]
        seed, schedule, tally = (
            self.mcmc.seed + index,
            self.schedule,
            Tally(self.sampler, shape, "csv" in self.kinds, self.mcmc.marglik),
        )
        stem, labels_rng = f"{self.job.name}{seed}", stream(seed, "labels")
        pacer = Pacer(len(self.series.y) + sum(len(self.sampler.columns(kind)) for kind in KINDS), schedule.thin)
        with contextlib.ExitStack() as stack:
            written = self.columns if self.staging.folder else {}
            files = {kind: stack.enter_context(self.staging.open(f"{stem}.{kind}")) for kind in written}
            for kind, file in files.items():
                file.write(header(self.columns[kind]).encode())
            chain = self.sampler.start(seed, schedule, [*self.columns, *["smoothed"] * tally.detailed])
            for first, stop in pacer.spans(-schedule.burnin, schedule.simulrec * schedule.thin):
                tables = chain.advance(first, stop)
                show(index * schedule.sweeps + schedule.burnin + stop)
                if not len(tables["par"]):
                    continue
                tables = self.labelling.apply(labels_rng, tables, self.horizon)
                for kind, file in files.items():
                    file.write(format_rows(tables[kind]))
                for kind, rows in kept.items():
                    rows[tally.par.seen : tally.par.seen + len(tables[kind])] = tables[kind]
                tally.add(tables, self.sampler)
        return self._conclude(seed, tally, chain.statistics())

    def _conclude(self, seed: int, tally: Tally, statistics: dict[str, float]) -> Outcome:
        """Do and write what needs the whole chain."""
        sampler, stem, evidence = self.sampler, f"{self.job.name}{seed}", None
        if self.mcmc.marglik:
            model = sampler.integrand(), sampler.processes, sampler.symmetries
            evidence = estimate_evidence(stream(seed, "evidence"), *model, *tally.halves(), self.schedule.sweeps)
            self.staging.write(f"{stem}.ml", evidence_text(evidence))
        if "json" in self.kinds:
            self.staging.write(f"{stem}.json", record_text(self.job, sampler, self.series, seed, evidence))
        return Outcome(tally, statistics, evidence)
