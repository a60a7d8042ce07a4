"""Grouping a run of operands and operators by MATLAB's rules.

The grammar's own grouping is not MATLAB's: it has -2^2 as 4, and 2^3^2 as 512.
"""

from collections import deque

from dmmpy.dmm.matlab.nodes import Expression, Operation

# From the loosest to the tightest. All group from the left.
BINARY = (
    ("||",), ("&&",), ("|",), ("&",), ("<", "<=", ">", ">=", "==", "~="), (":",), ("+", "-"),
    ("*", "/", "\\", ".*", "./", ".\\"),
)  # fmt: skip
PREFIXES, POWERS, TRANSPOSES = ("+", "-", "~"), ("^", ".^"), ("'", ".'")


def grouped(tokens: list[Expression | str]) -> Expression:
    return _binary(deque(tokens), 0)


def _binary(tokens: deque[Expression | str], level: int) -> Expression:
    if level == len(BINARY):
        return _prefixed(tokens, takes_powers=True)
    left = _binary(tokens, level + 1)
    while operator := _taken(tokens, BINARY[level]):
        operands = [left, _binary(tokens, level + 1)]
        if operator == ":" and _taken(tokens, (":",)):
            operands.append(_binary(tokens, level + 1))
        left = Operation(operator, tuple(operands))
    return left


def _prefixed(tokens: deque[Expression | str], takes_powers: bool) -> Expression:
    """A sign binds more loosely than a power, but in an exponent it is part of that."""
    if prefix := _taken(tokens, PREFIXES):
        return Operation(prefix, (_prefixed(tokens, takes_powers),))
    left = tokens.popleft()
    assert not isinstance(left, str)
    while takes_powers and (operator := _taken(tokens, POWERS + TRANSPOSES)):
        left = Operation(operator, (left, _prefixed(tokens, takes_powers=False)) if operator in POWERS else (left,))
    return left


def _taken(tokens: deque[Expression | str], operators: tuple[str, ...]) -> str:
    if tokens and isinstance(first := tokens[0], str) and first in operators:
        tokens.popleft()
        return first
    return ""
