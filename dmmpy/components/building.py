"""From a component model's file and data to its sampler."""

from dmmpy.components.design import ComponentDesign
from dmmpy.components.expansion import expand
from dmmpy.components.priors import given_keys
from dmmpy.components.sampler import ComponentSampler, Particulars
from dmmpy.data.series import Series
from dmmpy.spec.components import ComponentsFile
from dmmpy.spec.statespace import StateSpaceFile
from dmmpy.statespace.building import Placing, build_sampler


def build_components(spec: ComponentsFile, series: Series, measured: Series) -> ComponentSampler:
    """The default priors take their scale from `measured`, which differs from `series` in a simulation."""
    layout, scales, tree = expand(spec, measured)
    shared = {"mcmc": spec.mcmc, "dataset": spec.dataset, "labels": spec.labels.plain(only_given=True)}
    design = ComponentDesign(layout, spec.dataset.z)
    placings = {name: Placing(asked.key, asked.kind) for name, asked in layout.processes.items()}
    plain = build_sampler(StateSpaceFile.model_validate(tree | shared), series, design, placings)

    keys = {member: key for name in layout.parameters for member, key in given_keys(spec, layout, name).items()}
    undone = next(iter(series.transforms.values()), None) if spec.event_sizes == "original" else None
    return ComponentSampler(plain, Particulars(layout, scales, spec.dataset.z, keys, undone))
