"""The figures of the forecasts, in the model's units and in the data file's."""

from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.data.series import Series
from dmmpy.errors import listed
from dmmpy.posterior.tallies.tally import Tally

QUANTILES = [0.05, 0.5, 0.95]
FEW, FEWEST_DRAWS = 0.002, 100  # a share of the draws; below that number, none is called explosive
MOST_SHIFT, MOST_SPREAD = 0.1, 1.0  # that those few may add to the mean and to the sd, in widths of the 90% band
ROUNDING = 1e-9


def forecast_draws(tallies: Sequence[Tally], series: Series) -> dict[str, Floats]:
    """Return each series' forecasts (draws, nf)."""
    if not (series.horizon and all(tally.forecasts.seen for tally in tallies)):
        return {}
    draws = np.concatenate([tally.forecasts.rows() for tally in tallies])
    return dict(zip(series.y_names, np.split(draws, len(series.y_names), axis=1), strict=True))


def original_draws(tallies: Sequence[Tally], series: Series) -> dict[str, Floats]:
    """Return the forecasts with any transforms undone. A series whose last level is unknown is left out."""
    forecasts, originals = forecast_draws(tallies, series) if series.transforms else {}, {}
    for name, draws in forecasts.items():
        if transform := series.transforms.get(name):
            if not transform.can_be_undone:
                continue
            draws = transform.undone(np.hstack((_recent_draws(tallies, series, name, len(draws)), draws)))
        if not np.isnan(draws).all():
            originals[name] = draws
    return originals


def draws_since_known(tallies: Sequence[Tally], series: Series, name: str) -> Floats | None:
    """Return a series' draws in the sample's last `reach` periods and in the forecasts, if the tallies have any."""
    ahead, first = None, series.y_names.index(name) * series.horizon
    if all(tally.forecasts.seen for tally in tallies):
        ahead = np.concatenate([tally.forecasts.rows()[:, first : first + series.horizon] for tally in tallies])
    if ahead is None and (series.horizon or not all(tally.last_gaps.seen for tally in tallies)):
        return None
    count = sum(len(tally.last_gaps.rows()) for tally in tallies) if ahead is None else len(ahead)
    return np.hstack((_recent_draws(tallies, series, name, count), np.zeros((count, 0)) if ahead is None else ahead))


def _recent_draws(tallies: Sequence[Tally], series: Series, name: str, count: int) -> Floats:
    """Return the sample's last `reach` periods, with draws where they are missing, or else NaN."""
    i, gaps, first = series.y_names.index(name), series.last_gaps(), len(series.y) - series.reach(name)
    recent, in_series = np.tile(series.y[first:, i], (count, 1)), gaps[:, 1] == i
    are_drawn = all(tally.last_gaps.seen == (tally.forecasts.seen or tally.par.seen) for tally in tallies)
    if in_series.any() and are_drawn:
        recent[:, gaps[in_series, 0] - first] = np.concatenate([t.last_gaps.rows()[:, in_series] for t in tallies])
    return recent


def forecast_figures(forecasts: dict[str, Floats]) -> dict[str, Floats]:
    """Return each series' (nf, 5) mean, sd, 5%, 50% and 95%. They are NaN between the periods of a slow series."""
    figures = {}
    for name, draws in forecasts.items():
        own, figures[name] = _own_periods(draws), np.full((draws.shape[1], 5), np.nan)
        with np.errstate(all="ignore"):
            table = np.vstack((draws.mean(axis=0)[own], draws.std(axis=0)[own], quantiles_of(draws[:, own]))).T
        figures[name][own] = without_wild_moments(table, draws[:, own])
    return figures


def _own_periods(draws: Floats) -> Ints:
    return np.flatnonzero(~np.isnan(draws).all(axis=0))


def has_figures(figures: Floats) -> Flags:
    """Mark the periods for which a series is forecast."""
    return np.asarray(~np.isnan(figures).all(axis=1))


def quantiles_of(draws: Floats) -> Floats:
    """Return the `QUANTILES` along the first axis. Those of counts are counts."""
    return np.quantile(draws, QUANTILES, axis=0, method="inverted_cdf" if _are_whole(draws) else "linear")


def _are_whole(draws: Floats) -> bool:
    return bool((draws == np.round(draws)).all())


def without_wild_moments(figures: Floats, draws: Floats) -> Floats:
    """Blank the mean and the sd, each from the first period in which a few draws decide it. It may not even exist."""
    figures = figures.copy()
    for moment, first in enumerate(_first_wild_periods(draws)):
        figures[first:, moment] = np.nan
    return figures


def _first_wild_periods(draws: Floats) -> tuple[int, int]:
    """Return the first period whose mean, and whose sd, Monte Carlo cannot estimate; nf where there is none.

    That includes a mean outside the 90% band.
    """
    ordered, few = np.sort(draws, axis=0), int(np.ceil(FEW * len(draws)))
    with np.errstate(all="ignore"):
        low, high = np.quantile(ordered, [0.05, 0.95], axis=0)
        if _are_whole(draws):  # the band of rare counts may hold nothing but zero
            low, high = low - 0.5, high + 0.5
        mean, sd, width = ordered.mean(axis=0), ordered.std(axis=0), high - low
        has_mean = has_sd = (low <= mean) & (mean <= high)
        if len(draws) >= FEWEST_DRAWS:
            rest = ordered[few:-few]
            has_mean = has_mean & (abs(mean - rest.mean(axis=0)) <= MOST_SHIFT * width)
            has_sd = has_mean & (sd <= np.maximum(MOST_SPREAD * width, 2 * rest.std(axis=0)))
        is_certain = np.isfinite(sd) & (sd <= ROUNDING * abs(mean))
    first_of_mean, first_of_sd = (int(np.append(has | is_certain, False).argmin()) for has in (has_mean, has_sd))
    return first_of_mean, first_of_sd


def forecast_warnings(tallies: Sequence[Tally], series: Series, remedy: str) -> list[str]:
    modelled, original = forecast_draws(tallies, series), original_draws(tallies, series)
    found = []
    if wild := _decided_by_few(modelled, series):
        found.append(
            f"A few explosive or extreme draws decide the mean and sd of the forecasts of {wild}, and what they "
            f"decide is left empty. {remedy}"
        )
    elif wild := _decided_by_few(original, series):
        found.append(
            f"In the original units, a few extreme draws decide the mean and sd of the forecasts of {wild}, "
            "and what they decide is left empty. Quote the median and the band."
        )
    undone = [name for name, transform in series.transforms.items() if transform.can_be_undone]
    if lost := [
        name for name in undone if name in modelled and name not in original and len(_own_periods(modelled[name]))
    ]:
        found.append(
            f"There are no forecasts of {listed(lost)} in the original units, since the last level is unknown. "
            "End the sample with an observation, or run the model again."
        )
    return found


def _decided_by_few(forecasts: dict[str, Floats], series: Series) -> str:
    """The series whose moments are left out, each with the first such period."""
    found = []
    for name, draws in forecasts.items():
        own = _own_periods(draws)
        if (first := min(_first_wild_periods(draws[:, own]))) < len(own):
            found.append(f"{name} from {series.labels[len(series.y) + own[first]]}")
    return listed(found)
