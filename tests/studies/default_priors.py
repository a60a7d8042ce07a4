"""The default priors of regressions on every series in a folder: as given, in changes or summed, with 1 to 4 regimes
and 0 to 4 lags. Prints the runs whose forecasts or variances are out of bounds, and a count.

python tests/studies/default_priors.py [FOLDER]
"""

import csv
import itertools
import sys
import tempfile
import warnings
from pathlib import Path

import joblib
import numpy as np
import yaml

import dmmpy

HORIZON = 20


def series_in(folder):
    """Each column, and each file's columns together; in levels and in changes."""
    for file in sorted(folder.glob("*.csv")):
        names, *rows = csv.reader(file.read_text().splitlines())
        table = np.genfromtxt([",".join(row[1:]) + "," for row in rows], delimiter=",", ndmin=2)[:, :-1]
        columns = {name: table[:, [i]] for i, name in enumerate(names[1:])}
        for name, y in (columns | ({"all": table} if len(columns) > 1 else {})).items():
            changes = np.diff(y, axis=0)
            are_changes = np.nanvar(changes) > np.nanvar(y)
            yield f"{file.stem}.{name} levels", np.nancumsum(y, axis=0) if are_changes else y
            yield f"{file.stem}.{name} changes", y if are_changes else changes


def trial(name, y, regimes, lags):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        columns = [f"y{i}" for i in range(y.shape[1])]
        np.savetxt(Path(folder, "y.txt"), y, header=" ".join(columns))
        tree = {"regression": {"regimes": regimes, "lags": lags}}
        tree["dataset"] = {"file": "y.txt", "y": columns, "nf": HORIZON}
        Path(folder, "m.yaml").write_text(yaml.safe_dump(tree))
        result = dmmpy.run(Path(folder, "m.yaml"), write=["par", "fst"])
    mean, sd, low, _, high = np.concatenate(list(result.summary.forecasts.values())).T
    ess = np.nanmin([min(e.ess_bulk, e.ess_tail) for e in result.summary.parameters.values()])
    inside, spread = ((low < mean) & (mean < high)).all(), (sd / (high - low)).max()
    print(f"{name:<50}{regimes:2}{lags:2}{'' if inside else 'outside':>8}{spread:10.3g}{ess:7.0f}", flush=True)
    return inside, spread, ess


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "examples/data"
    print("series, regimes, lags, a mean outside its 90% band, largest sd over the band's width, least ESS")
    grid = itertools.product(series_in(folder), range(1, 5), range(5))
    trials = (joblib.delayed(trial)(*series, regimes, lags) for series, regimes, lags in grid)
    inside, spread, ess = np.transpose(joblib.Parallel(-1)(trials))
    print(f"{len(ess)} runs: {(inside == 0).sum()} with a mean outside its band, {(spread > 1).sum()} with an sd above")
    print(f"its width (at most {spread.max():.3g} times). The median least ESS is {np.median(ess):.0f}.")
