"""Local times without a zone skip an hour in spring and repeat one in autumn. The zone's rules put them in order."""

import datetime
import zoneinfo

import numpy as np

from dmmpy.arrays import Ints
from dmmpy.data.time.stamps import HOUR

# One for each set of dates and hours at which clocks change.
ZONES = (
    "America/New_York", "Europe/Paris", "Europe/London", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland",
    "America/Mexico_City", "America/Santiago", "America/Sao_Paulo", "Europe/Moscow", "Asia/Jerusalem", "Asia/Tehran",
)  # fmt: skip
EPOCH, MILLISECOND = datetime.datetime(1970, 1, 1), datetime.timedelta(milliseconds=1)
MOST_JUMPS_TRIED = 200


def steady_times(wall: Ints) -> Ints:
    """Times on the wall, less the daylight saving that best explains their jumps. They end as `wall` does."""
    steps = np.diff(wall)
    usual = int(np.median(steps)) if len(steps) else 0
    if usual < 0:
        return steady_times(wall[::-1])[::-1]
    jumps = np.flatnonzero(abs(steps - usual) == HOUR)[:MOST_JUMPS_TRIED]
    if not len(jumps):
        return wall
    is_again = np.append(False, wall[1:] <= np.maximum.accumulate(wall)[:-1])

    def offsets(zone: datetime.tzinfo, lead: int, rows: Ints) -> Ints:
        """A label that names the end of its period has a `lead` on the clock."""
        moments = zip((wall[rows] - lead).tolist(), is_again[rows].tolist(), strict=True)
        found = (zone.utcoffset((EPOCH + MILLISECOND * time).replace(fold=again)) for time, again in moments)
        return np.array([(offset or datetime.timedelta()) // MILLISECOND for offset in found])

    def explained(zone: datetime.tzinfo, lead: int) -> int:
        return int((steps[jumps] - offsets(zone, lead, jumps + 1) + offsets(zone, lead, jumps) == usual).sum())

    try:
        rules = [(zoneinfo.ZoneInfo(name), lead) for lead in (0, usual) for name in ZONES]
        best = max(rules, key=lambda rule: explained(*rule))
        if not explained(*best):
            return wall
        saving = offsets(*best, np.arange(len(wall)))
    except (zoneinfo.ZoneInfoNotFoundError, OverflowError):
        return wall
    steady = wall - saving + saving[-1]
    return steady if np.count_nonzero(np.diff(steady) != usual) < np.count_nonzero(steps != usual) else wall
