"""Running a chain of a state-space model, and laying its draws out as tables."""

import contextlib
from collections.abc import Collection, Iterator

import numpy as np

from dmmpy.arrays import Array
from dmmpy.regimes.processes import flatten_probabilities, new_regimes
from dmmpy.sampling import Batch, Pacer, Schedule, StartOver, Tables
from dmmpy.statespace.design import Design
from dmmpy.statespace.gck import new_candidates
from dmmpy.statespace.latent import Latent, LatentSampler
from dmmpy.statespace.model import Target, new_target
from dmmpy.statespace.slice import adapt, new_slices
from dmmpy.statespace.start import find_start
from dmmpy.statespace.sweep import Draws, State, run_sweeps
from dmmpy.statespace.system import DesignFailed, UnforeseenSharing

# Burn-in ends a window of learning after each of these shares of it; True where directions may turn.
WINDOWS = (
    (1 / 64, False),
    (1 / 32, False),
    (1 / 16, False),
    (1 / 8, False),
    (1 / 4, False),
    (3 / 4, True),
    (1, False),
)


class StateSpaceSampler:
    def __init__(self, design: Design, series: list[str]) -> None:
        self.design, self.model, self.series = design, design.model, series
        self.priors, self.processes = self.model.priors, self.model.processes

    def columns(self, kind: str) -> list[str]:
        model = self.model
        sample = range(1, model.periods + 1)
        ahead = range(model.periods + 1, len(model.z) + 1)
        if kind == "par":
            return model.parameter_names
        if kind == "mis":
            return [f"{self.series[i]}[{t + 1}]" for t, i in np.argwhere(np.isnan(model.y))]
        periods = ahead if kind == "fst" else sample
        names = []
        if kind in ("unb", "fst"):
            names += [f"x[{i},{t}]" for i in range(1, model.nx + 1) for t in periods]
        if kind in ("inn", "fst"):
            names += [f"{name}[{t}]" for name in self.series for t in periods]
        if kind in ("dis", "fst") and self.processes:
            names += [f"Z[{t}]" for t in periods]
        return names

    def chain(self, seed: int, schedule: Schedule, kinds: Collection[str]) -> Iterator[Batch]:
        # Separate streams, so that the parameters' draws do not depend on what else is written.
        rng, latent_rng = np.random.default_rng(seed).spawn(2)
        target = new_target(self.model, self.design.seam, self.design.shared)
        (_, ny, n), length = target.system.H.shape, len(self.model.z)
        wants_states = any(kind in kinds for kind in ("unb", "fst", "mis"))
        latent = LatentSampler(self.model, target)
        pacer = Pacer(length * (1 + n + ny) + len(self.columns("par")), schedule.thin)
        with plugin_errors(self.design):
            state = self.start(rng, target)
            done = -schedule.burnin
            for share, turn in WINDOWS:
                end = round(share * schedule.burnin) - schedule.burnin
                for first, stop in pacer.spans(done, end):
                    self.sweep(rng, target, state, first, stop, schedule.thin)
                    yield Batch(schedule.burnin + stop, {})
                if end > done:
                    adapt(state.slices, state.point, turn)
                done = end
            for first, stop in pacer.spans(0, schedule.simulrec * schedule.thin):
                draws = self.sweep(rng, target, state, first, stop, schedule.thin)
                tables: Tables = {
                    "par": np.hstack((draws.theta, flatten_probabilities(self.processes, draws.transition)))
                }
                tables["dis"] = draws.path + 1
                drawn = self._latent_tables(latent.draw(latent_rng, draws, wants_states, "inn" in kinds))
                tables |= {kind: table for kind, table in drawn.items() if kind in kinds}
                yield Batch(schedule.burnin + stop, tables)

    def start(self, rng: np.random.Generator, target: Target) -> State:
        regimes = new_regimes(self.processes)
        point, path, widths = find_start(rng, self.design, target, regimes)
        rivals = new_candidates(target.system, self.model.periods if self.processes else 0)
        return State(point, path, regimes, new_slices(point, widths), rivals)

    def sweep(self, rng: np.random.Generator, target: Target, state: State, first: int, stop: int, thin: int) -> Draws:
        count = max(0, stop) // thin - max(0, first) // thin
        draws = Draws(
            np.empty((count, len(self.priors))),
            np.empty((count, *state.regimes.transition.shape)),
            np.empty((count, self.model.periods), dtype=np.uint16),
        )
        run_sweeps(rng, target, state, first, stop, thin, draws)
        return draws

    def _latent_tables(self, latent: Latent) -> Tables:
        T, tables = self.model.periods, {"inn": _series_by_series(latent.innovations)}
        states = latent.states[:, :, : self.model.nx]
        tables["unb"] = _series_by_series(states[:, :T])
        tables["mis"] = latent.y[:, :T][:, np.isnan(self.model.y)]
        regimes = [latent.path[:, T:, None] + 1] if self.processes else []
        tables["fst"] = _series_by_series(np.concatenate((states[:, T:], latent.y[:, T:], *regimes), axis=2))
        return tables


def _series_by_series(values: Array) -> Array:
    """From (draws, periods, series) to a table in which each series' periods lie together."""
    draws, periods, series = values.shape
    return values.transpose(0, 2, 1).reshape(draws, periods * series)


@contextlib.contextmanager
def plugin_errors(design: Design) -> Iterator[None]:
    """Turn the bare signals of compiled code into what they stand for."""
    try:
        yield
    except DesignFailed:
        raise design.failure or KeyboardInterrupt from None
    except UnforeseenSharing:
        design.widen_sharing()
        raise StartOver from None
