"""Single moves, with the candidate regimes in lanes."""

import itertools
from typing import Any, NamedTuple

from dmmpy.jit.program import Program
from dmmpy.jit.symbols import WHOLE, Symbol, Term, equal, exp, in_lanes, lane, smallest, sqrt, where
from dmmpy.regimes.law import add_to_urn, chance, urn_weight
from dmmpy.statespace.filters.generated.algebra import Filter, Matrices
from dmmpy.statespace.filters.generated.backward import meet_future
from dmmpy.statespace.filters.pattern import Pattern

RESTLESSNESS = 0.9  # 0 is a fresh draw. At 1, two regimes of equal weight would alternate for ever.


class Switching(NamedTuple):
    pattern: Pattern
    collapsed: list[bool]  # by process
    states: list[list[int]]  # by process: its state in each regime
    knows: list[bool]  # by process: it has known states


def write_single_moves(
    program: Program,
    model: Switching,
    target: Any,
    regimes: Any,
    candidates: Any,
    path: Any,
    first: Symbol,
    stop: Symbol,
) -> Term:
    """Draw the regimes of the periods first..stop-1, where `stop` ends the sample. Return the period that it got to."""
    count, matrices = model.pattern.regimes, Matrices(program, model.pattern, target.system, target.data, None)
    with program.loop(first, stop) as t:
        belief, current = Filter(program, target.belief, len(model.pattern.a), count, t), path[t]
        belief.predict(matrices)
        belief.observe(matrices, t)
        filtered = belief.mean(), belief.cov()
        meet_future(belief, candidates.future.rows[t])
        squares, volume = belief.fit()
        weights = _prior_weights(program, model, regimes, path, t, stop) / sqrt(volume)
        weights *= exp(0.5 * (smallest(squares) - squares))
        total, own = sum(lane(weights, z) for z in range(count)), lane(weights, current)
        program.require(total > 1e-200, t)
        chances = weights / (total - RESTLESSNESS * where(weights < own, weights, own))
        chances = where(equal(in_lanes(program.builder, range(count), WHOLE), current), 0.0, chances)
        *ends, leaving = itertools.accumulate(lane(chances, z) for z in range(count))
        # Most regimes stay. Guessing so, the processor starts on the next period before the weights are known.
        with program.when(candidates.uniform[t] < leaving, likely=False):
            path[t] = chosen = sum(where(end <= candidates.uniform[t], 1, 0) for end in ends)
            for p, collapsed in enumerate(model.collapsed):
                if collapsed:
                    add_to_urn(regimes, p, regimes.states[p, current], -1.0)
                    add_to_urn(regimes, p, regimes.states[p, chosen], 1.0)
        belief.store(target.belief, *filtered, path[t])
    return stop


def _prior_weights(program: Program, model: Switching, regimes: Any, path: Any, t: Term, stop: Symbol) -> Symbol:
    """`paths.weight_given_rest` for every regime, with period t still in the urns."""
    weights: Term = 1.0
    for p, (collapsed, states) in enumerate(zip(model.collapsed, model.states, strict=True)):
        values, state_in = range(max(states) + 1), regimes.states[p]
        if collapsed:
            own = [urn_weight(regimes, p, s, where(equal(state_in[path[t]], s), 1.0, 0.0)) for s in values]
        else:
            inner = t + 1 < stop
            later = where(inner, t + 1, t)
            before, after = state_in[path[t - 1]], state_in[path[later]]
            own = [
                chance(regimes, p, t, before, s) * where(inner, chance(regimes, p, later, s, after), 1.0)
                for s in values
            ]
        if model.knows[p]:
            own = [weight * regimes.known.agreement[t, p, s] for s, weight in enumerate(own)]
        weights *= in_lanes(program.builder, [own[state] for state in states])
    return weights
