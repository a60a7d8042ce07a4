"""Labels of periods: checking that they run forwards, and continuing them into the forecasts."""

import re
from collections.abc import Callable
from itertools import pairwise

from dmmpy.errors import InputError

# For each calendar: a pattern with the year and the period in it, the periods in a year, and how to write one.
CALENDARS = (
    (re.compile(r"(-?[0-9]{1,9})()"), 1, "{}"),
    (re.compile(r"([0-9]{4})[- :]?[Qq]([1-4])"), 4, "{}Q{}"),
    (re.compile(r"([0-9]{4})[-Mm](0?[1-9]|1[0-2])"), 12, "{}-{:02}"),
)
DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


def extend_labels(labels: list[str], count: int, at: Callable[[int], str]) -> list[str]:
    """`count` labels that begin with the given ones. `at` says where a row stands in its file."""
    more = range(1, count - len(labels) + 1)
    for pattern, in_a_year, layout in CALENDARS:
        matches = [match for label in labels if (match := pattern.fullmatch(label))]
        if len(matches) < len(labels):
            continue
        periods = [int(match[1]) * in_a_year + int(match[2] or 1) - 1 for match in matches]
        if in_a_year == 1 and min(periods) > 100_000:  # dates written as 199901 or 19990104
            break
        _check_forwards(labels, at, [later > earlier for earlier, later in pairwise(periods)])
        step = min((later - earlier for earlier, later in pairwise(periods)), default=1)
        for row, (earlier, later) in enumerate(pairwise(periods), 1):
            if later - earlier != step:
                raise InputError(
                    f"{at(row)}: {labels[row]} follows {labels[row - 1]}, so a period is skipped. "
                    "Add a row for it, with NA for its values."
                )
        ahead = (divmod(periods[-1] + step * n, in_a_year) for n in more)
        return labels + [layout.format(year, period + 1) for year, period in ahead]
    if all(DATE.fullmatch(label) or label.isdecimal() for label in labels):
        _check_forwards(labels, at, [later > earlier for earlier, later in pairwise(labels)])
    return labels + [f"{labels[-1]}+{n}" for n in more]


def _check_forwards(labels: list[str], at: Callable[[int], str], forwards: list[bool]) -> None:
    if not all(forwards):
        row = forwards.index(False) + 1
        raise InputError(
            f"{at(row)}: {labels[row]} follows {labels[row - 1]}. Sort the rows oldest first, one for each period."
        )
