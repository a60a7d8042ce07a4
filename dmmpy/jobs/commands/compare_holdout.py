"""Ranking models by their one-step forecasts of a held-out end of the sample."""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import DmmWarning, InputError, listed, suggestion
from dmmpy.family import has_counts
from dmmpy.jobs.commands.compare import check_same_known, check_same_measure, with_regimes
from dmmpy.jobs.job import Job, Model, Overrides, PathLike
from dmmpy.jobs.results.result import Result
from dmmpy.jobs.running.estimation import Request, estimate, or_raise
from dmmpy.jobs.running.workers import Workers
from dmmpy.output.tables import aligned, figure
from dmmpy.output.tidy import dated_rows, inert_csv, with_units
from dmmpy.posterior.forecasting.holdout import SCORES, Stretch, forecast_onwards
from dmmpy.posterior.forecasting.real_time import by_process, coverage
from dmmpy.posterior.labels import Labelling
from dmmpy.regimes.known import KnownPattern, known_pattern
from dmmpy.regimes.processes import without_forecast_rows
from dmmpy.sampling import stream
from dmmpy.store.publishing import write_study

FEWEST_KEPT = 2  # periods with an observation, before the held-out ones


class Score(NamedTuple):
    log_score: float  # summed over the periods; higher is better
    log_score_error: float  # of the difference from the first model, by its spread over the periods
    crps: float  # the mean over periods and series; lower is better
    crps_error: float
    coverage_50: float  # the share of observations within the central band
    coverage_90: float
    fits: int  # how often the model was estimated


RANKINGS: dict[str, Callable[[Score], float]] = {
    "log-score": lambda score: -score.log_score,
    "crps": lambda score: score.crps,
    "coverage": lambda score: abs(score.coverage_50 - 0.5) + abs(score.coverage_90 - 0.9),
}


@dataclasses.dataclass(frozen=True, repr=False)
class Evaluation:
    """The outcome of `dmmpy.evaluate`. Printing it gives the table of `dmmpy compare --holdout`."""

    title: str
    models: dict[str, Score]  # the best first
    forecasts: dict[str, dict[str, Floats]]  # by model and series: the numbers of NAME.holdout.csv
    probabilities: dict[str, dict[str, Floats]]  # by model and process: (periods, states), given the data up to each
    files: list[Path]

    def __repr__(self) -> str:
        rows = [["", "log score", "error", "CRPS", "error", "within 50%", "within 90%", "fits"]]
        for name, s in self.models.items():
            errors = [f"{s.log_score_error:.2f}", f"{s.crps_error:.2g}"] if len(rows) > 1 else ["", ""]
            bands = f"{s.coverage_50:.0%}", f"{s.coverage_90:.0%}"
            rows.append([name, f"{s.log_score:.2f}", errors[0], figure(s.crps), errors[1], *bands, str(s.fits)])
        return f"{self.title}\n\n{aligned(rows)}"


def evaluate(
    models: Sequence[Model] | Model,
    *,
    data: Any = None,
    holdout: int,
    by: str = "log-score",
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    regimes: Sequence[int] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Evaluation:
    """Forecast each of the last `holdout` periods from the data before it, and rank the models.

    `by` is "log-score", "crps" or "coverage". Other arguments are as for `compare`.
    """
    if by not in RANKINGS:
        raise InputError(f"--by {by}: there is no such score. {suggestion(by, RANKINGS)}")
    jobs = Job.of_several(models, out, seed, {**(overrides or {}), "mcmc.marglik": False}, progress, data)
    jobs = jobs if regimes is None else [with_regimes(job, count) for job in jobs for count in regimes]
    entrants = [_Entrant(job, holdout) for job in _on_one_calendar(jobs)]
    _check_same_data(entrants)
    if by == "log-score":
        check_same_measure({entrant.job.name: has_counts(entrant.sampler) for entrant in entrants}, "Use --by crps")
    while waiting := [entrant for entrant in entrants if entrant.reached < len(entrant.series.y)]:
        with warnings.catch_warnings(action="ignore", category=DmmWarning):  # each entrant tells its own, once
            results = estimate(
                [e.shortened() for e in waiting], Request(["par"], True, workers=Workers(workers, cluster))
            )
        for entrant, result in zip(waiting, results, strict=True):
            entrant.go_on(or_raise(result).result)
    _check_same_exact_predictions(entrants, by)
    entrants.sort(key=lambda entrant: RANKINGS[by](entrant.score(entrant)))
    files = [
        file for entrant in entrants if out is not None for file in write_study(entrant.job.results(), entrant.files())
    ]
    labels = entrants[0].labels
    series = listed(list(entrants[0].series.titles().values()))
    title = f"One-step forecasts of {labels[0]} to {labels[-1]}, the best by {by} first"
    title += f"\nThe scores are of {series}." if entrants[0].series.transforms else ""
    return Evaluation(
        title=title,
        models={entrant.job.name: entrant.score(entrants[0]) for entrant in entrants},
        forecasts={entrant.job.name: entrant.forecasts() for entrant in entrants},
        probabilities={entrant.job.name: entrant.chances() for entrant in entrants},
        files=files,
    )


def _on_one_calendar(jobs: list[Job]) -> list[Job]:
    """A model without a season takes the others' holidays and hours, so that all hold out the same periods."""
    seasons = list(dict.fromkeys(season for job in jobs for season in job.spec.dataset.seasons or ()))

    def aligned_job(job: Job) -> Job:
        if not seasons or job.spec.dataset.seasons or "seasons" in job.source.tree["dataset"]:
            return job
        return job.with_dataset(job.spec.dataset.model_copy(update={"seasons": seasons}))

    return list(map(aligned_job, jobs))


class _Entrant:
    """A model on its way through the held-out periods."""

    def __init__(self, job: Job, holdout: int) -> None:
        self.holdout = holdout  # periods may follow them that only complete a slow series' last
        self.job, self.stretches, self.rng = job, list[Stretch](), stream(job.spec.mcmc.seed, "holdout")
        with job.opened() as (self.sampler, self.series):
            self.labelling, counted = job.labelling(self.sampler), self.sampler.counted()
            if job.lacks_filter(self.sampler):
                raise InputError(
                    "--holdout needs all series in one filter, which this model is beyond.", ("components",)
                )
        y = self.series.y
        needed = max(np.flatnonzero((np.isfinite(y) & ~counted).any(axis=1)), default=-1) + 1
        rest = np.flatnonzero(counted[needed:].any(axis=1))
        most = (self.series.written or len(y)) - needed - rest[FEWEST_KEPT - 1] - 1 if len(rest) >= FEWEST_KEPT else 0
        if not 1 <= holdout <= most:
            advice = f"Give 1 to {most}." if most else "It needs a longer sample."
            raise InputError(
                f"--holdout {holdout}: {job.source.path} has {len(y)} periods, and must keep some. {advice}"
            )
        self.reached = (self.series.written or len(y)) - holdout
        self.held_out, self.labels = y[self.reached :], self.series.labels[self.reached : len(y)]
        if np.isnan(self.held_out).all():
            raise InputError(f"--holdout {holdout}: these periods of {job.source.path} are all missing. Hold out more.")

    def shortened(self) -> Job:
        return self.job.replaced(out=None, read={False: self.series.up_to(self.reached)})

    def _forecaster(self) -> Job:
        """Breaks lie within the sample that was fitted, so a model of breaks changes with each period."""
        if not any(process.has_breaks and process.size > 1 for process in self.sampler.processes):
            return self.job
        series = dataclasses.replace(self.series.up_to(self.reached + 1), estimated=self.reached)
        return self.job.replaced(out=None, read={False: series})

    def _labelled(self, par: Floats) -> Floats:
        """Give every fit the same labels.

        States that only later known ones tell apart must first get every labelling.
        """
        if any(process.known for process in self.sampler.processes):
            with self.shortened().opened() as (fitted, _):
                par = Labelling(fitted.symmetries, fitted.dimensions, {}, True).apply(self.rng, {"par": par})["par"]
        return self.labelling.apply(self.rng, {"par": par})["par"]

    def go_on(self, result: Result) -> None:
        if not self.stretches:
            for warning in result.summary.warnings:
                warnings.warn(f"{self.job.name}: {warning}", DmmWarning, stacklevel=3)
        par = self._labelled(result.draws.get("par", np.zeros((result.length, 0))))
        with self._forecaster().opened() as (sampler, _):
            stretch = forecast_onwards(self.rng, sampler, par, self.reached)
            if not len(stretch.scores):
                raise InputError(
                    "the held-out data have no density under any draw. Give each series noise.", ("design",)
                )
        self.stretches.append(stretch)
        self.reached += len(stretch.scores)

    def forecasts(self) -> dict[str, Floats]:
        scores = np.concatenate([stretch.scores for stretch in self.stretches])
        return dict(zip(self.series.y_names, scores.swapaxes(0, 1), strict=True))

    def chances(self) -> dict[str, Floats]:
        return by_process(self.sampler, np.concatenate([stretch.chances for stretch in self.stretches]))

    def column(self, name: str) -> Floats:
        """Return one score (periods, ny), for the periods with an observation."""
        table = np.column_stack([scores[:, SCORES.index(name)] for scores in self.forecasts().values()])
        return table[np.isfinite(self.held_out).any(axis=1)]

    def score(self, best: "_Entrant") -> Score:
        logs, best_logs = (np.fmax.reduce(entrant.column("log_density"), axis=1) for entrant in (self, best))
        crps, best_crps = (np.nansum(entrant.column("crps"), axis=1) for entrant in (self, best))
        cells, root, pit = np.isfinite(self.held_out).sum(), np.sqrt(len(logs)), self.column("pit")
        return Score(
            log_score=float(logs.sum()),
            log_score_error=float(root * np.std(logs - best_logs)),
            crps=float(crps.sum() / cells),
            crps_error=float(root * np.std(crps - best_crps) / cells),
            coverage_50=coverage(pit, 0.5),
            coverage_90=coverage(pit, 0.9),
            fits=len(self.stretches),
        )

    def files(self) -> dict[str, str]:
        forecasts = (row for name, table in self.forecasts().items() for row in dated_rows(self.labels, name, table))
        scores = ["time", "series", *SCORES], forecasts
        texts = {
            "holdout.csv": inert_csv(*with_units(scores, self.series.titles()) if self.series.transforms else scores)
        }
        labels = {process.name: process.labels for process in self.sampler.processes}
        regimes = [
            [time, name, state + 1, chance, labels[name][state]]
            for name, table in self.chances().items()
            for state, column in enumerate(table.T.tolist())
            for time, chance in zip(self.labels, column, strict=True)
        ]
        if regimes:
            texts["holdout.regimes.csv"] = inert_csv(["time", "process", "state", "real_time", "label"], regimes)
        return texts


def _check_same_data(entrants: Sequence[_Entrant]) -> None:
    def values(entrant: _Entrant) -> list[list[float]]:
        return sorted(np.nan_to_num(entrant.held_out[: entrant.holdout].T, nan=np.inf).tolist())

    def known(entrant: _Entrant) -> KnownPattern:
        return known_pattern([without_forecast_rows(process) for process in entrant.sampler.processes])

    for other in entrants[1:]:
        check_same_known(entrants[0].job, known(entrants[0]), other.job, known(other))
        if values(other) != values(entrants[0]):
            raise InputError(
                f"{entrants[0].job.source.path} and {other.job.source.path} end with different data, so their "
                "forecasts cannot be ranked. Give both the same dataset.file, y, transform and end of sample."
            )


def _check_same_exact_predictions(entrants: Sequence[_Entrant], by: str) -> None:
    """Check that the models predict the same observations without error.

    Such an observation has a probability in the log score, where another model has a density.
    """
    first, *others = (np.concatenate([stretch.exact for stretch in e.stretches]).sum(axis=1) for e in entrants)
    for entrant, counts in zip(entrants[1:], others, strict=True):
        if (counts != first).any():
            message = (
                f"{entrants[0].job.name} and {entrant.job.name} predict different held-out observations without error "
                f"({first.sum()} and {counts.sum()} of them), so their log scores cannot be compared."
            )
            if by == "log-score":
                raise InputError(f"{message} Use --by crps, or give each series noise in G.")
            warnings.warn(message, DmmWarning, stacklevel=3)
