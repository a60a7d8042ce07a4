"""Component models and their data, written where a test runs."""

from pathlib import Path

import numpy as np
import yaml


def write_data(columns, name="data.csv"):
    cells = (["" if cell != cell else str(cell) for cell in np.asarray(column).tolist()] for column in columns.values())
    Path(name).write_text("\n".join(",".join(row) for row in [list(columns), *zip(*cells, strict=True)]) + "\n")
    return name


def write_model(components, columns, fixed=(), name="model.yaml", dataset=(), **sections):
    """The series is the column y. `fixed` has values of parameters."""
    write_data({"t": np.arange(1, len(columns["y"]) + 1)} | columns)
    prior = {parameter: {"fixed": value} for parameter, value in dict(fixed).items()} | sections.pop("prior", {})
    tree = {"components": components, "prior": prior, "dataset": {"file": "data.csv", "y": ["y"]} | dict(dataset)}
    Path(name).write_text(yaml.safe_dump(tree | sections, sort_keys=False))
    return name


def assert_moments(found, mean, sd, draws):
    """`found` (T, 2) has the mean and sd of so many independent normal draws."""
    np.testing.assert_array_less(abs(found[:, 0] - mean), 5 * sd / np.sqrt(draws) + 1e-9)
    np.testing.assert_array_less(abs(found[:, 1] - sd), 5 * sd / np.sqrt(2 * draws) + 1e-7)
