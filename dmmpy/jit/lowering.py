"""Shorter LLVM code for what kernels do most: reading variables, indexing arrays and counting loops.

Numba passes each of these through the stack, and LLVM then spends most of its time undoing that. Whatever is not
handled here is left to Numba. Like `internals.py`, this rests on Numba's private parts and only saves time.
"""

import collections
from typing import Any

from llvmlite import ir as llvm_ir
from numba.core import analysis, cgutils, ir, lowering, types

WHOLE = llvm_ir.IntType(64)
SIZE, DATA, SHAPE = 2, 4, 5  # positions in Numba's structure of an array
RANGE = types.range_state64_type

for overridden in ("_find_singly_assigned_variable", "delvar", "lower_expr", "lower_getitem", "lower_setitem"):
    getattr(lowering.Lower, overridden)  # or the override would silently do nothing


class LeanLower(lowering.Lower):
    def _find_singly_assigned_variable(self) -> None:
        """A variable needs no stack slot if it is assigned once, before all its uses on every path."""
        blocks = self.func_ir.blocks
        assigned, used = collections.defaultdict(list), collections.defaultdict(list)
        for label, names in analysis.compute_use_defs(blocks).usemap.items():
            for name in names:
                used[name].append(label)
            for statement in blocks[label].find_insts(ir.Assign):
                assigned[statement.target.name].append(label)
        dominators = analysis.compute_cfg_from_blocks(blocks).dominators()
        self._blk_local_varmap: dict[str, Any] = {}
        self._singly_assigned_vars = {
            name
            for name, (label, *again) in assigned.items()
            if not again and all(label < use and label in dominators[use] for use in used[name])
        }

    def delvar(self, name: str) -> None:
        """Kernels count no references."""

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op == "call":
            return self._call(resty, expr)
        if expr.op not in ("getattr", "getiter", "iternext", "pair_first", "pair_second"):
            return super().lower_expr(resty, expr)
        kind = self.typeof(expr.value.name)
        if expr.op == "getattr" and isinstance(kind, types.Array) and expr.attr in ("size", "shape"):
            return self._part(self.loadvar(expr.value.name), SIZE if expr.attr == "size" else SHAPE)
        if expr.op == "getiter" and kind == RANGE:
            return self._start_counting(self.loadvar(expr.value.name), resty)
        if expr.op == "iternext" and kind == RANGE.iterator_type:
            return self._count(self.loadvar(expr.value.name), resty)
        if expr.op.startswith("pair") and kind.first_type == types.int64:
            return self._part(self.loadvar(expr.value.name), int(expr.op == "pair_second"))
        return super().lower_expr(resty, expr)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (pointer := self._element(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        element = self.typeof(value.name).dtype
        return self.context.cast(
            self.builder, self.context.unpack_value(self.builder, element, pointer), element, resty
        )

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        if (pointer := self._element(target, index)) is None:
            return super().lower_setitem(target, index, value, signature)
        element = self.typeof(target.name).dtype
        return self.context.pack_value(self.builder, element, self._cast_var(value, element), pointer)

    def _call(self, resty: Any, expr: Any) -> Any:
        function = getattr(self.typeof(expr.func.name), "typing_key", None)
        if function is range and resty == RANGE:
            bounds = [self._cast_var(argument, types.int64) for argument in expr.args]
            start, stop, step = [*[WHOLE(0)] * (len(bounds) == 1), *bounds, WHOLE(1)][:3]
            return self._structure(resty, start, stop, step)
        if function is int and len(expr.args) == 1:
            return self._cast_var(expr.args[0], resty)
        return super().lower_expr(resty, expr)

    def _element(self, array: Any, index: Any) -> Any:
        """Return the address of one element of a contiguous array, or None for any other indexing."""
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if is_tuple else [index_kind]
        if not (isinstance(kind, types.Array) and kind.layout == "C" and kind.ndim == len(kinds) > 0):
            return None
        if not all(isinstance(part, types.Integer) for part in kinds):
            return None
        builder, values, indices, offset = self.builder, self.loadvar(array.name), self.loadvar(index.name), None
        for axis, axis_kind in enumerate(kinds):
            length = self._part(self._part(values, SHAPE), axis)
            position = self._part(indices, axis) if is_tuple else indices
            position = self._from_the_front(self.context.cast(builder, position, axis_kind, types.int64), length)
            offset = position if offset is None else builder.add(builder.mul(offset, length), position)
        return builder.gep(self._part(values, DATA), [offset], inbounds=True)

    def _from_the_front(self, position: Any, length: Any) -> Any:
        """A negative index counts from the end."""
        if getattr(position, "never_negative", False) or getattr(position, "constant", -1) >= 0:
            return position
        is_negative = self.builder.icmp_signed("<", position, WHOLE(0))
        return self.builder.add(position, self.builder.select(is_negative, length, WHOLE(0)))

    def _start_counting(self, bounds: Any, iterator: Any) -> Any:
        start, stop, step = (self._part(bounds, position) for position in range(3))
        counter = cgutils.alloca_once(self.builder, WHOLE)
        self.builder.store(start, counter)
        counter.never_negative = getattr(start, "constant", -1) >= 0 and getattr(step, "constant", -1) > 0
        return self._structure(iterator, counter, stop, step)

    def _count(self, iterator: Any, pair: Any) -> Any:
        builder = self.builder
        counter, stop, step = (self._part(iterator, position) for position in range(3))
        index = builder.load(counter)
        index.never_negative = getattr(counter, "never_negative", False)
        builder.store(builder.add(index, step, flags=["nsw"]), counter)
        goes_on = builder.icmp_signed("<", index, stop)
        if not getattr(step, "constant", -1) > 0:
            is_rising = builder.icmp_signed(">", step, WHOLE(0))
            goes_on = builder.select(is_rising, goes_on, builder.icmp_signed(">", index, stop))
        return self._structure(pair, index, goes_on)

    def _structure(self, kind: Any, *parts: Any) -> Any:
        structure = self.context.get_constant_undef(kind)
        for position, part in enumerate(parts):
            structure = self.builder.insert_value(structure, part, position)
        return structure

    def _part(self, structure: Any, position: int) -> Any:
        """Return a part of a structure: the very value that was put there, if that is known."""
        known = structure
        while isinstance(known, llvm_ir.InsertValue) and known.indices[0] != position:
            known = known.aggregate
        if isinstance(known, llvm_ir.InsertValue) and len(known.indices) == 1:
            return known.value
        return self.builder.extract_value(structure, position)
