"""Tables of numbers as text, ten times faster than numpy.savetxt, which would cost more than the sampling."""

import math

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.jit.kernels import entry, inlined, vectorised

DIGITS = 10
WIDEST = DIGITS + 8  # a sign, a point, e-308 and a space
POWERS = np.array([float(f"1e{exponent}") for exponent in range(-170, 171)])
ZERO, POINT, MINUS, SPACE, NEWLINE, LETTER_E = b"0.- \ne"
NAN, INFINITY = tuple(b"NaN"), tuple(b"Inf")


def format_rows(table: Array) -> memoryview:
    """Format a table as one line a row, with ten significant digits less any trailing zeros."""
    text = np.empty(table.size * WIDEST + DIGITS, dtype=np.uint8)
    return text[: _write_rows(np.require(table, float, ["C", "W"]), text)].data


@entry
@vectorised
def _write_rows(table: Floats, text: Array) -> int:
    end = 0
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            end = _write_number(table[row, column], text, end)
            text[end] = SPACE if column + 1 < table.shape[1] else NEWLINE
            end += 1
    return end


@inlined
def _write_number(value: float, text: Array, end: int) -> int:
    text[end] = MINUS
    value, end = abs(value), end + (value < 0)
    if value < 10 and value == int(value):
        text[end] = ZERO + int(value)
        return end + 1
    if not value < math.inf:
        for i in range(3):
            text[end + i] = NAN[i] if math.isnan(value) else INFINITY[i]
        return end + 3
    exponent = _decimal_exponent(value)
    shift = DIGITS - 1 - exponent  # applied in halves, since 10**shift itself may overflow
    digits = int(value * POWERS[170 + shift // 2] * POWERS[170 + shift - shift // 2] + 0.5)
    if digits >= 10**DIGITS:
        digits, exponent = digits // 10, exponent + 1
    if 0 <= exponent < DIGITS:
        return _write_digits(digits, exponent + 1, text, end)
    if -5 < exponent < 0:
        for i in range(5):
            text[end + i] = POINT if i == 1 else ZERO
        return _trimmed(text, _write_digits(digits, DIGITS, text, end + 1 - exponent))  # all ten are decimals
    end = _write_digits(digits, 1, text, end)
    text[end], text[end + 1] = LETTER_E, MINUS
    end += 2 if exponent < 0 else 1
    for power in (100, 10, 1):
        text[end] = ZERO + abs(exponent) // power % 10
        end += abs(exponent) >= power
    return end


@inlined
def _decimal_exponent(value: float) -> int:
    """floor(log10(value)), from the binary exponent where the table of powers reaches."""
    if not 1e-160 < value < 1e160:
        return math.floor(math.log10(value))
    below = ((np.float64(value).view(np.int64) >> 52) - 1023) * 78913 >> 18  # 78913 / 2**18 is log10(2)
    return int(below + (value >= POWERS[171 + below]))


@inlined
def _write_digits(digits: int, whole: int, text: Array, start: int) -> int:
    """Write all ten, with a point after the first `whole` of them. Return the end, less any zero decimals."""
    for half, five in enumerate((digits // 100_000, digits % 100_000)):
        fraction = five * 429_497  # five / 10**4 with 32 binary places, so that no digit needs a division
        for place in range(5 * half, 5 * half + 5):
            text[np.uint64(start + place + (place >= whole))] = ZERO + (fraction >> 32)
            fraction = (fraction & 0xFFFFFFFF) * 10
    text[start + whole] = POINT
    end = _trimmed(text, start + DIGITS + 1)
    return end - (end == start + whole + 1)


@inlined
def _trimmed(text: Array, end: int) -> int:
    while text[end - 1] == ZERO:
        end -= 1
    return end
