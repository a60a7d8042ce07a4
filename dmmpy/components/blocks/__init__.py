"""The blocks of a component model (Harvey 1989), each with its equation, parameters, default priors and results."""

from dmmpy.components.blocks.autoregression import add_autoregression
from dmmpy.components.blocks.cycle import add_cycle
from dmmpy.components.blocks.holidays import add_holidays
from dmmpy.components.blocks.laws import add_laws
from dmmpy.components.blocks.noise import add_noise
from dmmpy.components.blocks.regression import add_regression
from dmmpy.components.blocks.seasonal import add_seasonals
from dmmpy.components.blocks.trend import add_trend
from dmmpy.components.blocks.volatility import add_common_volatility
from dmmpy.components.dated import pace_of
from dmmpy.components.layout import Layout
from dmmpy.data.series import Series
from dmmpy.spec.components import ComponentsFile

# This gives the order of the states and of theta, which stored runs rely on. Non-stationary states must come first.
BLOCKS = (
    add_trend,
    add_seasonals,
    add_regression,
    add_cycle,
    add_autoregression,
    add_noise,
    add_common_volatility,
    add_holidays,
    add_laws,
)


def layout_of(spec: ComponentsFile, series: Series) -> Layout:
    components = spec.components
    is_exact = components.observations is None and series.sides is None
    layout = Layout(
        components,
        spec.dataset.is_irregular,
        is_exact,
        list(series.holidays),
        pace_of(series.times if spec.dataset.is_irregular else None),
    )
    for add_block in BLOCKS:
        add_block(layout, components)
    if not layout.states:  # the engine needs one
        layout.states.append("none")
    if not layout.shocks:
        layout.shocks.append("none")
    order = [asked.key for asked in components.processes()]
    layout.processes = dict(sorted(layout.processes.items(), key=lambda item: order.index(item[1].key)))
    return layout
