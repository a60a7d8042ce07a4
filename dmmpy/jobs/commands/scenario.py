"""`scenario`: forecasts given some of the future."""

import dataclasses
import math
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmmpy.ahead.systems import MOST_REGIMES
from dmmpy.data.frame import Frame
from dmmpy.data.tables.in_memory import IN_MEMORY
from dmmpy.errors import DmmWarning, InputError, suggestion, warn
from dmmpy.family import HasUnknownCount
from dmmpy.jobs.commands.scenario_chains import by_chains, ragged_periods
from dmmpy.jobs.commands.scenario_paths import by_weighted_paths
from dmmpy.jobs.job import Job, Model, Overrides, PathLike
from dmmpy.jobs.results.finished_run import job_of
from dmmpy.jobs.results.loading import finished
from dmmpy.jobs.results.result import Result
from dmmpy.output.scenarios import Outlook, outlook_tables, outlook_text
from dmmpy.output.tidy import inert_csv
from dmmpy.regimes.processes import sizes_of
from dmmpy.spec.scenario import read_scenario
from dmmpy.store.publishing import write_views

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

FEWEST_EFFECTIVE, UNLIKELY = 100, 0.01
GIVEN = "scenario.given.csv"  # from which the report works it out again


@dataclasses.dataclass(frozen=True, repr=False)
class Scenario:
    """The outcome of `dmmpy.scenario`. Printing it gives the command's tables."""

    outlook: Outlook
    files: list[Path]

    def table(self, name: str = "forecasts") -> "pandas.DataFrame":
        """The forecasts given the scenario; or original, regimes, unconditional or parameters."""
        from dmmpy.output.frames import frame

        if name not in (tables := outlook_tables(self.outlook)):
            raise InputError(f"there is no table '{name}'. {suggestion(name, tables)}")
        return frame(*tables[name], self.outlook.labels)

    def plot(self) -> "Figure":
        from dmmpy.output.figures.ahead import scenario_chart
        from dmmpy.output.figures.parts import styled

        with styled():
            return scenario_chart(self.outlook).figure

    def __repr__(self) -> str:
        return outlook_text(self.outlook)


def scenario(
    model: Model | Result, given: Any, *, out: PathLike | None = None, overrides: Overrides = None, data: Any = None
) -> Scenario:
    """Forecasts given the future values in a file or a table, of a result or of a model's runs in `out`.

    It writes NAME.scenario.csv and its kin there. For a result, it does so only if `out` is given.
    """
    result, folder = finished(model, out, overrides, data)
    outlook = outlook_of(result, given)
    if not isinstance(model, Result):  # whose run has told them
        for warning in result.summary.warnings:
            warn(warning)
    for warning in outlook.warnings:
        warn(warning)
    if not folder:
        return Scenario(outlook, [])
    texts = {
        "scenario.csv" if name == "forecasts" else f"scenario.{name}.csv": inert_csv(*table)
        for name, table in outlook_tables(outlook).items()
    }
    texts[GIVEN] = inert_csv(outlook.given[0], outlook.given[1:])
    results = job_of(result).run_as(folder).results()
    if isinstance(given, str | os.PathLike) and Path(given).resolve() != results.path(GIVEN).resolve():
        results = dataclasses.replace(results, inputs=(*results.inputs, Path(given)))  # so that it is not replaced
    return Scenario(outlook, write_views(results, texts))


def outlook_of(result: Result, given: Any) -> Outlook:
    job = job_of(result)
    with job.opened() as (sampler, series), np.errstate(all="ignore"):
        # With an unknown number of regimes, states and parameters have no one meaning.
        frame, has_meaning = _frame(job), not isinstance(sampler, HasUnknownCount)
        processes = sampler.processes if has_meaning else ()
        periods = (series.written or len(series.y)) - series.labels.index(frame.labels(1)[0])  # without a plugin's lead
        supposed = read_scenario(given, frame, periods, processes, ragged_periods(series))

        lacks_filter = job.lacks_filter(sampler)
        if series.paces or supposed.early or lacks_filter or math.prod(sizes_of(processes)) > MOST_REGIMES:
            worked = by_chains(result, frame, supposed, processes)
        else:
            worked = by_weighted_paths(result, sampler, frame, supposed, processes)
    if worked is None:
        name = given if isinstance(given, str | os.PathLike) else IN_MEMORY
        raise InputError(f"{name}: the model gives this scenario no probability. Free some states or values.")
    return Outlook(
        series=worked.series,
        labels=worked.labels,
        given=supposed.rows(processes),
        conditional=worked.conditional,
        unconditional=worked.unconditional,
        parameters=[result.summary.title_of(name) for name in result.dimensions.parameters if has_meaning],
        states={process.name: process.titles for process in processes},
        tail=worked.tail,
        regime_chance=worked.regime_chance if supposed.states else None,
        effective_draws=worked.effective_draws,
        warnings=_doubts(worked.tail, worked.effective_draws, worked.draws),
        known_periods=worked.known_periods,
        noise_of_shifts=worked.noise_of_shifts,
    )


def _frame(job: Job) -> Frame:
    """The data once more, with their rows after the sample. The run has told their warnings."""
    with warnings.catch_warnings(action="ignore", category=DmmWarning):
        frame = Frame(job.spec.dataset, job.spec.columns(), job.source, "Name the file with the data.")
        for name in (*frame.dataset.y, *frame.dataset.z, *frame.columns.drivers):
            if frame.table.find(name):
                frame.column(name, ())
    return frame


def _doubts(tail: float | None, effective: float, draws: int) -> list[str]:
    found = []
    if effective < min(FEWEST_EFFECTIVE, draws / 2):
        found.append(
            f"Only {effective:.0f} of {draws:,} draws carry this scenario, so its figures may be wrong. Suppose less, "
            "or add its values to the data file and run the model again."
        )
    if tail is not None and tail < UNLIKELY:
        found.append(
            "The supposed values are further from the forecast than 99% of the model's own paths, so the answer rests "
            "on the tails of the model. Check that they are in the data file's units."
        )
    return found
