"""Numbers that write LLVM code as one computes with them.

Python's own numbers mix in as constants, and a product with 0 or 1 writes nothing. So ordinary algebra on NumPy arrays
of symbols leaves only the operations that the matrices' zeros and ones do not settle.
A symbol is one number, or a vector of lanes. Where the two meet, the one number goes into every lane.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from llvmlite import ir

REAL, WHOLE, LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
INSTRUCTIONS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "&": "and_", "|": "or_", "<<": "shl"}
INSTRUCTIONS |= {"//": "udiv", "%": "urem"}  # of whole numbers that are not negative
LOG_2_HIGH, LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # their sum is log 2 to twice the digits
LEAST_EXPONENT = -690.0

Term: TypeAlias = Any  # a Symbol, or one of Python's numbers


class Symbol:
    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        self.width = getattr(value.type, "count", 0)  # 0 for one number
        self.element = value.type.element if self.width else value.type

    def __add__(self, other: Term) -> Term:
        return self if is_constant(other, 0) else _apply("+", self, other)

    def __sub__(self, other: Term) -> Term:
        return self if is_constant(other, 0) else _apply("-", self, other)

    def __rsub__(self, other: Term) -> Term:
        return -self if is_constant(other, 0) else _apply("-", other, self)

    def __mul__(self, other: Term) -> Term:
        if isinstance(other, int | float) and other in (0, 1, -1):
            return 0.0 if other == 0 else self if other == 1 else -self
        return _apply("*", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Term) -> Term:
        return _apply("/", self, other)

    def __rtruediv__(self, other: Term) -> Term:
        return 0.0 if is_constant(other, 0) else _apply("/", other, self)

    def __floordiv__(self, other: Term) -> Term:
        return self if is_constant(other, 1) else _apply("//", self, other)

    def __mod__(self, other: Term) -> Term:
        return _apply("%", self, other)

    def __neg__(self) -> "Symbol":
        return Symbol(self.builder, (self.builder.fneg if self.element == REAL else self.builder.neg)(self.value))

    def __abs__(self) -> "Symbol":
        return self.intrinsic("fabs")

    def __lt__(self, other: Term) -> Term:
        return _apply("<", self, other)

    def __le__(self, other: Term) -> Term:
        return _apply("<=", self, other)

    def __gt__(self, other: Term) -> Term:
        return _apply(">", self, other)

    def __ge__(self, other: Term) -> Term:
        return _apply(">=", self, other)

    def __and__(self, other: Term) -> Term:
        return (self if other else False) if isinstance(other, bool) else _apply("&", self, other)

    def __or__(self, other: Term) -> Term:
        return (True if other else self) if isinstance(other, bool) else _apply("|", self, other)

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> "Symbol":
        return Symbol(self.builder, self.builder.not_(self.value))

    def __bool__(self) -> bool:
        raise TypeError("a symbol has no value yet: use `where`, `Program.when` or `Program.require`")

    def intrinsic(self, name: str) -> "Symbol":
        """Apply one of LLVM's functions of a real number."""
        name, module = f"llvm.{name}.{f'v{self.width}' if self.width else ''}f64", self.builder.module
        prototype = ir.FunctionType(self.value.type, [self.value.type])
        function = module.globals.get(name) or ir.Function(module, prototype, name)
        return Symbol(self.builder, self.builder.call(function, [self.value]))

    def reinterpreted(self, element: Any) -> "Symbol":
        return Symbol(self.builder, self.builder.bitcast(self.value, shaped(element, self.width)))


def is_constant(term: Term, value: float) -> bool:
    return isinstance(term, int | float) and term == value


def shaped(element: Any, width: int) -> Any:
    return ir.VectorType(element, width) if width else element


def as_value(term: Term, element: Any, width: int = 0) -> Any:
    """LLVM's value of a term, in that many lanes."""
    if not isinstance(term, Symbol):
        number = element(float(term) if element == REAL else int(term))
        return ir.Constant(shaped(element, width), [number] * width) if width else number
    if term.width == width:
        return term.value
    blank = ir.Constant(shaped(element, width), ir.Undefined)
    first = term.builder.insert_element(blank, term.value, LANE(0))
    return term.builder.shuffle_vector(first, blank, ir.Constant(shaped(LANE, width), None))


def _alike(*terms: Term) -> tuple[Any, Any, list[Any]]:
    symbols = [term for term in terms if isinstance(term, Symbol)]
    element, width = symbols[0].element, max(symbol.width for symbol in symbols)
    return symbols[0].builder, element, [as_value(term, element, width) for term in terms]


def _apply(operator: str, left: Term, right: Term) -> Term:
    if not (isinstance(left, Symbol | int | float) and isinstance(right, Symbol | int | float)):
        return NotImplemented  # an array, which then applies the operator to each of its elements
    builder, element, values = _alike(left, right)
    if operator not in INSTRUCTIONS:
        return Symbol(builder, (builder.fcmp_ordered if element == REAL else builder.icmp_signed)(operator, *values))
    if element == REAL:
        return Symbol(builder, getattr(builder, f"f{INSTRUCTIONS[operator]}")(*values, flags=["contract"]))
    return Symbol(builder, getattr(builder, INSTRUCTIONS[operator])(*values))


def equal(left: Term, right: Term) -> Term:
    return _apply("==", left, right) if isinstance(left, Symbol) or isinstance(right, Symbol) else bool(left == right)


def where(condition: Term, then: Term, otherwise: Term) -> Term:
    if not isinstance(condition, Symbol):
        return then if condition else otherwise
    if is_constant(then, 0) and is_constant(otherwise, 0):
        return then
    symbols = [term for term in (then, otherwise) if isinstance(term, Symbol)]
    element = symbols[0].element if symbols else WHOLE if isinstance(then, int) else REAL
    width = max(symbol.width for symbol in (condition, *symbols))
    values = (as_value(term, element, width) for term in (then, otherwise))
    return Symbol(condition.builder, condition.builder.select(condition.value, *values))


def in_lanes(builder: Any, terms: Sequence[Term], element: Any = REAL) -> Symbol:
    vector = ir.Constant(shaped(element, len(terms)), ir.Undefined)
    for index, term in enumerate(terms):
        vector = builder.insert_element(vector, as_value(term, element), LANE(index))
    return Symbol(builder, vector)


def lane(term: Term, index: Term) -> Term:
    if not getattr(term, "width", 0):
        return term
    return Symbol(term.builder, term.builder.extract_element(term.value, as_value(index, WHOLE)))


def transposed(rows: Sequence[Term], builder: Any) -> list[Symbol]:
    """Transpose four rows of four lanes. Interleaving the first two with the last two, twice over, does that."""
    halves = [ir.Constant(shaped(LANE, 4), order) for order in ([0, 4, 1, 5], [2, 6, 3, 7])]
    vectors = [as_value(row, REAL, 4) for row in rows]
    for _ in range(2):
        vectors = [builder.shuffle_vector(vectors[row], vectors[row + 2], half) for row in range(2) for half in halves]
    return [Symbol(builder, vector) for vector in vectors]


def every(condition: Term) -> Term:
    """Whether it holds in all lanes."""
    if not getattr(condition, "width", 0):
        return condition
    builder, width = condition.builder, 1 << (condition.width - 1).bit_length()
    # Filled up to a power of two, since LLVM would gather any other number of lanes one by one.
    lanes = ir.Constant(shaped(LANE, width), [index % condition.width for index in range(width)])
    bits = builder.bitcast(builder.shuffle_vector(condition.value, condition.value, lanes), ir.IntType(width))
    return equal(Symbol(builder, bits), -1)


def smallest(term: Term) -> Term:
    """Return the least of the lanes, taken in pairs so that they do not wait for each other."""
    terms = [lane(term, index) for index in range(getattr(term, "width", 0) or 1)]
    while len(terms) > 1:
        terms = [*terms[2:], where(terms[0] < terms[1], terms[0], terms[1])]
    return terms[0]


def sqrt(term: Term) -> Term:
    return term.intrinsic("sqrt") if isinstance(term, Symbol) else math.sqrt(term)


def exp(term: Symbol) -> Symbol:
    """Return exp(term) in lanes, which the C library cannot. Arguments go up to 700, and the result is at least 1e-300.

        exp(x) = 2^n exp(r),   n = round(x / log 2),   r = x - n log 2

    exp(r) is its Taylor series. Adding `shift` rounds, and leaves n in the last bits, which then become an exponent.
    """
    x, shift = where(term > LEAST_EXPONENT, term, LEAST_EXPONENT), 1.5 * 2.0**52
    shifted = x * (1 / math.log(2)) + shift
    twos = shifted - shift
    power = x - twos * LOG_2_HIGH - twos * LOG_2_LOW
    terms: list[Term] = [1 / math.factorial(order) for order in range(14)]
    while len(terms) > 1:  # Estrin's scheme
        pairs = zip(terms[::2], [*terms[1::2], 0.0], strict=False)
        terms, power = [even + odd * power for even, odd in pairs], power * power
    return terms[0] * _apply("<<", shifted.reinterpreted(WHOLE) + 1023, 52).reinterpreted(REAL)
