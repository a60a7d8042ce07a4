"""What the report says of shocks: the main response in a sentence, and the shares of the variance."""

import numpy as np

from dmmpy.errors import counted, joined
from dmmpy.output.page import paragraph, table
from dmmpy.output.responses import Impulses, distinct_regimes, percentage
from dmmpy.output.units import PERCENT, change_words, estimate_words
from dmmpy.output.wording import left_out

MOST_SHOCKS, MOST_REGIMES, MOST_AT_ONCE = 8, 4, 3


def response_sentences(impulses: Impulses, period: str, regime: int) -> str:
    """Describe what the first shock does in a regime: to the first series at its peak, and at once to another."""
    figures = impulses.in_readers_units()
    shown, units = figures.shown[regime, 0], [PERCENT * (units.log_scale is not None) for units in figures.units]
    peak = int(abs(shown[0, :, 2]).argmax())
    when = f"after {counted(peak, period)}" if peak else "at once"
    during = f"While {figures.regimes[regime]} holds, a" if len(distinct_regimes(figures.shown)) > 1 else "A"
    verb, size = change_words(shown[0, peak, 1:4], units[0], "raises", "lowers")
    cause = f"{during} typical {figures.shock_titles[0]} shock"
    text = f"{cause} {verb or 'moves'} {figures.series[0]} most {when}, by {size}."
    clear = [i for i in np.argsort(-shown[:, 0, 4]).tolist() if i and shown[i, 0, 1] * shown[i, 0, 3] > 0]
    moves = [
        f"{figures.series[i]} by {estimate_words(shown[i, 0, 1:4], units[i], True)[0]}" for i in clear[:MOST_AT_ONCE]
    ]
    return f"{text} At once it moves {joined(moves)}." if moves else text


def shares_html(impulses: Impulses) -> list[str]:
    """Tabulate the variance shares at the last step. A series whose shares are the same in every case has one row."""
    if (impulses.shown[..., -1, -1] == 1).all():
        return []
    regimes = distinct_regimes(impulses.shown) if impulses.regimes_last else [0]
    cases = dict(zip(regimes[:MOST_REGIMES], impulses.briefly(regimes), strict=False))
    shocks = sorted(
        np.argsort(-np.nan_to_num(impulses.shown[list(cases), :, :, -1, -1]).max(axis=(0, 2)), kind="stable")[
            :MOST_SHOCKS
        ]
    )
    rows = []
    for series, name in enumerate(impulses.series):
        by_case = [
            [title, *map(percentage, impulses.shown[regime, shocks, series, -1, -1])] for regime, title in cases.items()
        ]
        if all(row[1:] == by_case[0][1:] for row in by_case):
            by_case = [["", *by_case[0][1:]]]
        rows += [["" if place else name, *row] for place, row in enumerate(by_case)]
    about = f"Each shock's share in the variance of a forecast {counted(impulses.horizon + 1, 'period')} ahead"
    about += ", while each regime lasts:" if len(cases) > 1 else ":"
    in_file = "they are in .responses.csv"
    more = [
        left_out(len(impulses.shocks) - len(shocks), "shocks", in_file),
        left_out(len(regimes) - len(cases), "regimes", in_file),
    ]
    header = ["", "", *(impulses.shock_titles[shock] for shock in shocks)]
    return [paragraph(about), table([header, *rows], left=2), paragraph(" ".join(more).strip())]
