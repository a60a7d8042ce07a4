"""The weights of the particles' branches, with the regimes in lanes."""

from typing import Any

from dmmpy.jit.program import Program
from dmmpy.jit.symbols import Symbol, Term, equal, exp, in_lanes, lane, smallest, sqrt, where
from dmmpy.statespace.filters.generated.algebra import Filter, Matrices
from dmmpy.statespace.filters.pattern import Pattern


def write_branch_weights(
    program: Program, pattern: Pattern, target: Any, particles: Any, t: Symbol, first: Symbol, count: Symbol
) -> Term:
    """Of `count` particles from the slot `first` on. The squares that they are relative to go to `scratch.fit`."""
    regimes, matrices = range(pattern.regimes), Matrices(program, pattern, target.system, target.data, None)
    reference = program.variable(0.0)
    with program.loop(0, count) as i:
        belief = Filter(program, particles.beliefs[first + i], len(pattern.a), pattern.regimes)
        belief.predict(matrices)
        belief.observe(matrices, t)
        squares, volume = belief.fit()
        prior = in_lanes(program.builder, [particles.prior[particles.regime[first + i], z] for z in regimes])
        squares = where(prior > 0, squares, 1e300)  # a forbidden move must not set the scale
        reference.set(where(equal(i, 0), smallest(squares), reference.get()))
        exponent = 0.5 * (reference.get() - squares)
        program.require(exponent < 300.0)
        weights = particles.weight[first + i] * prior / sqrt(volume) * exp(exponent)
        for z in regimes:
            particles.branch_weight[z * count + i] = lane(weights, z)
    target.scratch.fit[0] = reference.get()
    return 1
