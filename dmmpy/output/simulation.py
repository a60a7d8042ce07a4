"""The files of `--datasim`. Their numbers are written in full, so that exact identities survive."""

from collections.abc import Collection

import numpy as np

from dmmpy.arrays import Array
from dmmpy.family import Simulation
from dmmpy.output.formats import FileFormat
from dmmpy.spec.cells import FORECAST_ROW


def simulation_texts(drawn: Simulation, file_format: FileFormat, kinds: Collection[str]) -> dict[str, str]:
    """By kind. The data are always among them."""
    (periods, ny), frame = drawn.y.shape, file_format.series
    text = file_format.header(frame.y_names + frame.z_names) + _lines(np.hstack((drawn.y, frame.z[:periods])))
    if frame.z_names and file_format.header(["y"]):
        text += _lines(frame.z[periods:], f"{FORECAST_ROW} {'NaN ' * ny}")
    texts = {"dat": text}
    tables = {
        "par": (list(drawn.parameters), np.array([list(drawn.parameters.values())])),
        "unb": ([f"x[{i + 1}]" for i in range(drawn.states.shape[1])], drawn.states),
        "dis": ([f"Z[{t + 1}]" for t in range(periods)], drawn.regimes[None]),
    }
    for kind, (names, rows) in tables.items():
        if kind in kinds and names:
            texts[kind] = file_format.header(names) + _lines(file_format.arranged(kind, rows))
    return texts


def _lines(rows: Array, prefix: str = "") -> str:
    return "".join(f"{prefix}{' '.join(map(repr, row)).replace('nan', 'NaN')}\n" for row in rows.tolist())
