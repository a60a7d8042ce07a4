"""The chains of a panel. Both end a draw by drawing the factors, and then each member's states given them."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Floats
from dmmpy.draws import PARTICLE_PAR, PARTICLE_PATH, PARTICLES, Tables
from dmmpy.errors import InputError
from dmmpy.interrupts import interrupt_deferred
from dmmpy.panel.blocks import small_blocks
from dmmpy.panel.factors import draw_factors, hand_out, new_factors
from dmmpy.panel.leaps import leap, new_leaps
from dmmpy.panel.links import new_link
from dmmpy.panel.members import with_values
from dmmpy.panel.model import Panel
from dmmpy.panel.ridges import move_along_ridges, new_ridges
from dmmpy.panel.tables import WITH_STATES, MemberDraws, no_tables, tables_of
from dmmpy.priors.prior import to_working
from dmmpy.regimes.codes import all_states, strides_of
from dmmpy.sampling import Expected, Schedule, stream
from dmmpy.statespace.chain import StateSpaceChain
from dmmpy.statespace.filters.target import replace_data
from dmmpy.statespace.latent import SAME_DATA, DrawnData
from dmmpy.statespace.moves.sweep import SweepDraws
from dmmpy.statespace.sampler import StateSpaceSampler
from dmmpy.statespace.search_chain import StateSpaceSearchChain

LEAP_INTERVAL, STARTING_ROUNDS = 4, 10  # sweeps
# With several factors, the series' own autoregressions stay where they began for this share of burn-in. They would
# else take up the persistence that a block shares before its factor can, in a minor mode that is slow to leave.
HOLDING = 1 / 8


class Members:
    """A chain for each member, and the factors that tie them together."""

    def __init__(self, panel: Panel, seed: int, schedule: Schedule, kinds: Collection[str]) -> None:
        self.panel, self.kinds, self.rng = panel, kinds, stream(seed, "factors")
        self.wants_states = any(kind in kinds for kind in WITH_STATES)
        seeds = stream(seed, "members").integers(2**63, size=len(panel.members)).tolist()
        self.chains = [
            with_values(member, panel.padded.y).start(own, replace(schedule, thin=1), ["unb"])
            for member, own in zip(panel.members, seeds, strict=True)
        ]
        self.generators = (self.rng, *(generator for chain in self.chains for generator in chain.generators))
        self.links = [new_link(member, m, self.chains[m]) for m, member in enumerate(panel.members)]
        self.factors = new_factors(self.links, len(panel.padded.y), len(panel.factors))

    def draw_factors(self, is_random: bool = True) -> None:
        if not draw_factors(self.rng, self.factors, is_random):
            raise InputError(
                "the data do not pin the factors down. Give each factor and each series a part with a shock whose sd "
                "is above zero, and let a factor's level differ from its series' own.",
                ("components",),
            )

    def tables(self, by_member: list[SweepDraws], factors: Floats) -> Tables:
        """Complete draws of the members and of the factors (draws, T, factors), whose forecasts come first."""
        panel, found, none = self.panel, [], np.zeros((len(factors), 0))
        if not len(factors):
            return no_tables(panel, self.kinds)
        ahead = np.zeros((len(panel.factors), len(panel.padded.z), len(factors)))
        for m, (chain, draws) in enumerate(zip(self.chains, by_member, strict=True)):
            par = np.hstack((draws.theta, draws.psi))
            if not self.wants_states:
                found.append(MemberDraws(par, draws.path, none, none, none))
                continue
            latent = chain.latent.draw(chain.latent_rng, draws, True, False, self._data_of(m, factors, ahead))
            slow_noise = latent.appended[:, :, 0] if chain.model.paces else none
            found.append(MemberDraws(par, latent.path, latent.states, latent.y[:, :, 0], slow_noise))
            if m < len(ahead):
                ahead[m] = latent.y[:, :, 0].T
        return tables_of(panel, found, self.kinds)

    def _data_of(self, m: int, factors: Floats, ahead: Floats) -> DrawnData:
        """`ahead` has the factors (factors, T + nf, draws)."""
        if m < len(ahead):
            return replace(SAME_DATA, y=factors[:, :, m, None].copy())
        loadings, pace = self.panel.members[m].loadings, self.chains[m].model.paces.get(0)
        z = np.empty((len(factors), ahead.shape[1], len(loadings)))
        for column, (k, lag) in enumerate(loadings):
            lagged = np.roll(ahead[k], lag, axis=0)  # what wraps round falls into the lead
            z[:, :, column] = (pace.aggregated(lagged) if pace else lagged).T
        return DrawnData(SAME_DATA.y, self.links[m].terms.regressor, z)

    def expected(self, y: Floats) -> Expected:
        """Each series is smoothed given the factors' mean. The chains then get their own data and factors back."""
        panel, values = self.panel, self.factors.values
        padded, drawn = panel.with_lead(y), values.copy()
        self._replace_data(padded)
        self.draw_factors(is_random=False)
        own = [chain.expected(padded[:, i, None]) for i, chain in enumerate(self.chains[len(panel.factors) :])]
        self._replace_data(panel.padded.y)
        values[:] = drawn
        hand_out(self.factors)
        return Expected(*(np.hstack(columns)[panel.lead :] for columns in zip(*own, strict=True)))

    def _replace_data(self, y: Floats) -> None:
        for chain, column in zip(self.chains[len(self.panel.factors) :], y.T, strict=True):
            replace_data(chain.target, column[:, None])


class GibbsChain:
    """Each sweep takes a time that is linear in the number of series:

    1. the factors and the parameters together, along the ridges
    2. the factors given the parameters and regimes, with all own states integrated out. Each small block first draws
       its parameters without its factor, and then all this is done once for each.
    3. now and then, the factors in single periods, together with the outliers
    4. each member's parameters and regimes given the factors, by its own chain, again without its own states
    """

    def __init__(self, panel: Panel, seed: int, schedule: Schedule, kinds: Collection[str]) -> None:
        self.members, self.schedule = Members(panel, seed, schedule, kinds), schedule
        self.rng = stream(seed, "chain")
        seeds = stream(seed, "blocks").integers(2**63, size=len(panel.factors)).tolist()
        self.blocks = small_blocks(panel, self.members.chains, seeds, replace(schedule, thin=1))
        of_blocks = (generator for block in self.blocks for generator in block.chain.generators)
        self.generators: tuple[Generator, ...] = (self.rng, *self.members.generators, *of_blocks)
        self.chains = {f"member{m}.": chain for m, chain in enumerate(self.members.chains)}
        self.chains |= {f"block{b}.": block.chain for b, block in enumerate(self.blocks)}
        self.ridges = new_ridges(panel, self.members.links)
        self.leaps = new_leaps(panel, self.members.chains)
        self.own_lags = [_lags_of(chain) for chain in self.members.chains[len(panel.factors) :] if panel.factors[1:]]
        # With loadings of zero, each factor follows its first series. Its regimes are fitted to that before any
        # parameter moves, since the means of random regimes would meet, and might part the wrong way round.
        for _ in range(STARTING_ROUNDS):
            self.members.draw_factors()
            for chain in self.members.chains[: len(panel.factors)]:
                chain.fit_path()

    def advance(self, first: int, stop: int) -> Tables:
        members, count, kept = self.members, self.schedule.kept(first, stop), 0
        by_member = [chain.room_for_draws(count) for chain in members.chains]
        factors = np.empty((count, *members.factors.values.shape))
        with interrupt_deferred():
            for sweep in range(first, stop):
                move_along_ridges(self.rng, self.ridges, members.factors, sweep < 0)
                for block in self.blocks:
                    block.step(sweep, members.factors.values)
                    members.draw_factors()
                if not self.blocks:
                    members.draw_factors()
                if self.leaps and sweep % LEAP_INTERVAL == 0:
                    leap(self.rng, self.leaps, members.factors)
                last = [chain.step(sweep) for chain in members.chains]
                for point, places, values in self.own_lags if sweep < (HOLDING - 1) * self.schedule.burnin else ():
                    point[places] = values
                if sweep >= 0 and (sweep + 1) % self.schedule.thin == 0:
                    for draws, draw in zip(by_member, last, strict=True):
                        draws.theta[kept], draws.psi[kept] = draw.theta, draw.psi
                        draws.path[kept], draws.latent[kept] = draw.path, draw.latent
                    factors[kept], kept = members.factors.values, kept + 1
            return members.tables(by_member, factors)

    def expected(self, y: Floats) -> Expected:
        return self.members.expected(y)

    def statistics(self) -> dict[str, float]:
        return {}

    def memory(self) -> dict[str, Array]:
        memory: dict[str, Array] = {"factors": self.members.factors.values, "ridges": self.ridges.widths}
        for prefix, chain in self.chains.items():
            memory |= {prefix + name: array for name, array in chain.memory().items()}
        return memory

    def restore(self, memory: dict[str, Array]) -> bool:
        is_restored = all(chain.restore(_section(memory, prefix)) for prefix, chain in self.chains.items())
        self.members.factors.values[:], self.ridges.widths[:] = memory["factors"], memory["ridges"]
        hand_out(self.members.factors)
        return is_restored

    def inherit(self, memory: dict[str, Array], periods: int) -> None:
        for prefix, chain in self.chains.items():
            chain.inherit(_section(memory, prefix), len(memory["factors"]))
        self.ridges.widths[:] = memory["ridges"]
        self.members.draw_factors()


def _lags_of(chain: StateSpaceChain) -> tuple[Floats, list[int], Floats]:
    """Return a member's point, the coordinates of its autoregression's coefficients, and their present values."""
    free = [prior.name for prior in chain.model.priors if prior.is_free]
    places = [place for place, name in enumerate(free) if re.fullmatch(r"ar\d+", name)]
    return chain.state.point, places, chain.state.point[places]


def _section(memory: dict[str, Array], prefix: str) -> dict[str, Array]:
    return {name.removeprefix(prefix): array for name, array in memory.items() if name.startswith(prefix)}


class JointChain(StateSpaceSearchChain):
    """The chain of the joint model, with the factors integrated out too. It mixes best, and suits few states."""

    def __init__(
        self, panel: Panel, joint: StateSpaceSampler, seed: int, schedule: Schedule, kinds: Collection[str]
    ) -> None:
        super().__init__(joint.compiled_design, joint.moves, seed, schedule, kinds)
        self.members = Members(panel, seed, schedule, kinds)
        self.generators += self.members.generators

    def _tables(self, draws: SweepDraws) -> Tables:
        members, panel, states = self.members, self.members.panel, all_states(self.model.sizes, draws.path)
        by_member, points = [], []
        for m, chain in enumerate(members.chains):
            theta, psi = draws.theta[:, panel.theta_of[m]].copy(), draws.psi[:, panel.psi_of[m]].copy()
            paths = states[..., panel.processes_of[m]] @ strides_of(chain.model.sizes)
            by_member.append(SweepDraws(theta, psi, paths.astype(np.uint32), draws.latent))
            points.append(to_working(chain.model.priors, theta))
        factors = np.zeros((len(draws.theta), *members.factors.values.shape))
        for row in range(len(factors) * members.wants_states):
            for chain, own, point in zip(members.chains, by_member, points, strict=True):
                chain.state.point[:], chain.state.path[:] = point[row], own.path[row]
            members.draw_factors()
            factors[row] = members.factors.values
        par = np.hstack((draws.theta, draws.psi))
        tables = members.tables(by_member, factors)
        if PARTICLES in self.kinds:
            tables |= {PARTICLE_PAR: par, PARTICLE_PATH: draws.path.astype(np.min_scalar_type(self.model.regimes))}
        return tables

    def expected(self, y: Floats) -> Expected:
        panel = self.members.panel
        return Expected(*(table[panel.lead :] for table in super().expected(panel.with_lead(y))))

    def memory(self) -> dict[str, Array]:
        return super().memory() | {"factors": self.members.factors.values}

    def restore(self, memory: dict[str, Array]) -> bool:
        is_restored = super().restore(memory)
        hand_out(self.members.factors)
        return is_restored

    def inherit(self, memory: dict[str, Array], periods: int) -> None:
        super().inherit(memory, len(memory["path"]))
        hand_out(self.members.factors)
