"""`--holidays`: what it stands for in a model file, and when to suggest it."""

from pathlib import Path

import numpy as np

from dmmpy.files import relative_to
from dmmpy.jobs.results.result import Result

SHORTEST_YEAR = 52  # periods. Longer periods than weeks have no holidays.
FEWEST_YEARS, SHARE_OF_YEARS = 3, 0.5
WINDOW = 7 / 365  # of a year, since many holidays keep to a weekday


def holiday_keys(given: str, folder: Path) -> dict[str, str]:
    """Read a country like US, one with its subdivision like US-CA, or the path of a file."""
    if Path(given).suffix or Path(given).is_file():
        return {"file": relative_to(Path(given), folder)}
    country, _, subdivision = given.partition("-")
    return {"country": country} | ({"subdivision": subdivision} if subdivision else {})


def holiday_advice(result: Result) -> str:
    """Return a sentence if likely events come at the same time in most years."""
    series, dated = result.series, result.summary.probabilities
    year = max(series.seasons, default=0)
    if year < SHORTEST_YEAR or series.times is not None or not {"outlier", "level"} <= dated.keys():
        return ""
    years, phases = np.divmod(np.flatnonzero(dated["outlier"][:, 1] + dated["level"][:, 1] > 0.5) / year, 1)
    most = max((len(np.unique(years[(phases - phase) % 1 <= WINDOW])) for phase in phases), default=0)
    if most < max(FEWEST_YEARS, SHARE_OF_YEARS * len(series.y) / year):
        return ""
    return "Outliers recur on the same days each year. If these are holidays, add --holidays with a country, like US."
