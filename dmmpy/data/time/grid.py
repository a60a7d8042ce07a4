"""The rows on the model's calendar: which steps between them are filled with missing periods, and which are faults."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Flags, Ints
from dmmpy.data.dataset import MOST_PERIODS, Dataset
from dmmpy.data.time.calendars import Calendar
from dmmpy.data.time.framing import calendars_of, chosen, cycle_of, on_the_wall
from dmmpy.data.time.stamps import HOUR, Stamps
from dmmpy.errors import counted, warn

Place = Callable[[int], str]  # says where a row stands in its file

NEAR = 0.05  # a season that is so close to a cycle of the calendar was meant to be that one
MOST_SLIP = 1 / 50  # of a cycle, over all the rows
FULL_CYCLES = (7, 24, 168, 365, 365.25)  # of a calendar that never closes


class Grid(NamedTuple):
    rows: Ints  # of the file, oldest first
    calendar: Calendar  # with a point for each
    seasons: tuple[float, ...]  # those of the calendar, unless the rows are out of step with it
    # For each step from a row to the next:
    filled: Ints  # the missing periods that are put in
    is_repeated: Flags
    is_fault: Flags


def grid_of(rows: Ints, stamps: Stamps, plain: Calendar, labels: list[str], at: Place, dataset: Dataset) -> Grid:
    """Holidays and changes of the clocks are no faults. They take a place only where a season or `skipped` asks it."""
    is_ignored, fills_gaps = dataset.skipped == "ignore", dataset.skipped == "missing"
    if dataset.is_first_edition:
        calendars, seasons = [plain._replace(slack=plain.slack + plain.closure, closure=0)], None
    else:
        calendars, seasons = calendars_of(stamps, plain, labels[rows[0]]), dataset.seasons
    calendar = chosen(calendars, seasons, fills_gaps)
    has_season = any(cycle_of(season, calendar.seasons()) for season in seasons or ())

    moments, longest_closure = stamps.values, np.full(len(rows) - 1, calendar.closure)
    if has_season and not is_ignored and calendar is plain and _clocks_change(stamps, plain):
        calendar, is_kept = _without_repeats(on_the_wall(stamps, plain), rows, labels, at)
        longest_closure = np.maximum(0, np.diff((stamps.values - plain.points)[is_kept]))
        rows, moments = rows[is_kept], moments[is_kept]

    step, steps = calendar.step(), np.diff(calendar.points)
    is_short, is_long = steps < max(1, step - calendar.slack), steps > step + calendar.slack
    is_gap = is_long & (steps > step + calendar.slack + longest_closure)
    skipped = np.where(is_long, np.maximum(1, (steps + step // 2) // step - 1), 0)
    is_filled = is_long if fills_gaps else is_long & ~is_gap & (has_season and not is_ignored)
    if skipped[is_filled].sum(dtype=float) > MOST_PERIODS:
        is_filled = is_long & False
    is_repeated = (steps <= 0) & (np.diff(moments) <= 0)
    is_fault = is_repeated | ((is_short | (is_gap & ~is_filled)) & (not is_ignored))

    is_out_of_step = is_ignored and bool((is_short | is_long).any())
    if is_out_of_step and has_season:
        earlier, row = rows[int((is_short | is_long).argmax()) :][:2]
        warn(
            f"{at(row)}: {labels[row]} follows {labels[earlier]}, and with `skipped: ignore` the season slips there "
            "against the calendar. Set dataset.skipped to `missing`, or dataset.seasons to [] if it counts rows."
        )
    is_timetable = len(calendar.cycles) > 0 and calendar.cycles != calendars[-1].cycles
    if is_timetable and not (has_season or is_ignored or fills_gaps) and calendars[-1].irregular_steps():
        warn(
            f"{at(rows[0])}: the rows keep to a timetable of {calendar.seasons()[0]:g} periods, and the times between "
            "them are left out. To accept that, set dataset.skipped to `ignore`."
        )
    periods = len(rows) + int(skipped[is_filled].sum())
    _warn_of_slips(seasons or (), calendar, periods, periods > len(rows), is_timetable, at(rows[0]))
    own_seasons = () if is_out_of_step else calendar.seasons()
    return Grid(rows, calendar, own_seasons, skipped * is_filled, is_repeated, is_fault)


def _clocks_change(stamps: Stamps, steady: Calendar) -> bool:
    """Whether they do, and by a whole number of steps."""
    is_hourly = stamps.unit == "clock" and steady.cycles[:1] == (24 * HOUR,) and steady.step() <= HOUR + steady.slack
    return is_hourly and bool(np.ptp(stamps.values - steady.points))


def _without_repeats(wall: Calendar, rows: Ints, labels: list[str], at: Place) -> tuple[Calendar, Flags]:
    """A day has one place for each time on the clock, so the hour that comes twice in autumn counts once."""
    is_kept = np.append(True, wall.points[1:] > np.maximum.accumulate(wall.points)[:-1] + wall.slack)
    if not is_kept.all():
        row = rows[int(is_kept.argmin())]
        warn(
            f"{at(row)}: {labels[row]} comes again as the clocks go back, and is left out to keep the season on local "
            f"time ({counted(int((~is_kept).sum()), 'such row')}). If it follows the sun, set dataset.seasons to []."
        )
    return wall._replace(points=wall.points[is_kept]), is_kept


def _warn_of_slips(
    seasons: Sequence[float], calendar: Calendar, periods: int, is_filled: bool, is_timetable: bool, place: str
) -> None:
    """Warn of a season that is meant for a day, a week or a year, and has another length than these have here."""
    cycles = calendar.seasons()
    for season in seasons:
        cycle = cycle_of(season, cycles, 1, NEAR) if is_filled else cycle_of(season, cycles, 1)
        slips = cycle and periods / cycle * abs(season / cycle - 1) > MOST_SLIP
        if slips or (not cycle and season in FULL_CYCLES and (is_timetable or calendar.closure)):
            lengths = " or ".join(f"{length:g}" for length in ([cycle] if cycle else cycles))
            warn(
                f"{place}: a season of {season:g} slips against this calendar, which repeats after {lengths} periods. "
                "Give it that period, with `harmonics` if that is no whole number."
            )
