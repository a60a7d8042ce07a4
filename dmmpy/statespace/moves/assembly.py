"""Which moves a chain gets, given what is known of its model."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Flags, Floats, Indices, Ints
from dmmpy.priors.starts import NO_COLUMN
from dmmpy.regimes.transitions import Regimes
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.lanes import has_quick_likelihood, new_lanes
from dmmpy.statespace.filters.target import Target, log_posteriors, new_target, plain_target
from dmmpy.statespace.filters.updates import Updates
from dmmpy.statespace.filters.waves import in_turning_frame
from dmmpy.statespace.moves.anatomy import SDS, Anatomy
from dmmpy.statespace.moves.blocks import new_blocks
from dmmpy.statespace.moves.coefficients import linear_coordinates, new_coefficients
from dmmpy.statespace.moves.fitting import MOST_INDICATORS, Choice, Coordinates, Fit, blocks_among, scalable
from dmmpy.statespace.moves.proposals import Proposals
from dmmpy.statespace.moves.seasons import new_core, new_seasons, seasonal_mask
from dmmpy.statespace.moves.stretches import new_stretches
from dmmpy.statespace.moves.sweep import FurtherMoves
from dmmpy.statespace.moves.variances import new_variances
from dmmpy.statespace.moves.volatility import CommonVolatility, new_volatility
from dmmpy.statespace.moves.whole_path import new_path_particles

LANES, LANES_IN_TURN = 8, 3
MOST_PROPOSED = 8  # of a plugin's parameters. With more, blocks of them mix worse than slices along their main axes.
ROUNDS_A_SEASON, FEW_PARTICLES = 2, 8


class Moves(NamedTuple):
    """What joins the single moves of the regimes: "gck" nothing, "block", "particle", or "auto"."""

    sampler: str
    block_length: int = 1
    roles_of_breaks: Mapping[int, Ints] = {}  # by process, the columns (states, roles) of theta
    anatomy: Anatomy = Anatomy()


class Assembly:
    """A chain's two targets, and then its further moves."""

    def __init__(self, design: Design, moves: Moves) -> None:
        self.design, self.model, self.moves, self.anatomy = design, design.model, moves, moves.anatomy
        self.coordinates = Coordinates.of(self.model.priors, self.anatomy.columns)
        model, structure = in_turning_frame(self.model, design.structure, self.anatomy.waves)
        has_smoother = bool(self.anatomy.columns) or model.variance is not None  # for a season, or the signal of counts
        self.whole = new_target(model, design.call, structure, keeps_updates=has_smoother)
        self.is_seasonal = seasonal_mask(design, self.anatomy.seasonal_states)
        self.rounds = 1 if self.is_seasonal is None else ROUNDS_A_SEASON
        self.has_noise = not any(self.whole.pattern.noiseless)
        self.linear = linear_coordinates(self.coordinates) if self.has_noise else []
        columns = self.coordinates.columns
        drawn_jointly = {*self.linear, *(columns[i].indicator for i in self.linear)}
        self.movable = [i for i in range(len(columns)) if i not in drawn_jointly]
        self.in_core = [i for i in self.movable if self.is_seasonal is None or not columns[i].is_seasonal]
        self.core, self.removes_intercept = (
            self.whole,
            bool(self.linear) and all(columns[i].role != "coefficient" for i in self.movable),
        )
        if self.is_seasonal is not None:
            self.core = new_core(design, self.is_seasonal, model.z, has_intercept=not self.removes_intercept)
        self.fit: Fit | None = None

    def further(self, regimes: Regimes, point: Floats, widths: Floats, path: Indices) -> FurtherMoves:
        """Return the moves of a chain that starts here."""
        moves, core, periods, anatomy = self.moves, self.core, self.model.periods, self.anatomy
        further = self._proposals(point, widths, path) if self.can_propose else FurtherMoves()
        if self.linear:
            further = further._replace(coefficients=new_coefficients(self.whole, self.coordinates, self.linear))
        if self.is_seasonal is not None:
            further = further._replace(
                seasons=new_seasons(self.model, self.whole, self.is_seasonal, self.removes_intercept)
            )
        if not self.model.processes:
            return further
        further = further._replace(
            variances=new_variances(core, regimes.groups, periods), volatility=self._volatility(point)
        )
        if (anatomy.shifts or anatomy.spells) and self.has_noise and further.variances is None:
            gates = [dict(self.model.optional_processes).get(p, NO_COLUMN) for p in anatomy.spells]
            indicator = gates[0] if len(gates) == 1 else NO_COLUMN
            further = further._replace(stretches=new_stretches(core, regimes, anatomy, indicator))
        if moves.sampler != "gck":
            most = FEW_PARTICLES if moves.sampler == "auto" and self.trades_events_for_spells else None
            further = further._replace(particles=new_path_particles(core, regimes.groups, periods, most))
        if moves.sampler == "block":
            further = further._replace(blocks=new_blocks(moves.block_length, periods, regimes.groups.joint_options))
        return further

    @property
    def trades_events_for_spells(self) -> bool:
        """Whether a cluster of events and a wild spell of the common volatility can explain the same periods."""
        has_events = bool(self.anatomy.outliers or self.anatomy.shifts)
        return has_events and self.anatomy.volatility is not None and self.can_propose and not self.model.is_restricted

    @functools.cached_property
    def can_propose(self) -> bool:
        """Whether the chain has multiple proposals. They need likelihoods that are quick."""
        indicators = sum(self.coordinates.columns[i].role == "indicator" for i in self.movable)
        suits = (
            indicators <= MOST_INDICATORS
            if self.anatomy.columns
            else not indicators and len(self.movable) <= MOST_PROPOSED
        )
        return bool(suits and self.in_core) and has_quick_likelihood(self.core)

    def _proposals(self, point: Floats, widths: Floats, path: Indices) -> FurtherMoves:
        columns, movable, in_core = self.coordinates.columns, self.movable, self.in_core
        self.fit = fit = Fit(self.coordinates, movable, point, widths)

        def proposals(target: Target, blocks: list[list[int]]) -> Proposals:
            updates = self._updates(target, point, path)
            is_side_by_side = target is self.core and not target.pattern.still_states
            lanes = new_lanes(target, LANES if is_side_by_side else LANES_IN_TURN, updates)
            return fit.proposals(Choice(blocks, self._scaled(target)), lanes, int(np.count_nonzero(updates.precision)))

        parts = [columns[i].part for i in in_core if columns[i].role == "indicator"]
        blocks = blocks_among(self.coordinates, in_core, parts)
        further = FurtherMoves(proposals=proposals(self.core, blocks))
        seasonal = [i for i in movable if i not in in_core]
        if seasons := list(dict.fromkeys(columns[i].part for i in seasonal)):
            blocks = blocks_among(self.coordinates, seasonal, seasons)
            further = further._replace(seasonal_proposals=proposals(self.whole, blocks))
        return further

    def _updates(self, target: Target, point: Floats, path: Indices) -> Updates:
        """Filter the data once, for which updates are diffuse and which count."""
        if not len(target.updates.error):
            target = plain_target(self.model, self.design.call, self.design.structure, keeps_updates=True)
        log_posteriors(target, point[None], path, np.empty(1))
        return target.updates

    def _volatility(self, point: Floats) -> CommonVolatility | None:
        """Return the record for `moves/volatility.py`, if the model has a common volatility that it suits."""
        if not (volatility := self.anatomy.volatility) or volatility.process not in self.anatomy.spells:
            return None
        priors, process = self.model.priors, self.model.processes[volatility.process]
        if process.dates > 1 or not scalable(priors, self.anatomy.columns, np.isin(range(len(priors)), volatility.sds)):
            return None
        indicator = dict(self.model.optional_processes).get(volatility.process, NO_COLUMN)
        sds = np.flatnonzero(np.isin(self.coordinates.places, volatility.sds))
        places, events = self.coordinates.places, np.array(self.anatomy.outliers + self.anatomy.shifts, dtype=np.int64)
        columns = volatility.ratio, indicator, places.index(indicator) if indicator in places else NO_COLUMN
        return new_volatility(volatility.process, events, columns, sds, point, self.model.periods) if sds.size else None

    def _scaled(self, target: Target) -> list[int]:
        """Return the coordinates of this target's sds, if its likelihood is known under a common shift of them."""
        model, columns = self.model, self.anatomy.columns
        if not (columns and self.has_noise) or model.variance is not None:
            return []
        acts: Flags = np.array([target is self.whole or not column.is_seasonal for column in columns])
        factors, sd_columns = target.system.start_factor, target.system.start_columns[:, 1]
        if not scalable(model.priors, columns, acts) or (np.isfinite(factors) & (sd_columns == NO_COLUMN)).any():
            return []
        return [i for i, column in enumerate(self.coordinates.columns) if column.role in SDS and acts[model.free][i]]
