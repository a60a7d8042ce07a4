"""From the parts of a model to its states, shocks and parameters, and the entries of its matrices (Harvey 1989).

Each part adds its own equations. A break or an outlier is a shock of its own, which is zero in the usual state.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple

from dmmpy.errors import InputError, Key
from dmmpy.schema import header_name
from dmmpy.spec.components import Asked, Autoregression, Components, Level, MayBeFixed, Part, Seasonal
from dmmpy.spec.processes import ProcessKeys

RATIO = "volatility_ratio"
HAPPENS = WILD = 1  # the second state of an event's process, and of the common volatility
# A regressor of such a name would be taken for something else in the results.
RESERVED = {"level", "slope", "seasonal", "cycle", "ar", "noise", "outlier", "drift", "variance", "volatility"}
RESERVED |= {"gross_error", "adjusted", "signal", "regression"}


class Factor(NamedTuple):
    parameter: str
    state: int | None = None  # of its process, if each has its own
    wave: Literal["", "cos", "sin"] = ""  # of 2 pi over the parameter, in place of the parameter


class Entry(NamedTuple):
    """A number times some factors, in one place of a matrix."""

    matrix: str
    row: str  # a state; empty in the equation of y
    column: str  # a state, a shock or a regressor; empty in a
    number: float = 1.0
    factors: tuple[Factor, ...] = ()
    when: Mapping[str, int] = {}  # the states of those processes that it depends on


class Parameter(NamedTuple):
    role: str  # which chooses its default prior
    meaning: str
    each: str | None = None  # the process, if each of its states has one
    column: str | None = None  # the regressor that it belongs to


@dataclass
class Layout:
    states: list[str] = field(default_factory=list)  # the non-stationary first
    nonstationary: int = 0
    waves: list[str] = field(default_factory=list)  # those among them that are harmonics
    shocks: list[str] = field(default_factory=list)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    processes: dict[str, Asked] = field(default_factory=dict)
    entries: list[Entry] = field(default_factory=list)
    sums: dict[str, list[str]] = field(default_factory=dict)  # what is reported, by the states that add up to it
    coefficients: dict[str, str] = field(default_factory=dict)  # by regressor: its parameter, or else its state

    def size_of(self, process: str) -> int:
        return self.processes[process].keys.process("", (), "").size

    def switching(self, matrix: str) -> list[str]:
        """The processes that switch it, in their order."""
        used = {process for entry in self.entries if entry.matrix == matrix for process in entry.when}
        return [process for process in self.processes if process in used]

    def members(self, parameter: str) -> list[str]:
        """Its columns of theta."""
        if (process := self.parameters[parameter].each) is None:
            return [parameter]
        return [f"{parameter}[{state + 1}]" for state in range(self.size_of(process))]

    def member_of(self, factor: Factor) -> str:
        return self.members(factor.parameter)[factor.state or 0]


def layout_of(components: Components) -> Layout:
    return _Builder(components).layout


class _Builder:
    def __init__(self, components: Components) -> None:
        self.layout, self.components = Layout(), components
        self.frequencies: set[Fraction] = set()  # in cycles a period: those that some seasonal has
        self.common = self._process(components.volatility, "volatility")

        if components.level or components.slope:
            self._trend(components.level or Level(varies=False))
        self._seasonals(components.seasonal)
        for column, regressor in components.regression.items():
            self._regression(column, regressor)
        self.layout.nonstationary = len(self.layout.states)
        if components.cycle:
            self._cycle(components.cycle)
        if components.ar:
            self._autoregression(components.ar)
        if components.noise:
            self._shock(components.noise, "noise", [""], "the noise")
            self._event(components.noise.outliers, "outlier", "", "outlier_sd", "an outlier")
            self._event(components.noise.gross_errors, "gross_error", "", "gross_error_sd", "a gross error")
        if self.common:
            self._parameter(RATIO, RATIO, "the sd of every ordinary shock in wild times, over that in calm ones")
        if not self.layout.states:  # the engine needs one
            self.layout.states.append("none")
        order = [asked.key for asked in components.processes()]
        self.layout.processes = dict(sorted(self.layout.processes.items(), key=lambda item: order.index(item[1].key)))

    # The parts

    def _trend(self, level: Level) -> None:
        """level[t] = level[t-1] + slope[t-1] + shock,   slope[t] = slope[t-1] + shock.   A drift is a given slope."""
        self._reported("level", ["level"], ["level"])
        self._set("F", "level", "level")
        self._shock(level, "level", ["level"], "the level's change in one period")
        self._event(level.breaks, "level", "level", "level_break_sd", "a shift of the level")
        if level.drift:
            process = self._process(level.drift, "drift")
            self._parameter("drift", "drift", "the level's mean change in one period", process)
            for when, factor in self._by_state("drift"):
                self.layout.entries.append(Entry("a", "level", "", 1.0, (factor,), when))
        if slope := self.components.slope:
            self._reported("slope", ["slope"], [])
            self.layout.sums["slope"] = ["slope"]
            self._set("F", "level", "slope")
            self._set("F", "slope", "slope")
            self._shock(slope, "slope", ["slope"], "the slope's change in one period")
            self._event(slope.breaks, "slope", "slope", "slope_break_sd", "a break in the slope")

    def _seasonals(self, seasonals: list[Seasonal]) -> None:
        names = [f"seasonal{place + 1}" for place in range(len(seasonals))] if len(seasonals) > 1 else ["seasonal"]
        # Dummies hold all their frequencies, so they come first, and waves take what is left.
        for name, seasonal in sorted(zip(names, seasonals, strict=False), key=lambda own: bool(own[1].harmonics)):
            (self._waves if seasonal.harmonics else self._dummies)(name, seasonal)
        if len(seasonals) > 1:
            self.layout.sums["seasonal"] = [state for name in names for state in self.layout.sums[name]]

    def _dummies(self, name: str, seasonal: Seasonal) -> None:
        """The effects of one whole period sum to a shock."""
        period = int(seasonal.period)
        frequencies = {Fraction(j, period) for j in range(1, period // 2 + 1)}
        if frequencies & self.frequencies:
            raise _repeats_another(seasonal)
        self.frequencies |= frequencies
        states = self._with_lags(name, period - 1)
        for state in states:
            self._set("F", name, state, -1.0)
        self._shock(seasonal, name, [name], f"the sum of {period} seasonal effects in a row", "seasonal")

    def _waves(self, name: str, seasonal: Seasonal) -> None:
        """Harmonic j is a pair of states that turns by 2 pi j / period. Half a turn needs only one."""
        states, seen = [], []
        for j in range(1, (seasonal.harmonics or 0) + 1):
            if (frequency := j / Fraction(str(seasonal.period))) in self.frequencies:
                continue
            self.frequencies.add(frequency)
            first, second = f"{name}_cos{j}", f"{name}_sin{j}"
            cos, sin = (round(wave(2 * math.pi * frequency), 15) for wave in (math.cos, math.sin))
            self._set("F", first, first, cos)
            if sin:
                self._set("F", first, second, sin)
                self._set("F", second, first, -sin)
                self._set("F", second, second, cos)
            states += [first, second] if sin else [first]
            seen.append(first)
        if not states:
            raise _repeats_another(seasonal)
        self._reported(name, states, seen)
        self.layout.waves += states
        self._shock(seasonal, name, states, f"the change in each wave of period {seasonal.period:g}", "seasonal")

    def _regression(self, column: str, regressor: MayBeFixed) -> None:
        """A constant coefficient is a parameter. One that varies is a random walk, which the regressor multiplies."""
        name = header_name(column)
        if name in RESERVED or name.endswith(("_sd", "]")) or name.rstrip("0123456789") in ("ar", "seasonal"):
            name = f"{name}_coefficient"
        self.layout.coefficients[column] = name
        if regressor.varies:
            self._reported(name, [name], [name])
            self._set("F", name, name)
            self._shock(regressor, name, [name], f"the change in the effect of {column}", "varying", column)
        else:
            self._parameter(name, "coefficient", f"the effect of one unit of {column}", column=column)
            self.layout.entries.append(Entry("c", "", column, 1.0, (Factor(name),)))

    def _cycle(self, cycle: Part) -> None:
        """A pair of states that turns by 2 pi / period, and shrinks by the damping."""
        first, second = states = ["cycle", "cycle_companion"]
        self._reported("cycle", states, [first])
        self._shock(cycle, "cycle", states, "the cycle's shock")
        self._parameter("cycle_period", "cycle_period", "the length of the cycle, in periods")
        self._parameter("cycle_damping", "cycle_damping", "the share of the cycle's swing that is left a period later")
        cos = Factor("cycle_damping"), Factor("cycle_period", wave="cos")
        sin = Factor("cycle_damping"), Factor("cycle_period", wave="sin")
        self.layout.entries += [
            Entry("F", first, first, 1.0, cos),
            Entry("F", first, second, 1.0, sin),
            Entry("F", second, first, -1.0, sin),
            Entry("F", second, second, 1.0, cos),
        ]

    def _autoregression(self, ar: Autoregression) -> None:
        """ar[t] = ar1 ar[t-1] + ar2 ar[t-2] + ... + shock"""
        states = self._with_lags("ar", ar.order)
        self._shock(ar, "ar", ["ar"], "the autoregression's shock")
        for lag, state in enumerate(states, 1):
            self._parameter(f"ar{lag}", "ar_coefficient", f"the autoregression's coefficient of lag {lag}")
            self.layout.entries.append(Entry("F", "ar", state, 1.0, (Factor(f"ar{lag}"),)))

    # What they are made of

    def _set(self, matrix: str, row: str, column: str, number: float = 1.0) -> None:
        if number:
            self.layout.entries.append(Entry(matrix, row, column, number))

    def _reported(self, name: str, states: list[str], seen: list[str]) -> None:
        """New states, of which those that are `seen` enter y."""
        self.layout.states += states
        self.layout.sums[name] = seen
        for state in seen:
            self._set("H", "", state)

    def _with_lags(self, name: str, count: int) -> list[str]:
        states = [name, *(f"{name}_lag{lag}" for lag in range(1, count))]
        self._reported(name, states, [name])
        for lag in range(1, count):
            self._set("F", states[lag], states[lag - 1])
        return states

    def _parameter(
        self, name: str, role: str, meaning: str, each: str | None = None, column: str | None = None
    ) -> None:
        self.layout.parameters[name] = Parameter(role, meaning, each, column)

    def _process(self, keys: ProcessKeys | bool | None, name: str) -> str | None:
        """Its name, if there is one. The only volatility of a model is called `variance`."""
        every = self.components.processes()
        asked = next((asked for asked in every if asked.keys is keys), None)
        if asked is None:
            return None
        if asked.kind == "variance":
            is_only = sum(other.kind == "variance" for other in every) == 1
            name = "variance" if is_only or name == "volatility" else f"{name}_variance"
        self.layout.processes[name] = asked
        return name

    def _by_state(self, parameter: str) -> list[tuple[dict[str, int], Factor]]:
        if (process := self.layout.parameters[parameter].each) is None:
            return [({}, Factor(parameter))]
        return [({process: state}, Factor(parameter, state)) for state in range(self.layout.size_of(process))]

    def _shock(
        self, part: Part, name: str, rows: list[str], meaning: str, role: str = "", column: str | None = None
    ) -> None:
        """A shock for each of these states, or for y, with one sd."""
        if not getattr(part, "varies", True):
            return
        process = self._process(part.volatility, name)
        self._parameter(f"{name}_sd", f"{role or name}_sd", f"the sd of {meaning}", process, column)
        for row in rows:
            self.layout.shocks.append(shock := f"{row}_shock" if row else "noise")
            for when, factor in self._by_state(f"{name}_sd"):
                entry = Entry("R" if row else "G", row, shock, 1.0, (factor,), when)
                if self.common:
                    self.layout.entries.append(entry._replace(when=when | {self.common: 0}))
                    entry = entry._replace(factors=(factor, Factor(RATIO)), when=when | {self.common: WILD})
                self.layout.entries.append(entry)

    def _event(self, keys: ProcessKeys | None, name: str, row: str, sd: str, meaning: str) -> None:
        if process := self._process(keys, name):
            self._parameter(sd, sd, f"the sd of the size of {meaning}")
            self.layout.shocks.append(shock := sd.removesuffix("_sd"))
            self.layout.entries.append(Entry("R" if row else "G", row, shock, 1.0, (Factor(sd),), {process: HAPPENS}))


def _repeats_another(seasonal: Seasonal) -> InputError:
    key: Key = ("components", "seasonal")
    return InputError(
        f"the seasonal of period {seasonal.period:g} repeats waves that another has, so the data cannot tell them "
        "apart. Remove it, or give the longer one `harmonics`.",
        key,
    )
