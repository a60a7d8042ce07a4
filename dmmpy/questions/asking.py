"""Putting a question to every series of a data file, or to a model that the user has."""

import contextlib
import dataclasses
import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from dmmpy.detection.commission import Commission, Options
from dmmpy.detection.findings import Finding
from dmmpy.detection.reading import Keys
from dmmpy.detection.working import MOST_DRAWS_BY_THE_CLOCK
from dmmpy.errors import FAILURES, DmmWarning, InputError
from dmmpy.jobs.job import Job
from dmmpy.jobs.running.estimation import Estimation, Request, estimate, or_raise
from dmmpy.posterior.checks.convergence import LEAST_ESS_A_CHAIN
from dmmpy.questions.case import AheadCase, projections_of
from dmmpy.questions.windows import Question, Window
from dmmpy.schema import header_name
from dmmpy.store.results import Results

MODEL_SUFFIXES = (".yaml", ".yml", ".nml")
Findings: TypeAlias = dict[str, Finding]  # by the series' titles


class Asker(Protocol):
    @property
    def results(self) -> Results | None:
        """Where the tables of all the series go."""

    def ask(self, question: Question, share: float) -> Findings:
        """Answer the main question, in this share of the time that is left.

        The failure of a single series is raised.
        """

    def ask_aside(self, questions: Sequence[Question], share: float) -> list[Findings]:
        """Answer further questions, without files or warnings."""


def is_model(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() in MODEL_SUFFIXES
    return isinstance(source, Mapping) and isinstance(source.get("dataset"), Mapping)


def asker_of(source: Any, options: Options, keep: bool) -> Asker:
    return _OfModel(source, options, keep) if is_model(source) else _OfData(Commission.of(source, options, keep))


class _OfData:
    def __init__(self, commission: Commission) -> None:
        self.commission, self.results = commission, commission.results

    def ask(self, question: Question, share: float) -> Findings:
        self.commission.work_through(cases := self._cases(question), share)
        if len(cases) == 1 and cases[0].finding.error:
            raise cases[0].finding.error
        return {case.subject.title: case.finding for case in cases}

    def ask_aside(self, questions: Sequence[Question], share: float) -> list[Findings]:
        by_question = [self._cases(question) for question in questions]
        with warnings.catch_warnings(action="ignore", category=DmmWarning):
            self.commission.work_through([case for cases in by_question for case in cases], share, is_aside=True)
        return [{case.subject.title: case.finding for case in cases} for cases in by_question]

    def _cases(self, question: Question) -> list[AheadCase]:
        return [AheadCase(subject, self.commission.wishes, question) for subject in self.commission.subjects]


class _OfModel:
    """The model's stored runs are used, and written, only if the question leaves its model file as it is."""

    def __init__(self, model: Any, options: Options, keep: bool) -> None:
        for flag in (flag for flag in ("y", "time", "by", "z", "holidays") if getattr(options, flag)):
            raise InputError(f"--{flag} is for a data file, and a model file says that itself. Edit it, or use --set.")
        self.job = Job.of(model, options.out, options.seed, options.overrides, progress=options.progress)
        self.terms, self.workers = options.terms(keep), options.workers
        self.results = self.job.results() if self.job.out else None

    def ask(self, question: Question, share: float) -> Findings:
        window, job = self._framed(question)
        request, spec = self._request(share), self.job.spec
        if self.results and job.spec.plain() == spec.plain() and {"csv", "fst"} & set(spec.write):
            (end,) = estimate([self.job], dataclasses.replace(request, resume=True))
            if isinstance(end, InputError):  # the stored run is of another model
                (end,) = estimate([self.job], request)
        else:
            (end,) = estimate([job], request)
        return self._findings(or_raise(end), window)

    def ask_aside(self, questions: Sequence[Question], share: float) -> list[Findings]:
        framed, found = dict[int, tuple[Window, Job]](), dict[int, Findings]()
        with warnings.catch_warnings(action="ignore", category=DmmWarning):
            for number, question in enumerate(questions):
                with self._noting_failure(found, number):
                    framed[number] = self._framed(question)
            ends = estimate([job for _, job in framed.values()], self._request(share))
        for (number, (window, _)), end in zip(framed.items(), ends, strict=True):
            with self._noting_failure(found, number):
                found[number] = self._findings(or_raise(end), window)
        return [found[number] for number in range(len(questions))]

    @contextlib.contextmanager
    def _noting_failure(self, found: dict[int, Findings], number: int) -> Iterator[None]:
        try:
            yield
        except FAILURES as failure:
            found[number] = {header_name(name): Finding(error=failure) for name in self.job.spec.dataset.y}

    def _framed(self, question: Question) -> tuple[Window, Job]:
        """Return the question's periods, and a run for them that writes nothing."""
        window = question.window(lambda keys: self._with(keys).series(), self.job.spec.dataset.sample)
        return window, self._with(window.keys).run_as(None, ["par", "fst"])

    def _with(self, keys: Keys) -> Job:
        varied = self.job.varied("", {f"dataset.{key}": value for key, value in keys.items()})
        return varied.replaced(name=self.job.name, read={})

    def _request(self, share: float) -> Request:
        request, deadline = Request(None, self.terms.keep, workers=self.workers), self.terms.with_share(share).deadline
        if deadline == math.inf:
            return request
        return dataclasses.replace(
            request, until_ess=LEAST_ESS_A_CHAIN, most_draws=lambda _: MOST_DRAWS_BY_THE_CLOCK, deadline=deadline
        )

    def _findings(self, estimation: Estimation, window: Window) -> Findings:
        projections = projections_of(estimation, window)
        return {name: Finding(result=estimation.result, projection=each) for name, each in projections.items()}
