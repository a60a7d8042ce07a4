"""The figures of what a run found by date: the parts of the series, and the probabilities of the regimes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dmmpy.output.figures.layout import Panels
from dmmpy.output.figures.parts import BLUE, ORANGE, Chart, Material, band, dated, first_few, time_panels, zero_line
from dmmpy.output.figures.series import shade_regimes
from dmmpy.output.latest import bands_of, moving_parts, part_bands
from dmmpy.output.units import Shown, estimate_words
from dmmpy.output.wording import SPELLS, described
from dmmpy.posterior.summary import MIXTURE

MOST_ROLES, MOST_PROBABILITIES = 8, 12
LONG = 400  # periods, from which lines crowd
AROUND_ZERO = ("cycle", "deviation", "slope")  # the roles of parts


def states_chart(shown: Material) -> Iterator[Chart]:
    summary = shown.summary
    parts = [
        (part_bands(summary, shown.series, name), summary.parts[name].role)
        for name in moving_parts(summary, shown.shown)
    ]
    parts, notes = first_few(parts, "parts", "they are in .states.csv")
    subjects = ["the parts of the series" if shown.has_parts else "the states"] * bool(parts)
    if not shown.has_parts and (roles := [name for name in summary.bands if name in shown.roles]):
        plainest = [name for name in roles if not shown.roles[name].startswith("covariance")][-MOST_ROLES:]
        parts += [(Shown(bands_of(summary, name), shown.roles[name]), "") for name in plainest]
        subjects += ["the parameters of the regime in force"] * bool(plainest)
        of_all = sum(map(len, summary.roles.values()))
        notes += f" These are {len(plainest)} of the {of_all} that switch." * (0 < len(plainest) < of_all)
    if not parts:
        return
    figure = time_panels(len(parts))
    for axes, (curve, role) in zip(figure.panels, parts, strict=True):
        _draw_part(axes, shown, curve, role)
    lacks_bands = any(np.isnan(figures).all() for figures in summary.bands.values())
    spread = (
        "the mean, since this run of an earlier release kept no quantiles"
        if lacks_bands
        else "the median and the 90% band"
    )
    yield Chart("states", f"{' and '.join(subjects).capitalize()}: {spread}. {notes}", figure)


def _draw_part(axes: Axes, shown: Material, curve: Shown, role: str) -> None:
    band(axes, np.arange(len(curve.values)), *curve.values.T)
    if role in AROUND_ZERO or curve.values.min() < 0 < curve.values.max():
        zero_line(axes)
    dated(axes, shown.series.labels, curve.title, (0, len(curve.values) - 1))


def part_chart(shown: Material, name: str) -> Chart:
    """Draw one part, with its latest value."""
    curve, figure, last = (
        part_bands(shown.summary, shown.series, name),
        time_panels(1),
        shown.series.periods_in_files - 1,
    )
    (axes,), role = figure.panels, shown.summary.parts[name].role
    _draw_part(axes, shown, curve, role)
    latest = estimate_words(curve.values[last], curve.unit, role in AROUND_ZERO)[0]
    axes.plot(last, curve.values[last, 1], "o", color=ORANGE, label=f" {shown.series.labels[last]}: {latest}")
    return Chart("part", " ".join(["The median and the 90% band.", *shade_regimes(axes, shown)]), figure)


def regimes_chart(shown: Material, only: str | None = None) -> Iterator[Chart]:
    """Draw the probabilities of all processes, or of one. Lasting regimes come before single events."""
    summary, hidden = described(shown.summary), set(shown.series.y_names) - set(shown.shown)
    curves = [
        (name, state)
        for name, table in summary.probabilities.items()
        for state in range(table.shape[1])
        if (table.shape[1] > 2 or state != table.mean(axis=0).argmax()) and summary.dynamics[name] != MIXTURE
        if only in (None, name) and name.rpartition(".")[0] not in hidden
    ]
    curves.sort(key=lambda curve: summary.dynamics[curve[0]] not in SPELLS)
    curves, more = first_few(curves, "probabilities", "they are in .regimes.csv", MOST_PROBABILITIES)
    if not curves:
        return
    figure = Panels(len(curves), 1 if len(curves) <= 4 else 2, 1.8 if only and len(curves) == 1 else 0.85)
    for axes, (name, state) in zip(figure.panels, curves, strict=True):
        chances, is_long = summary.probabilities[name][:, state], len(shown.series.y) > LONG
        fill: Any = {"step": "mid", "color": ORANGE, "linewidth": 0.4, "rasterized": True, "zorder": 2}
        axes.fill_between(
            np.arange(len(chances)), chances, label=" from all the data" * bool(summary.real_time), **fill
        )
        if summary.real_time:  # on a long series it goes behind
            style: Any = {"linewidth": 0.5, "alpha": 0.6, "zorder": 1} if is_long else {"linewidth": 0.7, "zorder": 3}
            style |= {"drawstyle": "steps-mid", "color": BLUE, "rasterized": True}
            axes.plot(summary.real_time[name][:, state], label=" from the data up to then", **style)
        axes.set(ylim=(0, 1), yticks=[0, 0.5, 1])
        dated(axes, shown.series.labels, f"probability of {shown.regimes[name][state]}", (0, len(chances) - 1))
    given = "" if summary is shown.summary else f", given {len(next(iter(summary.state_labels.values())))} regimes"
    yield Chart("regimes", f"Probabilities by date{given}. {more}", figure)


def count_chart(shown: Material) -> Iterator[Chart]:
    if counts := shown.summary.k:
        figure = Panels(1, 1, 1.6)
        (axes,) = figure.panels
        prior, chances, errors, *_ = np.transpose(list(counts.values()))
        axes.bar(list(counts), chances, yerr=2 * np.nan_to_num(errors), color=BLUE)
        axes.plot(list(counts), prior, "o", color=ORANGE)
        axes.set(title="number of regimes", xticks=list(counts))
        caption = "The probability of each number (blue) with two Monte Carlo errors, and its prior (orange)."
        yield Chart("k", caption, figure)
