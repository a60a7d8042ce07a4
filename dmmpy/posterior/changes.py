"""What a run found, in the form in which a checkpoint keeps it, and how a later run's findings differ."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Array
from dmmpy.posterior.events import Event
from dmmpy.posterior.summary import Summary

CLEARLY_LIKELY, NEAR = 0.6, 12  # a probability, and periods
MEDIAN = 3  # among a forecast's figures


class ForecastMove(NamedTuple):
    """The median forecast of one period, in the data file's units."""

    series: str
    time: str
    before: float  # NaN if the earlier run did not reach the period
    now: float


def findings_of(summary: Summary) -> dict[str, Array]:
    forecasts = summary.forecasts_in_file_units
    horizon = max(map(len, forecasts.values()), default=0)
    return {
        "converged": np.array(summary.converged),
        "events": np.array([list(map(str, event)) for event in summary.events or ()], dtype=str),
        "series": np.array(list(forecasts), dtype=str),
        "times": np.array(summary.labels[len(summary.labels) - horizon :], dtype=str),
        "medians": np.array([figures[:, MEDIAN] for figures in forecasts.values()]),
    }


def changed_events(
    findings: Mapping[str, Array], summary: Summary, changed: Collection[str]
) -> tuple[list[Event], list[Event]]:
    """Return the events that are new, and those that are withdrawn. The periods `changed` have new or revised values.

    Far from those, an event that is barely likelier than not comes and goes by Monte Carlo error, and is no news.
    """
    if "events" not in findings:
        return [], []
    types = Event.__annotations__.values()
    earlier = [
        Event(*(kind(cell) for kind, cell in zip(types, row, strict=True))) for row in findings["events"].tolist()
    ]
    places = {label: place for place, label in enumerate(summary.labels)}
    earlier = [event for event in earlier if event.start in places and event.end in places]
    periods, later = np.array([places[label] for label in changed]), summary.events or []

    def is_news(event: Event) -> bool:
        is_near = (places[event.start] - NEAR <= periods) & (periods <= places[event.end] + NEAR)
        return event.probability >= CLEARLY_LIKELY or bool(is_near.any())

    new, withdrawn = _unmatched(later, earlier, places), _unmatched(earlier, later, places)
    return list(filter(is_news, new)), list(filter(is_news, withdrawn))


def _unmatched(events: Sequence[Event], others: Sequence[Event], places: Mapping[str, int]) -> list[Event]:
    """Two events are the same if they are of one kind, and their windows touch."""

    def are_same(one: Event, other: Event) -> bool:
        touch = places[one.start] <= places[other.end] + 1 and places[other.start] <= places[one.end] + 1
        return touch and (one.kind, one.state) == (other.kind, other.state)

    return [event for event in events if not any(are_same(event, other) for other in others)]


def forecast_moves(findings: Mapping[str, Array], summary: Summary) -> list[ForecastMove]:
    earlier = {
        (name, time): median
        for name, medians in zip(findings.get("series", ()), findings.get("medians", ()), strict=True)
        for time, median in zip(findings["times"], medians.tolist(), strict=True)
    }
    return [
        ForecastMove(name, time, earlier.get((name, time), np.nan), median)
        for name, figures in summary.forecasts_in_file_units.items()
        for time, median in zip(summary.labels[-len(figures) :], figures[:, MEDIAN].tolist(), strict=True)
        if not np.isnan(median)  # between the periods of a slow series
    ]
