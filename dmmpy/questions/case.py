"""One series on its way from a column to its forecasts of the periods that a question is about."""

import copy
from typing import Any

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.dataset import Dataset, TransformStep
from dmmpy.detection.case import Case, Wishes
from dmmpy.detection.columns import Subject
from dmmpy.detection.reading import framed, silently
from dmmpy.detection.recipe import Recipe
from dmmpy.detection.seasons import Season
from dmmpy.detection.tables import OwnTable
from dmmpy.errors import InputError
from dmmpy.jobs.job import Job
from dmmpy.jobs.running.estimation import Estimation
from dmmpy.posterior.forecasting.forecasts import forecast_draws, original_draws
from dmmpy.posterior.forecasting.projection import Projection
from dmmpy.questions.recipe import AheadRecipe, steps_ahead
from dmmpy.questions.windows import FEWEST_FITTED, Intervention, Question, Window

CERTAIN_DRAWS = 1000  # of a series that needs no model


class AheadCase(Case):
    """Its model is chosen and fitted without a look at the periods that it forecasts."""

    fewest_observations = FEWEST_FITTED
    window: Window

    def __init__(self, subject: Subject, wishes: Wishes, question: Question) -> None:
        super().__init__(subject, wishes)
        self.question, self.has_controls = question, isinstance(question, Intervention)
        self.command = "impact" if self.has_controls else "forecast"

    def examine(self, own: OwnTable) -> Recipe | None:
        if not (recipe := super().examine(own)):
            return None
        return AheadRecipe(**vars(recipe), is_irregular=self.series.times is not None, has_controls=self.has_controls)

    def _frame(self) -> None:
        self.dataset |= framed(self._read, self.dataset, self.subject.title, pins_periods=True)[0]
        self.window = self.question.window(self._read, Dataset.model_validate(self.dataset).sample)
        self.dataset |= self.window.keys
        self.series = silently(self._read, {})

    def _without_a_model(self, fact: str) -> Recipe | None:
        """A series that has never left its line is taken to stay on it."""
        series, name = self.series, self.series.y_names[0]
        if series.sides is not None or series.transforms:
            raise InputError(f"{self.data}: '{self.subject.title}' cannot be forecast. {fact}. Give a longer series.")
        seen = np.flatnonzero(np.isfinite(series.y[:, 0]))
        (first, last), ahead = series.y[seen[[0, -1]], 0], len(series.y) + np.arange(series.horizon)
        line = last + (last - first) * (ahead - seen[-1]) / (seen[-1] - seen[0])
        observed = self.window.observed.get(name, np.nan * line)
        self.finding.projection = Projection.of(series, name, observed, np.tile(line, (CERTAIN_DRAWS, 1)))
        self.finding.reason = f"{fact}, and is carried on so. It shows no uncertainty, so the bands have no width."
        return None

    def _steps(self, y: Floats, seasons: tuple[Season, ...]) -> list[TransformStep]:
        y, z, seasons = self._as_regression(y, seasons)
        follows = np.isin(np.arange(z.shape[1]), [self.z.index(name) for name in self._followers()])
        steps = steps_ahead(y, z, follows, seasons)
        if steps:
            self.remark = f"It is modelled in {'logarithms' if steps == ['log'] else 'square roots'}"
            self.remark += ", and so are its controls." if len(self._followers()) == len(self.z) > 0 else "."
        return steps

    def _followers(self) -> list[str]:
        """The controls that are transformed like the series. One that is not always positive stays as it is."""
        return [name for name, z in zip(self.z, self.series.z.T, strict=True) if self.has_controls and z.min() > 0]

    def _transform_with(self, steps: list[TransformStep]) -> Any:
        written = super()._transform_with(steps)
        return written | {name: copy.deepcopy(*written.values()) for name in self._followers()} if self.z else written

    def conclude(self, estimation: Estimation, job: Job, keep: bool) -> None:
        (self.finding.projection,) = projections_of(estimation, self.window).values()
        super().conclude(estimation, job, keep)


def projections_of(estimation: Estimation, window: Window) -> dict[str, Projection]:
    tallies, series = [chain.conclusion.outcome.tally for chain in estimation.chains], estimation.result.series
    draws = original_draws(tallies, series) if series.transforms else forecast_draws(tallies, series)
    if lost := [name for name in series.y_names if name not in draws]:
        raise InputError(
            f"there are no forecasts of '{lost[0]}' in the file's units: its transform cannot be undone, or its last "
            "level is unknown. Remove `log_square`, or end the sample with an observation."
        )
    unknown = np.full(series.horizon, np.nan)
    return {name: Projection.of(series, name, window.observed.get(name, unknown), draws[name]) for name in draws}
