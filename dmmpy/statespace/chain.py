"""One chain of a state-space model: burn-in with its learning, and the draws as tables."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Ints
from dmmpy.draws import (
    INNOVATIONS,
    MISSING,
    REGIMES,
    REGIMES_AHEAD,
    SERIES_AHEAD,
    STATES,
    STATES_AHEAD,
    Dimensions,
    Quantity,
    Tables,
    tabled,
)
from dmmpy.regimes.transitions import memory_of
from dmmpy.sampling import Pacer, Schedule, StartOver, stream
from dmmpy.statespace.design.faults import plugin_errors
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.future import EXACT
from dmmpy.statespace.filters.target import new_target
from dmmpy.statespace.latent import Latent, LatentSampler
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.moves.blocks import acceptance, new_blocks
from dmmpy.statespace.moves.breaks import new_relocations
from dmmpy.statespace.moves.choice import (
    ALWAYS,
    FEWEST_BURNIN,
    NEVER,
    OFTEN,
    SINGLE_TRIAL,
    SOMETIMES,
    UNDECIDED,
    WHOLE_TRIAL,
    chosen_interval,
    relative_cost,
)
from dmmpy.statespace.moves.gck import new_candidates
from dmmpy.statespace.moves.slice import adapt, fit_student, forget_draws, new_slices
from dmmpy.statespace.moves.start import find_start
from dmmpy.statespace.moves.sweep import ChainState, SweepDraws, run_sweeps
from dmmpy.statespace.moves.variances import new_variances
from dmmpy.statespace.moves.whole_path import new_path_particles

# A window of learning ends after each of these shares of burn-in.
WINDOWS = (1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 4, 1)
SETTLED, TURNING = 1 / 8, 3 / 4  # paths are learned from after the first; directions may turn at the second


class Moves(NamedTuple):
    """What joins the single moves of the regimes: "gck" nothing, "block", "particle", or "auto"."""

    sampler: str
    block_length: int = 1
    roles_of_breaks: Mapping[int, Ints] = {}  # by process, the columns (states, roles) of theta


def dimensions_of(model: StateSpaceModel, series: list[str]) -> Dimensions:
    drawn = STATES, STATES_AHEAD, SERIES_AHEAD, INNOVATIONS, MISSING
    regimes = (REGIMES, REGIMES_AHEAD) if model.processes else ()
    sizes = np.isnan(model.y), model.horizon, model.nx
    return Dimensions(model.parameter_names, series, *sizes, drawn + regimes, model.state_names)


class StateSpaceChain:
    def __init__(self, design: Design, moves: Moves, seed: int, schedule: Schedule, kinds: Collection[str]) -> None:
        self.moves = moves
        self.design, self.model, self.schedule, self.kinds = design, design.model, schedule, kinds
        self.rng, self.latent_rng = stream(seed, "chain"), stream(seed, "latent")
        self.generators: tuple[Generator, ...] = self.rng, self.latent_rng
        self.target = new_target(self.model, design.call, design.structure)
        self.latent = LatentSampler(self.model, self.target)
        self.windows = {round((share - 1) * schedule.burnin): share for share in WINDOWS}  # by the sweep after
        regimes, periods = self.model.new_regimes(), self.model.periods
        with plugin_errors(design):
            point, path, widths = find_start(self.rng, design, self.target, regimes)
        candidates = new_candidates(self.target, regimes, periods if self.model.processes else 0)
        self.variances = new_variances(self.target, regimes.groups, periods) if self.model.processes else None
        self.blocks = new_blocks(
            moves.block_length if moves.sampler == "block" else 1, periods, regimes.groups.joint_options
        )
        traced = periods if moves.sampler != "gck" and self.model.processes else 1
        particles = new_path_particles(self.target, regimes.groups, traced)
        interval = {"gck": NEVER, "particle": ALWAYS, "block": OFTEN, "auto": UNDECIDED}[moves.sampler]
        if moves.sampler == "auto" and schedule.burnin < FEWEST_BURNIN:  # too short to choose: take the safe one
            interval = ALWAYS
        if self.model.is_restricted and interval == UNDECIDED:  # no trial can show that single moves will do
            interval = OFTEN
        slices, relocations = new_slices(point, widths), new_relocations(self.model, moves.roles_of_breaks)
        self.state = ChainState(point, path, regimes, slices, candidates, particles, relocations, np.array([interval]))

    def advance(self, first: int, stop: int) -> Tables:
        with plugin_errors(self.design):
            for end in (end for end in self.windows if first < end <= stop):
                self.sweep(first, end)
                self._learn(end)
                first = end
            draws = self.sweep(first, stop)
            wants_states = any(kind in self.kinds for kind in ("unb", "fst", "mis"))
            latent = self.latent.draw(self.latent_rng, draws, wants_states, "inn" in self.kinds)
        par = np.hstack((draws.theta, draws.psi))
        return {"par": par} | tabled({REGIMES: draws.path + 1} | self._quantities(latent), {"dis", *self.kinds})

    def sweep(self, first: int, stop: int, thin: int | None = None) -> SweepDraws:
        thin = thin or self.schedule.thin
        count = Schedule(0, 0, thin).kept(first, stop)
        draws = SweepDraws(
            np.empty((count, len(self.model.priors))),
            np.empty((count, self.state.regimes.columns[-1])),
            np.empty((count, self.model.periods), dtype=np.uint32),
        )
        blocks = self.blocks if self.blocks.length > 1 else None
        run_sweeps(self.rng, self.target, self.state, self.variances, blocks, first, stop, thin, draws)
        return draws

    def statistics(self) -> dict[str, float]:
        if self.moves.sampler == "auto" and self.model.processes and self.state.interval[0] <= SOMETIMES:
            return {"Share of sweeps that draw a whole path of regimes": 1 / self.state.interval[0]}
        return acceptance(self.blocks)

    def _learn(self, end: int) -> None:
        """Tune the moves from the window of burn-in that ends before this sweep."""
        state, share = self.state, self.windows[end]
        began = max(sweep for sweep in (-self.schedule.burnin, *self.windows) if sweep < end)
        adapt(state.slices, state.point, end - began, share == TURNING)
        if end == 0 or state.slices.scores.any():  # a search leaves a fit, which then keeps up with the directions
            fit_student(state.slices)
        if share < TURNING:
            forget_draws(state.slices, state.point)
        if share == SETTLED:
            self.blocks.seen[:] = 0
        if share == TURNING and state.interval[0] == UNDECIDED:
            state.interval[0] = self._chosen_interval()
            state.slices.travel[:] = 0.0
        if end == 0 and self.moves.sampler == "block" and not self.model.is_restricted:  # whole paths taught the blocks
            state.interval[0] = NEVER

    def _chosen_interval(self) -> int:
        state, paths = self.state, []
        if not self.model.processes:
            return NEVER
        for interval, sweeps in ((ALWAYS, WHOLE_TRIAL), (NEVER, SINGLE_TRIAL)):
            state.interval[0] = interval
            spans = Pacer(self.model.periods, 1).spans(0, sweeps)
            paths.append(np.concatenate([self.sweep(*span, thin=1).path for span in spans]))
        # An exact tie between the future and the state can bar single moves from part of the posterior.
        tied = state.candidates.future.rows[:, EXACT].any()
        cost = relative_cost(len(state.point), state.regimes.groups, state.particles.room)
        return OFTEN if tied else chosen_interval(paths[0], paths[1], self.model.sizes, cost)

    def memory(self) -> dict[str, Array]:
        state, slices = self.state, self.state.slices
        return {
            "shared": self.design.structure.shared_shocks(),
            **({"surprises": np.array(self.design.surprises)} if self.design.surprises else {}),
            "point": state.point,
            "path": state.path,
            **memory_of(state.regimes),
            "steps": slices.steps,
            "centre": slices.centre,
            "gauges": slices.scores,
            "travel": slices.travel,
            "anchor": slices.anchor,
            "moments": slices.moments,
            "interval": state.interval,
            "blocks_seen": self.blocks.seen,
            "blocks_outcomes": self.blocks.outcomes,
        }

    def restore(self, memory: dict[str, Array]) -> bool:
        """A chain is that of a design which has met the same surprises, since they change how it is computed."""
        surprises, known = memory.get("surprises", ()), len(self.design.surprises)
        if len(surprises) > known:
            self.design.widen(list(surprises[known:]))
            raise StartOver
        if len(surprises) < known:
            return False
        for name, array in self.memory().items():
            array[...] = memory[name]
        return True

    def _quantities(self, latent: Latent) -> dict[Quantity, Array]:
        T, states = self.model.periods, latent.states[:, :, : self.model.nx].mT
        values: dict[Quantity, Array] = {
            STATES: states[:, :, :T],
            STATES_AHEAD: states[:, :, T:],
            SERIES_AHEAD: latent.y[:, T:].mT,
            INNOVATIONS: latent.innovations.mT,
            MISSING: latent.y[:, :T][:, np.isnan(self.model.y)],
        }
        if self.model.processes:
            values[REGIMES_AHEAD] = latent.path[:, T:] + 1
        return values
