"""The seconds that `dmmpy detect` takes on one core once compiled, and those that a new model adds by compiling.

python tests/benchmarks/detect_seconds.py
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from dmmpy.jit.cache import cache_folder

ROOT = Path(__file__).parents[2]
SERIES = {
    "100 yearly values, the Nile": ROOT / "examples/data/nile.csv",
    "192 monthly ones, the seat belts": ROOT / "tests/cases/components/drivers/data.csv",
}


def seconds(*arguments):
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        command = [sys.executable, "-m", "dmmpy", *map(str, arguments), "--quiet", "--out", out]
        subprocess.run(command, check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
        return time.perf_counter() - began


for title, path in SERIES.items():
    seconds("detect", path)
    times = [seconds("detect", path, "--seed", seed) for seed in range(5)]
    print(f"{title}: {statistics.median(times):.1f} s, from {min(times):.1f} to {max(times):.1f}")

monthly = "components={level: {breaks: true}, slope: {}, seasonal: {period: 12}, noise: {outliers: true}}"
for name, changes in {"trend_cycle": [], "seasonal": ["--set", monthly]}.items():
    arguments = "run", ROOT / f"configs/{name}.yaml", "--write", "par", *changes
    seconds(*arguments)
    for generated in cache_folder("code").glob("write_*"):
        generated.unlink()
    first, second = seconds(*arguments), seconds(*arguments)
    print(
        f"{name}{', with 13 states' * bool(changes)}: the first run takes {first - second:.1f} s more than {second:.1f}"
    )
