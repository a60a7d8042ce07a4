"""Named groups of arrays that reach a kernel as one pointer.

Numba passes a named tuple field by field, some ten words for each array, which makes calls slow and
compiling slower. A record keeps its arrays' addresses and shapes in a table that kernels read in place.
"""

import dataclasses
import functools
import operator
from collections.abc import Sequence
from typing import Any, Generic, TypeVar, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import lower_builtin, lower_getattr_generic, models, register_model

WORD = ir.IntType(64)


class PythonOnly:
    """The base class of what a record may hold and kernels cannot see."""


@dataclass_transform(frozen_default=True)
class Record:
    """Subclass it like a frozen dataclass. Fields are C-contiguous arrays, ints, floats, records or `PythonOnly`."""

    _numba_type_: "RecordType"
    _table: Any
    _address: int

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False)(cls)

    def __post_init__(self) -> None:
        fields = {name: value for name, value in vars(self).items() if not isinstance(value, PythonOnly)}
        layout = tuple((name, _type_of(value)) for name, value in fields.items())
        table = np.array([word for value in fields.values() for word in words(value)], dtype=np.int64)
        vars(self).update(_numba_type_=RecordType(type(self).__name__, layout))
        vars(self).update(_table=table, _address=table.ctypes.data)


Item = TypeVar("Item", bound=Record)


class Bank(Generic[Item]):
    """Numbered records of one kind, made from a record whose arrays all have one more, leading axis."""

    def __init__(self, stacked: Item) -> None:
        self.stacked = stacked
        arrays = [getattr(stacked, field.name) for field in dataclasses.fields(stacked)]  # type: ignore[arg-type]
        self._arrays, first = arrays, type(stacked)(*(array[0, ...] for array in arrays))
        strides = [word for array in arrays for word in (array[0].nbytes, *[0] * (array.ndim - 1))]
        self._table = first._table + np.outer(np.arange(len(arrays[0])), strides)
        self._address = self._table.ctypes.data
        self._numba_type_ = BankType(first._numba_type_, len(strides))

    def __getitem__(self, slot: int) -> Item:
        return type(self.stacked)(*(array[slot] for array in self._arrays))


class Shelf(Bank[Item]):
    """Records of one kind that were made apart, numbered for a kernel. There must be some."""

    def __init__(self, items: Sequence[Item]) -> None:
        self.items, self._table = items, np.array([item._table for item in items])
        self._address = self._table.ctypes.data
        self._numba_type_ = BankType(items[0]._numba_type_, self._table.shape[1])

    def __getitem__(self, slot: int) -> Item:
        return self.items[slot]


def _type_of(value: Any) -> Any:
    if isinstance(value, np.ndarray):  # numba.typeof would cost more than a small batch of sweeps
        return array_type(value.dtype, value.ndim, True)
    return getattr(value, "_numba_type_", None) or numba.typeof(value)


@functools.cache
def array_type(dtype: Any, ndim: int, contiguous: bool) -> Any:
    return types.Array(numba.from_dtype(dtype), ndim, "C" if contiguous else "A")


def words(value: Any) -> tuple[int, ...]:
    """A field as it stands in the table."""
    if isinstance(value, PythonOnly):
        return ()
    if isinstance(value, Record | Bank):
        return (value._address,)
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("a record's arrays must be C-contiguous")
        return value.ctypes.data, *value.shape
    return (int(np.float64(value).view(np.int64)) if isinstance(value, float) else operator.index(value),)


class RecordType(types.Type):
    def __init__(self, label: str, layout: tuple[tuple[str, Any], ...]) -> None:
        # As text, since hashing nested types again at every call is slow.
        self.layout, self.described = layout, " ".join(f"{name}:{getattr(t, 'described', t)}" for name, t in layout)
        super().__init__(label)

    @property
    def key(self) -> Any:
        return self.name, self.described


class BankType(types.Type):
    def __init__(self, item: RecordType, words: int) -> None:
        self.item, self.words, self.described = item, words, f"[{item.described}]"
        super().__init__(f"Bank[{item.name}]")

    @property
    def key(self) -> Any:
        return self.item


class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, WORD.as_pointer())


class _FieldTypes(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return dict(record.layout).get(name)


def _read_field(context: Any, builder: Any, record: RecordType, table: Any, name: str) -> Any:
    position = 0
    for field, kind in record.layout:
        if field == name:
            break
        position += 1 + getattr(kind, "ndim", 0)

    def read(offset: int, as_type: Any) -> Any:
        word = builder.gep(table, [WORD(position + offset)], inbounds=True)
        value = builder.load(builder.bitcast(word, as_type.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so it can leave loops
        return value

    if not isinstance(kind, types.Array):
        return read(0, context.get_value_type(kind))
    structure, shape = context.get_value_type(kind), [read(1 + axis, WORD) for axis in range(kind.ndim)]
    itemsize = WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [itemsize]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(length, strides[0]))
    size, data = functools.reduce(builder.mul, shape), read(0, structure.elements[4])
    array = ir.Constant(structure, None)  # its first two parts are for counting references
    parts = size, itemsize, data, cgutils.pack_array(builder, shape), cgutils.pack_array(builder, strides)
    for index, part in enumerate(parts, start=2):
        array = builder.insert_value(array, part, index)
    return array


class _SlotType(AbstractTemplate):
    key = operator.getitem

    def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
        bank = arguments[0]
        return bank.item(bank, types.int64) if isinstance(bank, BankType) else None


def _read_slot(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, slot = arguments
    return builder.gep(table, [builder.mul(slot, WORD(signature.args[0].words))], inbounds=True)


for pointer_type in (RecordType, BankType):
    register_model(pointer_type)(_PointerModel)
infer_getattr(_FieldTypes)
lower_getattr_generic(RecordType)(_read_field)
infer_global(operator.getitem)(_SlotType)
lower_builtin(operator.getitem, BankType, types.int64)(_read_slot)
