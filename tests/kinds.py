"""Sections that between them use every key of a process, and small models of both families around them."""

import functools

import numpy as np
import yaml
from scipy import stats

from oracles.dense import Joint, Toy
from oracles.processes import size_of

Y, HORIZON = np.array([0.3, 1.9, np.nan, 2.4, -0.6]), 2
LEAD = np.array([0.4, -1.2, 0.9, 1.5, -0.3, 0.8, -1.0])
DRIVERS = np.column_stack((np.ones(len(LEAD)), LEAD))
LOGISTIC = {"dynamics": "logistic", "drivers": ["const", "lead"], "prior": {"mean": [-0.5, 0.3], "var": [0.6, 0.8]}}
_ = None

# name: (the section, its known states from 0)
KINDS = {
    "breaks": ({"dynamics": "breaks", "states": 3}, None),
    "a known era": ({"dynamics": "breaks", "states": 3}, [_, _, 1, _, _, _, 2]),
    "no return": ({"dynamics": "markov", "dirichlet": [[3, 1, 0], [0, 2, 1], [0, 0, 1]], "start": 1}, None),
    "a ring": ({"dynamics": "markov", "dirichlet": [[2, 2, 0], [0, 3, 1], [2, 0, 2]]}, [_, _, _, _, _, _, 0]),
    "no stay": ({"dynamics": "markov", "dirichlet": [[0, 1], [2, 3]]}, None),
    "a start": ({"dynamics": "markov", "dirichlet": [[3, 1], [1, 3]], "start": [0.8, 0.2]}, None),
    "known": ({"dynamics": "markov", "dirichlet": [[3, 1], [1, 3]]}, [_, _, 0, _, _, 1, 1]),
    "one of three known": ({"dynamics": "markov", "dirichlet": (1 + 2 * np.eye(3)).tolist()}, [_, _, _, 2, _, _, _]),
    "known events": ({"dynamics": "independent", "dirichlet": [4, 2]}, [_, 1, _, _, _, 1, _]),
    "fixed events": ({"dynamics": "independent", "probabilities": [0.7, 0.3]}, None),
    "fixed moves": ({"dynamics": "markov", "probabilities": [[0.8, 0.2], [0.2, 0.8]]}, None),
    "logistic": (LOGISTIC | {"states": 2}, None),
    "logistic from a known state": (LOGISTIC | {"states": 2}, [1, 1, _, _, _, _, _]),
    "logistic of three": (LOGISTIC | {"states": 3}, None),
    "logistic and known": (LOGISTIC | {"states": 2, "start": [0.3, 0.7]}, [_, 0, _, _, _, _, 1]),
}
GATED = ("breaks", "a known era", "no return", "a ring", "no stay")

DRIFTS = np.array([-0.8, 1.2, 0.2])
CONJUGATE = {"form": "conjugate", "intercept": {"mean": 0.5, "var": 2.0}, "cov": {"scale": 4.0, "dof": 6.0}}


def drift_matrices(k):
    matrices = np.zeros((1, 0)), np.ones((1, 1)), np.array([[0.8, 0]]), DRIFTS[:k, None], np.full((1, 1), 0.5)
    return (*matrices, np.array([[0, 0.7]]))


def write_kind(folder, family, name, y=Y, **mcmc):
    """A regression whose mean and variance switch, or an autoregression whose drift does."""
    section, known = KINDS[name]
    cells = zip([*y, *[np.nan] * HORIZON], LEAD, known or [None] * len(LEAD), strict=True)
    rows = (f"{value},{lead},{'' if state is None else state + 1}" for value, lead, state in cells)
    reaches_ahead = "drivers" in section or any(state is not None for state in (known or [])[len(y) :])
    (folder / "data.csv").write_text("\n".join(["y,lead,dated", *list(rows)[: None if reaches_ahead else len(y)]]))
    section = section | ({"known": "dated"} if known else {})
    tree = {"dataset": {"file": "data.csv", "y": ["y"], "nf": HORIZON}, "mcmc": mcmc}
    if family == "regression":
        tree |= {"regression": {"process": section}, "prior": CONJUGATE, "labels": {"permute": False}}
    else:
        tree |= {"design": "drift.py", "ssm": {"nx": 1, "nu": 2}, "processes": {"P": section | {"switches": ["a"]}}}
        matrices = ", ".join(f"np.array({m.tolist()})" for m in drift_matrices(size_of(section))[1:])
        (folder / "drift.py").write_text(
            f"import numpy as np\ndef design(theta):\n    return np.zeros((1, 0)), {matrices}"
        )
    (folder / "model.yaml").write_text(yaml.safe_dump(tree))
    return folder / "model.yaml"


@functools.cache
def log_likelihood(family, path):
    """Of as many periods of Y as the path has."""
    y, path = Y[: len(path)], np.array(path)
    if family == "regression":
        groups = (y[(path == state) & np.isfinite(y)] for state in range(3))
        return sum(
            stats.multivariate_t(0 * g + 0.5, 4 / 6 * (np.eye(len(g)) + 2), 6).logpdf(g) for g in groups if len(g)
        )
    matrices = dict(zip("cHGaFR", drift_matrices(3), strict=True))
    return Joint(
        Toy(matrices, [(True, np.ones((3, 3)), ("a",))], 0, y[:, None], np.zeros((len(y), 0))), path
    ).log_likelihood()
