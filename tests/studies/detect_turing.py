"""Covering and F1 of `detect` on series of the Turing Change Point Dataset (van den Burg and Williams 2020).

    python tests/studies/detect_turing.py FOLDER [SEED...]

FOLDER has NAME.csv for each series, and marks.json with the change points that each annotator marked.
Every listed event but an outlier counts as a change point.
"""

import itertools
import json
import sys
import time
import warnings
from pathlib import Path

import joblib
import numpy as np

import dmmpy

MARGIN = 5


def segments(points, length):
    return list(itertools.pairwise([*sorted({0, *points}), length]))


def covering(marked, found, length):
    def overlap(a, b, c, d):
        return max(0, min(b, d) - max(a, c)) / (max(b, d) - min(a, c))

    best = (
        (b - a) * max(overlap(a, b, *other) for other in segments(found, length)) for a, b in segments(marked, length)
    )
    return sum(best) / length


def matches(marked, found):
    """Each point that was found serves once."""
    left = {0, *found}
    for point in sorted({0, *marked}):
        if left and abs((nearest := min(sorted(left), key=lambda other: abs(other - point))) - point) <= MARGIN:
            left.remove(nearest)
    return len({0, *found}) - len(left)


def f1(marks, found):
    precision = matches(set(itertools.chain(*marks)), found) / len({0, *found})
    recall = np.mean([matches(marked, found) / len({0, *marked}) for marked in marks])
    return 2 * precision * recall / (precision + recall)


def one(path, marks, seed):
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        (finding,) = dmmpy.detect(path, seed=seed).series.values()
    length, summary = len(finding.result.series.y), finding.result.summary
    found = [summary.labels.index(event.time) for event in finding.events if event.kind != "outlier"]
    scores = np.mean([covering(marked, found, length) for marked in marks]), f1(marks, found)
    state = f"{finding.result.length:,} draws{'' if summary.converged else ', not converged'}"
    print(f"{path.stem:18}{scores[0]:5.2f}{scores[1]:6.2f}{time.perf_counter() - began:5.0f} s, {state}: {found}")
    print(f"    {finding.reason}", flush=True)
    return scores


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    marks = json.loads((folder / "marks.json").read_text())
    for seed in map(int, sys.argv[2:] or [0]):
        scores = joblib.Parallel(-1)(joblib.delayed(one)(folder / f"{name}.csv", marks[name], seed) for name in marks)
        for title, kept in {"all": list(marks), "without gaps": [n for n in marks if n != "uk_coal_employ"]}.items():
            means = np.mean([score for name, score in zip(marks, scores, strict=True) if name in kept], axis=0)
            print(f"seed {seed}, {title}: covering {means[0]:.3f}, F1 {means[1]:.3f}")
