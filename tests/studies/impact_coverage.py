"""How often the 90% band of `impact` holds zero where nothing happened, and the truth where something did.

    python tests/studies/impact_coverage.py [--series 100] [--seed 0] [--data DIR] [CASE ...]

Simulated series have 100 periods before the date and 20 after. With a folder of real data, dates are drawn at random
in fred_qd.csv and employment_20.csv, each series with two others as controls, and in births_daily.csv.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import dmmpy

BEFORE, AFTER = 100, 20
T = np.arange(BEFORE + AFTER)


def walk(rng, sd=1.0):
    return sd * rng.normal(size=len(T)).cumsum()


def with_a_control(rng):
    x = 100 + walk(rng)
    return {"y": 1.2 * x + rng.normal(size=len(T)), "a": x, "b": 100 + walk(rng)}


def with_events(rng):
    columns = with_a_control(rng)
    columns["y"] += 8 * (rng.integers(20, 80) <= T) + 12 * np.isin(T, rng.integers(0, BEFORE, 2))
    return columns


def seasonal_growth(rng):
    return {"y": np.exp(5 + 0.005 * T + walk(rng, 0.01) + 0.2 * np.sin(np.pi * T / 6) + 0.03 * rng.normal(size=len(T)))}


def counts(rng):
    return {"y": rng.poisson(np.exp(1 + walk(rng, 0.03)))}


def simulated(make, effect):
    def draw(rng):
        columns = make(rng)
        columns["y"] = columns["y"] + effect * (T >= BEFORE)
        times = pd.period_range("2000", periods=len(T), freq="M").astype(str)
        return pd.DataFrame({"time": times} | columns), BEFORE, effect * AFTER

    return draw


def real(table, before, after, controls):
    def draw(rng):
        names = rng.permutation(table.columns)[: 1 + controls]
        rows = table[names].dropna().set_axis(["y", "a", "b"][: len(names)], axis=1)
        first = rng.integers(len(rows) - before - after)
        return rows.iloc[first : first + before + after].rename_axis("time").reset_index(), before, 0.0

    return draw


def coverage(draw, count, seed):
    """The series share one call, which needs them to share a date. So each gets the labels of the first."""
    rng = np.random.default_rng(seed)
    tables, (before, *_), (truth, *_) = zip(*(draw(rng) for _ in range(count)), strict=True)
    times = tables[0].time.tolist()
    long = pd.concat(table.assign(time=times, case=f"case{number}") for number, table in enumerate(tables))
    controls = [name for name in "ab" if name in long]
    found = dmmpy.impact(long, start=times[before], y="y", by="case", z=controls, placebos=0, seed=seed, keep=False)
    effects, table = found.effects.values(), found.table()
    in_total = np.mean([effect.total_q05 <= truth <= effect.total_q95 for effect in effects])
    each = truth / (len(times) - before)
    by_period = np.mean((table.effect_q05 <= each) & (each <= table.effect_q95))
    named = sum(map(len, found.broken_controls.values())) / (count * len(controls) or np.nan)
    return len(effects), in_total, by_period, np.mean([effect.shows for effect in effects]), named


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--series", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", dmmpy.DmmWarning)
    cases = {make.__name__: simulated(make, 0) for make in (with_a_control, with_events, seasonal_growth, counts)}
    cases["with_events, and an effect of 2"] = simulated(with_events, 2)
    if given.data:
        employment = pd.read_csv(given.data / "employment_20.csv").pivot(index="month", columns="id", values="employed")
        cases["fred_qd"] = real(pd.read_csv(given.data / "fred_qd.csv", index_col=0), 80, 8, 2)
        cases["employment_20"] = real(employment, 30, 4, 2)
        cases["births_daily"] = real(pd.read_csv(given.data / "births_daily.csv", index_col=0), 200, 28, 0)
    print(f"{'':32}series, band holds the truth: in total, by period; band misses zero; controls named")
    for name, each in ((name, cases[name]) for name in given.cases or cases):
        print(
            "{:32}{:4} {:6.2f} {:6.2f} {:6.2f} {:6.2f}".format(name, *coverage(each, given.series, given.seed)),
            flush=True,
        )
