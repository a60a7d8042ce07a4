"""Names for the array types in signatures. Shapes are given in docstrings."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.uint32]  # regimes, mostly. Unsigned, so that Numba indexes with them unchecked.
Array: TypeAlias = NDArray[Any]
