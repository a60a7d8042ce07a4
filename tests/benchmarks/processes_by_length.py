"""The time of a run on ten times as many periods, over that on the fewer, for each kind of process."""

import tempfile
from pathlib import Path

import numpy as np
from measure import ROOT, timed_run

LENGTHS, SETTINGS = (1000, 10_000), {"mcmc.search": False, "mcmc.burnin": 200, "mcmc.simulrec": 1000}
LOGISTIC = {"dynamics": "logistic", "states": 2, "drivers": ["const", "lead"]}
MODELS = {  # an example, and what changes in it
    "three breaks, regression": ("real_rate", {"regression.regimes": 4}),
    "logistic, regression": ("real_rate", {"regression.regimes": 2, "regression.process": LOGISTIC}),
    "one break, state space": ("filardo", {"processes.cycle": {"dynamics": "breaks", "states": 2, "switches": "a"}}),
    "logistic, state space": ("filardo", {"processes.cycle": LOGISTIC | {"switches": "a"}}),
}

with tempfile.TemporaryDirectory() as folder:
    rng, file = np.random.default_rng(0), Path(folder, "data.txt")
    for name, (example, changes) in MODELS.items():
        seconds = []
        for periods in LENGTHS:
            y = rng.normal(np.repeat([-0.8, 0.5, -0.8, 0.5], periods // 4), 0.7)
            np.savetxt(file, np.column_stack((y, rng.normal(size=periods))), header="y lead")
            settings = SETTINGS | {"dataset": {"file": str(file), "y": "y"}} | changes
            seconds.append(timed_run(ROOT / f"configs/{example}.yaml", settings)[1])
        print(f"{name:<28}{seconds[0]:7.2f} s{seconds[1]:7.2f} s{seconds[1] / seconds[0]:6.1f}", flush=True)
