"""The chain of a model with further variables. It is the chain of the Gaussian model, with moves for those."""

import dataclasses
import functools
from collections.abc import Collection

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.jit.records import Shelf
from dmmpy.priors.families import Fixed
from dmmpy.priors.prior import WorkingScale
from dmmpy.priors.starts import NO_COLUMN
from dmmpy.sampling import Schedule, copy_leading, stream
from dmmpy.statespace.augmented.latent import AugmentedLatentSampler, Streams
from dmmpy.statespace.augmented.variables import DISPERSION, DOF, gaussian_model, new_variables
from dmmpy.statespace.chain import StateSpaceChain, refits_after
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.counts import new_counts
from dmmpy.statespace.filters.kalman import new_bank
from dmmpy.statespace.filters.scales import new_shock_scales, write_scales
from dmmpy.statespace.filters.smoother import new_smoother
from dmmpy.statespace.laws import StochasticVolatility, StudentNoise
from dmmpy.statespace.moves.assembly import Moves
from dmmpy.statespace.moves.fitting import Fit
from dmmpy.statespace.moves.laws.bounded_runs import new_bounded_runs
from dmmpy.statespace.moves.laws.bounds import new_bounds, start_beyond
from dmmpy.statespace.moves.laws.corrected import Correction, run_corrected_sweeps
from dmmpy.statespace.moves.laws.log_variances import LogVariances, new_log_variances
from dmmpy.statespace.moves.laws.scalar import Scalar, new_scalar
from dmmpy.statespace.moves.laws.scales import ScaleMoves
from dmmpy.statespace.moves.laws.sites import Sites, move_places, write_sites
from dmmpy.statespace.moves.laws.student import StudentScales
from dmmpy.statespace.moves.stretches import new_stretches
from dmmpy.statespace.moves.sweep import SweepDraws

UNCORRECTED = 1 / 4  # the share of burn-in in which every proposal is taken
MEMORY, LOCAL_SHARE = 0.6, 0.2  # of the volatilities' fits


class AugmentedChain(StateSpaceChain):
    """`self.model` is the Gaussian model, whose y, variances and z the moves rewrite."""

    uninherited = (*StateSpaceChain.uninherited, "variables", "z", "sites.dispersion", "sites.constant", "corrections")

    def __init__(self, design: Design, moves: Moves, seed: int, schedule: Schedule, kinds: Collection[str]) -> None:
        self.given, self.laws = design, design.model.laws
        self.variables = new_variables(design, design.model.periods)
        gaussian = gaussian_model(design.model)
        if self.laws.sides is not None and not self.laws.counts:
            gaussian.y[:] = start_beyond(self.laws.sides, design.model.y)
        for name in (name for name in ("y", "variance") if self.variables[name].size):
            self.variables[name][:] = getattr(gaussian, name)
            gaussian = dataclasses.replace(gaussian, **{name: self.variables[name]})  # type: ignore[arg-type]
        super().__init__(design.bound_to(gaussian), moves, seed, schedule, kinds)
        self.streams = Streams(*(stream(seed, f"latent {name}") for name in Streams._fields))
        self.generators += self.streams
        self.state = dataclasses.replace(self.state, latent=self.variables.flat)
        self.latent_size = len(self.variables.flat) if set(kinds) - {"par", "dis"} else self.variables.ends["theta"]
        self.first_exact = round((UNCORRECTED - 1) * schedule.burnin)
        self.refits = sorted({*refits_after(schedule.burnin), 0})
        self.variables["theta"][:] = [prior.quantile(np.array(0.5)) for prior in design.model.priors]
        self.scalar_fits, self.volatility_fits = np.zeros((2, 3)), list[Fit]()
        if self.laws.has_scales:
            self._add_scale_moves()
        self.correction = self._correction() if self.laws.counts else None
        if self.laws.sides is not None and not self.laws.counts:
            bounds = new_bounds(self.core, self.laws.sides, design.model.y, self.model.y)
            can_smooth = len(self.core.updates.error) > 0 and not any(self.core.pattern.noiseless)
            runs = new_bounded_runs(self.core, self.state.regimes, moves.anatomy, bounds) if can_smooth else None
            self.further = self.further._replace(bounds=bounds, bounded_runs=runs)

    @functools.cached_property
    def latent(self) -> AugmentedLatentSampler:
        target, waves = self._latent_target(gaussian_model(self.given.model)), self.moves.anatomy.waves
        return AugmentedLatentSampler(self.given, target, waves, self.variables, self.streams)

    def _scalar(self, column: int, row: int) -> Scalar:
        """Without a column it is fixed at 1."""
        prior = Fixed.at("", 1.0) if column == NO_COLUMN else self.given.model.priors[column]
        value = np.zeros(1) if column == NO_COLUMN else self.variables["theta"][column : column + 1]
        return new_scalar(prior, self.variables["points"][row, :1], value, self.scalar_fits[row])

    def _coordinate(self, column: int) -> int:
        return int(self.model.free[:column].sum()) if self.model.free[column] else NO_COLUMN

    def _add_scale_moves(self) -> None:
        laws, whole = self.laws, self.target
        scales = new_shock_scales(laws, whole.data.z, self.variables["log_variances"])
        has_states = int(whole.system.structure.nonzero("H").any())
        volatilities = [self._volatility(k, law) for k, law in enumerate(laws.volatilities)]
        self.further = self.further._replace(
            scales=ScaleMoves(scales, new_smoother(whole), len(volatilities), has_states, self.first_exact),
            student=self._student(laws.student) if laws.student else None,
            volatilities=Shelf(volatilities) if volatilities else None,
        )

    def _volatility(self, k: int, law: StochasticVolatility) -> LogVariances:
        is_noise = self.design.structure.nonzero("G")[:, list(law.shocks)].any()
        acts = np.flatnonzero(np.isfinite(self.model.y[:, 0]) | (not is_noise))
        arrays = self.variables["log_variances"][k], self.variables["points"][k], self.variables["theta"]
        record, fit = new_log_variances(law, self.given.model.priors, acts, self._coordinate(law.sd), arrays)
        self.volatility_fits.append(fit)
        return record

    def _student(self, law: StudentNoise) -> StudentScales:
        can_shift = all(self.model.priors[column].working_scale == WorkingScale.LOG for column in law.sds)
        sds = np.array([self._coordinate(column) for column in law.sds if can_shift], dtype=np.int64)
        log_factors = self.variables["log_variances"][-1]
        return StudentScales(law.shock, sds, self._scalar(law.dof, DOF), log_factors, np.zeros(self.model.periods))

    def _correction(self) -> Correction:
        assert self.laws.counts
        state, y, further = self.state, self.model.y, self.further
        normals = {name: self.variables[name] for name in ("normals", "start_normals")}
        smoother = dataclasses.replace(new_smoother(self.target), **normals)  # type: ignore[arg-type]
        counts = new_counts(self.laws, self.given.model.y)
        sites = Sites(counts, smoother, np.array([y, y]), np.zeros((2, *y.shape)), np.zeros((3, *y.shape)))
        dispersion = self._scalar(self.laws.counts.dispersion, DISPERSION)
        write_sites(sites, self.target.data, dispersion.value[0])
        if self.model.processes and further.stretches is None:
            self.further = further._replace(
                stretches=new_stretches(self.core, state.regimes, self.moves.anatomy, NO_COLUMN)
            )
        return Correction(
            sites=sites,
            dispersion=dispersion,
            first_exact=self.first_exact,
            log_weight=np.zeros(1),
            reach=np.array([float(len(y))]),
            refused=np.zeros(1),
            outcomes=np.zeros(2),
            earlier=new_bank(self.core.system, len(y) if self.model.processes else 1),
            old_point=state.point.copy(),
            old_path=state.path.copy(),
            old_latent=state.latent.copy(),
        )

    def _run(self, first: int, stop: int, thin: int, draws: SweepDraws) -> None:
        if self.correction is None:
            super()._run(first, stop, thin, draws)
        else:
            f, chain = self.further, (self.rng, self.target, self.core, self.state, first, stop, thin, draws)
            gaussian_moves = f.coefficients, f.seasonal_proposals, f.seasons, f.proposals, f.stretches, f.particles
            run_corrected_sweeps(*chain, self.correction, *gaussian_moves, f.scales, f.student, f.volatilities)
        draws.theta[:, self.laws.columns] = draws.latent[:, self.laws.columns]

    def _learn(self, end: int) -> None:
        super()._learn(end)
        if end not in self.refits:
            return
        for fit in self.volatility_fits:
            fit.refit(MEMORY)
            fit.local_share[0] = LOCAL_SHARE
        if self.correction and end <= 0:  # the chain's state stands for another signal once the sites have moved
            move_places(self.correction.sites)
            write_sites(self.correction.sites, self.target.data, self.correction.dispersion.value[0])

    def statistics(self) -> dict[str, float]:
        steps, accepted = self.correction.outcomes if self.correction else (0, 0)
        return super().statistics() | ({"Acceptance rate of Gaussian proposals": accepted / steps} if steps else {})

    def memory(self) -> dict[str, Array]:
        memory: dict[str, Floats] = {"variables": self.variables.flat, "scalar_fits": self.scalar_fits}
        memory["z"] = self.target.data.z if self.laws.has_scales else np.zeros(0)
        for k, fit in enumerate(self.volatility_fits):
            memory |= {f"volatility{k}.{name}": array for name, array in fit.memory().items()}
        if correction := self.correction:
            memory |= {f"sites.{name}": getattr(correction.sites, name) for name in ("places", "sums")}
            memory |= {
                "sites.dispersion": correction.sites.counts.dispersion,
                "sites.constant": correction.sites.counts.constant,
            }
            memory |= {"reach": correction.reach, "refused": correction.refused, "corrections": correction.outcomes}
        return super().memory() | memory

    def restore(self, memory: dict[str, Array]) -> bool:
        is_restored = super().restore(memory)
        for fit in self.volatility_fits:
            fit.invert()
        return is_restored

    def inherit(self, memory: dict[str, Array], periods: int) -> None:
        """The variables that stand in for y follow the new data."""
        super().inherit(memory, periods)
        earlier = new_variables(self.given, periods)
        for name in ("theta", "points", "log_variances", "normals"):
            copy_leading(earlier.part_of(memory["variables"], name), self.variables[name])
        for fit in self.volatility_fits:
            fit.invert()
        if moves := self.further.scales:
            write_scales(moves.scales, self.target.data.z, 0, self.model.periods)
        if self.correction:
            write_sites(self.correction.sites, self.target.data, self.correction.dispersion.value[0])
