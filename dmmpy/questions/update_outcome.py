"""What `update` found, and its text."""

import collections
import itertools
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from dmmpy.errors import InputError, counted, listed, suggestion
from dmmpy.jobs.commands.update_run import Updated
from dmmpy.output.changes import HEADER, ends_of, event_words, move_text, surprise_cells
from dmmpy.output.tables import UNCONVERGED, aligned, in_lines, value_text
from dmmpy.output.tidy import cells_of
from dmmpy.posterior.changes import ForecastMove
from dmmpy.posterior.forecasting.surprises import SURPRISING, Surprise, each_value_once, most_surprising_first
from dmmpy.store.aside import FOLDER

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

MOST_ROWS = 36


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

    def plot(self, model: str | None = None) -> "Figure":
        """A model's new values beside their forecasts; by default the first model's."""
        from dmmpy.output.figures.parts import styled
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
        shown = set(self.surprises[:MOST_ROWS])
        rows = [surprise_cells(each, self._level) for each in model.surprises if each in shown]
        left = f"\nand {len(model.surprises) - len(rows):,} less surprising ones" * (len(rows) < len(model.surprises))
        revised = f"{counted(len(model.revised), 'period')} had a revision: {listed(model.revised)}." * bool(
            model.revised
        )
        moves = [
            [move.series, move.time, value_text(move.before), value_text(move.now), move_text(move)]
            for move in self._moves(model)
        ]
        events = _events_text(model) or "No event is new or withdrawn." * (
            result.summary.events is not None and model.compares_events
        )
        return [
            in_lines(f"{self._headline()} {revised}".strip()),
            aligned([HEADER, *rows], left=2) + left if rows else "",
            in_lines(events),
            aligned([["median forecast", "time", "before", "now", "change"], *moves], left=2) if moves else "",
            in_lines(" ".join([model.how, *_how_sentences(model)])),
            "" if result.summary.converged else UNCONVERGED,
        ]

    def _of_many(self) -> list[str]:
        """A model has one row, with its most surprising new value."""
        firsts = {name: most_surprising_first(model.surprises)[:1] for name, model in self.models.items()}
        places = {each: place for place, each in enumerate(most_surprising_first(itertools.chain(*firsts.values())))}
        rows = [["model", *HEADER[:-1], "forecast", ""]]
        for name in sorted(firsts, key=lambda name: places[firsts[name][0]] if firsts[name] else len(places)):
            model = self.models[name]
            *cells, mark = surprise_cells(firsts[name][0], self._level) if firsts[name] else [""] * len(HEADER)
            remarks = [mark, f"{len(model.revised)} revised" * bool(model.revised), _events_text(model).rstrip(".")]
            remarks.append(
                "FAILED"
                if model.error
                else "nothing new"
                if not model.result
                else "NOT CONVERGED" * (not model.result.summary.converged)
            )
            rows.append(
                [name, *cells, *[*map(move_text, self._moves(model)), ""][:1], "; ".join(filter(None, remarks))]
            )
        lines = aligned([row[:-1] for row in rows], left=3).splitlines()
        table = "\n".join(
            f"{line.ljust(len(lines[0]))}  {row[-1]}".rstrip() for line, row in zip(lines, rows, strict=True)
        )
        ways = collections.Counter(model.how for model in self.models.values() if model.result)
        notes = [f"For {counted(count, 'model')}, {how[0].lower()}{how[1:]}" for how, count in ways.most_common()]
        if any(model.priors_from for model in self.models.values()):
            notes.append("Default priors stay scaled to the data of each model's first run.")
        return [self._headline(), table, "\n".join(map(in_lines, notes))]

    def _moves(self, model: Updated) -> list[ForecastMove]:
        return ends_of([move for move in model.forecast_moves if move.series in (self.targets or [move.series])])

    def _earlier_text(self) -> str:
        earlier = self.earlier
        deleted = f"Deleted {counted(earlier.deleted, 'earlier run')}. " * bool(earlier.deleted)
        size = f"{earlier.bytes / 1e6:,.1f} MB"
        held = f"{FOLDER}/ holds {counted(earlier.runs, 'earlier run')}, in {size}. `--keep N` deletes all but N."
        return deleted + held * bool(earlier.runs)


def _events_text(model: Updated) -> str:
    kinds = {"New": model.new_events, "Withdrawn": model.withdrawn_events}
    return " ".join(f"{kind}: {', '.join(map(event_words, events))}." for kind, events in kinds.items() if events)


def _how_sentences(model: Updated) -> list[str]:
    sentences = [f"Default priors stay scaled to the data up to {model.priors_from}."] * bool(model.priors_from)
    if model.result and model.result.length < model.asked_draws:
        sentences.append(
            f"The run has {model.result.length:,} draws a chain, and `dmmpy run --resume` extends it to "
            f"{model.asked_draws:,}."
        )
    return sentences
