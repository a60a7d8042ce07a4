"""From a component model's file and data to its sampler."""

import numpy as np
from scipy import linalg

from dmmpy.arrays import Floats
from dmmpy.components.design import ComponentDesign
from dmmpy.components.expansion import expand
from dmmpy.components.layout import Layout
from dmmpy.components.priors import given_key
from dmmpy.components.sampler import ComponentSampler
from dmmpy.errors import InputError, counted, listed
from dmmpy.spec.components import ComponentsFile
from dmmpy.spec.design import UsersDesign
from dmmpy.spec.series import Series
from dmmpy.spec.statespace import StateSpaceFile
from dmmpy.statespace.building import Placing, build_sampler
from dmmpy.statespace.design.function import Design

UNPINNED = 1e-9  # a singular value, beside the largest
MOST_CELLS_CHECKED = 20_000_000


def build_components(spec: ComponentsFile, series: Series, measured: Series) -> ComponentSampler:
    """The default priors take their scale from `measured`, which differs from `series` in a simulation."""
    layout, scales, tree = expand(spec, measured)
    shared = {"mcmc": spec.mcmc, "dataset": spec.dataset, "labels": spec.labels.plain(only_given=True)}
    written = UsersDesign(ComponentDesign(layout, spec.dataset.z))
    placings = {name: Placing(asked.key, asked.kind) for name, asked in layout.processes.items()}
    plain = build_sampler(StateSpaceFile.model_validate(tree | shared), series, written, placings)
    _check_start_is_pinned(layout, plain.design)

    keys = {member: given_key(spec, layout, name, member) for name in layout.parameters for member in layout.members(name)}
    return ComponentSampler(plain, layout, scales, spec.dataset.z, keys)


def _check_start_is_pinned(layout: Layout, design: Design) -> None:
    """The flat start of the states x needs observations whose loadings H F^t on it have full rank, and some more."""
    model, count = design.model, layout.nonstationary
    seen = np.isfinite(model.y[:, 0])
    if not (count and seen.any()):
        return
    if seen.sum() <= count:
        raise InputError(
            f"these components take {counted(count, 'observation')} to start, and the series has {seen.sum()}. "
            "Give more data, or use fewer parts or harmonics.",
            ("components",),
        )
    if count * model.periods > MOST_CELLS_CHECKED:
        return
    loadings = _loadings(design, count)[seen]
    loadings /= np.maximum(abs(loadings).max(axis=0), 1e-300)
    if (free := linalg.null_space(np.linalg.qr(loadings, mode="r"), UNPINNED)).size:
        states = {layout.states[i] for i in np.flatnonzero(abs(free).max(axis=1) > 1e-4)}
        parts = [name for name in layout.sums if any(state == name or state.startswith(f"{name}_") for state in states)]
        raise InputError(
            f"the data cannot tell where {listed(parts)} start{'s' * (len(parts) == 1)}: some season is never observed, "
            "or a varying regressor is zero or repeats another part. Use `harmonics`, or remove the regressor.",
            ("components",),
        )


def _loadings(design: Design, count: int) -> Floats:
    """(T, count): of y[t] on the first states at the start."""
    model = design.model
    design.fill(design.probes[0])
    row, F = design.raw.H[0, 0, :count], design.raw.F[0, :count, :count]
    loadings = np.empty((model.periods, count))
    for t in range(model.periods):
        loadings[t], row = row, row @ F
    for state, column in model.multiplied:
        loadings[:, state] *= model.z[: model.periods, column]
    return loadings
