"""The Gibbs sweep over theta, the regimes and their probabilities.

Every move needs the system loaded for `point`, and leaves it so. The states are integrated out throughout.

    1. theta given the path
    2. each regime given the others, which integrates some probabilities out
    3. the probabilities given the path, which must therefore follow at once
    4. a whole path, or blocks of it, given the probabilities
    5. each break, with the parameters of the states about it
"""

from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.records import Record
from dmmpy.regimes.transitions import Regimes, draw_parameters, write_parameters
from dmmpy.statespace.filters.particles import Particles
from dmmpy.statespace.filters.target import Target, log_posterior
from dmmpy.statespace.moves.blocks import Blocks, draw_blocks
from dmmpy.statespace.moves.breaks import Relocations, relocate_breaks
from dmmpy.statespace.moves.gck import Candidates, draw_regimes
from dmmpy.statespace.moves.slice import Slices, slice_theta, tally
from dmmpy.statespace.moves.variances import Variances, draw_variances
from dmmpy.statespace.moves.whole_path import draw_whole_path


class ChainState(Record):
    """Where the chain is, and what its moves have learned."""

    point: Floats  # (free,): theta on the working scale
    path: Indices  # (T,)
    regimes: Regimes
    slices: Slices
    candidates: Candidates
    particles: Particles
    relocations: Relocations
    interval: Ints  # (1,): the sweeps from one whole path to the next; 0 for none


class SweepDraws(Record):
    theta: Floats  # (draws, nt)
    psi: Floats  # (draws, the processes' columns)
    path: Indices  # (draws, T)


@entry
def run_sweeps(
    rng: Generator,
    target: Target,
    state: ChainState,
    variances: Variances | None,
    blocks: Blocks | None,
    first: int,
    stop: int,
    thin: int,
    out: SweepDraws,
) -> None:
    """Run the sweeps first..stop-1, of which the negative are burn-in. The draws that are kept go to `out`."""
    kept = 0
    for sweep in range(first, stop):
        if sweep == first:
            log_posterior(target, state.point, state.path[:0])
        if state.point.size > 0:
            slice_theta(rng, target, state.slices, state.point, state.path)
        if state.regimes.size.size > 0:
            if variances is None or not draw_variances(
                rng, target, state.regimes, state.candidates, variances, state.path
            ):
                draw_regimes(rng, target, state.regimes, state.candidates, state.path)
            draw_parameters(rng, state.regimes, state.path, False)
            if state.interval[0] > 0 and sweep % state.interval[0] == 0:
                draw_whole_path(rng, target, state.regimes, state.particles, state.candidates.future, state.path)
            if blocks is not None:
                draw_blocks(rng, target, state.regimes, state.candidates, blocks, state.path, sweep < 0)
            if state.relocations.process.size > 0:
                relocate_breaks(rng, target, state.regimes, state.relocations, state.point, state.path)
        if sweep < 0:
            tally(state.slices, state.point)
        elif (sweep + 1) % thin == 0:
            _record(target.design.theta, state.regimes, state.path, out, kept)
            kept += 1


@kernel
def _record(theta: Floats, regimes: Regimes, path: Indices, out: SweepDraws, row: int) -> None:
    for i in range(theta.size):
        out.theta[row, i] = theta[i]
    write_parameters(regimes, out.psi[row])
    for t in range(path.size):
        out.path[row, t] = path[t]
