"""A small panel of months and quarters, as a model file and as a dense Gaussian."""

from pathlib import Path

import numpy as np
import yaml

from oracles.panels import EARLY, Panel, autoregression
from parts import write_data

NAMES = ["a", "b", "c", "q"]
VALUES = {
    "f.ar1": 0.6,
    "f.ar2": 0.2,
    "f.ar_sd": 0.8,
    "g.ar1": -0.4,
    "g.ar_sd": 0.5,
    "b.f": -0.7,
    "c.f": 0.5,
    "q.f": 0.9,
    "b.f_lag1": 0.4,
    "c.f_lag1": 0.0,
    "q.f_lag1": -0.3,
    "q.g": 0.6,
    **{f"{name}.const": value for name, value in zip(NAMES, (1.0, -2.0, 0.3, 0.5), strict=True)},
    **{f"{name}.ar1": value for name, value in zip(NAMES, (0.5, -0.3, 0.8, 0.4), strict=True)},
    **{f"{name}.ar_sd": value for name, value in zip(NAMES, (0.4, 0.6, 0.3, 0.3), strict=True)},
    **{f"{name}.noise_sd": value for name, value in zip(NAMES, (0.3, 0.2, 0.5, 0.4), strict=True)},
}
COMPONENTS = {
    "common": {"f": {"ar": {"order": 2}, "lags": 1}, "g": {"ar": {}, "series": ["c", "q"]}},
    "regression": {"const": "constant"},
    "ar": {},
    "noise": {},
}


def months(count, year=2001):
    return [f"{year + t // 12}-{t % 12 + 1:02}" for t in range(count)]


def dense(periods, how="growth", values=VALUES):
    size = EARLY + periods
    factors = [
        (np.zeros(size), autoregression([values["f.ar1"], values["f.ar2"]], values["f.ar_sd"], size)),
        (np.zeros(size), autoregression([values["g.ar1"]], values["g.ar_sd"], size)),
    ]
    series = [
        (
            np.full(size, values[f"{name}.const"]),
            autoregression([values[f"{name}.ar1"]], values[f"{name}.ar_sd"], size)
            + values[f"{name}.noise_sd"] ** 2 * np.eye(size),
        )
        for name in NAMES
    ]
    on_f = [{(0, 0): 1.0}] + [{(0, 0): values[f"{n}.f"], (0, 1): values[f"{n}.f_lag1"]} for n in NAMES[1:]]
    on_g = [{}, {}, {(1, 0): 1.0}, {(1, 0): values["q.g"]}]
    return Panel(factors, series, [f | g for f, g in zip(on_f, on_g, strict=True)], [None, None, None, how])


def as_published(y, last_month):
    """c starts late, b has a gap and is a month behind, and the present quarter of q is not out."""
    y = y.copy()
    y[:7, 2] = y[10, 1] = y[last_month, 1] = y[last_month + 1 :] = y[last_month // 3 * 3 :, 3] = np.nan
    y[np.arange(len(y)) % 3 != 2, 3] = np.nan
    return y


def write_series(y, names=NAMES):
    """The file ends with the last value."""
    y = y[: np.flatnonzero(np.isfinite(y).any(axis=1))[-1] + 1]
    return write_data({"month": months(len(y))} | dict(zip(names, y.T, strict=True)))


def write_panel(y, how="growth", components=COMPONENTS, fixed=VALUES, names=NAMES, dataset=(), **sections):
    prior = {parameter: {"fixed": value} for parameter, value in fixed.items()} | sections.pop("prior", {})
    keys = {"file": write_series(y, names), "y": names} | ({"aggregate": {names[-1]: how}} if how else {})
    tree = {"components": components, "prior": prior, "dataset": keys | dict(dataset)} | sections
    Path("model.yaml").write_text(yaml.safe_dump(tree, sort_keys=False))
    return "model.yaml"
