"""What an update brought, as tables and in words."""

import math
from collections.abc import Sequence

from dmmpy.output.effects import probability_text
from dmmpy.output.tables import band_text, value_text
from dmmpy.output.wording import event_title
from dmmpy.posterior.changes import ForecastMove
from dmmpy.posterior.events import Event
from dmmpy.posterior.forecasting.surprises import SURPRISING, Surprise

HEADER = ["series", "time", "value", "expected", "90% band", "tail probability", ""]


def surprise_cells(surprise: Surprise, level: float = SURPRISING) -> list[str]:
    """Return a row under `HEADER`."""
    time, series, value, expected, low, high, tail = surprise
    mark = f"SURPRISINGLY {'HIGH' if value > expected else 'LOW'}" * (tail < level)
    figures = (value_text(number, high - low) for number in (value, expected))
    return [series, time, *figures, band_text(low, high), probability_text(tail), mark]


def event_words(event: Event) -> str:
    return f"{event_title(event)} in {event.time} ({event.probability:.2f})"


def ends_of(moves: Sequence[ForecastMove]) -> list[ForecastMove]:
    """Return of each series the first period and the last that both runs forecast, or else the first new one."""
    ends: list[ForecastMove] = []
    for series in dict.fromkeys(move.series for move in moves):
        own = [move for move in moves if move.series == series]
        shared = [move for move in own if math.isfinite(move.before)] or own[:1]
        ends += dict.fromkeys((shared[0], shared[-1]))
    return ends


def move_text(move: ForecastMove) -> str:
    change = move.now - move.before
    if not math.isfinite(change):
        return "-"
    return f"{100 * change / move.before:+.1f}%" if move.before > 0 < move.now else f"{change:+.3g}"
