"""Time that is split over columns, like a year and a month, joined into one label a row."""

import re
from collections.abc import Mapping, Sequence

from dmmpy.data.tables.cells import filled_on
from dmmpy.data.time.forms import NTH_QUARTER, QUARTER, QUARTER_WORDS, WORD, month_number
from dmmpy.data.time.stamps import YEARS
from dmmpy.data.time.understanding import plainly, understand

NAMES = {
    "year": "year|yr|yyyy|yy|jahr|ann[ée]e|an|a[ñn]o|anno|jaar|[åa]r",
    "quarter": "quarter|qtr|q|quartal|trimestre|kwartaal|kvartal",
    "month": "month|mon|mth|mo|mm|mn|monat|mois|m[eê]s|mese|maand|m[åa]ned",
    "week": "week|wk|ww|woche|kw|semaine|semana",
    "yearday": "doy|yday|jday|day.?of.?year|julian.?day",
    "day": "day|dd|dy|da|tag|jour|d[ií]a|giorno|dag",
    "hour": "hour|hr|hh|he|hour.?end(ing)?|hhmm|stunde|heure|hora|uur",
    "minute": "minute|min|mi",
}
# The parts that may follow each, from the longest period to the shortest.
FINER = {
    "year": ("month", "quarter", "week", "yearday", "period"),
    "period": ("day",),
    "month": ("day",),
    "day": ("clock", "hour"),
    "yearday": ("clock", "hour"),
    "date": ("clock", "hour"),
    "hour": ("minute",),
}
CLOCK = re.compile(r"(?i)[0-9]{1,2}:[0-9]{2}(:[0-9.]+)?( ?[ap]m)?( ?[a-z]+|[+-][0-9:]+)?")
PROBES, LONGEST_NAME = 200, 30


def within_year(cell: str) -> str:
    """What follows the year in the label of a period like Jan, M01 or Q1. Empty for anything else."""
    if len(cell) > LONGEST_NAME or cell.lower() == cell.upper():  # without a letter, as most of a table is
        return ""
    if found := re.fullmatch(QUARTER, cell, re.IGNORECASE) or re.fullmatch(NTH_QUARTER, cell, re.IGNORECASE):
        return f"Q{QUARTER_WORDS.get(found['quarter'].lower()) or found['quarter']}"
    if found := re.fullmatch(r"(?i)M(0?[1-9]|1[0-2])", cell):
        return f"-{int(found[1]):02}"
    month = month_number(cell) if re.fullmatch(rf"{WORD}\.?", cell) else 0
    return f"-{month:02}" if month else ""


def part_of(name: str, cells: list[str]) -> str:
    """Which part of the time a column is, by its cells or else by its name. Empty if none."""
    distinct = list(dict.fromkeys(filter(None, cells[:: max(1, len(cells) // PROBES)] + cells[:PROBES])))
    if not distinct:
        return ""
    if all(map(CLOCK.fullmatch, distinct)):
        return "clock"
    if sum(bool(within_year(cell)) for cell in distinct) > 0.7 * len(distinct) and len(distinct) > 1:
        return "period"
    if all(_whole(cell) is not None and len(plainly(cell)) < 7 for cell in distinct):
        named = (part for part, words in NAMES.items() if re.fullmatch(rf"(?i)(.*[\W_])?({words})(_n[ou])?", name))
        return next(named, "year" if _are_years(distinct) else "")
    times = understand(distinct)
    return "date" if times and times.stamps.unit == "day" else ""


def likely_parts(names: Mapping[int, str], columns: Mapping[int, list[str]]) -> dict[str, int]:
    """Choose the columns that make a time, with as few parts as tell the rows apart."""
    found: dict[str, int] = {}
    for index, cells in columns.items():
        part = part_of(names[index], cells)
        part = "minute" if part == "month" and "hour" in found else part  # as in MM DD hh mm
        if part and (part not in found or len(set(cells)) > len(set(columns[found[part]]))):
            found[part] = index
    part = "date" if "date" in found and len(set(columns[found["date"]])) > 1 else "year"
    parts = {part: found[part]} if part in found else {}
    while parts and _repeats([columns[index] for index in parts.values()]):
        if not (part := next((finer for finer in FINER.get(part, ()) if finer in found), "")):
            break
        parts[part] = found[part]
    return parts


def given_parts(names: Sequence[str], columns: Sequence[list[str]]) -> dict[str, int]:
    """Give a part of the time to each column that the user lists.

    One whose name says nothing is the next shorter part that its values suit.
    """
    parts: dict[str, int] = {}
    for place, (name, cells) in enumerate(zip(names, columns, strict=True)):
        part, last = part_of(name, cells), next(reversed(parts), "")
        largest = max((_whole(cell) or 0 for cell in set(cells)), default=0)
        if largest and (not part or part in parts):
            limits = {"quarter": 4, "month": 12, "week": 53, "yearday": 366} if last == "year" else {}
            suited = [finer for finer, limit in limits.items() if largest <= limit] or FINER.get(last, ())[-1:]
            part = "year" if largest > 999 and not {"year", "date"} & set(parts) else next(iter(suited), "")
        parts[part or f"text {place}"] = place
    return parts


def joined(parts: Mapping[str, list[str]]) -> list[str]:
    """A year or a date may stand only in the first of its rows. A row without its shortest part keeps the rest."""
    order = ("date", "year", "period", "quarter", "month", "week", "yearday", "day", "clock", "hour", "minute")
    names = sorted(parts, key=lambda part: order.index(part) if part in order else len(order))
    if "yearday" in parts or "day" in parts or "month" in parts:
        names = [name for name in names if name != "quarter" and (name != "week" or "day" not in parts)]
    first = filled_on(parts[names[0]])
    is_compact = "hour" in parts and any((_whole(cell) or 0) > 24 for cell in set(parts["hour"]))  # 0130 is 1:30
    labels = []
    for row, cells in enumerate(zip(*(parts[name] for name in names[1:]), strict=True)):
        label = _piece(names[0], first[row], False, True) if any(cells) or parts[names[0]][row] else ""
        for name, cell in zip(names[1:], cells, strict=True):
            label += _piece(name, cell, is_compact, "minute" in parts)
        labels.append(label.strip())
    return labels


def _piece(part: str, cell: str, is_compact: bool, has_minutes: bool) -> str:
    value = _whole(cell)
    if part == "period" and (end := within_year(cell)):
        return end
    if part in ("date", "year") or not cell:
        return cell if value is None else str(value)
    if value is None or part not in NAMES:
        return f" {cell}"
    if part == "hour":
        return f" {value // 100:02}:{value % 100:02}" if is_compact else f" {value:02}{'' if has_minutes else ':00'}"
    if part == "month" and value > 12:
        return f" total {value}"
    return {"quarter": "Q{}", "week": "-W{:02}", "yearday": "-{:03}", "minute": ":{:02}"}.get(part, "-{:02}").format(
        value
    )


def _are_years(distinct: list[str]) -> bool:
    years = [_whole(cell) or 0 for cell in distinct]
    return YEARS[0] <= min(years) <= max(years) <= YEARS[1] and max(years) - min(years) < 2 * len(years) > 2


def _whole(cell: str) -> int | None:
    found = re.fullmatch(r"([0-9]{1,9})(\.0*)?", plainly(cell))
    return int(found[1]) if found else None


def _repeats(columns: list[list[str]]) -> bool:
    return len(set(zip(filled_on(columns[0]), *columns[1:], strict=True))) < len(columns[0])
