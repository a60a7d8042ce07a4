"""The figures by which to judge a run: its fit, its priors and its chains."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from dmmpy.arrays import Floats
from dmmpy.output.figures.layout import Panels
from dmmpy.output.figures.parts import BLUE, GREY, ORANGE, Chart, Material, band, dated, first_few
from dmmpy.output.figures.time_axis import ROUND
from dmmpy.posterior.checks import ranks as rank_tests
from dmmpy.posterior.checks.ranks import POINTS, RankTest
from dmmpy.posterior.forecasting.real_time import pits

MOST_RANKS, MOST_PARAMETERS, MOST_POINTS, FEWEST_PRIOR_DRAWS = 24, 12, 2000, 100
MOST_SERIES, MOST_INNOVATIONS, MOST_CHAINS = 9, 3, 8


def _grid(count: int, across: int, height: float) -> tuple[Panels, list[Axes]]:
    figure = Panels(count, across, height)
    return figure, figure.panels


def rank_figure(ranks: dict[str, Floats], tests: dict[str, RankTest], level: float) -> Panels:
    """Draw a calibration's ranks. Of too many quantities, those with the smallest p-values are shown."""
    tested = (name for name, test in tests.items() if np.isfinite(test.p_value))
    chosen = sorted(tested, key=lambda name: tests[name].p_value)[:MOST_RANKS]
    figure, panels = _grid(len(chosen), min(4, len(chosen)), 1.1)
    for axes, name in zip(panels, (name for name in ranks if name in chosen), strict=True):
        ordered, colour = np.sort(ranks[name][~np.isnan(ranks[name])]), ORANGE if tests[name].p_value < level else BLUE
        axes.fill_between(POINTS, *(rank_tests.band(len(ordered), level) - POINTS), color=GREY, alpha=0.2, linewidth=0)
        axes.plot(ordered, np.arange(1, len(ordered) + 1) / len(ordered) - ordered, color=colour, linewidth=1.1)
        axes.set(title=name, xlim=(0, 1), xticks=[0, 0.5, 1])
    which = f" These are the {MOST_RANKS} with the smallest p-values." * (len(tests) > MOST_RANKS)
    panels[0].plot(
        [], [], color=BLUE, label=f" The share of ranks below x, less x, which should keep to the band.{which}"
    )
    figure.lay_out()
    return figure


def density_chart(shown: Material) -> Iterator[Chart]:
    names, more = first_few(
        [name for name in shown.shown if name in shown.summary.densities], "series", most=MOST_SERIES
    )
    if names:
        figure, panels = _grid(len(names), min(3, len(names)), 1.3)
        for axes, name in zip(panels, names, strict=True):
            curve, values = shown.summary.densities[name], shown.series.y[:, shown.series.y_names.index(name)]
            axes.xaxis.set_major_locator(MaxNLocator(3, steps=ROUND))
            if curve[0, 0] <= np.nanmin(values) and np.nanmax(values) <= curve[-1, 0]:
                axes.hist(values[np.isfinite(values)], min(80, 5 + len(values) // 10), density=True, color="#cccccc")
            band(axes, curve[:, 0], curve[:, 2], curve[:, 1], curve[:, 3])
            axes.set_title(shown.summary.titles[name])
        yield Chart(
            "density",
            f"The fitted density of each series, or of its change in an error-correction model. {more}",
            figure,
        )


def _moving(shown: Material) -> list[tuple[str, Floats]]:
    """Return the draws of the parameters that move. Of too many, those that mix worst are kept."""
    sizes = {name: e.ess_bulk for name, e in shown.summary.parameters.items() if np.isfinite(e.ess_bulk)}
    chosen = sorted(sizes, key=sizes.__getitem__)[:MOST_PARAMETERS]
    return [(name, shown.draws["par"][:, shown.names.index(name)]) for name in sizes if name in chosen]


def _which(shown: Material) -> str:
    are_many = sum(np.isfinite(e.ess_bulk) for e in shown.summary.parameters.values()) > MOST_PARAMETERS
    return f" These are the {MOST_PARAMETERS} with the fewest effective draws." if are_many else ""


def posteriors_chart(shown: Material) -> Iterator[Chart]:
    if moving := _moving(shown):
        figure, panels = _grid(len(moving), 4, 0.7)
        for axes, (name, draws) in zip(panels, moving, strict=True):
            low, high = np.quantile(draws, [0.001, 0.995])
            edges = np.linspace(low - 0.3 * (high - low), high + 0.3 * (high - low), 50)
            axes.stairs(np.histogram(draws, edges)[0] / len(draws), edges, fill=True, color=BLUE, alpha=0.7)
            if (prior := shown.prior.get(name)) is not None and len(prior) >= FEWEST_PRIOR_DRAWS:
                axes.stairs(
                    np.histogram(prior, edges[::2])[0] / (2 * len(prior)), edges[::2], color=ORANGE, baseline=None
                )
            axes.set_title(shown.parameters[name])
            axes.set_yticks([])
            axes.xaxis.set_major_locator(MaxNLocator(3, steps=ROUND))
        caption = "Each parameter's posterior (blue) against its prior (orange). Where they agree, the data say little."
        yield Chart("posteriors", caption + _which(shown), figure)


def traces_chart(shown: Material) -> Iterator[Chart]:
    if moving := _moving(shown):
        figure, panels = _grid(len(moving), 4, 0.7)
        for axes, (name, draws) in zip(panels, moving, strict=True):
            chains = draws.reshape(shown.chains, -1)[:MOST_CHAINS]
            axes.plot(chains[:, :: 1 + chains.shape[1] // 1000].T, linewidth=0.4, alpha=0.8, rasterized=True)
            axes.set_title(shown.parameters[name])
            axes.set_xticks([])
            axes.yaxis.set_major_locator(MaxNLocator(3, steps=ROUND))
        caption = "The draws in order, a colour for each chain. Each should look like noise."
        caption += f" The first {MOST_CHAINS} chains are drawn." * (shown.chains > MOST_CHAINS)
        yield Chart("traces", caption + _which(shown), figure)


def innovations_chart(shown: Material) -> Iterator[Chart]:
    if "inn" not in shown.draws:
        return
    means = shown.draws["inn"].mean(axis=0).reshape(shown.series.y.shape[1], -1)
    by_name = dict(zip(shown.series.y_names, means, strict=True))
    rows = [(shown.summary.titles[name], by_name[name]) for name in shown.shown if np.count_nonzero(by_name[name]) > 5]
    rows, more = first_few(rows, "series", most=MOST_INNOVATIONS)
    if rows:
        figure, panels = _grid(3 * len(rows), 3, 1.1)
        for row, (name, errors) in enumerate(rows):
            course, memory, quantiles = panels[3 * row : 3 * row + 3]
            course.plot(np.where(errors != 0, errors, np.nan), color=GREY, linewidth=0.7)
            dated(course, shown.series.labels, f"innovations of {name}", (0, len(errors) - 1))
            seen = (errors[errors != 0] - errors[errors != 0].mean()) / errors[errors != 0].std()
            lags = np.arange(1, min(20, len(seen) // 2) + 1)
            memory.bar(lags, [seen[lag:] @ seen[:-lag] / len(seen) for lag in lags], color=BLUE)
            memory.axhspan(-2 / np.sqrt(len(seen)), 2 / np.sqrt(len(seen)), color=GREY, alpha=0.2, linewidth=0)
            memory.set_title("their autocorrelation by lag")
            quantiles.plot(
                ndtri((np.arange(len(seen)) + 0.5) / len(seen)), np.sort(seen), ".", markersize=3, rasterized=True
            )
            quantiles.axline((0, 0), slope=1, color=GREY, linewidth=0.7)
            quantiles.set_title("their quantiles against the normal's")
        caption = "Mean innovations. They should be uncorrelated; a variance that switches gives them heavy tails."
        yield Chart("innovations", f"{caption} {more}", figure)


def one_step_chart(shown: Material) -> Iterator[Chart]:
    titles, by_name = shown.summary.titles, pits(shown.summary.one_step)
    seen = [(titles[name], by_name[name][np.isfinite(by_name[name])]) for name in shown.shown if name in by_name]
    seen, more = first_few(seen, "series", most=MOST_SERIES)
    if seen:
        figure, panels = _grid(len(seen), 3, 1.0)
        for axes, (name, pit) in zip(panels, seen, strict=False):
            axes.hist(pit, bins=10, range=(0, 1), color=BLUE, rwidth=0.95)
            axes.axhspan(*(len(pit) / 10 + 0.6 * math.sqrt(len(pit)) * side for side in (-1, 1)), color=GREY, alpha=0.2)
            axes.set_title(name)
        caption = "The data's quantiles in their one-step forecasts. Calibrated forecasts keep the bars near the band."
        yield Chart("onestep", f"{caption} {more}", figure)


def label_charts(shown: Material) -> Iterator[Chart]:
    par = shown.draws["par"][:: 1 + len(shown.draws["par"]) // MOST_POINTS]
    for symmetry in (symmetry for symmetry in shown.symmetries if symmetry.roles and symmetry.size > 1):
        roles = list(symmetry.roles.items())
        chances = [("chance of staying, or of occurring", columns) for columns in symmetry.traits[len(roles) :]]
        if not (pairs := list(itertools.combinations([*roles[:1], *roles[1:][-2:], *chances], 2))):
            continue
        figure, panels = _grid(len(pairs), 3, 1.5)
        for axes, ((first, across), (second, up)) in zip(panels, pairs, strict=True):
            axes.plot(par[:, across], par[:, up], ".", markersize=1.5, alpha=0.4, rasterized=True)
            axes.set_xlabel(shown.roles.get(first, first))
            axes.xaxis.set_major_locator(MaxNLocator(3, steps=ROUND))
            axes.set_title(shown.roles.get(second, second))
        caption = (
            "A few of each regime's parameters, a colour for each label. Order by an axis along which the clouds part."
        )
        yield Chart(f"labels{symmetry.index + 1}", caption, figure)
