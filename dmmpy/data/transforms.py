"""The steps of `dataset.transform` for one column: applying them, naming the result, and undoing them."""

from dataclasses import dataclass, replace

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.data.dataset import Power, Scale, TransformStep


def apply_step(step: TransformStep, values: Floats) -> Floats:
    if isinstance(step, Scale):
        return values * step.scale
    if isinstance(step, Power):
        return np.where(values >= 0, values, np.nan) ** step.power
    if step == "log_square":
        return _log_square(values)
    if step == "positive":
        return np.where(values > 0, values, np.nan)
    return np.log(values) if step == "log" else np.diff(values, prepend=np.nan)


def undo_step(step: TransformStep, values: Floats) -> Floats:
    """Undo a step that takes each value by itself. Below zero no value has that power, and zero is the nearest."""
    if isinstance(step, Scale):
        return values / step.scale
    if isinstance(step, Power):
        return np.maximum(values, 0) ** (1 / step.power)
    return np.exp(values) if step == "log" else values


def title_of(steps: list[TransformStep], name: str) -> str:
    """Return a title like 100 log(gdp)."""
    for step in (step for step in steps if step != "positive"):
        if isinstance(step, Power):
            name = f"({name})^{step.power:g}" if " " in name else f"{name}^{step.power:g}"
        else:
            name = f"{step.scale:g} {name}" if isinstance(step, Scale) else f"{step}({name})"
    return name


def _log_square(values: Floats) -> Floats:
    """A zero is a value that was rounded away, so it counts as half of the smallest one that was not.

    Sizes are also kept above a thousandth of their median, which is as far as a normal mixture follows log chi-square.
    """
    sizes = abs(values[abs(values) > 0])
    least = max(sizes.min() / 2, np.median(sizes) / 1000) if sizes.size else np.nan
    return 2 * np.log(np.maximum(abs(values), least))


@dataclass(frozen=True)
class Transform:
    steps: list[TransformStep]
    original: Floats  # (T,): the column as the file has it
    # What went into each step, from the last period in which all that is differenced is known, to the sample's end.
    recent: Floats  # (steps, reach + 1)

    @classmethod
    def of(cls, steps: list[TransformStep], inputs: Floats, periods: int) -> "Transform":
        """Record a transform.

        `inputs` has a row for each step. It ends with the sample's `periods`, and may have one more before.
        """
        differenced = inputs[[step == "diff" for step in steps]]
        last_known = max(np.flatnonzero(np.isfinite(differenced).all(axis=0)).tolist(), default=-1)
        return cls(steps, inputs[0, -periods:].copy(), inputs[:, last_known:].copy())

    @property
    def reach(self) -> int:
        """How many of the sample's last periods it takes to undo the differences."""
        return self.recent.shape[1] - 1

    @property
    def can_be_undone(self) -> bool:
        """A square has lost its sign."""
        return "log_square" not in self.steps

    def with_lead(self, count: int) -> "Transform":
        """Return it for a sample that begins so many periods earlier."""
        return replace(self, original=np.r_[np.full(count, np.nan), self.original])

    def applied_to(self, name: str) -> str:
        return title_of(self.steps, name)

    def undone(self, draws: Floats) -> Floats:
        """Turn draws (draws, reach + nf) of the transformed series into forecasts (draws, nf) in the file's units."""
        return self.undone_since_known(draws)[:, self.reach :]

    def undone_since_known(self, draws: Floats) -> Floats:
        """Do as `undone`, and keep the sample's last `reach` periods."""
        values = draws
        with np.errstate(all="ignore"):
            for step, known in zip(self.steps[::-1], self.recent[::-1], strict=True):
                values = _summed(values, known) if step == "diff" else undo_step(step, values)
        return values

    def undone_at(self, t: int, values: Floats) -> Floats:
        """Return values of the transformed series in period t in the file's units, given the data before it."""
        inputs = [self.original]
        with np.errstate(all="ignore"):
            for step in self.steps[:-1]:
                inputs.append(apply_step(step, inputs[-1]))
            for step, known in zip(self.steps[::-1], inputs[::-1], strict=True):
                values = known[t - 1] + values if step == "diff" else undo_step(step, values)
        return values


@dataclass(frozen=True)
class SlowTransform(Transform):
    """The transform of a slow series, whose differences are between its own periods. Other rows are NaN."""

    ends: Flags  # (T + nf,): the rows that end one of its periods
    inputs: Floats  # (steps, any): what went into each step, in its own periods up to the sample's end

    @classmethod
    def at(cls, steps: list[TransformStep], inputs: Floats, periods: int, ends: Flags) -> "SlowTransform":
        """`inputs` ends with the sample's `periods`. `ends` begins in the same row, and covers the forecasts."""
        original, earlier = inputs[0, -periods:].copy(), inputs.shape[1] - periods
        last_known = max(np.flatnonzero(np.isfinite(original)).tolist(), default=0)
        own = inputs[:, ends[: inputs.shape[1]]]
        return cls(steps, original, inputs[:, earlier + last_known :].copy(), ends[earlier:], own)

    def with_lead(self, count: int) -> "SlowTransform":
        original = np.r_[np.full(count, np.nan), self.original]
        return replace(self, original=original, ends=np.r_[np.zeros(count, dtype=bool), self.ends])

    def undone_since_known(self, draws: Floats) -> Floats:
        own, values = self.ends[len(self.original) - self.reach :][: draws.shape[1]], np.full(draws.shape, np.nan)
        values[:, own] = self._undone_after(self.recent[:, 0], draws[:, own])
        return values

    def undone_at(self, t: int, values: Floats) -> Floats:
        before = self.inputs.shape[1] - int(self.ends[t : len(self.original)].sum()) - 1
        return self._undone_after(self.inputs[:, before], values[:, None])[:, 0]

    def _undone_after(self, known: Floats, values: Floats) -> Floats:
        """`values` (draws, any) are of the periods that follow one whose inputs are `known`."""
        with np.errstate(all="ignore"):
            for step, level in zip(self.steps[::-1], known[::-1], strict=True):
                values = level + values.cumsum(axis=1) if step == "diff" else undo_step(step, values)
        return values


def _summed(changes: Floats, known: Floats) -> Floats:
    """The levels, which keep to those that are known. `known` begins a period before `changes`."""
    levels, level = np.empty_like(changes), np.full(len(changes), known[0])
    for t, change in enumerate(changes.T):
        is_known = t + 1 < len(known) and np.isfinite(known[t + 1])
        level = levels[:, t] = known[t + 1] if is_known else level + change
    return levels
