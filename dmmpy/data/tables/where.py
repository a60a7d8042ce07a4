"""Long tables, which hold several series: keeping the rows of one, and saying what tells them apart."""

import json
from collections.abc import Mapping, Sequence

from dmmpy.data.tables.numbers import number
from dmmpy.data.tables.table import Table, folded
from dmmpy.errors import InputError, listed, suggestion, warn


def matching(table: Table, where: Mapping[str, str]) -> Table:
    """An exact match comes before one in another case, and that before the same number."""
    rows: set[int] | None = None
    for name, wanted in where.items():
        groups = table.groups(name, key := ("dataset", "where", name))
        if groups.are_merged and wanted:
            warn(f"{table.path}: empty cells under '{name}' are read as the key above them, as if they were merged.")
        by_value = groups.by_key if wanted else groups.by_cell
        for same in (str.strip, folded, _as_number):
            hits = {row for value in by_value if same(value) == same(wanted) for row in by_value[value]}
            if hits := hits if rows is None else hits & rows:
                break
        else:
            left = (value for value, places in by_value.items() if rows is None or not rows.isdisjoint(places))
            raise InputError(
                f"no row of {table.path} that is left has '{wanted}' under '{name}'. {suggestion(wanted, list(left))}",
                key,
            )
        rows = hits
    return table if rows is None else table.only(sorted(rows))


def _as_number(cell: str) -> float | str:
    return cell if (value := number(cell)) is None else value


def telling_columns(table: Table, labels: Sequence[object], candidates: Sequence[int]) -> list[int]:
    """The fewest columns that tell rows with one label apart, as far as any do. Measurements are too varied to."""
    columns = {index: table.keys(index) for index in candidates if table.names[index]}
    most = max(2, len(labels) / 2)
    columns = {index: cells for index, cells in columns.items() if 1 < len(set(cells)) <= most and _are_codes(cells)}
    keys, telling = list(labels), list[int]()
    while columns:
        counts = {index: len(set(zip(keys, cells, strict=True))) for index, cells in columns.items()}
        best = min(counts, key=lambda index: (-counts[index], len(set(columns[index]))))
        if counts[best] == len(set(keys)):
            break
        telling.append(best)
        keys = list(zip(keys, columns.pop(best), strict=True))
    return sorted(telling)


def _are_codes(cells: list[str]) -> bool:
    distinct = set(cells)
    return len(distinct) < 10 or not any((number(cell) or 0) % 1 for cell in distinct)


def several_series(table: Table, telling: Sequence[int], rows: str) -> InputError:
    """Return the error for a table that holds several series. `rows` says what there are several of."""
    names = [table.names[index] for index in telling]
    values = "; ".join(f"'{table.names[i]}' has {listed(list(dict.fromkeys(table.keys(i))))}" for i in telling[:4])
    example = json.dumps({table.names[index]: table.rows[0][index] for index in telling}, ensure_ascii=False)
    return InputError(
        f"{table.path} has several {rows}, so it holds several series, which {listed(names)} may tell apart "
        f"({values}). Choose one with dataset.where, like `where: {example}`.",
        ("dataset", "where"),
    )
