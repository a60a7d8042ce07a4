"""From the structure of a design to that of the system which the filters use.

A shock that enters both equations, or two series, is appended to the state. What is left in G is then independent
noise on each series, so every kernel can take the observations one at a time:

    y[t, i] = c[i] z[t] + H[i] x[t] + sqrt(noise[i]) e[t, i],     noise[i] = G[i] G[i]'
    x[t]    = a + F x[t-1] + R u[t],                              Q = R R'

`noise` and Q are two more matrices, whose values follow the design's and are computed once for each theta.
Where G or R changes with z, they are computed in each period.
"""

from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.regimes.codes import strides_of
from dmmpy.statespace.filters.structure import Entries, Structure, constants_among, entries_at, with_room


class RowProduct(NamedTuple):
    """values[slot] = the inner product of two rows of G, or of R, in this regime."""

    regime: int
    slot: int
    matrix: str
    left: int
    right: int


def filter_form(design: Structure) -> tuple[Structure, list[RowProduct]]:
    zero = len(design.constant)  # the slot of a 0, and the next is that of a 1
    form = Structure(design.sizes, _with_shared_shocks(design, zero), np.append(design.constant, [0.0, 1.0]))
    (ny, n), matrices = form.matrices["H"].slot.shape, dict(form.matrices)
    constant, products = form.constant.tolist(), list[RowProduct]()

    def derived(matrix: str, wanted: Flags) -> Entries:
        """Return the entries of `matrix` times its transpose, with slots of their own for the wanted ones."""
        entries, nonzero = entries_at(zero, wanted.shape, len(form.sizes)), form.nonzero(matrix) * 1.0
        depends = np.einsum("ikp,jk->ijp", form.matrices[matrix].step > 0, nonzero, optimize=True) > 0
        depends |= depends.swapaxes(0, 1)
        for mask in np.unique(depends[wanted], axis=0) if form.sizes else [np.zeros(0, dtype=bool)]:
            processes = np.flatnonzero(mask).tolist()
            regimes, steps = form.versions(processes), strides_of([form.sizes[p] for p in processes])
            known = _known_products(form.constant[form.slots(matrix, regimes)])
            for i, j in np.argwhere(wanted & (depends == mask).all(axis=2)).tolist():
                entries.slot[i, j] = entries.slot[j, i] = first = len(constant)
                entries.step[i, j, processes] = entries.step[j, i, processes] = steps
                constant.extend(known[:, i, j])
                products.extend(RowProduct(z, first + k, matrix, i, j) for k, z in enumerate(regimes.tolist()))
        return entries

    moved = form.nonzero("R") * 1.0
    matrices["noise"] = derived("G", np.eye(ny, dtype=bool)).part(np.diag_indices(ny))
    matrices["Q"] = derived("R", (moved @ moved.T > 0) & np.tri(n, dtype=bool))
    return Structure(form.sizes, matrices, np.array(constant), design.same_as, design.decays), sorted(products)


def noiseless_series(form: Structure) -> list[bool]:
    """Mark the series that have no noise of their own in some regime, whatever theta is."""
    noise = form.matrices["noise"]
    versions = (form.slots("noise", form.versions(noise.part(i).processes()), i) for i in range(len(noise.slot)))
    return [bool((form.constant[slots] == 0).any()) for slots in versions]


def _with_shared_shocks(design: Structure, zero: int) -> dict[str, Entries]:
    """A shared shock's state has the shock itself in R, and its column of G in H."""
    nx, shared = len(design.matrices["a"].slot), design.shared_shocks()
    n = nx + int(shared.sum())
    matrices = with_room(design, zero, n, design.matrices["c"].slot.shape[1])
    for H, G, zeros in zip(matrices["H"], matrices["G"], entries_at(zero, (), len(design.sizes)), strict=True):
        H[:, nx:], G[:, shared] = G[:, shared], zeros
    matrices["R"].slot[np.arange(nx, n), shared] = zero + 1
    return matrices


def _known_products(known: Floats) -> Floats:
    """Return M M' for a stack of matrices M, with NaN for what varies. Zero times what varies is zero."""
    varies = (np.isnan(known) * 1.0) @ (known != 0).mT > 0
    products = np.where(varies | varies.mT, np.nan, np.nan_to_num(known) @ np.nan_to_num(known).mT)
    return constants_among(products[None])
