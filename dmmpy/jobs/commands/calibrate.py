"""Simulation-based calibration of a user's model."""

import contextlib
import dataclasses
import itertools
import math
import textwrap
from pathlib import Path
from typing import Any, Literal

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError
from dmmpy.family import constant_columns
from dmmpy.jobs.commands.calibrate_replications import LIKELIHOOD, RANKED, Replications
from dmmpy.jobs.job import Job, Model, Overrides, PathLike
from dmmpy.jobs.running.workers import Workers
from dmmpy.output.tables import aligned
from dmmpy.output.tidy import csv_text, inert
from dmmpy.posterior.checks.ranks import FALSE_ALARMS, RankTest, uniformity
from dmmpy.sampling import StartOver, stream
from dmmpy.statespace.design.plugin import DesignFunction
from dmmpy.store.draft import make_folder
from dmmpy.store.publishing import write_study

FEWEST, MOST, MOST_BATCHES = 20, 100_000, 64
MOST_SHORT, MOST_UNRANKED = 0.1, 0.05  # shares of the replications, past which there is no verdict


@dataclasses.dataclass(frozen=True, repr=False)
class Calibration:
    """The outcome of `dmmpy.calibrate`. Printing it gives the command's table and verdict."""

    name: str
    ranks: dict[str, Floats]  # by quantity: the truth's rank in each replication, between 0 and 1; NaN if none
    tests: dict[str, RankTest]
    least_ess: Floats  # by replication
    files: list[Path]

    @property
    def level(self) -> float:
        """The p-value below which a quantity fails."""
        return FALSE_ALARMS / len(self.tests)

    @property
    def failures(self) -> list[str]:
        return [name for name, test in self.tests.items() if test.p_value < self.level]

    @property
    def verdict(self) -> Literal["calibrated", "not calibrated", "inconclusive"]:
        """Short chains can fail a right sampler, and hide a wrong one. So then only the others can condemn it."""
        long = self.least_ess >= RANKED
        if 1 - long.mean() > MOST_SHORT:
            condemned = any(uniformity(ranks[long]).p_value < self.level for ranks in self.ranks.values())
            return "not calibrated" if condemned else "inconclusive"
        if self.failures:
            return "not calibrated"
        return "inconclusive" if self._unranked > MOST_UNRANKED * len(self.least_ess) else "calibrated"

    @property
    def _unranked(self) -> int:
        """The data sets on which the filter failed. A large panel has no filter, and is judged without it."""
        return int(np.isnan(self.ranks.get(LIKELIHOOD, [])).sum())

    @property
    def passed(self) -> bool:
        return self.verdict == "calibrated"

    def __repr__(self) -> str:
        rows = [["", "mean rank", "outside 90%", "p-value", ""]]
        for name, test in self.tests.items():
            cells = f"{test.mean_rank:.2f}", f"{test.outside_90:.0%}", f"{test.p_value:.2g}"
            if not math.isfinite(test.p_value):
                cells = "-", "-", "-"
            rows.append([name, *cells, "FAILS" if test.p_value < self.level else ""])
        title = (
            f"{self.name}: {len(self.least_ess):,} data sets drawn from the prior. Ideal: mean rank 0.50, 10% outside."
        )
        return f"{title}\n\n{aligned(rows)}\n\n{textwrap.fill(self._verdict(), 100)}"

    def _verdict(self) -> str:
        slow = int((self.least_ess < RANKED).sum())
        note = f" {slow} of the chains had fewer than {RANKED} effective draws, even when lengthened." if slow else ""
        if unranked := self._unranked:
            note += f" On {unranked} of the data sets the filter failed, so the log likelihood has no rank."
        if self.verdict == "inconclusive":
            remedy = "Raise mcmc.simulrec or mcmc.thin"
            if slow <= MOST_SHORT * len(self.least_ess):
                remedy = "Give each series noise"
            return f"Inconclusive: no verdict can rest on these ranks.{note} {remedy}, or narrow the priors."
        if self.passed:
            return f"Calibrated: no p-value is below {self.level:.2g}.{note}"
        return (
            f"Not calibrated: {len(self.failures)} of {len(self.tests)} p-values are below {self.level:.2g}.{note} "
            "On some data from this prior, chains miss part of the posterior. Raise mcmc.burnin and mcmc.thin, try "
            "another sampler, or narrow the priors to plausible values. Run real data with several chains."
        )


def calibrate(
    model: Model,
    *,
    data: Any = None,
    replications: int = 200,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    design: DesignFunction | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Calibration:
    """Check that the sampler recovers parameters drawn from the prior, from data simulated with them.

    With `out`, it writes NAME.calibration.png and the ranks as NAME.calibration.csv. Arguments are as for `run`.
    """
    if not FEWEST <= replications <= MOST:
        raise InputError(f"--replications takes {FEWEST} to {MOST:,}.")
    job = Job.of(model, out, seed, overrides, design, progress, data)
    with job.opened(job.spec.dataset.T is not None) as (sampler, _):
        job.labelling(sampler)
        if constant_columns(sampler) >= set(sampler.dimensions.parameters):
            raise InputError("every parameter is fixed, so there is nothing to calibrate.", ("prior",))
        with contextlib.suppress(StartOver):
            sampler.replica(stream(0, "calibration"))  # a prior that yields no data is refused once, not by every batch
    if job.out:
        make_folder(job.out)
    ends = np.linspace(0, replications, min(MOST_BATCHES, replications // 4) + 1).astype(int).tolist()
    batches = [Replications(job, range(*span)) for span in itertools.pairwise(ends)]
    done = []
    for batch in Workers(workers).spread(batches, progress):
        if isinstance(batch, BaseException):
            raise batch
        done += batch
    ranks = {name: np.array([replication.ranks[name] for replication in done]) for name in done[0].ranks}
    tests = {name: uniformity(column) for name, column in ranks.items()}
    result = Calibration(job.name, ranks, tests, np.array([replication.least_ess for replication in done]), [])
    if job.out is None:
        return result
    table = csv_text(["least_ess", *map(inert, ranks)], np.column_stack([result.least_ess, *ranks.values()]).tolist())
    files = write_study(job.results(), {"calibration.png": _picture(result), "calibration.csv": table})
    return dataclasses.replace(result, files=files)


def _picture(result: Calibration) -> bytes:
    from dmmpy.output.figures.diagnostics import rank_figure
    from dmmpy.output.figures.layout import styled

    with styled():
        return rank_figure(result.ranks, result.tests, result.level).image()
