"""One series on its way from a column to a model file."""

import copy
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from dmmpy.components.scales import ROUNDING_ERROR
from dmmpy.detection.choice import Choice, Chooser, Trial
from dmmpy.detection.columns import Subject
from dmmpy.detection.findings import Finding
from dmmpy.detection.model_file import free_path, model_text
from dmmpy.detection.recipes import Recipe
from dmmpy.errors import DmmWarning, InputError, counted
from dmmpy.jobs.opening import Job
from dmmpy.output.progress import tell
from dmmpy.spec.series import Series, read_series
from dmmpy.spec.source import Source
from dmmpy.spec.tree import parse_yaml
from dmmpy.spec.writing import relative_to
from dmmpy.store.publishing import write_model
from dmmpy.store.results import Results

FEWEST_OBSERVATIONS, MOST_PERIODS = 10, 50_000
MOST_SKIPPED = 0.5  # the share of periods without a row, past which the rows are taken as consecutive
# Single moves cannot find a spell of another variance, so those trials draw whole paths too.
TRIAL = {"burnin": 100, "simulrec": 300, "marglik": True, "search": False, "regime_sampler": "gck"}
TRIAL_OF_SPELLS = TRIAL | {"burnin": 60, "simulrec": 200, "regime_sampler": "particle"}
SEARCHING_TRIAL = TRIAL_OF_SPELLS | {"burnin": 200, "search": True, "regime_sampler": "auto"}
FINAL = {"burnin": 400, "simulrec": 2000}
LONG_WORK = 150_000  # periods times the square of the states: from here on, half as many draws


class Case:
    """`settings` are the user's, by dotted key, but for those of `dataset`."""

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
        self.read: dict[bool, Series] = {}  # by whether it is in logarithms

    def examine(self) -> Chooser | None:
        """Read the series. None if it needs no model."""
        series = self._tidied()
        y, title = series.y[:, 0], f"{self.data}: '{self.subject.title}'"
        seen = np.flatnonzero(np.isfinite(y))
        if len(seen) < FEWEST_OBSERVATIONS:
            raise InputError(
                f"{title} is too short: it has {counted(len(seen), 'observation')}, and it takes at least "
                f"{FEWEST_OBSERVATIONS} to tell an event from ordinary changes. Give a longer series."
            )
        if len(y) > MOST_PERIODS:
            raise InputError(
                f"{title} has {len(y):,} periods, past the limit of {MOST_PERIODS:,}. "
                "Average it over longer periods, or choose a part with --set dataset.sample.from=..."
            )
        least = ROUNDING_ERROR * abs(y[seen]).max()
        if np.ptp(y[seen]) <= least:
            self.finding.reason = f"The series is constant at {y[seen[0]]:g}, so it has no outlier or break."
        elif np.ptp(np.diff(y[seen]) / np.diff(seen)) <= least:
            self.finding.reason = "The series is a straight line, so it has no outlier or break."
        return None if self.finding.reason else Chooser(y, series.seasons, "transform" not in self.dataset)

    def _tidied(self) -> Series:
        """Periods without a row count as missing, and the sample runs from the first observation to the last."""
        if "skipped" not in self.dataset:
            with warnings.catch_warnings(action="ignore", category=DmmWarning):
                rows = len(self._read({"skipped": "ignore"}).y)
                try:
                    skipped = len(self._read({"skipped": "missing"}).y) - rows
                except InputError:  # a regressor has none of those periods, or they are far too many
                    skipped = None
            if skipped is None or skipped > MOST_SKIPPED * (rows + skipped):
                self.dataset["skipped"] = "ignore"
                message = f"{self.subject.title}: the times are uneven, and the rows are taken as consecutive periods."
                warnings.warn(message, DmmWarning, stacklevel=1)
            elif skipped:
                self.dataset["skipped"] = "missing"
                tell(f"{self.subject.title}: {counted(skipped, 'period')} without a row count as missing.")
        series = self._read({})
        seen = np.flatnonzero(np.isfinite(series.y[:, 0]))
        if "sample" not in self.dataset and "nf" not in self.dataset and len(series.y) > seen[-1] - seen[0] + 1:
            ends = {"from": series.labels[seen[0]]} if seen[0] else {}
            self.dataset["sample"] = ends | ({"to": series.labels[seen[-1]]} if seen[-1] + 1 < len(series.y) else {})
            with warnings.catch_warnings(action="ignore", category=DmmWarning):
                series = self._read({})
        self.read[False] = series
        return series

    def _read(self, changes: dict[str, Any]) -> Series:
        job = self._job(self._tree(Recipe(), {}, changes))
        try:
            return read_series(job.spec.dataset, job.source, job.spec.columns())
        except InputError as error:  # there is no model file to point into
            raise InputError(str(error)) from None

    def _tree(self, recipe: Recipe, mcmc: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        tree = {"components": recipe.components(self.z), "mcmc": dict(mcmc)}
        tree["dataset"] = copy.deepcopy(self.dataset) | changes
        if "log" in recipe:
            tree["dataset"]["transform"] = {self.dataset["y"][0]: ["log"]} if self.z else ["log"]
            return tree | {"event_sizes": "original"}
        return tree

    def _job(self, tree: dict[str, Any]) -> Job:
        return Job.from_source(Source(self.data, tree, {}, rows=self.rows), None, None, self.progress).replaced(
            name=self.subject.name
        )

    def _with_data(self, job: Job, recipe: Recipe) -> Job:
        if ("log" in recipe) not in self.read:
            with warnings.catch_warnings(action="ignore", category=DmmWarning):
                self.read[True] = self._read({"transform": ["log"]})
        return job.replaced(read={False: self.read["log" in recipe]})

    def trial(self, trial: Trial, given: int) -> Job:
        recipe, searches = trial
        mcmc = SEARCHING_TRIAL if searches else TRIAL_OF_SPELLS if "volatility" in recipe else TRIAL
        mcmc = mcmc | {"seed": self.settings.get("mcmc.seed", 0)}
        return self._with_data(self._job(self._tree(recipe, mcmc, {"condition": given})), recipe)

    def final(self, choice: Choice, out: Path | None) -> Job:
        """The run of the chosen model, whose file is written first."""
        recipe, folder = choice.recipe, out or self.data.parent
        states = 4 + sum(season.states for season in recipe.seasons)
        is_long = len(self.read[False].y) * states**2 > LONG_WORK
        mcmc = FINAL | {"simulrec": FINAL["simulrec"] // 2 if is_long else FINAL["simulrec"]}
        tree = self._tree(recipe, mcmc, {"file": relative_to(self.data, folder)})
        tree["write"] = ["par", "pri", "csv", "json"]
        path = free_path(folder, self.subject.name) if out else folder / f"{self.subject.name}.yaml"
        source = Source(path, tree, {})
        for dotted, value in self.settings.items():
            source.override(dotted, value)
        Job.from_source(source, None)  # a faulty setting is refused before anything is written

        self.finding.reason = choice.sentence()
        about = f"{self.subject.title} in {self.data.name}. {self.finding.reason}"
        text = model_text(source.tree, [about, f"Edit it, and then: dmmpy run {path.name} --until-ess 400"])
        if out:
            if path.stem != self.subject.name:
                tell(f"{folder / self.subject.name}.yaml is yours or was edited, and is kept. This one is {path.name}.")
            self.finding.model = write_model(Results(folder, path.stem, False, (self.data,)), text)
        job = Job.from_source(
            Source(path, *parse_yaml(text, str(path)), rows=self.rows, is_mapping=not out), out, None, self.progress
        )
        return self._with_data(job, recipe)
