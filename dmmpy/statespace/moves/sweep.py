"""The Gibbs sweep over theta, the regimes and their probabilities. The states are integrated out, but for the season's.

Every move needs the system loaded for `point`, and leaves it so. A sweep begins with the whole model:

    1. theta given the path, by slices. Where there are multiple proposals, that is done only now and then.
    2. the random scales of shocks, and the regressors' coefficients
    3. the season's parameters, and then the season, if it is taken out

Then come one or more rounds with the core, which is the whole model unless the season is taken out:

    4. the values beyond bounds, and theta given the path, by multiple proposals
    5. each regime given the others, which integrates some probabilities out
    6. the probabilities given the path, which must therefore follow at once
    7. moves of the path given the probabilities: of the first event, of the volatility, of a whole path, of blocks
    8. each break, with the parameters of the states about it

A model of counts has a sweep of its own, in `laws/corrected.py`.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.records import Bank, Record
from dmmpy.regimes.transitions import Regimes, draw_parameters, write_parameters
from dmmpy.statespace.filters.particles import Particles
from dmmpy.statespace.filters.target import Target, load_point
from dmmpy.statespace.moves.blocks import Blocks, draw_blocks
from dmmpy.statespace.moves.breaks import Relocations, relocate_breaks
from dmmpy.statespace.moves.coefficients import Coefficients, draw_coefficients
from dmmpy.statespace.moves.first_event import trade_first_event
from dmmpy.statespace.moves.gck import Candidates, count_surprises, draw_regimes
from dmmpy.statespace.moves.laws.bounded_runs import BoundedRuns, move_bounded_run
from dmmpy.statespace.moves.laws.bounds import Bounds, draw_bounded_values
from dmmpy.statespace.moves.laws.log_variances import LogVariances
from dmmpy.statespace.moves.laws.scales import ScaleMoves, move_scales
from dmmpy.statespace.moves.laws.student import StudentScales
from dmmpy.statespace.moves.proposals import Proposals, propose_theta, tally_pattern
from dmmpy.statespace.moves.seasons import Seasons, remove_season
from dmmpy.statespace.moves.slice import Slices, add_moments, slice_theta
from dmmpy.statespace.moves.stretches import Stretches, draw_stretches
from dmmpy.statespace.moves.variances import Variances, draw_variances
from dmmpy.statespace.moves.volatility import CommonVolatility, move_volatility
from dmmpy.statespace.moves.whole_path import draw_whole_path

TURNS_OF_HIDDEN_VOLATILITIES = 3  # in a sweep, since they mix far more slowly than the rest


class ChainState(Record):
    """Where the chain is, and what its moves have learned."""

    point: Floats  # (free,): theta on the working scale
    path: Indices  # (T,)
    regimes: Regimes
    slices: Slices
    candidates: Candidates
    relocations: Relocations
    surprises: Floats  # (T, 2): see `count_surprises`
    interval: Ints  # (1,): the sweeps from one whole path to the next; 0 for none
    slice_interval: Ints  # (1,): likewise, from one round of slices to the next
    latent: Floats  # all further variables of a model that is not Gaussian
    rounds: int


class FurtherMoves(NamedTuple):
    """The moves that a chain may lack. Each is compiled only for the chains that have it."""

    coefficients: Coefficients | None = None
    seasonal_proposals: Proposals | None = None
    seasons: Seasons | None = None
    proposals: Proposals | None = None
    variances: Variances | None = None
    stretches: Stretches | None = None
    volatility: CommonVolatility | None = None
    particles: Particles | None = None
    blocks: Blocks | None = None
    bounds: Bounds | None = None
    bounded_runs: BoundedRuns | None = None
    scales: ScaleMoves | None = None
    student: StudentScales | None = None
    volatilities: Bank[LogVariances] | None = None


class SweepDraws(Record):
    theta: Floats  # (draws, nt)
    psi: Floats  # (draws, the processes' columns)
    path: Indices  # (draws, T)
    latent: Floats  # (draws, any): the beginning of the state's


def joined(pieces: list[SweepDraws]) -> SweepDraws:
    if len(pieces) == 1:
        return pieces[0]
    return SweepDraws(
        *(np.concatenate([getattr(piece, name) for piece in pieces]) for name in ("theta", "psi", "path", "latent"))
    )


@entry
def run_sweeps(
    rng: Generator,
    whole: Target,
    core: Target,
    state: ChainState,
    first: int,
    stop: int,
    thin: int,
    out: SweepDraws,
    coefficients: Coefficients | None,
    seasonal_proposals: Proposals | None,
    seasons: Seasons | None,
    proposals: Proposals | None,
    variances: Variances | None,
    stretches: Stretches | None,
    volatility: CommonVolatility | None,
    particles: Particles | None,
    blocks: Blocks | None,
    bounds: Bounds | None,
    bounded_runs: BoundedRuns | None,
    scales: ScaleMoves | None,
    student: StudentScales | None,
    volatilities: Bank[LogVariances] | None,
) -> None:
    """Run the sweeps first..stop-1, of which the negative are burn-in. The draws that are kept go to `out`."""
    point, path, regimes, candidates, kept = state.point, state.path, state.regimes, state.candidates, 0
    for sweep in range(first, stop):
        if sweep == first or seasons is not None:
            load_point(whole, point)
        if point.size > 0 and sweep % state.slice_interval[0] == 0:
            slice_theta(rng, whole, state.slices, point, path, False)
        if scales is not None:
            for _ in range(TURNS_OF_HIDDEN_VOLATILITIES if scales.volatilities * scales.has_states else 1):
                move_scales(rng, whole, scales, student, volatilities, point, path, sweep, False)
        if coefficients is not None:
            draw_coefficients(rng, whole, coefficients, point, path)
        if seasonal_proposals is not None:
            propose_theta(rng, whole, seasonal_proposals, point, path, False)
        if seasons is not None:
            remove_season(rng, whole, core, seasons, point, path)

        for turn in range(state.rounds):
            if bounded_runs is not None and turn == 0:
                move_bounded_run(rng, core, regimes, candidates, bounded_runs, path)
            if bounds is not None:
                draw_bounded_values(rng, core, bounds, path)
            if proposals is not None:
                propose_theta(rng, core, proposals, point, path, False)
            if regimes.size.size > 0:
                if stretches is not None:
                    draw_stretches(rng, core, regimes, candidates, stretches, path, turn == 0)
                elif variances is None or not draw_variances(rng, core, regimes, candidates, variances, path):
                    draw_regimes(rng, core, regimes, candidates, path)
                draw_parameters(rng, regimes, path, False)
                if stretches is not None:
                    trade_first_event(rng, core, regimes, stretches.outliers, stretches.shifts, path)
                if volatility is not None and turn == 0:
                    move_volatility(rng, core, regimes, volatility, point, path)
                if particles is not None and turn == 0 and state.interval[0] > 0 and sweep % state.interval[0] == 0:
                    draw_whole_path(rng, core, regimes, particles, candidates.future, path, True)
                if blocks is not None:
                    draw_blocks(rng, core, regimes, candidates, blocks, path, sweep < 0)
                if state.relocations.process.size > 0:
                    relocate_breaks(rng, core, regimes, state.relocations, point, path)
            if sweep < 0:
                count_surprises(path, state.surprises)
            if proposals is not None:
                tally_pattern(proposals, point)

        if sweep < 0:
            add_moments(state.slices.moments, state.slices.anchor, point)
        elif (sweep + 1) % thin == 0:
            record_draw(whole.design.theta, state, out, kept)
            kept += 1


@kernel
def record_draw(theta: Floats, state: ChainState, out: SweepDraws, row: int) -> None:
    for i in range(theta.size):
        out.theta[row, i] = theta[i]
    write_parameters(state.regimes, out.psi[row])
    for t in range(state.path.size):
        out.path[row, t] = state.path[t]
    for i in range(out.latent.shape[1]):
        out.latent[row, i] = state.latent[i]
