"""How a design function gets its parameters: as the array theta, or each by its name."""

import ast
import contextlib
import functools
import inspect
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from dmmpy.errors import DmmWarning, InputError, listed, suggestion
from dmmpy.spec.observations import DISPERSION
from dmmpy.spec.statespace import StateSpaceFile

KEY = ("design",)
COUNTS = ("k", "states")  # the names under which a function that takes names gets the number of states
VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def of_theta(function: Callable[..., Any], spec: StateSpaceFile, title: str) -> Callable[..., Any]:
    """Return a design as a function of theta alone. `title` names it in messages.

    One argument is theta, and a second is the number of states, unless both are named after parameters.
    """
    counted, places = spec.counted_process(), spec.places_in_theta()
    states = None if counted is None else spec.processes[counted].count
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # a callable that does not tell
        return function
    names = [name for name, parameter in signature.parameters.items() if parameter.kind not in VARIADIC]

    if _accepts(signature, 1) and not (names == list(places) and _wants_numbers(function, spec)):
        _warn_of_another_order(function, list(places), title)
        return function
    is_named = bool(names) and names[0] != "theta" and (len(names) > 2 or names[0] in places)
    if states is not None and _accepts(signature, 2) and not (is_named and set(places) <= set(names)):
        _warn_of_another_order(function, list(places), title)
        return functools.wraps(function, updated=())(lambda theta: function(theta, states))
    if not set(names) & set(places) or names[0] == "theta" not in places:
        raise InputError(
            f"{title} must take one argument, theta, or the parameters by their names in `prior`. "
            "It may take the number of states as a second if exactly one process has the key `states`.",
            KEY,
        )
    return _by_name(function, signature, places | ({} if states is None else _counts(places, states)), spec, title)


def _accepts(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


def _counts(places: dict[str, Any], states: int) -> dict[str, str]:
    return {name: str(states) for name in COUNTS if name not in places}


def _wants_numbers(function: Callable[..., Any], spec: StateSpaceFile) -> bool:
    """design(V) has always been given the array theta, and still is if it works with that."""
    theta = np.array(
        [
            prior.quantile(np.array(0.5))
            for prior in spec.build_priors()
            if prior.name != DISPERSION or DISPERSION in spec.design_priors
        ]
    )
    switched = [name for process in spec.processes.values() for name in process.switches]
    axes = [(1 if name == "a" else 2) + switched.count(name) for name in "cHGaFR"]
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return [np.ndim(matrix) for matrix in function(theta)] != axes
    except Exception:
        return True


def _by_name(
    function: Callable[..., Any], signature: inspect.Signature, known: dict[str, Any], spec: StateSpaceFile, title: str
) -> Callable[..., Any]:
    """The call is written out, since Numba compiles that. Only Python's own identifiers and numbers enter it."""
    arguments = []
    for name, parameter in signature.parameters.items():
        if parameter.kind in VARIADIC or (name not in known and parameter.default is not parameter.empty):
            continue
        if name not in known:
            raise InputError(
                f"{title} takes '{name}', which `prior` lacks. {suggestion(name, spec.design_priors)}", KEY
            )
        place = known[name]
        value = f"theta[{place.start}:{place.stop}]" if isinstance(place, slice) else f"theta[{place}]"
        value = place if isinstance(place, str) else value
        arguments.append(value if parameter.kind == parameter.POSITIONAL_ONLY else f"{name}={value}")
    if unused := [name for name in spec.design_priors if name not in signature.parameters]:
        odd = " A name must be a Python identifier for that." * (not all(map(str.isidentifier, unused)))
        raise InputError(
            f"{title} takes its parameters by name, and lacks {listed(unused)}. Add it there, or remove it here.{odd}",
            ("prior", unused[0]),
        )
    call = eval(f"lambda theta: function({', '.join(arguments)})", {"function": function})
    return functools.wraps(function, updated=())(call)


def _warn_of_another_order(function: Callable[..., Any], names: list[str], title: str) -> None:
    """Warn where `a, b, c = theta` has the names of `prior`, but not in their places."""
    with contextlib.suppress(OSError, TypeError, SyntaxError, StopIteration):
        theta = next(iter(inspect.signature(function).parameters))
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(function)))):
            if not (isinstance(node, ast.Assign) and getattr(node.value, "id", None) == theta):
                continue
            taken = [getattr(target, "id", "") for target in getattr(node.targets[0], "elts", ())]
            pairs = zip(taken, names, strict=False) if len(taken) == len(names) else ()
            if wrong := [(unpacked, name) for unpacked, name in pairs if unpacked != name and unpacked in names]:
                warnings.warn(
                    f"{title} unpacks theta in another order than `prior` has, so its {wrong[0][0]} gets the value of "
                    f"{wrong[0][1]}. Take the parameters by name instead: def design({', '.join(names[:8])}).",
                    DmmWarning,
                    stacklevel=1,
                )
