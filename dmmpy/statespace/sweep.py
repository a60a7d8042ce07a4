"""The Gibbs sweep over theta, the regimes and their probabilities."""

from numpy.random import Generator

from dmmpy.arrays import Floats, Ints, Labels
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.records import Record
from dmmpy.regimes.processes import Regimes
from dmmpy.regimes.transitions import draw_probabilities
from dmmpy.statespace.gck import Candidates, draw_regimes
from dmmpy.statespace.model import Target, log_posterior
from dmmpy.statespace.multimove import Blocks, draw_blocks
from dmmpy.statespace.particles import Swarm
from dmmpy.statespace.slice import Slices, draw_theta, tally
from dmmpy.statespace.whole_path import draw_whole_path


class State(Record):
    """Where the chain is, and what its moves have learned."""

    point: Floats  # (free,): theta on the working scale
    path: Labels  # (T,)
    regimes: Regimes
    slices: Slices
    rivals: Candidates
    blocks: Blocks
    swarm: Swarm
    interval: Ints  # (1,): the sweeps from one whole path to the next; 0 for none


class Draws(Record):
    theta: Floats  # (draws, nt)
    transition: Floats  # (draws, processes, k, k)
    path: Labels  # (draws, T)


@entry
def run_sweeps(rng: Generator, target: Target, state: State, first: int, stop: int, thin: int, out: Draws) -> None:
    """Run the sweeps first..stop-1, of which the negative are burn-in. The draws that are kept go to `out`."""
    kept = 0
    for sweep in range(first, stop):
        if sweep == first:
            log_posterior(target, state.point, state.path[:0])
        if state.point.size > 0:
            draw_theta(rng, target, state.slices, state.point, state.path)
        if state.regimes.size.size > 0:
            draw_regimes(rng, target, state.regimes, state.rivals, state.path)
            draw_probabilities(rng, state.regimes, state.path, False)
            if state.interval[0] > 0 and sweep % state.interval[0] == 0:
                draw_whole_path(rng, target, state.regimes, state.swarm, state.rivals.future, state.path)
            if state.blocks.length > 1:
                draw_blocks(rng, target, state.regimes, state.rivals, state.blocks, state.path, sweep < 0)
        if sweep < 0:
            tally(state.slices, state.point)
        elif (sweep + 1) % thin == 0:
            _record(target.seam.theta, state.regimes.transition, state.path, out, kept)
            kept += 1


@kernel
def _record(theta: Floats, transition: Floats, path: Labels, out: Draws, row: int) -> None:
    for i in range(theta.size):
        out.theta[row, i] = theta[i]
    for p in range(transition.shape[0]):
        for i in range(transition.shape[1]):
            for j in range(transition.shape[2]):
                out.transition[row, p, i, j] = transition[p, i, j]
    for t in range(path.size):
        out.path[row, t] = path[t]


@entry
def log_posteriors(target: Target, points: Floats, path: Labels, out: Floats) -> None:
    for row in range(out.size):
        out[row] = log_posterior(target, points[row], path)
