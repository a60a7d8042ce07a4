"""Whether a control breaks at the date of an intervention itself, and so may carry some of its effect."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any

from dmmpy.data.series import Series
from dmmpy.detection.columns import MOST_SERIES
from dmmpy.detection.commission import Options
from dmmpy.detection.detect import detect
from dmmpy.detection.findings import Finding
from dmmpy.errors import DmmWarning, InputError
from dmmpy.output.wording import EVENT_KINDS

UNEXAMINED = "could not be examined"
NEARBY = 1  # periods between the date and an event's window
Control = tuple[tuple[str, ...], tuple[float, ...], int]  # its labels, its values, and the period of the date


def broken_controls(findings: Mapping[str, Finding], options: Options) -> dict[str, dict[str, str]]:
    """Return by series the controls that break, each with what it does. `detect` examines each control by itself."""
    controls = {title: _controls_of(finding.result.series) for title, finding in findings.items() if finding.result}
    distinct = list(dict.fromkeys(control for named in controls.values() for control in named.values()))
    breaks = {control: "its first change" for control in distinct if _first_changes(control)}
    varied = [control for control in distinct if control not in breaks and len(set(control[1])) > 2]  # no dummies
    for first in range(0, len(varied), MOST_SERIES):
        breaks |= _breaks_among(varied[first : first + MOST_SERIES], options)
    return {
        title: {name: breaks[control] for name, control in named.items() if control in breaks}
        for title, named in controls.items()
    }


def _controls_of(series: Series) -> dict[str, Control]:
    columns = zip(series.z_names, series.z.T.tolist(), strict=True)
    return {name: (tuple(series.labels), tuple(values), len(series.y)) for name, values in columns}


def _first_changes(control: Control) -> bool:
    _, values, date = control
    return len(set(values[:date])) == 1 < len(set(values))


def _breaks_among(controls: list[Control], options: Options) -> dict[Control, str]:
    table = {
        "control": [f"c{number}" for number, (labels, _, _) in enumerate(controls) for _ in labels],
        "time": [label for labels, _, _ in controls for label in labels],
        "value": [value for _, values, _ in controls for value in values],
    }
    shared: dict[str, Any] = {
        "seed": options.seed,
        "workers": options.workers.count,
        "cluster": options.workers.cluster,
    }
    found = {}
    with warnings.catch_warnings(action="ignore", category=DmmWarning), contextlib.suppress(InputError):
        found = detect(
            table,
            y="value",
            time="time",
            by="control",
            overrides={"events": "all"},
            seconds=options.seconds,
            keep=False,
            progress=options.progress,
            **shared,
        ).series
    breaks = {}
    for number, control in enumerate(controls):
        (labels, _, date), finding = control, found.get(f"c{number}")
        if not finding or finding.error:
            breaks[control] = UNEXAMINED
        for event in finding.events if finding else ():
            window = [labels.index(label) for label in (event.start, event.end) if label in labels]
            if event.kind in ("level", "slope") and window and window[0] - NEARBY <= date <= window[-1] + NEARBY:
                breaks[control] = f"a {EVENT_KINDS[event.kind]} in {event.time} ({event.probability:.2f})"
    return breaks
