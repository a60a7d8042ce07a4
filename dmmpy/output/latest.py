"""Tables in the reader's units: the latest values, the effects of the regressors, and the forecasts."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dmmpy.arrays import Floats
from dmmpy.data.series import CONSTANT, Series
from dmmpy.family import Regressor
from dmmpy.output.units import PERCENT, Shown, Units, estimate_words, part_shown, period_word, rounded, with_the
from dmmpy.output.wording import RECURRING, described, state_names
from dmmpy.posterior.forecasting.forecasts import has_figures
from dmmpy.posterior.forecasting.growth import grows, growth_rates
from dmmpy.posterior.summary import Summary

KEPT_IN_ORDER = 8  # series. More are shown from the most notable.
Rows = list[list[str]]


def in_order_of_note(summary: Summary, series: Series, lead: str | None = None) -> list[str]:
    """Return the series with the `lead` first, and then the slow ones. Of many, surprising last values come next."""

    def surprise(name: str) -> float:
        pit = summary.one_step[name][:, 3] if name in summary.one_step else np.zeros(0)
        if len(pit := pit[np.isfinite(pit)]):
            return float(abs(ndtri(pit[-1])))
        values = series.y[:, series.y_names.index(name)]
        changes = np.diff(values[np.isfinite(values)])
        return float(abs(changes[-1] - changes.mean()) / changes.std()) if len(changes) and changes.std() else 0.0

    are_many = len(series.y_names) > KEPT_IN_ORDER
    return sorted(
        series.y_names, key=lambda name: (name != lead, name not in series.paces, are_many and -surprise(name))
    )


def bands_of(summary: Summary, name: str) -> Floats:
    """Return the 5%, 50% and 95% by date. An earlier release kept only the mean, which then stands for all."""
    bands = summary.bands[name]
    return summary.by_period[name][:, :1].repeat(3, axis=1) if np.isnan(bands).all() else bands


def part_bands(summary: Summary, series: Series, name: str) -> Shown:
    """Return a part's bands in the reader's units."""
    level = summary.by_period["level"][:, :1] if "level" in summary.parts else None
    return part_shown(summary.parts[name], bands_of(summary, name), series, summary.link, level)


def moving_parts(summary: Summary, names: Sequence[str]) -> list[str]:
    """Return the parts that change over time: those of no series or of factors, and then those of these series."""
    moving = [name for name in summary.parts if name in summary.by_period and np.ptp(summary.by_period[name][:, 0]) > 0]
    moving = [name for name in moving if summary.bands[name].any()]  # an optional part may be all but absent
    owners = {name: name.rpartition(".")[0] if name.rpartition(".")[0] in summary.titles else "" for name in moving}
    places = {owner: place for place, owner in enumerate(["", *names])}
    return sorted((name for name in moving if owners[name] in places), key=lambda name: places[owners[name]])


def latest_rows(summary: Summary, series: Series, names: Sequence[str]) -> Rows:
    """Return a table with its header: the series' last values, and where their main parts and the regimes stand."""
    word, last = _common_period(series), series.periods_in_files - 1
    rows = [["", "period", "value (90% band)", f"on the {word}", "on the year"]]
    in_file_units = series.in_file_units()
    for name in names:
        own = series.own_rows(name, np.arange(len(series.y)))
        values = in_file_units[name][own]
        if not len(seen := np.flatnonzero(np.isfinite(values))):
            continue
        rates = growth_rates(values, series.periods_a_year(name))[:, seen[-1]] if grows(series, name) else [np.nan] * 2
        side = 0 if series.sides is None else series.sides[own[seen[-1]], series.y_names.index(name)]
        value = f"{'<' if side < 0 else '>' if side else ''}{_as_observed(values[seen[-1]])}"
        rows.append([name, series.period_of(name, int(own[seen[-1]])), value, *map(_growth, rates)])
    for name in moving_parts(summary, names):
        if summary.parts[name].role != "deviation" and not summary.parts[name].remark:
            part = part_bands(summary, series, name)
            rows.append(
                [
                    part.title,
                    series.labels[last],
                    "{} ({})".format(*estimate_words(part.values[last], part.unit)),
                    "",
                    "",
                ]
            )
    given = described(summary)
    for process, chances in given.probabilities.items():
        if given.dynamics[process] in RECURRING and chances.shape[1] > 1:
            title = state_names(given, process)[chances[last].argmax()]
            rows.append([f"probability of {title}", series.labels[last], f"{chances[last].max():.2f}", "", ""])
    rows[0][2] = rows[0][2] if any("(" in row[2] for row in rows[1:]) else "value"
    return without_empty_columns(rows)


def _as_observed(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def _common_period(series: Series) -> str:
    return "period" if series.paces or series.times is not None else period_word(series, series.y_names[0])


def _growth(rate: float) -> str:
    return rounded(rate, max(1.0, abs(rate)), PERCENT, signed=True) if np.isfinite(rate) else ""


def without_empty_columns(rows: Rows) -> Rows:
    kept = [place for place in range(len(rows[0])) if not place or any(row[place] for row in rows[1:])]
    return [[row[place] for place in kept] for row in rows]


class Effect(NamedTuple):
    """What a regressor does to a series."""

    regressor: Regressor
    cause: str  # like "law is 1"
    subject: str  # like "drivers"
    quantiles: Floats  # the 5%, 50% and 95%
    unit: str
    is_dummy: bool

    @property
    def shows(self) -> bool:
        return bool(self.quantiles.min() > 0 or self.quantiles.max() < 0)


def coefficient_quantiles(summary: Summary, regressor: Regressor) -> Floats:
    """A part allows for the draws in which an optional regressor is absent. If it varies, this is its last value."""
    if regressor.name in summary.bands and np.isfinite(summary.bands[regressor.name][-1]).all():
        return summary.bands[regressor.name][-1]
    estimate = summary.parameters.get(regressor.name)
    return np.array([estimate.q05, estimate.q50, estimate.q95] if estimate else [np.nan] * 3)


def effects_of(summary: Summary, series: Series, names: Sequence[str]) -> list[Effect]:
    """Return the regressors' effects on these series: first those that show, and of them first the dummies'."""
    effects = []
    for each in (each for name in names for each in summary.regressors if each.series == name):
        column, of_z = series.z[:, series.z_names.index(each.column)], Units.of(series, each.column)
        if each.column == CONSTANT or not np.ptp(column):
            continue
        is_dummy = bool(np.isin(column, (0, 1)).all())
        step, cause = 1.0, f"{each.column} is 1" if is_dummy else f"{of_z.title} is higher by 1"
        if of_z.log_scale is not None:
            step, cause = (
                of_z.log_scale * np.log(1.01),
                f"{each.column} {'grows by 1% more' if of_z.is_growth else 'is 1% higher'}",
            )
        change = Units.of(series, each.series, summary.link).change(step * coefficient_quantiles(summary, each))
        if np.isfinite(change.values).all():
            effects.append(Effect(each, cause, with_the(change.subject, series), change.values, change.unit, is_dummy))
    return sorted(effects, key=lambda effect: (not effect.shows, not effect.is_dummy))


def effect_rows(effects: Sequence[Effect]) -> Rows:
    rows = [["when", "the change in", "", "median", "90% band"]]
    rows += [[e.cause, e.subject, e.regressor.condition, *estimate_words(e.quantiles, e.unit, True)] for e in effects]
    return without_empty_columns(rows)


class Forecast(NamedTuple):
    title: str
    period: str
    quantiles: Floats
    growth: Floats  # (2, 3): on the period and on the year


def forecasts_of(summary: Summary, series: Series, name: str) -> Iterator[Forecast]:
    """Yield a series' forecasts, in the file's units if its transform can be undone."""
    if (figures := summary.forecasts_in_file_units.get(name)) is None:
        return
    title = name if name in summary.original_forecasts else summary.titles[name]
    for step in np.flatnonzero(has_figures(figures)).tolist():
        growth = summary.growth[name][step] if name in summary.growth else np.full((2, 3), np.nan)
        yield Forecast(title, series.period_of(name, len(series.y) + step), figures[step, 2:], growth)


def forecast_rows(summary: Summary, series: Series, names: Sequence[str], most_periods: int) -> tuple[Rows, str]:
    """Return a table of the first periods ahead and the last, and a sentence if that leaves any out."""
    word = _common_period(series)
    rows, is_cut = (
        [["", "period", "median", "90% band", f"on the {word}", "90% band", "on the year", "90% band"]],
        False,
    )
    for name in names:
        every = list(forecasts_of(summary, series, name))
        shown = every if len(every) <= most_periods else [*every[: most_periods - 1], every[-1]]
        is_cut |= len(shown) < len(every)
        for place, (title, period, quantiles, growth) in enumerate(shown):
            rates = [estimate_words(rate, PERCENT, True) if np.isfinite(rate).all() else ("", "") for rate in growth]
            rows.append(["" if place else title, period, *estimate_words(quantiles), *rates[0], *rates[1]])
    file = ".original.csv" if summary.original_forecasts else ".forecasts.csv"
    return without_empty_columns(rows), f"The periods between are in {file}." * is_cut
