"""A panel as one state-space model, whose state has those of all members. Its filter is cubic in their number.

Likelihoods, one-step forecasts and responses come from it. A factor is the sum of the states that it shows:
its own, one for its noise, and one for the effect of each regressor. Further states hold its lags.
"""

import math
from dataclasses import replace

from dmmpy.components.design import ComponentDesign
from dmmpy.components.expansion import with_all_z
from dmmpy.components.layout import SERIES, Entry, Factor, Layout
from dmmpy.family import Provenance
from dmmpy.panel.members import Member
from dmmpy.panel.model import Panel
from dmmpy.priors.starts import NO_COLUMN, Start
from dmmpy.regimes.codes import MOST_REGIMES
from dmmpy.regimes.processes import sizes_of
from dmmpy.schema import header_name
from dmmpy.statespace.building import with_paces
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.design.symmetry import roles_of
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.moves.assembly import Moves
from dmmpy.statespace.sampler import StateSpaceSampler

MOST_STATES = 128
MOST_WORK = 2000  # of a chain: its parameters times its series times its states squared


def count_states(panel: Panel) -> int:
    """Return about how many states the joint model's filter has."""
    lags = max((each.lag for member in panel.members for each in member.loadings), default=0)
    own = sum(member.sampler.design.model.nx for member in panel.members)
    return own + len(panel.factors) * (1 + lags) + 3 * len(panel.series.paces)


def is_small(panel: Panel) -> bool:
    """Whether a chain on the joint model is worth its cost."""
    work = sum(prior.is_free for prior in panel.priors) * panel.padded.y.shape[1] * count_states(panel) ** 2
    return bool(panel.factors) and 0 < work <= MOST_WORK and not why_no_joint_model(panel)


def why_no_joint_model(panel: Panel) -> str:
    """Return words that follow "it has", or none if there is a joint model."""
    if any(member.sampler.laws.has_scales for member in panel.members):
        return "stochastic volatility or Student noise"
    if math.prod(sizes_of(panel.processes)) > MOST_REGIMES:
        return f"over {MOST_REGIMES:,} regimes"
    return f"over {MOST_STATES} states" * (count_states(panel) > MOST_STATES)


def joint_sampler(panel: Panel) -> StateSpaceSampler:
    merger = _Merger(panel)
    layout, series = merger.layout, with_all_z(merger.layout, panel.padded)
    source = ComponentDesign(layout, series.z_names)
    for state, regressor in merger.effects.items():
        source.structure.matrices["a"].factor[layout.states.index(state)] = series.z_names.index(regressor)

    starts, optional = [Start(layout.states.index(state), 0.0) for state in merger.lags], []
    for member, theta, processes in zip(panel.members, panel.theta_of, panel.processes_of, strict=True):
        own = member.sampler.design.model
        optional += [(processes.start + p, theta.start + column) for p, column in own.optional_processes]
        for start in own.starts:
            sd, indicator = (column + theta.start * (column != NO_COLUMN) for column in start[2:])
            starts.append(
                Start(layout.states.index(member.public(own.state_names[start.state])), start.factor, sd, indicator)
            )
    sizes = len(layout.states), len(layout.shocks), layout.nonstationary
    model = StateSpaceModel(
        *sizes, panel.priors, panel.processes, series.y, series.z, 0, tuple(layout.states), tuple(starts)
    )
    design = Design(source, with_paces(replace(model, optional_processes=tuple(optional)), series))

    breaks = {p: roles_of(design, p) for p, process in enumerate(panel.processes) if process.has_breaks}
    moves = Moves(panel.members[0].sampler.moves.sampler, 1, breaks)
    sampler = StateSpaceSampler(design, series.y_names, {}, panel.symmetries, moves, Provenance())
    sampler.shocks = layout.shocks
    return sampler


class _Merger:
    """Puts the members' layouts together, with their names in the panel."""

    def __init__(self, panel: Panel) -> None:
        self.layout = layout = Layout(panel.members[0].layout.components, holidays=list(panel.padded.holidays))
        layout.series = list(panel.padded.y_names)
        self.shown: dict[int, list[list[str]]] = {}  # by factor and lag: the states that add up to it
        self.lags: list[str] = []  # with the next, the further states
        self.effects: dict[str, str] = {}  # each with its regressor
        wandering, stationary = list[str](), list[str]()
        loadings = [each for member in panel.members for each in member.loadings]
        numbers = sorted({each.factor for each in loadings})  # a block keeps those of its panel
        for member in panel.members:
            own = member.layout
            wandering += map(member.public, own.states[: own.nonstationary])
            stationary += (member.public(state) for state in own.states[own.nonstationary :] if state != "none")
            layout.shocks += map(member.public, own.shocks)
            layout.processes |= {member.public(name): asked for name, asked in own.processes.items()}
            layout.multipliers |= {member.public(state): header_name(z) for state, z in own.multipliers.items()}
            for name, parameter in own.parameters.items():
                layout.parameters[member.public(name)] = parameter._replace(
                    each=parameter.each and member.public(parameter.each)
                )
            if member.series is None:
                k = numbers[len(self.shown)]
                stationary += self._add_factor(member, k, max(each.lag for each in loadings if each.factor == k))
            else:
                self._add_series(member)
        layout.states, layout.nonstationary = wandering + self.lags + stationary or ["none"], len(wandering + self.lags)

    def _add_factor(self, member: Member, k: int, lags: int) -> list[str]:
        """Return its further stationary states."""
        shown, further = [], []
        for entry in (_renamed(member, entry) for entry in member.layout.entries):
            if entry.matrix == "H":
                shown.append(entry.column)
            elif entry.matrix == "G":
                further.append(state := member.public("noise"))
                self.layout.entries.append(entry._replace(matrix="R", row=state))
            elif entry.matrix == "c":
                further.append(state := member.public(f"effect of {entry.column}"))
                self.effects[state] = entry.column
                self.layout.entries.append(entry._replace(matrix="a", row=state, column=""))
            else:
                self.layout.entries.append(entry)
        further = list(dict.fromkeys(further))
        self.shown[k] = [shown + further]
        for lag in range(1, lags + 1):
            self.lags.append(state := member.public(f"lag{lag}"))
            for before in self.shown[k][-1]:
                self.layout.set("F", state, before)
            self.shown[k].append([state])
        return further

    def _add_series(self, member: Member) -> None:
        loadings = {each.regressor: each for each in member.loadings}
        for entry in (_renamed(member, entry) for entry in member.layout.entries):
            if entry.matrix == "c" and (loading := loadings.get(entry.column)):
                states = self.shown[loading.factor][loading.lag]
                self.layout.entries += [entry._replace(matrix="H", column=state) for state in states]
            else:
                self.layout.entries.append(entry)


def _renamed(member: Member, entry: Entry) -> Entry:
    def of(factor: Factor) -> Factor:
        indicator = factor.indicator and member.public(factor.indicator)
        return factor._replace(parameter=member.public(factor.parameter), indicator=indicator)

    is_regressor = entry.matrix == "c" and entry.column not in member.layout.holidays
    return entry._replace(
        row=member.name if entry.row == SERIES else member.public(entry.row),
        column=header_name(entry.column)
        if is_regressor
        else entry.column
        if entry.matrix in "ca"
        else member.public(entry.column),
        factors=tuple(map(of, entry.factors)),
        when={member.public(process): state for process, state in entry.when.items()},
    )
