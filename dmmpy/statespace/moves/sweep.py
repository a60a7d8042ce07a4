"""The Gibbs sweep over theta, the regimes and their probabilities."""

from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.records import Record
from dmmpy.regimes.processes import Regimes
from dmmpy.regimes.transitions import draw_probabilities
from dmmpy.statespace.filters.particles import Particles
from dmmpy.statespace.filters.target import Target, log_posterior
from dmmpy.statespace.moves.blocks import Blocks, draw_blocks
from dmmpy.statespace.moves.gck import Candidates, draw_regimes
from dmmpy.statespace.moves.slice import Slices, slice_theta, tally
from dmmpy.statespace.moves.whole_path import draw_whole_path


class State(Record):
    """Where the chain is, and what its moves have learned."""

    point: Floats  # (free,): theta on the working scale
    path: Indices  # (T,)
    regimes: Regimes
    slices: Slices
    candidates: Candidates
    blocks: Blocks
    particles: Particles
    interval: Ints  # (1,): the sweeps from one whole path to the next; 0 for none


class Draws(Record):
    theta: Floats  # (draws, nt)
    transition: Floats  # (draws, processes, k, k)
    path: Indices  # (draws, T)


@entry
def run_sweeps(rng: Generator, target: Target, state: State, first: int, stop: int, thin: int, out: Draws) -> None:
    """Run the sweeps first..stop-1, of which the negative are burn-in. The draws that are kept go to `out`."""
    kept = 0
    for sweep in range(first, stop):
        if sweep == first:
            log_posterior(target, state.point, state.path[:0])
        if state.point.size > 0:
            slice_theta(rng, target, state.slices, state.point, state.path)
        if state.regimes.size.size > 0:
            draw_regimes(rng, target, state.regimes, state.candidates, state.path)
            draw_probabilities(rng, state.regimes, state.path, False)
            if state.interval[0] > 0 and sweep % state.interval[0] == 0:
                draw_whole_path(rng, target, state.regimes, state.particles, state.candidates.future, state.path)
            if state.blocks.length > 1:
                draw_blocks(rng, target, state.regimes, state.candidates, state.blocks, state.path, sweep < 0)
        if sweep < 0:
            tally(state.slices, state.point)
        elif (sweep + 1) % thin == 0:
            _record(target.raw.theta, state.regimes.transition, state.path, out, kept)
            kept += 1


@kernel
def _record(theta: Floats, transition: Floats, path: Indices, out: Draws, row: int) -> None:
    for i in range(theta.size):
        out.theta[row, i] = theta[i]
    for p in range(transition.shape[0]):
        for i in range(transition.shape[1]):
            for j in range(transition.shape[2]):
                out.transition[row, p, i, j] = transition[p, i, j]
    for t in range(path.size):
        out.path[row, t] = path[t]
