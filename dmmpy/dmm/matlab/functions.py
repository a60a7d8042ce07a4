"""MATLAB's own functions. Each takes the writer first, and Python's signature says how many arguments it allows."""

import functools
import inspect
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dmmpy.dmm.matlab import operators, terms
from dmmpy.dmm.matlab.indexing import seen_by
from dmmpy.dmm.matlab.nodes import Refusal
from dmmpy.dmm.matlab.operators import add, multiply, total
from dmmpy.dmm.matlab.terms import Entry, arithmetic, call
from dmmpy.dmm.matlab.values import Value, checked, each, filled, from_columns, joined, spelled
from dmmpy.dmm.matlab.writing import Writer

Fold = Callable[[Entry, Entry], Entry]
EPS = 2.0**-52


def apply(name: str, writer: Writer, arguments: list[Any], outputs: int) -> list[Value]:
    function = FUNCTIONS[name]
    try:
        inspect.signature(function).bind(writer, *arguments)
    except TypeError:
        raise Refusal(f"{name} with {len(arguments)} arguments is not translated") from None
    if name != "chol" and any(isinstance(argument, str) for argument in arguments):
        raise Refusal(f"{name} with an option in quotes is not translated")
    if name == "size" and outputs > 1 and len(arguments) == 1:
        return [Value(size) for size in seen_by(arguments[0].shape, outputs)]
    if name == "deal" and len(arguments) in (1, outputs):
        return arguments * (outputs // len(arguments))
    if name == "deal":
        raise Refusal(f"deal has {len(arguments)} values for {outputs} results")
    if outputs > 1:
        raise Refusal(f"only the first result of {name} is translated")
    return [function(writer, *arguments)]


# Making and measuring arrays


def _sizes(sizes: tuple[Value, ...]) -> tuple[int, ...]:
    numbers = sizes[0].whole_numbers("a size") if len(sizes) == 1 else [size.whole("a size") for size in sizes]
    return checked([max(0, size) for size in (numbers * 2 if len(numbers) == 1 else numbers or [1, 1])])


def _full_of(entry: float, is_logical: bool = False) -> Callable[..., Value]:
    return lambda _, *sizes: Value(filled(_sizes(sizes), entry), is_logical)


def _eye(_: Writer, rows: Value, columns: Value | None = None) -> Value:
    shape = Value(filled(_sizes((rows, columns) if columns else (rows,)))).matrix().shape
    return Value(np.eye(*shape))


def _size(_: Writer, value: Value, axis: Value | None = None) -> Value:
    return Value(value.shape if axis is None else (*value.shape, *[1] * 8)[_axis(value, axis)])


def _linspace(_: Writer, first: Value, last: Value, count: Value) -> Value:
    if first.size * last.size != 1 or (size := count.whole("the number of points")) < 2:
        raise Refusal("linspace is translated for two numbers and at least two points")
    return Value(np.linspace(first.known("linspace").item(), last.known("linspace").item(), checked([size])[0]))


# Rearranging


def _reshape(_: Writer, value: Value, *sizes: Value) -> Value:
    """Reshape as MATLAB does, where one size may be []."""
    rest = math.prod(size.whole("a size") for size in sizes if size.size) if len(sizes) > 1 else 1
    shape = _sizes(tuple(size if size.size else Value(value.size // max(1, rest)) for size in sizes))
    if math.prod(shape) != value.size:
        raise Refusal(f"an array of {spelled(value.shape)} cannot be reshaped to {spelled(shape)}")
    return value.rearranged(value.entries.reshape(shape, order="F"))


def _repmat(_: Writer, value: Value, *sizes: Value) -> Value:
    counts = _sizes(sizes)
    counts += (1,) * (len(value.shape) - len(counts))
    checked([value.size, math.prod(counts)])
    return value.rearranged(np.tile(value.padded(len(counts)), counts))


def _diag(_: Writer, value: Value, offset: Value | None = None) -> Value:
    k = offset.whole("the diagonal") if offset else 0
    if not value.is_vector:
        return Value(np.diagonal(value.matrix(), k)[:, None])
    entries = filled([value.size + abs(k)] * 2)
    entries[np.arange(value.size) + max(0, -k), np.arange(value.size) + max(0, k)] = value.flat
    return Value(entries)


def _triangle(keeps: Callable[..., Any]) -> Callable[..., Value]:
    def triangle(_: Writer, value: Value, offset: Value | None = None) -> Value:
        is_kept = keeps(np.ones(value.matrix().shape, dtype=bool), offset.whole("the diagonal") if offset else 0)
        return value.rearranged(np.where(is_kept, value.entries, filled(value.shape)))

    return triangle


def _blkdiag(_: Writer, *blocks: Value) -> Value:
    corners = np.cumsum([(0, 0), *(block.matrix().shape for block in blocks)], axis=0)
    entries = filled(corners[-1].tolist())
    for block, (top, left), (bottom, right) in zip(blocks, corners, corners[1:], strict=False):
        entries[top:bottom, left:right] = block.entries
    return Value(entries)


def _toeplitz(_: Writer, column: Value, row: Value | None = None) -> Value:
    down, along = column.flat, (row or column).flat
    shape = checked([len(down), len(along)])
    return Value(from_columns([down[i - j] if i >= j else along[j - i] for j, i in np.ndindex(shape[::-1])], shape))


def _squeeze(_: Writer, value: Value) -> Value:
    sizes = [size for size in value.shape if size != 1]
    return value if len(value.shape) == 2 else value.rearranged(from_columns(value.flat, [*sizes, 1, 1]))


def _permute(_: Writer, value: Value, order: Value) -> Value:
    axes = [axis - 1 for axis in order.whole_numbers("the order of the axes")]
    if sorted(axes) != list(range(max(len(axes), len(value.shape)))) or len(axes) > 8:
        raise Refusal("permute must list each axis once")
    return value.rearranged(value.padded(len(axes)).transpose(axes))


# Along an axis


def _axis(value: Value, axis: Value | None) -> int:
    """Return the axis that is asked for, by default the first that is longer than one."""
    if axis is None:
        return next((index for index, size in enumerate(value.shape) if size != 1), 0)
    if not 1 <= (number := axis.whole("an axis")) <= 8:
        raise Refusal("an axis must be from 1 to 8")
    return number - 1


def _along(value: Value, axis: Value | None, function: Callable[[list[Entry]], list[Entry]]) -> Value:
    along = _axis(value, axis)
    lanes = np.moveaxis(value.padded(along + 1), along, -1)
    results = [function(lanes[index].tolist()) for index in np.ndindex(lanes.shape[:-1])]
    if not results:
        raise Refusal("this is not translated for an empty array")
    return Value(np.moveaxis(np.array(results, dtype=object).reshape(*lanes.shape[:-1], len(results[0])), -1, along))


def _reduction(fold: Fold, start: float, is_logical: bool = False) -> Callable[..., Value]:
    def reduce(_: Writer, value: Value, axis: Value | None = None) -> Value:
        if value.shape == (0, 0) and axis is None:
            return Value(start, is_logical)
        return Value(_along(value, axis, lambda lane: [terms.folded(fold, lane, start)]).entries, is_logical)

    return reduce


def _running(fold: Fold) -> Callable[..., Value]:
    return lambda _, value, axis=None: _along(value, axis, lambda lane: list(itertools.accumulate(lane, fold)))


def _diff(_: Writer, value: Value) -> Value:
    return _along(value, None, lambda lane: [arithmetic("-", late, early) for early, late in itertools.pairwise(lane)])


def _flip(_: Writer, value: Value, axis: Value | None = None) -> Value:
    return value.rearranged(_along(value, axis, lambda lane: lane[::-1]).entries)


def _circshift(_: Writer, value: Value, steps: Value, axis: Value | None = None) -> Value:
    index = _axis(value, axis)
    return value.rearranged(np.roll(value.padded(index + 1), steps.whole("the shift"), index))


def _extreme(function: str) -> Callable[..., Value]:
    def extreme(_: Writer, value: Value, other: Value | None = None, axis: Value | None = None) -> Value:
        fold = functools.partial(call, function)
        if other and axis is None:
            return each(fold, value, other)
        if not value.size or (other and other.size):
            raise Refusal("max and min take one array that is not empty, or two, or one with [] and an axis")
        return _along(value, axis, lambda lane: [functools.reduce(fold, lane)])

    return extreme


def _mean(_: Writer, value: Value, axis: Value | None = None) -> Value:
    return _along(value, axis, lambda lane: [arithmetic("/", total(lane), float(len(lane)))])


# Algebra


def _vector(value: Value) -> list[Entry]:
    if not value.is_vector or not value.size:
        raise Refusal(f"this is translated for vectors only, and the array is {spelled(value.shape)}")
    return value.flat


def _dot(writer: Writer, left: Value, right: Value) -> Value:
    return operators.product(writer, Value(_vector(left)), Value(from_columns(_vector(right), (right.size, 1))))


def _conv(writer: Writer, left: Value, right: Value) -> Value:
    """A product of polynomials."""
    if left.size > 1 < right.size and (left.shape[0] == 1) != (right.shape[0] == 1):
        raise Refusal("conv of a row and a column is not translated")
    writer.spend(2 * left.size * right.size)
    sums = filled([left.size + right.size - 1])
    for (i, one), (j, other) in itertools.product(enumerate(_vector(left)), enumerate(_vector(right))):
        sums[i + j] = add(sums[i + j], multiply(one, other))
    return Value(sums if left.shape[0] == right.shape[0] == 1 else sums[:, None])


def _poly(writer: Writer, roots: Value) -> Value:
    """The coefficients of the product of x - root."""
    writer.spend(2 * roots.size**2)
    product = Value(1.0)
    for root in _vector(roots):
        product = _conv(writer, product, Value(from_columns([1.0, multiply(-1.0, root)], (1, 2))))
    return product


def _kron(_: Writer, left: Value, right: Value) -> Value:
    (m, n), (p, q) = left.matrix().shape, right.matrix().shape
    blocks = each(multiply, Value(left.entries.reshape(m, 1, n, 1)), Value(right.entries.reshape(1, p, 1, q)))
    return Value(blocks.entries.reshape(m * p, n * q))


def _chol(writer: Writer, value: Value, side: str = "upper") -> Value:
    """MATLAB reads the triangle that it returns."""
    if side not in ("upper", "lower") or isinstance(value, str):
        raise Refusal("chol takes a matrix, and perhaps 'lower' or 'upper'")
    if len(value.matrix()) != value.shape[1]:
        raise Refusal(f"chol takes a square matrix, not one of {spelled(value.shape)}")
    lower, is_below = value.entries.T if side == "upper" else value.entries, np.tri(len(value.entries), dtype=bool)
    symmetric = Value(np.where(is_below, lower, lower.T))
    factor = operators.by_numpy(writer, "np.linalg.cholesky({})", np.linalg.cholesky, symmetric)
    entries = np.where(is_below, factor.entries, filled(factor.shape))
    return Value(entries.T if side == "upper" else entries)


# Entry by entry


def _round(x: Entry) -> Entry:
    """Halves go away from zero."""
    return multiply(call("np.sign", x), call("np.floor", add(call("abs", x), 0.5)))


def _remainder(exact: Entry, x: Entry, divisor: Entry) -> Entry:
    """Return the remainder.

    It is zero if the divisor is a fraction and the quotient is whole but for rounding, so that mod(0.3, 0.1) is 0.
    """
    quotient = arithmetic("/", x, divisor)
    whole = call("np.rint", quotient)
    error = call("abs", arithmetic("-", quotient, whole))
    is_fraction = terms.comparison("!=", divisor, call("np.rint", divisor))
    is_whole = terms.comparison("<", error, multiply(EPS, call("abs", whole)))
    return multiply(terms.negation(terms.logical("and", is_fraction, is_whole)), exact)


def _of_one(function: Callable[[Entry], Entry]) -> Callable[..., Value]:
    return lambda _, value: each(function, value)


def _of_two(function: Fold) -> Callable[..., Value]:
    return lambda _, left, right: each(function, left, right)


SAME_NAMES = "sqrt exp expm1 log log2 log10 log1p sin cos tan sinh cosh tanh sign floor ceil".split()  # noqa: SIM905
ONE_ARGUMENT = {name: f"np.{name}" for name in SAME_NAMES} | {
    "asin": "np.arcsin", "acos": "np.arccos", "atan": "np.arctan", "fix": "np.trunc", "abs": "abs",
    "erf": "math.erf", "erfc": "math.erfc", "gamma": "math.gamma", "gammaln": "math.lgamma",
}  # fmt: skip
TWO_ARGUMENTS = {"atan2": "np.arctan2", "hypot": "np.hypot"}
CONSTANTS = {
    "zeros": 0.0,
    "ones": 1.0,
    "pi": math.pi,
    "Inf": math.inf,
    "inf": math.inf,
    "NaN": math.nan,
    "nan": math.nan,
}

FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: _of_one(functools.partial(call, python)) for name, python in ONE_ARGUMENT.items()},
    **{name: _of_two(functools.partial(call, python)) for name, python in TWO_ARGUMENTS.items()},
    **{name: _full_of(entry) for name, entry in CONSTANTS.items()},
    "true": _full_of(1.0, is_logical=True),
    "false": _full_of(0.0, is_logical=True),
    "eps": lambda _: Value(EPS),
    "eye": _eye,
    "linspace": _linspace,
    "size": _size,
    "numel": lambda _, value: Value(value.size),
    "length": lambda _, value: Value(max(value.shape) if value.size else 0),
    "ndims": lambda _, value: Value(len(value.shape)),
    "isempty": lambda _, value: Value(value.size == 0, is_logical=True),
    "double": lambda _, value: Value(value.entries),
    "logical": lambda _, value: operators.unary("~", operators.unary("~", value)),
    "deal": lambda _, first, *others: first,
    "round": _of_one(_round),
    "mod": _of_two(lambda x, divisor: x if divisor == 0.0 else _remainder(arithmetic("%", x, divisor), x, divisor)),
    "rem": _of_two(lambda x, divisor: _remainder(call("np.fmod", x, divisor), x, divisor)),
    "power": _of_two(terms.power),
    "normcdf": _of_one(lambda x: multiply(0.5, call("math.erfc", multiply(-(0.5**0.5), x)))),
    "reshape": _reshape,
    "repmat": _repmat,
    "squeeze": _squeeze,
    "permute": _permute,
    "transpose": lambda _, value: operators.unary("'", value),
    "fliplr": lambda _, value: value.rearranged(value.entries[:, ::-1]),
    "flipud": lambda _, value: value.rearranged(value.entries[::-1]),
    "flip": _flip,
    "circshift": _circshift,
    "cat": lambda _, axis, *values: joined(values, _axis(axis, axis)),
    "horzcat": lambda _, *values: joined(values, 1),
    "vertcat": lambda _, *values: joined(values, 0),
    "diag": _diag,
    "tril": _triangle(np.tril),
    "triu": _triangle(np.triu),
    "blkdiag": _blkdiag,
    "toeplitz": _toeplitz,
    "sum": _reduction(add, 0.0),
    "prod": _reduction(multiply, 1.0),
    "any": _reduction(functools.partial(terms.logical, "or"), 0.0, is_logical=True),
    "all": _reduction(functools.partial(terms.logical, "and"), 1.0, is_logical=True),
    "cumsum": _running(add),
    "cumprod": _running(multiply),
    "diff": _diff,
    "max": _extreme("np.fmax"),
    "min": _extreme("np.fmin"),
    "mean": _mean,
    "trace": lambda _, value: Value(total(np.diagonal(value.matrix()))),
    "norm": lambda _, value: Value(call("np.sqrt", total(terms.power(entry, 2.0) for entry in _vector(value)))),
    "dot": _dot,
    "conv": _conv,
    "poly": _poly,
    "kron": _kron,
    "inv": operators.inverse,
    "det": lambda writer, value: operators.by_numpy(writer, "np.linalg.det({})", np.linalg.det, value),
    "chol": _chol,
}
