"""Regression models that between them use every option, and a way to open one."""

import numpy as np
import yaml

from dmmpy.jobs.job import Job

TIGHT = {"mean": 0.1, "var": 0.04}
PRIOR = {
    "intercept": {"mean": 0.3, "var": 1.5},
    "coef": TIGHT,
    "cov": {"scale": 4.0, "dof": 7.0},
    "dirichlet": {"stay": 2.0, "move": 0.8},
}
HIERARCHICAL = {
    "form": "hierarchical",
    "intercept": {"mean": 0.3},
    "eta": 3.0,
    "kappa": {"q": 4.0, "r": 3.0},
    "zeta": {"f": 3.0, "h": 2.0},
}

# name: (the `regression` section, its prior, ny, nz)
MODELS = {
    "var": ({"regimes": 2, "lags": 1}, PRIOR, 2, 1),
    "restricted": ({"regimes": 3, "lags": 2, "switches": ["cov"], "errors": "student"}, PRIOR, 2, 0),
    "many": ({"regimes": 2, "lags": 2, "switches": ["intercept", "cov"], "errors": "student"}, PRIOR, 4, 0),
    "means": ({"regimes": 2, "lags": 1, "switches": ["intercept"], "errors": "student", "dof": 5.0}, PRIOR, 3, 0),
    "vecm": ({"regimes": 2, "lags": 1, "cointegration": {"rank": 1}}, PRIOR | {"beta": TIGHT}, 2, 0),
    "given vector": ({"regimes": 2, "switches": ["alpha"], "cointegration": {"vector": [1, -0.5]}}, PRIOR, 2, 1),
    "conjugate": ({"regimes": 2, "lags": 1}, PRIOR | {"form": "conjugate"}, 2, 0),
    "conjugate means": ({"regimes": 2, "lags": 1, "switches": ["intercept"]}, PRIOR | {"form": "conjugate"}, 1, 0),
    "hierarchical": ({"regimes": 3}, HIERARCHICAL | {"dirichlet": PRIOR["dirichlet"]}, 1, 0),
}


def write_model(folder, section, prior, y, z=None, **sections):
    z = np.zeros((len(y), 0)) if z is None else z
    names = {"y": [f"y{i}" for i in range(y.shape[1])], "z": [f"z{i}" for i in range(z.shape[1])]}
    np.savetxt(folder / "data.txt", np.hstack((y, z)), header=" ".join(names["y"] + names["z"]))
    tree = {"regression": section, "prior": prior, "dataset": {"file": "data.txt", **names}, **sections}
    (folder / "model.yaml").write_text(yaml.safe_dump(tree))
    return folder / "model.yaml"


def sampler_of(model):
    with Job.of(model, None, None, None).opened() as (sampler, _):
        return sampler
