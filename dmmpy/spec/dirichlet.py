"""The ways to write rows of probabilities, or their Dirichlet prior. Those without a list serve any size."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from dmmpy.arrays import Floats
from dmmpy.errors import InputError, Key
from dmmpy.schema import NonNegative, Positive, Section, adapter

SPELLS_SEEN = 2.0  # a prior by `duration` weighs as much as this many spells of each state
ROUNDING = 0.011  # by which probabilities may miss a sum of one, as three of 0.33 do


class Sticky(Section):
    stay: Positive
    move: Positive


def _lists(given: Any) -> Any:
    nested = isinstance(given, list | tuple) and any(isinstance(row, list | tuple) for row in given)
    return adapter(list[list[NonNegative]] if nested else list[NonNegative]).validate_python(given)


def _any_form(given: Any) -> Any:
    if isinstance(given, dict):
        return Sticky.model_validate(given)
    return _lists(given) if isinstance(given, list | tuple) else adapter(Positive).validate_python(given)


Rows = Annotated[Any, PlainValidator(_lists, list[float] | list[list[float]])]
Dirichlet = Annotated[Any, PlainValidator(_any_form, float | Sticky | list[float] | list[list[float]])]


def dirichlet_rows(given: Any, markov: bool, states: int | None, key: Key = ("dirichlet",)) -> Floats:
    """A row for each origin state of a Markov process, or one row for an independent one."""
    if isinstance(given, Sticky) and not markov:
        raise InputError("stay and move are for a Markov process. Give one number, or one a state.", key)
    if isinstance(given, list):
        return listed_rows(given, markov, states, key)
    if states is None:
        raise InputError("the number of states is unknown. Add `states: 2`, or list the parameters.", key)
    if isinstance(given, Sticky):
        return np.where(np.eye(states, dtype=bool), given.stay, given.move)
    return np.full((states if markov else 1, states), given)


def listed_rows(given: list[Any], markov: bool, states: int | None, key: Key) -> Floats:
    lengths, is_prior = {len(row) if isinstance(row, list) else None for row in given}, key[-1] == "dirichlet"
    if markov and lengths != {len(given)}:
        example = "[[6, 2], [2, 18]]" if is_prior else "[[0.75, 0.25], [0.1, 0.9]]"
        raise InputError(f"a Markov process with k states needs k rows of k numbers, like {example}.", key)
    if not markov and lengths != {None}:
        example = "[16, 2]" if is_prior else "[0.9, 0.1]"
        raise InputError(f"an independent process needs one number a state, like {example}.", key)
    if states not in (None, len(given)):
        advice = "Give a single number, or {stay: 8, move: 1}, to serve any number of them."
        raise InputError(
            f"this lists {len(given)} states, and there are {states}. {advice if is_prior else 'Mend one.'}", key
        )
    rows = np.atleast_2d(np.array(given, dtype=float))
    if not rows.any(axis=1).all():
        advice = "For a state that is never left, put a 1 on the diagonal." if markov else "Raise one."
        raise InputError(f"a row of zeros allows no state at all. {advice}", key)
    return rows


def summing_to_one(rows: Floats, key: Key) -> Floats:
    sums = rows.sum(axis=1, keepdims=True)
    if (wrong := sums[abs(sums - 1) > ROUNDING]).size:
        advice = "Each row has the moves out of one state, and must sum to 1." if len(rows) > 1 else "Make that 1."
        raise InputError(f"these probabilities sum to {wrong[0]:g}. {advice}", key)
    return rows / sums


def rows_of_durations(given: float | list[float], states: int | None) -> Floats:
    """The Dirichlet prior whose mean probability of staying is 1 - 1 / duration."""
    key = ("duration",)
    if not isinstance(given, list) and states is None:
        raise InputError("the number of states is unknown. Add `states: 2`, or list a duration for each.", key)
    durations = np.array(given if isinstance(given, list) else [given] * (states or 0))
    if states not in (None, size := len(durations)) or not size:
        raise InputError(f"this lists {len(durations)} durations. Give one number, or one for each state.", key)
    if size == 1:
        return np.ones((1, 1))
    return SPELLS_SEEN * np.where(np.eye(size, dtype=bool), durations - 1, 1 / (size - 1))
