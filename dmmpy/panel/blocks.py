"""The parameters of a factor on few series, and of those series, drawn with that factor integrated out.

Two series cannot tell their common part from their own ones well. Given the factor they seem to, and so drawing it in
turn with their parameters crawls. Given the other factors, such a block is a small panel with a joint model of its own.
"""

from dataclasses import replace

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.series import Series
from dmmpy.panel.joint import is_small, joint_sampler
from dmmpy.panel.members import Loading
from dmmpy.panel.model import Panel, slices_of
from dmmpy.regimes.codes import all_states, strides_of
from dmmpy.regimes.transitions import parameters_of, set_parameters
from dmmpy.sampling import Schedule
from dmmpy.statespace.chain import StateSpaceChain


class Block:
    def __init__(
        self, panel: Panel, others: list[Loading], members: list[StateSpaceChain], seed: int, schedule: Schedule
    ) -> None:
        """`others` are the last regressors of the block's `panel`, and `members` the chains of its members."""
        self.others, self.members = others, members
        self.columns = [panel.padded.z_names.index(each.regressor) for each in others]
        self.chain = joint_sampler(panel).start(seed, schedule, ["par"])
        self.points = slices_of([len(member.state.point) for member in members])
        self.sizes = [member.model.regimes for member in members]
        self.psi_of = panel.psi_of

    def step(self, sweep: int, factors: Floats) -> None:
        """Move the members. The block's factor must be drawn anew before anything else depends on it."""
        state, z = self.chain.state, self.chain.target.data.z
        for column, (k, lag) in zip(self.columns, self.others, strict=True):
            z[lag : len(factors), column] = factors[: len(factors) - lag, k]
        state.point[:] = np.concatenate([member.state.point for member in self.members])
        state.path[:] = strides_of(self.sizes) @ [member.state.path for member in self.members]
        set_parameters(state.regimes, np.concatenate([parameters_of(member.state.regimes) for member in self.members]))
        self.chain.step(sweep)
        paths, psi = all_states(self.sizes, state.path), parameters_of(state.regimes)
        for m, member in enumerate(self.members):
            member.state.point[:], member.state.path[:] = state.point[self.points[m]], paths[:, m]
            set_parameters(member.state.regimes, psi[self.psi_of[m]].copy())


def small_blocks(panel: Panel, chains: list[StateSpaceChain], seeds: list[int], schedule: Schedule) -> list[Block]:
    """Return the blocks that are small and have no slow series. There is a seed for each factor."""
    blocks = []
    for k, seed in enumerate(seeds):
        places = [m for m, member in enumerate(panel.members) if any(each.factor == k for each in member.loadings)]
        series = [panel.members[m] for m in places]
        others = sorted({each for member in series for each in member.loadings if each.factor != k})
        series = [replace(member, loadings=tuple(e for e in member.loadings if e.factor == k)) for member in series]
        data = _columns_of(panel.padded, [member.name for member in series], others)
        own = Panel([panel.members[k], *series], data, data)
        if is_small(own) and not any(member.name in panel.padded.paces for member in series):
            blocks.append(Block(own, others, [chains[m] for m in (k, *places)], seed, schedule))
    return blocks


def _columns_of(series: Series, names: list[str], others: list[Loading]) -> Series:
    return replace(
        series,
        y=np.ascontiguousarray(series.y[:, list(map(series.y_names.index, names))]),
        z=np.pad(series.z, ((0, 0), (0, len(others)))),
        y_names=names,
        z_names=series.z_names + [each.regressor for each in others],
        paces={},
    )
