"""A result as a page: a briefing first, then the findings, the model, whether to trust the run, and diagnostics."""

import re
from pathlib import Path

from dmmpy.errors import joined
from dmmpy.family import Sampler
from dmmpy.files import read_text
from dmmpy.jobs.commands.report_questions import impact_section, section_from_files, update_sections
from dmmpy.jobs.commands.report_shocks import ShockSections
from dmmpy.jobs.job import Job
from dmmpy.jobs.results.choice import Choice
from dmmpy.jobs.results.finished_run import job_of
from dmmpy.jobs.results.plotting import CHARTS, material_of
from dmmpy.jobs.results.result import Result
from dmmpy.output import findings, verdict, wording
from dmmpy.output.briefing import Point, briefing
from dmmpy.output.figures.findings import part_chart, regimes_chart
from dmmpy.output.figures.forecasts import fan_in_file_units, fans
from dmmpy.output.figures.layout import NARROW, WIDE, styled
from dmmpy.output.figures.parts import Chart
from dmmpy.output.figures.series import effect_chart
from dmmpy.output.latest import effects_of, latest_rows, moving_parts
from dmmpy.output.page import answer, heading, page, paragraph, picture, table, verbatim
from dmmpy.output.reports import priors_text
from dmmpy.output.tables import nowcast_rows
from dmmpy.output.units import Units
from dmmpy.regimes.processes import state_title
from dmmpy.spec.source import MOST_BYTES

MOST_LATEST = 40  # series


def report_files(result: Result, folder: Path, kind: str | None, choice: Choice) -> dict[str, str | bytes]:
    """Return the page, and with a `kind` of file each figure, by the end of their names."""
    job = job_of(result).run_as(folder)
    with job.opened() as (sampler, _), styled():
        report = _Report(result, job, sampler, kind, choice)
        parts = [
            *report.title(),
            *verdict.caution_html(result.summary),
            *report.briefing(),
            *report.latest(),
            *update_sections(job.results(), result.series, report.picture),
            *report.findings(),
            *report.model(),
            heading("Can the run be trusted?"),
            *verdict.trust_html(result.summary),
            *report.diagnostics(),
        ]
        report.add_files_not_on_the_page()
    return report.files | {"html": page(choice.title, parts)}


class _Report:
    """The report's sections, each a list of pieces of HTML."""

    def __init__(self, result: Result, job: Job, sampler: Sampler, kind: str | None, choice: Choice) -> None:
        self.result, self.job, self.sampler, self.kind, self.choice = result, job, sampler, kind, choice
        self.summary, self.series = result.summary, result.series
        self.material = material_of(result, sampler, choice.series, with_prior=True)
        self.shocks = ShockSections(result, sampler, job.results(), choice, self.picture)
        self.files: dict[str, str | bytes] = {}
        self.drawn: set[str] = set()  # the charts that are on the page whole

    def title(self) -> list[str]:
        labels, names = self.series.labels, self.series.y_names
        subject = joined(names) if len(names) <= 4 else f"{len(names)} series"
        return [
            heading(self.choice.title, 1),
            paragraph(f"{subject}, {labels[0]} to {labels[self.series.periods_in_files - 1]}"),
        ]

    def briefing(self) -> list[str]:
        """Give the answer and its picture, and then the other main points."""
        points = briefing(self.summary, self.series, self.choice.series, self.choice.lead)
        if impact := impact_section(self.job.results(), self.series, self.picture):
            return impact
        leads_otherwise = self.choice.lead not in (None, *self.series.y_names)
        parts = [] if leads_otherwise else section_from_files(self._shock, "table of responses")
        if not parts:
            first, *points = points
            parts = [answer(first.text), self.picture(self._chart_of(first))]
        return [*parts, *(paragraph(point.text) for point in points)]

    def _shock(self) -> list[str]:
        if not (found := self.shocks.answer()):
            return []
        self.drawn.add("responses")
        return [answer(found[0]), self.picture(found[1])]

    def _chart_of(self, point: Point) -> Chart:
        shown, names = self.material, self.choice.series
        effects = effects_of(self.summary, self.series, names) if point.topic == "effect" else []
        if effect := next((each for each in effects if each.regressor.column == point.subject), None):
            if effect.regressor.name in moving_parts(self.summary, names):
                return part_chart(shown, effect.regressor.name)
            if effect.is_dummy and not effect.regressor.condition and self.summary.link != "odds":
                return effect_chart(shown, effect)
        if point.topic == "part":
            return part_chart(shown, point.subject)
        if point.topic == "forecast":
            caption = "The forecast: the median and the 90% band."
            return fans("forecast", caption, [fan_in_file_units(shown, point.subject)], self.series.labels)
        if point.topic == "regimes" and len(names) > 1 and (chart := next(regimes_chart(shown, point.subject), None)):
            self.drawn |= {"regimes"} if len(wording.described(self.summary).probabilities) == 1 else set()
            return chart
        if point.topic in ("nowcast", "count"):
            name = "nowcasts" if point.topic == "nowcast" else "k"
        else:
            name, shown = "series", shown._replace(shown=names[:1])
        self.drawn |= {name} if name != "series" or len(names) == 1 else set()
        return next(CHARTS[name](shown))

    def latest(self) -> list[str]:
        names, rows = self.choice.series, latest_rows(self.summary, self.series, self.choice.series[:MOST_LATEST])
        hidden = len(self.series.y_names) - len(names)
        parts = [heading("Latest values"), table(rows, left=2)]
        parts.append(paragraph(wording.left_out(len(names) - MOST_LATEST, "series", "--series chooses them")))
        if hidden:
            parts.append(
                paragraph(f"As was chosen, the page shows {len(names)} of the model's {hidden + len(names)} series.")
            )
        if self.summary.nowcasts:
            parts += [
                heading("Nowcast", 3),
                table(nowcast_rows(self.summary.nowcasts), left=2),
                *self._charts("nowcasts"),
            ]
        return parts

    def findings(self) -> list[str]:
        summary, series, names = self.summary, self.series, self.choice.series
        has_changes = any("diff" in transform.steps for transform in series.transforms.values())
        return [
            heading("Findings"),
            *self._charts("series"),
            *findings.effects_html(summary, series, names),
            *findings.regimes_html(summary),
            *findings.events_html(summary, series),
            *self._charts("k", "regimes", "states"),
            *findings.forecasts_html(summary, series, names),
            *self._charts("original", *["forecasts"] * (has_changes or not summary.original_forecasts)),
            *section_from_files(lambda: self.shocks.responses("responses" in self.drawn), "table of responses"),
            *section_from_files(self.shocks.history, "history"),
            *section_from_files(self.shocks.scenario, "scenario"),
        ]

    def model(self) -> list[str]:
        z = self.series.z_names
        titles = {name: Units.of(self.series, name).title for name in (*self.series.y_names, *z)}
        about = [self.sampler.in_words(z), *dict.fromkeys(map(wording.process_sentence, self.sampler.processes))]
        if transformed := [title for column, title in titles.items() if column != title]:
            about.append(f"The data are taken as {joined(transformed)}.")
        dated_columns = re.compile(rf"(?<![\w.])({'|'.join(map(re.escape, titles))})(?=\[t)")
        equations = dated_columns.sub(lambda found: titles[found[1]], self.sampler.written_out(z))
        equations = re.sub(r"\n    ", " ", equations)  # the page wraps long lines itself
        for process in self.sampler.processes:
            for label, caption in zip(process.labels, wording.state_captions(process), strict=True):
                if caption != state_title(process.name, label):  # a single event, whose states have no names
                    words = f"there is {caption if caption.startswith('no ') else wording.with_article(caption)}"
                    equations = equations.replace(f" {process.name} = {label}", f" {words}")
        return [heading("The model"), paragraph(" ".join(filter(None, about))), verbatim(equations, wraps=True)]

    def diagnostics(self) -> list[str]:
        parts = [
            heading("Diagnostics"),
            paragraph(f"{self.result.title}."),
            *verdict.parameters_html(self.summary, self.material.parameters),
            *self._charts(
                "onestep", "innovations", *["density"] * (not self.sampler.terms.lags), "posteriors", "traces", "labels"
            ),
            heading("Priors", 3),
            verbatim(priors_text(self.sampler, self.material.roles | self.material.parameters)),
        ]
        source = self.job.source
        if source.path.is_file() and not (source.is_mapping or source.namelist):
            parts += [heading("Model file", 3), verbatim(read_text(source.path, MOST_BYTES))]
        return parts

    def _charts(self, *names: str) -> list[str]:
        fresh = [name for name in names if name not in self.drawn]
        self.drawn.update(fresh)
        return [self.picture(chart) for name in fresh for chart in CHARTS[name](self.material)]

    def add_files_not_on_the_page(self) -> None:
        for name in CHARTS.keys() - self.drawn if self.kind else ():
            self.files |= {
                f"{chart.name}.{self.kind}": chart.figure.image(str(self.kind)) for chart in CHARTS[name](self.material)
            }

    def picture(self, chart: Chart) -> str:
        figure, images = chart.figure, []
        if self.kind:
            self.files[f"{chart.name}.{self.kind}"] = figure.image(self.kind)
        for panels in figure.pages():
            figure.lay_out(WIDE, panels)
            wide = figure.image()
            figure.lay_out(NARROW, panels)
            images.append((wide, figure.image()))
        return picture(chart.caption, images)
