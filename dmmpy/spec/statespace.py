"""The schema of a state-space model file."""

import functools
import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from dmmpy.data.dataset import Dataset, ProcessColumns
from dmmpy.draws import USUAL_OUTPUTS
from dmmpy.errors import InputError, Key, suggestion
from dmmpy.priors.prior import Prior
from dmmpy.priors.starts import NO_COLUMN, Start
from dmmpy.regimes.codes import MOST_REGIMES
from dmmpy.regimes.processes import Process
from dmmpy.schema import Name, Names, Section, Whole, adapter, header_name
from dmmpy.spec.common import Kinds, Labels, Mcmc, Report
from dmmpy.spec.observations import DISPERSION, GivenObservations, series_columns
from dmmpy.spec.priors import AnyPrior, Spread
from dmmpy.spec.processes import ProcessSection

DISPERSION_PRIOR = {"pdf": "lognormal", "mean": 3.0, "sd": 2.5}


def _sd_or_parameter(given: Any) -> Any:
    is_name = isinstance(given, str) and (given[:1].isalpha() or given[:1] == "_")
    return given if is_name else adapter(Spread).validate_python(given)


StartSd = Annotated[float | str, PlainValidator(_sd_or_parameter, float | str)]


class Ssm(Section):
    nx: Annotated[Whole, Field(ge=1, le=500)]
    nu: Annotated[Whole, Field(ge=1, le=1000)]
    d: tuple[Annotated[Whole, Field(ge=0)], Annotated[Whole, Field(ge=0)]] = (0, 0)
    multiply: dict[Annotated[Whole, Field(ge=1)], Name] = Field(default_factory=dict)  # a state, by a column of z
    states: Names | None = None
    start_sd: dict[Annotated[Whole, Field(ge=1)], StartSd] | None = None  # by non-stationary state
    optional: dict[Annotated[Whole, Field(ge=1)], Name] | None = None  # likewise: it starts at 0 if this parameter is

    @model_validator(mode="after")
    def _within_the_state(self) -> Self:
        if self.d[1] > self.nx:
            raise InputError(
                f"{self.d[1]} states are non-stationary, but nx is {self.nx}. "
                "Write [order of integration, number of non-stationary states].",
                ("d",),
            )
        for key in ("start_sd", "optional"):
            if max(getattr(self, key) or [0]) > self.d[1]:
                message = f"only the {self.d[1]} non-stationary states take one. The others have a stationary start."
                raise InputError(message, (key,))
        if self.states is not None and len(self.states) > self.nx:
            raise InputError(f"this names {len(self.states)} states, but nx is {self.nx}. Mend one.", ("states",))
        return self


class StateSpaceMcmc(Mcmc):
    regime_sampler: Literal["auto", "gck", "block", "particle"] = "auto"

    @model_validator(mode="after")
    def _blocks_have_a_length(self) -> Self:
        if self.regime_sampler != "auto" and (self.regime_sampler == "block") != (self.hbl > 1):
            raise InputError("`regime_sampler: block` and an hbl above 1 go together. Give both, or neither.", ("hbl",))
        return self


class PluginLabels(Labels):
    # By process: for each parameter that all its states have, their names in the order of the states.
    parameters: dict[Name, list[Names]] = Field(default_factory=dict)


class StateSpaceFile(Section):
    design: str | None = None
    ssm: Ssm
    prior: dict[Name, AnyPrior] = Field(default_factory=dict, max_length=1000)
    processes: dict[Name, ProcessSection] = Field(default_factory=dict)
    observations: GivenObservations = None
    labels: PluginLabels = PluginLabels()
    mcmc: StateSpaceMcmc = StateSpaceMcmc()
    dataset: Dataset
    report: Report = Report()
    write: Kinds = Field(default_factory=lambda: list(USUAL_OUTPUTS))

    def build_priors(self) -> tuple[Prior, ...]:
        """A dispersion comes last."""
        own = tuple(prior.build(member) for name, prior in self.design_priors.items() for member in self._members(name))
        if not (self.observations and self.observations.has_dispersion):
            return own
        return *own, (self.prior.get(DISPERSION) or adapter(AnyPrior).validate_python(DISPERSION_PRIOR)).build(
            DISPERSION
        )

    @property
    def design_priors(self) -> dict[str, AnyPrior]:
        """The priors of the parameters that the design takes."""
        is_hidden = bool(self.observations and self.observations.has_dispersion)
        return {name: prior for name, prior in self.prior.items() if not (is_hidden and name == DISPERSION)}

    def build_starts(self) -> tuple[Start, ...]:
        """Return the starts of the non-stationary states that are not simply flat."""
        columns = {prior.name: column for column, prior in enumerate(self.build_priors())}
        sds, indicators = self.ssm.start_sd or {}, self.ssm.optional or {}

        def column_of(name: float | str | None, key: str) -> int:
            if isinstance(name, str) and name not in columns:
                raise InputError(f"there is no parameter '{name}'. {suggestion(name, columns)}", ("ssm", key))
            return columns[name] if isinstance(name, str) else NO_COLUMN

        starts = []
        for state in sorted({*sds, *indicators}):
            sd, indicator = sds.get(state, math.inf), column_of(indicators.get(state), "optional")
            starts.append(Start(state - 1, 1.0 if isinstance(sd, str) else sd, column_of(sd, "start_sd"), indicator))
        return tuple(starts)

    def places_in_theta(self) -> dict[str, int | slice]:
        """Return the place in theta of each key of `prior`. One with `each` has a slice."""
        places, first = dict[str, int | slice](), 0
        for name, prior in self.design_priors.items():
            stop = first + len(self._members(name))
            places[name], first = slice(first, stop) if prior.each else first, stop
        return places

    def declared_roles(self) -> dict[int, list[list[int]]]:
        """Return, by process, the places in theta of the parameters that each of its states has."""
        places = {prior.name: place for place, prior in enumerate(self.build_priors())}
        declared = {}
        for index, (process, section) in enumerate(self.processes.items()):
            roles = [self._members(name) for name, prior in self.prior.items() if prior.each == process]
            roles += [[header_name(name) for name in role] for role in self.labels.parameters.get(process, [])]
            key, size = ("labels", "parameters", process), section.build(process).size
            members = [name for role in roles for name in role]
            for name in members:
                if name not in places:
                    raise InputError(f"there is no parameter '{name}'. {suggestion(name, places)}", key)
                if members.count(name) > 1:
                    raise InputError(f"'{name}' is declared twice. Keep one.", key)
            if any(len(role) != size for role in roles):
                raise InputError(f"'{process}' has {size} states. Name one parameter for each in every list.", key)
            stems = {header_name(process), *(member.partition("[")[0] for member in members)}
            is_ordered = any(name.partition("[")[0].strip() in stems for name in self.labels.order_by)
            if process in self.labels.parameters or (roles and (is_ordered or self.labels.permute)):
                declared[index] = [[places[name] for name in role] for role in roles]
        return declared

    def roles_by_each(self) -> dict[int, dict[str, list[int]]]:
        """Return, by process and name, the places of the parameters with `each`, even if labels cannot swap."""
        places, roles = [prior.name for prior in self.build_priors()], dict[int, dict[str, list[int]]]()
        for name, prior in self.prior.items():
            if prior.each:
                by_name = roles.setdefault(list(self.processes).index(prior.each), {})
                by_name[header_name(name)] = [places.index(member) for member in self._members(name)]
        return roles

    def counted_process(self) -> str | None:
        """Return the process with the key `states`.

        Of several, it is the one that gives a number there, or else that of breaks.
        """
        sized = {name: process for name, process in self.processes.items() if process.states}
        numbered = [name for name, process in sized.items() if isinstance(process.states, int)]
        breaks = [name for name, process in sized.items() if process.dynamics == "breaks"]
        return next((names[0] for names in (list(sized), numbered, breaks) if len(names) == 1), None)

    def regimes_key(self) -> str:
        """The key that sets the number of regimes."""
        if (name := self.counted_process()) is None:
            raise InputError(
                "--regimes needs exactly one process with the key `states`, whose number it sets. "
                "Give its parameters `each: <process>`, and write the plugin as design(theta, states).",
                ("processes",),
            )
        return f"processes.{name}.states"

    def log_prior_of(self, k: int) -> float:
        return 0.0

    def _members(self, name: str) -> list[str]:
        if (process := self.prior[name].each) is None:
            return [header_name(name)]
        return [f"{header_name(name)}[{state + 1}]" for state in range(self.processes[process].build("").size)]

    def build_processes(self) -> tuple[Process, ...]:
        return tuple(process.build(name) for name, process in self.processes.items())

    def columns(self) -> ProcessColumns:
        by_process = (process.columns(("processes", name)) for name, process in self.processes.items())
        return functools.reduce(ProcessColumns.joined, by_process, series_columns(self.observations, ("observations",)))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.dataset.check_beside(self.columns())
        mentions: dict[Key, str] = {("prior", name, "each"): p.each for name, p in self.prior.items() if p.each}
        for key, name in (mentions | {("labels", "parameters", name): name for name in self.labels.parameters}).items():
            if name not in self.processes:
                raise InputError(f"there is no process '{name}'. {suggestion(name, self.processes)}", key)
        for state, name in self.ssm.multiply.items():
            if state > self.ssm.nx or name not in self.dataset.z:
                raise InputError(
                    f"name a state up to nx and a column of dataset.z, not {state}: {name}.", ("ssm", "multiply")
                )
        if any(start.is_flat for start in self.build_starts()) and not self.dataset.condition:
            raise InputError(
                "a flat start takes up first observations, so with and without the state the likelihood would count "
                "different ones. Set dataset.condition to cover them, or give the state a start_sd.",
                ("ssm", "optional"),
            )
        if len(self.design_priors) < len(self.prior):
            dispersion = self.build_priors()[-1]
            if self.prior[DISPERSION].each or dispersion.low < 0 or dispersion.high <= 0:
                raise InputError(
                    "it is one number above zero. Bound its prior so, without `each`.", ("prior", DISPERSION)
                )
        regimes = math.prod(process.size for process in self.build_processes())
        if regimes > MOST_REGIMES:
            message = f"together they have {regimes:,} regimes, past the limit of {MOST_REGIMES:,}. Use fewer states."
            raise InputError(message, ("processes",))
        columns = [prior.name for prior in self.build_priors()]
        columns += [column for process in self.build_processes() for column in process.columns]
        if "" in columns or len(set(columns)) < len(columns):
            clash = next(name for name in columns if not name or columns.count(name) > 1)
            raise InputError(f"the name '{clash}' would not tell a column of the output apart. Rename it.", ("prior",))
        return self
