"""Many arrays as views of one, so that a kernel can copy them all and a checkpoint store them."""

import math
from collections.abc import Mapping

import numpy as np

from dmmpy.arrays import Floats


class Buffer:
    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.shapes = dict(shapes)
        ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
        self.ends, self.flat = dict(zip(shapes, ends.tolist(), strict=True)), np.zeros(ends[-1])

    def __getitem__(self, name: str) -> Floats:
        return self.part_of(self.flat, name)

    def part_of(self, copies: Floats, name: str) -> Floats:
        """Return one array of each copy (..., length) of the buffer, or of its beginning."""
        shape, end = self.shapes[name], self.ends[name]
        return copies[..., end - math.prod(shape) : end].reshape(*copies.shape[:-1], *shape)
