"""`scenario`: forecasts given some of the future."""

import dataclasses
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmmpy.ahead.paths import Given
from dmmpy.ahead.scenarios import Conditions, Origins, Weighted, share_further_out, weighted_figures, weighted_paths
from dmmpy.ahead.systems import states_by_regime
from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.data.frame import Frame
from dmmpy.data.levels import Undifferenced
from dmmpy.data.tables.in_memory import IN_MEMORY
from dmmpy.draws import evenly_spaced
from dmmpy.errors import DmmWarning, InputError, suggestion, warn
from dmmpy.family import HasUnknownCount, Sampler
from dmmpy.jobs.job import Job, Model, Overrides, PathLike
from dmmpy.jobs.results.finished_run import job_of
from dmmpy.jobs.results.loading import finished
from dmmpy.jobs.results.result import Result
from dmmpy.output.scenarios import Outlook, Prospects, outlook_tables, outlook_text
from dmmpy.output.tidy import inert_csv
from dmmpy.posterior.forecasting.forecasts import QUANTILES, without_wild_moments
from dmmpy.regimes.processes import UNKNOWN, Process
from dmmpy.sampling import stream
from dmmpy.schema import header_name
from dmmpy.spec.scenario import Supposed, future_regressor, read_scenario
from dmmpy.store.publishing import write_views

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

MOST_DRAWS, FEWEST_EFFECTIVE, UNLIKELY = 10_000, 100, 0.01
FEWEST_FILTERED, MOST_FILTER_WORK = 500, 50_000_000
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
    result, folder = finished(model, out, overrides, data, check=states_by_regime)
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
    job, periods = job_of(result), len(result.series.y)
    with job.opened() as (sampler, series), np.errstate(all="ignore"):
        # 1. What is supposed. With an unknown number of regimes, states and parameters have no one meaning.
        frame, has_meaning = _frame(job), not isinstance(sampler, HasUnknownCount)
        processes = sampler.processes if has_meaning else ()
        supposed = read_scenario(given, frame, periods, processes)

        # 2. Where the paths begin. Differenced series are followed in levels.
        levels, pasts = zip(*(_level(frame, name, periods, supposed) for name in frame.dataset.y), strict=True)
        start = np.concatenate([level.state(past) for level, past in zip(levels, pasts, strict=True)])
        origins, differences = _origins(sampler, result, start), [level.differences for level in levels]

        # 3. Paths with the scenario and without it, from the same random numbers.
        future = _future(frame, periods, sampler.processes, levels, supposed)
        conditional = weighted_paths(stream(0, "scenario"), origins, differences, future)
        if not np.isfinite(conditional.weights).all():
            name = given if isinstance(given, str | os.PathLike) else IN_MEMORY
            raise InputError(f"{name}: the model gives this scenario no probability. Free some states or values.")
        unsupposed = _future(frame, periods, sampler.processes, levels, _without_values(supposed, frame, periods))
        free = weighted_paths(stream(0, "scenario"), origins, differences, unsupposed)

        par = origins[0].par if has_meaning else np.zeros((0, 0))
        tail = share_further_out(free, future.given.y) if np.isfinite(future.given.y).any() else None
        effective = conditional.effective_draws()
        return Outlook(
            series=series,
            labels=[*series.labels[:periods], *supposed.labels],
            given=supposed.rows(processes),
            conditional=_prospects(conditional, frame, levels, pasts, processes, par),
            unconditional=_prospects(free, frame, levels, pasts, processes, par),
            parameters=[result.summary.title_of(name) for name in result.dimensions.parameters] if par.size else [],
            states={process.name: process.titles for process in processes},
            tail=tail,
            regime_chance=conditional.regime_chance if supposed.states else None,
            effective_draws=effective,
            warnings=_doubts(tail, effective, sum(len(group.par) for group in origins)),
        )


def _frame(job: Job) -> Frame:
    """The data once more, with their rows after the sample. The run has told their warnings."""
    with warnings.catch_warnings(action="ignore", category=DmmWarning):
        frame = Frame(job.spec.dataset, job.spec.columns(), job.source, "Name the file with the data.")
        for name in (*frame.dataset.y, *frame.dataset.z, *frame.columns.drivers):
            if frame.table.find(name):
                frame.column(name, ())
    return frame


def _level(frame: Frame, name: str, periods: int, supposed: Supposed) -> tuple[Undifferenced, Floats]:
    """Return a series' level, with its values at the end of the sample.

    Where those are unknown, the series is followed as it is modelled.
    """
    level = Undifferenced.of(frame.dataset.steps(name))
    if level:
        values = level.of_data(frame.as_written(name, periods))
        past = values[len(values) - level.differences :]
        if np.isfinite(past).all():
            return level, past
    if np.isfinite(supposed.values.get(name, np.nan)).any():
        cause = "its last level is missing" if level else "its transform takes the logarithm of a difference"
        raise InputError(f"a value of '{name}' cannot be supposed, since {cause}. Leave that column out.")
    return Undifferenced(["log_square"], 0), np.zeros(0)  # as that step, too, cannot be undone


def _origins(sampler: Sampler, result: Result, levels: Floats) -> list[Origins]:
    """Return where paths start: from the stored draws of the states and regimes, or failing those from the filter."""
    regimes = len(states_by_regime(sampler.processes))
    draws = {kind: evenly_spaced(table, MOST_DRAWS) for kind, table in result.draws.items()}
    if "par" not in draws:  # the model has no parameter
        draws["par"] = np.zeros((max(map(len, draws.values()), default=MOST_DRAWS), 0))
    x = sampler.last_states(draws)
    if x is not None and (regimes == 1 or "dis" in draws):
        regime: Ints = draws["dis"][:, -1].astype(np.int64) - 1 if regimes > 1 else np.zeros(len(x), dtype=np.int64)
    else:
        work = len(sampler.y) * regimes * (1 + sampler.dimensions.nx) ** 2
        count = int(np.clip(MOST_FILTER_WORK // work, FEWEST_FILTERED, MOST_DRAWS))
        draws = {kind: evenly_spaced(table, count) for kind, table in draws.items()}
        x, regime = sampler.filtered_ends(stream(0, "ends"), draws)
        if x is None or any((p.known.states[len(sampler.y) :] != UNKNOWN).any() for p in sampler.processes if p.known):
            kinds = ",".join(kind for kind in ("par", "unb", "dis", "mis") if sampler.dimensions.columns(kind))
            raise InputError(f"this scenario needs more draws than were kept. Run again with --write {kinds},csv.")
    par, x = draws["par"], np.hstack((x, np.tile(levels, (len(x), 1))))
    if not isinstance(sampler, HasUnknownCount):
        return [Origins(sampler, par, x, regime)]
    counts = par[:, 0].astype(int)
    return [
        Origins(sampler.given(k), sampler.draws_given(k, par), x[counts == k], regime[counts == k])
        for k in np.unique(counts).tolist()
    ]


def _without_values(supposed: Supposed, frame: Frame, periods: int) -> Supposed:
    """Regressors are as the data file has them, and only past its end as they are supposed."""
    values, horizon = {}, len(supposed.labels)
    for name in (name for name in supposed.values if name not in frame.dataset.y and frame.table.find(name)):
        written = frame.as_written(name, periods + horizon)[-horizon:]
        values[name] = np.where(np.isnan(written), supposed.values[name], np.nan)
    return Supposed(supposed.labels, values, {})


def _future(
    frame: Frame, periods: int, processes: tuple[Process, ...], levels: tuple[Undifferenced, ...], supposed: Supposed
) -> Conditions:
    horizon, states = len(supposed.labels), states_by_regime(processes)
    y = np.full((horizon, len(levels)), np.nan)
    for i, (name, level) in enumerate(zip(frame.dataset.y, levels, strict=True)):
        if name in supposed.values:
            y[:, i] = level.of_data(supposed.values[name])
            if (np.isfinite(y[:, i]) != np.isfinite(supposed.values[name])).any():
                raise InputError(f"the scenario has a value of '{name}' that has no logarithm. Make it positive.")
    z = np.array([future_regressor(frame, name, periods, supposed) for name in frame.dataset.z]).reshape(-1, horizon).T
    drivers = {header_name(name): future_regressor(frame, name, periods, supposed) for name in frame.columns.drivers}

    def allowed(given: dict[str, Ints]) -> Flags:
        flags = np.ones((horizon, len(states)), dtype=bool)
        for p, process in enumerate(processes):
            supposed_states = given.get(process.name, np.zeros(0))[:, None]
            flags[: len(supposed_states)] &= (supposed_states == UNKNOWN) | (supposed_states == states[:, p])
        return flags

    known = allowed({process.name: process.known.states[periods:] for process in processes if process.known})
    return Conditions(Given(y, z, known & allowed(supposed.states)), drivers, known)


def _prospects(
    paths: Weighted,
    frame: Frame,
    levels: tuple[Undifferenced, ...],
    pasts: tuple[Floats, ...],
    processes: tuple[Process, ...],
    par: Floats,
) -> Prospects:
    forecasts, originals, weights = {}, {}, paths.weights
    resampled = np.searchsorted(np.cumsum(weights), (np.arange(len(weights)) + 0.5) / len(weights) * weights.sum())

    def figures(draws: Floats) -> Floats:
        return without_wild_moments(weighted_figures(draws, weights, QUANTILES), draws[resampled])

    for name, level, past, drawn in zip(frame.dataset.y, levels, pasts, np.moveaxis(paths.y, 2, 0), strict=True):
        changes = np.diff(np.hstack((np.tile(past, (len(drawn), 1)), drawn)), level.differences)
        forecasts[header_name(name)] = figures(changes)
        if (original := level.as_data(drawn)) is not None:
            originals[header_name(name)] = figures(original)
    states = states_by_regime(processes)
    chances = {
        process.name: np.tensordot(weights, states[paths.regimes, p][..., None] == np.arange(process.size), 1)
        for p, process in enumerate(processes)
    }
    by_draw = np.bincount(paths.draw, weights).astype(float)
    return Prospects(forecasts, originals, chances, weighted_figures(par, by_draw, QUANTILES) if par.size else par[:0])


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
