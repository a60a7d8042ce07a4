"""False events, power and calibration of `detect` on simulated series of 180 periods, beside Rbeast and ruptures.

    pip install Rbeast ruptures        # optional
    python tests/studies/detect_simulated.py [SERIES_A_CASE] [SEED]

Each kind of series is drawn clean; with a shift and an outlier of 7 one-step sds; and with events at random dates, of
normal sizes with an sd of 5, most of which are in doubt. An event is found if it is listed as the right kind
within a period.
"""

import importlib.util
import itertools
import sys
import tempfile
import warnings
from pathlib import Path

import joblib
import numpy as np

import dmmpy

T, SIZE, KINDS = 180, 7.0, ("white noise", "AR(1)", "random walk", "seasonal")
RATE, SIZE_SD = 0.01, 5.0
BINS = [0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 1.01]


def clean(rng, kind):
    """Its one-step sd is one."""
    shocks = rng.normal(size=T + 100)
    if kind == "white noise":
        return shocks[:T]
    if kind == "random walk":
        return shocks[:T].cumsum()
    if kind == "AR(1)":
        phi = rng.choice([0.3, 0.6, 0.9])
        return np.convolve(shocks, phi ** np.arange(100))[100 : T + 100]
    smoothed = shocks[:T] + 0.2 * (shocks[:T].cumsum() - shocks[:T])  # a local level, in its innovations form
    return smoothed + np.tile(rng.normal(0, 3, 12), T // 12)


def planted(rng, case):
    """(kind, period, size)."""
    if case == "clean":
        return []
    if case == "planted":
        dates = rng.choice(np.arange(20, T - 15, 10), 2, replace=False) + rng.integers(0, 5, 2)
        return [(kind, t, SIZE * rng.choice([-1, 1])) for kind, t in zip(("level", "outlier"), dates, strict=True)]
    dates = {kind: np.flatnonzero(rng.random(T) < RATE) for kind in ("level", "outlier")}
    return [(kind, t, rng.normal(0, SIZE_SD)) for kind, own in dates.items() for t in own if t]


def by_dmmpy(y):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        rows = (f"{2000 + t // 12}-{t % 12 + 1:02},{value!r}" for t, value in enumerate(y.tolist()))
        (path := Path(folder, "y.csv")).write_text("month,y\n" + "\n".join(rows))
        finding = dmmpy.detect(path).series["y"]
    summary = finding.result.summary
    events = [
        (e.kind, *(summary.labels.index(t) for t in (e.time, e.start, e.end)), e.probability) for e in finding.events
    ]
    return events, {kind: summary.probabilities[kind][:, 1] for kind in ("level", "outlier")}, summary.converged


def by_rbeast(y, kind):
    """It is told whether there is a season. It has one kind of break, which counts as a shift."""
    import Rbeast

    season = {"season": "harmonic", "period": 12, "sorder_minmax": [1, 6]} if kind == "seasonal" else {"season": "none"}
    found = Rbeast.beast(
        y,
        start=0,
        deltat=1,
        hasOutlier=True,
        mcmc_seed=1,
        quiet=True,
        print_param=False,
        print_progress=False,
        print_warning=False,
        **season,
    )
    parts = {"level": found.trend, "outlier": found.outlier}
    return [
        (name, t)
        for name, part in parts.items()
        for t, p in zip(np.ravel(part.cp), np.ravel(part.cpPr), strict=True)
        if p > 0.5
    ]


def by_ruptures(y, kind):
    """PELT on means with the usual penalty, 2 log T variances, after any monthly means. It has no outliers."""
    import ruptures

    y = y - np.tile(y.reshape(-1, 12).mean(axis=0), T // 12) if kind == "seasonal" else y
    variance = (np.median(abs(np.diff(y))) / 0.6745) ** 2 / 2
    return [("level", t) for t in ruptures.KernelCPD(min_size=2).fit(y).predict(pen=2 * np.log(T) * variance)[:-1]]


def one(kind, case, number, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind), len(case), number])
    y, truth = clean(rng, kind), planted(rng, case)
    for name, t, size in truth:
        y[t : None if name == "level" else t + 1] += size
    events, dated, converged = by_dmmpy(y)
    found = {"dmmpy": [event[:2] for event in events]}
    for name, method in {"Rbeast": by_rbeast, "ruptures": by_ruptures}.items():
        if case != "doubtful" and importlib.util.find_spec(name):
            found[name] = method(y, kind)
    return {
        "kind": kind,
        "case": case,
        "truth": truth,
        "found": found,
        "events": events,
        "dated": dated,
        "converged": converged,
    }


def is_found(truth, found):
    return any(kind == truth[0] and abs(t - truth[1]) <= 1 for kind, t in found)


def print_rates(runs):
    print(f"{'':26}in 10 clean series: breaks  outliers   shifts found   outliers found")
    for method, kind in itertools.product(runs[0]["found"], (*KINDS, "all")):
        clean, planted = (
            [r for r in runs if kind in (r["kind"], "all") and r["case"] == c] for c in ("clean", "planted")
        )
        false = [name == "outlier" for run in clean for name, _ in run["found"][method]]
        breaks, outliers = 10 * false.count(False) / len(clean), 10 * false.count(True) / len(clean)
        hits = np.mean([[is_found(truth, run["found"][method]) for truth in run["truth"]] for run in planted], axis=0)
        print(f"{method:10}{kind:16}{breaks:26.2f}{outliers:10.2f}{hits[0]:15.0%}{hits[1]:17.0%}")


def print_calibration(title, pairs):
    stated, true = np.transpose(pairs)
    print(f"\n{title:28}count   stated   true")
    for place in range(1, len(BINS)):
        if (inside := np.digitize(stated, BINS) == place).any():
            span = f"{BINS[place - 1]:>18} to {min(BINS[place], 1):<5}"
            print(f"{span}{inside.sum():6}{stated[inside].mean():9.3f}{true[inside].mean():7.3f}")


def main(count=25, seed=0):
    cases = [(kind, case, n, seed) for n in range(count) for kind in KINDS for case in ("clean", "planted", "doubtful")]
    runs = joblib.Parallel(-1)(joblib.delayed(one)(*case) for case in cases)
    print_rates(runs)
    listed, dated = [], []
    for run in (run for run in runs if run["case"] == "doubtful"):
        for kind, _, first, last, probability in run["events"]:
            listed.append((probability, any(name == kind and first <= t <= last for name, t, _ in run["truth"])))
        for kind, chances in run["dated"].items():
            dated += zip(
                chances, np.isin(np.arange(T), [t for name, t, _ in run["truth"] if name == kind]), strict=True
            )
    print_calibration("listed events", listed)
    print_calibration("probabilities by date", dated)
    print(f"\n{sum(not run['converged'] for run in runs)} of {len(runs)} runs did not converge.")
    return runs


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
