"""The sizes of a panel's events, from its parts by date and its parameters."""

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.draws import Tables
from dmmpy.family import Events
from dmmpy.panel.members import Member
from dmmpy.panel.model import NOISE, Panel


def _owner(panel: Panel, process: int) -> tuple[int, Member, str]:
    """Return a process's member with its number, and the name that the process has there."""
    m = next(m for m, own in enumerate(panel.processes_of) if process < own.stop)
    return m, panel.members[m], panel.members[m].sampler.processes[process - panel.processes_of[m].start].name


def _switched(member: Member, name: str) -> str | None:
    """Return the parameter that has a value in each state of a process."""
    return next((own for own, parameter in member.layout.parameters.items() if parameter.each == name), None)


def measure_of(panel: Panel, process: int) -> str:
    _, member, name = _owner(panel, process)
    if name not in member.layout.events:
        return member.public(_switched(member, name) or name)
    return member.name if member.layout.processes[name].kind == "outlier" else member.public(name)


def event_sizes(panel: Panel, process: int, draws: Tables, events: Events) -> Floats:
    """An outlier is what the signal leaves, and a break what the part gains beyond its slope."""
    m, member, name = _owner(panel, process)
    if parameter := _switched(member, name):
        first = panel.theta_of[m].start + member.column_of(member.layout.members(parameter)[0])
        return np.asarray(draws["par"][events.draw, first + events.new] - draws["par"][events.draw, first + events.old])
    if name not in member.layout.events or "unb" not in draws:
        return np.full(len(events.draw), np.nan)

    def part(own: str, lag: int) -> Floats:
        first = panel.dimensions.state_names.index(member.public(own)) * len(panel.series.y)
        return np.where(events.period >= lag, draws["unb"][events.draw, first + events.period - lag], np.nan)

    if member.layout.processes[name].kind == "outlier":
        return part(NOISE, 0)
    return (
        part(name, 0) - part(name, 1) - (part("slope", 1) if name == "level" and "slope" in member.layout.sums else 0)
    )
