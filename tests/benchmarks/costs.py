"""What each convenience costs on the Nile model. The two sides of a ratio take turns, and medians are shown."""

import runpy
import tempfile
import time

import numpy as np
from measure import ROOT, worst_ess

import dmmpy

NILE, design = ROOT / "configs/nile.yaml", runpy.run_path(ROOT / "plugins/nile.py")["design"]


def uncompilable(theta):
    try:
        return design(theta)
    except ArithmeticError as error:  # Numba cannot catch by class and name
        raise ValueError(theta) from error


def seconds(seed, draws=100_000, settings=None, **arguments):
    overrides, began = {"mcmc.simulrec": draws} | (settings or {}), time.perf_counter()
    dmmpy.run(NILE, seed=seed, overrides=overrides, **{"keep": False, "write": ["par"]} | arguments)
    return time.perf_counter() - began


def rate(seed, sampler):
    overrides, began = {"mcmc.simulrec": 100_000, "mcmc.regime_sampler": sampler}, time.perf_counter()
    draws = dmmpy.run(NILE, seed=seed, overrides=overrides, write=["par"]).draws["par"]
    return 1 / (time.perf_counter() - began) * worst_ess(draws)


def writing(seed, folder):
    """Over the time to draw all that the files hold; and all that they add, over the time to draw `par` alone."""
    written, drawn, bare = seconds(seed, write=None, out=folder), seconds(seed, write=None), seconds(seed)
    return (written - drawn) / drawn, (written - bare) / bare


def show(label, ratio, seeds=5):
    ratios = np.array([ratio(seed) for seed in range(seeds + 1)][1:])  # the first round compiles
    cells = (
        f"{np.median(column):.2f} ({column.min():.2f} to {column.max():.2f})" for column in np.atleast_2d(ratios.T)
    )
    print(f"{label:<52}{';  '.join(cells)}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        show("effective draws a second, auto over gck", lambda seed: rate(seed, "auto") / rate(seed, "gck"), 9)
        show("time, plain Python over compiled", lambda s: seconds(s, 50_000, design=uncompilable) / seconds(s, 50_000))
        show("time of writing every file, over sampling", lambda seed: writing(seed, folder), 3)
        show("time added by marglik", lambda s: seconds(s, 5000, {"mcmc.marglik": True}) / seconds(s, 5000) - 1)
        show(
            "draws a second, two chains on two cores over one",
            lambda seed: 2 * seconds(seed, 500_000) / seconds(seed, 500_000, {"mcmc.chains": 2}),
            3,
        )
