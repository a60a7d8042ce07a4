"""A `Structure` as lists, by which kernels keep one set of matrices in step with the regime."""

from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.records import Record
from dmmpy.regimes.codes import state_of, strides_of
from dmmpy.statespace.filters.decays import decayed
from dmmpy.statespace.filters.filter_form import RowProduct
from dmmpy.statespace.filters.structure import NO_FACTOR, ROOTS, Structure


class Sources(Record):
    """Entries that have the same steps form a set."""

    values: Floats  # by slot
    cells: Floats  # the entries of all matrices, in one regime
    regime: Ints  # (1,): that regime
    state: Ints  # (processes,): in that regime
    size: Ints  # (processes,)
    stride: Ints  # (processes,)
    step: Ints  # (processes, sets)
    offset: Ints  # (sets,): what that regime adds to the slots
    first_entry: Ints  # (sets + 1,)
    entries: Ints  # (any, 2): a cell and its slot, for those that are not constant
    dated: Ints  # (any, 4): a cell, its slot, its set, and the column of z that multiplies it
    decays: Ints  # (any, 5): a cell, and the last four fields of its `Decay`
    dated_products: Ints  # (any, 4): a cell of `noise` or Q, the first cells of two rows, and their length
    products: Ints  # (any, 5): a regime, a slot, the first cells of two rows, and 1 if their product is a noise


def new_sources(form: Structure, products: Sequence[RowProduct]) -> tuple[Sources, dict[str, Floats]]:
    """Return the sources, and each matrix as a view of their cells."""
    matrices, processes = form.matrices.values(), len(form.sizes)
    slot = np.concatenate([entries.slot.ravel() for entries in matrices])
    factor = np.concatenate([entries.factor.ravel() for entries in matrices])
    step = np.vstack([entries.step.reshape(entries.slot.size, processes) for entries in matrices])
    cells, views, first_cell, first = np.nan_to_num(form.constant[slot]), {}, {}, 0
    for name, entries in form.matrices.items():
        views[name] = cells[first : first + entries.slot.size].reshape(entries.slot.shape)
        first_cell[name], first = first, first + entries.slot.size

    varying = np.flatnonzero(np.isnan(form.constant[slot]) | step.any(axis=1) | (factor != NO_FACTOR))
    set_steps: dict[tuple[int, ...], int] = {}
    sets = np.array([set_steps.setdefault(tuple(steps), len(set_steps)) for steps in step[varying].tolist()], dtype=int)
    listed = np.column_stack((varying, slot[varying], sets, factor[varying]))[sets.argsort(kind="stable")]
    nu = views["R"].shape[1]
    rows = [
        (regime, target, first_cell[matrix] + nu * left, first_cell[matrix] + nu * right, matrix == "G")
        for regime, target, matrix, left, right in products
    ]
    decays = [
        (first_cell[matrix] + row * views[matrix].shape[1] + column, *rest)
        for matrix, row, column, *rest in form.decays
    ]
    dated_products = [
        (
            first_cell[name] + np.ravel_multi_index(at, views[name].shape),
            *(first_cell[root] + nu * at[k] for k in (0, -1)),
            nu,
        )
        for name, root in ROOTS.items()
        for at in np.argwhere(form.dated[name]).tolist()
    ]
    sources = Sources(
        values=np.nan_to_num(form.constant),
        cells=cells,
        regime=np.zeros(1, dtype=np.int64),
        state=np.zeros(processes, dtype=np.int64),
        size=np.array(form.sizes, dtype=np.int64),
        stride=strides_of(form.sizes),
        step=np.array(list(set_steps), dtype=np.int64).reshape(len(set_steps), processes).T.copy(),
        offset=np.zeros(len(set_steps), dtype=np.int64),
        first_entry=np.searchsorted(listed[:, 2], np.arange(len(set_steps) + 1)),
        entries=listed[:, :2].copy(),
        dated=listed[listed[:, 3] != NO_FACTOR],
        decays=np.array(decays, dtype=np.int64).reshape(-1, 5),
        dated_products=np.array(dated_products, dtype=np.int64).reshape(-1, 4),
        products=np.array(rows, dtype=np.int64).reshape(-1, 5),
    )
    return sources, views


@kernel
def switch_to(sources: Sources, regime: int) -> None:
    """Rewrite the entries of the processes whose state changes."""
    sources.regime[0] = regime
    for p in range(sources.state.size):
        change = state_of(regime, sources.stride[p], sources.size[p]) - sources.state[p]
        if change == 0:
            continue
        sources.state[p] += change
        for k in range(sources.offset.size):
            if sources.step[p, k] != 0:
                sources.offset[k] += change * sources.step[p, k]
                _write_set(sources, k)


@inlined
def _write_set(sources: Sources, k: int) -> None:
    for entry in range(sources.first_entry[k], sources.first_entry[k + 1]):
        sources.cells[sources.entries[entry, 0]] = sources.values[sources.entries[entry, 1] + sources.offset[k]]


@inlined
def multiply_by_z(sources: Sources, z: Floats) -> None:
    for entry in range(sources.dated.shape[0]):
        slot = sources.dated[entry, 1] + sources.offset[sources.dated[entry, 2]]
        sources.cells[sources.dated[entry, 0]] = sources.values[slot] * z[sources.dated[entry, 3]]
    if sources.decays.shape[0] + sources.dated_products.shape[0] > 0:
        _follow_time(sources, z)


@kernel
def _follow_time(sources: Sources, z: Floats) -> None:
    """A decay in R must have a factor too, by which its cell has just been written afresh."""
    cells, values = sources.cells, sources.values
    for k in range(sources.decays.shape[0]):
        decay = sources.decays[k]
        cells[decay[0]] = decayed(decay[1], cells[decay[0]], values[decay[2]], values[decay[3]], z[decay[4]])
    for k in range(sources.dated_products.shape[0]):
        product, total = sources.dated_products[k], 0.0
        for shock in range(product[3]):
            total += cells[product[1] + shock] * cells[product[2] + shock]
        cells[product[0]] = total


@kernel
def write_all(sources: Sources) -> None:
    """Rewrite every entry, after the values have changed."""
    for k in range(sources.offset.size):
        _write_set(sources, k)


@inlined
def multiply_rows(sources: Sources, nu: int) -> bool:
    """Compute the values of the noise and of Q. Return whether some noise is zero."""
    noiseless = False
    for k in range(sources.products.shape[0]):
        regime, left, right = sources.products[k, 0], sources.products[k, 2], sources.products[k, 3]
        if regime != sources.regime[0]:
            switch_to(sources, regime)
        total = 0.0
        for shock in range(nu):
            total += sources.cells[left + shock] * sources.cells[right + shock]
        sources.values[sources.products[k, 1]] = total
        noiseless |= total == 0 and sources.products[k, 4] == 1
    return noiseless
