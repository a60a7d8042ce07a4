"""One model's runs, brought up to its data as they are now."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from dmmpy.arrays import Array
from dmmpy.data.dataset import LAST
from dmmpy.data.revisions import Revisions, revisions_between
from dmmpy.data.series import Series
from dmmpy.draws import PARTICLE_PAR
from dmmpy.errors import FAILURES, Failure, InputError
from dmmpy.family import Sampler
from dmmpy.jobs.commands.update_news import news_between, surprises_without_a_filter, usual_targets
from dmmpy.jobs.job import Job
from dmmpy.jobs.results.result import Result
from dmmpy.jobs.running.estimation import Request, estimate, or_raise
from dmmpy.jobs.running.inheriting import carried_on, particles_in, resampled
from dmmpy.jobs.running.workers import Workers
from dmmpy.output.tidy import FORECASTS, cells_of, forecast_rows, inert_csv
from dmmpy.posterior.changes import ForecastMove, changed_events, forecast_moves
from dmmpy.posterior.checks.convergence import LEAST_ESS_A_CHAIN
from dmmpy.posterior.events import Event
from dmmpy.posterior.forecasting.news import Item, News
from dmmpy.posterior.forecasting.surprises import Surprise, surprises_of
from dmmpy.posterior.summary import without_dated_figures
from dmmpy.sampling import Inheritance
from dmmpy.spec.panel import PanelFile
from dmmpy.store.checkpoint import Checkpoint
from dmmpy.store.inputs import SCALED_TO, differences, inputs_of, with_periods_of
from dmmpy.store.replacing import replace_runs, staging_for
from dmmpy.store.results import Results, Run
from dmmpy.store.stored_series import DATA, MEASURED, series_from

FEWEST_CARRIED_ON, SHARE_CARRIED_ON = 600, 1 / 8  # draws; the second is of the model file's length
PANEL_WORK = 4_000_000  # draws times values: a small panel gets more draws for its nowcast, and a large one stays quick
MOST_GROWTH = 4  # of a run that had converged and now has not, over the model file's length


@dataclass
class Updated:
    """What `update` did with one model: it has a `result`, an `error`, or neither if nothing was new."""

    how: str = ""  # a sentence on how the draws were brought up to date
    result: Result | None = None
    error: Failure | None = None
    surprises: list[Surprise] = field(default_factory=list)
    revised: list[str] = field(default_factory=list)  # the labels of those periods
    new_events: list[Event] = field(default_factory=list)
    withdrawn_events: list[Event] = field(default_factory=list)
    compares_events: bool = False  # the earlier run's are known
    forecast_moves: list[ForecastMove] = field(default_factory=list)
    news: list[News] = field(default_factory=list)  # by target
    without_news: list[str] = field(default_factory=list)  # the series that were asked for as targets, and have none
    priors_from: str = ""  # the last period of the data that its default priors are scaled to
    asked_draws: int = 0  # by the model file


def update_together(jobs: Sequence[tuple[Job, str | None]], workers: Workers, targets: Sequence[str]) -> list[Updated]:
    """Update models whose chains share the workers. Each may have a title, which then stands for its series' name."""
    updates, pending = [_Updating(job, title, targets) for job, title in jobs], list[_Updating]()
    with contextlib.ExitStack() as stack:
        for update in updates:
            try:
                if update.prepare(stack):
                    pending.append(update)
            except FAILURES as failure:
                update.outcome.error = failure
        most = {update.job.name: update.most_draws for update in pending}
        starts: dict[tuple[str, int], Inheritance] = {}
        for update in (update for update in pending if update.starts):
            starts |= {
                (update.job.name, seed): start for seed, start in zip(update.job.seeds, update.starts, strict=True)
            }
        request = Request(
            None,
            until_ess=LEAST_ESS_A_CHAIN,
            workers=workers,
            most_draws=lambda job: most[job.name],
            inheritances=starts,
        )
        for update, end in zip(pending, estimate([update.job for update in pending], request), strict=True):
            try:
                update.publish(or_raise(end).result)
            except FAILURES as failure:
                update.outcome.error = failure
    return [update.outcome for update in updates]


class _Updating:
    runs: list[Run]
    staging: Path
    most_draws: int

    def __init__(self, job: Job, title: str | None, targets: Sequence[str]) -> None:
        self.job, self.title, self.targets, self.results = job, title, targets, job.results()
        self.outcome = Updated(asked_draws=job.spec.mcmc.simulrec)
        self.starts: list[Inheritance] = []  # by chain; none for a run afresh
        self.findings: dict[str, Array] = {}
        self.earlier: Checkpoint | None = None  # of the first chain, if that suits the new data's model and periods

    def prepare(self, stack: contextlib.ExitStack) -> bool:
        """Make `job` the run on the new data. Return False if there is nothing new."""
        self.runs = [run for run in self.results.runs("ckp") or self.results.runs() if not run.is_simulation()]
        if not self.runs:
            raise InputError(
                f"there is no {self.results.path('par', 0)} or the like to update. Run the model first, or give --out."
            )
        self.staging = stack.enter_context(staging_for(self.results, self.runs))
        checkpoints = [saved for run in self.runs if (saved := run.checkpoint())]
        self._run_as_before(checkpoints)
        has_data = len(checkpoints) == len(self.runs) and all(saved.section(DATA) for saved in checkpoints)
        if not (self._prepare_from(checkpoints) if has_data else self._prepare_afresh(checkpoints)):
            return False

        draws, self.most_draws = self._lengths()
        self.job = self.job.run_as(self.staging, draws=draws)
        return True

    def _lengths(self) -> tuple[int, int]:
        """Return the draws of each chain, and the most that it may grow to until it has converged."""
        asked, had_converged = self.outcome.asked_draws, self.findings.get("converged", False)
        draws, few = asked, min(asked, max(FEWEST_CARRIED_ON, math.ceil(SHARE_CARRIED_ON * asked)))
        if self.starts and self.starts[0].particles:
            draws = len(self.starts[0].particles[PARTICLE_PAR])
        elif self.starts and isinstance(self.job.spec, PanelFile):
            cheap = PANEL_WORK // self.job.series().y.size
            return max(few, min(asked, cheap)), max(few, min(asked, 2 * cheap))
        elif self.starts and had_converged:
            draws = few
        return draws, MOST_GROWTH * max(draws, asked) if had_converged else draws

    def _run_as_before(self, checkpoints: list[Checkpoint]) -> None:
        """The new run has the stored seeds and outputs."""
        job, seeds = self.job, tuple(run.seed for run in self.runs)
        marglik = job.spec.mcmc.marglik or any(saved.marglik for saved in checkpoints)
        mcmc = job.spec.mcmc.model_copy(update={"seed": seeds[0], "chains": len(seeds), "marglik": marglik})
        write = checkpoints[0].write if checkpoints else job.spec.write
        self.job = job.replaced(spec=job.spec.model_copy(update={"mcmc": mcmc, "write": write}), stored_seeds=seeds)

    def _prepare_afresh(self, checkpoints: list[Checkpoint]) -> bool:
        """Without the earlier data, all that is known of them is their number of periods."""
        with self.job.opened() as (sampler, series):
            now = inputs_of(self.job.spec, sampler, series)
            if all(run.record and not differences(run.record.inputs, now, "model") for run in self.runs):
                return self._nothing_new()
            arrays = checkpoints[0].arrays if checkpoints else {}
            par = arrays.get("tally.par.rows", np.zeros((0, 0)))
            earlier = arrays.get(f"{DATA}y", arrays.get("chain.path"))  # either has a row for each period
            is_same_model = len(par) and par.shape[1] == len(sampler.dimensions.parameters)
            if earlier is not None and is_same_model and not self.job.lacks_filter(sampler):
                is_new = np.isfinite(series.y) & (np.arange(len(series.y)) >= len(earlier))[:, None]
                self.outcome.surprises = surprises_of(sampler, series, par, is_new)
        self.outcome.how = (
            "The run was made afresh, since the stored run is from an earlier release or has lost its checkpoint, "
            "and so keeps neither its data nor draws to go on from."
        ) + " So no new value could be judged." * (not self.outcome.surprises)
        return True

    def _prepare_from(self, checkpoints: list[Checkpoint]) -> bool:
        first = checkpoints[0]
        if len({saved.inputs["data_sha256"] for saved in checkpoints}) > 1:
            raise InputError(f"the runs of {self.job.source.path} are of different data. Run the model afresh.")
        earlier, series = series_from(first.section(DATA)), self.job.series()
        measured = series_from(first.section(MEASURED) or first.section(DATA))
        has_same_parameters = _kinds_of_values(measured) == _kinds_of_values(series)
        self.job = self.job.replaced(measured=measured if has_same_parameters else None)
        with self.job.opened() as (sampler, _):
            now = inputs_of(self.job.spec, sampler, series)
            free = ["data_sha256", SCALED_TO, *["model_sha256"] * (not has_same_parameters)]
            for run, saved in zip(self.runs, checkpoints, strict=True):
                stored = with_periods_of(saved.inputs, now) | {key: now.get(key) for key in free}
                if changed := differences(stored, now, "model"):
                    raise InputError(
                        f"{run.path('par')} is of a run whose {changed}, and an update takes in new data alone. "
                        "Run the model afresh, or repeat that run's --set."
                    )
            if first.inputs["data_sha256"] == now["data_sha256"] and earlier.labels == series.labels:
                return self._nothing_new()

            revisions, par = revisions_between(earlier, series), first.arrays["tally.par.rows"]
            self.findings, self.outcome.revised = first.section("findings."), revisions.revised
            self.outcome.priors_from = str(sampler.provenance.scaled_to.get("to", ""))
            self.earlier = first if has_same_parameters and revisions.first is not None else None
            if self.job.lacks_filter(sampler):
                if self.earlier and revisions.is_new.any():
                    self.outcome.surprises = surprises_without_a_filter(self.job, first, revisions.is_new)
            elif par.shape[1] == len(sampler.dimensions.parameters):
                self.outcome.surprises = surprises_of(sampler, series, par, revisions.is_new)
            if has_same_parameters:
                self.outcome.how = self._inherit(checkpoints, sampler, earlier, revisions)
            else:
                self.outcome.how = (
                    "The run was made afresh, with default priors scaled anew, since the data now have other "
                    "holidays or their first bound."
                )
        return True

    def _inherit(self, checkpoints: list[Checkpoint], sampler: Sampler, earlier: Series, revisions: Revisions) -> str:
        """Find the chains' starts, and say how."""
        if revisions.first is None:
            return "The run was made afresh, since the sample no longer begins with the earlier periods."
        if self.job.spec.mcmc.marglik:
            return "The run was made afresh, since a marginal likelihood needs a whole chain."
        if any(process.has_breaks for process in sampler.processes):
            return "The run was made afresh, since the prior of the breaks' dates depends on the sample's length."
        if _knows_ahead(earlier) or _knows_ahead(self.job.series()):
            return "The run was made afresh, since it knows states of periods after the sample."
        if not all(map(particles_in, checkpoints)):
            self.starts = [carried_on(saved) for saved in checkpoints]
            return "The stored chain was carried on, with its tuning."
        with contextlib.ExitStack() as stack:
            revised = None
            if revisions.first < len(earlier.y):
                revised, _ = stack.enter_context(self.job.replaced(read={False: earlier}).opened())
            self.starts = resampled(checkpoints, sampler, revised, revisions.first) or []
        if not self.starts:
            return "The run was made afresh, since too few of the stored draws suit the new data."
        return "The stored draws were reweighted and moved."

    def _nothing_new(self) -> bool:
        end = self.job.spec.dataset.sample.to
        limit = "" if end in (None, LAST) else f" up to {end}, where dataset.sample ends"
        self.outcome.how = f"Nothing is new or revised{limit}."
        return False

    def publish(self, result: Result) -> None:
        outcome, summary = self.outcome, result.summary
        outcome.surprises = [each._replace(series=self.title or each.series) for each in outcome.surprises]
        changed = [*outcome.revised, *(each.time for each in outcome.surprises)]
        outcome.new_events, outcome.withdrawn_events = changed_events(self.findings, summary, changed)
        outcome.compares_events = "events" in self.findings
        moves = forecast_moves(self.findings, summary)
        outcome.forecast_moves = [move._replace(series=self.title or move.series) for move in moves]
        texts = {"update.csv": surprises_csv(outcome.surprises)}
        self._find_news(result.series)
        if outcome.news:
            texts["news.csv"] = inert_csv(
                Item._fields, [cells_of(item) for news in outcome.news for item in news.items]
            )
        if summary.forecasts and _has_table_of_forecast(self.results):
            forecasts = {self.title or name: figures for name, figures in summary.forecasts_in_file_units.items()}
            texts["forecasts.csv"] = inert_csv(FORECASTS, forecast_rows(forecasts, summary.labels))
        files = replace_runs(self.results, self.runs, self.staging, texts)
        outcome.result = replace(result, summary=without_dated_figures(summary), files=files, _job=None)

    def _find_news(self, series: Series) -> None:
        titles = {name: self.title or name for name in series.y_names}
        asked = [name for name, title in titles.items() if title in self.targets]
        names = asked if self.targets else usual_targets(series)
        later = self.job.results().runs("ckp")[0].checkpoint() if names and self.earlier else None
        found = news_between(self.job, self.earlier, later, names) if self.earlier and later else []
        self.outcome.without_news = [titles[name] for name in asked if all(news.target != name for news in found)]
        self.outcome.news = [news.renamed(titles) for news in found]


def surprises_csv(surprises: Sequence[Surprise]) -> str:
    return inert_csv(Surprise._fields, map(cells_of, surprises))


def _has_table_of_forecast(results: Results) -> bool:
    """Whether `forecast` left one. The name shop10.forecasts.csv may instead belong to seed 0 of shop1.yaml."""
    return results.path("forecasts.csv").is_file() and not results.path("ckp").exists()


def _kinds_of_values(series: Series) -> tuple[list[str], bool]:
    """What decides, beside the model file, which parameters and which sampler a model has."""
    return list(series.holidays), series.sides is None


def _knows_ahead(series: Series) -> bool:
    return any(any(cells.texts[len(series.y) :]) for cells in series.known.values())
