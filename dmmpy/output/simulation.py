"""The files of `--datasim`. Their numbers are written in full, so that exact identities survive."""

from collections.abc import Collection, Sequence

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.data.series import CONSTANT, Series
from dmmpy.data.tables.cells import FORECAST_ROW, TIME_COLUMN, TRANSFORMED_ROW
from dmmpy.family import Simulation
from dmmpy.output.formats import FileFormat
from dmmpy.regimes.processes import Process
from dmmpy.schema import header_name
from dmmpy.spec.processes import state_numbers

DATES = "date"


def simulation_texts(
    drawn: Simulation, file_format: FileFormat, kinds: Collection[str], transformed: list[str]
) -> dict[str, str]:
    """Return a simulation's files by kind; the data are always among them.

    `transformed` has the titles of the columns that have a transform.
    """
    (periods, ny), frame = drawn.y.shape, file_format.series
    names, beside = _beside_y(frame, file_format.sampler.processes)
    if frame.paces:  # which cannot be read without the calendar
        rows = np.hstack((np.pad(drawn.y, ((0, frame.horizon), (0, 0)), constant_values=np.nan), beside))
        dated = (_lines(row[None], f"{header_name(label)} ") for label, row in zip(frame.labels, rows, strict=True))
        text = file_format.header([DATES, *frame.y_names, *names]) + "".join(dated)
    else:
        text = file_format.header(frame.y_names + names) + _lines(np.hstack((drawn.y, beside[:periods])))
        if names and file_format.header(["y"]):
            text += _lines(beside[periods:], f"{FORECAST_ROW} {'NaN ' * ny}")
    if transformed:
        text += " ".join([TRANSFORMED_ROW, *map(header_name, transformed)]) + "\n"
    texts = {"dat": text}
    tables = {
        "par": (list(drawn.parameters), np.array([list(drawn.parameters.values())])),
        "unb": ([header_name(title) for title in file_format.sampler.dimensions.state_titles], drawn.states),
        "dis": ([f"Z[{t + 1}]" for t in range(periods)], drawn.regimes[None]),
    }
    for kind, (names, rows) in tables.items():
        if kind in kinds and names:
            texts[kind] = file_format.header(names) + _lines(file_format.arranged(kind, rows))
    return texts


def _beside_y(frame: Series, processes: Sequence[Process]) -> tuple[list[str], Floats]:
    """The columns that it takes to estimate the model from the file: z, the drivers, known states and times."""
    columns = dict(zip(frame.z_names, frame.z.T, strict=True)) | frame.drivers
    if frame.paces and (columns.get(CONSTANT, np.zeros(1)) == 1).all():  # a nowcast may reach past the last row
        del columns[CONSTANT]
    columns |= {name: np.full(len(frame.z), np.nan) for name in frame.known}
    columns |= {} if frame.times is None else {TIME_COLUMN: frame.times}
    for process in processes:
        if process.known:
            numbers = np.append(state_numbers(process.names, process.size), np.nan)
            columns[process.known.column] = numbers[process.known.states]
    return list(columns), np.column_stack([frame.z[:, :0], *columns.values()])


def _lines(rows: Array, prefix: str = "") -> str:
    return "".join(f"{prefix}{' '.join(map(repr, row)).replace('nan', 'NaN')}\n" for row in rows.tolist())
