"""One entry of an array: a number where it is known, or else Python's code for it in terms of theta."""

import functools
import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
import scipy.special

from dmmpy.dmm.matlab.nodes import Refusal

LONGEST_CODE = 5000


class Binding(IntEnum):
    """How tightly an expression's outermost operator binds in Python."""

    OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)


@dataclass(frozen=True)
class Term:
    code: str
    binding: Binding = Binding.ATOM

    def __post_init__(self) -> None:
        if len(self.code) > LONGEST_CODE:
            raise Refusal(f"an entry's formula is past the limit of {LONGEST_CODE:,} characters; name its parts")

    @property
    def is_condition(self) -> bool:
        return self.binding <= Binding.COMPARISON


Entry: TypeAlias = float | Term

ARITHMETIC: dict[str, tuple[Callable[..., Any], Binding]] = {
    "+": (np.add, Binding.SUM),
    "-": (np.subtract, Binding.SUM),
    "*": (np.multiply, Binding.PRODUCT),
    "/": (np.divide, Binding.PRODUCT),
    "%": (np.mod, Binding.PRODUCT),
}
COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
# Python's name for each, which Numba compiles, and the same for a known number.
CALLS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    **{f"math.{name}": getattr(scipy.special, name) for name in ("erf", "erfc", "gamma")},
    "math.lgamma": scipy.special.gammaln,
}
COMPLEX_BELOW = {"np.sqrt": 0, "np.log": 0, "np.log2": 0, "np.log10": 0, "np.log1p": -1}


def code_of(entry: Entry, binding: int = Binding.OR) -> str:
    """Return Python for an entry as a number, in brackets if it binds less tightly than this."""
    if isinstance(entry, Term):
        term = Term(f"np.float64({entry.code})") if entry.is_condition else entry
    else:
        size = (
            "np.nan" if math.isnan(entry) else {math.inf: "np.inf", math.pi: "np.pi"}.get(abs(entry), repr(abs(entry)))
        )
        term = Term(f"-{size}", Binding.SIGN) if entry < 0 else Term(size)
    return _bracketed(term, binding)


def _bracketed(term: Term, binding: int) -> str:
    return term.code if term.binding >= binding else f"({term.code})"


def arithmetic(symbol: str, left: Entry, right: Entry) -> Entry:
    """Zeros and ones drop out, so that a product of sparse matrices stays short."""
    known, binding = ARITHMETIC[symbol]
    if isinstance(left, float) and isinstance(right, float):
        return float(known(left, right))
    if symbol == "*" and 0.0 in (left, right):
        return 0.0
    if right == {"+": 0.0, "-": 0.0, "*": 1.0, "/": 1.0}.get(symbol):
        return left
    if left == {"+": 0.0, "*": 1.0}.get(symbol):
        return right
    if (symbol, left) in (("-", 0.0), ("*", -1.0)):
        return negative(right)
    return Term(f"{code_of(left, binding)} {symbol} {code_of(right, binding + 1)}", binding)


def negative(entry: Entry) -> Entry:
    return -entry if isinstance(entry, float) else Term(f"-{code_of(entry, Binding.POWER)}", Binding.SIGN)


def power(base: Entry, exponent: Entry) -> Entry:
    if isinstance(base, float) and isinstance(exponent, float):
        if base < 0 and exponent % 1:
            raise Refusal("this power is a complex number")
        return float(np.power(base, exponent))
    if exponent in (0.0, 1.0):
        return base if exponent else 1.0
    return Term(f"{code_of(base, Binding.ATOM)} ** {code_of(exponent, Binding.SIGN)}", Binding.POWER)


def call(function: str, *arguments: Entry) -> Entry:
    if any(isinstance(argument, Term) for argument in arguments):
        return Term(f"{function}({', '.join(map(code_of, arguments))})")
    first = float(arguments[0])  # type: ignore[arg-type]
    if first < COMPLEX_BELOW.get(function, -math.inf) or (function in ("np.arcsin", "np.arccos") and abs(first) > 1):
        raise Refusal("this gives a complex number")
    return float((CALLS.get(function) or getattr(np, function.removeprefix("np.")))(*arguments))


def comparison(symbol: str, left: Entry, right: Entry) -> Entry:
    if isinstance(left, float) and isinstance(right, float):
        return float(COMPARISONS[symbol](left, right))
    return Term(f"{code_of(left)} {symbol} {code_of(right)}", Binding.COMPARISON)


def condition(entry: Entry) -> Entry:
    """Whether it is not zero."""
    return entry if isinstance(entry, Term) and entry.is_condition else comparison("!=", entry, 0.0)


def logical(word: str, left: Entry, right: Entry) -> Entry:
    """Join two conditions by `word`, which is "and" or "or"."""
    left, right, decisive = condition(left), condition(right), float(word == "or")
    if decisive in (left, right):
        return decisive
    if isinstance(left, float) or isinstance(right, float):
        return right if isinstance(left, float) else left
    binding = Binding.OR if word == "or" else Binding.AND
    return Term(f"{_bracketed(left, binding)} {word} {_bracketed(right, binding)}", binding)


def folded(function: Callable[[Entry, Entry], Entry], entries: Iterable[Entry], start: Entry) -> Entry:
    return functools.reduce(function, entries, start)


def negation(entry: Entry) -> Entry:
    truth = condition(entry)
    return 1.0 - truth if isinstance(truth, float) else Term(f"not ({truth.code})", Binding.NOT)
