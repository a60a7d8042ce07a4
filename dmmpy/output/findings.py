"""What a run found and whether to trust it, in sentences and small tables of HTML."""

import math
import re
from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Flags
from dmmpy.errors import counted, joined
from dmmpy.output.page import heading, paragraph, table, warning
from dmmpy.output.responses import Impulses
from dmmpy.output.tables import MOST_EVENTS, figure, parameter_rows, titled_forecasts
from dmmpy.posterior.events import Event
from dmmpy.posterior.real_time import coverage, pits
from dmmpy.posterior.summary import MIXTURE, Summary
from dmmpy.regimes.processes import Process, state_title

RECURRING = ("Markov", "logistic")
SPELLS = (*RECURRING, "breaks")
EVENT_KINDS = {
    "outlier": "outlier",
    "level": "level shift",
    "slope": "change of slope",
    "variance": "change of variance",
}
LAWS = {
    "Markov": "They follow a Markov chain, so each tends to last.",
    "independent": "Each period draws its state afresh.",
    "breaks": "They come once each, in order, at unknown dates.",
    "logistic": "The chance of leaving one depends on other series.",
}
MOST_SPELLS, MOST_SHOWN, MOST_DIFFERENCES, MOST_SHOCKS, MOST_REGIMES = 8, 12, 12, 8, 4


def described(summary: Summary) -> Summary:
    """With an unknown number of regimes, that of the likeliest."""
    if not summary.given_k:
        return summary
    return summary.given_k[max(summary.given_k, key=lambda k: summary.k[k].probability)]


def state_in_words(text: str) -> str:
    """As the equations have a state without a name."""
    return re.sub(r"\bx\[(\d+)]", r"state x\1", text)


def event_title(event: Event) -> str:
    if event.kind in EVENT_KINDS:
        return EVENT_KINDS[event.kind]
    return event.kind if event.label == "2" and event.kind != "P" else state_title(event.kind, event.label)


def process_sentence(process: Process, is_only: bool) -> str:
    """`is_only` is for a regression's, which the model's own sentence has introduced."""
    if process.size == 1:
        return ""
    law = LAWS.get(process.dynamics, "")
    if is_only:
        return law.replace("its state", "its regime")
    if process.event_kind in ("outlier", "level", "slope") and process.dynamics == "independent":
        article = "an" if process.event_kind == "outlier" else "a"
        return f"Any period may bring {article} {EVENT_KINDS[process.event_kind]}."
    states = f"the states {joined(process.labels)}" if process.names else counted(process.size, "state")
    return f"The process {process.name} has {states}. {law}"


def trust_html(summary: Summary) -> list[str]:
    moving = [own for name, own in summary.parameters.items() if name not in summary.constants]
    sizes, r_hats = [min(own.ess_bulk, own.ess_tail) for own in moving], [own.r_hat for own in moving]
    if not summary.converged:
        verdict = "Not yet. The run has not shown that it converged, so every figure below may be wrong."
    elif summary.warnings:
        verdict = f"With care. The run converged, and has {counted(len(summary.warnings), 'warning')}."
    else:
        verdict = "As far as its checks can tell: the run converged, and has no warning."
    if moving and np.isfinite([*sizes, *r_hats]).all():
        verdict += f" Each parameter has at least {min(sizes):,.0f} effective draws"
        verdict += f", and an R-hat of at most {max(r_hats):.3f}."
    if shares := [
        f"{coverage(pit, 0.9):.0%} of {summary.titles[name]}" for name, pit in pits(summary.one_step).items()
    ]:
        verdict += f" The 90% bands of the one-step forecasts hold {joined(shares[:6])}."
    if summary.modes:
        weights = joined([f"{mode.weight:.2f}" for mode in summary.modes])
        verdict += (
            f" The data have {len(summary.modes)} rival explanations, of weights {weights}, which all figures mix."
        )
    return [paragraph(verdict), *map(warning, summary.warnings)]


def regimes_html(summary: Summary, roles: dict[str, dict[str, list[str]]]) -> list[str]:
    """`roles` has, by process, the parameters that each of its states has, by their title."""
    parts, own = [], described(summary)
    if own is not summary:
        k = max(summary.given_k, key=lambda k: summary.k[k].probability)
        chance = f"with probability {summary.k[k].probability:.2f}"
        parts.append(paragraph(f"The likeliest number of regimes is {k}, {chance}. The regimes below are given that."))
    for name, chances in own.probabilities.items():
        if chances.shape[1] == 1 or own.dynamics[name] not in SPELLS:
            continue
        titles = [state_title(name, label) for label in own.state_labels[name]]
        for state, title in enumerate(titles):
            duration = _duration(own.durations[name][state]) if name in own.durations else ""
            share = (
                f"{title.capitalize() if title.startswith('regime') else title} holds {chances[:, state].mean():.0%}"
            )
            parts.append(
                paragraph(f"{share} of the periods{duration}. {_spells(chances.argmax(axis=1) == state, own.labels)}")
            )
        differences = [
            [title, *(_estimate(own, parameter) for parameter in parameters[: len(titles)])]
            for title, parameters in list(roles.get(name, {}).items())
            if not title.count(" on ") or len(roles[name]) <= MOST_DIFFERENCES
        ]
        parts += [table([["median (90% band)", *titles], *differences[:MOST_DIFFERENCES]])] * bool(differences)
    return [heading("Regimes", 3), *parts] if parts else []


def _duration(quantiles: Sequence[float]) -> str:
    low, middle, high = ("ever" if spell == math.inf else f"{spell:.{int(spell < 10)}f}" for spell in quantiles)
    return "" if middle == "ever" else f", and lasts about {middle} at a time (90% band: {low} to {high})"


def _spells(holds: Flags, labels: list[str]) -> str:
    """If there are too many, the longest."""
    spells = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2).tolist()
    shown = sorted(sorted(spells, key=lambda spell: spell[0] - spell[1])[:MOST_SPELLS])
    dates = [labels[first] + f" to {labels[stop - 1]}" * (stop > first + 1) for first, stop in shown]
    dates += [counted(len(spells) - len(shown), "shorter spell")] * (len(spells) > len(shown))
    return f"It is the likeliest in {joined(dates)}." if dates else "It is never the likeliest."


def _estimate(summary: Summary, parameter: str) -> str:
    own = summary.parameters[parameter]
    return f"{figure(own.q50, own.sd)} ({figure(own.q05, own.sd)} to {figure(own.q95, own.sd)})"


def events_html(summary: Summary) -> list[str]:
    summary = described(summary)
    events = [event for event in summary.events or [] if summary.dynamics.get(event.kind) not in RECURRING]
    sought = summary.events is not None and set(summary.dynamics.values()) - {*RECURRING, MIXTURE}
    if not events:
        return [heading("Events", 3), paragraph("No outlier or break is likelier than not.")] if sought else []
    places = {label: place for place, label in enumerate(summary.labels)}
    shown = sorted(sorted(events, key=lambda event: -event.probability)[:MOST_EVENTS], key=lambda own: places[own.time])
    rows = [["", "date", "between", "size of", "probability", "size", "90% band"]]
    for e in shown:
        between, band = f"{e.start} and {e.end}" * (e.start != e.end), f"{figure(e.size_q05)} to {figure(e.size_q95)}"
        measure = state_in_words(e.size_of)
        rows.append([event_title(e), e.time, between, measure, f"{e.probability:.2f}", figure(e.size), band])
    more = [paragraph(f"{len(events) - len(shown)} less likely ones are in .events.csv.")] * (len(events) > len(shown))
    return [heading("Events", 3), table(rows, left=4), *more]


def forecasts_html(summary: Summary) -> list[str]:
    """The first period ahead and the last."""
    rows = [["", "period", "median", "90% band"]]
    for title, figures in titled_forecasts(summary):
        for step in dict.fromkeys((0, len(figures) - 1)):
            _, sd, low, middle, high = figures[step]
            band = f"{figure(low, sd)} to {figure(high, sd)}"
            rows.append([title * (step == 0), summary.labels[step - len(figures)], figure(middle, sd), band])
    return [heading("Forecast", 3), table(rows[: 1 + 2 * MOST_SHOWN], left=2)] if len(rows) > 1 else []


def shares_html(impulses: Impulses) -> list[str]:
    """At the last step, in the regimes whose responses differ."""
    held, last = impulses.figures[: len(impulses.regimes), :MOST_SHOCKS, :, -1, 4], impulses.figures.shape[3] - 1
    regimes = impulses.distinct_regimes()[:MOST_REGIMES]
    rows = [
        [
            title,
            *[impulses.regimes[regime]] * (len(held) > 1),
            *(f"{share:.0%}".replace("nan%", "-") for share in held[regime, :, i]),
        ]
        for i, title in enumerate(impulses.titles[:MOST_SHOCKS])
        for regime in regimes
    ]
    header = ["", *["while"] * (len(held) > 1), *impulses.shocks[:MOST_SHOCKS]]
    about = paragraph(f"Each shock's share in the variance of a forecast {counted(last + 1, 'period')} ahead:")
    return [about, table([header, *rows], left=1 + (len(held) > 1))] * (len(impulses.shocks) > 1)


def short_html(title: str, summary: Summary) -> str:
    """For a notebook."""
    rows = [[row[column] for column in (0, 1, 2, 4, 6, 8, 9)] for row in parameter_rows(summary)]
    parts = [paragraph(title), *trust_html(summary), *[table(rows[: 1 + MOST_SHOWN])] * (len(rows) > 1)]
    if len(rows) > 1 + MOST_SHOWN:
        parts.append(paragraph(f"{len(rows) - 1 - MOST_SHOWN} more parameters are in .table()."))
    return "\n".join(parts)
