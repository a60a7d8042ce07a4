"""What each state is, as far as the matrices show it: a lag of another, a level, a slope and so on."""

from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.statespace.design.function import Design


class Lag(NamedTuple):
    of: int  # a state that is no lag itself
    periods: int


def _examples(design: Design, matrix: str) -> Floats:
    """Return each version of a matrix at each probe, along a first axis."""
    places = np.unique(design.declared.slots(matrix, design.declared.covering_regimes), axis=0)
    usable = [flat for flat in design.probed if np.isfinite(flat).all()] or design.probed
    return np.concatenate([flat[places] for flat in usable])


def lag_states(design: Design) -> dict[int, Lag]:
    """Return the states for which x[t, i] = x[t-1, j], with j < i."""
    a, F, R = (_examples(design, matrix) for matrix in "aFR")
    lags: dict[int, Lag] = {}
    for state in range(design.model.nx):
        sources = np.flatnonzero(F[:, state].any(axis=0)).tolist()
        if len(sources) != 1 or a[:, state].any() or R[:, state].any():
            continue
        (source,) = sources
        if source < state and (F[:, state, source] == 1).all():
            earlier = lags.get(source, Lag(source, 0))
            lags[state] = Lag(earlier.of, earlier.periods + 1)
    return lags


def state_kinds(design: Design) -> list[str]:
    """A word or two for each state. Empty where none is sure to fit."""
    H, F, R = (_examples(design, matrix) for matrix in "HFR")
    lags = lag_states(design)
    series_moved = H.any(axis=0).sum(axis=0)
    walks = [state for state in range(design.model.nonstationary) if (F[:, state, state] == 1).all()]
    own_lags = {state: [i for i, lag in lags.items() if lag.of == state] for state in range(F.shape[1])}
    levels = [state for state in walks if series_moved[state] and not F[:, state, own_lags[state]].any()]

    def kind_of(state: int) -> str:
        if state in levels:
            return "level"
        if state in walks and any((F[:, level, state] == 1).all() for level in levels):
            return "slope"
        if own_lags[state] and (F[:, state, [state, *own_lags[state]]] == -1).all():
            return "season"
        if not series_moved[state] or state < design.model.nonstationary:
            return ""
        if not F[:, state].any():
            return "noise" if R[:, state].any() else "mean"
        return "common factor" if series_moved[state] > 1 else "stationary part"

    return [kind_of(state) for state in range(design.model.nx)]


def state_words(design: Design, titles: list[str]) -> list[str]:
    """Call each state by its title, if the model names it, or else by its kind. Those of one kind are numbered."""
    named, lags = len(design.model.state_names), lag_states(design)
    kinds = ["" if state in lags else kind or "state" for state, kind in enumerate(state_kinds(design))]
    words = _numbered(kinds[named:])
    return [*titles[:named], *(word or titles[state] for state, word in enumerate(words, named)), *titles[len(kinds) :]]


def shock_words(design: Design, series: list[str], states: list[str]) -> list[str]:
    """Call each shock after the first state that it moves, or else the series whose noise it is."""
    G, R, words = _examples(design, "G"), _examples(design, "R"), []
    for shock in range(design.model.nu):
        in_series, in_states = (np.flatnonzero(matrix[..., shock].any(axis=0)) for matrix in (G, R))
        if len(in_states):
            words.append(states[in_states[0]])
        else:
            words.append(f"{series[in_series[0]]} noise" if len(in_series) == 1 < len(series) else "noise")
    return _numbered(words)


def _numbered(words: list[str]) -> list[str]:
    return [
        f"{word} {words[: place + 1].count(word)}" if word and words.count(word) > 1 else word
        for place, word in enumerate(words)
    ]
