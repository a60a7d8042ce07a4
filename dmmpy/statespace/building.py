"""From a state-space model's file, data and design to its sampler."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmmpy.data.series import Series
from dmmpy.dmm.fortran.routine import Routine
from dmmpy.errors import InputError, Key
from dmmpy.family import Provenance
from dmmpy.priors.starts import NO_COLUMN
from dmmpy.regimes.codes import MOST_LISTED_REGIMES
from dmmpy.regimes.groups import groups_of
from dmmpy.regimes.processes import Process
from dmmpy.schema import header_name
from dmmpy.spec.binding import bound, check_room
from dmmpy.spec.dependencies import file_digests
from dmmpy.spec.design import UsersDesign
from dmmpy.spec.observations import Observations
from dmmpy.spec.statespace import StateSpaceFile
from dmmpy.statespace.design.diffuse_start import unpinned_states
from dmmpy.statespace.design.fortran import FortranDesign
from dmmpy.statespace.design.function import Design, DesignSource
from dmmpy.statespace.design.plugin import Plugin
from dmmpy.statespace.design.symmetry import roles_of, symmetries
from dmmpy.statespace.laws import GAUSSIAN, CountLaw, Laws
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.moves.assembly import Moves
from dmmpy.statespace.sampler import StateSpaceSampler

MOST_WORK_SPACE = 16 << 30


class Placing(NamedTuple):
    """Where a process stands in the model file, if the user did not write it under `processes`."""

    key: Key
    event_kind: str
    indicator: str | None = None  # the parameter that says whether the model has the process's part


def build_sampler(
    spec: StateSpaceFile,
    series: Series,
    written: UsersDesign | DesignSource,
    placings: Mapping[str, Placing] | None = None,
    of_shocks: Laws = GAUSSIAN,
) -> StateSpaceSampler:
    ssm, priors = spec.ssm, spec.build_priors()
    processes = tuple(_process(spec, name, series, (placings or {}).get(name)) for name in spec.processes)
    check_room(processes, ("processes",))
    for process in (process for process in processes if process.is_restricted and spec.mcmc.regime_sampler == "gck"):
        message = f"single moves alone cannot {process.barrier}, as {process.name} needs."
        raise InputError(f"{message} Remove the key, or choose particle.", ("mcmc", "regime_sampler"))
    data = series.y, series.z, spec.dataset.condition
    names, starts = tuple(ssm.states or ()), spec.build_starts()
    model = StateSpaceModel(ssm.nx, ssm.nu, ssm.d[1], priors, processes, *data, names, starts)
    laws = of_shocks._replace(counts=count_law(spec.observations, series, len(priors) - 1), sides=series.sides)
    model = replace(model, laws=laws, times=series.times if spec.dataset.is_irregular else None)
    model = with_paces(model, series)
    optional = {p: placing.indicator for p, placing in enumerate((placings or {}).values()) if placing.indicator}
    columns = model.parameter_names
    model = replace(model, optional_processes=tuple((p, columns.index(name)) for p, name in optional.items()))
    if spec.mcmc.hbl > 1:  # the block sampler learns one chain of all the regimes
        model = replace(model, most_joint=model.regimes)
    _check_size(model, ssm.nx, spec.mcmc.hbl)
    if isinstance(written, UsersDesign):
        function = FortranDesign(written.code) if isinstance(written.code, Routine) else written.code
        multiply = {state - 1: spec.dataset.z.index(name) for state, name in ssm.multiply.items()}
        design = Design(Plugin(function, model, multiply), model)
        files = written.files(design.file)
        provenance = Provenance(design.fingerprint(), files, file_digests(files), written.constants)
    else:
        design = Design(written, model)
        provenance = Provenance(design.fingerprint())
    _check_size(model, ssm.nx + int(design.structure.shared_shocks().sum()), spec.mcmc.hbl)
    _check_laws(design, spec.mcmc.hbl)
    _check_aggregates(design, series.y_names)
    breaks = {p: roles_of(design, p) for p, process in enumerate(processes) if process.has_breaks}
    moves = Moves("block" if spec.mcmc.hbl > 1 else spec.mcmc.regime_sampler, spec.mcmc.hbl, breaks)
    found = symmetries(design, spec.declared_roles(), ("labels",))
    roles = {
        p: {name: np.array(columns) for name, columns in by_name.items()} for p, by_name in spec.roles_by_each().items()
    }
    roles |= {s.index: s.roles for s in found if s.roles and s.size == s.process.size}
    return StateSpaceSampler(design, series.y_names, roles, found, moves, provenance)


def with_paces(model: StateSpaceModel, series: Series) -> StateSpaceModel:
    """The series has no `lead`."""
    paces = {series.y_names.index(name): pace for name, pace in series.paces.items()}
    return replace(model, paces=paces, exists=series.exists) if paces else model


def _check_aggregates(design: Design, names: list[str]) -> None:
    for i in design.model.paces:
        if any(design.structure.switches(matrix)[i].any() for matrix in "cH"):
            raise InputError(
                f"the rows of c and H for '{names[i]}' switch, so its periods cannot be summed. Give what switches a "
                "state of its own, and switch a, F or R.",
                ("dataset", "aggregate"),
            )


def count_law(observations: Observations | None, series: Series, dispersion: int = NO_COLUMN) -> CountLaw | None:
    if observations is None:
        return None
    sizes = series.drivers.get(header_name(observations.exposure or observations.trials or ""), np.ones(len(series.z)))
    return CountLaw(observations.law, sizes, dispersion if observations.has_dispersion else NO_COLUMN)


def _check_laws(design: Design, block_length: int) -> None:
    model, laws = design.model, design.model.laws
    if model.given and not laws.are_gaussian:
        raise InputError(
            "only a Gaussian model without bounds can condition on its first periods. Remove the key, and let no "
            "optional part start flat.",
            ("dataset", "condition"),
        )
    if laws.counts and block_length > 1:
        raise InputError("the block sampler of regimes does not serve counts. Remove the key.", ("mcmc", "hbl"))
    pinning = np.where(laws.pinning(model.y), model.y, np.nan)
    if (laws.counts or laws.sides is not None) and np.isfinite(model.y).any() and unpinned_states(design, pinning):
        raise InputError(
            "too few values are neither zero counts nor bounds, so a state that starts flat could lie anywhere beyond "
            "them, and there is no posterior. Give more data, or such a state a normal start.",
            ("dataset", "y"),
        )


def _process(spec: StateSpaceFile, name: str, series: Series, placing: Placing | None) -> Process:
    section = spec.processes[name]
    key, event_kind, _ = placing or Placing(("processes", name), "")
    process = replace(section.build(name, ".".join(map(str, key))), event_kind=event_kind)
    return bound(process, section.known, series, spec.dataset.condition, key)


def _check_size(model: StateSpaceModel, n: int, block_length: int) -> None:
    """The filters keep some five matrices for each period and each option; the block sampler two tables a period."""
    restricted = math.prod(process.size for process in model.processes if process.is_restricted)
    if restricted > MOST_LISTED_REGIMES:
        message = f"those with breaks or forbidden moves have {restricted:,} regimes together, past the limit of"
        raise InputError(f"{message} {MOST_LISTED_REGIMES:,}. Use fewer states.", ("processes",))
    options = model.regimes if block_length > 1 else len(groups_of(model.processes).code)
    filters = 8 * (len(model.z) + options) * n * (5 * n + model.y.shape[1])
    blocks = 16 * model.periods * model.regimes**2 if block_length > 1 else 0
    if filters + blocks > MOST_WORK_SPACE:
        raise InputError(
            f"{n} states and {model.regimes} regimes over {len(model.z):,} periods need {filters + blocks >> 30:,} GB "
            f"of work space, past the limit of {MOST_WORK_SPACE >> 30} GB. Use fewer of them, or a shorter sample.",
            ("mcmc", "hbl") if blocks > filters else ("ssm", "nx"),
        )
