"""A component model's priors in words, for `.pri`."""

import textwrap
from collections.abc import Mapping

import numpy as np

from dmmpy.components.defaults import Default, SdPrior
from dmmpy.components.layout import Layout
from dmmpy.components.scales import LONGEST_STEP_OF_COUNTS, Scales
from dmmpy.priors.prior import Prior
from dmmpy.priors.starts import NO_COLUMN
from dmmpy.statespace.model import StateSpaceModel

WIDTH = 100


def priors_in_words(
    layout: Layout, scales: Scales, model: StateSpaceModel, keys: Mapping[str, str | None]
) -> list[list[str]]:
    """Rows of a name and a line of text."""
    notes, by_name = {}, {prior.name: prior for prior in model.priors}
    if None in keys.values():
        notes["units"] = (
            f"The default priors are scaled to the series, so they do not depend on its units or origin. They count in "
            f"steps of {scales.step:.4g}: the typical change from one period to the next that a trend, the season and "
            "the regressors leave, by a median, which outliers do not move. To replace one, name it under `prior`."
        )
    if model.laws.counts and "units" in notes:
        notes["units"] += (
            f" For counts the steps are of the log rate or log odds, and at most {LONGEST_STEP_OF_COUNTS}."
        )
    for name, parameter in layout.parameters.items():
        members = layout.members(name)
        are_alike = len({(keys[member], by_name[member].describe()) for member in members}) == 1
        for member in members[: 1 if are_alike else None]:
            title = (
                member
                if keys[member] == member or not (are_alike or keys[member] or any(map(keys.get, members)))
                else name
            )
            words = _in_words(by_name[member], parameter.default, keys[member] is None, scales)
            each = f", in each state of {parameter.each}" if parameter.each and title == name else ""
            notes[title] = f"{parameter.meaning[0].upper()}{parameter.meaning[1:]}{each}. {words}"
    notes |= layout.prior_notes
    if flat := [
        name for name in layout.sums if name in layout.states[: layout.nonstationary] and name not in layout.start_sds
    ]:
        notes["start"] = f"Nothing is assumed of where these start: {', '.join(flat)}."
    if wide := [start.factor for start in model.starts if start.sd == NO_COLUMN and not start.is_flat]:
        notes["waves"] = (
            f"The seasonal's states start normal about zero, with an sd of {wide[0]:.3g}. The first observations "
            "cannot tell them from the rest, as a flat start would need: waves are too slow, or a season has only "
            "zeros or bounds."
        )
    if model.has_optional_flat_start:
        notes["condition"] = (
            f"The likelihood conditions on the first {model.given} periods, which the flat starts take up, so that it "
            "counts the same observations with an optional part and without."
        )
    for process in model.processes:
        if process.name in layout.events and (share := process.prior_shares()[1]):
            learns = " The data revise that rate." if process.free.any() else ""
            notes[f"{process.name}[{process.labels[1]}]"] = (
                f"About one period in {1 / share:.0f} has {layout.events[process.name]}.{learns}"
            )
        elif len(process.swappable) > 1 and any(
            parameter.each == process.name for parameter in layout.parameters.values()
        ):
            notes[f"{process.name}[]"] = (
                "Unless `labels` says otherwise, its states run from the lowest to the highest."
            )
    return [
        [name if number == 0 else "", line]
        for name, text in notes.items()
        for number, line in enumerate(textwrap.wrap(text, WIDTH))
    ]


def _in_words(prior: Prior, default: Default, is_default: bool, scales: Scales) -> str:
    if not prior.is_free:
        return f"Fixed at {prior.low:g}."
    if prior.is_indicator:
        return f"It is 1 with probability {prior.parameters['probability']:g}, and else 0."
    low, middle, high = (f"{float(f'{value:.3g}'):g}" for value in prior.quantile(np.array([0.05, 0.5, 0.95])))
    words = f"Its median is {middle}, and it lies between {low} and {high} with probability 0.9."
    if not is_default:
        return f"{words} The model file gives this prior."
    return f"{words} {default.remark(prior, scales)}" if isinstance(default, SdPrior) else words
