"""What the report calls processes, events and parameters."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Flags
from dmmpy.errors import counted, joined
from dmmpy.family import Described, Part
from dmmpy.posterior.events import Event
from dmmpy.posterior.state_names import INDEXED
from dmmpy.posterior.summary import Summary
from dmmpy.posterior.tallies.event_draws import usual_state
from dmmpy.regimes.processes import ONLY_PROCESS, Process, state_title

RECURRING = ("Markov", "logistic")
SPELLS = (*RECURRING, "breaks")  # the dynamics under which a state lasts
ORDINARY = "an ordinary period"
EVENT_KINDS = {
    "outlier": "outlier",
    "level": "level shift",
    "slope": "change of slope",
    "variance": "change of variance",
}
DYNAMICS = {
    "Markov": "They follow a Markov chain, so each tends to last.",
    "independent": "Which one holds is drawn afresh in each period.",
    "breaks": "They come once each, in order, at unknown dates.",
    "logistic": "The chance of leaving one depends on other series.",
}


def described(summary: Summary) -> Summary:
    """Return the summary, or with an unknown number of regimes that of the likeliest."""
    return summary.given_k[likeliest_count(summary)] if summary.given_k else summary


def likeliest_count(summary: Summary) -> int:
    return max(summary.given_k, key=lambda k: summary.k[k].probability)


def event_title(event: Event) -> str:
    if event.kind in EVENT_KINDS:
        return EVENT_KINDS[event.kind]
    owner, _, kind = event.kind.rpartition(".")
    if owner and kind in EVENT_KINDS:
        return f"{EVENT_KINDS[kind]} in {owner}"
    if event.label == "2" and event.kind != ONLY_PROCESS:
        return event.kind
    return state_title(event.kind, event.label)


def everyday_sentence(summary: Summary) -> str:
    """Count the likely events that are not listed, if there are any."""
    kinds = []
    for kind, count in summary.notability.everyday.items() if summary.notability else ():
        noun, of, rest = EVENT_KINDS[kind].partition(" of ")
        kinds.append(f"{counted(count, noun)}{of}{rest}")
    if not kinds:
        return ""
    return f"Not listed, as part of what the series does all the time: {joined(kinds)}. `events: all` lists them."


def _rare_event(process: Process) -> str:
    """What happens in the second state, if that is all that the process is."""
    if process.dynamics != "independent" or process.size != 2:
        return ""
    is_unnamed_event = not process.names and process.name != ONLY_PROCESS and usual_state(process) == 0
    event = EVENT_KINDS.get((process.event_kind or process.name).rpartition(".")[2], process.name * is_unnamed_event)
    owner = process.name.rpartition(".")[0]  # of several series
    return f"{event} in {owner}" if event and owner else event


def with_article(noun: str) -> str:
    return f"{'an' if noun[:1].lower() in 'aeiou' else 'a'} {noun}"


def left_out(count: int, noun: str, remedy: str) -> str:
    """Say that so many things are not shown, and how to see them."""
    if count <= 0:
        return ""
    return f"This leaves out {count:,} of the {noun}: {remedy}."


def process_sentence(process: Process) -> str:
    if process.size == 1:
        return ""
    dynamics = DYNAMICS.get(process.dynamics, "")
    if process.name == ONLY_PROCESS:  # a regression's own sentence has introduced its regimes
        return dynamics
    if event := _rare_event(process):
        return f"Any period may bring {with_article(event)}."
    states = f"the states {joined(process.labels)}" if process.names else counted(process.size, "state")
    return f"The process {process.name} has {states}. {dynamics}"


def state_captions(process: Process) -> list[str]:
    event = _rare_event(process)
    return [f"no {event}", event] if event else process.titles


def state_names(summary: Summary, process: str) -> list[str]:
    """Call a process's states by their names alone, unless those are numbers or another process has them too."""
    others = {label for other, labels in summary.state_labels.items() if other != process for label in labels}
    labels = summary.state_labels[process]
    return [state_title(process, label) if label.isdecimal() or others & set(labels) else label for label in labels]


def parameter_captions(sampler: Described, summary: Summary) -> dict[str, str]:
    """Return a caption for each column of `par`."""
    captions = {name: summary.title_of(name) for name in sampler.dimensions.parameters}
    for process in sampler.processes:
        for name in process.columns:
            found = INDEXED.fullmatch(name)
            states = [int(number) - 1 for number in found[2].split(",")] if found else []
            if len(states) == 1:
                captions[name] = f"chance of {state_captions(process)[states[0]]}"
            elif len(states) == 2 and process.name != ONLY_PROCESS:
                captions[name] = f"{process.name}: {process.labels[states[0]]} -> {process.labels[states[1]]}"
    return captions


def role_captions(summary: Summary) -> dict[str, str]:
    """Caption the parameters that every state of a process has. The figures by date know them under either name."""
    captions = {}
    for process, roles in summary.roles.items():
        for role, names in roles.items():
            caption = summary.parameter_titles.get(names[0], role)
            caption = caption.removesuffix(f", {state_title(process, summary.state_labels[process][0])}")
            captions[role] = captions[f"{role}[{process}]"] = caption
    return captions


def regime_captions(processes: Sequence[Process]) -> list[str]:
    """Name each value of Z by what sets it apart, like "calm, level shift"."""
    by_process = []
    for process in processes:
        captions = state_captions(process)
        by_process.append(["", captions[1]] if _rare_event(process) else captions)
    return [", ".join(filter(None, states)) or ORDINARY for states in itertools.product(*by_process)]


def measure_of(event: Event, summary: Summary) -> str:
    """Return what an event's size is measured in, with a plugin's states called by their captions."""
    return re.sub(r"\bx\[\d+]", lambda found: summary.parts.get(found[0], Part("state")).caption, event.size_of)


def spells_of(holds: Flags) -> list[list[int]]:
    """Return the first period of each spell, and the one after its last."""
    return np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2).tolist()
