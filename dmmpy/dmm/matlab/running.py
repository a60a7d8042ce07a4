"""Running MATLAB's statements on known numbers and symbols, while the writer takes down what depends on theta."""

import contextlib
import difflib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from dmmpy.dmm.matlab import nodes, operators, terms
from dmmpy.dmm.matlab.functions import FUNCTIONS, apply
from dmmpy.dmm.matlab.indexing import part_of, seen_by, with_part
from dmmpy.dmm.matlab.nodes import Expression, Function, Refusal, Statement, Use
from dmmpy.dmm.matlab.scope import Scope
from dmmpy.dmm.matlab.terms import Entry, Term
from dmmpy.dmm.matlab.values import Value, filled, joined
from dmmpy.dmm.matlab.writing import Writer

MOST_STEPS = 50_000
LIKE_A_TYPO = 0.85  # a name that is less alike is more likely another of MATLAB's functions
DISPLAYS = ("disp", "display", "fprintf", "warning", "clc")  # they change no result
EMPTY = Value(filled((0, 0)))


class Runner:
    def __init__(self, functions: Mapping[str, Function], writer: Writer, scope: Scope) -> None:
        self.functions, self.writer, self.scope = functions, writer, scope
        self.ends: list[int] = []  # what `end` stands for in each index that is being worked out
        self.commented: set[int] = set()
        self.steps = 0

    def run(self, statements: Iterable[Statement]) -> str:
        """The word of the jump that ended them, if one did."""
        for statement in statements:
            with self._at(statement.line):
                if jump := self._run(statement):
                    return jump
        return ""

    def _run(self, statement: Statement) -> str:
        match statement:
            case nodes.Comment(text, line) if text and line not in self.commented:
                self.commented.add(line)
                self.writer.write("# " + "".join(letter if letter.isprintable() else " " for letter in text))
            case nodes.Assignment(targets, expression):
                self._assign(targets, expression)
            case nodes.ExpressionStatement(Use("error", arguments)):
                self._raise(arguments or ())
            case nodes.ExpressionStatement(Use(name)) if name in DISPLAYS:
                pass
            case nodes.ExpressionStatement(expression):
                self.value(expression)
            case nodes.If():
                return self._branch(statement)
            case nodes.For(name, expression, body):
                return self._loop(body, self._columns(name, self.writer.named(self.value(expression), name)))
            case nodes.While(condition, body):
                return self._loop(body, itertools.takewhile(lambda _: self._holds(condition), itertools.count()))
            case nodes.Jump(word):
                return word
        return ""

    @contextlib.contextmanager
    def _at(self, line: int) -> Iterator[None]:
        outer, self.writer.source = self.writer.source, line
        try:
            self._count_a_step()
            yield
        except Refusal as refusal:
            refusal.line = refusal.line or line
            raise
        self.writer.source = outer

    def _count_a_step(self) -> None:
        self.steps += 1
        if self.steps > MOST_STEPS:
            raise Refusal(f"the design is past the limit of {MOST_STEPS:,} steps")

    def _assign(self, targets: Sequence[Use | None], expression: Expression) -> None:
        if len(targets) == 1:
            values = [self.value(expression)]
        elif isinstance(expression, Use) and expression.name not in self.scope.values:
            # Copies, since in [a, b] = deal(b, a) the first assignment would change the second value.
            values = [self.writer.named(value) for value in self._call(expression, len(targets))]
        else:
            raise Refusal("only a function gives several results")
        for target, value in zip(targets, values, strict=True):
            if target and target.arguments is None:
                self.scope.set(target.name, value)
            elif target and expression == nodes.Matrix(()):
                raise Refusal("deleting entries by = [] is not translated")
            elif target:
                whole = self.scope.get(target.name) if target.name in self.scope.values else EMPTY
                self.scope.change(target.name, with_part(whole, self._indices(target, whole), value))
                self.writer.spend(whole.size // 10)

    def _raise(self, arguments: Sequence[Expression]) -> None:
        message = " ".join(argument.value for argument in arguments if isinstance(argument, nodes.Text))
        if not self.writer.depth:
            raise Refusal(f"with this model's sizes, the design stops with error('{message:.100}')")
        self.writer.write(f"raise ValueError({message!a})")

    def _branch(self, statement: nodes.If) -> str:
        truth = self._truth(statement.condition)
        if not isinstance(truth, Term):
            return self.run(statement.then if truth else statement.otherwise)
        before, after = dict(self.scope.values), []
        for opening, body in ((f"if {truth.code}:", statement.then), ("else:", statement.otherwise)):
            self.scope.values = dict(before)
            self.writer.write(opening)
            self.writer.depth += 1
            if jump := self.run(body):
                raise Refusal(f"`{jump}` under a condition on theta is not translated; use `else`")
            self.writer.depth -= 1
            after.append(self.scope.values)
        self.scope.merge(after[0])
        return ""

    def _loop(self, body: list[Statement], rounds: Iterable[object]) -> str:
        for _ in rounds:
            self._count_a_step()
            if (jump := self.run(body)) in ("break", "return"):
                return "return" if jump == "return" else ""
        return ""

    def _columns(self, name: str, values: Value) -> Iterator[None]:
        for column in range(seen_by(values.shape, 2)[1] if values.size else 0):
            self.scope.set(name, part_of(values, [None, Value(column + 1)]))
            yield

    def _truth(self, expression: Expression) -> Entry:
        """Return the truth of a condition. An array is true if it has entries, and none is zero."""
        value = self.value(expression)
        return terms.folded(operators.TESTS["&"], value.flat, float(value.size > 0))

    def _holds(self, condition: Expression) -> bool:
        return bool(Value(self._truth(condition)).known("how long a `while` goes on").item())

    def value(self, expression: Expression) -> Value:
        value = self._value(expression)
        self.writer.spend(value.size)
        return value

    def _value(self, expression: Expression) -> Value:
        match expression:
            case nodes.Number(number):
                return Value(number)
            case nodes.End() if self.ends:
                return Value(self.ends[-1])
            case nodes.Matrix(rows):
                return joined([joined([self.value(part) for part in row], 1) for row in rows], 0)
            case Use(name) if name in self.scope.values:
                whole = self.scope.get(name)
                return part_of(whole, self._indices(expression, whole))
            case Use():
                return self._call(expression, 1)[0]
            case nodes.Operation(":", ends):
                return operators.value_range(*map(self.value, ends))
            case nodes.Operation("&&" | "||" as operator, (left, right)):
                word, first = "and" if operator == "&&" else "or", self._truth(left)
                is_settled = first == float(word == "or")
                return Value(first if is_settled else terms.logical(word, first, self._truth(right)), is_logical=True)
            case nodes.Operation(operator, (operand,)):
                return operators.unary(operator, self.value(operand))
            case nodes.Operation(operator, (left, right)):
                return operators.binary(self.writer, operator, self.value(left), self.value(right))
        raise Refusal("text is not translated" if isinstance(expression, nodes.Text) else "`:` or `end` is in no index")

    def _indices(self, use: Use, whole: Value) -> list[Value | None]:
        arguments, indices = use.arguments or (), list[Value | None]()
        for argument, size in zip(arguments, seen_by(whole.shape, len(arguments) or 1), strict=False):
            self.ends.append(size)
            indices.append(None if isinstance(argument, nodes.Colon) else self.value(argument))
            self.ends.pop()
        return indices

    def _call(self, use: Use, outputs: int) -> list[Value]:
        with self._at(use.line):
            if use.name in self.functions:
                return self._inline(
                    self.functions[use.name], [self.value(argument) for argument in use.arguments or ()], outputs
                )
            if use.name not in FUNCTIONS:
                known = [*self.scope.values, *self.functions, *FUNCTIONS]
                near = difflib.get_close_matches(use.name, known, n=1, cutoff=LIKE_A_TYPO)
                hint = f" (did you mean '{near[0]}'?)" if near else ""
                raise Refusal(
                    f"'{use.name}' is no variable, no function of this file, and none that is translated{hint}"
                )
            given: list[Any] = [
                argument.value if isinstance(argument, nodes.Text) else self.value(argument)
                for argument in use.arguments or ()
            ]
            return apply(use.name, self.writer, given, outputs)

    def _inline(self, function: Function, arguments: list[Value], outputs: int) -> list[Value]:
        if len(arguments) > len(function.inputs) or outputs > len(function.outputs):
            raise Refusal(f"{function.name} has fewer arguments or results than this call")
        outer, self.scope = self.scope, Scope(self.writer, {})
        for name, value in zip(function.inputs, arguments, strict=False):
            self.scope.set(name, value)
        self.run(function.body)
        results = [self.result(function, name) for name in function.outputs[:outputs]]
        self.scope = outer
        return results

    def result(self, function: Function, name: str) -> Value:
        if name not in self.scope.values:
            raise Refusal(f"{function.name} never sets its result {name}", function.line)
        with self._at(function.line):
            return self.scope.get(name)
