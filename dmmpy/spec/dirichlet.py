"""The ways to write a Dirichlet prior. Those without a list serve any number of states."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, TypeAdapter

from dmmpy.arrays import Floats
from dmmpy.errors import InputError, Key
from dmmpy.spec.fields import Positive, Section


class Sticky(Section):
    stay: Positive
    move: Positive


def _any_form(given: Any) -> Any:
    if isinstance(given, dict):
        return Sticky.model_validate(given)
    if not isinstance(given, list | tuple):
        return TypeAdapter(Positive).validate_python(given)
    nested = any(isinstance(row, list | tuple) for row in given)
    return TypeAdapter(list[list[Positive]] if nested else list[Positive]).validate_python(given)


Dirichlet = Annotated[Any, PlainValidator(_any_form, float | Sticky | list[float] | list[list[float]])]


def dirichlet_rows(given: Any, markov: bool, states: int | None, key: Key = ("dirichlet",)) -> Floats:
    """A row for each origin state of a Markov process, or one row for an independent one."""
    if isinstance(given, Sticky) and not markov:
        raise InputError("stay and move are for a Markov process. Give one number, or one a state.", key)
    if not isinstance(given, list):
        if states is None:
            raise InputError("the number of states is unknown. Add `states: 2`, or list the parameters.", key)
        if isinstance(given, Sticky):
            return np.where(np.eye(states, dtype=bool), given.stay, given.move)
        return np.full((states if markov else 1, states), given)
    lengths = {len(row) if isinstance(row, list) else None for row in given}
    if markov and lengths != {len(given)}:
        raise InputError("a Markov process with k states needs k rows of k numbers, like [[6, 2], [2, 18]].", key)
    if not markov and lengths != {None}:
        raise InputError("an independent process needs one number a state, like [16, 2].", key)
    if states not in (None, len(given)):
        advice = "Give a single number, or {stay: 8, move: 1}, to serve any number of them."
        raise InputError(f"this lists {len(given)} states, and there are {states}. {advice}", key)
    return np.atleast_2d(np.array(given, dtype=float))
