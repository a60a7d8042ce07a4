"""The schema of a model file with components for several series: common factors, and each series' own parts."""

import functools
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from dmmpy.data.dataset import Calendars, Dataset, ProcessColumns
from dmmpy.errors import InputError, Key, suggestion
from dmmpy.schema import Name, Names, Section, Whole, header_name
from dmmpy.spec.common import Kinds, Labels, Report
from dmmpy.spec.components import MOST_LAGS, Components, check_no_plugin_keys, check_periods, regressors_in
from dmmpy.spec.observations import series_columns
from dmmpy.spec.priors import AnyPrior
from dmmpy.spec.statespace import StateSpaceMcmc

MOST_FACTORS = 20
THIN, THIN_WITH_SPELLS = 2, 4  # a factor is drawn in turn with its parameters and regimes, which mixes more slowly
PANEL_KEYS = ("common", "series")
# The tables of every state in every period and draw would take gigabytes.
PANEL_OUTPUTS = ("par", "fst", "csv", "ml", "pri", "dat", "json")


def is_panel(tree: dict[str, Any]) -> bool:
    """Whether a model file with `components` has several series, common factors or a slow series."""
    components, dataset = (part if isinstance(part := tree.get(key), dict) else {} for key in ("components", "dataset"))
    has_several = isinstance(dataset.get("y"), list) and len(dataset["y"]) > 1
    return has_several or bool(dataset.get("aggregate")) or any(key in components for key in PANEL_KEYS)


def is_member(tree: dict[str, Any], name: str) -> bool:
    """Whether a model file, which is not yet checked, is a panel with a factor or a series of this name."""
    if not (isinstance(tree.get("components"), dict) and isinstance(tree.get("dataset"), dict) and is_panel(tree)):
        return False
    groups = tree["components"].get("common"), tree["dataset"].get("y")
    return any(name == header_name(str(each)) for group in groups if isinstance(group, dict | list) for each in group)


class OwnParts(Components):
    """The parts of one series, beside the factors."""

    @model_validator(mode="after")
    def _suit_a_panel(self) -> Self:
        if self.observations:
            raise InputError("counts take one series a model. Remove the key, or model each alone.", ("observations",))
        for name in (name for name, regressor in self.regression.items() if regressor.varies and regressor.optional):
            raise InputError("among several series only a constant coefficient is optional.", ("regression", name))
        for key, part in self.parts().items():
            if getattr(part, "optional", None) and getattr(part, "start", None) == "flat":
                raise InputError("among several series an optional part starts normal. Remove it.", (*key, "start"))
        return self


class CommonFactor(OwnParts):
    series: Annotated[Names, Field(min_length=1)] | None = None
    lags: Annotated[Whole, Field(ge=0, le=MOST_LAGS)] = 0

    @model_validator(mode="after")
    def _has_fixed_effects(self) -> Self:
        if self.holidays:
            raise InputError("holidays belong to the series. Move the key out of `common`.", ("holidays",))
        for name in (name for name, regressor in self.regression.items() if regressor.varies):
            raise InputError(
                "a factor's regressors have constant coefficients. Remove `varying`.", ("regression", name)
            )
        return self


def _each_a_mapping(given: Any) -> Any:
    return {name: parts or {} for name, parts in given.items()} if isinstance(given, dict) else given


class PanelComponents(OwnParts):
    """Its own parts are those of every series that `series` does not name."""

    common: Annotated[
        dict[Name, CommonFactor],
        Field(max_length=MOST_FACTORS),
        BeforeValidator(_each_a_mapping, dict[Name, CommonFactor]),
    ] = Field(default_factory=dict)
    series: dict[Name, OwnParts] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _series_say_what_differs(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and isinstance(differing := _each_a_mapping(given.get("series")), dict)):
            return given
        shared = {key: part for key, part in given.items() if key not in PANEL_KEYS}
        return given | {
            "series": {name: shared | own if isinstance(own, dict) else own for name, own in differing.items()}
        }

    def check_shocks(self) -> None:
        """They may be left to `series`. `PanelFile` checks those of each series that has no entry there."""


class MemberKeys(NamedTuple):
    """A factor or a series, each of which is a component model given the factors."""

    name: str
    parts: Components
    key: Key


class PanelFile(Section):
    components: PanelComponents
    prior: dict[Name, AnyPrior] = Field(default_factory=dict, max_length=10_000)
    labels: Labels = Labels()
    mcmc: StateSpaceMcmc = Field(StateSpaceMcmc(), validate_default=True)
    dataset: Dataset
    report: Report = Report()
    write: Kinds = Field(default_factory=lambda: list(PANEL_OUTPUTS))

    @model_validator(mode="before")
    @classmethod
    def _has_no_plugin(cls, given: Any) -> Any:
        if isinstance(given, dict):
            check_no_plugin_keys(given)
            if isinstance(dataset := given.get("dataset"), dict) and not dataset.get("z"):
                return given | {"dataset": dataset | {"z": _all_regressors(given.get("components"))}}
        return given

    @field_validator("mcmc")
    @classmethod
    def _thins_by_default(cls, mcmc: StateSpaceMcmc, info: ValidationInfo) -> StateSpaceMcmc:
        if "thin" in mcmc.model_fields_set or (components := info.data.get("components")) is None:
            return mcmc
        asked = [asked for factor in components.common.values() for asked in factor.processes()]
        has_spells = any(each.keys.process("", (), "").has_spells for each in asked)
        return mcmc.model_copy(update={"thin": THIN_WITH_SPELLS if has_spells else THIN if components.common else 1})

    @field_validator("dataset")
    @classmethod
    def _seasons_are_known(cls, dataset: Dataset, info: ValidationInfo) -> Dataset:
        if dataset.seasons is not None or (components := info.data.get("components")) is None:
            return dataset
        every = components, *components.common.values(), *components.series.values()
        periods = dict.fromkeys(seasonal.period for parts in every for seasonal in parts.seasonal)
        return dataset.model_copy(update={"seasons": list(periods)})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        components, dataset = self.components, self.dataset
        mentions: dict[Key, str] = {("series", name): name for name in components.series}
        for factor, keys in components.common.items():
            mentions |= {("common", factor, "series", place): name for place, name in enumerate(keys.series or ())}
            if header_name(factor) in map(header_name, dataset.y):
                raise InputError("a series has this name too. Rename the factor.", ("components", "common", factor))
        for key, name in ((key, name) for key, name in mentions.items() if name not in dataset.y):
            raise InputError(f"'{name}' is not in dataset.y. {suggestion(name, dataset.y)}", ("components", *key))
        if dataset.is_irregular or dataset.condition:
            key = ("dataset", "spacing" if dataset.is_irregular else "condition")
            raise InputError("components for several series do not take this key. Remove it.", key)
        if self.mcmc.hbl > 1:
            raise InputError("the block sampler does not serve several series. Remove the key.", ("mcmc", "hbl"))
        if not set(dataset.z) >= {name for member in self.members() for name in member.parts.regression}:
            raise InputError("the regressors are those under `regression`. Remove dataset.z.", ("dataset", "z"))
        for member in self.members():
            try:
                Components.check_shocks(member.parts)
                check_periods(member.parts, False)
            except InputError as error:
                raise InputError(f"for '{member.name}', {error}", (*member.key, *(error.key or ()))) from None
        if len({member.parts.holidays.model_dump_json() for member in self.members() if member.parts.holidays}) > 1:
            raise InputError("all series share one calendar of holidays. Keep one.", ("components", "series"))
        self.blocks()
        dataset.check_beside(self.columns())
        return self

    def members(self) -> list[MemberKeys]:
        """Return the factors, and then the series."""
        components = self.components
        factors = [MemberKeys(name, keys, ("components", "common", name)) for name, keys in components.common.items()]
        return factors + [
            MemberKeys(name, components.series[name], ("components", "series", name))
            if name in components.series
            else MemberKeys(name, components, ("components",))
            for name in self.dataset.y
        ]

    def blocks(self) -> dict[str, list[str]]:
        """Return the series that load on each factor. The first has the loading 1.

        Factors on all series could be mixed at will, so each leaves out the first series of those before it.
        """
        blocks, left = {}, list(self.dataset.y)
        for name, keys in self.components.common.items():
            if not (keys.series or left):
                raise InputError("there are more factors than series. Remove it.", ("components", "common", name))
            blocks[name], left = keys.series or left, left if keys.series else left[1:]
        return blocks

    def columns(self) -> ProcessColumns:
        columns, by_process = series_columns(None, ("components",)), []
        for _, parts, key in self.members():
            by_process += [asked.keys.columns((*key, *asked.key[1:])) for asked in parts.processes()]
            if given := parts.holidays:
                calendars = Calendars((*key, "holidays"), given.country, given.subdivision, given.file)
                columns = columns._replace(holidays=calendars)
        return functools.reduce(ProcessColumns.joined, by_process, columns)

    def regimes_key(self) -> str:
        """The key that sets the number of regimes."""
        keys = [
            ("components", "common", name, *asked.key[1:])
            for name, factor in self.components.common.items()
            for asked in factor.processes()
            if len(asked.key) > 2 and asked.key[-1] in ("drift", "mean", "volatility")
        ]
        if len(keys) != 1:
            message = "--regimes needs exactly one part of a factor whose `mean`, `drift` or `volatility` is a process."
            raise InputError(f"{message} To compare other components, give each model a file.", ("components",))
        return ".".join(map(str, (*keys[0], "states")))

    def log_prior_of(self, k: int) -> float:
        return 0.0


def _all_regressors(components: Any) -> list[str]:
    """Find the regressors of every series and factor, in a section that is not yet checked."""
    if not isinstance(components, dict):
        return []
    groups = (group for key in PANEL_KEYS if isinstance(group := components.get(key), dict))
    sections = [components, *(section for group in groups for section in group.values())]
    return list(dict.fromkeys(name for section in sections for name in regressors_in(section)))
