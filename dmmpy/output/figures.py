"""The figures of a report."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.special import ndtri

from dmmpy.arrays import Array, Floats
from dmmpy.posterior.events import Event
from dmmpy.posterior.naming import titled
from dmmpy.posterior.ranks import POINTS, RankTest, band
from dmmpy.posterior.real_time import pits
from dmmpy.posterior.summary import MIXTURE, Summary
from dmmpy.regimes.symmetry import Symmetry
from dmmpy.spec.series import Series

BLUE, ORANGE, GREY = "#1f6fb2", "#d9730d", "#666666"
STYLE = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
MOST_PANELS, MOST_PARAMETERS, MOST_POINTS = 6, 24, 2000
FEWEST_PRIOR_DRAWS = 100
EVENT_MARKS: dict[str, tuple[str, Any]] = {
    "outlier": ("outlier", None),
    "level": ("level shift", "solid"),
    "slope": ("change of slope", "dashed"),
    "variance": ("change of variance", "dotted"),
}


class Chart(NamedTuple):
    name: str
    caption: str
    figure: Figure


class Material(NamedTuple):
    """What the figures show."""

    series: Series
    summary: Summary
    draws: dict[str, Array]
    names: list[str]  # of the columns of `par`
    states: list[str]  # the titles of x
    chains: int
    prior: dict[str, Floats]  # draws by parameter
    symmetries: Sequence[Symmetry]
    fitted: Floats | None  # (3, ny, T): the 5%, 50% and 95% of the series without their noise
    has_parts: bool  # `states` are the parts of a component model


def charts(shown: Material) -> Iterator[Chart]:
    results = *([_parts] if shown.has_parts else [_series, _states]), _regimes, _count, _forecasts, _densities
    for make in (*results, _posteriors, _traces, _innovations, _one_step, _scatters):
        yield from make(shown)


def rank_figure(ranks: dict[str, Floats], tests: dict[str, RankTest], level: float) -> Figure:
    """Of a calibration. If there are too many quantities to show, it has those with the smallest p-values."""
    tested = (name for name, test in tests.items() if np.isfinite(test.p_value))
    chosen = sorted(tested, key=lambda name: tests[name].p_value)[:MOST_PARAMETERS]
    figure, panels = _grid(len(chosen), min(4, len(chosen)), 1.7)
    for axes, name in zip(panels, (name for name in ranks if name in chosen), strict=True):
        own, colour = np.sort(ranks[name][~np.isnan(ranks[name])]), ORANGE if tests[name].p_value < level else BLUE
        axes.fill_between(POINTS, *(band(len(own), level) - POINTS), color=GREY, alpha=0.2, linewidth=0)
        axes.plot(own, np.arange(1, len(own) + 1) / len(own) - own, color=colour, linewidth=1.1)
        axes.set(title=name, xlim=(0, 1), xticks=[0, 0.5, 1])
    figure.suptitle("The share of ranks below x, less x. A calibrated sampler keeps each curve in the band.", size=9)
    return figure


def _grid(count: int, across: int, height: float) -> tuple[Figure, list[Axes]]:
    down = math.ceil(count / across)
    figure = Figure((9, 0.3 + height * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, place + 1) for place in range(count)]


def _dated(axes: Axes, labels: list[str], title: str) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda t, _: labels[int(t)] if 0 <= t < len(labels) else ""))
    axes.set_title(title, loc="left")
    axes.margins(x=0.01)


def _band(axes: Axes, x: Array, low: Floats, middle: Floats, high: Floats, colour: str = BLUE) -> None:
    axes.fill_between(x, low, high, color=colour, alpha=0.22, linewidth=0, rasterized=True)
    axes.plot(x, middle, color=colour, linewidth=1.3)


def _parts(shown: Material) -> Iterator[Chart]:
    """The series with its events, and below it each part."""
    y, labels, by_period = shown.series.y[:, 0], shown.series.labels, shown.summary.by_period
    figure, (axes,) = _grid(1, 1, 3.0)
    axes.plot(y, color=GREY, linewidth=0.7, marker="." if len(y) < 150 else None, markersize=3)
    caption = "The data"
    if "signal" in by_period:
        trend = by_period["signal"][:, 0] - (by_period["seasonal"][:, 0] if "seasonal" in by_period else 0)
        axes.plot(trend, color=BLUE, linewidth=1.3)
        caption += ", and in blue without noise, outliers or season"
    _mark_events(axes, shown.summary.events or [], labels, y)
    _dated(axes, labels, next(iter(shown.summary.titles.values())))
    yield Chart("series", f"{caption}. Events that are likelier than not are marked.", figure)

    hidden = {"signal"} | ({"adjusted"} if "seasonal" not in by_period else set())
    parts = {name: own for name, own in by_period.items() if name not in hidden and np.ptp(own[:, 0]) > 0}
    titles = {"adjusted": "adjusted: without season and outliers"}
    if titled_parts := [(titles.get(name, name), own) for name, own in parts.items()][: 2 * MOST_PANELS]:
        yield Chart(
            "states", "The parts of the series: mean and one standard deviation.", _moments(titled_parts, labels)
        )


def _moments(curves: list[tuple[str, Floats]], labels: list[str]) -> Figure:
    """A panel for each title and its means and sds (T, 2)."""
    figure, panels = _grid(len(curves), 1, 1.5)
    for axes, (title, figures) in zip(panels, curves, strict=True):
        mean, sd = figures.T
        _band(axes, np.arange(len(mean)), mean - sd, mean, mean + sd)
        _dated(axes, labels, title)
    return figure


def _mark_events(axes: Axes, events: list[Event], labels: list[str], y: Floats) -> None:
    places = {label: place for place, label in enumerate(labels)}
    for kind, (title, line) in EVENT_MARKS.items():
        if not (periods := [places[event.time] for event in events if event.kind == kind]):
            continue
        if line:
            across = axes.get_xaxis_transform()
            axes.vlines(periods, 0, 1, ORANGE, line, label=title, transform=across, linewidth=1)
        else:
            axes.plot(periods, y[periods], "o", color=ORANGE, fillstyle="none", markersize=8, label=title)
    if events:
        axes.legend(frameon=False, ncols=4, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


def _series(shown: Material) -> Iterator[Chart]:
    y, names = shown.series.y, list(shown.summary.titles.values())[:MOST_PANELS]
    figure, panels = _grid(len(names), 1, 2.4)
    for i, (axes, name) in enumerate(zip(panels, names, strict=True)):
        axes.plot(y[:, i], color=GREY, linewidth=0.7, marker="." if len(y) < 150 else None, markersize=3)
        if shown.fitted is not None:
            _band(axes, np.arange(len(y)), *shown.fitted[:, i])
        _dated(axes, shown.series.labels, name)
    band = "" if shown.fitted is None else ", with the median and 90% band of c z + H x"
    yield Chart("series", f"The data{band}.", figure)


def _states(shown: Material) -> Iterator[Chart]:
    varying = list(shown.summary.by_period.items())
    states = [item for item in varying if item[0] in shown.states][:MOST_PANELS]
    if varying := states + [item for item in varying if item[0] not in shown.states][-3:]:
        figure = _moments(varying, shown.series.labels)
        yield Chart(
            "states", "States, and parameters that vary with the regime: mean and one standard deviation.", figure
        )


def _regimes(shown: Material) -> Iterator[Chart]:
    summary, given = shown.summary, ""
    if summary.given_k:
        k = max(summary.given_k, key=lambda count: summary.k[count].probability)
        summary, given = summary.given_k[k], f", given k = {k}"
    curves = [
        (
            f"{name} = {summary.state_labels[name][state]}",
            table[:, state],
            summary.real_time[name][:, state] if summary.real_time else np.empty(0),
        )
        for name, table in summary.probabilities.items()
        for state in range(table.shape[1])
        if (table.shape[1] > 2 or state != table.mean(axis=0).argmax()) and summary.dynamics[name] != MIXTURE
    ][: 2 * MOST_PANELS]
    if curves:
        figure, panels = _grid(len(curves), 1, 1.3)
        for axes, (name, chances, known) in zip(panels, curves, strict=True):
            axes.fill_between(np.arange(len(chances)), chances, step="mid", color=ORANGE, linewidth=0, rasterized=True)
            axes.plot(known, drawstyle="steps-mid", color=BLUE, linewidth=0.7, rasterized=True)
            axes.set_ylim(0, 1)
            _dated(axes, shown.series.labels, name)
        line = ": from all the data (orange), and from the data up to that date (blue)" if summary.real_time else ""
        yield Chart("regimes", f"The probability of each regime by date{given}{line}.", figure)


def _count(shown: Material) -> Iterator[Chart]:
    if counts := shown.summary.k:
        figure, (axes,) = _grid(1, 1, 2.2)
        prior, chances, errors, *_ = np.transpose(list(counts.values()))
        axes.bar(list(counts), chances, yerr=2 * np.nan_to_num(errors), color=BLUE, label="posterior")
        axes.plot(list(counts), prior, "o", color=ORANGE, label="prior")
        axes.set(xlabel="k", xticks=list(counts))
        axes.legend(frameon=False)
        yield Chart("k", "The number of regimes, with two Monte Carlo errors.", figure)


def _forecasts(shown: Material) -> Iterator[Chart]:
    series, summary = shown.series, shown.summary
    modelled = dict(zip(series.y_names, series.y.T, strict=True))
    if summary.forecasts:
        curves = [(summary.titles[name], modelled[name], figures) for name, figures in summary.forecasts.items()]
        yield Chart("forecasts", "Forecasts: the median and the 90% band.", _fans(curves, series.labels))
    originals = [
        (name, series.transforms[name].original, figures)
        for name, figures in summary.original_forecasts.items()
        if name in series.transforms
    ]
    if originals:
        yield Chart("original", "The same in the data file's units.", _fans(originals, series.labels))


def _fans(curves: list[tuple[str, Floats, Floats]], labels: list[str]) -> Figure:
    """Of a title, a series and its forecasts' figures."""
    figure, panels = _grid(len(curves[:MOST_PANELS]), 1, 2.2)
    for axes, (title, values, figures) in zip(panels, curves, strict=False):
        periods, horizon = len(values), len(figures)
        recent, ahead = np.arange(max(0, periods - max(40, 3 * horizon)), periods), periods + np.arange(horizon)
        axes.plot(recent, values[recent], color=GREY, linewidth=0.9)
        _band(axes, ahead, *figures[:, 2:].T)
        if horizon == 1:
            axes.plot(ahead.repeat(3), figures[0, 2:], "_-", color=BLUE)
        _dated(axes, labels, title)
    return figure


def _densities(shown: Material) -> Iterator[Chart]:
    if curves := list(shown.summary.densities.items())[:MOST_PANELS]:
        figure, panels = _grid(len(curves), min(3, len(curves)), 2.4)
        for axes, (name, curve), values in zip(panels, curves, shown.series.y.T, strict=False):
            if curve[0, 0] <= np.nanmin(values) and np.nanmax(values) <= curve[-1, 0]:
                axes.hist(values[np.isfinite(values)], min(80, 5 + len(values) // 10), density=True, color="#cccccc")
            _band(axes, curve[:, 0], curve[:, 2], curve[:, 1], curve[:, 3])
            axes.set_title(shown.summary.titles[name], loc="left")
        yield Chart(
            "density", "The fitted density of each series, or of its change in an error-correction model.", figure
        )


def _moving(shown: Material) -> list[tuple[str, Floats]]:
    """If there are too many to show, those that mix worst."""
    sizes = {name: e.ess_bulk for name, e in shown.summary.parameters.items() if np.isfinite(e.ess_bulk)}
    chosen = sorted(sizes, key=sizes.__getitem__)[:MOST_PARAMETERS]
    return [(name, shown.draws["par"][:, shown.names.index(name)]) for name in sizes if name in chosen]


def _posteriors(shown: Material) -> Iterator[Chart]:
    if moving := _moving(shown):
        figure, panels = _grid(len(moving), 4, 1.5)
        for axes, (name, draws) in zip(panels, moving, strict=True):
            low, high = np.quantile(draws, [0.001, 0.995])
            edges = np.linspace(low - 0.3 * (high - low), high + 0.3 * (high - low), 50)
            axes.stairs(np.histogram(draws, edges)[0] / len(draws), edges, fill=True, color=BLUE, alpha=0.7)
            if (prior := shown.prior.get(name)) is not None and len(prior) >= FEWEST_PRIOR_DRAWS:
                axes.stairs(
                    np.histogram(prior, edges[::2])[0] / (2 * len(prior)), edges[::2], color=ORANGE, baseline=None
                )
            axes.set(title=titled(name, shown.summary.axis_labels), yticks=[])
            axes.xaxis.set_major_locator(MaxNLocator(4))
        yield Chart("posteriors", "Posterior (blue) against prior (orange).", figure)


def _traces(shown: Material) -> Iterator[Chart]:
    if moving := _moving(shown):
        figure, panels = _grid(len(moving), 4, 1.3)
        for axes, (name, draws) in zip(panels, moving, strict=True):
            chains = draws.reshape(shown.chains, -1)[:8]
            axes.plot(chains[:, :: 1 + chains.shape[1] // 1000].T, linewidth=0.4, alpha=0.8, rasterized=True)
            axes.set(title=titled(name, shown.summary.axis_labels), xticks=[])
        yield Chart("traces", "The draws in order, a colour for each chain. Each should look like noise.", figure)


def _innovations(shown: Material) -> Iterator[Chart]:
    if "inn" not in shown.draws:
        return
    means = shown.draws["inn"].mean(axis=0).reshape(shown.series.y.shape[1], -1)
    rows = [
        (name, e)
        for name, e in zip(list(shown.summary.titles.values())[:3], means, strict=False)
        if np.count_nonzero(e) > 5
    ]
    if rows:
        figure, panels = _grid(3 * len(rows), 3, 1.9)
        for row, (name, errors) in enumerate(rows):
            course, memory, quantiles = panels[3 * row : 3 * row + 3]
            course.plot(np.where(errors != 0, errors, np.nan), color=GREY, linewidth=0.7)
            _dated(course, shown.series.labels, name)
            course.xaxis.set_major_locator(MaxNLocator(3, integer=True))
            seen = (errors[errors != 0] - errors[errors != 0].mean()) / errors[errors != 0].std()
            lags = np.arange(1, min(20, len(seen) // 2) + 1)
            memory.bar(lags, [seen[lag:] @ seen[:-lag] / len(seen) for lag in lags], color=BLUE)
            memory.axhspan(-2 / np.sqrt(len(seen)), 2 / np.sqrt(len(seen)), color=GREY, alpha=0.2, linewidth=0)
            memory.set_title("autocorrelation", loc="left")
            quantiles.plot(
                ndtri((np.arange(len(seen)) + 0.5) / len(seen)), np.sort(seen), ".", markersize=3, rasterized=True
            )
            quantiles.axline((0, 0), slope=1, color=GREY, linewidth=0.7)
            quantiles.set_title("against normal quantiles", loc="left")
        caption = "Mean innovations. They should be uncorrelated; a variance that switches gives them heavy tails."
        yield Chart("innovations", caption, figure)


def _one_step(shown: Material) -> Iterator[Chart]:
    titles = shown.summary.titles
    if seen := [(titles[name], pit[np.isfinite(pit)]) for name, pit in pits(shown.summary.one_step).items()]:
        figure, panels = _grid(len(seen[:MOST_PANELS]), 3, 1.9)
        for axes, (name, pit) in zip(panels, seen, strict=False):
            axes.hist(pit, bins=10, range=(0, 1), color=BLUE, rwidth=0.95)
            axes.axhspan(*(len(pit) / 10 + 0.6 * math.sqrt(len(pit)) * side for side in (-1, 1)), color=GREY, alpha=0.2)
            axes.set_title(name, loc="left")
        caption = "The data's quantiles in their one-step forecasts. Calibrated forecasts keep the bars near the band."
        yield Chart("onestep", caption, figure)


def _scatters(shown: Material) -> Iterator[Chart]:
    par = shown.draws["par"][:: 1 + len(shown.draws["par"]) // MOST_POINTS]
    for symmetry in (symmetry for symmetry in shown.symmetries if symmetry.roles and symmetry.size > 1):
        roles = list(symmetry.roles.items())
        own = [(f"{symmetry.process.name}: own parameter", columns) for columns in symmetry.traits[len(roles) :]]
        if not (pairs := list(itertools.combinations([*roles[:1], *roles[1:][-2:], *own], 2))):
            continue
        figure, panels = _grid(len(pairs), min(3, len(pairs)), 2.5)
        for axes, ((first, across), (second, up)) in zip(panels, pairs, strict=True):
            axes.plot(par[:, across], par[:, up], ".", markersize=1.5, alpha=0.4, rasterized=True)
            axes.set(xlabel=first, ylabel=second)
        caption = "Each regime's parameters, a colour for each label. Order by an axis along which the clouds part."
        yield Chart(f"labels{symmetry.index + 1}", caption, figure)
