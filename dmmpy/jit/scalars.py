"""The functions of `math`, for kernels. Run as plain Python they too give NaN or infinity, where `math` would raise."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import types

from dmmpy.jit.kernels import lowered_by


def _like(compiled: Callable[[float], float], plain: Callable[[float], Any]) -> Callable[[float], float]:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = context.typing_context.resolve_value_type(compiled)
        of_real = function.get_call_type(context.typing_context, (types.float64,), {})
        argument = context.cast(builder, values[0], signature.args[0], types.float64)
        return context.get_function(function, of_real)(builder, [argument])

    @lowered_by(write, types.float64)
    def scalar(x: float) -> float:
        with np.errstate(all="ignore"):
            return np.float64(plain(np.float64(x)))

    return scalar


exp = _like(math.exp, np.exp)
log = _like(math.log, np.log)
log1p = _like(math.log1p, np.log1p)
sqrt = _like(math.sqrt, np.sqrt)
lgamma = _like(math.lgamma, lambda x: math.lgamma(x) if 0 < x < 1e300 else math.inf)
