"""What a run found, in sentences and small tables of HTML."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.errors import counted, joined
from dmmpy.output.page import heading, paragraph, table
from dmmpy.output.responses import Impulses, distinct_regimes, percentage
from dmmpy.output.tables import MOST_EVENTS, figure, size_figure, titled_forecasts
from dmmpy.output.wording import RECURRING, SPELLS, described, event_title, everyday_sentence, likeliest_count
from dmmpy.posterior.forecasting.forecasts import has_figures
from dmmpy.posterior.summary import MIXTURE, Summary
from dmmpy.regimes.processes import state_title

MOST_SPELLS, MOST_FORECAST, MOST_DIFFERENCES, MOST_SHOCKS, MOST_REGIMES = 8, 12, 12, 8, 4
Roles = dict[str, list[str]]  # by caption: the parameter of each state


def regimes_html(summary: Summary, roles: Mapping[str, Roles]) -> list[str]:
    """Describe the regimes. `roles` are by process."""
    parts, likeliest = [], described(summary)
    if summary.given_k:
        k = likeliest_count(summary)
        chance = f"with probability {summary.k[k].probability:.2f}"
        parts.append(paragraph(f"The likeliest number of regimes is {k}, {chance}. The regimes below are given that."))
    for process, chances in likeliest.probabilities.items():
        if chances.shape[1] == 1 or likeliest.dynamics[process] not in SPELLS:
            continue
        titles = [state_title(process, label) for label in likeliest.state_labels[process]]
        for state, title in enumerate(titles):
            share = f"holds in {chances[:, state].mean():.0%} of the periods."
            duration = _duration(likeliest.durations[process][state]) if process in likeliest.durations else ""
            dates = _spells(chances.argmax(axis=1) == state, likeliest.labels)
            parts.append(paragraph(" ".join(filter(None, [share, duration, dates])), lead=title))
        if differences := _differences(likeliest, roles.get(process, {}), len(titles)):
            parts.append(table([["median (90% band)", *titles], *differences]))
    return [heading("Regimes", 3), *parts] if parts else []


def _duration(quantiles: Sequence[float]) -> str:
    if quantiles[1] == math.inf:
        return "Once it has begun, it lasts for good."
    low, middle, high = ("ever" if spell == math.inf else f"{spell:.{1 if spell < 10 else 0}f}" for spell in quantiles)
    return f"Its expected duration is {middle} periods (90% band: {low} to {high})."


def _spells(holds: Flags, labels: list[str]) -> str:
    """Say when a state is the likeliest. Of too many spells, the longest are named."""
    spells = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2).tolist()
    if not spells:
        return "It is never the likeliest."
    longest = sorted(spells, key=lambda spell: spell[0] - spell[1])[:MOST_SPELLS]
    dates = [labels[a] if stop == a + 1 else f"{labels[a]} to {labels[stop - 1]}" for a, stop in sorted(longest)]
    if len(spells) > len(longest):
        dates.append(counted(len(spells) - len(longest), "shorter spell"))
    return f"It is the likeliest in {joined(dates)}."


def _differences(summary: Summary, roles: Roles, states: int) -> list[list[str]]:
    """A row for each parameter in which the states differ. Of too many, coefficients ("y on x") are left out."""
    if len(roles) > MOST_DIFFERENCES:
        roles = {caption: names for caption, names in roles.items() if " on " not in caption}
    rows = [[caption, *(_estimate(summary, name) for name in names[:states])] for caption, names in roles.items()]
    return rows[:MOST_DIFFERENCES]


def _estimate(summary: Summary, parameter: str) -> str:
    estimate = summary.parameters[parameter]
    low, median, high = (figure(value, estimate.sd) for value in (estimate.q05, estimate.q50, estimate.q95))
    return f"{median} ({low} to {high})"


def events_html(summary: Summary, states: Mapping[str, str]) -> list[str]:
    """Describe the events, except changes between recurring regimes.

    `states` has the captions of those without a name, like x[1].
    """
    summary = described(summary)
    if summary.events is None or set(summary.dynamics.values()) <= {*RECURRING, MIXTURE}:
        return []
    events = [event for event in summary.events if summary.dynamics.get(event.kind) not in RECURRING]
    everyday = [paragraph(sentence)] if (sentence := everyday_sentence(summary)) else []
    if not events:
        return [heading("Events", 3), *(everyday or [paragraph("No outlier or break is likelier than not.")])]
    places = {label: place for place, label in enumerate(summary.labels)}
    likeliest = sorted(events, key=lambda event: -event.probability)[:MOST_EVENTS]
    rows = [["", "date", "between", "size of", "probability", "size", "90% band"]]
    for e in sorted(likeliest, key=lambda event: places[event.time]):
        between = "" if e.start == e.end else f"{e.start} and {e.end}"
        measure = re.sub(r"\bx\[(\d+)]", lambda found: states.get(found[0], f"x{found[1]}"), e.size_of)
        band = f"{size_figure(e.size_q05, e)} to {size_figure(e.size_q95, e)}"
        rows.append([event_title(e), e.time, between, measure, f"{e.probability:.2f}", size_figure(e.size, e), band])
    parts = [heading("Events", 3), table(rows, left=4)]
    if len(events) > len(likeliest):
        parts.append(paragraph(f"{len(events) - len(likeliest)} less likely ones are in .events.csv."))
    return parts + everyday


def forecasts_html(summary: Summary) -> list[str]:
    """Tabulate the forecasts of the first period ahead and the last."""
    rows = []
    for title, figures in list(titled_forecasts(summary))[:MOST_FORECAST]:
        periods, steps = summary.labels[-len(figures) :], np.flatnonzero(has_figures(figures)).tolist()
        for step in sorted({*steps[:1], *steps[-1:]}):
            _, sd, low, middle, high = figures[step]
            band = f"{figure(low, sd)} to {figure(high, sd)}"
            rows.append([title if step == steps[0] else "", periods[step], figure(middle, sd), band])
    return [heading("Forecast", 3), table([["", "period", "median", "90% band"], *rows], left=2)] if rows else []


def shares_html(impulses: Impulses) -> list[str]:
    """Tabulate the variance shares at the last step. A series whose shares are the same in every case has one row."""
    if len(impulses.shocks) == 1:
        return []
    regimes, cases = distinct_regimes(impulses.shown)[:MOST_REGIMES], dict[str, Floats]()
    titles = dict(zip(regimes, impulses.briefly(regimes), strict=True))
    if impulses.regimes_last:
        cases |= {f"while {title} lasts": impulses.held[regime] for regime, title in titles.items()}
    cases |= {f"from {title}, switching": impulses.switching[regime] for regime, title in titles.items()}
    rows = []
    for series, title in enumerate(impulses.titles[:MOST_SHOCKS]):
        by_case = [[case, *map(percentage, figures[:MOST_SHOCKS, series, -1, -1])] for case, figures in cases.items()]
        if len(regimes) == 1 or all(row[1:] == by_case[0][1:] for row in by_case):
            by_case = [["", *by_case[-1][1:]]]
        rows += [["" if place else title, *row] for place, row in enumerate(by_case)]
    ahead = counted(impulses.horizon + 1, "period")
    about = paragraph(f"Each shock's share in the variance of a forecast {ahead} ahead:")
    return [about, table([["", "", *impulses.shocks[:MOST_SHOCKS]], *rows], left=2)]
