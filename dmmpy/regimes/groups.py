"""The groups in which moves take the processes, so that their costs add and do not multiply.

Rival explanations of one period, like an outlier or a shift, trade places most easily when they are drawn together.
So group 0 is joint: it holds as many processes as fit. Each of the others is a group of its own.
An option is one value of a group: a combination of the joint processes' states, or a state of a separate process.
"""

from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Ints
from dmmpy.jit.kernels import inlined
from dmmpy.jit.records import Record
from dmmpy.regimes.codes import all_states, regimes_over, state_of, strides_of
from dmmpy.regimes.processes import Process, sizes_of

MOST_JOINT_OPTIONS = 32


class Groups(Record):
    """The options of all groups are numbered in one sequence, so those of the joint group come first."""

    joint_options: int
    first_option: Ints  # (groups + 1,)
    code: Ints  # (options,): what each adds to Z
    states: Ints  # (options, processes); 0 for the processes of other groups
    first_member: Ints  # (groups + 1,): in `members`
    members: Ints  # (processes,): by group
    size: Ints  # (processes,)
    stride: Ints  # (processes,): in Z
    option_stride: Ints  # (processes,): among the options of its group
    stratum: Ints  # (joint_options,): numbers the combinations of the states of the restricted processes


def groups_of(processes: Sequence[Process], most_joint: int = MOST_JOINT_OPTIONS) -> Groups:
    """Group the processes. Restricted ones are always joint, for the strata, and then come those of single events."""
    sizes, joint, options = sizes_of(processes), list[int](), 1
    for p in sorted(range(len(sizes)), key=lambda p: (not processes[p].is_restricted, processes[p].has_spells)):
        if not joint or processes[p].is_restricted or options * sizes[p] <= most_joint:
            joint, options = sorted([*joint, p]), options * sizes[p]
    members = [joint, *([p] for p in range(len(sizes)) if p not in joint)]
    codes = [regimes_over(sizes, group) for group in members]
    option_stride = np.ones(len(sizes), dtype=np.int64)
    option_stride[joint] = strides_of([sizes[p] for p in joint])
    states = all_states(sizes, np.concatenate(codes))
    restricted_part = states[:options] @ (strides_of(sizes) * [process.is_restricted for process in processes])
    return Groups(
        joint_options=options,
        first_option=np.cumsum([0, *map(len, codes)]),
        code=np.concatenate(codes),
        states=states,
        first_member=np.cumsum([0, *map(len, members)]),
        members=np.array([p for group in members for p in group], dtype=np.int64),
        size=np.array(sizes, dtype=np.int64),
        stride=strides_of(sizes),
        option_stride=option_stride,
        stratum=np.unique(restricted_part, return_inverse=True)[1],
    )


def joint_members(groups: Groups) -> list[int]:
    return groups.members[: groups.first_member[1]].tolist()


@inlined
def count_groups(groups: Groups) -> int:
    return groups.first_option.size - 1


@inlined
def count_options(groups: Groups, group: int) -> int:
    return groups.first_option[group + 1] - groups.first_option[group]


@inlined
def state_in(groups: Groups, p: int, regime: int) -> int:
    return state_of(regime, groups.stride[p], groups.size[p])


@inlined
def option_in(groups: Groups, group: int, regime: int) -> int:
    """Return the option that a regime takes in this group, counted from the group's first."""
    if count_groups(groups) == 1:
        return int(regime)
    option = 0
    for member in range(groups.first_member[group], groups.first_member[group + 1]):
        p = groups.members[member]
        option += groups.option_stride[p] * state_in(groups, p, regime)
    return option


@inlined
def with_option(groups: Groups, group: int, regime: int, old: int, new: int) -> int:
    """Return the regime with this group's option changed."""
    first = groups.first_option[group]
    return regime + groups.code[first + new] - groups.code[first + old]
