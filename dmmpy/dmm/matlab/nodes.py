"""The statements and expressions of the subset of MATLAB that is translated."""

from typing import NamedTuple, TypeAlias


class Refusal(Exception):
    """What is outside the subset, or is an error in MATLAB too."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


class Number(NamedTuple):
    value: float


class Text(NamedTuple):
    value: str


class Colon(NamedTuple):
    """An index for all of an axis."""


class End(NamedTuple):
    """The word `end`: the last index of an axis."""


class Use(NamedTuple):
    """A use of a variable or a function, which look alike."""

    name: str
    arguments: "tuple[Expression, ...] | None"
    line: int


class Operation(NamedTuple):
    operator: str  # ":" makes a range
    operands: "tuple[Expression, ...]"


class Matrix(NamedTuple):
    rows: "tuple[tuple[Expression, ...], ...]"


Expression: TypeAlias = Number | Text | Colon | End | Use | Operation | Matrix


class Assignment(NamedTuple):
    targets: tuple[Use | None, ...]  # None for ~
    value: Expression
    line: int


class ExpressionStatement(NamedTuple):
    value: Expression
    line: int


class If(NamedTuple):
    condition: Expression
    then: "list[Statement]"
    otherwise: "list[Statement]"
    line: int


class For(NamedTuple):
    name: str
    values: Expression
    body: "list[Statement]"
    line: int


class While(NamedTuple):
    condition: Expression
    body: "list[Statement]"
    line: int


class Jump(NamedTuple):
    word: str  # break, continue or return
    line: int


class Comment(NamedTuple):
    text: str
    line: int


Statement: TypeAlias = Assignment | ExpressionStatement | If | For | While | Jump | Comment


class Function(NamedTuple):
    name: str
    inputs: list[str]
    outputs: list[str]
    body: list[Statement]
    line: int
