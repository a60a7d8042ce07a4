"""A scenario by weighing paths that begin at the stored draws. It is quick, and needs all series up to one period."""

import numpy as np

from dmmpy.ahead.paths import Given
from dmmpy.ahead.scenarios import Conditions, Origins, Weighted, share_further_out, weighted_figures, weighted_paths
from dmmpy.ahead.systems import states_by_regime
from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.data.frame import Frame
from dmmpy.data.levels import Undifferenced
from dmmpy.errors import InputError, joined
from dmmpy.family import HasUnknownCount, Sampler
from dmmpy.jobs.results.result import Result
from dmmpy.jobs.results.shocks import KINDS, Identified, identified
from dmmpy.output.scenarios import Outlook, Prospects
from dmmpy.posterior.forecasting.forecasts import QUANTILES, without_wild_moments
from dmmpy.regimes.processes import UNKNOWN, Process
from dmmpy.sampling import stream
from dmmpy.schema import header_name
from dmmpy.spec.scenario import Supposed, future_regressor

MOST_DRAWS, FEWEST_FILTERED, MOST_FILTER_WORK = 10_000, 500, 50_000_000
MOST_MISSED = 0.5  # the share of the paths in which the named shocks may fail to give the values


def by_weighted_paths(
    result: Result,
    sampler: Sampler,
    frame: Frame,
    supposed: Supposed,
    processes: tuple[Process, ...],
    shocks: list[str],
) -> Outlook | None:
    """Return None if the scenario is impossible. `processes` are those whose states have one meaning.

    If any `shocks` are named, they alone bring the values about.
    """
    # 1. Where the paths begin. Differenced series are followed in levels.
    periods = len(result.series.y)
    levels, pasts = zip(*(_level(frame, name, periods, supposed) for name in frame.dataset.y), strict=True)
    start = np.concatenate([level.state(past) for level, past in zip(levels, pasts, strict=True)])
    found = identified(result, sampler, KINDS, shocks) if shocks else Identified(sampler, result.draws, None, [], [])
    origins, differences = _origins(found, start), [level.differences for level in levels]

    # 2. Paths with the scenario and without it, from the same random numbers.
    future = _future(frame, periods, found.sampler.processes, levels, supposed)
    if shocks:
        if np.isnan(future.given.y).all():
            raise InputError("--shock says what brings a series' values about, and the scenario has none. Add some.")
        future = future._replace(given=future.given._replace(driving=np.isin(sampler.shocks, shocks)))
    conditional = weighted_paths(stream(0, "scenario"), origins, differences, future)
    if np.isinf(conditional.push).mean() > MOST_MISSED:
        raise InputError(
            f"the scenario cannot be brought about by {joined(shocks)} alone. Each period's values need as many shocks "
            "that have moved those series by then. Name more shocks, or suppose fewer or later values."
        )
    if not np.isfinite(conditional.weights).all():
        return None
    unsupposed = _future(frame, periods, found.sampler.processes, levels, _without_values(supposed, frame, periods))
    free = weighted_paths(stream(0, "scenario"), origins, differences, unsupposed)

    par = np.zeros((0, 0)) if isinstance(sampler, HasUnknownCount) else origins[0].par
    return Outlook(
        series=result.series,
        labels=[*result.series.labels[:periods], *supposed.labels],
        conditional=_prospects(conditional, frame, levels, pasts, processes, par),
        unconditional=_prospects(free, frame, levels, pasts, processes, par),
        tail=share_further_out(free.y, free.weights, future.given.y) if np.isfinite(future.given.y).any() else None,
        regime_chance=conditional.regime_chance,
        effective_draws=conditional.effective_draws(),
        draws=sum(len(group.par) for group in origins),
        push=float(np.nanmedian(conditional.push)) if shocks else None,
        shocks=shocks,
        note=" ".join(found.notes),
        warnings=found.warnings,
    )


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


def _origins(found: Identified, levels: Floats) -> list[Origins]:
    """Return where paths start: from the stored draws of the states and regimes, or failing those from the filter."""
    sampler, regimes = found.sampler, len(states_by_regime(found.sampler.processes))
    if "par" not in found.draws:  # the model has no parameter
        count = max(map(len, found.draws.values()), default=MOST_DRAWS)
        found = found._replace(draws=found.draws | {"par": np.zeros((count, 0))})
    _, draws, rotations, *_ = found = found.thinned(MOST_DRAWS)
    x = sampler.last_states(draws)
    if x is not None and (regimes == 1 or "dis" in draws):
        regime: Ints = draws["dis"][:, -1].astype(np.int64) - 1 if regimes > 1 else np.zeros(len(x), dtype=np.int64)
    else:
        work = len(sampler.y) * regimes * (1 + sampler.dimensions.nx) ** 2
        count = int(np.clip(MOST_FILTER_WORK // work, FEWEST_FILTERED, MOST_DRAWS))
        _, draws, rotations, *_ = found.thinned(count)
        x, regime = sampler.filtered_ends(stream(0, "ends"), draws)
        if x is None or any((p.known.states[len(sampler.y) :] != UNKNOWN).any() for p in sampler.processes if p.known):
            kinds = ",".join(kind for kind in ("par", *KINDS) if sampler.dimensions.columns(kind))
            raise InputError(f"this scenario needs more draws than were kept. Run again with --write {kinds},csv.")
    par, x = draws["par"], np.hstack((x, np.tile(levels, (len(x), 1))))
    if not isinstance(sampler, HasUnknownCount):
        return [Origins(sampler, par, x, regime, rotations)]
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
