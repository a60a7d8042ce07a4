"""Taking series through their trials and their final run. Each is kept as it ends, and a repeat goes on from there."""

import contextlib
import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from dmmpy.detection.case import Case
from dmmpy.detection.choice import Choice, Chooser
from dmmpy.detection.findings import Finding
from dmmpy.errors import FAILURES, InputError, warn
from dmmpy.jobs.job import Job
from dmmpy.jobs.running.estimation import Request, estimate, or_raise, rough_evidence
from dmmpy.jobs.running.task import warnings_collected
from dmmpy.jobs.running.workers import Workers
from dmmpy.output.progress import compiling_announced, tell
from dmmpy.store.draft import make_folder

ESS, GROWTH = 200, 8  # a run goes on to so many effective draws, or to so many times its first length
SERIES_ON_A_CLUSTER = 64  # at a time


def work_through(cases: list[Case], folder: Path | None, workers: Workers) -> None:
    """Fill in each case's finding. One of several series that fails does not stop the rest."""
    if workers.cluster or len(cases) == 1:
        for first in range(0, len(cases), SERIES_ON_A_CLUSTER):
            _together(cases[first : first + SERIES_ON_A_CLUSTER], folder, workers)
    else:
        assignments = [_WholeSeries(case, folder) for case in cases]
        for case, end in zip(cases, workers.spread(assignments, cases[0].progress), strict=True):
            case.finding, heard = (Finding(error=end), []) if isinstance(end, BaseException) else end
            for message in heard:
                warn(message)
    if len(cases) == 1 and cases[0].finding.error:
        raise cases[0].finding.error


@dataclass(frozen=True)
class _WholeSeries:
    """The assignment of one worker. It hands back the finding and the warnings."""

    case: Case
    folder: Path | None
    steps: int = 1

    @property
    def job(self) -> Job:
        return self.case.plain_job()

    def run(self, show: Callable[[int], None]) -> tuple[Finding, list[str]]:
        case = copy.deepcopy(self.case, {id(self.case.rows): self.case.rows})
        case.progress = False  # there is one bar for all
        with warnings_collected() as heard, compiling_announced(self.case.progress):
            _together([case], self.folder, Workers(1))
            show(1)
            return case.finding, heard()


def _together(cases: list[Case], folder: Path | None, workers: Workers) -> None:
    """Take these series through each step together, so that their chains share the workers."""
    choosers: dict[Case, Chooser] = {}
    begun: dict[Case, Job] = {}
    for case in cases:
        with _noting_failure(case):
            if not (chooser := case.examine()):
                continue
            if folder and (job := case.begun_earlier(folder)):
                tell(f"Going on with {job.source.path}, which was chosen before. To choose anew, delete it.")
                begun[case] = job
            else:
                choosers[case] = chooser
    if folder and choosers:
        make_folder(folder)

    request = Request(None, True, until_ess=ESS, workers=workers, growth=GROWTH)
    _run(begun, replace(request, resume=True))
    jobs = {case: job for case, job in begun.items() if isinstance(case.finding.error, InputError)}  # cannot be resumed
    for case, choice in _choose(choosers, workers).items():
        with _noting_failure(case):
            jobs[case] = case.final(choice, folder)
    _run(jobs, request)


def _run(jobs: dict[Case, Job], request: Request) -> None:
    for (case, job), end in zip(jobs.items(), estimate(list(jobs.values()), request), strict=True):
        with _noting_failure(case):
            case.finding.result, case.finding.error = or_raise(end).result, None
            case.finding.budget = GROWTH * max(job.spec.mcmc.simulrec, ESS)


def _choose(choosers: dict[Case, Chooser], workers: Workers) -> dict[Case, Choice]:
    """Choose the models in rounds, each with the next trial of every series that is still choosing."""
    steps = {case: chooser.steps() for case, chooser in choosers.items()}
    waiting, choices = {case: next(trials) for case, trials in steps.items()}, {}
    while waiting:
        trials = [case.trial(trial) for case, trial in waiting.items()]
        for case, log_ml in zip(list(waiting), rough_evidence(trials, workers), strict=True):
            del waiting[case]
            with _noting_failure(case):
                if isinstance(log_ml, InputError):  # this model does not suit the series, and another may
                    log_ml = math.nan
                elif isinstance(log_ml, BaseException):
                    raise log_ml
                try:
                    waiting[case] = steps[case].send(log_ml)
                except StopIteration as chosen:
                    choices[case] = chosen.value
    return {case: choices[case] for case in choosers if case in choices}


@contextlib.contextmanager
def _noting_failure(case: Case) -> Iterator[None]:
    try:
        yield
    except FAILURES as failure:
        case.finding.error = failure
