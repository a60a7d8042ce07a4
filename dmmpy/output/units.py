"""From the units in which a series is modelled to those in which a reader thinks: the file's, or per cent."""

import math
import re
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from dmmpy.arrays import Floats
from dmmpy.data.dataset import Scale, TransformStep
from dmmpy.data.series import Series
from dmmpy.data.transforms import title_of, undo_step
from dmmpy.family import Part

PERCENT = "%"
PERIODS = {1: "year", 2: "half-year", 4: "quarter", 12: "month", 52: "week", 261: "day", 365: "day", 8766: "hour"}


class Shown(NamedTuple):
    values: Floats
    subject: str
    unit: str = ""  # PERCENT, or empty
    detail: str = ""  # which follows the unit, like "of gdp"

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.subject, f"{self.unit} {self.detail}".strip()]))


class Units(NamedTuple):
    name: str
    steps: list[TransformStep]
    link: str = ""  # see `Summary`

    @classmethod
    def of(cls, series: Series, name: str, link: str = "") -> "Units":
        transform = series.transforms.get(name)
        return cls(name, transform.steps if transform else series.z_steps.get(name, []), link)

    @property
    def title(self) -> str:
        return title_of(self.steps, self.name)

    @property
    def log_scale(self) -> float | None:
        """The modelled units in one of the logarithm, if the series is a multiple of that or of its change."""
        if self.link:
            return 1.0
        if "log" not in self.steps:
            return None
        before, after = self.steps[: self.steps.index("log")], self.steps[self.steps.index("log") + 1 :]
        others = [step for step in (*before, *after) if not isinstance(step, Scale) and step != "positive"]
        if others not in ([], ["diff"]) or "diff" in before:
            return None
        return math.prod(step.scale for step in after if isinstance(step, Scale))

    @property
    def is_growth(self) -> bool:
        return self.log_scale is not None and "diff" in self.steps

    def change(self, values: Floats, base: Floats | None = None) -> Shown:
        """Return changes in the modelled series, in per cent if that is a logarithm.

        Under another transform they are in the file's units, if the `base` that they start from is given.
        """
        if self.log_scale is None and base is not None and self.steps:
            after = self.level(base + values)
            return after._replace(values=after.values - self.level(base).values)
        if self.log_scale is None:
            return Shown(values, self.title)
        subject = (
            f"growth of {self.name}" if self.is_growth else f"{self.link} of {self.name}" if self.link else self.name
        )
        return Shown(100 * np.expm1(np.minimum(values / self.log_scale, 700)), subject, PERCENT)

    def level(self, values: Floats) -> Shown:
        """Return values of the modelled series in the file's units, as growth, or else as they are."""
        if self.link:
            share = self.link == "odds"
            return Shown(expit(values) if share else np.exp(values), f"{'share' if share else 'rate'} of {self.name}")
        if self.is_growth:
            return self.change(values)
        if "diff" in self.steps or "log_square" in self.steps:
            return Shown(values, self.title)
        for step in self.steps[::-1]:
            values = undo_step(step, values)
        return Shown(values, self.name)


def period_word(series: Series, name: str) -> str:
    """Return a word like "quarter". Uneven times count in days, or in the labels' own numbers."""
    return "unit of time" if series.times is not None else PERIODS.get(series.periods_a_year(name), "period")


def with_the(subject: str, series: Series) -> str:
    """A series' own name takes no article."""
    return f"the {subject}" if " of " in subject and subject not in series.y_names else subject


def when(label: str) -> str:
    """Return words like "in 2020Q2", "on 2020-04-01" or "in period 17"."""
    if label.isdecimal() and int(label) < 1000:
        return f"in period {label}"
    return f"{'on' if re.search(r'[0-9]+([-/.])[0-9]+[-/.][0-9]+', label) else 'in'} {label}"


def part_shown(part: Part, values: Floats, series: Series, link: str, level: Floats | None) -> Shown:
    if not part.series:  # a plugin's trend cannot be converted, and must not pass for one in the file's units
        first = Units.of(series, series.y_names[0])
        is_transformed = part.role in ("level", "slope") and len(series.y_names) == 1 and first.steps
        return Shown(values, part.caption, detail=f"in the model of {first.title}" if is_transformed else "")
    units = Units.of(series, part.series, link)
    shown = units.level(values) if part.role == "level" else units.change(values, level)
    whole = with_the(shown.subject, series)
    if part.role == "level":
        return shown._replace(subject=f"{part.caption} of {whole}", detail=part.remark)
    if part.role == "slope":
        detail = f"per {period_word(series, series.y_names[0])}"
        return shown._replace(subject=f"{part.caption} of {whole}", detail=detail)
    detail = f"{'in' if units.is_growth else 'of'} {whole}" if shown.unit else f"in units of {shown.subject}"
    return shown._replace(subject=part.caption, detail=detail)


def rounded(value: float, spread: float, unit: str = "", signed: bool = False) -> str:
    """Write a value to two digits of its `spread`, or to three of its own if that is coarser or there is none."""
    if not math.isfinite(value):
        return "-"
    size = spread if 0 < spread < math.inf else abs(value) / 100 or 1.0
    if not 1e-6 < max(size, abs(value)) < 1e13:
        return f"{value:{'+' * signed}.3g}{unit}"
    decimals = 1 - math.floor(math.log10(size))
    return f"{round(value, max(decimals, -2 if abs(value) > 1e5 else 0)):{'+' * signed}z,.{max(0, decimals)}f}{unit}"


def estimate_words(quantiles: Floats, unit: str = "", signed: bool = False) -> tuple[str, str]:
    """Return the median and the band, from the 5%, 50% and 95%. Counts have no decimals."""
    low, middle, high = sorted(np.asarray(quantiles, dtype=float).tolist())
    spread = float(np.clip(abs(middle), (high - low) / 10, high - low))
    spread = max(spread, 10) if all(value.is_integer() for value in (low, middle, high)) else spread
    low_text, text, high_text = (rounded(value, spread, unit, signed) for value in (low, middle, high))
    return text, f"{low_text} to {high_text}"


def with_band(quantiles: Floats, unit: str = "", signed: bool = False) -> str:
    return "{} (90% band: {})".format(*estimate_words(quantiles, unit, signed))


def change_words(quantiles: Floats, unit: str, up: str, down: str) -> tuple[str, str]:
    """Return the word for a change's direction, and its size with its band. Signs are kept if the band has both."""
    if quantiles.min() > 0 or quantiles.max() < 0:
        return up if quantiles.min() > 0 else down, with_band(abs(quantiles), unit)
    return "", with_band(quantiles, unit, signed=True)
