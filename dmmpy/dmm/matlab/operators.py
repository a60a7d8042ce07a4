"""MATLAB's operators, and the algebra of matrices."""

import functools
import math
from collections.abc import Callable, Iterable

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.dmm.matlab import terms
from dmmpy.dmm.matlab.nodes import Refusal
from dmmpy.dmm.matlab.terms import Entry, Term
from dmmpy.dmm.matlab.values import Value, checked, each, filled, spelled
from dmmpy.dmm.matlab.writing import Writer

MOST_PRODUCTS = 300  # that are written out, and not left to NumPy
MOST_FACTORS = 1000
NUMPY_SPEED = 200  # multiplications in the time of one operation on an entry

add, multiply = (functools.partial(terms.arithmetic, symbol) for symbol in "+*")
ENTRYWISE: dict[str, Callable[[Entry, Entry], Entry]] = {
    "+": add,
    "-": functools.partial(terms.arithmetic, "-"),
    ".*": multiply,
    "./": functools.partial(terms.arithmetic, "/"),
    ".\\": lambda left, right: terms.arithmetic("/", right, left),
    ".^": terms.power,
}
TESTS: dict[str, Callable[[Entry, Entry], Entry]] = {
    **{symbol.replace("!", "~"): functools.partial(terms.comparison, symbol) for symbol in terms.COMPARISONS},
    "&": functools.partial(terms.logical, "and"),
    "|": functools.partial(terms.logical, "or"),
}


def unary(operator: str, value: Value) -> Value:
    if operator in ("'", ".'"):
        return value.rearranged(value.matrix().T)
    if operator == "~":
        return each(terms.negation, value, is_logical=True)
    return each(terms.negative, value) if operator == "-" else Value(value.entries)


def binary(writer: Writer, operator: str, left: Value, right: Value) -> Value:
    if operator in TESTS:
        return each(TESTS[operator], left, right, is_logical=True)
    scalars = {"*": 1 in (left.size, right.size), "/": right.size == 1, "\\": left.size == 1}
    if operator in ENTRYWISE or scalars.get(operator, left.size == right.size == 1):
        return each(ENTRYWISE.get(operator) or ENTRYWISE[f".{operator}"], left, right)
    if operator == "*":
        return product(writer, left, right)
    if operator == "^":
        return _matrix_power(writer, left, right.whole("the power of a matrix"))
    if operator == "/":
        return unary("'", _solution(writer, unary("'", right), unary("'", left)))
    return _solution(writer, left, right)


def value_range(*ends: Value) -> Value:
    if any(end.size != 1 for end in ends):
        raise Refusal("the ends of a range must be single numbers")
    numbers = [end.known("a range").item() for end in ends]
    first, step, last = numbers if len(numbers) == 3 else (numbers[0], 1.0, numbers[1])
    if not all(map(math.isfinite, numbers)) or (step and not math.isfinite((last - first) / step)):
        raise Refusal("the ends of a range must be finite")
    count = max(0, math.floor((last - first) / step + 1e-10) + 1) if step else 0
    return Value(first + step * np.arange(checked([count])[0]))


def total(entries: Iterable[Entry]) -> Entry:
    return terms.folded(add, entries, 0.0)


def product(writer: Writer, left: Value, right: Value) -> Value:
    if left.matrix().shape[1] != len(right.matrix()):
        raise Refusal(f"matrices of {spelled(left.shape)} and {spelled(right.shape)} cannot be multiplied")
    shape = checked((left.shape[0], right.shape[1]))
    writer.spend(left.size + right.size + math.prod(shape) + left.size * shape[1] // NUMPY_SPEED)
    if left.is_known and right.is_known:
        return Value(left.known("") @ right.known(""))
    if (left.entries != 0.0).sum(axis=0) @ (right.entries != 0.0).sum(axis=1) > MOST_PRODUCTS:
        return writer.computed("{} @ {}", shape, left, right)
    left, right, entries = _simple(writer, left), _simple(writer, right), filled(shape)
    for i, k in np.argwhere(left.entries != 0.0):
        for j in np.flatnonzero(right.entries[k] != 0.0):
            entries[i, j] = add(entries[i, j], multiply(left.entries[i, k], right.entries[k, j]))
    return Value(entries)


def _simple(writer: Writer, value: Value) -> Value:
    """A product repeats each entry, so formulas get a name first."""
    is_simple = not any(isinstance(entry, Term) and " " in entry.code.replace(", ", "") for entry in value.flat)
    return value if is_simple else writer.named(value)


def by_numpy(writer: Writer, template: str, known: Callable[..., Floats], square: Value, *others: Value) -> Value:
    """A function of a square matrix, whose result has the shape of the last argument."""
    if len(square.matrix()) != square.shape[1] or any(len(other.matrix()) != square.shape[0] for other in others):
        shapes = " and ".join(spelled(value.shape) for value in (square, *others))
        raise Refusal(f"only a square matrix, with as many rows on the other side, is translated here, not {shapes}")
    matrices = square, *others
    writer.spend(square.size * sum(matrix.shape[1] for matrix in matrices) // NUMPY_SPEED)
    if not all(matrix.is_known for matrix in matrices):
        return writer.computed(template, () if known is np.linalg.det else matrices[-1].shape, *matrices)
    try:
        return Value(known(*(matrix.known("") for matrix in matrices)))
    except np.linalg.LinAlgError as error:
        raise Refusal(str(error).lower()) from None


def inverse(writer: Writer, value: Value) -> Value:
    if value.size == 1:
        return each(ENTRYWISE["./"], Value(1.0), value)
    return by_numpy(writer, "np.linalg.inv({})", np.linalg.inv, value)


def _solution(writer: Writer, left: Value, right: Value) -> Value:
    return by_numpy(writer, "np.linalg.solve({}, {})", np.linalg.solve, left, right)


def _matrix_power(writer: Writer, base: Value, exponent: int) -> Value:
    if len(base.matrix()) != base.shape[1] or abs(exponent) > MOST_FACTORS:
        raise Refusal(f"only powers of a square matrix up to {MOST_FACTORS:,} are translated")
    factor, result = inverse(writer, base) if exponent < 0 else _simple(writer, base), Value(np.eye(base.shape[0]))
    for _ in range(abs(exponent)):
        result = product(writer, result, factor)
    return result
