"""The schema of a model file that names its components, and needs no design."""

import contextlib
import functools
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from dmmpy.data.dataset import Calendars, Dataset, ProcessColumns
from dmmpy.draws import USUAL_OUTPUTS
from dmmpy.errors import InputError, Key
from dmmpy.schema import Name, Real, Section, Whole, adapter
from dmmpy.spec.common import Kinds, Labels, Report
from dmmpy.spec.observations import GivenObservations, is_switched_off, series_columns
from dmmpy.spec.priors import AnyPrior
from dmmpy.spec.processes import PROBABILITY_KEYS, ProcessKeys
from dmmpy.spec.statespace import StateSpaceMcmc

MOST_DUMMIES, MOST_HARMONICS, MOST_SEASONALS, MOST_LAGS, MOST_REGRESSORS = 400, 200, 8, 50, 200

# The Dirichlet priors of the processes, unless the file gives another distribution.
OUTLIERS, BREAKS = [199, 1], [198, 2]
VOLATILITY, DRIFT = {"stay": 99, "move": 1}, {"stay": 12, "move": 2}

STOCHASTIC, OPTIONAL = "stochastic", "optional"

Keys = TypeVar("Keys", bound=ProcessKeys)


def _switched(given: Any) -> Any:
    """Read a switch: `true` or nothing at all stands for the defaults, and `false` for a thing that is absent."""
    if isinstance(given, dict | list | Section):
        return given
    try:
        return {} if given is None or adapter(bool).validate_python(given) else None
    except ValueError:
        raise InputError(f"write true, false or keys in {{braces}}, not {given!r:.40}.") from None


def _chance(given: Any) -> Any:
    """Read the key `optional`, as the probability that the model has the part. None if it surely has."""
    if str(given).lower() in ("true", "yes", "false", "no"):
        return 0.5 if str(given).lower() in ("true", "yes") else None
    with contextlib.suppress(ValueError, TypeError):
        if 0 < float(given) < 1:
            return float(given)
    raise InputError(f"write true, false or a probability above 0 and below 1, not {given!r:.40}.")


Chance = Annotated[float | None, BeforeValidator(_chance, bool | float)]


class CommonVolatility(ProcessKeys):
    optional: Chance = None


def _rare(states: list[str], dirichlet: list[int]) -> Any:
    """The type of a key that asks for single events."""

    def completed(given: Any) -> Any:
        if not isinstance(given := _switched(given), dict):
            return given
        if str(given.get("dynamics", "independent")).lower() != "independent":
            raise InputError("single events are independent of each other. Remove `dynamics`.", ("dynamics",))
        default = {} if set(given) & set(PROBABILITY_KEYS) else {"dirichlet": dirichlet}
        keys = ProcessKeys.model_validate({"dynamics": "independent", "states": states} | default | given)
        return _with_two_states(keys)

    return Annotated[ProcessKeys | None, BeforeValidator(completed, bool | dict[str, Any])]


def _with_two_states(keys: Keys) -> Keys:
    if keys.process("", (), "").size != 2:
        raise InputError("this process has two states, the usual one first. Give it two.", ("states",))
    return keys


def _lasting(given: Any, states: list[str], sticky: dict[str, int], schema: type[ProcessKeys] = ProcessKeys) -> Any:
    """A process with whatever the file leaves open."""
    if not isinstance(given := _switched(given), dict):
        return given
    dynamics = str(given.get("dynamics", "markov")).lower()
    defaults: dict[str, Any] = {"dynamics": dynamics}
    if not any(isinstance(given.get(key), list) for key in PROBABILITY_KEYS):
        defaults["states"] = 2 if dynamics == "breaks" else states
    if dynamics in ("markov", "independent") and not set(given) & set(PROBABILITY_KEYS):
        defaults["dirichlet"] = sticky if dynamics == "markov" else 1
    keys = schema.model_validate(defaults | given)
    keys.process("", (), "")
    return keys


def _volatility(given: Any) -> Any:
    return STOCHASTIC if str(given).lower() == STOCHASTIC else _lasting(given, ["calm", "wild"], VOLATILITY)


def _common_volatility(given: Any) -> Any:
    if str(given).lower() == STOCHASTIC:
        raise InputError(
            "a stochastic volatility belongs to one part. Write it there, like noise: {volatility: stochastic}."
        )
    keys = _lasting(given, ["calm", "wild"], VOLATILITY, CommonVolatility)
    return _with_two_states(keys) if isinstance(keys, ProcessKeys) else keys


def _drift(given: Any) -> Any:
    """Read the key `drift`, which gives True for a constant one."""
    if str(given).lower() == OPTIONAL:
        return OPTIONAL
    if isinstance(given, dict | list):
        return _lasting(given, ["low", "high"], DRIFT)
    return _switched(given) is not None


Stochastic = Literal["stochastic"]
Doubt = Literal["optional"]
Volatility = Annotated[
    ProcessKeys | Stochastic | None, BeforeValidator(_volatility, bool | Stochastic | dict[str, Any])
]
Shifts, Turns, Outliers = (
    _rare(["steady", "shift"], BREAKS),
    _rare(["steady", "change"], BREAKS),
    _rare(["no", "yes"], OUTLIERS),
)


class Part(Section):
    """What has a shock."""

    volatility: Volatility = None

    @property
    def has_shock(self) -> bool:
        return getattr(self, "varies", True) is not False

    @model_validator(mode="after")
    def _has_a_shock_to_switch(self) -> Self:
        if (self.volatility or getattr(self, "law", None) == "student") and not self.has_shock:
            raise InputError("with `varies: false` there is no shock whose sd could switch. Remove one.", ("varies",))
        return self


class MayBeAbsent(Section):
    optional: Chance = None


class MayStartNormal(Section):
    start: Literal["flat", "normal"] | None = None


class MayBeFixed(Part):
    varies: bool = True


class Level(MayBeFixed):
    breaks: Shifts = None  # type: ignore[valid-type]
    drift: Annotated[ProcessKeys | bool | Doubt, BeforeValidator(_drift, bool | Doubt | dict[str, Any])] = False


class Slope(MayBeFixed, MayBeAbsent, MayStartNormal):
    breaks: Turns = None  # type: ignore[valid-type]
    damped: bool | None = None

    @model_validator(mode="after")
    def _starts_normal_if_damped(self) -> Self:
        if self.damped and self.start == "flat":
            raise InputError("a damped slope starts normal. Remove the key.", ("start",))
        return self


class Seasonal(MayBeFixed, MayBeAbsent, MayStartNormal):
    period: Annotated[Real, Field(gt=0, le=1e7)]
    harmonics: Annotated[Whole, Field(ge=1, le=MOST_HARMONICS)] | None = None
    follows_volatility: bool | None = None  # the common one. By default it does.

    def check_period(self, is_irregular: bool) -> None:
        if is_irregular:
            if self.harmonics is None:
                raise InputError(
                    "dummies need even steps. Add `harmonics: 2` for waves, whose period is in units of time."
                )
        elif self.period < 2:
            raise InputError("a season takes at least 2 periods. Raise it.", ("period",))
        elif self.harmonics is None and not (self.period.is_integer() and self.period <= MOST_DUMMIES):
            raise InputError(
                f"dummies need a whole period of at most {MOST_DUMMIES}. Add `harmonics: 3` for waves of any period.",
                ("period",),
            )
        elif self.harmonics and 2 * self.harmonics > self.period:
            most = int(self.period // 2)
            raise InputError(f"a period of {self.period:g} has at most {most} harmonics. Lower it.", ("harmonics",))


def _seasonals(given: Any) -> Any:
    """Read one seasonal or several, or one whose `period` lists several."""
    if (given := _switched(given)) is None:
        return []
    if isinstance(given, dict) and isinstance(given.get("period"), list):
        return [given | {"period": period} for period in given["period"]]
    return given if isinstance(given, list) else [given]


def _range(given: Any) -> Any:
    return given if isinstance(given, list) else [given, given]


Period = Annotated[Real, Field(gt=0, le=1e7)]


class Cycle(Part, MayBeAbsent):
    period: Annotated[tuple[Period, Period], BeforeValidator(_range, float | list[float])] | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.period and self.period[0] > self.period[1]:
            raise InputError("write [shortest, longest].", ("period",))
        return self


def _switching_mean(given: Any) -> Any:
    return _lasting(given, ["low", "high"], DRIFT)


class Autoregression(Part, MayBeAbsent):
    order: Annotated[Whole, Field(ge=0, le=MOST_LAGS)] = 1
    mean: Annotated[ProcessKeys | None, BeforeValidator(_switching_mean, bool | dict[str, Any])] = None


class Noise(Part):
    law: Literal["normal", "student"] | None = None
    varies: bool | None = None  # by default it does. Without, there are only outliers.
    outliers: Outliers = None  # type: ignore[valid-type]
    gross_errors: Outliers = None  # type: ignore[valid-type]


class Coefficient(MayBeFixed, MayBeAbsent):
    pass


def _regressor(given: Any) -> Any:
    """With `optional` and no more, a coefficient is constant."""
    if isinstance(given, dict):
        return {"varies": False} | given if set(given) == {"optional"} else given
    if (word := str(given or "constant").lower()) not in ("constant", "varying", "optional"):
        raise InputError(f"a regressor is `constant`, `varying` or `optional`, not {given!r:.40}.")
    return {"varies": word == "varying"} | ({"optional": True} if word == "optional" else {})


def _regressors(given: Any) -> Any:
    """Names alone have constant coefficients."""
    if given is False:
        return {}
    names = [given] if isinstance(given, str) else given
    is_listed = isinstance(names, list) and all(isinstance(name, str) for name in names)
    return dict.fromkeys(names) if is_listed else given


Regressor = Annotated[
    Coefficient, BeforeValidator(_regressor, Literal["constant", "varying", "optional"] | Coefficient | None)
]


class Holidays(Section):
    country: Name | None = None
    subdivision: Name | None = None
    file: str | None = None

    @model_validator(mode="after")
    def _names_a_calendar(self) -> Self:
        if not (self.country or (self.file and not self.subdivision)):
            raise InputError("give a country, like {country: US}, or a `file` of dates and names.")
        return self


def _holidays(given: Any) -> Any:
    if is_switched_off(given):
        return None
    return {"country": given} if isinstance(given, str) else given


class Asked(NamedTuple):
    """A process that some part asks for."""

    keys: ProcessKeys
    key: Key  # where
    kind: str  # of its events


class Components(Section):
    level: Annotated[Level | None, BeforeValidator(_switched, Level | bool | None)] = None
    slope: Annotated[Slope | None, BeforeValidator(_switched, Slope | bool | None)] = None
    seasonal: Annotated[
        list[Seasonal], Field(max_length=MOST_SEASONALS), BeforeValidator(_seasonals, Seasonal | list[Seasonal] | bool)
    ] = Field(default_factory=list)
    cycle: Annotated[Cycle | None, BeforeValidator(_switched, Cycle | bool | None)] = None
    ar: Annotated[Autoregression | None, BeforeValidator(_switched, Autoregression | bool | None)] = None
    regression: Annotated[
        dict[Name, Regressor],
        Field(max_length=MOST_REGRESSORS),
        BeforeValidator(_regressors, dict[Name, Regressor] | list[str]),
    ] = Field(default_factory=dict)
    noise: Annotated[Noise | None, BeforeValidator(_switched, Noise | bool | None)] = None
    volatility: Annotated[CommonVolatility | None, BeforeValidator(_common_volatility, bool | dict[str, Any])] = None
    holidays: Annotated[Holidays | None, BeforeValidator(_holidays, Holidays | str | Literal[False] | None)] = None
    observations: GivenObservations = None

    @model_validator(mode="before")
    @classmethod
    def _bare_names_count(cls, given: Any) -> Any:
        """Elsewhere a key without a value is absent. Here `level:` asks for a level."""
        if not isinstance(given, dict):
            return given
        return {name: {} if value is None else value for name, value in given.items()}

    @model_validator(mode="after")
    def _make_a_model(self) -> Self:
        if self.slope and not self.slope.damped and self.level and self.level.drift:
            raise InputError("a slope and a drift do the same job. Keep one, or damp the slope.", ("level", "drift"))
        if self.observations:  # counts have a randomness of their own
            if not self.parts():
                raise InputError("the counts need parts for their rate. Add `level: {}`.")
        else:
            self.check_shocks()
        return self

    def check_shocks(self) -> None:
        if not (shaken := [part for part in self.parts().values() if part.has_shock]):
            raise InputError("no part has a shock, so the data could not differ from the model. Add `noise: {}`.")
        if all(getattr(part, "optional", None) for part in shaken):
            raise InputError("every part with a shock is optional, so the model might have none. Add `noise: {}`.")

    def parts(self) -> dict[Key, Part]:
        """Return the parts that the model has, by their keys."""
        parts: dict[Key, Part | None] = {("level",): self.level, ("slope",): self.slope}
        for place, seasonal in enumerate(self.seasonal):
            parts[("seasonal", place) if len(self.seasonal) > 1 else ("seasonal",)] = seasonal
        parts |= {("regression", name): regressor for name, regressor in self.regression.items()}
        parts |= {("cycle",): self.cycle, ("ar",): self.ar, ("noise",): self.noise}
        return {key: part for key, part in parts.items() if part}

    def processes(self) -> list[Asked]:
        found = {
            ("noise", "outliers"): (self.noise and self.noise.outliers, "outlier"),
            ("noise", "gross_errors"): (self.noise and self.noise.gross_errors, "outlier"),
            ("level", "breaks"): (self.level and self.level.breaks, "level"),
            ("slope", "breaks"): (self.slope and self.slope.breaks, "slope"),
            ("level", "drift"): (self.level and self.level.drift, "slope"),
            ("ar", "mean"): (self.ar and self.ar.mean, "mean"),
            **{(*key, "volatility"): (part.volatility, "variance") for key, part in self.parts().items()},
            ("volatility",): (self.volatility, "variance"),
        }
        return [
            Asked(keys, ("components", *key), kind)
            for key, (keys, kind) in found.items()
            if isinstance(keys, ProcessKeys)
        ]


def check_no_plugin_keys(tree: dict[str, Any]) -> None:
    remedies = dict.fromkeys(("design", "ssm", "processes"), "`dmmpy convert` writes a plugin.")
    remedies |= dict.fromkeys(("regression", "observations", "holidays", "common"), "Indent it, to make it a part.")
    for key in (key for key in remedies if tree.get(key) is not None):
        raise InputError(f"a file with `components` has no `{key}` beside them. {remedies[key]}", (key,))


def regressors_in(section: Any) -> list[str]:
    """Return the names under `regression`, in a section that is not yet checked."""
    names = _regressors(section.get("regression")) if isinstance(section, dict) else None
    return list(names) if isinstance(names, dict) else []


def check_periods(components: Components, is_irregular: bool) -> None:
    """Check that the parts suit the spacing. A fault has its key within the components."""
    for key, part in components.parts().items():
        try:
            if isinstance(part, Seasonal):
                part.check_period(is_irregular)
        except InputError as error:
            raise InputError(str(error), (*key, *(error.key or ()))) from None
    if components.cycle and components.cycle.period and components.cycle.period[0] <= 2 and not is_irregular:
        raise InputError("a cycle takes more than 2 periods. Raise it.", ("cycle", "period"))
    if components.slope and components.slope.damped and is_irregular:
        raise InputError("a slope is damped only at even steps. Remove the key.", ("slope", "damped"))
    if components.ar and components.ar.order != 1 and is_irregular:
        message = "only the first order has a meaning at uneven steps. Make it 1, or add a `cycle`."
        raise InputError(message, ("ar", "order"))


class ComponentsFile(Section):
    components: Components
    prior: dict[Name, AnyPrior] = Field(default_factory=dict, max_length=1000)
    labels: Labels = Labels()
    mcmc: StateSpaceMcmc = StateSpaceMcmc()
    dataset: Dataset
    event_sizes: Literal["transformed", "original", "percent"] = "transformed"
    events: Literal["all", "notable"] | None = None
    # The most that the sd of an event's size may be, over the series' largest change.
    event_limit: Annotated[Real, Field(ge=1, le=1e6)] | None = None
    report: Report = Report()
    write: Kinds = Field(default_factory=lambda: list(USUAL_OUTPUTS))

    @model_validator(mode="before")
    @classmethod
    def _regressors_are_z(cls, given: Any) -> Any:
        """Take `dataset.z` from the regressors, so that the file need not name them twice."""
        if not isinstance(given, dict):
            return given
        check_no_plugin_keys(given)
        components, dataset = given.get("components"), given.get("dataset")
        if isinstance(components, dict) and isinstance(dataset, dict) and not dataset.get("z"):
            return given | {"dataset": dataset | {"z": regressors_in(components)}}
        return given

    @field_validator("dataset")
    @classmethod
    def _seasons_are_known(cls, dataset: Dataset, info: ValidationInfo) -> Dataset:
        if dataset.seasons is not None or "components" not in info.data:
            return dataset
        return dataset.model_copy(update={"seasons": [part.period for part in info.data["components"].seasonal]})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if set(self.dataset.z) != set(self.components.regression):
            raise InputError(
                "the regressors are those of components.regression. Name them there, like {price: constant}, "
                "and remove dataset.z.",
                ("dataset", "z"),
            )
        if self.event_sizes == "original" and {"diff", "log_square"} & set(
            map(str, self.dataset.steps(self.dataset.y[0]))
        ):
            raise InputError(
                "only `log`, `power` and `scale` can be undone in the size of an event. Remove it.", ("event_sizes",)
            )
        is_logarithm = self.components.observations or list(map(str, self.dataset.steps(self.dataset.y[0])))[-1:] == [
            "log"
        ]
        if self.event_sizes == "percent" and not is_logarithm:
            raise InputError(
                "sizes in per cent need counts, or `log` as the last transform. Remove it.", ("event_sizes",)
            )
        self.dataset.check_beside(self.columns())
        try:
            check_periods(self.components, self.dataset.is_irregular)
        except InputError as error:
            raise InputError(str(error), ("components", *(error.key or ()))) from None
        return self

    def columns(self) -> ProcessColumns:
        by_process = (asked.keys.columns(asked.key) for asked in self.components.processes())
        columns = series_columns(self.components.observations, ("components", "observations"))
        if given := self.components.holidays:
            columns = columns._replace(
                holidays=Calendars(("components", "holidays"), given.country, given.subdivision, given.file)
            )
        return functools.reduce(ProcessColumns.joined, by_process, columns)

    def regimes_key(self) -> str:
        """The key that sets the number of regimes."""
        keys = [asked.key for asked in self.components.processes() if asked.key[-1] in ("drift", "mean", "volatility")]
        if len(keys) != 1 or keys[0] == ("components", "volatility"):
            raise InputError(
                "--regimes needs one part whose `volatility`, `drift` or `mean` is a process, like {states: 2}. "
                "To compare other components, give each model a file.",
                ("components",),
            )
        return ".".join(map(str, (*keys[0], "states")))

    def log_prior_of(self, k: int) -> float:
        return 0.0
