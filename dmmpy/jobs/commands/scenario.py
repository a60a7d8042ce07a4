"""`scenario`: forecasts given some of the future."""

import dataclasses
import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmmpy.ahead.systems import MOST_REGIMES
from dmmpy.data.frame import Frame
from dmmpy.data.tables.in_memory import IN_MEMORY
from dmmpy.errors import DmmWarning, InputError, suggestion
from dmmpy.family import HasUnknownCount
from dmmpy.jobs.commands.scenario_chains import by_chains, ragged_periods
from dmmpy.jobs.commands.scenario_paths import by_weighted_paths
from dmmpy.jobs.job import Job, Model, Overrides, PathLike
from dmmpy.jobs.results.finished_run import job_of
from dmmpy.jobs.results.loading import finished, tell_warnings
from dmmpy.jobs.results.result import Result
from dmmpy.jobs.results.shocks import KINDS, chosen_shocks
from dmmpy.output.scenarios import Outlook, outlook_json, outlook_tables, outlook_text
from dmmpy.output.tidy import inert_csv
from dmmpy.regimes.processes import Process, sizes_of
from dmmpy.spec.scenario import Supposed, read_scenario
from dmmpy.store.publishing import write_views

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

FEWEST_EFFECTIVE, ENOUGH_EFFECTIVE, UNLIKELY = 100, 400, 0.01
HUGE_SHOCK = 5.0  # standard deviations
GIVEN, SHOWN = "scenario.given.csv", "scenario.json"  # the second is for the report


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
        from dmmpy.output.figures.layout import styled

        with styled():
            return scenario_chart(self.outlook).figure

    def __repr__(self) -> str:
        return outlook_text(self.outlook)


def scenario(
    model: Model | Result,
    given: Any,
    *,
    shocks: Sequence[str] | None = None,
    out: PathLike | None = None,
    overrides: Overrides = None,
    data: Any = None,
) -> Scenario:
    """Forecasts given the future values in a file or a table, of a result or of a model's runs in `out`.

    With `shocks`, only those bring the values about. It writes NAME.scenario.csv and its kin there.
    For a result, it does so only if `out` is given.
    """
    result, folder = finished(model, out, overrides, data, kinds=["par", *KINDS])
    outlook = outlook_of(result, given, shocks)
    tell_warnings(model, result, outlook.warnings)
    if not folder:
        return Scenario(outlook, [])
    texts = {
        "scenario.csv" if name == "forecasts" else f"scenario.{name}.csv": inert_csv(*table)
        for name, table in outlook_tables(outlook).items()
    }
    texts |= {GIVEN: inert_csv(outlook.given[0], outlook.given[1:]), SHOWN: outlook_json(outlook)}
    results = job_of(result).run_as(folder).results()
    if isinstance(given, str | os.PathLike) and Path(given).resolve() != results.path(GIVEN).resolve():
        results = dataclasses.replace(results, inputs=(*results.inputs, Path(given)))  # so that it is not replaced
    return Scenario(outlook, write_views(results, texts))


def outlook_of(result: Result, given: Any, shocks: Sequence[str] | None = None) -> Outlook:
    job = job_of(result)
    with job.opened() as (sampler, series), np.errstate(all="ignore"):
        # With an unknown number of regimes, states and parameters have no one meaning.
        frame, has_meaning = _frame(job), not isinstance(sampler, HasUnknownCount)
        processes = sampler.processes if has_meaning else ()
        periods = series.periods_in_files - series.labels.index(frame.labels(1)[0])  # without a plugin's lead
        supposed = read_scenario(given, frame, periods, processes, ragged_periods(series))

        shocks = chosen_shocks(shocks, sampler) if shocks else []
        lacks_filter = job.lacks_filter(sampler)
        if series.paces or supposed.early or lacks_filter or math.prod(sizes_of(processes)) > MOST_REGIMES:
            if shocks:
                raise InputError(
                    "--shock needs a scenario that begins after the sample, in a model of one frequency and at most "
                    f"{MOST_REGIMES} regimes. End dataset.sample where all series are known, or leave --shock out."
                )
            found = by_chains(result, frame, supposed, processes)
        else:
            found = by_weighted_paths(result, sampler, frame, supposed, processes, shocks)
            if found and not shocks and found.effective_draws < min(ENOUGH_EFFECTIVE, found.draws / 2):
                found = _better_of(found, result, frame, supposed, processes)
    if found is None:
        name = given if isinstance(given, str | os.PathLike) else IN_MEMORY
        raise InputError(f"{name}: the model gives this scenario no probability. Free some states or values.")
    return found._replace(
        given=supposed.rows(processes),
        parameters=[result.summary.title_of(name) for name in result.dimensions.parameters if has_meaning],
        states={process.name: process.titles for process in processes},
        regime_chance=found.regime_chance if supposed.states else None,
        warnings=[*found.warnings, *_doubts(found)],
    )


def _better_of(
    weighted: Outlook, result: Result, frame: Frame, supposed: Supposed, processes: tuple[Process, ...]
) -> Outlook:
    """Values that say much about the parameters leave few draws with any weight. A chain that has them as data does
    better, if they can be written as data.
    """
    try:
        rerun = by_chains(result, frame, supposed, processes)
    except InputError:
        return weighted
    if rerun is None or rerun.effective_draws < weighted.effective_draws:
        return weighted
    return rerun._replace(tail=weighted.tail, regime_chance=weighted.regime_chance)


def _frame(job: Job) -> Frame:
    """The data once more, with their rows after the sample. The run has told their warnings."""
    with warnings.catch_warnings(action="ignore", category=DmmWarning):
        frame = Frame(job.spec.dataset, job.spec.columns(), job.source, "Name the file with the data.")
        for name in (*frame.dataset.y, *frame.dataset.z, *frame.columns.drivers):
            if frame.table.find(name):
                frame.column(name, ())
    return frame


def _doubts(outlook: Outlook) -> list[str]:
    found, tail, effective, draws = [], outlook.tail, outlook.effective_draws, outlook.draws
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
    if outlook.push is not None and outlook.push > HUGE_SHOCK:
        found.append(
            f"The scenario takes shocks of {outlook.push:.3g} standard deviations, far beyond those from which the "
            "model has learnt. Name more shocks, or suppose values nearer to the forecast."
        )
    return found
