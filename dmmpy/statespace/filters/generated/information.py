"""The products with a sparse transition, which take half of the time of single moves in information form."""

from typing import Any

import numpy as np

from dmmpy.jit.program import Program
from dmmpy.jit.symbols import Term
from dmmpy.statespace.filters.pattern import Entry, Varies


def write_sandwich(program: Program, entries: list[tuple[int, int, Entry]], values: Any, inner: Any, out: Any) -> Term:
    """`rows.sparse_sandwich`, for a matrix with these entries. `values` has those that vary."""
    size = inner.trailing[0]
    outer, old = np.zeros((size, size), dtype=object), np.zeros((size, size), dtype=object)
    for index, (row, column, entry) in enumerate(entries):
        outer[row, column] = values[index] if isinstance(entry, Varies) else entry
    used = sorted({column for _, column, _ in entries})
    for i, j in np.ndindex(size, size):
        if j <= i and i in used and j in used:
            old[i, j] = old[j, i] = inner[i, j]
    product = outer @ old
    for i, j in np.ndindex(size, size):
        if j <= i:
            out[i, j] = out[j, i] = product[i] @ outer[j]
    return 1
