"""The report's sections on shocks: the responses, and the last history and scenario that were asked for."""

import functools
import math

from dmmpy.errors import InputError, joined
from dmmpy.family import HasParts, Sampler
from dmmpy.jobs.commands.report_questions import Picture, read_rows
from dmmpy.jobs.commands.scenario import GIVEN, SHOWN, outlook_of
from dmmpy.jobs.results.choice import Choice
from dmmpy.jobs.results.contributions import stored_contributions
from dmmpy.jobs.results.impulses import HORIZON, impulses_of, stored_impulses
from dmmpy.jobs.results.result import Result
from dmmpy.output.figures.ahead import history_chart, responses_chart, scenario_chart
from dmmpy.output.figures.parts import Chart
from dmmpy.output.page import heading, paragraph, table, warning
from dmmpy.output.responses import Impulses
from dmmpy.output.scenarios import last_period_rows, outlook_from_json, plausibility
from dmmpy.output.shocks import response_sentences, shares_html
from dmmpy.output.units import period_word
from dmmpy.output.wording import described, left_out
from dmmpy.store.results import Results

MOST_REGIMES, MOST_SUPPOSED = 64, 24


class ShockSections:
    def __init__(self, result: Result, sampler: Sampler, results: Results, choice: Choice, picture: Picture) -> None:
        self.result, self.sampler, self.results, self.choice, self.picture = result, sampler, results, choice, picture
        self.is_identified = sampler.signs is not None or result.summary.identification is not None

    @functools.cached_property
    def impulses(self) -> Impulses | str:
        """The stored responses if they have what was chosen, or else new ones; or the reason why there are none.

        Those of a single series, or of components, are shown only if they were asked for.
        """
        choice, path = self.choice, self.results.path("responses.csv")
        is_chosen = len(choice.series) < len(self.result.series.y_names)
        if path.is_file():
            stored = stored_impulses(self.result, read_rows(path))
            if set(choice.shocks) <= set(stored.shocks) and (not is_chosen or set(choice.series) <= set(stored.series)):
                return stored.of(
                    choice.shocks or stored.shocks, [name for name in choice.series if name in stored.series]
                )
        elif (len(self.result.series.y_names) == 1 or isinstance(self.sampler, HasParts)) and not choice.shocks:
            return ""
        if math.prod(process.size for process in self.sampler.processes) > MOST_REGIMES:
            return "The model has too many regimes to draw its responses to shocks." * bool(choice.shocks)
        try:
            found = impulses_of(self.result, HORIZON, choice.shocks, choice.series)
        except InputError as error:
            return f"There are no responses to shocks: {error}" * bool(choice.shocks or self.is_identified)
        return found if choice.shocks or found.held[..., 1:, 0].any() else ""

    def answer(self) -> tuple[str, Chart] | None:
        """Describe the first shock, if the model was written to identify it and the data do."""
        impulses, found = self.impulses, self.result.summary.identification
        if isinstance(impulses, str) or not (self.is_identified or self.choice.shocks):
            return None
        named = [shock for shock in impulses.shocks if shock not in self.result.series.y_names or self.choice.shocks]
        if not (distinct := [shock for shock in named if not (found and shock in found.confused)]):
            return None
        first, shares = (
            impulses.of(distinct[:1], impulses.series),
            described(self.result.summary).probabilities.values(),
        )
        commonest = int(next(iter(shares)).mean(axis=0).argmax()) if len(shares) == 1 else 0
        period = period_word(self.result.series, self.result.series.y_names[0])
        return response_sentences(first, period, commonest), responses_chart(first._replace(note=""))

    def responses(self, is_drawn_above: bool) -> list[str]:
        if isinstance(impulses := self.impulses, str):
            return [heading("Responses to shocks", 3), warning(impulses)] if impulses else []
        names, parts = self.result.series.y_names, [heading("Responses to shocks", 3)]
        if found := self.result.summary.identification:
            parts += [paragraph(found.sentence), table(found.rows)]
        elif self.sampler.signs is not None:
            parts.append(paragraph(self._restrictions()))
        elif self.sampler.shocks == names and len(names) > 1:
            parts.append(
                paragraph(f"At first a shock moves only its own series and those after it in: {', '.join(names)}.")
            )
        parts += map(warning, impulses.warnings)
        if is_drawn_above and len(impulses.shocks) == 1:
            parts.append(paragraph(impulses.note))
        else:
            parts.append(self.picture(responses_chart(impulses)))
        of_all = len(self.sampler.shocks if self.sampler.signs is None else self.sampler.signs.table)
        more = left_out(of_all - len(impulses.shocks), "shocks", "--shock chooses them")
        more += " " + left_out(len(self.choice.series) - len(impulses.series), "series", "--series chooses them")
        return [*parts, *shares_html(impulses), paragraph(more.strip())]

    def _restrictions(self) -> str:
        signs, sentences = self.sampler.signs, []
        assert signs is not None
        for shock, row in zip(self.sampler.shocks, signs.table, strict=False):
            by_sign = {
                sign: joined([name for name, own in zip(self.result.series.y_names, row, strict=True) if own == sign])
                for sign in (1, -1, 0)
            }
            moves = [f"{verb} {by_sign[sign]}" for sign, verb in ((1, "raises"), (-1, "lowers")) if by_sign[sign]]
            span = f"for {signs.steps} periods" if signs.steps > 1 else "at once"
            zeros = f", and does not move {by_sign[0]} at once" * bool(by_sign[0])
            sentences.append(f"The {shock} shock is taken to be one that {', and '.join(moves)} {span}{zeros}.")
        return " ".join(sentences)

    def history(self) -> list[str]:
        if not (path := self.results.path("history.csv")).is_file():
            return []
        history = stored_contributions(self.result, read_rows(path))
        history = history.of([name for name in self.choice.series if name in history.series] or history.series)
        return [heading("What the shocks have done", 3), self.picture(history_chart(history))]

    def scenario(self) -> list[str]:
        """Describe the last scenario. An earlier release left only its table, which is then worked out again."""
        if not (path := self.results.path(GIVEN)).is_file():
            return []
        if (shown := self.results.path(SHOWN)).is_file():
            outlook = outlook_from_json(shown.read_text(encoding="utf-8"), self.result.series)
        else:
            outlook = outlook_of(self.result, path)
        header, *rows = outlook.given
        supposed = [row for row in rows if any(row[1:])]
        meaning = (
            "what the named shocks would cause"
            if outlook.shocks
            else "what would go with them, not what they would cause"
        )
        return [
            heading("Scenario", 3),
            paragraph(f"These values are supposed. The forecasts show {meaning}."),
            table([header, *supposed[:MOST_SUPPOSED]]),
            paragraph(left_out(len(supposed) - MOST_SUPPOSED, "periods", f"they are in {path.name}")),
            paragraph(plausibility(outlook)),
            *map(warning, outlook.warnings),
            table(last_period_rows(outlook, self.choice.series), left=2),
            self.picture(scenario_chart(outlook, self.choice.series)),
        ]
