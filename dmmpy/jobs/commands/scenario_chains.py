"""A scenario by running the chain on, once with the supposed values as data and once without.

That serves every model, and values in the ragged edge or of a slow series. Supposed states select among the draws.
"""

import math
import warnings
from dataclasses import replace

import numpy as np

from dmmpy.ahead.scenarios import share_further_out
from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.data.frame import Frame
from dmmpy.data.levels import Undifferenced
from dmmpy.data.paces import at_ends
from dmmpy.data.series import Series
from dmmpy.draws import Tables
from dmmpy.errors import DmmWarning, InputError
from dmmpy.jobs.job import Job
from dmmpy.jobs.results.finished_run import job_of
from dmmpy.jobs.results.result import Result
from dmmpy.jobs.running.estimation import Request, estimate, or_raise
from dmmpy.jobs.running.inheriting import carried_on
from dmmpy.jobs.running.onwards import job_on, longer_series
from dmmpy.jobs.running.workers import Workers
from dmmpy.output.scenarios import Outlook, Prospects
from dmmpy.posterior.forecasting.forecasts import QUANTILES, forecast_figures
from dmmpy.posterior.precision.diagnostics import ess_bulk
from dmmpy.regimes.codes import places_in_words
from dmmpy.regimes.processes import UNKNOWN, Process, sizes_of
from dmmpy.sampling import Inheritance
from dmmpy.schema import header_name
from dmmpy.spec.scenario import MOST_PERIODS, Supposed, future_regressor
from dmmpy.store.inputs import differences, inputs_of
from dmmpy.store.stored_series import DATA

MOST_WORK, FEWEST_DRAWS, MOST_DRAWS = 4_000_000, 500, 4000  # the first is draws times values


def ragged_periods(series: Series) -> int:
    """Return how many of the last periods that the files have lie after some series' last value."""
    seen = np.isfinite(series.y[: series.written])
    return min(int(seen[::-1].argmax(axis=0).max()), MOST_PERIODS)


def by_chains(result: Result, frame: Frame, supposed: Supposed, processes: tuple[Process, ...]) -> Outlook | None:
    """Return None if no draw has the supposed states."""
    job, written = job_of(result), result.series.periods_in_files
    first = written - supposed.early  # the scenario's first period
    free = _up_to_whole_periods(job, first + len(supposed.labels))
    given = _with_supposed(free, frame, supposed, first)
    start = min([first, written, *map(free.after_last, free.paces)])

    inheritance = _inheritance(job)
    with_values, without = (_draws(job, series, inheritance) for series in (given, free))
    kept = _have_states(with_values, processes, supposed, first)
    if not kept.any():
        return None
    selected = {kind: table[kept] for kind, table in with_values.items()}
    paths, free_paths = _completed(given, selected, start), _completed(free, without, start)
    values = np.where(np.isnan(free.y), given.y, np.nan)[start:]
    alike = np.full(len(free_paths), 1 / len(free_paths))
    return Outlook(
        series=free.ending_at(start),
        labels=free.labels,
        conditional=_prospects(given, frame, paths, selected, processes),
        unconditional=_prospects(free, frame, free_paths, without, processes),
        tail=share_further_out(free_paths, alike, values) if np.isfinite(values).any() else None,
        regime_chance=float(kept.mean()),
        effective_draws=_least_ess(paths),
        draws=len(kept),
        known_periods={name: free.after_last(name) - start for name in free.y_names},
        noise_of_shifts=3 * math.sqrt(1 / _least_ess(selected["par"]) + 1 / _least_ess(without["par"])),
    )


def _least_ess(draws: Floats) -> float:
    varying = draws[:, np.ptp(draws, axis=0) > 0].T
    return float(np.nanmin([len(draws), *(ess_bulk(varying[:, None]) if len(varying) else ())]))


def _up_to_whole_periods(job: Job, periods: int) -> Series:
    """Return the series on at least so many periods, and up to the end of each slow series' last."""
    series = longer_series(job, periods - len(job.series().y))
    left = max((int(pace.length[-1] - pace.position[-1]) for pace in series.paces.values()), default=0)
    return longer_series(job, len(series.y) + left - len(job.series().y)) if left else series


def _with_supposed(series: Series, frame: Frame, supposed: Supposed, first: int) -> Series:
    y, z, drivers = series.y.copy(), series.z.copy(), {name: own.copy() for name, own in series.drivers.items()}
    rows, lead = slice(first, first + len(supposed.labels)), series.labels.index(frame.labels(1)[0])
    for name, values in supposed.values.items():
        if name in frame.dataset.y:
            placed = np.full(len(y), np.nan)
            placed[rows] = values
            _suppose(y[:, frame.dataset.y.index(name)], series, frame, name, placed)
            continue
        regressor = future_regressor(frame, name, first - lead, supposed)
        if name in frame.dataset.z:
            z[rows, frame.dataset.z.index(name)] = regressor
        if header_name(name) in drivers:
            drivers[header_name(name)][rows] = regressor
    return replace(series, y=y, z=z, drivers=drivers)


def _suppose(column: Floats, series: Series, frame: Frame, name: str, values: Floats) -> None:
    """Transform values in the file's units, and write them into a series' column."""
    own, level = header_name(name), Undifferenced.of(frame.dataset.steps(name))
    if level is None:
        raise InputError(f"a value of '{name}' cannot be supposed, since its transform takes the log of a difference.")
    rows, known = series.own_rows(own, np.arange(len(column))), _in_file_units(series, own)
    values = at_ends(series.pace(own), values) if own in series.paces else values
    is_given = np.isfinite(values) & (values != known)
    levels = level.of_data(np.where(is_given, values, known)[rows])
    changes = np.full(len(column), np.nan)
    changes[rows[level.differences :]] = np.diff(levels, level.differences)
    for row in np.flatnonzero(is_given).tolist():
        cell = f"'{name}' in {series.period_of(own, row)}"
        if np.isfinite(known[row]):
            raise InputError(f"the scenario has a value of {cell}, and so have the data. Remove it from one of them.")
        if np.isnan(changes[row]):
            raise InputError(
                f"the scenario's value of {cell} cannot be transformed. A logarithm needs one above zero, and `diff` "
                "needs that of the period before too. Correct or add one."
            )
    column[is_given] = changes[is_given]


def _in_file_units(series: Series, name: str) -> Floats:
    values = series.in_file_units()[name]
    return np.r_[values, np.full(len(series.y) - len(values), np.nan)]


def _inheritance(job: Job) -> Inheritance | None:
    """Return the end of the job's first stored chain, if there is one of this model and these data."""
    runs = job.results().runs("ckp") if job.out else []
    if not (saved := runs[0].checkpoint() if runs else None) or not saved.section(DATA):
        return None
    with job.opened() as (sampler, series):
        is_same = not differences(saved.inputs, inputs_of(job.spec, sampler, series), "model")
    return carried_on(saved) if is_same else None


def _draws(job: Job, series: Series, inheritance: Inheritance | None) -> Tables:
    draws = int(np.clip(MOST_WORK // series.y.size, FEWEST_DRAWS, MOST_DRAWS))
    job = job_on(job, series).run_as(None, draws=draws)
    inheritances = {(job.name, job.seeds[0]): inheritance} if inheritance else {}
    request = Request(("par", "dis", "mis"), keep=True, workers=Workers(1), inheritances=inheritances)
    with warnings.catch_warnings(action="ignore", category=DmmWarning):  # the effective draws are told in their place
        tables = or_raise(estimate([job], request)[0]).result.draws
    return {kind: np.zeros((draws, 0)) for kind in ("par", "mis")} | tables


def _states(tables: Tables, processes: tuple[Process, ...], p: int) -> Ints:
    """Return a process's states (draws, periods), from 0."""
    places = places_in_words(sizes_of(processes))
    word, stride = places[p]
    regimes = tables["dis"].reshape(len(tables["dis"]), places[-1][0] + 1, -1)[:, word]
    return (regimes.astype(np.int64) - 1) // stride % processes[p].size


def _have_states(tables: Tables, processes: tuple[Process, ...], supposed: Supposed, first: int) -> Flags:
    have = np.ones(len(tables["par"]), dtype=bool)
    for p, process in enumerate(processes):
        if (wanted := supposed.states.get(process.name)) is not None:
            drawn = _states(tables, processes, p)[:, first : first + len(wanted)]
            have &= ((wanted == UNKNOWN) | (drawn == wanted)).all(axis=1)
    return have


def _completed(series: Series, tables: Tables, start: int) -> Floats:
    """Return the series (draws, periods from `start`, ny), with draws where they are missing."""
    paths = np.tile(series.y[start:], (len(tables["mis"]), 1, 1))
    paths[:, series.gaps[start:]] = tables["mis"][:, series.gaps[:start].sum() :]
    return paths


def _prospects(
    series: Series, frame: Frame, paths: Floats, tables: Tables, processes: tuple[Process, ...]
) -> Prospects:
    start, originals = len(series.y) - paths.shape[1], {}
    for i, name in enumerate(frame.dataset.y):
        known = np.flatnonzero(np.isfinite(series.in_file_units()[header_name(name)]))
        begins = min(start, int(known.max(initial=-1)) + 1)  # levels are summed from the last one in the file
        changes = _completed(series, tables, begins)[:, :, i] if begins < start else paths[:, :, i]
        if (values := _undone(series, frame, name, changes)) is not None:
            originals[header_name(name)] = values[:, start - begins :]
    chances = {
        process.name: (_states(tables, processes, p)[:, start:, None] == np.arange(process.size)).mean(axis=0)
        for p, process in enumerate(processes)
    }
    forecasts = forecast_figures(dict(zip(series.y_names, np.moveaxis(paths, 2, 0), strict=True)))
    par = tables["par"]
    parameters = np.vstack((par.mean(axis=0), par.std(axis=0), np.quantile(par, QUANTILES, axis=0))).T
    return Prospects(forecasts, forecast_figures(originals), chances, parameters)


def _undone(series: Series, frame: Frame, name: str, changes: Floats) -> Floats | None:
    """Return draws of a series' last periods in the file's units, if the levels before them are known."""
    own, level = header_name(name), Undifferenced.of(frame.dataset.steps(name))
    if level is None:
        return None
    first = len(series.y) - changes.shape[1]
    before, after = (series.own_rows(own, rows) for rows in np.split(np.arange(len(series.y)), [first]))
    past, levels = level.of_data(_in_file_units(series, own)[before[len(before) - level.differences :]]), changes.copy()
    for value in level.state(past)[::-1]:
        levels[:, after - first] = value + levels[:, after - first].cumsum(axis=1)
    return level.as_data(levels) if np.isfinite(past).all() else None
