"""One series on its way from a column to a model file."""

import copy
import functools
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.components.scales import ROUNDING_ERROR
from dmmpy.data.counts import looks_like_counts
from dmmpy.data.dataset import Dataset, TransformStep
from dmmpy.data.series import Series, read_series
from dmmpy.data.tables.table import Table
from dmmpy.data.transforms import apply_step
from dmmpy.detection.columns import Subject
from dmmpy.detection.findings import Finding
from dmmpy.detection.holidays import holiday_advice, holiday_keys
from dmmpy.detection.logarithms import favours_logarithms, logarithms_for
from dmmpy.detection.model_file import ModelFile, model_text, request_digest
from dmmpy.detection.parts import data_sentences, parts_sentence
from dmmpy.detection.reading import MOST_PERIODS, Keys, framed, too_long
from dmmpy.detection.recipe import Recipe, has_gross_errors
from dmmpy.detection.seasons import Season, likely_seasons, seasons_at_uneven_times
from dmmpy.detection.tables import OwnTable
from dmmpy.errors import DmmWarning, InputError, counted, quoted, warn
from dmmpy.files import relative_to
from dmmpy.jobs.job import Job
from dmmpy.jobs.running.estimation import Estimation
from dmmpy.spec.observations import is_switched_off
from dmmpy.spec.source import Source
from dmmpy.spec.tree import parse_yaml

OBSERVATIONS = "components.observations"
FEWEST_OBSERVATIONS = 10
MOST_SEASONAL_SHARE, MOST_SEASONAL_STATES = 0.45, 64  # the first is of the observations


class Wishes(NamedTuple):
    """What the user asks for all the series of a file."""

    data: Path
    z: list[str]
    settings: dict[str, Any]  # by dotted key, but for those of `dataset`
    holidays: str | None
    progress: bool


class Case:
    """One series under examination."""

    command, fewest_observations = "detect", FEWEST_OBSERVATIONS
    table: Table
    series: Series  # before any transform of the command's own

    def __init__(self, subject: Subject, wishes: Wishes) -> None:
        self.subject, (self.data, self.z, self.settings, self.holidays, self.progress) = subject, wishes
        self.dataset, self.finding = {"file": self.data.name} | subject.dataset, Finding()
        self.transform: Keys = {}
        self.remark = ""  # on the transform
        self.tree: dict[str, Any] = {}  # of the model file

    def examine(self, own: OwnTable) -> Recipe | None:
        """Read the series, and return its model. None if it needs none."""
        if isinstance(own.table, InputError):
            raise own.table
        self.table = own.table
        for message in own.warnings:
            warn(message)
        self._frame()
        y, title = self.series.y[:, 0], f"{self.data}: '{self.subject.title}'"
        seen = np.flatnonzero(np.isfinite(y))
        if len(seen) < self.fewest_observations:
            raise InputError(
                f"{title} is too short: it has {counted(len(seen), 'observation')}, and it takes at least "
                f"{self.fewest_observations} to tell an event from ordinary changes. Give a longer series."
            )
        if len(y) > MOST_PERIODS:
            raise too_long(f"{title} has {len(y):,} periods")
        least = ROUNDING_ERROR * abs(y[seen]).max()
        if self.series.sides is not None and self.series.sides[seen].all():
            return self._without_a_model("Every value is a bound")
        if np.ptp(y[seen]) <= least:
            return self._without_a_model(f"The series is constant at {y[seen[0]]:g}")
        if np.ptp(np.diff(y[seen]) / np.diff(seen)) <= least:
            return self._without_a_model("The series is a straight line")
        if self._are_counts(y):
            return Recipe(len(y), self._seasons(np.sqrt(y + 3 / 8)), are_counts=True)  # which evens their variance
        seasons = self._seasons(y)
        if "transform" not in self.dataset and (steps := self._steps(y, seasons)):
            self.transform = {"transform": self._transform_with(steps)}
            y = functools.reduce(lambda values, step: apply_step(step, values), steps, y)
            seasons = self._seasons(y) or seasons
        return Recipe(len(y), seasons, has_gross_errors(y, seasons if self.series.times is None else ()))

    def _frame(self) -> None:
        keys, self.series = framed(self._read, self.dataset, self.subject.title)
        self.dataset |= keys

    def _without_a_model(self, fact: str) -> Recipe | None:
        self.finding.reason = f"{fact}, so it has no outlier or break."
        return None

    def _are_counts(self, y: Floats) -> bool:
        """The user's setting of `observations` decides, if there is one."""
        given = [value for dotted, value in self.settings.items() if dotted.startswith(OBSERVATIONS)]
        return not is_switched_off(given[-1]) if given else "transform" not in self.dataset and looks_like_counts(y)

    def _seasons(self, y: Floats) -> tuple[Season, ...]:
        room, seasons = min(MOST_SEASONAL_SHARE * np.isfinite(y).sum() - 2, MOST_SEASONAL_STATES), list[Season]()
        calendar, times = self.series.seasons, self.series.times
        for season in likely_seasons(y, calendar) if times is None else seasons_at_uneven_times(y, times, calendar):
            if sum(other.states for other in (*seasons, season)) <= room:
                seasons.append(season)
        return tuple(seasons)

    def _steps(self, y: Floats, seasons: tuple[Season, ...]) -> list[TransformStep]:
        """Choose the transform, and make a remark on it."""
        y, z, seasons = self._as_regression(y, seasons)
        logarithms = logarithms_for(y, z, self.series.labels)
        if not logarithms.are_tried:
            self.remark = logarithms.remark
        elif favours_logarithms(y, z, seasons):
            self.remark = f"It is modelled in logarithms, which fit it better. {logarithms.remark}".strip()
            return [*["positive"] * logarithms.skips_zeros, "log"]
        return []

    def _as_regression(self, y: Floats, seasons: tuple[Season, ...]) -> tuple[Floats, Floats, tuple[Season, ...]]:
        """Return the values, the regressors and the seasons by which transforms are compared."""
        z = self.series.z[: len(y)]
        if (times := self.series.times) is not None:  # the waves are then regressors like others
            angles = [2 * np.pi * j * times[: len(y)] / s.period for s in seasons for j in range(1, s.harmonics + 1)]
            z, seasons = np.column_stack((z, *map(np.cos, angles), *map(np.sin, angles))), ()
        if (sides := self.series.sides) is not None and np.isfinite(y[sides[:, 0] == 0]).sum() >= FEWEST_OBSERVATIONS:
            y = np.where(sides[:, 0] == 0, y, np.nan)
        return y, z, seasons

    def _transform_with(self, steps: list[TransformStep]) -> Any:
        """Return the key `transform` as a model file has it."""
        written = [step if isinstance(step, str) else step.plain() for step in steps]
        return {self.dataset["y"][0]: written} if self.z else written

    def _read(self, changes: Keys) -> Series:
        job = self.plain_job(changes, self.table)
        try:
            return read_series(job.spec.dataset, job.source, job.spec.columns())
        except InputError as error:  # there is no model file to point into
            raise InputError(str(error)) from None

    def plain_job(self, changes: Keys, table: Table | None = None) -> Job:
        """Return a job that reads the series as a model without a season does."""
        tree = {"components": {"noise": {}, "regression": self.z}, "dataset": copy.deepcopy(self.dataset) | changes}
        return Job.from_source(Source(self.data, tree, {}, table_read=table), None).replaced(name=self.subject.name)

    def job(self, recipe: Recipe, out: Path | None) -> tuple[Job, bool]:
        """Write the model's file, and return its run. Say whether this very request has begun that run before."""
        file, folder = self._model_file(out) if out else None, out or self.data.parent
        if file and file.is_for(self._request):
            self.finding.model, self.tree = file.path, file.tree()
            return self._job(file.path, file.text, out), True

        dataset = copy.deepcopy(self.dataset) | {"file": relative_to(self.data, folder)} | self.transform
        tree: dict[str, Any] = {"components": recipe.components(self.z), "mcmc": recipe.mcmc(), "dataset": dataset}
        steps = Dataset.model_validate(dataset).steps(self.dataset["y"][0])
        if steps and not {"diff", "log_square"} & set(map(str, steps)):
            tree["event_sizes"] = "original"
        if recipe.are_counts:
            tree["event_sizes"] = "percent"
        if self.holidays:
            tree["components"]["holidays"] = holiday_keys(self.holidays, folder)
        tree |= recipe.further_keys() | {"events": "notable", "write": ["par", "pri", "csv", "json"]}
        path = file.path if file else folder / f"{self.subject.name}.yaml"
        source = Source(path, tree, {}, table_read=self.table)
        for dotted, value in self.settings.items():
            source.override(dotted, value)
        checked = Job.from_source(source, None)  # a faulty setting is refused before anything is written
        if recipe.are_counts or self.holidays:
            self._read_for(checked, source)
        self.tree = source.tree
        text = self._text(path, self.remark)
        if file:
            self.finding.model = file.write(text, self.subject.name)
        return self._job(path, text, out), False

    def conclude(self, estimation: Estimation, job: Job, keep: bool) -> None:
        """Say what the series has. The model file gets that and the run's length, so that `run` repeats the run."""
        result = estimation.result
        self.finding.take(result, keep)
        sentences = (
            parts_sentence(result.summary, result.series, job.spec),
            self.remark,
            *data_sentences(result.series, job.spec),
        )
        self.finding.reason = " ".join(filter(None, (*sentences, holiday_advice(result))))
        if job.out and (path := self.finding.model):
            self.tree["mcmc"]["simulrec"] = result.length
            ModelFile.at(path, self.data, self.command).amend(self._text(path, self.finding.reason))

    def _text(self, path: Path, reason: str) -> str:
        advice = f"Edit it, and then: dmmpy run {quoted(path.name)} --until-ess 400"
        return model_text(
            self.tree,
            [f"{self.subject.title} in {self.data.name}.", reason, advice],
            self._request,
            self.command,
            self.subject.title,
        )

    def _model_file(self, out: Path) -> ModelFile:
        return ModelFile.for_series(out, self.subject.name, self.data, self.dataset, self.command)

    @functools.cached_property
    def _request(self) -> str:
        return request_digest(self.series, self.dataset, self.z, self.settings, *filter(None, [self.holidays]))

    def _job(self, path: Path, text: str, out: Path | None) -> Job:
        source = Source(path, *parse_yaml(text, str(path)), is_mapping=not out, table_read=self.table)
        job = Job.from_source(source, out, None, self.progress)
        return job.replaced(read={False: self._read_for(job, source)})

    def _read_for(self, job: Job, source: Source) -> Series:
        with warnings.catch_warnings(action="ignore", category=DmmWarning):
            return read_series(job.spec.dataset, source, job.spec.columns())
