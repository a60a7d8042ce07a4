"""The level and its slope. A drift is a slope that is a parameter.

A damped slope dies away, and the growth then returns to the drift. Without damping, that factor is 1.

level[t] = level[t-1] + slope[t-1] + drift + shock + shift
slope[t] = damping slope[t-1] + shock + break
"""

from dmmpy.components.dated import GAP
from dmmpy.components.defaults import Default, Measured, SdPrior, Written, lognormal, normal
from dmmpy.components.layout import Entry, Factor, Layout, Parameter
from dmmpy.spec.components import OPTIONAL, Components, Level, Slope

LEVEL_SD = SdPrior(median=0.1, least=1e-6, width=2.0, power=0.5)
# Small counts can hardly tell a wandering rate from a shift, so by default a rate wanders less.
LEVEL_SD_OF_COUNTS = SdPrior(median=0.04, least=1e-6, width=1.5, power=0.5)
SHIFT_SD = SdPrior(median=3.0, least=1.5, width=0.8, is_event=True, reaches_largest=True)
SLOPE_SD = SdPrior(median=0.01, least=1e-8, width=2.5, power=1.5)
DAMPED_SLOPE_SD = SdPrior(median=0.2, least=1e-8, width=1.2, power=1.5)  # its shocks do not pile up
SLOPE_BREAK_SD = SdPrior(median=0.7, least=0.05, width=1.25, is_event=True, power=1.0)
SLOPE_START_SD = SdPrior(median=0.2, least=1e-4, width=1.25)
WIDTH_OF_DRIFT = 2.0  # steps
WIDTH_OF_DOUBTED_DRIFT = 0.65  # in usual changes


def add_trend(layout: Layout, components: Components) -> None:
    if not (components.level or components.slope):
        return
    level = components.level or Level(varies=False)
    layout.add_states("level", ["level"], seen=["level"])
    layout.signal["level"] = "a level with a slope" if components.slope else "a level"
    layout.set("F", "level", "level")
    layout.add_shocks(
        level,
        "level",
        ["level"],
        "the level's change in one period",
        LEVEL_SD_OF_COUNTS if components.observations else LEVEL_SD,
    )
    layout.add_event(level.breaks, "level", "level", "level_break", "a shift of the level", SHIFT_SD)
    if level.drift == OPTIONAL:
        with layout.part("drift", "a drift", 0.5):
            _add_drift(layout, None, _doubted_drift_prior)
    elif level.drift:
        _add_drift(layout, layout.add_process(level.drift, "drift"), _drift_prior)
    if slope := components.slope:
        with layout.part("slope", "a slope", slope.optional):
            _add_slope(layout, slope)


def _add_drift(layout: Layout, process: str | None, default: Default) -> None:
    layout.add_parameter("drift", Parameter("the level's mean change in one period", default, process))
    layout.entries += [
        Entry("a", "level", "", 1.0, (drift, *layout.presence), when, layout.in_time(GAP))
        for when, drift in layout.by_state("drift")
    ]


def _add_slope(layout: Layout, slope: Slope) -> None:
    layout.add_states("slope", ["slope"], seen=[])
    layout.sums["slope"] = ["slope"]
    layout.set("F", "level", "slope", dated=layout.in_time(GAP))
    if slope.damped:
        meaning = "the share of the slope that is left after one period"
        layout.add_parameter("slope_damping", Parameter(meaning, _damping_prior, domain=(0.0, 1.0)))
    layout.set("F", "slope", "slope", 1.0, *[Factor("slope_damping")] * bool(slope.damped))
    layout.add_shocks(
        slope, "slope", ["slope"], "the slope's change in one period", DAMPED_SLOPE_SD if slope.damped else SLOPE_SD
    )
    if layout.is_irregular and slope.has_shock:
        _integrate_slope(layout)
    layout.add_event(slope.breaks, "slope", "slope", "slope_break", "a break in the slope", SLOPE_BREAK_SD)
    if slope.damped and slope.has_shock and slope.volatility is None:  # it soon forgets its start, which is one shock
        layout.start_sds["slope"] = "slope_sd"
    elif slope.damped or layout.starts_normal(slope):
        layout.start_normal("slope", ["slope"], "the slope at the start", _slope_start_prior)


def _integrate_slope(layout: Layout) -> None:
    """Over a gap the level also gains  gap (the slope's shock / 2 + a shock like it / sqrt(12))."""
    layout.shocks.append("slope_bridge")
    for entry in [entry for entry in layout.entries if entry.column == "slope_shock"]:
        for shock, share in (("slope_shock", 0.5), ("slope_bridge", 12**-0.5)):
            layout.entries.append(entry._replace(row="level", column=shock, number=share, dated=(GAP, *entry.dated)))


def _slope_start_prior(measured: Measured) -> Written:
    step, growth = measured.scales.step / measured.scales.gap, measured.scales.growth / measured.scales.gap
    median = max(SLOPE_START_SD.median * step, abs(growth))
    return lognormal(median, SLOPE_START_SD.width, SLOPE_START_SD.least * step)


def _damping_prior(measured: Measured) -> Written:
    return {"pdf": "BE", "a": 6.0, "b": 4.0, "bounds": [0.0, 1.0]}


def _drift_prior(measured: Measured) -> Written:
    scales = measured.scales
    return normal(scales.growth / scales.gap, WIDTH_OF_DRIFT * scales.step / scales.gap)


def _doubted_drift_prior(measured: Measured) -> Written:
    """It is centred on zero, so that a growth which the data leave uncertain is carried on only in part."""
    scales = measured.scales
    return normal(
        0.0, WIDTH_OF_DOUBTED_DRIFT * max(SLOPE_START_SD.median * scales.step, abs(scales.growth)) / scales.gap
    )
