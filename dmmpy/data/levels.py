"""A transformed series as the difference of a level, which is what a user supposes a value of."""

import itertools
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.dataset import Scale, TransformStep
from dmmpy.data.transforms import apply_step, undo_step


class Undifferenced(NamedTuple):
    """The series is this many `differences` of the data after the other `steps`."""

    steps: list[TransformStep]
    differences: int

    @classmethod
    def of(cls, steps: list[TransformStep]) -> "Undifferenced | None":
        """Return the level behind these transform steps, or None if a logarithm or a power follows a difference."""
        after = itertools.dropwhile(lambda step: step != "diff", steps)
        if any(step != "diff" and not isinstance(step, Scale) for step in after):
            return None
        return cls([step for step in steps if step != "diff"], steps.count("diff"))

    def of_data(self, values: Floats) -> Floats:
        for step in self.steps:
            values = apply_step(step, values)
        return values

    def as_data(self, levels: Floats) -> Floats | None:
        """Return levels in the data file's units, or None where a square has lost the sign."""
        if "log_square" in self.steps:
            return None
        for step in self.steps[::-1]:
            levels = undo_step(step, levels)
        return levels

    def state(self, levels: Floats) -> Floats:
        """Return the last of these levels, its last change, and so on."""
        return np.array([np.diff(levels, order)[-1] for order in range(self.differences)])
