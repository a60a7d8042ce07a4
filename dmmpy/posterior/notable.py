"""Telling the events that are worth reading from those that are a series' nature.

A process of events has a rate and a size that the data revise. Where it fires all the time, it has become the model of
everyday fat tails or of clustered volatility, and a list of its dates tells the reader nothing. So among the outliers,
and among the changes, an event is listed unless

    they are a crowd,                      and it does not shape the series
    outliers or spells are a crowd,        and it does not tower over their median
    they fill a large share of the time,   and it is no main part of their sum
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.posterior.events import Event
from dmmpy.posterior.tallies.event_draws import usual_state
from dmmpy.regimes.processes import Process

# A crowd is more than so many changes, or outliers. In a long series it is also more than this share of the periods.
MOST_CHANGES, MOST_OUTLIERS, MOST_OUTLYING_SHARE = 6, 10, 0.01
SHAPING = 0.01  # the share of the series' variation from which an event shows in a plot of it
TOWERING = 10.0  # times the median share, which is about three times the median size
LARGE_SHARE, FEWEST_WARNED, MAIN_PART = 0.05, 10, 0.25  # of the periods; in number; of the sum of the shares


class Notability(NamedTuple):
    shares: list[float]  # by listed event: of the series' variation, what it accounts for
    everyday: dict[str, int]  # by kind: the likely events that are not listed

    @property
    def ranks(self) -> list[int]:
        """By listed event: 1 for the one that matters most."""
        return (np.argsort(np.argsort(np.negative(self.shares), kind="stable")) + 1).tolist()


def notable(events: Sequence[Event], shares: Floats, periods: int) -> tuple[list[Event], Notability]:
    kinds, is_listed = np.array([event.kind for event in events], dtype=str), np.ones(len(events), dtype=bool)
    for group, passing, most in (
        (kinds == "outlier", kinds == "outlier", max(MOST_OUTLIERS, MOST_OUTLYING_SHARE * periods)),
        (kinds != "outlier", kinds == "variance", MOST_CHANGES),
    ):
        if group.sum() > most:
            is_listed[group] &= shares[group] >= SHAPING
        if passing.sum() > most:
            is_listed[passing] &= shares[passing] >= TOWERING * np.median(shares[passing])
        if group.sum() > max(FEWEST_WARNED, LARGE_SHARE * periods):
            is_listed[group] &= shares[group] >= MAIN_PART * shares[group].sum()
    everyday = Counter(event.kind for event, listed in zip(events, is_listed, strict=True) if not listed)
    listed_events = [event for event, listed in zip(events, is_listed, strict=True) if listed]
    return listed_events, Notability(shares[is_listed].tolist(), dict(everyday))


def frequency_warnings(probabilities: Mapping[str, Floats], processes: Sequence[Process]) -> list[str]:
    """Warn if a large share of the periods have a single event."""
    usual = [
        probabilities[p.name][:, state]
        for p in processes
        if p.name in probabilities and (state := usual_state(p)) is not None
    ]
    eventful = 1 - np.prod(usual, axis=0) if usual else np.zeros(1)
    if eventful.mean() < LARGE_SHARE or eventful.sum() < FEWEST_WARNED:
        return []
    return [
        f"About {eventful.mean():.0%} of the periods have an outlier or a break. So such jumps are the series' nature, "
        "and the probability of any one says little. If they have a cause, like holidays, give it as a regressor."
    ]
