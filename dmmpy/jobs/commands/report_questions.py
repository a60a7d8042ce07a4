"""The report's sections on the last `impact` and the last `update`, from the tables that those commands left."""

import csv
import functools
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from dmmpy.data.series import Series
from dmmpy.errors import InputError
from dmmpy.output import changes, effects
from dmmpy.output.figures.parts import Chart
from dmmpy.output.figures.questions import MOST_TARGETS, impact_chart, news_chart, update_chart
from dmmpy.output.page import answer, heading, paragraph, table, warning
from dmmpy.output.tidy import inert
from dmmpy.posterior.forecasting.news import Item
from dmmpy.posterior.forecasting.projection import Effect
from dmmpy.posterior.forecasting.surprises import Surprise
from dmmpy.store.results import Results

Picture = Callable[[Chart], str]


def section_from_files(make: Callable[[], list[str]], what: str) -> list[str]:
    """Make a section from what a command left, which the user may have edited since."""
    try:
        return make()
    except (InputError, OSError, ValueError, KeyError, IndexError, TypeError, csv.Error):
        return [warning(f"The stored {what} no longer suits the run, and is left out. Repeat its command.")]


def impact_section(results: Results, series: Series, picture: Picture) -> list[str]:
    """Return the effect of the intervention, which opens the page if there is one."""
    is_stored = results.path("impact.csv").is_file()
    return section_from_files(lambda: _impact(results, series, picture), "impact") if is_stored else []


def update_sections(results: Results, series: Series, picture: Picture) -> list[str]:
    parts = []
    for kind, section in (("news", _news), ("update", _new_values)):
        if results.path(f"{kind}.csv").is_file():
            parts += section_from_files(functools.partial(section, results, series, picture), kind)
    return parts


def _impact(results: Results, series: Series, picture: Picture) -> list[str]:
    by_period, totals = read_rows(results.path("impact.csv")), read_rows(results.path("effect.csv"))
    titles, parts = list(dict.fromkeys(row["series"] for row in totals)), []
    for name, values in series.in_file_units().items():
        if (title := titles[0] if len(titles) == 1 == len(series.y_names) else inert(name)) not in titles:
            continue
        rows = [row for row in by_period if row.get("series", title) == title]
        effect, *placebos = (
            Effect(row["from"], row["to"], *_numbers(row, Effect._fields[2:]))
            for row in totals
            if row["series"] == title
        )
        first = list(map(inert, series.labels)).index(effect.start)
        labels = series.labels[:first] + [row["time"] for row in rows]
        figures = np.array([_numbers(row, effects.IMPACT[1:]) for row in rows])
        parts += [
            answer(effects.effect_sentences(title, effect)),
            picture(impact_chart(title, labels, values[:first], figures)),
        ]
        if placebos:
            remark = warning if effects.placebos_doubt(placebos) else paragraph
            parts += [
                remark(effects.placebo_sentences(placebos)),
                table([effects.HEADER, *map(effects.effect_cells, placebos)], left=2),
            ]
    return parts


def _news(results: Results, series: Series, picture: Picture) -> list[str]:
    by_target: dict[str, list[Item]] = {}
    for row in read_rows(results.path("news.csv")):
        target, period, kind, name, time = (row[column] for column in Item._fields[:5])
        named = series.period_of(target, series.labels.index(period)) if target in series.paces else period
        item = Item(target, period, kind, name, time, *_numbers(row, Item._fields[5:]))
        by_target.setdefault(f"{series.titles().get(target, target)} in {named}", []).append(item)
    parts = [heading("The news of the last update"), picture(news_chart(by_target))]
    for title, items in list(by_target.items())[:MOST_TARGETS]:
        change = f"moved by {sum(item.impact for item in items):+.3g}."
        parts += [paragraph(change, lead=title), table(changes.news_rows(items), left=2)]
    return parts


def _new_values(results: Results, series: Series, picture: Picture) -> list[str]:
    labels = {inert(label): label for label in series.labels}
    surprises = [
        Surprise(labels[row["time"]], row["series"], *_numbers(row, Surprise._fields[2:]))
        for row in read_rows(results.path("update.csv"))
    ]
    if not surprises:
        return []
    rows = table([changes.HEADER, *map(changes.surprise_cells, surprises)], left=2)
    return [heading("The values that the last update brought"), picture(update_chart(series, surprises)), rows]


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _numbers(row: dict[str, str], columns: Sequence[str]) -> list[float]:
    return [float(row[column] or "nan") for column in columns]
