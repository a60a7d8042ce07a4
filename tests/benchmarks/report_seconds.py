"""The seconds of `dmmpy report` beside those of the default run that it reads, once compiled; and of starting up.

python tests/benchmarks/report_seconds.py [MODEL...]    by default every example
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CONFIGS = Path(__file__).parents[2] / "configs"


def seconds(*arguments):
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "dmmpy", *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - began


print(f"dmmpy --help: {statistics.median(seconds('--help') for _ in range(5)):.2f} s")
print(f"{'':<32}{'run':>7}{'report':>7}{'ratio':>7}")
for model in map(Path, sys.argv[1:] or sorted(CONFIGS.glob("*.yaml"))):
    with tempfile.TemporaryDirectory() as warm_up, tempfile.TemporaryDirectory() as out:
        seconds("run", model, "--out", warm_up, "--set", "mcmc.simulrec=200")
        seconds("report", model, "--out", warm_up)
        run, report = (seconds(command, model, "--out", out) for command in ("run", "report"))
    print(f"{f'{model.parent.name}/{model.stem}':<32}{run:7.1f}{report:7.1f}{report / run:7.2f}", flush=True)
