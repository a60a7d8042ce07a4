"""From a component model's file and data to its sampler."""

from collections.abc import Sequence

from dmmpy.components.blocks.laws import laws_of
from dmmpy.components.design import ComponentDesign
from dmmpy.components.expansion import Expansion, expand, with_all_z
from dmmpy.components.layout import RATIO, Layout
from dmmpy.components.priors import given_keys
from dmmpy.components.sampler import ComponentSampler, Particulars
from dmmpy.data.series import Series
from dmmpy.regimes.processes import Process
from dmmpy.spec.components import ComponentsFile
from dmmpy.spec.statespace import StateSpaceFile
from dmmpy.statespace.building import Placing, build_sampler
from dmmpy.statespace.filters.waves import Wave
from dmmpy.statespace.moves.anatomy import Anatomy, Column, Volatility


def build_components(spec: ComponentsFile, series: Series, measured: Series) -> ComponentSampler:
    """The default priors take their scale from `measured`, which differs from `series` in a simulation."""
    return sampler_of(spec, series, expand(spec, measured))


def sampler_of(spec: ComponentsFile, series: Series, expansion: Expansion) -> ComponentSampler:
    layout, scales, tree, condition = expansion
    dataset = spec.dataset.model_copy(update={"condition": condition})
    shared = {"mcmc": spec.mcmc, "dataset": dataset, "labels": spec.labels.plain(only_given=True)}
    design = ComponentDesign(layout, spec.dataset.z)
    placings = {
        name: Placing(asked.key, asked.kind, layout.optional_processes.get(name))
        for name, asked in layout.processes.items()
    }
    laws = laws_of(layout, len(spec.dataset.z) + len(layout.holidays), scales.centre)
    plain = build_sampler(
        StateSpaceFile.model_validate(tree | shared), with_all_z(layout, series), design, placings, laws
    )

    keys = {member: key for name in layout.parameters for member, key in given_keys(spec, layout, name).items()}
    are_default = all(keys[prior.name] is None for prior in plain.priors if prior.is_free)
    plain.moves = plain.moves._replace(
        anatomy=_anatomy(layout, plain.processes, layout.z_names(spec.dataset.z))._replace(
            has_default_priors=are_default
        )
    )
    undone = next(iter(series.transforms.values()), None) if spec.event_sizes == "original" else None
    wanted = spec.events == "notable", spec.event_sizes == "percent"
    return ComponentSampler(plain, Particulars(layout, scales, spec.dataset.z, keys, undone, *wanted))


def _anatomy(layout: Layout, processes: Sequence[Process], z: list[str]) -> Anatomy:
    members = {member: parameter for name, parameter in layout.parameters.items() for member in layout.members(name)}
    places = {member: place for place, member in enumerate(members)}
    regressors = {entry.factors[0].parameter: z.index(entry.column) for entry in layout.entries if entry.matrix == "c"}
    columns = (
        Column(
            parameter.part,
            parameter.role,
            places.get(parameter.indicator or ""),
            parameter.part in layout.seasonal_parts,
            regressors.get(member, -1),
        )
        for member, parameter in members.items()
    )
    free = {p: process for p, process in enumerate(processes) if not (process.known or process.is_restricted)}
    events = {p: process for p, process in free.items() if process.name in layout.events}
    return Anatomy(
        columns=tuple(columns),
        seasonal_states=tuple(map(layout.states.index, layout.seasonal_states)),
        waves=tuple(Wave(tuple(map(layout.states.index, pair)), turns) for pair, turns in layout.frequencies.items()),
        outliers=tuple(p for p, process in events.items() if "G" in process.switches),
        shifts=tuple(p for p, process in events.items() if "R" in process.switches),
        spells=tuple(p for p, process in free.items() if process.has_spells and process.event_kind == "variance"),
        volatility=_common_volatility(layout, places) if RATIO in places else None,
    )


def _common_volatility(layout: Layout, places: dict[str, int]) -> Volatility:
    wild = [entry for entry in layout.entries if entry.factors and entry.factors[-1].parameter == RATIO]
    sds = sorted({places[layout.member_of(entry.factors[0])] for entry in wild})
    return Volatility(list(layout.processes).index("variance"), places[RATIO], tuple(sds))
