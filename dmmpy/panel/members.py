"""A panel's members: the component model of each factor, and that of each series with the factors as regressors."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.components.blocks import layout_of
from dmmpy.components.building import sampler_of
from dmmpy.components.defaults import Measured, SdPrior, Written, normal, uniform
from dmmpy.components.expansion import expansion_of, measure
from dmmpy.components.layout import Layout
from dmmpy.components.priors import prior_keys
from dmmpy.components.sampler import ComponentSampler
from dmmpy.components.scales import Scales
from dmmpy.data.series import CONSTANT, Series
from dmmpy.errors import InputError, suggestion
from dmmpy.schema import header_name
from dmmpy.spec.common import Labels
from dmmpy.spec.components import Coefficient, Components, ComponentsFile
from dmmpy.spec.panel import MemberKeys, PanelFile

WIDTH_OF_LOADINGS = 1.5  # in the series' steps for one step of the factor's first series
# A series is hardly ever a factor and nothing else, and a chain would be slow to leave such a corner.
OWN_SDS, WIDTH_OF_OWN_SDS = {"noise_sd", "ar_sd"}, 0.7


class Loading(NamedTuple):
    factor: int
    lag: int

    @property
    def regressor(self) -> str:
        """Its name within the member, which no column of a file can have."""
        return f"loading:{self.factor}:{self.lag}"


@dataclass(frozen=True)
class Member:
    name: str
    sampler: ComponentSampler
    series: int | None  # its column of y; None for a factor
    loadings: tuple[Loading, ...]
    renamed: dict[str, str]  # the loadings' names in the results

    @property
    def layout(self) -> Layout:
        return self.sampler.layout

    def public(self, name: str) -> str:
        """Return the name that one of its parameters, parts or processes has in the panel."""
        return f"{self.name}.{self.renamed.get(name, name)}"

    def column_of(self, parameter: str) -> int:
        return [prior.name for prior in self.sampler.priors].index(parameter)


def build_members(spec: PanelFile, series: Series, measured: Series) -> list[Member]:
    """Return the factors, and then the series. `series` has its lead; the priors take their scale from `measured`."""
    builder = _Builder(spec, series, measured)
    members = [builder.member(keys) for keys in spec.members()]
    for name in (name for name in spec.prior if name not in builder.known_keys):
        advice = suggestion(name, builder.known_keys)
        raise InputError(f"these components have no parameter '{name}'. {advice}", ("prior", name))
    return members


class _Builder:
    def __init__(self, spec: PanelFile, series: Series, measured: Series) -> None:
        self.spec, self.series, self.blocks = spec, series, spec.blocks()
        self.parts = {keys.name: keys.parts for keys in spec.members()}
        self.factors = list(spec.components.common.items())
        self.measured = {name: self._measure(name, measured) for name in spec.dataset.y}
        self.known_keys: dict[str, None] = {}  # of `prior`

    def member(self, keys: MemberKeys) -> Member:
        is_factor = keys.name in self.blocks
        loadings = tuple(
            Loading(k, lag)
            for k, (factor, common) in enumerate(self.factors)
            for lag in range(common.lags + 1)
            if keys.name in self.blocks[factor]
        )
        renamed = {
            each.regressor: header_name(self.factors[each.factor][0]) + f"_lag{each.lag}" * bool(each.lag)
            for each in loadings
        }
        spec = self._own_spec(keys.name, loadings)
        series = self._own_series(self.series, keys.name, loadings)
        with _faults_of(keys):
            layout = layout_of(spec, series)
            measured = self._of_factor(keys.name, spec) if is_factor else self._of_series(keys.name, layout, loadings)
            spec = spec.model_copy(update={"prior": self._given_priors(keys.name, layout, renamed)})
            if is_factor:
                self._pin_level(keys.name, layout, measured.scales)
            sampler = sampler_of(spec, series, expansion_of(spec, layout, series, measured))
        anatomy = sampler.moves.anatomy._replace(starts_at_medians=True)
        if series.paces:  # a season can be neither taken out of sums nor turned
            anatomy = anatomy._replace(seasonal_states=(), waves=())
        sampler.moves = sampler.moves._replace(anatomy=anatomy)
        if is_factor and sampler.moves.sampler == "auto" and any(each.has_spells for each in sampler.processes):
            sampler.moves = sampler.moves._replace(sampler="particle")  # no trial with a fixed factor shows the need
        column = None if is_factor else self.spec.dataset.y.index(keys.name)
        return Member(header_name(keys.name), sampler, column, loadings, renamed)

    def _own_spec(self, name: str, loadings: Sequence[Loading] = ()) -> ComponentsFile:
        """Optional parts start normal, since a likelihood that conditions on the first periods would not add up."""
        parts: dict[str, Any] = {key: getattr(self.parts[name], key) for key in Components.model_fields}
        parts["regression"] = parts["regression"] | {each.regressor: Coefficient(varies=False) for each in loadings}

        def starting_normal(part: Any) -> Any:
            return part.model_copy(update={"start": "normal"}) if part and part.optional else part

        parts |= {"slope": starting_normal(parts["slope"]), "seasonal": [*map(starting_normal, parts["seasonal"])]}
        columns = {"y": [name], "z": list(parts["regression"]), "transform": (), "aggregate": None}
        return ComponentsFile.model_construct(
            components=Components.model_construct(**parts),
            labels=Labels(),
            mcmc=self.spec.mcmc,
            dataset=self.spec.dataset.model_copy(update=columns),
        )

    def _own_series(self, series: Series, name: str, loadings: Sequence[Loading] = ()) -> Series:
        """A factor's values and the regressors that stand for them are zero until a chain draws them."""
        parts, own = self.parts[name], header_name(name)
        y = series.y[:, [series.y_names.index(own)]] if own in series.y_names else np.zeros((len(series.y), 1))
        z_names = [header_name(column) for column in parts.regression]
        z = np.pad(series.z[:, [series.z_names.index(column) for column in z_names]], ((0, 0), (0, len(loadings))))
        return replace(
            series,
            y=np.ascontiguousarray(y),
            z=np.ascontiguousarray(z),
            y_names=[own],
            z_names=z_names + [each.regressor for each in loadings],
            transforms={},
            holidays=series.holidays if parts.holidays else {},
            paces={own: series.paces[own]} if own in series.paces else {},
        )

    def _measure(self, name: str, series: Series) -> Measured:
        """A slow series is measured in its own periods, and its scales are then shared out among the rows."""
        spec, own = self._own_spec(name), self._own_series(series, name)
        if not own.paces:
            return measure(spec, own)
        pace = own.pace(header_name(name)).rows(slice(len(own.y)))
        rows, weights = np.flatnonzero(pace.ends), np.concatenate(pace.weights())
        periods = len(pace.period) / np.mean(pace.length) if len(rows) else 1.0
        total, norm = weights.sum() / periods, math.sqrt(weights @ weights / periods)
        seasonals = [
            part.model_copy(update={"period": part.period / np.mean(pace.length)}) for part in spec.components.seasonal
        ]
        slow_spec = spec.model_copy(update={"components": spec.components.model_copy(update={"seasonal": seasonals})})
        slow = measure(slow_spec, replace(own, y=own.y[rows], z=own.z[rows], holidays={})).scales
        scales = slow._replace(
            step=slow.step / norm,
            spread=slow.spread / norm,
            centre=slow.centre / total,
            growth=slow.growth / total / float(np.mean(pace.length)),
            rounding=0.0,
            largest=slow.largest / weights.max(),
        )
        return Measured(spec.dataset, replace(own, y=own.y / total), scales)

    def _of_factor(self, name: str, spec: ComponentsFile) -> Measured:
        """A factor is in the units of its first series. Beside a level of that series' own, it lies about zero."""
        first = self.blocks[name][0]
        _, series, scales = self.measured[first]
        if not self._takes_location(name):
            scales = scales._replace(centre=0.0, spread=scales.step if self.parts[first].level else scales.spread)
        columns = [self.series.z_names.index(header_name(column)) for column in spec.dataset.z]
        return Measured(spec.dataset, replace(series, z=self.series.z[-len(series.z) :, columns]), scales)

    def _takes_location(self, factor: str) -> bool:
        """Whether the factor has a mean or a level of its own, which then stands for that of its first series."""
        parts, first = self.parts[factor], self.parts[self.blocks[factor][0]]
        has_location = parts.level or parts.slope or (parts.ar and parts.ar.mean) or CONSTANT in parts.regression
        return bool(has_location) and not (first.level or first.slope)

    def _of_series(self, name: str, layout: Layout, loadings: Sequence[Loading]) -> Measured:
        """Give the loadings their default priors, and fix those that identify the factors."""
        measured = self.measured[name]

        def set_default(parameter: str, prior: Written, meaning: str = "") -> None:
            old = layout.parameters[parameter]
            layout.parameters[parameter] = old._replace(default=lambda _: prior, meaning=meaning or old.meaning)

        for parameter in layout.parameters.keys() & OWN_SDS:
            old = layout.parameters[parameter]
            assert isinstance(old.default, SdPrior)
            layout.parameters[parameter] = old._replace(default=replace(old.default, width=WIDTH_OF_OWN_SDS))
        if header_name(name) in self.series.paces and (ar := self.parts[name].ar) and ar.order == 1:
            set_default("ar1", uniform(0.0, 1.0))  # rows that alternate in sign would hide in the aggregate
        for each in loadings:
            factor = self.factors[each.factor][0]
            first = self.blocks[factor][0]
            ratio = measured.scales.step / self.measured[first].scales.step
            prior = {"fixed": float(not each.lag)} if name == first else normal(0.0, WIDTH_OF_LOADINGS * ratio)
            set_default(each.regressor, prior, f"the loading on {factor}" + f" at lag {each.lag}" * bool(each.lag))
            if name == first and self._takes_location(factor) and CONSTANT in layout.parameters:
                set_default(CONSTANT, {"fixed": 0.0})
        return measured

    def _pin_level(self, factor: str, layout: Layout, scales: Scales) -> None:
        """Where every series has a level or a slope of its own, no data tell where the factor's begins."""
        block = [self.parts[name] for name in self.blocks[factor]]
        owned = {
            "level": all(parts.level or parts.slope for parts in block),
            "slope": all(parts.slope for parts in block),
        }
        for state in (
            state for state in owned if owned[state] and state in layout.states and state not in layout.start_sds
        ):
            layout.start_normal(state, [state], f"the {state} at the start", lambda _: {"fixed": scales.step})

    def _given_priors(self, member: str, layout: Layout, renamed: dict[str, str]) -> dict[str, Any]:
        """A key without a member's name, like `noise_sd`, serves every series that has such a parameter."""
        priors: dict[str, Any] = {}
        for own in prior_keys(layout):
            keys = [f"{header_name(member)}.{renamed.get(own, own)}"] + [own] * (
                member not in self.blocks and own not in renamed
            )
            self.known_keys |= dict.fromkeys(keys)
            if given := [key for key in keys if key in self.spec.prior]:
                priors[own] = self.spec.prior[given[0]]
        return priors


@contextlib.contextmanager
def _faults_of(keys: MemberKeys) -> Iterator[None]:
    """Name the member in a fault, and give that its place in the panel's file."""
    try:
        yield
    except InputError as error:
        section, *rest = error.key or ("components",)
        key = (*keys.key, *rest) if section == "components" else error.key
        if section == "prior" and rest:
            key = ("prior", f"{header_name(keys.name)}.{rest[0]}", *rest[1:])
        raise InputError(f"for '{keys.name}', {error}", key) from None


def with_values(member: Member, y: Floats) -> ComponentSampler:
    """Return a member's sampler with arrays of its own, for a chain to rewrite. `y` has all the series."""
    sampler, model = member.sampler, member.sampler.design.model
    own = model.y if member.series is None else y[:, [member.series]]
    return sampler.with_model(replace(model, y=own.copy(order="C"), z=model.z.copy()))
