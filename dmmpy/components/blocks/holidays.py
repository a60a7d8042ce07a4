"""The effects of holidays, and of the days beside them: a constant coefficient on each one's dummy."""

from dmmpy.components.defaults import Measured, Written, normal
from dmmpy.components.layout import SERIES, Factor, Layout, Parameter
from dmmpy.schema import header_name
from dmmpy.spec.components import Components

STEPS, SPREADS = 5.0, 2.0  # the sd of an effect is the larger of so many


def add_holidays(layout: Layout, _: Components) -> None:
    with layout.part("holidays", "holidays", None):
        for effect in layout.holidays:
            layout.add_parameter(
                parameter_of(effect), Parameter(f"the effect of {effect}", _prior, family="holiday", role="coefficient")
            )
            layout.set("c", SERIES, effect, 1.0, Factor(parameter_of(effect)))


def parameter_of(effect: str) -> str:
    return header_name(f"holiday {effect}".replace(",", "").replace("[", "(").replace("]", ")"))


def _prior(measured: Measured) -> Written:
    return normal(0.0, max(STEPS * measured.scales.step, SPREADS * measured.scales.spread))
