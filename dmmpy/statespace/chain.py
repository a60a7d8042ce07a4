"""One chain of a state-space model: burn-in with its learning, and the draws as tables."""

import functools
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Floats, Indices
from dmmpy.draws import (
    INNOVATIONS,
    MISSING,
    PARTICLE_PAR,
    PARTICLE_PATH,
    PARTICLES,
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
from dmmpy.priors.prior import to_working
from dmmpy.priors.table import log_prior
from dmmpy.regimes.codes import with_state
from dmmpy.regimes.groups import count_groups
from dmmpy.regimes.paths import extend_path
from dmmpy.regimes.transitions import OF_THE_DATA, memory_of, parameters_of, set_parameters
from dmmpy.sampling import Expected, Pacer, Schedule, StartOver, copy_leading, stream
from dmmpy.statespace.design.faults import plugin_errors
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.future import EXACT
from dmmpy.statespace.filters.target import Target, log_posteriors, new_target
from dmmpy.statespace.filters.waves import in_turning_frame
from dmmpy.statespace.latent import Latent, LatentSampler
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.moves.assembly import Assembly, Moves
from dmmpy.statespace.moves.blocks import acceptance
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
    shrinking_interval,
)
from dmmpy.statespace.moves.gck import attention_from, new_candidates
from dmmpy.statespace.moves.slice import adapt, fit_student, forget_draws, new_slices
from dmmpy.statespace.moves.start import find_start, start_at_medians
from dmmpy.statespace.moves.sweep import ChainState, SweepDraws, joined, run_sweeps
from dmmpy.statespace.moves.volatility import wilder_half
from dmmpy.statespace.moves.whole_path import redraw_path

# A window of learning ends after each of these shares of burn-in.
WINDOWS = (1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 4, 1)
SETTLED, TURNING = 1 / 8, 3 / 4  # paths are learned from after the first; directions may turn at the second
# Beside multiple proposals: the sweeps from one round of slices to the next, and the share of local passes.
SLICE_INTERVAL, LOCAL_SHARE = 32, 0.1
RARER_SLICES = 8  # if the season is taken out: they are of the whole model, and cost that much more
REFIT_GROWTH, LAST_REFIT = 1.4, 16  # of the sweeps so far, from one fit to the next; in lengths of burn-in
EARLY_MEMORY, LATE_MEMORY = 0.4, 0.8  # the weight that draws keep from fit to fit, before and after half of burn-in
HOLDING = 1 / 4  # the share of burn-in in which no optional part is dropped
FEWEST_FITTED = 50  # sweeps of burn-in. With fewer, every sweep keeps its slices.


def refits_after(burnin: int) -> list[int]:
    """Return the sweeps before which the multiple proposals are fitted anew. They lie ever further apart, and end."""
    elapsed = np.unique(np.round(2 * REFIT_GROWTH ** np.arange(100)))
    return [round(sweeps) - burnin for sweeps in elapsed if sweeps <= LAST_REFIT * burnin]


def dimensions_of(model: StateSpaceModel, series: list[str], further_states: list[str]) -> Dimensions:
    """Counts have no innovations."""
    drawn = STATES, STATES_AHEAD, SERIES_AHEAD, MISSING, *[INNOVATIONS] * (not model.laws.counts)
    regimes = (REGIMES, REGIMES_AHEAD) if model.processes else ()
    sizes = model.gaps, model.horizon, model.nx
    own = Dimensions(model.parameter_names, series, *sizes, drawn + regimes, model.state_names)
    if not further_states:
        return own
    return replace(own, nx=model.nx + len(further_states), state_names=(*own.state_titles, *further_states))


class StateSpaceChain:
    latent_size = 0  # how much of the state's `latent` a draw keeps
    uninherited: tuple[str, ...] = ("shared", "surprises", *OF_THE_DATA)  # of its memory

    def __init__(self, design: Design, moves: Moves, seed: int, schedule: Schedule, kinds: Collection[str]) -> None:
        self.moves = moves
        self.design, self.model, self.schedule, self.kinds = design, design.model, schedule, kinds
        self.rng, self.latent_rng = stream(seed, "chain"), stream(seed, "latent")
        self.generators: tuple[Generator, ...] = self.rng, self.latent_rng
        assembly, regimes, periods = Assembly(design, moves), self.model.new_regimes(), self.model.periods
        self.target, self.core = assembly.whole, assembly.core
        self.windows = {round((share - 1) * schedule.burnin): share for share in WINDOWS}  # by the sweep after
        with plugin_errors(design):
            setting = self.rng, design, self.target, regimes
            medians_do = moves.anatomy.starts_at_medians or (moves.anatomy.has_default_priors and assembly.can_propose)
            origin = start_at_medians(*setting) if medians_do else None
            point, path, widths = origin or find_start(*setting)
            self.further = assembly.further(regimes, point, widths, path)
            self.fit = assembly.fit
            if volatility := self.further.volatility:
                self._start_with_spells(volatility.process, point, path)
        self.refits = refits_after(schedule.burnin) if self.fit else []
        interval = {"gck": NEVER, "particle": ALWAYS, "block": OFTEN, "auto": UNDECIDED}[moves.sampler]
        if moves.sampler == "auto" and schedule.burnin < FEWEST_BURNIN:  # too short to choose: take the safe one
            interval = ALWAYS
        if self.model.is_restricted and interval == UNDECIDED:  # no trial can show that single moves will do
            interval = OFTEN
        self.grows_impatient = interval == UNDECIDED and assembly.trades_events_for_spells
        if self.grows_impatient:
            interval = SOMETIMES
        self.holds_parts = np.array(schedule.burnin >= FEWEST_FITTED)
        self.slice_unit = RARER_SLICES if self.further.seasonal_proposals else 1
        self.state = ChainState(
            point=point,
            path=path,
            regimes=regimes,
            slices=new_slices(point, widths, assembly.linear),
            candidates=new_candidates(self.core, regimes, periods if self.model.processes else 0),
            relocations=new_relocations(self.model, moves.roles_of_breaks),
            surprises=np.zeros((periods, 2)),
            interval=np.array([interval]),
            slice_interval=np.array([self.slice_unit]),
            latent=np.zeros(0),
            rounds=assembly.rounds,
        )

    @functools.cached_property
    def latent(self) -> LatentSampler:
        return LatentSampler(self.model, self._latent_target(self.model), self.moves.anatomy.waves)

    def _latent_target(self, model: StateSpaceModel) -> Target:
        extended, structure = in_turning_frame(
            model.with_forecast_periods(), self.design.structure, self.moves.anatomy.waves
        )
        return new_target(extended, self.design.call, structure, keeps_updates=True)

    def _start_with_spells(self, p: int, point: Floats, path: Indices) -> None:
        path[:] = with_state(self.model.sizes, p, path, 0)
        log_posteriors(self.target, point[None], path, np.empty(1))
        path[:] = with_state(self.model.sizes, p, path, wilder_half(self.target.updates))

    def advance(self, first: int, stop: int) -> Tables:
        with plugin_errors(self.design):
            pieces = []
            for end in sorted(end for end in {*self.windows, *self.refits} if first < end <= stop):
                pieces.append(self.sweep(first, end))
                self._learn(first := end)
            return self._tables(joined([*pieces, self.sweep(first, stop)]))

    def step(self, number: int) -> SweepDraws:
        """Make the sweep of this number, and learn as `advance` does. The next step overwrites the draw."""
        self._hold_parts(number)
        self._run(number, number + 1, 1, self._one_draw)
        if number + 1 in self.windows or number + 1 in self.refits:
            self._learn(number + 1)
        return self._one_draw

    def fit_path(self) -> None:
        """Draw the regimes alone, for the point that is loaded, if the chain draws whole paths of the whole model."""
        state = self.state
        if self.further.particles and self.core is self.target:
            redraw_path(self.rng, self.core, state.regimes, self.further.particles, state.candidates.future, state.path)

    @functools.cached_property
    def _one_draw(self) -> SweepDraws:
        return self.room_for_draws(1)

    def expected(self, y: Floats) -> Expected:
        self.latent.target.data.z[:] = self.target.data.z  # which has the scales of the shocks
        theta = np.empty(len(self.model.priors))
        log_prior(self.target.priors, self.state.point, theta)
        return self.latent.expected(theta, self.state.path, y)

    def move(self, particles: Tables, first: int, sweeps: int) -> Tables:
        state, pieces = self.state, []
        theta, psi = np.split(particles[PARTICLE_PAR], [len(self.model.priors)], axis=1)
        is_indicator = np.array([prior.is_indicator for prior in self.model.priors if prior.is_free], dtype=bool)
        starts = zip(to_working(self.model.priors, theta), psi.copy(), particles[PARTICLE_PATH], strict=True)
        with plugin_errors(self.design):
            for number, (point, probabilities, path) in enumerate(starts, first):
                state.point[:], state.path[:] = point, path
                sizes = self.rng.standard_normal(is_indicator.sum())  # which `to_working` would draw by the batch
                state.point[is_indicator] = np.copysign(sizes, point[is_indicator])
                set_parameters(state.regimes, probabilities)
                pieces.append(self.sweep(number * sweeps, (number + 1) * sweeps, sweeps))
            return self._tables(joined(pieces))

    def _tables(self, draws: SweepDraws) -> Tables:
        wants_states, wants_errors = any(kind in self.kinds for kind in ("unb", "fst", "mis")), "inn" in self.kinds
        values: dict[Quantity, Array] = {REGIMES: self.model.acting(draws.theta, draws.path) + 1}
        if wants_states or wants_errors:
            values |= self._quantities(draws, self.latent.draw(self.latent_rng, draws, wants_states, wants_errors))
        tables = {"par": np.hstack((draws.theta, draws.psi))} | tabled(values, {"dis", *self.kinds})
        if PARTICLES in self.kinds:
            tables |= {
                PARTICLE_PAR: tables["par"],
                PARTICLE_PATH: draws.path.astype(np.min_scalar_type(self.model.regimes)),
            }
        return tables

    def sweep(self, first: int, stop: int, thin: int | None = None) -> SweepDraws:
        thin = thin or self.schedule.thin
        draws = self.room_for_draws(Schedule(0, 0, thin).kept(first, stop))
        self._hold_parts(first)
        self._run(first, stop, thin, draws)
        return draws

    def room_for_draws(self, count: int) -> SweepDraws:
        return SweepDraws(
            np.empty((count, len(self.model.priors))),
            np.empty((count, self.state.regimes.columns[-1])),
            np.empty((count, self.model.periods), dtype=np.uint32),
            np.empty((count, self.latent_size)),
        )

    def _run(self, first: int, stop: int, thin: int, draws: SweepDraws) -> None:
        run_sweeps(self.rng, self.target, self.core, self.state, first, stop, thin, draws, *self.further)

    def _hold_parts(self, sweep: int) -> None:
        """Until the events are found, a part may seem needless. Dropped then, it would have no fit to come back by."""
        if self.fit:
            are_held = bool(self.holds_parts) and sweep < round((HOLDING - 1) * self.schedule.burnin)
            for place in self.fit.indicators:
                row, prior = self.fit.coordinates.places[place], self.fit.coordinates.priors[place]
                for priors in (self.target.priors, self.core.priors):
                    priors.parameters[row, 0] = 1.0 if are_held else prior.parameters["probability"]

    def statistics(self) -> dict[str, float]:
        if self.moves.sampler == "auto" and self.model.processes and self.state.interval[0] <= SOMETIMES:
            return {"Share of sweeps that draw a whole path of regimes": 1 / self.state.interval[0]}
        return acceptance(self.further.blocks) if self.further.blocks else {}

    def _learn(self, end: int) -> None:
        """Tune the moves from the sweeps before this one."""
        if self.fit and end in self.refits:
            self.fit.refit(EARLY_MEMORY if end < -self.schedule.burnin / 2 else LATE_MEMORY)
            if self.grows_impatient:
                self.state.interval[0] = shrinking_interval(1 + end / self.schedule.burnin)
        if end in self.windows:
            self._end_window(end)

    def _end_window(self, end: int) -> None:
        state, share = self.state, self.windows[end]
        began = max(sweep for sweep in (-self.schedule.burnin, *self.windows) if sweep < end)
        self._adapt_slices(began, end, share == TURNING)
        if end == 0 or state.slices.scores.any():  # a search leaves a fit, which then keeps up with the directions
            fit_student(state.slices)
        if share >= SETTLED and self.schedule.burnin >= FEWEST_FITTED:
            self._trust_fits()
        if share < TURNING:
            self._forget_draws()
        if share == SETTLED and self.further.blocks:
            self.further.blocks.seen[:] = 0
        if share == TURNING and state.interval[0] == UNDECIDED:
            state.interval[0] = self._chosen_interval()
            state.slices.travel[:] = 0.0
        if end == 0 and self.moves.sampler == "block" and not self.model.is_restricted:  # whole paths taught the blocks
            state.interval[0] = NEVER

    def _adapt_slices(self, first: int, stop: int, turn: bool) -> None:
        """Fit the slices to these sweeps, if they had any."""
        interval = int(self.state.slice_interval[0])
        if sweeps := (stop - 1) // interval - (first - 1) // interval:
            adapt(self.state.slices, self.state.point, sweeps, turn)

    def _trust_fits(self) -> None:
        """Leave most of the work on theta to the multiple proposals, and let single moves pass over quiet periods."""
        state = self.state
        if self.fit:
            self.fit.local_share[0], state.slice_interval[0] = LOCAL_SHARE, SLICE_INTERVAL * self.slice_unit
        if self.model.processes and count_groups(state.regimes.groups) == 1:
            state.candidates.attention[:] = attention_from(state.surprises)

    def _forget_draws(self) -> None:
        forget_draws(self.state.slices, self.state.point)
        self.state.surprises[:] = 0

    def _chosen_interval(self) -> int:
        state, paths, smallest = self.state, [], np.min_scalar_type(self.model.regimes)
        if self.further.particles is None:
            return NEVER
        for interval, sweeps in ((ALWAYS, WHOLE_TRIAL), (NEVER, SINGLE_TRIAL)):
            state.interval[0] = interval
            spans = Pacer(self.model.periods, 1).spans(0, sweeps)
            paths.append(np.concatenate([self.sweep(*span, thin=1).path.astype(smallest) for span in spans]))
        # An exact tie between the future and the state can bar single moves from part of the posterior.
        tied = state.candidates.future.rows[:, EXACT].any()
        cost = relative_cost(len(state.point), state.regimes.groups, self.further.particles.room)
        return OFTEN if tied else chosen_interval(paths[0], paths[1], self.model.sizes, cost)

    def memory(self) -> dict[str, Array]:
        state, slices, blocks = self.state, self.state.slices, self.further.blocks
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
            "slice_interval": state.slice_interval,
            "holds_parts": self.holds_parts,
            "attention": state.candidates.attention,
            "attention_counts": state.surprises,
            **({"blocks_seen": blocks.seen, "blocks_outcomes": blocks.outcomes} if blocks else {}),
            **{f"fit.{name}": array for name, array in (self.fit.memory() if self.fit else {}).items()},
        }

    def restore(self, memory: dict[str, Array]) -> bool:
        """A chain is that of a design which has met the same surprises, since they change how it is computed."""
        surprises, known = memory.get("surprises", ()), len(self.design.surprises)
        if len(surprises) > known:
            self.design.widen(list(surprises[known:]))
            raise StartOver
        if len(surprises) < known:
            return False
        for name, array in self.memory().items():  # one from before format 4 has fewer, and keeps its slices
            array[...] = memory.get(name, array)
        if self.fit:
            self.fit.invert()
        return True

    def inherit(self, memory: dict[str, Array], periods: int) -> None:
        for name, array in self.memory().items():
            if name in memory and name not in self.uninherited:
                copy_leading(memory[name], array)
        regimes = self.state.regimes
        set_parameters(regimes, parameters_of(regimes))
        extend_path(self.rng, regimes, self.state.path, periods)
        if self.fit:
            self.fit.invert()
            self.fit.refit(LATE_MEMORY)

    def _quantities(self, draws: SweepDraws, latent: Latent) -> dict[Quantity, Array]:
        T, states = self.model.periods, latent.states.mT
        values: dict[Quantity, Array] = {
            STATES: states[:, :, :T],
            STATES_AHEAD: states[:, :, T:],
            SERIES_AHEAD: self.model.where_existing(latent.y[:, T:], T).mT,
            INNOVATIONS: latent.innovations.mT,
            MISSING: latent.y[:, :T][:, self.model.gaps],
        }
        if self.model.processes:
            values[REGIMES_AHEAD] = self.model.acting(draws.theta[: len(latent.path)], latent.path[:, T:]) + 1
        return values
