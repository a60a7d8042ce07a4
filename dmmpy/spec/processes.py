"""How the model file writes a process, in both families."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from dmmpy.arrays import Floats
from dmmpy.data.dataset import ProcessColumns
from dmmpy.errors import InputError, Key, counted, suggestion
from dmmpy.regimes.codes import MOST_LISTED_REGIMES
from dmmpy.regimes.kinds.fixed import Breaks, FixedIndependent, FixedMarkov
from dmmpy.regimes.kinds.independent import Independent
from dmmpy.regimes.kinds.logistic import Logistic
from dmmpy.regimes.kinds.markov import Markov
from dmmpy.regimes.processes import Process
from dmmpy.schema import Name, Names, NonNegative, Positive, Real, Section, Whole, adapter, header_name, one_or_more
from dmmpy.spec.dirichlet import Dirichlet, Rows, dirichlet_rows, listed_rows, rows_of_durations, summing_to_one

MOST_LOGITS = 2000
PROBABILITY_KEYS = ("dirichlet", "duration", "probabilities")  # the keys that stand for each other
KEYS = {  # those that a kind of process takes, beside `states` and `known`
    "independent": ("dirichlet", "probabilities"),
    "markov": (*PROBABILITY_KEYS, "start"),
    "breaks": (),
    "logistic": ("drivers", "prior", "start"),
}
Dynamics = Literal["independent", "markov", "breaks", "logistic"]


def count_or_names(most: int) -> Any:
    """The type of a key that gives a number of states, or names them."""
    count = Annotated[Whole, Field(ge=1, le=most)]
    names = Annotated[Names, Field(min_length=1, max_length=most), BeforeValidator(_as_text)]

    def validate(given: Any) -> Any:
        return adapter(names if isinstance(given, list) else count).validate_python(given)

    return Annotated[Any, PlainValidator(validate, json_schema_input_type=int | list[str])]


def _as_text(names: list[Any]) -> list[Any]:
    return [str(name) if isinstance(name, int) else name for name in names]


def _state_or_probabilities(given: Any) -> Any:
    return adapter(list[NonNegative]).validate_python(given) if isinstance(given, list) else str(given)


def state_numbers(names: tuple[str, ...], size: int) -> list[float]:
    """Return the states' numbers. They count from 1, unless the names are numbers themselves."""
    numbers = [number for number in map(_as_number, names) if isinstance(number, float)]
    return numbers if len(set(numbers)) == size else [float(state + 1) for state in range(size)]


def state_called(word: str, names: tuple[str, ...], size: int) -> int | None:
    """Return the index from 0 of the state with this name or number."""
    for same in (str.strip, lambda name: name.strip().casefold()):
        if len(found := [state for state, name in enumerate(names) if same(name) == same(word)]) == 1:
            return found[0]
    return next((state for state, number in enumerate(state_numbers(names, size)) if number == _as_number(word)), None)


def _as_number(word: str) -> float | str:
    try:
        return float(word.replace(",", ".")) if word.strip()[-1:].isdigit() else word
    except ValueError:
        return word


def state_advice(word: str, names: tuple[str, ...], size: int) -> str:
    if _as_number(word) == 0:
        return f"States count from 1. For numbers that count from 0, name the states so: {list(range(size))}."
    return suggestion(word, names) if names else f"Give a number from 1 to {size}, or give the states names."


class LogisticPrior(Section):
    """The normal prior of logit coefficients. Each key has one number for all drivers, or one for each."""

    mean: Annotated[Any, one_or_more(Real)] = 0.0
    var: Annotated[Any, one_or_more(Positive)]


States = count_or_names(MOST_LISTED_REGIMES)


class ProcessKeys(Section):
    dynamics: Dynamics
    states: States = None  # type: ignore[valid-type]
    dirichlet: Dirichlet = None
    duration: Annotated[Any, one_or_more(Annotated[Real, Field(ge=1, le=1e12)])] = None
    probabilities: Rows = None
    start: Annotated[Any, PlainValidator(_state_or_probabilities, str | int | list[float])] = None
    known: Name | None = None
    drivers: Annotated[Names, Field(min_length=1)] | None = None
    prior: LogisticPrior | None = None

    @model_validator(mode="after")
    def _keys_suit_the_dynamics(self) -> Self:
        given = [key for key in (*PROBABILITY_KEYS, "start", "drivers", "prior") if getattr(self, key) is not None]
        for key in (key for key in given if key not in KEYS[self.dynamics]):
            kinds = " or ".join(dynamics for dynamics, keys in KEYS.items() if key in keys)
            message = f"`{key}` is for `dynamics: {kinds}`, not {self.dynamics}. Remove it, or change the dynamics."
            raise InputError(message, (key,))
        if len(rivals := [key for key in given if key in PROBABILITY_KEYS]) > 1:
            raise InputError(f"`{rivals[0]}` and `{rivals[1]}` both give the probabilities. Keep one.", (rivals[1],))
        if self.dynamics == "logistic" and not self.drivers:
            raise InputError("a logistic process needs columns of the data, like `drivers: [const, spread]`.")
        return self

    @property
    def probabilities_key(self) -> str | None:
        """Which of the keys gives its probabilities or their prior."""
        return next((key for key in (*PROBABILITY_KEYS, "prior") if getattr(self, key) is not None), None)

    @property
    def names(self) -> tuple[str, ...]:
        states: Any = self.states
        return tuple(states) if isinstance(states, list) else ()

    @property
    def count(self) -> int | None:
        """The number of states, where the key `states` gives it."""
        return len(self.names) or self.states

    def columns(self, key: Key) -> ProcessColumns:
        """Return the data columns that the process needs. `key` is where this section stands."""
        known = {self.known: (*key, "known")} if self.known else {}
        names = frozenset(name.casefold() for name in self.names if self.known)
        return ProcessColumns(dict.fromkeys(self.drivers or (), (*key, "drivers")), known, names)

    def process(self, name: str, switches: tuple[str, ...], key: str) -> Process:
        """Build the process, before it has seen the data. `key` is where this section stands."""
        names, markov = self.names, self.dynamics == "markov"
        common: dict[str, Any] = {"names": names, "key": f"{key}.{self.probabilities_key or 'prior'}"}
        if self.dynamics in ("breaks", "logistic"):
            if self.count is None:
                raise InputError("the number of states is unknown. Add `states: 2`, or list their names.", ("states",))
            if self.dynamics == "breaks":
                return Breaks(name, switches, self.count, **common)
            return self._logistic(name, switches, self.count, common | {"start": self._start(names, self.count)})
        if self.probabilities_key is None:
            advice = "`duration: [4, 20]`, `dirichlet: [[6, 2], [2, 18]]`" if markov else "`dirichlet: [16, 2]`"
            raise InputError(f"the key 'dirichlet' is missing. Add {advice} or fixed `probabilities`.", ("dirichlet",))
        rows = self._rows(markov)
        start = self._start(names, rows.shape[1])
        if markov and start is None:
            _check_irreducible(rows, names, self.probabilities_key)
        if self.probabilities is None:
            return (Markov if markov else Independent)(name, switches, rows, start=start, **common)
        return (FixedMarkov if markov else FixedIndependent)(name, switches, rows, start=start, **common)

    def _rows(self, markov: bool) -> Floats:
        if self.duration is not None:
            return rows_of_durations(self.duration, self.count)
        if self.probabilities is not None:
            key = ("probabilities",)
            return summing_to_one(listed_rows(self.probabilities, markov, self.count, key), key)
        return dirichlet_rows(self.dirichlet, markov, self.count)

    def _start(self, names: tuple[str, ...], size: int) -> Floats | None:
        if self.start is None:
            return None
        if isinstance(self.start, list):
            if len(self.start) != size:
                raise InputError(f"give one state, or {size} probabilities, one for each.", ("start",))
            return summing_to_one(np.array([self.start]), ("start",))[0]
        if (state := state_called(self.start, names, size)) is None:
            raise InputError(f"there is no state '{self.start}'. {state_advice(self.start, names, size)}", ("start",))
        return np.eye(size)[state]

    def _logistic(self, name: str, switches: tuple[str, ...], size: int, common: dict[str, Any]) -> Logistic:
        drivers, given = tuple(map(header_name, self.drivers or ())), None
        if size * (size - 1) * len(drivers) > MOST_LOGITS:
            raise InputError(f"that is past the limit of {MOST_LOGITS:,} coefficients. Use fewer states or drivers.")
        if self.prior:
            for part in ("mean", "var"):
                if isinstance(value := getattr(self.prior, part), list) and len(value) != len(drivers):
                    message = f"there are {counted(len(drivers), 'driver')}. Give one number, or one for each."
                    raise InputError(message, ("prior", part))
            given = np.full(len(drivers), self.prior.mean), np.full(len(drivers), self.prior.var)
        return Logistic(name, switches, size, drivers, given, **common)


def _check_irreducible(rows: Floats, names: tuple[str, ...], key: str) -> None:
    """Check that each state leads to all others, or no stationary distribution gives them all a share."""
    reaches = (rows > 0) | np.eye(len(rows), dtype=bool)
    while not reaches.all():
        if ((further := reaches.astype(float) @ reaches > 0) == reaches).all():
            origin, target = (names[state] if names else state + 1 for state in np.argwhere(~reaches)[0].tolist())
            raise InputError(
                f"state {origin} can never lead to state {target}, so the chain has no stationary distribution "
                f"to start from. Say where it starts, like `start: {target}`, or allow that move.",
                (key,),
            )
        reaches = further


class ProcessSection(ProcessKeys):
    """A process of a state-space model."""

    switches: Annotated[Names, Field(min_length=1)]

    @field_validator("switches")
    @classmethod
    def _matrices(cls, names: list[str]) -> list[str]:
        for name in names:
            if name not in tuple("cHGaFR"):
                raise InputError(f"there is no matrix '{name}'. {suggestion(name, 'cHGaFR')}")
        return names

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        self.build("")
        return self

    def build(self, name: str, key: str = "") -> Process:
        return self.process(header_name(name), tuple(self.switches), key or f"processes.{name}")
