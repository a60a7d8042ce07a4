"""A regime Z as a number whose digits are the states of the processes. The last process runs fastest.

    Z = sum over p of stride[p] * state[p],     stride[p] = the product of the sizes of the later processes

Regimes and states count from 0 here. Nothing lists all regimes, of which twenty processes have a million.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from dmmpy.arrays import Array, Ints
from dmmpy.jit.kernels import inlined

MOST_REGIMES = 10**9  # the files of draws hold ten digits
MOST_LISTED_REGIMES = 4096  # where each needs a table of its own


def strides_of(sizes: Sequence[int]) -> Ints:
    return np.array([math.prod(sizes[p + 1 :]) for p in range(len(sizes))], dtype=np.int64)


def words_of(sizes: Sequence[int]) -> list[range]:
    """Split the processes into runs whose regimes each fit in one number. All but large panels have one."""
    words, first = list[range](), 0
    for p in range(1, len(sizes)):
        if math.prod(sizes[first : p + 1]) > MOST_REGIMES:
            words, first = [*words, range(first, p)], p
    return [*words, range(first, len(sizes))]


def places_in_words(sizes: Sequence[int]) -> list[tuple[int, int]]:
    """Return each process's word, and its stride there."""
    return [(word, math.prod(sizes[p + 1 : run.stop])) for word, run in enumerate(words_of(sizes)) for p in run]


def states_of(sizes: Sequence[int], p: int, regimes: Array) -> Array:
    """Return the state of process p in each of these regimes."""
    quotients = regimes // math.prod(sizes[p + 1 :])
    return quotients - quotients // sizes[p] * sizes[p]  # NumPy divides with SIMD, but takes remainders one by one


def all_states(sizes: Sequence[int], regimes: Array) -> Ints:
    """Return the states of all processes, along a new last axis."""
    return np.asarray(regimes, dtype=np.int64)[..., None] // strides_of(sizes) % np.array(sizes, dtype=np.int64)


def with_state(sizes: Sequence[int], p: int, regimes: Array, states: Array | int) -> Ints:
    """Return the regimes with process p put in these states."""
    regimes = regimes.astype(np.int64)
    return regimes + math.prod(sizes[p + 1 :]) * (states - states_of(sizes, p, regimes))


def regimes_over(sizes: Sequence[int], processes: Collection[int]) -> Ints:
    """Return, in order, the regimes in which all other processes are in their first state."""
    regimes, strides = np.zeros(1, dtype=np.int64), strides_of(sizes)
    for p in sorted(processes):
        regimes = np.add.outer(regimes, strides[p] * np.arange(sizes[p])).ravel()
    return regimes


@inlined
def state_of(regime: int, stride: int, size: int) -> int:
    """Return one process's state, in a kernel. Division is quickest on 32 bits without a sign."""
    if regime < stride:
        return 0
    quotient = regime if stride == 1 else np.int64(np.uint32(regime) // np.uint32(stride))
    return int(quotient if quotient < size else np.int64(np.uint32(quotient) % np.uint32(size)))
