"""The few sentences that answer the question which a model was written for.

The model shows that question by what it has. In order: a slow series asks for a nowcast, a regressor for its effect, a
lasting regime for where things stand, a cycle for its size, and events for their dates. `report.lead` overrules that.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.series import Series
from dmmpy.errors import counted, joined
from dmmpy.output.latest import Effect, effects_of, forecasts_of, moving_parts, part_bands
from dmmpy.output.units import PERCENT, Units, change_words, estimate_words, period_word, when, with_band
from dmmpy.output.wording import (
    RECURRING,
    described,
    event_title,
    likeliest_count,
    measure_of,
    role_captions,
    spells_of,
    state_names,
    with_article,
)
from dmmpy.posterior.events import IN_FILE_UNITS, IN_PERCENT, Event
from dmmpy.posterior.summary import MIXTURE, Summary
from dmmpy.regimes.kinds.fixed import Breaks

MOST_POINTS, MOST_OF_A_KIND, MANY_EVENTS = 4, 2, 10
Topic = Literal["nowcast", "effect", "count", "regimes", "part", "events", "forecast", "series"]


class Point(NamedTuple):
    topic: Topic
    subject: str  # the series, regressor, process or part that it is about
    text: str


def briefing(summary: Summary, series: Series, names: Sequence[str], lead: str | None) -> list[Point]:
    """Return the main points, of which the first is the answer. `names` are the series that matter, in order."""
    parts = [name for name in moving_parts(summary, names[:1]) if not name.endswith("adjusted")]
    parts = [name for name in parts if summary.bands[name][-1, 1] != 0]  # an optional part that is probably absent

    def about(role: str) -> list[Point]:
        return [_part(summary, series, name) for name in parts if summary.parts[name].role == role][
            : 1 + (role == "cycle")
        ]

    events, forecast = list(_events(summary, series)), list(_forecast(summary, series, names[0]))
    effects = effects_of(summary, series, names)[:MOST_OF_A_KIND]
    points = [
        *_nowcasts(summary, names),
        *(_effect(summary, each) for each in effects if each.shows or each.is_dummy),
        *_count(summary),
        *_regimes(summary, series),
        *about("cycle"),
        *(events if summary.events else []),
        *(point for role in ("level", "slope", "volatility") for point in about(role)),
        *(_effect(summary, each) for each in effects if not (each.shows or each.is_dummy)),
        *([] if summary.events else events),
    ]
    points = [*points[: MOST_POINTS - len(forecast)], *forecast] or [_last_value(series, names[0])]
    if lead in series.y_names:
        first = [point for point in points if point.subject == lead] or [_last_value(series, names[0])]
    elif lead in moving_parts(summary, series.y_names):
        first = [_part(summary, series, str(lead))]
    else:
        every = [*(_effect(summary, each) for each in effects_of(summary, series, names)), *_regimes(summary, series)]
        first = [point for point in (*every, *events) if point.subject == lead][:MOST_OF_A_KIND]
    return list(dict.fromkeys([*first, *points]))


def _opening(label: str) -> str:
    return f"{when(label)[0].upper()}{when(label)[1:]}"


def _last_value(series: Series, name: str) -> Point:
    values = series.in_file_units()[name]
    if not len(seen := np.flatnonzero(np.isfinite(values))):
        return Point("series", name, f"The data have no value of {name}.")
    return Point(
        "series",
        name,
        f"The last value of {name}, in {series.period_of(name, int(seen[-1]))}, is {values[seen[-1]]:,.6g}.",
    )


def _nowcasts(summary: Summary, names: Sequence[str]) -> Iterator[Point]:
    latest = {each.series: each for each in summary.nowcasts}
    for each in [latest[name] for name in names if name in latest][:MOST_OF_A_KIND]:
        text = f"The nowcast of {each.series} for {each.period} is "
        if not np.isfinite(each.growth[2:]).all():
            yield Point("nowcast", each.series, f"{text}{with_band(each.figures[2:])}.")
            continue
        yearly = 100 * ((1 + each.growth[3] / 100) ** each.periods_a_year - 1)
        rate = f", or {yearly:+.1f}% at an annual rate" * (each.periods_a_year > 1)
        yield Point("nowcast", each.series, f"{text}growth of {with_band(each.growth[2:], PERCENT, True)}{rate}.")


def _effect(summary: Summary, effect: Effect) -> Point:
    name, condition = effect.regressor.name, f" {effect.regressor.condition}".rstrip()
    varies = name in summary.by_period and bool(np.ptp(summary.by_period[name][:, 0]))
    direction, size = change_words(effect.quantiles, effect.unit, "is higher", "is lower")
    subject = f"{'at present ' * varies}{effect.subject}"
    text = f"When {effect.cause}, {subject} {direction or 'changes'}{condition} by {size}."
    return Point(
        "effect", effect.regressor.column, text + " The band holds zero, so no effect is shown." * (not direction)
    )


def _count(summary: Summary) -> Iterator[Point]:
    if summary.given_k:
        k = likeliest_count(summary)
        yield Point(
            "count", "k", f"The likeliest number of regimes is {k}, with probability {summary.k[k].probability:.2f}."
        )


def _recurring(summary: Summary) -> list[str]:
    """Return the processes whose states come and go. Where only notable events are listed, their spells are events."""
    lasting = (name for name, chances in summary.probabilities.items() if chances.shape[1] > 1)
    return [name for name in lasting if summary.dynamics[name] in RECURRING and not summary.notability]


def _regimes(summary: Summary, series: Series) -> Iterator[Point]:
    summary, last = described(summary), series.periods_in_files - 1
    for process in _recurring(summary)[:MOST_OF_A_KIND]:
        chances, labels = summary.probabilities[process][: last + 1], summary.state_labels[process]
        names = state_names(summary, process)
        likeliest, dates = chances.argmax(axis=1), series.labels
        now, since = likeliest[-1], spells_of(likeliest == likeliest[-1])[-1][0]
        text = f"{_opening(dates[last])} {names[now]} is the likeliest{' regime' * (names[now] == labels[now])}"
        text += f" (probability {chances[-1, now]:.2f}){f', as it has been since {dates[since]}' * (0 < since < last)}."
        if since:
            before = likeliest[since - 1]
            first = spells_of(likeliest[:since] == before)[-1][0]
            spell = when(dates[first]) if first == since - 1 else f"from {dates[first]} to {dates[since - 1]}"
            text += f" Before that came {names[before]}, {spell}."
            text += f" Over the whole sample, {names[before]} holds in {chances[:, before].mean():.0%} of the periods."
        yield Point("regimes", process, text)
        if difference := _difference(summary, process, names):
            yield Point("regimes", process, difference)


def _difference(summary: Summary, process: str, states: list[str]) -> str:
    """Name the parameter that sets the states furthest apart, beside its uncertainty."""
    roles = {
        role: [summary.parameters[name] for name in names] for role, names in summary.roles.get(process, {}).items()
    }
    if not roles:
        return ""
    role = max(
        roles, key=lambda role: np.ptp([e.q50 for e in roles[role]]) / (sum(e.sd for e in roles[role]) or np.inf)
    )
    values = [
        f"{estimate_words(np.array([e.q05, e.q50, e.q95]))[0]} in {state}"
        for e, state in zip(roles[role], states, strict=True)
    ]
    caption = role_captions(summary)[role]
    return f"The regimes differ most in {'the ' * (' of ' in caption)}{caption}: {joined(values)}."


def _part(summary: Summary, series: Series, name: str) -> Point:
    part, last = summary.parts[name], series.periods_in_files - 1
    values, subject, unit, detail = part_bands(summary, series, name)
    if part.remark:  # its height depends on the regressors' origins, so only its change means something
        start, end = values[[0, last], 1]
        change = (
            f"{100 * (end / start - 1):+.0f}%"
            if Units.of(series, part.series, summary.link).log_scale and not unit
            else f"{end - start:+.3g}"
        )
        return Point(
            "part",
            name,
            f"From {series.labels[0]} to {series.labels[last]} the median {subject}, {detail}, changed by {change}.",
        )
    is_signed = part.role in ("cycle", "slope", "deviation")
    median, band = estimate_words(values[last], unit, is_signed)
    text = f"{_opening(series.labels[last])} the {subject} is {f'{median} {detail}'.strip()} (90% band: {band})."
    year = series.periods_a_year(series.y_names[0])
    if part.role in ("cycle", "volatility") and 0 < year <= last:
        text += f" A year before it was {estimate_words(values[last - year], unit, is_signed)[0]}."
    return Point("part", name, text)


def _events(summary: Summary, series: Series) -> Iterator[Point]:
    kinds = set(_recurring(summary))
    if summary.events is None or set(summary.dynamics) <= kinds or set(summary.dynamics.values()) <= {MIXTURE}:
        return
    ranks = (
        summary.notability.ranks
        if summary.notability
        else [(e.kind.endswith("outlier"), -e.probability) for e in summary.events]
    )
    events = [event for _, event in sorted(zip(ranks, summary.events, strict=True)) if event.kind not in kinds]
    if not events:
        yield Point("events", "", "No outlier or break is likelier than not.")
    if len(events) > MANY_EVENTS and not summary.notability:
        latest = max(events, key=lambda event: series.labels.index(event.time))
        yield Point(
            "events",
            latest.kind,
            f"Of {len(events)} likely events, this is the latest. {_event(summary, series, latest)}",
        )
        return
    for place, event in enumerate(events[:MOST_OF_A_KIND], 1):
        more = f" The findings have {counted(len(events) - place, 'more likely event')}."
        yield Point(
            "events", event.kind, _event(summary, series, event) + more * (place == MOST_OF_A_KIND < len(events))
        )


def _event(summary: Summary, series: Series, event: Event) -> str:
    title = "break" if summary.dynamics.get(event.kind) == Breaks.dynamics else event_title(event)
    window = f", between {event.start} and {event.end}" * (event.start != event.end)
    text = f"{with_article(title)} {when(event.time)} (probability {event.probability:.2f}{window})"
    sizes, unit = event_sizes(summary, series, event)
    if not np.isfinite(sizes).all():
        return f"There was {text}."
    measure = measure_of(event, summary).partition(", ")[0]
    article = "" if measure in series.y_names else "the "
    verb, size = change_words(sizes, unit, "raised", "lowered")
    return f"{text[0].upper()}{text[1:]} {verb or 'changed'} {article}{measure} by {size}."


def event_sizes(summary: Summary, series: Series, event: Event) -> tuple[Floats, str]:
    """Return an event's 5%, size and 95%, and their unit. A change in a series' logarithm is in per cent."""
    sizes = np.array([event.size_q05, event.size, event.size_q95])
    if IN_PERCENT in event.size_of or IN_FILE_UNITS in event.size_of:
        return sizes, PERCENT * (IN_PERCENT in event.size_of)
    measure = event.size_of.removeprefix("mean of ")
    name = measure if measure in series.y_names else summary.parts[measure].series if measure in summary.parts else ""
    if not name:
        return sizes, ""
    change = Units.of(series, name, summary.link).change(sizes)
    return change.values, change.unit


def _forecast(summary: Summary, series: Series, name: str) -> Iterator[Point]:
    if not (forecasts := list(forecasts_of(summary, series, name))):
        return
    year = series.periods_a_year(name)
    title, period, quantiles, growth = forecasts[year - 1] if 0 < year <= len(forecasts) else forecasts[-1]
    text = f"The forecast of {title} for {period} is {with_band(quantiles)}"
    for rate, span in ((growth[1], "year"), (growth[0], period_word(series, name))):
        if np.isfinite(rate).all() and (span == "year" or len(forecasts) == 1):
            text += f", which is {estimate_words(rate, PERCENT, True)[0]} on the {span}"
            break
    yield Point("forecast", name, f"{text}.")
