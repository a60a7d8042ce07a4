"""Single moves, with a group's options in lanes."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from dmmpy.arrays import Array
from dmmpy.jit.program import Program
from dmmpy.jit.symbols import WHOLE, Symbol, Term, equal, exp, in_lanes, lane, smallest, sqrt, where
from dmmpy.regimes.transitions import add_to_urn, chance, urn_weight
from dmmpy.statespace.filters.generated.algebra import Filter, Pattern, SystemAt
from dmmpy.statespace.filters.generated.backward import meet_future

RESTLESSNESS = 0.9  # 0 is a fresh draw. At 1, two regimes of equal weight would alternate for ever.


class Switching(NamedTuple):
    pattern: Pattern
    joint: dict[int, list[int]]  # by process of the joint group: its state in each option
    collapsed: list[bool]  # by process
    knows: bool  # some process has known states


def write_single_moves(
    program: Program,
    model: Switching,
    target: Any,
    regimes: Any,
    candidates: Any,
    path: Any,
    first: Symbol,
    stop: Symbol,
    periods: Symbol,
) -> Term:
    """Make the moves from number `first` up to period `stop`, of so many periods. Return the number that it got to.

    Move t * groups + g draws the g-th group in period t. The joint group comes last, and its moments are kept.
    """
    separate = len(model.collapsed) - len(model.joint)
    groups, move = separate + 1, program.variable(first, WHOLE)
    with program.loop(first // groups, stop) as t:
        period = _Period(program, model, target, regimes, candidates, path, t, periods)
        if separate:
            with program.loop(move.get() - t * groups, separate) as number:
                period.move_separate(number, t * groups + number)
            period.move_joint(t * groups + separate, candidates.uniform[t * groups + separate], 1.0)
        else:
            period.visit_or_pass()
        move.set((t + 1) * groups)
    return stop * groups


class _Period(NamedTuple):
    program: Program
    model: Switching
    target: Any
    regimes: Any
    candidates: Any
    path: Any
    t: Term
    periods: Symbol

    def visit_or_pass(self) -> None:
        """Write the beginning of `move_one`, for a model of one group."""
        program, pattern, path, t = self.program, self.model.pattern, self.path, self.t
        before, after = path[t - 1], path[where(t + 1 < self.periods, t + 1, t - 1)]
        attention = where(equal(before, after), self.candidates.attention[t], 1.0)
        chance_of_visit, uniform = where(equal(path[t], before), attention, 1.0), self.candidates.uniform[t]
        is_visited = uniform < chance_of_visit
        with program.when(~is_visited, likely=None):
            system = SystemAt(program, pattern, self.target.system, self.target.data, t, pattern.states_in(path[t]))
            moments = Filter(program, self.target.moments, pattern.size, 0, t)
            moments.predict(system)
            moments.observe(system)
            moments.store_latest(self.target.moments)
        with program.when(is_visited, likely=None):
            options = in_lanes(program.builder, range(math.prod(pattern.structure.sizes)), WHOLE)
            self.move_joint(t, uniform / chance_of_visit, where(equal(options, before), attention, 1.0))

    def move_joint(self, move: Symbol, uniform: Symbol, weights: Term) -> None:
        model, groups, regime = self.model, self.regimes.groups, self.path[self.t]
        states = model.pattern.states_in(regime)
        current = regime
        if len(model.joint) < len(states):
            current = sum(groups.option_stride[p] * states[p] for p in model.joint)
        for p, by_option in model.joint.items():
            prior = self._prior(p, lambda regime, p=p: model.pattern.states_in(regime)[p], model.collapsed[p])  # type: ignore[misc]
            by_state = [prior(state) for state in range(max(by_option) + 1)]
            weights *= in_lanes(self.program.builder, [by_state[state] for state in by_option])

        def change(chosen: Symbol) -> None:
            self.path[self.t] = regime + groups.code[chosen] - groups.code[current]
            for p in (p for p in model.joint if model.collapsed[p]):
                add_to_urn(self.regimes, p, states[p], -1.0)
                add_to_urn(self.regimes, p, groups.states[chosen, p], 1.0)

        in_options = [model.joint.get(p, state) for p, state in enumerate(states)]
        moments, filtered, option = self._draw(in_options, weights, current, (move, uniform), change)
        moments.store(self.target.moments, *filtered, option)

    def move_separate(self, number: Symbol, move: Symbol) -> None:
        """Move a separate process, in code that serves them all.

        Lanes past a process's last state repeat it, unweighted.
        """
        model, groups, regime = self.model, self.regimes.groups, self.path[self.t]
        p = groups.members[len(model.joint) + number]
        stride, size = groups.stride[p], groups.size[p]
        current = regime // stride % size
        lanes = range(max(count for q, count in enumerate(model.pattern.structure.sizes) if q not in model.joint))
        options = [where(size > state, state, size - 1) for state in lanes]
        by_urn, by_chain = (self._prior(p, lambda regime: regime // stride % size, flag) for flag in (True, False))
        is_collapsed = self.regimes.collapsed[p] > 0
        priors = [where(is_collapsed, by_urn(state), by_chain(state)) for state in options]
        weights = in_lanes(self.program.builder, [where(size > state, priors[state], 0.0) for state in lanes])

        def change(chosen: Term) -> None:
            self.path[self.t] = regime + stride * (chosen - current)
            with self.program.when(is_collapsed, likely=None):
                add_to_urn(self.regimes, p, current, -1.0)
                add_to_urn(self.regimes, p, chosen, 1.0)

        states = [
            state if q in model.joint else [where(equal(p, q), option, state) for option in options]
            for q, state in enumerate(model.pattern.states_in(regime))
        ]
        self._draw(states, weights, current, (move, self.candidates.uniform[move]), change)

    def _prior(self, p: Term, state_in: Callable[[Term], Term], collapsed: bool) -> Callable[[Term], Term]:
        """Return one process's factor of `paths.weigh_options`, as a function of its state."""
        regimes, path, t = self.regimes, self.path, self.t
        if collapsed:
            return lambda j: urn_weight(regimes, p, j, where(equal(state_in(path[t]), j), 1.0, 0.0))
        is_inner = t + 1 < self.periods
        later = where(is_inner, t + 1, t)
        before, after = state_in(path[t - 1]), state_in(path[later])

        def weight(j: Term) -> Term:
            moves = chance(regimes, p, t, before, j) * where(is_inner, chance(regimes, p, later, j, after), 1.0)
            return moves * regimes.known.factor[t, p, j] if self.model.knows else moves

        return weight

    def _draw(
        self,
        states: list[Any],
        weights: Symbol,
        current: Symbol,
        turn: tuple[Symbol, Symbol],
        change: Callable[[Symbol], None],
    ) -> tuple[Filter, tuple[Array, Array], Symbol]:
        """Weigh the options by the data, and `choose`. Return their filter, its moments at t, and the choice.

        `turn` is the move's number and its random number.
        """
        program, pattern, count, (move, uniform) = self.program, self.model.pattern, weights.width, turn
        system = SystemAt(program, pattern, self.target.system, self.target.data, self.t, states)
        moments = Filter(program, self.target.moments, pattern.size, count, move)
        moments.predict(system)
        moments.observe(system)
        filtered = moments.mean(), moments.cov()
        meet_future(moments, self.candidates.future.rows[self.t])
        squares, volume = moments.density()
        weights = weights / sqrt(volume) * exp(0.5 * (smallest(squares) - squares))
        total, staying = sum(lane(weights, option) for option in range(count)), lane(weights, current)
        program.require(total > 1e-200, move)
        chances = weights / (total - RESTLESSNESS * where(weights < staying, weights, staying))
        chances = where(equal(in_lanes(program.builder, range(count), WHOLE), current), 0.0, chances)
        *ends, leaving = itertools.accumulate(lane(chances, option) for option in range(count))
        chosen = program.variable(current, WHOLE)
        # Most regimes stay. Guessing so, the processor starts on the next move before the weights are known.
        with program.when(uniform < leaving, likely=False):
            chosen.set(sum(where(end <= uniform, 1, 0) for end in ends))
            change(chosen.get())
        return moments, filtered, chosen.get()
