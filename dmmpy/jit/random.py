"""NumPy's random generator in kernels, as a pointer to its bit generator. NumPy's own C functions make the draws."""

import ctypes
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, bound_function, infer_getattr
from numba.extending import lower_builtin, models, register_model

METHODS = {"random": ("uniform", 0), "standard_normal": ("normal", 0), "standard_gamma": ("gamma", 1)}  # and arguments


class GeneratorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Generator")


class _Methods(AttributeTemplate):
    key = GeneratorType


def address_of_bits(rng: np.random.Generator) -> int:
    return rng.bit_generator.ctypes.bit_generator.value


def _register(method: str, distribution: str, count: int) -> None:
    symbol, parameters = f"random_standard_{distribution}", [types.float64] * count
    library = ctypes.CDLL(np.random._generator.__file__)  # as NumPy's manual does, under "Extending"
    llvm.add_symbol(symbol, ctypes.cast(getattr(library, symbol), ctypes.c_void_p).value)

    @bound_function(symbol)
    def signature_of(_: Any, rng: Any, arguments: Any, keywords: Any) -> Any:
        return types.float64(*parameters) if len(arguments) == count and not keywords else None

    @lower_builtin(symbol, GeneratorType, *parameters)
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), values)

    setattr(_Methods, f"resolve_{method}", signature_of)


GENERATOR = GeneratorType()
register_model(GeneratorType)(models.OpaqueModel)
for method, (distribution, count) in METHODS.items():
    _register(method, distribution, count)
infer_getattr(_Methods)
