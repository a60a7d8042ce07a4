"""The fits of the particles' branches, with the regimes in lanes."""

from typing import Any

from dmmpy.jit.program import Program
from dmmpy.jit.symbols import Symbol, Term, lane
from dmmpy.statespace.filters.generated.algebra import Filter, Matrices
from dmmpy.statespace.filters.pattern import Pattern


def write_branch_fits(
    program: Program, pattern: Pattern, target: Any, particles: Any, t: Symbol, first: Symbol, count: Symbol
) -> Term:
    """`_fit_branches`, for `count` particles from the slot `first` on."""
    regimes, matrices = range(pattern.regimes), Matrices(program, pattern, target.system, target.data, None)
    with program.loop(0, count) as i:
        belief = Filter(program, particles.beliefs[first + i], len(pattern.a), pattern.regimes)
        belief.predict(matrices)
        belief.observe(matrices, t)
        squares, volume = belief.fit()
        for z in regimes:
            particles.squares[z * count + i], particles.volume[z * count + i] = lane(squares, z), lane(volume, z)
    return 1
