"""The rest of what generated code is written with: memory, variables, loops and branches."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir

from dmmpy.jit.records import Bank, Record, words
from dmmpy.jit.symbols import REAL, WHOLE, Symbol, Term, as_value, every, shaped


class Program:
    """A function while it is written."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def variable(self, first: Term, element: Any = REAL, width: int = 0) -> "Variable":
        return Variable(self.builder, first, element, width)

    def array(self, *shape: int) -> "Memory":
        """Return aligned work space, which ends with the function."""
        builder, here = self.builder, self.builder.block
        builder.position_at_start(builder.function.entry_basic_block)
        space = builder.alloca(REAL, math.prod(shape))
        space.align = 64
        builder.position_at_end(here)
        return Memory(builder, space, REAL, shape[1:])

    @contextlib.contextmanager
    def loop(self, first: Term, stop: Term, step: int = 1) -> Iterator[Symbol]:
        """Write a loop like `for ... in range(first, stop, step)`."""
        builder, counter = self.builder, self.variable(first, WHOLE)
        head, body, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        index = counter.get()
        builder.cbranch((index < stop if step > 0 else index > stop).value, body, after)
        builder.position_at_end(body)
        yield index
        counter.set(index + step)
        builder.branch(head)
        builder.position_at_end(after)

    @contextlib.contextmanager
    def when(self, condition: Term, likely: bool | None) -> Iterator[None]:
        """Write an `if`. What is computed inside leaves only through variables and memory."""
        with self.builder.if_then(condition.value, likely=likely):
            yield

    def require(self, condition: Term, otherwise: Term = 0) -> None:
        """Return `otherwise`, unless the condition holds in every lane."""
        if condition is not True:
            with self.builder.if_then(self.builder.not_(as_value(every(condition), ir.IntType(1))), likely=False):
                self.builder.ret(as_value(otherwise, WHOLE))

    def view(self, example: Any, word: Any) -> Any:
        """What a 64-bit word stands for: a whole number, or the address of something shaped like the example."""
        if isinstance(example, np.ndarray):
            element = REAL if example.dtype == float else ir.IntType(8 * example.itemsize)
            return Memory(self.builder, self.builder.inttoptr(word, element.as_pointer()), element, example.shape[1:])
        if isinstance(example, Record | Bank):
            return _Table(self, example, Symbol(self.builder, word))
        return Symbol(self.builder, word)


class Variable:
    def __init__(self, builder: Any, first: Term, element: Any, width: int) -> None:
        self.builder, self.element, self.width = builder, element, width
        here = builder.block
        builder.position_at_start(builder.function.entry_basic_block)
        self.slot = builder.alloca(shaped(element, width))
        builder.position_at_end(here)
        self.set(first)

    def get(self) -> Symbol:
        return Symbol(self.builder, self.builder.load(self.slot))

    def set(self, term: Term) -> None:
        self.builder.store(as_value(term, self.element, self.width), self.slot)


@dataclasses.dataclass(frozen=True)
class Memory:
    """An array whose length is open, and whose other axes are known. Narrow integers are read as unsigned."""

    builder: Any
    pointer: Any
    element: Any
    trailing: tuple[int, ...]

    def at(self, *indices: Term) -> Any:
        offset = sum(index * math.prod(self.trailing[axis:]) for axis, index in enumerate(indices))
        return self.builder.gep(self.pointer, [as_value(offset, WHOLE)], inbounds=True)

    def __getitem__(self, key: Any) -> Any:
        indices = key if isinstance(key, tuple) else (key,)
        if len(indices) <= len(self.trailing):
            return Memory(self.builder, self.at(*indices), self.element, self.trailing[len(indices) :])
        value = self.builder.load(self.at(*indices))
        return Symbol(self.builder, value if self.element == REAL else self.builder.zext(value, WHOLE))

    def lanes(self, index: Term, width: int) -> Symbol:
        """Neighbouring elements."""
        pointer = self.builder.bitcast(self.at(index), shaped(self.element, width).as_pointer())
        return Symbol(self.builder, self.builder.load(pointer, align=8))

    def __setitem__(self, key: Any, term: Term) -> None:
        """The lanes of a real number go to neighbouring elements."""
        pointer = self.at(*(key if isinstance(key, tuple) else (key,)))
        if getattr(term, "width", 0):
            self.builder.store(term.value, self.builder.bitcast(pointer, term.value.type.as_pointer()), align=8)
        elif self.element == REAL:
            self.builder.store(as_value(term, REAL), pointer)
        else:
            self.builder.store(self.builder.trunc(as_value(term, WHOLE), self.element), pointer)


class _Table:
    """A record, whose fields are read by name; or a bank, whose records are read by number."""

    def __init__(self, program: Program, example: Any, address: Symbol) -> None:
        self._program, self._example, self._address = program, example, address

    def __getitem__(self, slot: Term) -> "_Table":
        return _Table(self._program, self._example[0], self._address + slot * self._example._table[0].nbytes)

    def __getattr__(self, name: str) -> Any:
        builder, position = self._program.builder, 0
        for field in dataclasses.fields(self._example):
            value = getattr(self._example, field.name)
            if field.name == name:
                word = builder.load(builder.inttoptr((self._address + 8 * position).value, WHOLE.as_pointer()))
                word.set_metadata("invariant.load", builder.module.add_metadata([]))  # so it can leave loops
                return self._program.view(value, word)
            position += len(words(value))
        raise AttributeError(name)


def outline(example: Any) -> Any:
    """Return all that a program can learn from an example through `Program.view`."""
    if isinstance(example, np.ndarray):
        return example.dtype.str, example.shape[1:]
    if isinstance(example, Bank):
        return [outline(example[0])]
    if isinstance(example, Record):
        return {field.name: outline(getattr(example, field.name)) for field in dataclasses.fields(example)}  # type: ignore[arg-type]
    return None
