"""How a particle takes the states of the processes outside the joint group.

It branches into every joint option, but draws each separate state once, in turn, from

    q(state) = (1 - PRIOR_SHARE) Pr(state | y[t], its past, the states drawn so far) + PRIOR_SHARE Pr(state | its past)

with the states still to come at their likeliest. Its weight gains Pr(state | its past) / q(state).
"""

import math

from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.scalars import log
from dmmpy.jit.vectors import softmax
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.groups import state_in
from dmmpy.regimes.paths import chance_after
from dmmpy.regimes.transitions import Regimes, known_factor
from dmmpy.statespace.filters.kalman import StateMoments, log_density
from dmmpy.statespace.filters.target import Target, filter_period

PRIOR_SHARE = 0.02  # which bounds the weights, where later data favour a state that y[t] does not


@kernel
def propose_separate(
    rng: Generator, target: Target, regimes: Regimes, t: int, before: int, moments: StateMoments, kept: int
) -> tuple[int, float]:
    """Return what the separate states add to Z, and the factor of the weight.

    The particle comes from the regime `before`. Unless `kept` is negative, it must take that regime's states.
    """
    groups, regime, code, factor = regimes.groups, 0, 0, 1.0
    for p in range(groups.size.size):
        regime += groups.stride[p] * _likeliest(regimes, p, t, before)
    for member in range(groups.first_member[1], groups.members.size):
        p = groups.members[member]
        prior, proposal, stride = regimes.scratch[0, 0, : groups.size[p]], regimes.scratch[1, 0], groups.stride[p]
        regime -= stride * state_in(groups, p, regime)
        for j in range(prior.size):
            prior[j] = chance_after(regimes, p, t, before, j) * known_factor(regimes, p, t, j)
            proposal[j] = log(prior[j]) + log_density(
                filter_period(target, t, regime + stride * j, moments, target.moments)
            )
        _mix_with_prior(proposal[: prior.size], prior)
        state = state_in(groups, p, kept) if kept >= 0 else draw_index(rng, proposal, prior.size)
        factor *= prior[state] / proposal[state] if prior[state] > 0 else 0.0
        regime, code = regime + stride * state, code + stride * state
    return code, factor


@kernel
def _likeliest(regimes: Regimes, p: int, t: int, before: int) -> int:
    best = 0
    for j in range(regimes.size[p]):
        if chance_after(regimes, p, t, before, j) > chance_after(regimes, p, t, before, best):
            best = j
    return best


@kernel
def _mix_with_prior(logs: Floats, prior: Floats) -> None:
    """Turn the log posterior, which lacks a constant, into q. Where no state fits y[t], q is the prior."""
    share, mass = PRIOR_SHARE if softmax(logs, logs) > -math.inf else 1.0, 0.0
    for j in range(prior.size):
        mass += prior[j]
    for j in range(prior.size):
        logs[j] = share * prior[j] / mass + ((1 - share) * logs[j] if share < 1 else 0.0)
