"""What an update brought, as tables and in words."""

import math
from collections.abc import Sequence

from dmmpy.output.effects import probability_text
from dmmpy.output.tables import band_text, figure, value_text
from dmmpy.output.wording import event_title
from dmmpy.posterior.changes import ForecastMove
from dmmpy.posterior.events import Event
from dmmpy.posterior.forecasting.news import PARAMETERS, RELEASE, REVISION, Item, News
from dmmpy.posterior.forecasting.surprises import SURPRISING, Surprise

HEADER = ["series", "time", "value", "expected", "90% band", "tail probability", ""]
NEWS_NAMES = {REVISION: "revisions", PARAMETERS: "parameters and regimes"}
MOST_RELEASES, NEGLIGIBLE = 12, 1e-5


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


def news_sentence(news: News) -> str:
    unsure = f" The parameters' share has a Monte Carlo error of {news.error:.2g}." * (
        news.error > NEGLIGIBLE * abs(news.now)
    )
    spread = abs(news.now - news.before) or math.inf
    means = f"{figure(news.before, spread)} to {figure(news.now, spread)}"
    return f"The mean of {news.title} in {news.period} went from {means}.{unsure}"


def largest_items(items: Sequence[Item], most: int) -> list[Item]:
    """Return the releases with the largest impacts, the others as one, and then the revisions and the parameters."""
    releases = sorted((item for item in items if item.kind == RELEASE), key=lambda item: -abs(item.impact))
    if len(releases) > most:
        rest, name = releases[most - 1 :], f"{len(releases) - most + 1} other releases"
        total = sum(item.impact for item in rest)
        releases[most - 1 :] = [rest[0]._replace(series=name, time="", value=math.nan, expected=math.nan, impact=total)]
    return releases + [item._replace(series=NEWS_NAMES[item.kind]) for item in items if item.kind != RELEASE]


def news_rows(items: Sequence[Item]) -> list[list[str]]:
    """Return a table of one target's items, with its header."""
    largest = max(abs(item.impact) for item in items)
    decimals = max(0, 2 - math.floor(math.log10(largest))) if largest > 0 else 0
    rows = [
        [
            item.series,
            item.time,
            *(figure(value) if math.isfinite(value) else "" for value in (item.value, item.expected)),
            f"{round(item.impact, decimals) + 0.0:+.{decimals}f}",
        ]
        for item in largest_items(items, MOST_RELEASES)
    ]
    return [["news", "time", "value", "expected", "impact"], *rows]
