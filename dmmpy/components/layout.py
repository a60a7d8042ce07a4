"""What the blocks of a component model add up to: states, shocks, parameters, entries of matrices, and results.

A block is a function in `blocks`, which describes its part of the model by the methods of `Layout`.
"""

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from dmmpy.components.dated import ONE, ROOT_OF_GAP, DatedFactor
from dmmpy.components.defaults import Default, SdPrior
from dmmpy.errors import InputError
from dmmpy.spec.components import STOCHASTIC, Asked, Components, Part, Seasonal, Slope
from dmmpy.spec.processes import ProcessKeys
from dmmpy.statespace.filters.decays import ACCUMULATING
from dmmpy.statespace.moves.anatomy import Role

SERIES = ""  # the row of y, among those of the states
SD = (0.0, math.inf)  # its domain
COMMON_VOLATILITY, RATIO, HAS_VOLATILITY = "volatility", "volatility_ratio", "has_volatility"
HAPPENS = WILD = 1  # the second state of an event's process, and of the common volatility
STUDENT = DatedFactor("student_scale")


def scale_of(part: str) -> DatedFactor:
    """Return the factor exp(h / 2) of a part's stochastic volatility."""
    return DatedFactor(f"{part}_scale")


class Factor(NamedTuple):
    parameter: str
    state: int | None = None  # of its process, if each has its own
    wave: Literal["", "cos", "sin", "angle", "rate"] = (
        ""  # of the angle 2 pi / parameter, that itself, or -log(parameter)
    )
    indicator: str | None = None  # where that parameter is 0, the factor is 1


class Entry(NamedTuple):
    """A number times some factors, in one place of a matrix."""

    matrix: str
    row: str  # a state, or SERIES
    column: str  # a state, a shock or a regressor; empty in a
    number: float = 1.0
    factors: tuple[Factor, ...] = ()
    when: Mapping[str, int] = {}  # the states of those processes that it depends on. In others it is zero.
    dated: tuple[DatedFactor, ...] = ()
    decay: "Decaying | None" = None


class Decaying(NamedTuple):
    """How an entry of a stationary part follows the gap: see `filters/decays.py`."""

    shape: int
    rate: Factor
    angle: Factor | None = None


class Parameter(NamedTuple):
    meaning: str
    default: Default  # its prior
    each: str | None = None  # the process, if each of its states has one
    domain: tuple[float, float] = (-math.inf, math.inf)
    excluded: tuple[float, ...] = ()  # ends of the domain at which it may not be fixed
    is_range_given: bool = False  # the bounds of its default are the user's to set, so pressing on them is warned of
    family: str | None = None  # a key of `prior` that serves it too, like `seasonal_sd` for every seasonal
    indicator: str | None = None  # the parameter that says whether the model has its part
    part: str = ""  # that it belongs to, if that was added with `Layout.part`
    role: Role = ""


@dataclass
class Layout:
    components: Components
    is_irregular: bool = False
    is_exact: bool = True  # the values are neither counts nor bounds
    holidays: Sequence[str] = ()  # the names of their effects
    pace: float = 1.0  # the time for which the parameters of a stationary part are stated

    # The equations
    series: list[str] = field(default_factory=lambda: [SERIES])  # the rows of y
    states: list[str] = field(default_factory=list)  # the non-stationary first
    nonstationary: int = 0
    # The non-stationary states that start normal and wide if the data do not pin a flat start down.
    may_start_wide: list[str] = field(default_factory=list)
    shocks: list[str] = field(default_factory=list)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    processes: dict[str, Asked] = field(default_factory=dict)
    entries: list[Entry] = field(default_factory=list)
    multipliers: dict[str, str] = field(default_factory=dict)  # by state: the regressor that multiplies it in y
    start_sds: dict[str, str] = field(default_factory=dict)  # by non-stationary state that starts normal: its parameter
    optional_states: dict[str, str] = field(default_factory=dict)  # by non-stationary state: its part's indicator
    optional_processes: dict[str, str] = field(default_factory=dict)  # likewise
    optional_parts: dict[str, str] = field(default_factory=dict)  # by indicator, in words
    seasonal_states: list[str] = field(default_factory=list)
    frequencies: dict[tuple[str, ...], float] = field(default_factory=dict)  # by a wave's states: its turns a period
    seasonal_parts: list[str] = field(default_factory=list)
    # By part with such a volatility: its stationary states.
    stochastic: dict[str, list[str]] = field(default_factory=dict)
    open_part: str = ""  # the one that is being added
    indicator: str | None = None  # of that part

    # The results
    sums: dict[str, list[str]] = field(default_factory=dict)  # what is reported, by the states that add up to it
    signal: dict[str, str] = field(default_factory=dict)  # those sums that add up to the signal, each in words
    coefficients: dict[str, str] = field(default_factory=dict)  # by regressor: its parameter, or else its state
    events: dict[str, str] = field(default_factory=dict)  # by process of single events: what a period then has
    prior_notes: dict[str, str] = field(default_factory=dict)

    @property
    def dated_columns(self) -> list[tuple[DatedFactor, ...]]:
        """The last columns of z, after the regressors and the holidays."""
        used = [entry.dated for entry in self.entries if entry.dated]
        return list(dict.fromkeys(used + [(self.gap_in_paces,)] * any(entry.decay for entry in self.entries)))

    @functools.cached_property
    def gap_in_paces(self) -> DatedFactor:
        return DatedFactor("gap", lambda gaps: gaps / self.pace)

    def z_names(self, regressors: list[str]) -> list[str]:
        dated = ("[t] ".join(factor.name for factor in column) for column in self.dated_columns)
        return [*regressors, *self.holidays, *dated]

    def in_time(self, *factors: DatedFactor) -> tuple[DatedFactor, ...]:
        """Return these factors if the steps are uneven."""
        return factors if self.is_irregular else ()

    def size_of(self, process: str) -> int:
        return self.processes[process].keys.process("", (), "").size

    def switching(self, matrix: str) -> list[str]:
        """Return the processes that switch a matrix, in their order."""
        used = {process for entry in self.entries if entry.matrix == matrix for process in entry.when}
        return [process for process in self.processes if process in used]

    def members(self, parameter: str) -> list[str]:
        """Return the names of a parameter's columns of theta."""
        if (process := self.parameters[parameter].each) is None:
            return [parameter]
        return [f"{parameter}[{state + 1}]" for state in range(self.size_of(process))]

    def member_of(self, factor: Factor) -> str:
        return self.members(factor.parameter)[factor.state or 0]

    # What blocks are written with

    @contextlib.contextmanager
    def part(self, name: str, words: str, optional: float | None) -> Iterator[None]:
        """Add a part within this block. If it is optional, its shocks and its start are zero where has_NAME is."""
        self.open_part = name
        if optional:
            prior = {"pdf": "bernoulli", "probability": optional}
            self.add_parameter(
                f"has_{name}", Parameter(f"whether the model has {words}", lambda _: prior, role="indicator")
            )
            self.indicator, self.optional_parts[f"has_{name}"] = f"has_{name}", words
        yield
        self.open_part, self.indicator = "", None

    @property
    def presence(self) -> tuple[Factor, ...]:
        """The factor that takes an optional part's entries away."""
        return (Factor(self.indicator),) if self.indicator else ()

    def add_parameter(self, name: str, parameter: Parameter) -> None:
        if name in self.parameters:
            raise InputError(f"two parameters would be called '{name}'. Rename the regressor.", ("components",))
        self.parameters[name] = parameter._replace(part=self.open_part, indicator=self.indicator)

    def starts_normal(self, part: Slope | Seasonal) -> bool:
        """An optional flat start conditions on the first periods, as only a Gaussian likelihood can."""
        parts = self.components.parts().values()
        has_scales = any(each.volatility == STOCHASTIC or getattr(each, "law", None) == "student" for each in parts)
        return part.start == "normal" or bool(part.optional and not part.start and (has_scales or not self.is_exact))

    def start_normal(self, name: str, states: list[str], meaning: str, default: Default) -> None:
        """Start these states normal about zero, with an sd that is estimated, in place of flat."""
        self.add_parameter(f"{name}_start_sd", Parameter(f"the sd of {meaning}", default, domain=SD, role="start"))
        self.start_sds |= dict.fromkeys(states, f"{name}_start_sd")

    def add_states(self, name: str, states: list[str], seen: list[str], stationary: bool = False) -> None:
        """Add states, of which those that are `seen` enter y. Their sum is reported under this name."""
        assert stationary or self.nonstationary == len(self.states), "non-stationary blocks must come first"
        self.states += states
        self.nonstationary += 0 if stationary else len(states)
        self.sums[name] = seen
        if self.indicator and not stationary:
            self.optional_states |= dict.fromkeys(states, self.indicator)
        for state in seen:
            self.set("H", SERIES, state)

    def add_lagged(self, name: str, count: int, stationary: bool = False) -> list[str]:
        """Add a state that enters y, and its lags. Return them all."""
        states = [name, *(f"{name}_lag{lag}" for lag in range(1, count))]
        self.add_states(name, states, [name], stationary)
        for lag in range(1, count):
            self.set("F", states[lag], states[lag - 1])
        return states

    def set(
        self,
        matrix: str,
        row: str,
        column: str,
        number: float = 1.0,
        *factors: Factor,
        dated: tuple[DatedFactor, ...] = (),
        decay: Decaying | None = None,
    ) -> None:
        if number:
            self.entries.append(Entry(matrix, row, column, number, factors, {}, dated, decay))

    def add_process(self, keys: ProcessKeys | bool | str | None, name: str) -> str | None:
        """Add a process if the model file asks for it, and return its name.

        A model's only volatility is called `variance`.
        """
        every = self.components.processes()
        asked = next((asked for asked in every if asked.keys is keys), None)
        if asked is None:
            return None
        if asked.kind == "variance":
            is_only = sum(other.kind == "variance" for other in every) == 1
            name = "variance" if is_only or name == COMMON_VOLATILITY else f"{name}_variance"
        self.processes[name] = asked
        if self.indicator and asked.keys is not self.components.volatility:
            self.optional_processes[name] = self.indicator
        return name

    def by_state(self, parameter: str) -> list[tuple[dict[str, int], Factor]]:
        """Return each column of a parameter as a factor, after the state in which it holds."""
        if (process := self.parameters[parameter].each) is None:
            return [({}, Factor(parameter))]
        return [({process: state}, Factor(parameter, state)) for state in range(self.size_of(process))]

    def add_shocks(
        self,
        part: Part,
        name: str,
        rows: list[str],
        meaning: str,
        default: SdPrior,
        family: str | None = None,
        rate: Factor | None = None,
    ) -> None:
        """Add a shock to each of these rows, with one sd. It switches with the part's volatility and the common one.

        At uneven steps a state's shock builds up over the gap, while a stationary part fades at this `rate`.
        """
        if not part.has_shock:
            return
        volatility = None if getattr(part, "follows_volatility", None) is False else self.components.volatility
        common, process = self.add_process(volatility, COMMON_VOLATILITY), self.add_process(part.volatility, name)
        ratio = Factor(RATIO, indicator=HAS_VOLATILITY if volatility and volatility.optional else None)
        if rate:
            default = replace(default, median=default.median * self.pace**0.5, least=default.least * self.pace**0.5)
        self.add_parameter(
            f"{name}_sd", Parameter(f"the sd of {meaning}", default, process, SD, family=family, role="shock")
        )
        dated = () if rows == [SERIES] or rate else self.in_time(ROOT_OF_GAP)
        if part.volatility == STOCHASTIC:
            dated, self.stochastic[name] = (
                (*dated, scale_of(name)),
                self.states[self.states.index(rows[0]) :] if rate else [],
            )
        if getattr(part, "law", None) == "student":
            dated = (*dated, STUDENT)
        decay = Decaying(ACCUMULATING, rate) if rate and self.is_irregular else None
        for row in rows:
            self.shocks.append(shock := "noise" if row == SERIES else f"{row}_shock")
            for when, factor in self.by_state(f"{name}_sd"):
                place = "G" if row == SERIES else "R", row, shock
                entry = Entry(*place, 1.0, (factor, *self.presence), when, dated or (ONE,) * bool(decay), decay)
                if common:
                    self.entries.append(entry._replace(when=when | {common: 0}))
                    entry = entry._replace(factors=(*entry.factors, ratio), when=when | {common: WILD})
                self.entries.append(entry)

    def add_event(
        self, keys: ProcessKeys | None, name: str, row: str, shock: str, meaning: str, default: SdPrior
    ) -> None:
        """Add a break or an outlier, if the model file asks for it: a shock that is zero in the usual state."""
        if process := self.add_process(keys, name):
            self.add_parameter(
                f"{shock}_sd", Parameter(f"the sd of the size of {meaning}", default, domain=SD, role="event")
            )
            self.shocks.append(shock)
            self.events[process] = meaning
            matrix = "G" if row == SERIES else "R"
            self.entries.append(
                Entry(matrix, row, shock, 1.0, (Factor(f"{shock}_sd"), *self.presence), {process: HAPPENS})
            )
