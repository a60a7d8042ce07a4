"""A MATLAB design as the text of a plugin, and as that plugin's function."""

import ast
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Ints
from dmmpy.dmm.finding import TRANSLATED
from dmmpy.dmm.matlab.nodes import Function, Refusal
from dmmpy.dmm.matlab.parsing import parse
from dmmpy.dmm.matlab.running import Runner
from dmmpy.dmm.matlab.scope import Scope
from dmmpy.dmm.matlab.values import Shape, Value, filled, from_columns, long_axes, spelled, trimmed
from dmmpy.dmm.matlab.writing import Line, Storage, Writer
from dmmpy.dmm.sizes import Sizes
from dmmpy.errors import InputError, warn
from dmmpy.files import PLUGIN_MODULE, read_text

MOST_BYTES = 1 << 20
SIGNATURE = "function [C,H,G,A,F,R] = NAME(ny,nz,nx,nu,ns,theta)"


class Translation(NamedTuple):
    path: Path
    sizes: Sizes
    lines: list[Line]

    def text(self) -> str:
        sizes, name = self.sizes, ascii(self.path.name)[1:-1].replace('"', "'").replace("\\", "/")
        counts = " ".join(map(str, sizes.regimes.values()))
        head = (
            f'"""{TRANSLATED} {name}, for ny = {sizes.ny}, nz = {sizes.nz}, nx = {sizes.nx}, nu = {sizes.nu} and '
            f'ns = [{counts}].\n\nIndices count from 0, the regime comes first, and loops are written out.\n"""\n\n'
        )
        uses_math = any("math." in line.code for line in self.lines if not line.code.startswith("#"))
        return head + "import math\n\n" * uses_math + "import numpy as np\n\n\n" + self._definition()

    def function(self) -> Callable[..., Any]:
        """Return the design as a Python function whose errors point at the lines of the MATLAB file."""
        tree = ast.parse(self._definition())
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.stmt | ast.expr | ast.arg)):
            node.lineno = node.end_lineno = self.lines[node.lineno - 2].source if node.lineno > 1 else 1
            node.col_offset = node.end_col_offset = 0
        scope: dict[str, Any] = {"__name__": PLUGIN_MODULE, "np": np, "math": math}
        exec(compile(tree, str(self.path), "exec"), scope)
        return scope["design"]

    def _definition(self) -> str:
        return "def design(theta):\n" + "".join(f"{'    ' * (line.depth + 1)}{line.code}\n" for line in self.lines)


def translate(path: Path, sizes: Sizes) -> Translation:
    text = read_text(path, MOST_BYTES, ("design",))
    try:
        with np.errstate(all="ignore"):
            translation = Translation(path, sizes, _lines(parse(text), sizes, path))
        translation.function()
    except Refusal as refusal:
        place = f"{path}, line {refusal.line}" if refusal.line else str(path)
        raise InputError(
            f"{place}: {refusal}. Rewrite that, or write the design in Python as {path.stem}.py."
        ) from None
    except (RecursionError, SyntaxError, MemoryError):  # Python's own limits on nesting
        raise InputError(f"{path}: its brackets, blocks or calls are nested too deeply. Take them apart.") from None
    return translation


def _lines(functions: list[Function], sizes: Sizes, path: Path) -> list[Line]:
    if not functions or (len(functions[0].inputs), len(functions[0].outputs)) != (6, 6):
        raise Refusal(f"a design must begin with `{SIGNATURE}`", functions[0].line if functions else 1)
    design, writer = functions[0], Writer()
    outputs = dict(zip(sizes.shapes(), design.outputs, strict=True))
    layouts = {matrix: _layout(matrix, sizes) for matrix in outputs}
    shapes = {matrix: trimmed(shape) for matrix, shape in sizes.shapes().items()}
    scope = Scope(writer, {(name, shapes[matrix]): layouts[matrix] for matrix, name in outputs.items()})

    writer.source, theta = design.line, Storage("theta", np.arange(sizes.nt))
    for name, number in zip(
        design.inputs, (sizes.ny, sizes.nz, sizes.nx, sizes.nu, list(sizes.regimes.values())), strict=False
    ):
        scope.set(name, Value(number))
    scope.storages[design.inputs[5], (1, sizes.nt)] = theta
    scope.values[design.inputs[5]] = theta.holding(Value(np.zeros((1, sizes.nt))), range(sizes.nt))

    runner = Runner({function.name: function for function in functions[1:]}, writer, scope)
    runner.run(design.body)
    results = {matrix: runner.result(design, name) for matrix, name in outputs.items()}
    for matrix, name in outputs.items():
        if matrix == "c" and not sizes.nz:
            fitted = _without_effect(results[matrix], sizes.shapes()[matrix], path)
        else:
            fitted = _fitted(results[matrix], sizes.shapes()[matrix], name, path, design.line)
        if fitted is not results[matrix]:
            scope.set(name, fitted)
    writer.write("return " + ", ".join(scope.storage(name, shapes[matrix]).name for matrix, name in outputs.items()))
    return writer.needed()


def _layout(matrix: str, sizes: Sizes) -> Ints:
    """A plugin has the regime first, and only if the matrix switches."""
    shape = sizes.shapes()[matrix]
    places = np.moveaxis(np.arange(math.prod(shape)).reshape(shape, order="F"), -1, 0)
    return places if matrix in sizes.switched else places[0]


def _fitted(value: Value, shape: Shape, name: str, path: Path, line: int) -> Value:
    """Give a matrix the shape that DMM reads. Like DMM, take a row for a column, and pass over further regimes."""
    if value.shape == trimmed(shape):
        return value
    has_more_regimes = value.shape[:-1] == shape[:-1] and value.shape[-1] > shape[-1]
    if has_more_regimes:
        warn(f"{path}: {name} has {value.shape[-1]} regimes, of which the model uses {shape[-1]}. Check the processes.")
    elif long_axes(value.shape) != long_axes(shape):
        raise Refusal(f"{name} ends up {spelled(value.shape)}, and the model's sizes make it {spelled(shape)}", line)
    return Value(from_columns(value.flat[: math.prod(shape)], shape))


def _without_effect(c: Value, shape: Shape, path: Path) -> Value:
    """Return zeros in place of C, since there is no z for it to multiply."""
    if any(entry != 0.0 for entry in c.flat):
        warn(f"{path}: C is not zero, but with nz = 0 it has no effect. For a constant, add a column of ones as z.")
    elif c.shape == trimmed(shape):
        return c
    return Value(filled(shape))
