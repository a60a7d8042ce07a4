"""One series on its way from a column to a model file."""

import copy
import functools
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from dmmpy.components.blocks import layout_of
from dmmpy.components.scales import ROUNDING_ERROR
from dmmpy.data.dataset import Dataset
from dmmpy.data.series import Series, read_series
from dmmpy.detection.choice import Choice, Chooser, Trial
from dmmpy.detection.columns import Subject
from dmmpy.detection.findings import Finding
from dmmpy.detection.logarithms import Logarithms, logarithms_for
from dmmpy.detection.model_file import ModelFile, model_text, request_digest
from dmmpy.detection.reading import MOST_PERIODS, Keys, framed, too_long
from dmmpy.detection.recipes import Recipe
from dmmpy.errors import DmmWarning, InputError, counted, quoted
from dmmpy.files import relative_to
from dmmpy.jobs.job import Job
from dmmpy.spec.components import Components
from dmmpy.spec.source import Source
from dmmpy.spec.tree import parse_yaml

FEWEST_OBSERVATIONS = 10
# Single moves cannot find a spell of another variance, so those trials draw whole paths too.
TRIAL = {"burnin": 100, "simulrec": 300, "marglik": True, "search": False, "regime_sampler": "gck"}
TRIAL_OF_SPELLS = TRIAL | {"burnin": 60, "simulrec": 200, "regime_sampler": "particle"}
SEARCHING_TRIAL = TRIAL_OF_SPELLS | {"burnin": 200, "search": True, "regime_sampler": "auto"}
FINAL = {"burnin": 400, "simulrec": 2000}
LONG_WORK = 150_000  # periods times the square of the states: from here on, half as many draws


class Case:
    """One series under examination. `settings` are the user's, by dotted key, but for those of `dataset`."""

    def __init__(
        self,
        subject: Subject,
        data: Path,
        rows: list[list[str]] | None,
        z: list[str],
        settings: dict[str, Any],
        progress: bool,
    ) -> None:
        self.subject, self.data, self.z, self.settings, self.progress = subject, data, z, settings, progress
        self.dataset, self.finding = {"file": data.name} | subject.dataset, Finding()
        self.rows = rows  # of a table that stands for the file
        self.for_trials: Keys = {}  # keys of `dataset` by which all trials read the same observations
        self.read: dict[str, Series] = {}  # by the keys that it was read with
        self.logarithms = Logarithms(False)

    @property
    def series(self) -> Series:
        """The series before any trial's transform."""
        return self.read[repr(self.for_trials)]

    def examine(self) -> Chooser | None:
        """Read the series. None if it needs no model."""
        keys, self.for_trials, series = framed(self._read, self.dataset, self.subject.title)
        self.dataset, self.read[repr(self.for_trials)] = self.dataset | keys, series
        y, title = series.y[:, 0], f"{self.data}: '{self.subject.title}'"
        seen = np.flatnonzero(np.isfinite(y))
        if len(seen) < FEWEST_OBSERVATIONS:
            raise InputError(
                f"{title} is too short: it has {counted(len(seen), 'observation')}, and it takes at least "
                f"{FEWEST_OBSERVATIONS} to tell an event from ordinary changes. Give a longer series."
            )
        if len(y) > MOST_PERIODS:
            raise too_long(f"{title} has {len(y):,} periods")
        least = ROUNDING_ERROR * abs(y[seen]).max()
        if np.ptp(y[seen]) <= least:
            self.finding.reason = f"The series is constant at {y[seen[0]]:g}, so it has no outlier or break."
        elif np.ptp(np.diff(y[seen]) / np.diff(seen)) <= least:
            self.finding.reason = "The series is a straight line, so it has no outlier or break."
        if self.finding.reason:
            return None
        if "transform" not in self.dataset:
            self.logarithms = logarithms_for(y, series.z[: len(y)], series.labels)
        tried = self._series_with(self._trial_keys(Recipe()))
        diffuse_periods = functools.cache(lambda recipe: self._diffuse_periods(recipe, tried))
        return Chooser(tried.y[:, 0], series.seasons, self.logarithms.are_tried, diffuse_periods)

    def _diffuse_periods(self, recipe: Recipe, series: Series) -> set[int]:
        try:
            return set(diffuse_periods(layout_of(Components.model_validate(recipe.components(self.z))), self.z, series))
        except InputError:  # and so will its trial
            return set()

    def _read(self, changes: dict[str, Any]) -> Series:
        job = self._job(self._tree(Recipe(), {}, changes))
        try:
            return read_series(job.spec.dataset, job.source, job.spec.columns())
        except InputError as error:  # there is no model file to point into
            raise InputError(str(error)) from None

    def _tree(self, recipe: Recipe, mcmc: dict[str, Any], changes: Keys) -> dict[str, Any]:
        dataset = copy.deepcopy(self.dataset) | changes
        return {"components": recipe.components(self.z), "mcmc": dict(mcmc), "dataset": dataset}

    def _transform(self, recipe: Recipe, is_trial: bool) -> Keys:
        """A zero that logarithms skip is skipped in every trial, so that all count the same observations."""
        skips_zeros = self.logarithms.skips_zeros and (is_trial or "log" in recipe)
        if not (steps := ["positive"] * skips_zeros + ["log"] * ("log" in recipe)):
            return {}
        return {"transform": {self.dataset["y"][0]: steps} if self.z else steps}

    def _trial_keys(self, recipe: Recipe) -> Keys:
        return self.for_trials | self._transform(recipe, is_trial=True)

    def _job(self, tree: dict[str, Any]) -> Job:
        return Job.from_source(Source(self.data, tree, {}, rows=self.rows), None, None, self.progress).replaced(
            name=self.subject.name
        )

    def _series_with(self, keys: Keys) -> Series:
        """Read once and silently, since `examine` has told the warnings."""
        if repr(keys) not in self.read:
            with warnings.catch_warnings(action="ignore", category=DmmWarning):
                self.read[repr(keys)] = self._read(keys)
        return self.read[repr(keys)]

    def plain_job(self) -> Job:
        return self._job(self._tree(Recipe(), {}, {}))

    def trial(self, trial: Trial) -> Job:
        recipe, given, searches = trial
        mcmc = SEARCHING_TRIAL if searches else TRIAL_OF_SPELLS if "volatility" in recipe else TRIAL
        mcmc, keys = mcmc | {"seed": self.settings.get("mcmc.seed", 0)}, self._trial_keys(recipe)
        job = self._job(self._tree(recipe, mcmc, keys | {"condition": given}))
        return job.replaced(read={False: self._series_with(keys)})

    def begun_earlier(self, out: Path) -> Job | None:
        """The run of the model that this very request has chosen before, if its file is still there."""
        file = self._model_file(out)
        if not (reason := file.reason_for(self._request())):
            return None
        self.finding.reason, self.finding.model = reason, file.path
        return self._final_job(file.path, file.text, out)

    def final(self, choice: Choice, out: Path | None) -> Job:
        """The run of the chosen model, whose file is written first."""
        recipe, folder = choice.recipe, out or self.data.parent
        states = 4 + sum(season.states for season in recipe.seasons)
        is_long = len(self.series.y) * states**2 > LONG_WORK
        mcmc = FINAL | {"simulrec": FINAL["simulrec"] // 2 if is_long else FINAL["simulrec"]}
        keys = {"file": relative_to(self.data, folder)} | self._transform(recipe, is_trial=False)
        tree = self._tree(recipe, mcmc, keys)
        steps = Dataset.model_validate(tree["dataset"]).steps(self.dataset["y"][0])
        if steps and not {"diff", "log_square"} & set(map(str, steps)):
            tree["event_sizes"] = "original"
        tree["write"] = ["par", "pri", "csv", "json"]
        file = self._model_file(out) if out else None
        path = file.path if file else folder / f"{self.subject.name}.yaml"
        source = Source(path, tree, {})
        for dotted, value in self.settings.items():
            source.override(dotted, value)
        Job.from_source(source, None)  # a faulty setting is refused before anything is written

        is_remarked = "log" in recipe or not self.logarithms.are_tried
        self.finding.reason = f"{choice.sentence()} {self.logarithms.remark * is_remarked}".strip()
        heading = [
            f"{self.subject.title} in {self.data.name}.",
            self.finding.reason,
            f"Edit it, and then: dmmpy run {quoted(path.name)} --until-ess 400",
        ]
        text = model_text(source.tree, heading, self._request())
        if file:
            self.finding.model = file.write(text, self.subject.name)
        return self._final_job(path, text, out)

    def _model_file(self, out: Path) -> ModelFile:
        return ModelFile.for_series(out, self.subject.name, self.data, self.dataset)

    def _request(self) -> str:
        return request_digest(self.series, self.dataset, self.z, self.settings)

    def _final_job(self, path: Path, text: str, out: Path | None) -> Job:
        source = Source(path, *parse_yaml(text, str(path)), rows=self.rows, is_mapping=not out)
        job = Job.from_source(source, out, None, self.progress)
        with warnings.catch_warnings(action="ignore", category=DmmWarning):
            return job.replaced(read={False: read_series(job.spec.dataset, source, job.spec.columns())})
