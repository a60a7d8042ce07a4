"""One chain of a switching regression."""

import copy
from collections.abc import Collection
from dataclasses import fields

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Floats, Indices
from dmmpy.draws import (
    INNOVATIONS,
    MISSING,
    PARTICLE_PAR,
    PARTICLES,
    REGIMES,
    REGIMES_AHEAD,
    SERIES_AHEAD,
    Dimensions,
    Quantity,
    Tables,
    tabled,
)
from dmmpy.regimes.moves.unconstrained import unconstrained
from dmmpy.regimes.transitions import memory_of
from dmmpy.regression.integrand import to_working
from dmmpy.regression.model import TIGHTNESS, RegressionModel, ThetaLayout
from dmmpy.regression.moves.breaks import new_relocations
from dmmpy.regression.moves.coefficients import new_coefficients
from dmmpy.regression.moves.collapsed_path import new_collapsed_path
from dmmpy.regression.moves.equations import new_equations
from dmmpy.regression.moves.gaps import new_gaps
from dmmpy.regression.moves.nuts import new_nuts, nuts_statistics, restart_tuning
from dmmpy.regression.moves.resize import new_jumps
from dmmpy.regression.moves.start import first_paths, set_least_squares
from dmmpy.regression.moves.sweep import (
    BIRTH_DEATH,
    GIBBS,
    NUTS,
    REVERSIBLE_JUMP,
    RegressionDraws,
    RegressionState,
    run_sweeps,
    take_position,
)
from dmmpy.regression.state import new_model, new_parameters, new_work
from dmmpy.regression.structural.moves import new_structure
from dmmpy.regression.structural.order import in_order
from dmmpy.sampling import Pacer, Schedule, copy_leading, stream

TRIAL_SWEEPS = 12
FEWEST_PILOT_DRAWS, PILOT_DRAWS_A_DIMENSION = 300, 10


def new_state(model: RegressionModel, layout: ThetaLayout, method: int) -> RegressionState:
    compiled, no_draws = new_model(model, layout), np.zeros((0, len(model.process.columns)))
    now = new_parameters(model)
    return RegressionState(
        model=compiled,
        now=now,
        work=new_work(compiled),
        coefficients=new_coefficients(model, with_beta=False),
        equations=new_equations(model),
        cointegration=new_coefficients(model, with_beta=True),
        structure=new_structure(model),
        collapsed_path=new_collapsed_path(model),
        gaps=new_gaps(compiled),
        nuts=new_nuts(len(layout.names) + unconstrained(model.process, no_draws).shape[1] if method == NUTS else 0),
        jumps=new_jumps(model),
        relocations=new_relocations(model, now),
    )


def dimensions_of(model: RegressionModel, layout: ThetaLayout, series: list[str]) -> Dimensions:
    parameters = ([] if model.k_prior is None else ["k"]) + layout.names + model.process.columns
    drawn = REGIMES, SERIES_AHEAD, REGIMES_AHEAD, INNOVATIONS, MISSING
    return Dimensions(parameters, series, np.isnan(model.y), len(model.z) - len(model.y), 0, drawn)


class RegressionChain:
    """One chain of a switching regression. It starts with `size` regimes.

    A structural model's draws have their shocks in the order of the `reference`, which is an impact matrix.
    """

    def __init__(
        self,
        model: RegressionModel,
        method: int,
        size: int,
        seed: int,
        schedule: Schedule,
        kinds: Collection[str],
        reference: Floats | None = None,
    ) -> None:
        self.model, self.layout, self.method = model, ThetaLayout(model), method
        self.reference = np.eye(model.form.ny) if reference is None else reference.copy()
        self.schedule, self.kinds = schedule, kinds
        self.rng, self.latent_rng = stream(seed, "chain"), stream(seed, "latent")
        self.generators: tuple[Generator, ...] = self.rng, self.latent_rng
        self.state = new_state(model, self.layout, method)
        self.state.now.regimes.size[0] = size
        self.residuals = set_least_squares(model, self.state.now)
        self.least_squares = copy.deepcopy(self.memory())
        self._start(size)
        if method == NUTS:
            self._learn_metric()

    def advance(self, first: int, stop: int) -> Tables:
        if first <= 0 < stop:  # the counts of jumps leave out burn-in
            self._run(self.method, first, 0, self.schedule, ())
            self.state.jumps.outcomes[:], first = 0, 0
        return self._tables(self._run(self.method, first, stop, self.schedule, self.kinds)[0])

    def move(self, particles: Tables, first: int, sweeps: int) -> Tables:
        """Gibbs sweeps move them, unless the number of regimes must change too."""
        method, schedule, pieces = GIBBS if self.model.k_prior is None else self.method, Schedule(0, 1, sweeps), []
        for number, par in enumerate(particles[PARTICLE_PAR], first):
            if self.model.k_prior is not None:
                self.state.now.regimes.size[0], par = par[0], par[1:]
            take_position(self.rng, self.state, par[: len(self.layout.names)], par[len(self.layout.names) :])
            pieces.append(self._run(method, number * sweeps, (number + 1) * sweeps, schedule, self.kinds)[0])
        draws = RegressionDraws(
            *(np.concatenate([getattr(piece, f.name) for piece in pieces]) for f in fields(pieces[0]))
        )
        if self.method == NUTS:
            self.state.nuts.point[:] = self._nuts_points(draws)[-1]
        return self._tables(draws)

    def _par(self, draws: RegressionDraws) -> Floats:
        counts = [] if self.model.k_prior is None else [draws.size[:, None]]
        theta = in_order(draws.theta, self.layout.places, self.reference) if self.model.form.structural else draws.theta
        return np.hstack((*counts, theta, draws.psi))

    def _tables(self, draws: RegressionDraws) -> Tables:
        periods = len(self.model.y)
        values: dict[Quantity, Array] = {
            REGIMES: draws.path[:, :periods] + 1,
            SERIES_AHEAD: draws.forecasts.mT,
            REGIMES_AHEAD: draws.path[:, periods:] + 1,
            INNOVATIONS: np.where(np.isnan(self.model.y.T), 0.0, draws.residuals),
            MISSING: draws.missing,
        }
        tables = {"par": self._par(draws)} | tabled(values, {"dis", "mis", *self.kinds})
        if "smoothed" in self.kinds and self.model.size > 1:
            tables["smoothed"] = draws.smoothed
        if PARTICLES in self.kinds:
            tables[PARTICLE_PAR] = tables["par"]
        return tables

    def statistics(self) -> dict[str, float]:
        tried, made = self.state.jumps.outcomes.T.tolist()
        if self.method == REVERSIBLE_JUMP:
            moves = zip(("splits", "merges", "births", "deaths"), tried, made, strict=True)
            return {f"Acceptance rate of {move}": done / max(1, total) for move, total, done in moves}
        if self.method == BIRTH_DEATH:
            sweeps = self.schedule.simulrec * self.schedule.thin
            return {"Births a sweep": made[2] / sweeps, "Deaths a sweep": made[3] / sweeps}
        return nuts_statistics(self.state.nuts) if self.method == NUTS else {}

    def memory(self) -> dict[str, Array]:
        now, state = self.state.now, self.state
        tightness = {"tightness": now.hyper[TIGHTNESS:]} if self.model.is_minnesota else {}
        structure = {"impact": now.impact, "variance": now.variance, "reference": self.reference}
        return {
            **tightness,
            **(structure if self.model.form.structural else {}),
            "B": now.B,
            "root": now.root,
            "dof": now.dof,
            "beta": now.beta,
            "hyper": now.hyper[:TIGHTNESS],
            "size": now.regimes.size,
            **memory_of(now.regimes),
            "path": state.work.path,
            "y": state.model.sample.y,
            "nuts_point": state.nuts.point,
            "nuts_metric": state.nuts.metric,
            "nuts_tuning": state.nuts.tuning,
            "nuts_totals": state.nuts.totals,
            "jumps": state.jumps.outcomes,
        }

    def restore(self, memory: dict[str, Array]) -> bool:
        for name, array in self.memory().items():
            array[...] = memory[name]
        return True

    def inherit(self, memory: dict[str, Array], periods: int) -> None:
        """Each particle brings its own position. What is left is NUTS's tuning, and the order of the shocks."""
        for name in memory.keys() & {"nuts_metric", "nuts_tuning", "reference"}:
            copy_leading(memory[name], self.memory()[name])

    def _run(
        self, method: int, first: int, stop: int, schedule: Schedule, kinds: Collection[str]
    ) -> tuple[RegressionDraws, float]:
        count, size = schedule.kept(first, stop), self.model.size
        (periods, ny), length = self.model.y.shape, len(self.model.z)
        draws = RegressionDraws(
            size=np.empty(count, dtype=np.int64),
            theta=np.empty((count, len(self.layout.names))),
            psi=np.empty((count, self.state.now.regimes.columns[-1])),
            path=np.empty((count, length), dtype=np.uint32),
            missing=np.empty((count, len(self.state.model.sample.gaps))),
            forecasts=np.empty((count if "fst" in kinds else 0, length - periods, ny)),
            residuals=np.zeros((count if "inn" in kinds else 0, ny, periods)),
            smoothed=np.zeros((count if "smoothed" in kinds else 0, size, periods)),
        )
        return draws, run_sweeps(self.rng, self.latent_rng, self.state, method, first, stop, schedule.thin, draws)

    def _start(self, size: int) -> None:
        paths = first_paths(self.rng, self.residuals, self.model, size)
        trials = [(self._try_path(path), copy.deepcopy(self.memory())) for path in paths]
        self.restore(max(trials, key=lambda trial: trial[0])[1])

    def _try_path(self, path: Indices) -> float:
        """A few sweeps from least squares and this path. Return the log likelihood at their end."""
        self.restore(self.least_squares | {"path": path})
        return self._run(GIBBS, -TRIAL_SWEEPS, 0, self.schedule, ())[1]

    def _nuts_points(self, draws: RegressionDraws) -> Floats:
        theta = to_working(self.model, self.layout, draws.theta)
        return np.hstack((theta, unconstrained(self.model.process, draws.psi)))

    def _learn_metric(self) -> None:
        """Learn NUTS's metric from a pilot run of Gibbs sweeps, each of which costs about one gradient."""
        nuts = self.state.nuts
        count = FEWEST_PILOT_DRAWS + PILOT_DRAWS_A_DIMENSION * len(nuts.point)
        points: list[Floats] = []
        for first, stop in Pacer(len(self.model.z), 1).spans(-count // 2, count):
            points.append(self._nuts_points(self._run(GIBBS, first, stop, Schedule(0, count, 1), ())[0]))
        pilot = np.concatenate(points)
        cov, nuts.point[:] = np.atleast_2d(np.cov(pilot.T)), pilot[-1]
        restart_tuning(nuts, np.linalg.cholesky(cov + 1e-9 * np.diag(np.diag(cov))).astype(float))
