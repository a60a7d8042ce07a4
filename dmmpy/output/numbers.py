"""Tables of numbers as text, ten times faster than numpy.savetxt, which would cost more than the sampling."""

import math

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.jit.kernels import entry, inlined, kernel

DIGITS = 10
WIDEST = DIGITS + 8  # a sign, a point, e-308 and a space
POWERS = np.array([float(f"1e{exponent}") for exponent in range(-170, 171)])
ZERO, POINT, MINUS, SPACE, NEWLINE, LETTER_E = b"0.- \ne"
NAN, INFINITY = tuple(b"NaN"), tuple(b"Inf")


def format_rows(table: Array) -> bytes:
    """One line a row, with ten significant digits less any trailing zeros."""
    text = np.empty(table.size * WIDEST, dtype=np.uint8)
    return text[: _write_rows(np.array(table, dtype=float, order="C"), text)].tobytes()


@entry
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
    if value < 0:
        text[end] = MINUS
        value, end = -value, end + 1
    if not value < math.inf:
        for i in range(3):
            text[end + i] = NAN[i] if math.isnan(value) else INFINITY[i]
        return end + 3
    if value < 10**DIGITS and value == int(value):
        return _write_digits(int(value), 0, text, end)
    exponent = math.floor(math.log10(value))
    shift = DIGITS - 1 - exponent  # applied in halves, since 10**shift itself may overflow
    digits = int(value * POWERS[170 + shift // 2] * POWERS[170 + shift - shift // 2] + 0.5)
    if digits >= 10**DIGITS:
        digits, exponent = digits // 10, exponent + 1
    plain = -5 < exponent < DIGITS
    decimals = DIGITS - 1 - (exponent if plain else 0)
    while decimals > 0 and digits % 10 == 0:
        digits, decimals = digits // 10, decimals - 1
    end = _write_digits(digits, decimals, text, end)
    if plain:
        return end
    text[end], text[end + 1] = LETTER_E, MINUS
    return _write_digits(abs(exponent), 0, text, end + (2 if exponent < 0 else 1))


@kernel
def _write_digits(digits: int, decimals: int, text: Array, start: int) -> int:
    """Write digits / 10**decimals, and return where it ends."""
    count = decimals + 1
    while digits >= POWERS[170 + count]:
        count += 1
    end = position = start + count + (decimals > 0)
    for place in range(count):
        if place == decimals and place > 0:
            position -= 1
            text[position] = POINT
        position -= 1
        text[position] = ZERO + digits % 10
        digits //= 10
    return end
