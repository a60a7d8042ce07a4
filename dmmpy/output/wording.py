"""What the report calls processes, events and parameters."""

from dmmpy.errors import counted, joined
from dmmpy.family import Described
from dmmpy.posterior.events import Event
from dmmpy.posterior.state_names import INDEXED
from dmmpy.posterior.summary import Summary
from dmmpy.regimes.processes import ONLY_PROCESS, Process, state_title

RECURRING = ("Markov", "logistic")
SPELLS = (*RECURRING, "breaks")  # the dynamics under which a state lasts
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
    is_rare = process.dynamics == "independent" and process.size == 2
    return EVENT_KINDS.get(process.event_kind, "") if is_rare else ""


def process_sentence(process: Process) -> str:
    if process.size == 1:
        return ""
    dynamics = DYNAMICS.get(process.dynamics, "")
    if process.name == ONLY_PROCESS:  # a regression's own sentence has introduced its regimes
        return dynamics
    if event := _rare_event(process):
        return f"Any period may bring {'an' if event == 'outlier' else 'a'} {event}."
    states = f"the states {joined(process.labels)}" if process.names else counted(process.size, "state")
    return f"The process {process.name} has {states}. {dynamics}"


def state_captions(process: Process) -> list[str]:
    event = _rare_event(process)
    return [f"no {event}", event] if event else process.titles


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


def role_captions(sampler: Described, summary: Summary) -> dict[str, str]:
    """Caption the parameters that every state of a process has. The figures by date know them under either name."""
    captions, names = {}, sampler.dimensions.parameters
    for p, roles in sampler.roles.items():
        process = sampler.processes[p]
        for role, columns in roles.items():
            in_first_state = summary.parameter_titles.get(names[columns[0]], role)
            caption = in_first_state.removesuffix(f", {process.titles[0]}")
            captions[role] = captions[f"{role}[{process.name}]"] = caption
    return captions
