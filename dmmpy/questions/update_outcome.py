"""What `update` found, and its text."""

import collections
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from dmmpy.errors import InputError, counted, listed, suggestion
from dmmpy.jobs.commands.update_run import Updated
from dmmpy.output.changes import HEADER, ends_of, event_words, move_text, news_rows, news_sentence, surprise_cells
from dmmpy.output.tables import UNCONVERGED, aligned, in_lines, nowcast_rows, value_text
from dmmpy.output.tidy import cells_of
from dmmpy.posterior.changes import ForecastMove
from dmmpy.posterior.forecasting.news import Item
from dmmpy.posterior.forecasting.surprises import SURPRISING, Surprise, each_value_once, most_surprising_first, rank_of
from dmmpy.store.aside import FOLDER

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

MOST_ROWS, MOST_TARGETS = 36, 3
WHEN_THERE_IS_NEWS = (
    "That takes a state-space model without counts or bounds, a stored run whose periods still begin the sample, "
    "and regressors that reach the target."
)


@dataclass
class EarlierRuns:
    """What the folder earlier/ holds of the models."""

    runs: int = 0
    bytes: int = 0
    deleted: int = 0


@dataclass(frozen=True, repr=False)
class Update:
    """The outcome of `dmmpy.update`. Printing it gives the command's answer."""

    models: dict[str, Updated]  # by name
    targets: list[str]
    alarm: float | None
    earlier: EarlierRuns = field(default_factory=EarlierRuns)
    files: list[Path] = field(default_factory=list)

    @property
    def surprises(self) -> list[Surprise]:
        """Every new value, the most surprising first."""
        return each_value_once(each for model in self.models.values() for each in model.surprises)

    @property
    def alarms(self) -> list[Surprise]:
        """The new values whose tail probability is below `alarm`."""
        return [each for each in self.surprises if each.tail_probability < self._level]

    def __repr__(self) -> str:
        sections = self._of_one(*self.models.values()) if len(self.models) == 1 else self._of_many()
        return "\n\n".join(filter(None, [*sections, in_lines(self._earlier_text())]))

    def table(self) -> "pandas.DataFrame":
        """Every new value beside its forecast, the most surprising first."""
        import pandas

        from dmmpy.output.frames import frame

        frames = [
            frame(Surprise._fields, map(cells_of, model.surprises), model.result.series.labels)
            for model in self.models.values()
            if model.result and model.surprises
        ]
        table = pandas.concat(frames) if frames else frame(Surprise._fields, [])
        return table.sort_values("tail_probability", kind="stable", ignore_index=True)

    def news(self) -> "pandas.DataFrame":
        """How much each release, the revisions and the parameters moved each target, as in NAME.news.csv."""
        import pandas

        items = [item for model in self.models.values() for news in model.news for item in news.items]
        return pandas.DataFrame(items, columns=list(Item._fields))

    def plot_news(self) -> "Figure":
        from dmmpy.output.figures.layout import styled
        from dmmpy.output.figures.questions import news_chart

        found = {f"{news.title} in {news.period}": news.items for each in self.models.values() for news in each.news}
        if not found:
            raise InputError(f"there is no news to draw. Give `targets`. {WHEN_THERE_IS_NEWS}")
        with styled():
            return news_chart(found).figure

    def plot(self, model: str | None = None) -> "Figure":
        """A model's new values beside their forecasts; by default the first model's."""
        from dmmpy.output.figures.layout import styled
        from dmmpy.output.figures.questions import update_chart

        shown = {
            name: (each.result.series, each.surprises)
            for name, each in self.models.items()
            if each.result and each.surprises
        }
        if (name := model or next(iter(shown), "")) not in shown:
            raise InputError(f"'{name}' has no new values to draw. {suggestion(name, shown) if shown else ''}")
        with styled():
            return update_chart(*shown[name]).figure

    @property
    def _level(self) -> float:
        return self.alarm or SURPRISING

    def _headline(self) -> str:
        count, far = len(self.surprises), len(self.alarms)
        if not count:
            return ""
        verdict = f"{far:,} {'is' if far == 1 else 'are'}" if far else "none is"
        if count == 1:
            return f"The new value is {'' if far else 'not '}surprising."
        return f"Of {count:,} new values, {verdict} surprising, with a tail probability below {self._level:g}."

    def _of_one(self, model: Updated) -> list[str]:
        if not (result := model.result):
            return [model.how]
        answer = [self._headline()]
        if model.revised:
            answer.append(f"{counted(len(model.revised), 'period')} had a revision: {listed(model.revised)}.")
        events = _events_text(model)
        if not events and model.compares_events and result.summary.events is not None:
            events = "No event is new or withdrawn."
        nowcasts = [each for each in result.summary.nowcasts if each.series in (self.targets or [each.series])]
        return [
            aligned(nowcast_rows(nowcasts), left=2) if nowcasts else "",
            *_news_tables(model),
            in_lines(" ".join(answer).strip()),
            self._values_table(model),
            in_lines(events),
            self._moves_table(model),
            in_lines(" ".join([model.how, *_how_sentences(model)])),
            "" if result.summary.converged else UNCONVERGED,
        ]

    def _values_table(self, model: Updated) -> str:
        """Tabulate the new values in order of time. Of very many, the most surprising are shown."""
        shown = set(most_surprising_first(model.surprises)[:MOST_ROWS])
        rows = [surprise_cells(each, self._level) for each in model.surprises if each in shown]
        others = len(model.surprises) - len(rows)
        return aligned([HEADER, *rows], left=2) + f"\nand {others:,} less surprising" * bool(others) if rows else ""

    def _moves_table(self, model: Updated) -> str:
        rows = [
            [move.series, move.time, value_text(move.before), value_text(move.now), move_text(move)]
            for move in self._moves(model)
        ]
        return aligned([["median forecast", "time", "before", "now", "change"], *rows], left=2) if rows else ""

    def _of_many(self) -> list[str]:
        """A model has one row, with its most surprising new value and the move of its first forecast."""
        worst = {name: min(model.surprises, key=rank_of, default=None) for name, model in self.models.items()}
        rows, remarks = [["model", *HEADER[:-1], "forecast"]], [""]
        for name, surprise in sorted(worst.items(), key=lambda item: rank_of(item[1])):
            model, moves = self.models[name], self._moves(self.models[name])
            *cells, mark = surprise_cells(surprise, self._level) if surprise else [""] * len(HEADER)
            rows.append([name, *cells, move_text(moves[0]) if moves else ""])
            remarks.append("; ".join(filter(None, [mark, *_remarks_on(model)])))
        lines = aligned(rows, left=3).splitlines()
        table = [f"{line:{len(lines[0])}}  {remark}".rstrip() for line, remark in zip(lines, remarks, strict=True)]

        ways = collections.Counter(model.how for model in self.models.values() if model.result)
        notes = [f"For {counted(count, 'model')}, {how[0].lower()}{how[1:]}" for how, count in ways.most_common()]
        if any(model.priors_from for model in self.models.values()):
            notes.append("Default priors stay scaled to the data of each model's first run.")
        return [self._headline(), "\n".join(table), "\n".join(map(in_lines, notes))]

    def _moves(self, model: Updated) -> list[ForecastMove]:
        return ends_of([move for move in model.forecast_moves if move.series in (self.targets or [move.series])])

    def _earlier_text(self) -> str:
        earlier = self.earlier
        deleted = f"Deleted {counted(earlier.deleted, 'earlier run')}. " * bool(earlier.deleted)
        size = f"{earlier.bytes / 1e6:,.1f} MB"
        held = f"{FOLDER}/ holds {counted(earlier.runs, 'earlier run')}, in {size}. `--keep N` deletes all but N."
        return deleted + held * bool(earlier.runs)


def _news_tables(model: Updated) -> list[str]:
    tables = [
        f"{in_lines(news_sentence(news))}\n{aligned(news_rows(news.items), '  ', left=2)}"
        for news in model.news[:MOST_TARGETS]
    ]
    if others := [news.target for news in model.news[MOST_TARGETS:]]:
        tables.append(in_lines(f"The news of {listed(others)} is in .news.csv. --target chooses what is shown."))
    if model.without_news:
        tables.append(in_lines(f"There is no news of {listed(model.without_news)}. {WHEN_THERE_IS_NEWS}"))
    return tables


def _events_text(model: Updated) -> str:
    kinds = {"New": model.new_events, "Withdrawn": model.withdrawn_events}
    return " ".join(f"{kind}: {', '.join(map(event_words, events))}." for kind, events in kinds.items() if events)


def _remarks_on(model: Updated) -> list[str]:
    if not model.result:
        return ["FAILED" if model.error else "nothing new"]
    revised = f"{len(model.revised)} revised" if model.revised else ""
    return [revised, _events_text(model).rstrip("."), "" if model.result.summary.converged else "NOT CONVERGED"]


def _how_sentences(model: Updated) -> list[str]:
    sentences = [f"Default priors stay scaled to the data up to {model.priors_from}."] * bool(model.priors_from)
    if model.result and model.result.length < model.asked_draws:
        sentences.append(
            f"The run has {model.result.length:,} draws a chain, and `dmmpy run --resume` extends it to "
            f"{model.asked_draws:,}."
        )
    return sentences
