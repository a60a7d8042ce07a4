"""Running the chains of any sampler into files, arrays and a summary."""

import contextlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.errors import counted, suggestion
from dmmpy.output.files import Staging, header
from dmmpy.output.numbers import format_rows
from dmmpy.output.progress import progress_bar
from dmmpy.output.tables import summary_text
from dmmpy.posterior.summary import Summary, summarise
from dmmpy.posterior.tally import Tally
from dmmpy.sampling import KINDS, Sampler, Schedule, StartOver, Tables
from dmmpy.spec.common import Mcmc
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


class Estimation:
    def __init__(self, name: str, sampler: Sampler, series: Series, mcmc: Mcmc, kinds: Collection[str]) -> None:
        self.name, self.sampler, self.series, self.mcmc = name, sampler, series, mcmc
        self.schedule = Schedule(mcmc.burnin, mcmc.simulrec, mcmc.thin)
        self.columns = {kind: names for kind in KINDS if kind in kinds and (names := sampler.columns(kind))}

    def run(self, staging: Staging, keep: bool, progress: bool) -> Result:
        mcmc, sampler, series = self.mcmc, self.sampler, self.series
        total = mcmc.chains * mcmc.simulrec
        draws = {
            kind: np.empty((total, len(names)), dtype=np.int32 if kind == "dis" else float)
            for kind, names in self.columns.items()
            if keep
        }
        tallies: list[Tally] = []
        with progress_bar(self.name, mcmc.chains * self.schedule.sweeps, progress) as show:
            while (chain := len(tallies)) < mcmc.chains:
                own_rows = {kind: rows[chain * mcmc.simulrec :] for kind, rows in draws.items()}
                with contextlib.suppress(StartOver):
                    tallies.append(self._chain(chain, staging, own_rows, show))
        names = sampler.columns("par")
        summary = summarise(tallies, names, sampler.priors, sampler.processes, series.y_names, series.labels)
        title = (
            f"{self.name}: {counted(len(series.y), 'period')}, {counted(mcmc.chains, 'chain')} of "
            f"{counted(mcmc.simulrec, 'draw')} after {mcmc.burnin:,} of burn-in, seed {mcmc.seed}"
        )
        return Result(title, draws, self.columns, summary, staging.files)

    def _chain(self, chain: int, staging: Staging, kept: Tables, show: Callable[[int], None]) -> Tally:
        seed, tally, row = self.mcmc.seed + chain, self._new_tally(), 0
        with contextlib.ExitStack() as stack:
            written = self.columns if staging.folder else {}
            files = {kind: stack.enter_context(staging.open(f"{self.name}{seed}.{kind}")) for kind in written}
            for kind, file in files.items():
                file.write(header(self.columns[kind]).encode())
            for sweeps, tables in self.sampler.chain(seed, self.schedule, self.columns):
                show(chain * self.schedule.sweeps + sweeps)
                if not tables:
                    continue
                tally.add(tables)
                for kind, file in files.items():
                    file.write(format_rows(tables[kind]))
                for kind, rows in kept.items():
                    rows[row : row + len(tables[kind])] = tables[kind]
                row += len(tables["par"])
        return tally

    def _new_tally(self) -> Tally:
        (periods, ny), processes = self.series.y.shape, self.sampler.processes
        horizon = len(self.series.z) - periods
        stop = len(self.sampler.columns("fst")) - (horizon if processes else 0)  # the series come just before Z
        parameters = len(self.sampler.columns("par"))
        return Tally(self.mcmc.simulrec, parameters, processes, periods, slice(stop - ny * horizon, stop))
