"""`impact`: what a series would have done without an intervention (Brodersen et al. 2015)."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmmpy.detection.commission import Columns, Options
from dmmpy.detection.findings import Finding, files_of
from dmmpy.errors import InputError, warn
from dmmpy.jobs.job import Overrides, PathLike
from dmmpy.jobs.running.workers import Workers
from dmmpy.output import effects
from dmmpy.output.effects import EFFECTS, HEADER, IMPACT, INTERVENTION, PLACEBO, effect_cells
from dmmpy.output.tables import aligned, band_text, in_lines, value_text
from dmmpy.output.tidy import Row, cells_of, inert_csv
from dmmpy.posterior.forecasting.projection import Effect, Projection
from dmmpy.questions.answers import account_of, chosen, doubt_of, projections_in
from dmmpy.questions.asking import asker_of
from dmmpy.questions.controls import UNEXAMINED, broken_controls
from dmmpy.questions.windows import Intervention
from dmmpy.store.publishing import write_study, write_views
from dmmpy.store.results import Results

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

USUAL_PLACEBOS, MOST_PLACEBOS, MOST_ROWS = 3, 100, 24


def impact(
    data: Any,
    *,
    start: object,
    end: object = None,
    placebos: int = USUAL_PLACEBOS,
    y: Columns = None,
    time: Columns = None,
    by: Columns = None,
    z: Columns = None,
    holidays: PathLike | None = None,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    workers: int | None = None,
    cluster: str | None = None,
    seconds: float | None = None,
    keep: bool = True,
    progress: bool = False,
) -> "Impact":
    """Measure the effect of an intervention, as what was observed less what a model fitted before it expected.

    Args:
        data: The data as for `detect`, or a model as for `run`.
        start: The first period under the intervention, like "1983-02".
        end: The last period to count. By default, the last that is observed.
        placebos: At how many earlier dates to measure likewise, where there should be no effect.
        z: Controls: series that move with y, and that the intervention left alone. Each is optional, and is
            transformed like y. Other arguments are as for `detect`.

    Raises:
        InputError: For a fault in the file or the arguments. Of several series, one that fails has its `error` set.
    """
    if not 0 <= placebos <= MOST_PLACEBOS:
        raise InputError(f"--placebos takes a number from 0 to {MOST_PLACEBOS}.")
    options = Options(y, time, by, z, holidays, out, seed, overrides, Workers(workers, cluster), seconds, progress)
    asker, question = asker_of(data, options, keep), Intervention(_label(start), None if end is None else _label(end))
    found = Impact(asker.ask(question, 1 / (2 + placebos)))
    earlier = [question._replace(placebo=number, placebos=placebos) for number in range(placebos, 0, -1)]
    for findings in asker.ask_aside(earlier, placebos / (1 + placebos)):
        for title, projection in projections_in(findings).items():
            if np.isfinite(projection.observed).any():
                found.placebos.setdefault(title, []).append(projection.effect())
    found.broken_controls.update(
        broken_controls(found.series, dataclasses.replace(options, seconds=seconds and seconds / (2 + placebos)))
    )
    _warn_of_doubts(found, placebos)
    if asker.results:
        found.files.extend(_write(found, asker.results))
    found.files.extend(dict.fromkeys(files_of(found.series.values())))
    return found


def _label(date: object) -> str:
    """A timestamp at midnight stands for its day."""
    return str(date).removesuffix(" 00:00:00")


def _warn_of_doubts(found: "Impact", placebos: int) -> None:
    for title in projections_in(found.series):
        if len(measured := found.placebos.get(title, [])) < placebos:
            warn(f"{title}: only {len(measured)} of {placebos} placebo dates have enough data before and after them.")
        for name, what in found.broken_controls.get(title, {}).items():
            if what == UNEXAMINED:
                warn(f"{title}: the control '{name}' could not be examined for a break. Run `dmmpy detect` on it.")
            else:
                warn(
                    f"{title}: the control '{name}' itself breaks at the date, with {what}. If the intervention "
                    "caused that, the effect is mismeasured. Leave that control out."
                )


def _write(found: "Impact", results: Results) -> list[Path]:
    """Each model gets the tables of its own series too, for its report."""
    files = write_study(results, found.tables())
    for title, finding in found.series.items():
        if finding.model and finding.projection and finding.model.stem != results.name:
            own = Impact({title: finding}, found.placebos)
            files += write_views(dataclasses.replace(results, name=finding.model.stem), own.tables())
    return files


@dataclass(frozen=True, repr=False)
class Impact:
    """The outcome of `dmmpy.impact`. Printing it gives the command's answer."""

    series: dict[str, Finding]
    placebos: dict[str, list[Effect]] = field(default_factory=dict)  # by series, in order of time
    broken_controls: dict[str, dict[str, str]] = field(default_factory=dict)  # by series and control: what it does
    files: list[Path] = field(default_factory=list)

    @property
    def effects(self) -> dict[str, Effect]:
        """Each series' effect in total and in per cent."""
        return {title: projection.effect() for title, projection in projections_in(self.series).items()}

    def __repr__(self) -> str:
        return self._of_many() if len(self.series) > 1 else self._of_one()

    def table(self) -> "pandas.DataFrame":
        """The effects by period. With several series, a last column names them."""
        import pandas

        from dmmpy.output.frames import frame

        projections = projections_in(self.series).items()
        frames = [frame(self._columns, self._rows(title, each), each.labels) for title, each in projections]
        return pandas.concat(frames, ignore_index=True) if frames else frame(self._columns, [])

    def plot(self, series: str | None = None) -> "Figure":
        """A series against its counterfactual, with the effect and its total; by default the first series."""
        from dmmpy.output.figures.layout import styled
        from dmmpy.output.figures.questions import impact_chart

        title, projection = chosen(self.series, series)
        with styled():
            return impact_chart(title, projection.labels, projection.past, projection.effects()).figure

    def tables(self) -> dict[str, str]:
        """Return CSV by the end of the file's name: the effects by period, and in total beside the placebos."""
        by_period = (row for named in projections_in(self.series).items() for row in self._rows(*named))
        totals = (
            cells_of([title, kind, *each])
            for title, effect in self.effects.items()
            for kind, each in [(INTERVENTION, effect), *((PLACEBO, other) for other in self.placebos.get(title, ()))]
        )
        return {"impact.csv": inert_csv(self._columns, by_period), "effect.csv": inert_csv(EFFECTS, totals)}

    @property
    def _columns(self) -> list[str]:
        return IMPACT + ["series"] * (len(self.series) > 1)

    def _rows(self, title: str, projection: Projection) -> Iterator[Row]:
        for time, figures in zip(projection.times, projection.effects().tolist(), strict=True):
            yield cells_of([time, *figures, title][: len(self._columns)])

    def _of_one(self) -> str:
        title, projection = chosen(self.series, None)
        rows = [
            [time, *(value_text(value, high - low) for value in (observed, expected, effect)), band_text(low, high)]
            for time, (observed, expected, _, _, effect, low, high, *_) in zip(
                projection.times, projection.effects(), strict=True
            )
        ]
        if len(rows) > MOST_ROWS:
            rows[MOST_ROWS - 2 : -1] = [[f"{len(rows) - MOST_ROWS + 1:,} more", *[""] * 4]]
        sections = [
            in_lines(effects.effect_sentences(title, projection.effect())),
            aligned([["", "observed", "expected", "effect", "90% band"], *rows]),
        ]
        if placebos := self.placebos.get(title):
            sections += [
                in_lines(effects.placebo_sentences(placebos)),
                aligned([HEADER, *map(effect_cells, placebos)], left=2),
            ]
        return "\n\n".join([*sections, account_of(self.series[title])])

    def _of_many(self) -> str:
        """The clearest effects come first."""
        found, rows = self.effects, [["series", *HEADER, "placebos that miss", ""]]
        for title in sorted(self.series, key=lambda title: found[title].tail_probability if title in found else 2.0):
            placebos = self.placebos.get(title, [])
            cells = effect_cells(found[title]) if title in found else [""] * len(HEADER)
            missing = f"{sum(placebo.shows for placebo in placebos)} of {len(placebos)}" * bool(placebos)
            doubt = doubt_of(self.series[title]) or "DOUBTFUL" * effects.placebos_doubt(placebos)
            rows.append([title, *cells, missing, doubt])
        return aligned(rows, left=3)
