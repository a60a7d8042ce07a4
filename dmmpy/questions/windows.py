"""Where a question ends a model's sample, and which periods after it are forecast."""

from typing import NamedTuple, Protocol

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.dataset import LAST, Sample
from dmmpy.data.series import Series
from dmmpy.detection.reading import Keys, Reader, silently
from dmmpy.errors import InputError, counted, warn

FEWEST_FITTED = 4  # observations
FITTED_SHARE = 0.5  # of the periods before an intervention: so many lie before the earliest placebo


class Window(NamedTuple):
    keys: Keys  # of `dataset`
    observed: dict[str, Floats]  # by series: what came after the sample, if that is known, in the file's units


class Question(Protocol):
    def window(self, read: Reader, sample: Sample) -> Window:
        """`sample` is the one that `read` has unless it is given another."""


class Ahead(NamedTuple):
    """The periods after the data."""

    horizon: int

    def window(self, read: Reader, sample: Sample) -> Window:
        return Window({"nf": self.horizon}, {})


class HeldOut(NamedTuple):
    """The last periods of the data."""

    periods: int

    def window(self, read: Reader, sample: Sample) -> Window:
        whole = silently(read, {"nf": 0, "sample": _ends(sample.start, sample.to or LAST)})
        return _cut(read, sample, whole, len(whole.y) - self.periods, self.periods, f"--holdout {self.periods}")


class Intervention(NamedTuple):
    """The periods from a date on. Placebo 1 of so many lies just before them, placebo 2 before that, and so on."""

    start: str
    end: str | None
    placebo: int = 0
    placebos: int = 0

    def window(self, read: Reader, sample: Sample) -> Window:
        flags = f"--from {self.start}" + f" --to {self.end}" * bool(self.end)
        try:
            after = silently(read, {"nf": 0, "sample": _ends(self.start, self.end or LAST)})
            whole = silently(read, {"nf": 0, "sample": _ends(sample.start, self.end or LAST)})
        except InputError as error:
            raise InputError(f"{flags}: {error}") from None
        first, length = len(whole.y) - len(after.y), len(after.y)
        if self.placebo:
            length = max(1, min(length, int((1 - FITTED_SHARE) * first) // self.placebos))
            first -= self.placebo * length
        elif after.sides is not None:
            warn(f"{flags}: the values after that date that are bounds count as their limits.")
        return _cut(read, sample, whole, first, length, flags)


def _cut(read: Reader, sample: Sample, whole: Series, first: int, length: int, flags: str) -> Window:
    """End the sample before period `first`, and forecast so many from there."""
    if whole.paces:
        raise InputError(f"{flags} takes no slow series. Leave it out, or model all series at its frequency.")
    if (seen := int(np.isfinite(whole.y[: max(0, first)]).any(axis=1).sum())) < FEWEST_FITTED:
        raise InputError(
            f"{flags} leaves {counted(seen, 'observation')} to fit, and it takes at least {FEWEST_FITTED}. "
            f"The data run from {whole.labels[0]} to {whole.labels[-1]}."
        )
    last = whole.labels[first - 1]
    # Among decimal years 2006 is the whole year, and among hours a date is the whole day.
    for end in (last, f"{last}.001" if last.isdecimal() else f"{last} 00:00"):
        keys: Keys = {"sample": _ends(sample.start, end)}
        if len(silently(read, keys | {"nf": 0}).y) == first:
            observed = {name: values[first : first + length] for name, values in whole.in_file_units().items()}
            return Window(keys | {"nf": length}, observed)
    raise InputError(f"{flags}: the label '{last}' stands for several periods. Give each row a time of its own.")


def _ends(start: str | None, end: str) -> dict[str, str]:
    return ({"from": start} if start else {}) | {"to": end}
