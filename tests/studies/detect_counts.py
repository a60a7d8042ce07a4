"""False events and power of `detect` on simulated counts of 160 periods, whose rates lie between 0.5 and 5.

    python tests/studies/detect_counts.py [SERIES_A_CASE] [SEED]

A rate that triples does so at a random date in the middle half. It is found if a rise of the level is listed within
ten periods. Any other listed event is false.
"""

import sys
import warnings

import joblib
import numpy as np

import dmmpy

T, NEAR = 160, 10
CASES = ("constant", "tripled", "wandering", "overdispersed", "seasonal")


def series(rng, case):
    log_rate, date = np.full(T, rng.uniform(np.log(0.5), np.log(5))), rng.integers(T // 4, 3 * T // 4)
    log_rate += {
        "constant": 0.0,
        "tripled": np.log(3) * (np.arange(T) >= date),
        "wandering": rng.normal(0, 0.05, T).cumsum(),
        "overdispersed": np.log(rng.gamma(3, 1 / 3, T)),
        "seasonal": 0.5 * np.cos(2 * np.pi * (np.arange(T) / 12 + rng.random())),
    }[case]
    return rng.poisson(np.exp(log_rate)), date


def one(case, number, seed, overrides=None):
    """Return whether the event was found, the number of false ones, and whether the run converged."""
    y, date = series(np.random.default_rng([seed, CASES.index(case), number]), case)
    months = [f"{2000 + t // 12}-{t % 12 + 1:02}" for t in range(T)]
    with warnings.catch_warnings(action="ignore"):
        finding = dmmpy.detect({"month": months, "y": y}, overrides=overrides).series["y"]
    rises = [months.index(event.time) for event in finding.events if event.kind == "level" and event.size > 0]
    is_found = case == "tripled" and any(abs(t - date) <= NEAR for t in rises)
    return is_found, len(finding.events) - is_found, finding.result.summary.converged


def main(count=100, seed=1):
    print(f"{'':14} {'found':>6} {'false in ten series':>20} {'converged':>10}")
    for case in CASES:
        runs = joblib.Parallel(-1)(joblib.delayed(one)(case, number, seed) for number in range(count))
        found, false, converged = np.mean(runs, axis=0)
        print(f"{case:14} {found:6.0%} {10 * false:20.2f} {converged:10.0%}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
