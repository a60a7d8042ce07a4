"""Which seasons are worth a model. The test only nominates them: the model weighs them."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from dmmpy.arrays import Floats
from dmmpy.components.scales import robust_sd
from dmmpy.data.time.elapsed import usual_gap

# A short period gets all its waves, and one of up to a year of weeks as many as show. A longer one gets up to a few.
SHORT_PERIOD, LONGEST_WITH_ALL, USUAL_HARMONICS = 12, 53, 6
LONGEST_SOUGHT = 400
UNEVEN_HARMONICS, GAPS_A_WAVE = 3, 2.5
FEWEST_CYCLES, FEWEST_CYCLES_SOUGHT = 2, 4
# Of the test: for a short period of the calendar, for one wave of a longer one, and over all other periods together.
LEVEL, LEVEL_OF_A_WAVE, LEVEL_SOUGHT = 0.1, 0.01, 1e-3
CLEARLY_LESS = 0.95
CLIPPED = 3.0  # robust sds, so that neither an outlier nor a shift makes a season


class Season(NamedTuple):
    period: float
    harmonics: int

    @property
    def states(self) -> int:
        return 2 * self.harmonics - (2 * self.harmonics == self.period)


def likely_seasons(y: Floats, calendar: tuple[float, ...]) -> tuple[Season, ...]:
    """Test the periods that the labels suggest. Without any, try the whole number that stands out most."""
    if calendar:
        periods = [period for period in calendar if len(y) > FEWEST_CYCLES * period + 1]
        return tuple(season for period in periods if (season := _tested(y, period, calendar)))
    sought = range(2, min(LONGEST_SOUGHT, len(y) // FEWEST_CYCLES_SOUGHT) + 1)
    changes = _changes(y)
    strengths = {period: _p_value(changes, period, _first_harmonics(period)) for period in sought}
    if not strengths or strengths[best := min(strengths, key=strengths.__getitem__)][0] > LEVEL_SOUGHT / len(sought):
        return ()
    return (season,) if (season := _tested(y, best, ())) else ()


def seasons_at_uneven_times(y: Floats, times: Floats, calendar: tuple[float, ...]) -> tuple[Season, ...]:
    """Test each wave on what the cycles' medians leave of the values. A wave must span a few of the usual gaps."""
    y, times, found = y[np.isfinite(y)], times[: len(y)][np.isfinite(y)], []
    for period in (period for period in calendar if np.ptp(times) > FEWEST_CYCLES * period):
        cycles = ((times - times[0]) // period).astype(np.int64)
        parts = np.split(np.column_stack((times, y)), np.flatnonzero(np.diff(cycles)) + 1)
        left = _clipped(y - np.interp(times, *np.transpose([np.median(part, axis=0) for part in parts])))
        waves = range(1, min(UNEVEN_HARMONICS, int(period / usual_gap(times) / GAPS_A_WAVE)) + 1)
        if shown := [
            j for j in waves if _p_value(left, period, [j], times)[0] < (LEVEL if j == 1 else LEVEL_OF_A_WAVE)
        ]:
            found.append(Season(period, max(shown)))
    return tuple(found)


def follows_rows(by_rows: Floats, on_calendar: Floats, period: float) -> bool:
    """Whether a pattern fits clearly better by the count of rows than by the clock, as sunshine does in summer time."""
    left = [1 - _explained(_changes(y), period, _first_harmonics(period)) for y in (by_rows, on_calendar)]
    return left[0] < CLEARLY_LESS * left[1]


def _tested(y: Floats, period: float, others: tuple[float, ...]) -> Season | None:
    """Waves go up to the last harmonic that shows, but for those that a shorter period has."""
    if period <= SHORT_PERIOD and float(period).is_integer():
        shows = _p_value(_changes(y), period, _first_harmonics(period))[0] < LEVEL
        return Season(period, int(period // 2)) if shows else None
    waves = [
        j
        for j in range(1, (int(period // 2) if period <= LONGEST_WITH_ALL else USUAL_HARMONICS) + 1)
        if not any(0 < other < period and j % (period / other) == 0 for other in others)
    ]
    changes = _changes(y)
    shown = [
        j for j in waves if _p_value(changes, period, [j])[0] < LEVEL_OF_A_WAVE / max(1, j - USUAL_HARMONICS + 1) ** 2
    ]
    # Single changes hide the smooth waves of a long period. Those show in the changes of its twelfths.
    stretch = max(1, round(period / SHORT_PERIOD))
    coarse = _changes(_means(y, stretch))
    shown += [
        j for j, level in ((1, LEVEL), (2, LEVEL_OF_A_WAVE)) if _p_value(coarse, period / stretch, [j])[0] < level
    ]
    return Season(period, max(shown)) if shown else None


def _means(y: Floats, stretch: int) -> Floats:
    """Average each stretch of so many periods, but for its gaps."""
    rows = y[: len(y) // stretch * stretch].reshape(-1, stretch)
    with np.errstate(invalid="ignore"):
        return np.nansum(rows, axis=1) / np.isfinite(rows).sum(axis=1)


def _first_harmonics(period: float) -> list[int]:
    return list(range(1, min(USUAL_HARMONICS, int(period // 2)) + 1))


def _changes(y: Floats) -> Floats:
    return _clipped(np.diff(y))


def _clipped(changes: Floats) -> Floats:
    if not np.isfinite(changes).any():
        return changes
    middle, reach = np.nanmedian(changes), CLIPPED * (robust_sd(changes) or 1.0)
    return np.clip((changes - middle) / reach, -1, 1)


def _explained(changes: Floats, period: float, harmonics: list[int], times: Floats | None = None) -> float:
    """The share of their variance, by least squares on these waves."""
    t = np.flatnonzero(np.isfinite(changes))
    if len(t) <= 2 * len(harmonics) + 2 or not np.ptp(changes[t]) > 0:
        return 0.0
    angles = 2 * np.pi * np.outer((t if times is None else times[t]) % period, harmonics) / period
    waves = np.column_stack((np.ones(len(t)), np.cos(angles), np.sin(angles)))
    left = changes[t] - waves @ np.linalg.lstsq(waves, changes[t], rcond=1e-8)[0]
    return float(np.clip(1 - left.var() / changes[t].var(), 0, 1 - 1e-9))


def _p_value(changes: Floats, period: float, harmonics: list[int], times: Floats | None = None) -> tuple[float, float]:
    """Return the F test's p-value, and a second number that goes on ranking the periods where it underflows."""
    count = sum(1 if 2 * j == period else 2 for j in harmonics)
    share, dof = _explained(changes, period, harmonics, times), max(1, np.isfinite(changes).sum() - count - 1)
    statistic = share / count / ((1 - share) / dof)
    return float(fdtrc(count, dof, statistic)), -statistic
