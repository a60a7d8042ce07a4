"""A result as a page that explains it: the model, whether to trust the run, the findings, and then diagnostics."""

import io
import math
from pathlib import Path

from dmmpy.errors import InputError, joined
from dmmpy.family import HasUnknownCount, Sampler
from dmmpy.files import read_text
from dmmpy.jobs.commands.report_questions import question_sections, read_rows
from dmmpy.jobs.commands.scenario import GIVEN, SHOWN, outlook_of
from dmmpy.jobs.job import Job
from dmmpy.jobs.results.contributions import stored_contributions
from dmmpy.jobs.results.finished_run import job_of
from dmmpy.jobs.results.impulses import HORIZON, impulses_of, stored_impulses
from dmmpy.jobs.results.plotting import CHARTS, material_of
from dmmpy.jobs.results.result import Result
from dmmpy.output import findings, verdict, wording
from dmmpy.output.figures.ahead import history_chart, responses_chart, scenario_chart
from dmmpy.output.figures.parts import Chart, styled
from dmmpy.output.findings import Roles
from dmmpy.output.page import heading, page, paragraph, picture, table, verbatim, warning
from dmmpy.output.reports import priors_text
from dmmpy.output.scenarios import outlook_from_json, plausibility
from dmmpy.output.tables import nowcast_rows
from dmmpy.spec.source import MOST_BYTES

DOTS_AN_INCH, MOST_SUPPOSED = 130, 24
RESPONSES_WORK, MOST_REGIMES_ANSWERED, LONGEST_HORIZON = 1.5e8, 64, 200


def report_files(result: Result, folder: Path, kind: str | None) -> dict[str, str | bytes]:
    """Return the page, and with a `kind` of file each figure, by the end of their names."""
    job = job_of(result).run_as(folder)
    with job.opened() as (sampler, _), styled():
        report = _Report(result, job, sampler, kind)
        parts = [
            *report.title(),
            *report.nowcasts(),
            *question_sections(job.results(), result.series, report.picture),
            *report.model(),
            heading("Can the run be trusted?"),
            *verdict.trust_html(result.summary),
            *report.findings(),
            *report.responses(),
            *report.history(),
            *report.scenario(),
            *report.diagnostics(),
        ]
    return report.files | {"html": page(result.title, parts)}


class _Report:
    """The report's sections, each a list of pieces of HTML."""

    def __init__(self, result: Result, job: Job, sampler: Sampler, kind: str | None) -> None:
        self.result, self.job, self.sampler, self.kind = result, job, sampler, kind
        self.summary, self.series = result.summary, result.series
        self.material = material_of(result, sampler, with_prior=True)
        self.files: dict[str, str | bytes] = {}

    def title(self) -> list[str]:
        name, labels = self.job.name, self.series.labels
        run = f"{labels[0]} to {labels[len(self.series.y) - 1]}: {self.result.title.removeprefix(f'{name}: ')}."
        return [heading(name, 1), paragraph(run)]

    def nowcasts(self) -> list[str]:
        if not self.summary.nowcasts:
            return []
        return [heading("Nowcast"), table(nowcast_rows(self.summary.nowcasts), left=2), *self._charts("nowcasts")]

    def model(self) -> list[str]:
        z = self.series.z_names
        about = [self.sampler.in_words(z), *map(wording.process_sentence, self.sampler.processes)]
        if transformed := [title for column, title in self.summary.titles.items() if column != title]:
            about.append(f"The data are taken as {joined(transformed)}.")
        return [
            heading("The model"),
            paragraph(" ".join(filter(None, about))),
            verbatim(self.sampler.written_out(z), wraps=True),
        ]

    def findings(self) -> list[str]:
        return [
            heading("Findings"),
            *self._charts("series"),
            *findings.regimes_html(self.summary, self._roles()),
            *findings.events_html(self.summary, self.material.states),
            *self._charts("k", "regimes", "states"),
            *findings.forecasts_html(self.summary),
            *self._charts("forecasts", "original"),
        ]

    def _roles(self) -> dict[str, Roles]:
        sampler, summary = self.sampler, wording.described(self.summary)
        if isinstance(sampler, HasUnknownCount) and self.summary.given_k:
            sampler = sampler.given(wording.likeliest_count(self.summary))
        names, captions = sampler.dimensions.parameters, wording.role_captions(sampler, summary)
        return {
            sampler.processes[p].name: {captions[role]: [names[i] for i in columns] for role, columns in roles.items()}
            for p, roles in sampler.roles.items()
        }

    def responses(self) -> list[str]:
        """A model without dynamics has nothing to show, unless they were asked for."""
        if math.prod(process.size for process in self.sampler.processes) > MOST_REGIMES_ANSWERED:
            return []
        try:
            if (path := self.job.results().path("responses.csv")).is_file():
                impulses = stored_impulses(self.result, read_rows(path))
            elif not (impulses := impulses_of(self.result, HORIZON)).held[..., 1:, 0].any():
                return []
        except (InputError, ValueError, KeyError):  # they are too many, or the file was changed
            return []
        parts = [heading("Responses to shocks", 3)]
        if self.sampler.shocks == self.series.y_names and len(impulses.series) > 1 and not self.summary.identification:
            order = ", ".join(impulses.series)
            parts.append(paragraph(f"At first a shock moves only its own series and those after it in: {order}."))
        return [*parts, self.picture(responses_chart(impulses)), *findings.shares_html(impulses)]

    def history(self) -> list[str]:
        if not (path := self.job.results().path("history.csv")).is_file():
            return []
        return [heading("History", 3), self.picture(history_chart(stored_contributions(self.result, read_rows(path))))]

    def scenario(self) -> list[str]:
        """Describe the last scenario. An earlier release left only its table, which is then worked out again."""
        if not (path := self.job.results().path(GIVEN)).is_file():
            return []
        try:
            shown = self.job.results().path(SHOWN)
            outlook = (
                outlook_from_json(shown.read_text(encoding="utf-8"), self.series)
                if shown.is_file()
                else outlook_of(self.result, path)
            )
        except InputError as error:
            return [heading("Scenario", 3), warning(f"The stored scenario no longer suits the run: {error}")]
        header, *rows = outlook.given
        supposed = [row for row in rows if any(row[1:])]
        return [
            heading("Scenario", 3),
            paragraph("These are supposed. The forecasts show what would go with them, not what they would cause."),
            table([header, *supposed[:MOST_SUPPOSED]]),
            paragraph(plausibility(outlook)),
            *map(warning, outlook.warnings),
            self.picture(scenario_chart(outlook)),
        ]

    def diagnostics(self) -> list[str]:
        parts = [
            heading("Diagnostics"),
            *verdict.parameters_html(self.summary, self.material.parameters),
            *self._charts("onestep", "innovations", "density", "posteriors", "traces", "labels"),
            heading("Priors", 3),
            verbatim(priors_text(self.sampler, self.material.roles | self.material.parameters)),
        ]
        source = self.job.source
        if source.path.is_file() and not (source.is_mapping or source.namelist):
            parts += [heading("Model file", 3), verbatim(read_text(source.path, MOST_BYTES))]
        return parts

    def _charts(self, *names: str) -> list[str]:
        return [self.picture(chart) for name in names for chart in CHARTS[name](self.material)]

    def picture(self, chart: Chart) -> str:
        png = _image(chart, "png")
        if self.kind:
            self.files[f"{chart.name}.{self.kind}"] = png if self.kind == "png" else _image(chart, self.kind)
        return picture(chart.caption, png)


def _image(chart: Chart, kind: str) -> bytes:
    image = io.BytesIO()
    chart.figure.savefig(image, format=kind, dpi=DOTS_AN_INCH)
    return image.getvalue()
