"""The effect of an intervention as tables and in words, for the terminal and the report."""

import math
from collections.abc import Sequence

from dmmpy.errors import counted
from dmmpy.output.tables import band_text, value_text
from dmmpy.posterior.forecasting.projection import Effect

IMPACT = ["time", "observed", "expected", "expected_q05", "expected_q95"]
IMPACT += ["effect", "effect_q05", "effect_q95", "total", "total_q05", "total_q95"]
EFFECTS = ["series", "kind", "from", "to", *Effect._fields[2:]]
INTERVENTION, PLACEBO = "intervention", "placebo"
HEADER = ["from", "to", "total", "90% band", "per cent", "90% band", "tail probability"]
CLEAR = 0.02  # over the number of placebos, the tail probability at which a single one tells against the model


def effect_sentences(title: str, effect: Effect) -> str:
    spread = effect.total_q95 - effect.total_q05
    size = value_text(abs(effect.total), spread)
    percent = f" or {abs(effect.percent):.1f}%" if math.isfinite(effect.percent) else ""
    bands = band_text(effect.total_q05, effect.total_q95) + f", or {_percents(effect)}" * bool(percent)
    observed, expected = value_text(effect.observed, spread), value_text(effect.expected, spread)
    verdict = "It does not hold zero" if effect.shows else "It holds zero, so no effect is shown"
    return (
        f"From {effect.start} to {effect.end}, {title} was {size}{percent} {'above' if effect.total > 0 else 'below'} "
        f"what was expected, in all: {observed} against {expected}. "
        f"The effect's 90% band is {bands}. {verdict}. Without an effect, a gap so large either way has the "
        f"probability {probability_text(effect.tail_probability)}."
    )


def effect_cells(effect: Effect) -> list[str]:
    """Return a row under `HEADER`."""
    total = value_text(effect.total, effect.total_q95 - effect.total_q05), band_text(effect.total_q05, effect.total_q95)
    percent = (f"{effect.percent:+.1f}%", _percents(effect)) if math.isfinite(effect.percent) else ("-", "-")
    return [effect.start, effect.end, *total, *percent, probability_text(effect.tail_probability)]


def placebos_doubt(placebos: Sequence[Effect]) -> bool:
    """Whether they show more than chance would. One of three bands misses zero by chance in every fourth series."""
    are_many = sum(placebo.shows for placebo in placebos) > max(1, len(placebos) / 4)
    return are_many or any(placebo.tail_probability < CLEAR / len(placebos) for placebo in placebos)


def placebo_sentences(placebos: Sequence[Effect]) -> str:
    count = sum(placebo.shows for placebo in placebos)
    fact = f"At {count or 'none'} of {counted(len(placebos), 'placebo date')} before it, the band misses zero."
    if placebos_doubt(placebos):
        return f"{fact} So the model finds effects where there are none, and the true band may be wider."
    return fact + " That much happens by chance." * bool(count)


def probability_text(probability: float) -> str:
    if not math.isfinite(probability):
        return "-"
    return f"{probability:.2f}" if probability >= 0.1 else f"{probability:.2g}" if probability >= 1e-4 else "<0.0001"


def _percents(effect: Effect) -> str:
    return f"{effect.percent_q05:+.1f}% to {effect.percent_q95:+.1f}%"
