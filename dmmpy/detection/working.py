"""Taking series through their runs. Each is kept as it ends, and a repeat goes on from there."""

import contextlib
import copy
import dataclasses
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dmmpy.detection.case import Case
from dmmpy.detection.findings import Finding
from dmmpy.detection.recipe import draws_in_budget
from dmmpy.detection.tables import OwnTable, Tables
from dmmpy.errors import FAILURES, InputError, warn
from dmmpy.jobs.job import Job
from dmmpy.jobs.running.estimation import Request, estimate, or_raise
from dmmpy.jobs.running.task import warnings_collected
from dmmpy.jobs.running.workers import Workers
from dmmpy.output.progress import compiling_announced, tell
from dmmpy.posterior.checks.convergence import LEAST_ESS_A_CHAIN
from dmmpy.store.draft import make_folder

SERIES_ON_A_CLUSTER = 64  # at a time
SAMPLING_SHARE = 0.85  # of the time that is allowed. The summary and the files take the rest.
MOST_DRAWS_BY_THE_CLOCK = 200_000


@dataclass(frozen=True)
class Terms:
    """How the series are to be run."""

    folder: Path | None
    deadline: float  # by `time.time`; infinite if counted operations bound the work
    keep: bool  # the draws and the figures by date

    def for_one_of(self, turns: float) -> "Terms":
        """Return the terms of the next of so many turns, which share the time that is left."""
        return self.with_share(SAMPLING_SHARE / max(1.0, turns))

    def with_share(self, share: float) -> "Terms":
        """Return the terms with this share of the time that is left."""
        now = time.time()
        return dataclasses.replace(self, deadline=now + share * (self.deadline - now))


def work_through(cases: Sequence[Case], tables: Tables, terms: Terms, workers: Workers) -> None:
    """Fill in each case's finding. A series that fails does not stop the rest."""
    if workers.cluster or len(cases) <= 1:
        for first in range(0, len(cases), SERIES_ON_A_CLUSTER):
            group = {case: tables.of(case.subject) for case in cases[first : first + SERIES_ON_A_CLUSTER]}
            _together(group, terms.for_one_of((len(cases) - first) / len(group)), workers)
    else:
        assignments = [
            _WholeSeries(
                case, tables.of(case.subject) if tables.is_shared else tables, terms, math.ceil(left / workers.at_once)
            )
            for case, left in zip(cases, range(len(cases), 0, -1), strict=True)
        ]
        for case, end in zip(cases, workers.spread(assignments, cases[0].progress), strict=True):
            case.finding, heard = (Finding(error=end), []) if isinstance(end, BaseException) else end
            for message in heard:
                warn(message)


@dataclass(frozen=True)
class _WholeSeries:
    """The assignment of one worker. It hands back the finding and the warnings."""

    case: Case
    table: OwnTable | Tables  # or where to read it
    terms: Terms
    turns: int  # that each worker has left, with this one
    steps: int = 1

    @property
    def job(self) -> Job:
        return self.case.plain_job({})

    def run(self, show: Callable[[int], None]) -> tuple[Finding, list[str]]:
        case = copy.deepcopy(self.case)
        case.progress = False  # there is one bar for all
        with warnings_collected() as heard, compiling_announced(self.case.progress):
            table = self.table.of(case.subject) if isinstance(self.table, Tables) else self.table
            _together({case: table}, self.terms.for_one_of(self.turns), Workers(1))
            show(1)
            return case.finding, heard()


def _together(cases: dict[Case, OwnTable], terms: Terms, workers: Workers) -> None:
    """Run these series, whose chains share the workers."""
    fresh: dict[Case, Job] = {}
    begun: dict[Case, Job] = {}
    for case, table in cases.items():
        with _noting_failure(case):
            if recipe := case.examine(table):
                if terms.folder:
                    make_folder(terms.folder)
                job, is_begun = case.job(recipe, terms.folder)
                (begun if is_begun else fresh)[case] = job
    tell(
        *(
            f"Going on with {job.source.path}, which was begun before. To start anew, delete it."
            for job in begun.values()
        )
    )

    budget = draws_in_budget if terms.deadline == math.inf else lambda _: MOST_DRAWS_BY_THE_CLOCK
    request = Request(
        None, terms.keep, until_ess=LEAST_ESS_A_CHAIN, workers=workers, most_draws=budget, deadline=terms.deadline
    )
    _run(begun, dataclasses.replace(request, resume=True), terms)
    unresumable = {case: job for case, job in begun.items() if isinstance(case.finding.error, InputError)}
    _run(fresh | unresumable, request, terms)


def _run(jobs: dict[Case, Job], request: Request, terms: Terms) -> None:
    for (case, job), end in zip(jobs.items(), estimate(list(jobs.values()), request), strict=True):
        with _noting_failure(case):
            case.conclude(or_raise(end), job, terms.keep)
            case.finding.budget = draws_in_budget(job) if terms.deadline == math.inf else 0


@contextlib.contextmanager
def _noting_failure(case: Case) -> Iterator[None]:
    try:
        yield
    except FAILURES as failure:
        case.finding.error = failure
