"""After any sequence of edits, commands and interruptions, what is reported equals a fresh run, or is refused.

A refusal needs a cause, and no finished run is ever lost.
The fresh runs write no file, so they share nothing with the store.
"""

import contextlib
import os
import re
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import dmmpy
from dmmpy import sampling
from dmmpy.jobs.running import task
from dmmpy.store import renaming
from dmmpy.store.chain_files import ChainFiles

pytestmark = pytest.mark.long

MODEL = """
design: level.py
ssm: {{nx: 1, nu: 2, d: [1, 1]{multiply}}}
prior: {{V: {{pdf: IG, s: {scale}, nu: 4}}}}
processes: {{outlier: {{dynamics: independent, dirichlet: [8, 1], switches: [G]}}}}
mcmc: {{burnin: 10}}
dataset: {{file: y.txt, y: y, z: x}}
"""
PLUGIN = """import numpy as np
from helper import factor
def design(theta):
    G, R = np.zeros((2, 1, 2)), np.zeros((1, 2))
    G[0, 0, 0], G[1, 0, 0], R[0, 1] = np.sqrt(theta[0]), 4.0, factor(theta[0])
    return np.zeros((1, 1)), np.ones((1, 1)), G, np.zeros(1), np.ones((1, 1)), R
"""
HELPER = "def factor(V):\n    return {} if 0.43 < V < 0.49 else 0.3\n"  # where the posterior is, but no probe
CHOICES = {"multiply": ["", ", multiply: {1: x}"], "scale": [4, 5], "helper": [0.3, 0.5], "last": [0.2, 0.4]}
LENGTHS = 120, 150
RUNS = st.sampled_from([("m", 0), ("m", 1), ("m", 20), ("m2", 0)])  # the last two have the same names
ACCIDENTS = st.none() | st.tuples(st.sampled_from(["ctrl-c", "in use", "killed"]), st.integers(1, 14))
FRESH = {}
NO_RESUMING = "differed|draws already|another model file's run"
NO_LOADING = "differed|there is no .*or the like|of a simulation|--resume"


class Stored(NamedTuple):
    """A run that ended without an accident."""

    name: str
    inputs: dict
    settings: tuple  # the seed, `write` and `marglik`
    length: int


@contextlib.contextmanager
def meeting(accident):
    """Ctrl-C at the n-th batch, or a failure or a kill at the n-th rename."""
    kind, countdown = accident or (None, 0)
    owner, name = (ChainFiles, "append") if kind == "ctrl-c" else (renaming, "rename")
    step, left = getattr(owner, name), [countdown]
    with contextlib.ExitStack() as stack:

        def unlucky(*arguments):
            left[0] -= 1
            if left[0] == 0:
                if kind == "killed":  # nothing is undone or tidied
                    for target in (
                        "dmmpy.store.renaming._undo",
                        "dmmpy.store.draft.Draft.discard",
                        "pathlib.Path.unlink",
                    ):
                        stack.enter_context(mock.patch(target))
                raise PermissionError if kind == "in use" else KeyboardInterrupt
            step(*arguments)

        stack.enter_context(mock.patch.object(owner, name, unlucky))
        stack.enter_context(mock.patch.object(sampling, "NUMBERS_A_BATCH", 1000))
        stack.enter_context(mock.patch.multiple(task, SECONDS_A_CHECKPOINT=0, MOST_SHARE_OF_TIME=1e9))
        stack.enter_context(contextlib.suppress(KeyboardInterrupt, PermissionError))
        yield


class Folder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.chosen, self.finished = Path(tempfile.mkdtemp()), dict.fromkeys(CHOICES, 0), set()
        self.stored = {}  # by the files' stem; None where this test does not follow what lies there
        self.quiet = warnings.catch_warnings()
        self.quiet.__enter__()
        warnings.simplefilter("ignore", dmmpy.DmmWarning)  # the chains are short
        warnings.filterwarnings("error", ".*no record")
        self.write_inputs()

    def teardown(self):
        self.quiet.__exit__(None, None, None)
        shutil.rmtree(self.folder)

    def write_inputs(self):
        now = {name: CHOICES[name][choice] for name, choice in self.chosen.items()}
        texts = {"m.yaml": MODEL.format(**now), "m2.yaml": MODEL.format(**now), "level.py": PLUGIN}
        for name, text in (texts | {"helper.py": HELPER.format(now["helper"])}).items():
            (self.folder / name).write_text(text)
        y = [0.3, -0.2, 0.5, 0.1, 3.0, 0.4, -0.3, 0.0, 0.6, 0.2, -0.1, now["last"]]
        np.savetxt(self.folder / "y.txt", np.column_stack((y, np.linspace(1, 2, 12))), header="y x")

    def fresh(self, seed, length):
        key = (*self.chosen.values(), seed, length)
        if key not in FRESH:
            FRESH[key] = dmmpy.run(
                self.folder / "m.yaml", seed=seed, overrides={"mcmc.simulrec": length, "mcmc.marglik": True}
            )
        return FRESH[key]

    @rule(name=st.sampled_from(list(CHOICES)))
    def edit(self, name):
        self.chosen[name] = 1 - self.chosen[name]
        self.write_inputs()

    @rule(
        run=RUNS,
        length=st.sampled_from(LENGTHS),
        write=st.sampled_from([None, ["par"], ["par", "csv", "json"]]),
        marglik=st.booleans(),
        resume=st.booleans(),
        accident=ACCIDENTS,
    )
    def estimate(self, run, length, write, marglik, resume, accident):
        options = {"out": self.folder, "seed": run[1], "write": write}
        options["overrides"] = {"mcmc.simulrec": length, "mcmc.marglik": marglik}
        self.last = self.folder / f"{run[0]}.yaml", options
        self.attempt(resume, accident)

    @rule(accident=ACCIDENTS)
    def resume(self, accident):
        if hasattr(self, "last"):
            self.attempt(True, accident)

    @precondition(lambda self: hasattr(self, "last"))
    @rule(edit=st.none() | st.sampled_from(list(CHOICES)), resume=st.booleans())
    def repeat_with_one_change(self, edit, resume):
        """As users work. Commands drawn independently seldom meet the same run twice."""
        model, options = self.last
        self.attempt(False, None)
        if edit:
            self.edit(edit)
            self.look(model.stem)
        else:
            options["overrides"]["mcmc.simulrec"] = sum(LENGTHS) - options["overrides"]["mcmc.simulrec"]
        self.nothing_is_lost()
        self.attempt(resume, None)

    def attempt(self, resume, accident):
        (model, options), result = self.last, None
        stem, (length, marglik) = f"{model.stem}{options['seed']}", options["overrides"].values()
        asked = Stored(model.stem, dict(self.chosen), (options["seed"], options["write"], marglik), length)
        try:
            with meeting(accident):
                result = dmmpy.run(model, resume=resume, **options)
        except dmmpy.InputError as refusal:
            earlier = self.stored[stem]
            assert resume and re.search(NO_RESUMING, str(refusal)), refusal
            assert earlier is None or earlier[:3] != asked[:3] or earlier.length > length, refusal
            return
        self.stored[stem] = asked if result else None
        if result:
            np.testing.assert_allclose(
                result.draws["par"], self.fresh(options["seed"], result.length).draws["par"], rtol=1e-9
            )
            assert Path(model.parent, f"{stem}.par") in result.files

    @rule(run=RUNS, accident=ACCIDENTS)
    def simulate(self, run, accident):
        self.stored[f"{run[0]}{run[1]}"] = None
        with meeting(accident):
            dmmpy.simulate(self.folder / f"{run[0]}.yaml", out=self.folder, seed=run[1])

    @rule(run=RUNS, length=st.sampled_from(LENGTHS), accident=ACCIDENTS)
    def compare(self, run, length, accident):
        self.stored[f"{run[0]}{run[1]}"] = None
        found, options = None, {"out": self.folder, "seed": run[1], "overrides": {"mcmc.simulrec": length}}
        with meeting(accident):
            found = dmmpy.compare([self.folder / f"{run[0]}.yaml"], **options).models[run[0]].log_ml
        assert found in (None, *(self.fresh(run[1], n).summary.log_ml.value for n in LENGTHS if n >= length))

    @rule(name=st.sampled_from(["m", "m2"]))
    def look(self, name):
        """A rule and no invariant, since looking repairs what a kill left behind."""
        try:
            loaded = dmmpy.load(self.folder / f"{name}.yaml", out=self.folder)
        except dmmpy.InputError as refusal:
            runs = [run for run in self.stored.values() if run is None or run.name == name]
            assert re.search(NO_LOADING, str(refusal)), refusal
            assert not runs or any(run is None or run.inputs != self.chosen for run in runs), refusal
            return
        seeds = [int(seed) for seed in loaded.title.rpartition("seed")[2].lstrip("s").split(",")]
        for kind, draws in loaded.draws.items():
            expected = np.concatenate([self.fresh(seed, loaded.length).draws[kind] for seed in seeds])
            np.testing.assert_allclose(draws, expected, rtol=1e-8)
        if len(seeds) == 1:
            fresh = [self.fresh(seeds[0], length).summary for length in (loaded.length, *LENGTHS)]
            assert loaded.summary.log_ml in (None, *(summary.log_ml for summary in fresh))
            for part in ("probabilities", "by_period"):
                for key, figures in getattr(loaded.summary, part).items():
                    np.testing.assert_allclose(figures, getattr(fresh[0], part)[key], rtol=1e-6)

    @invariant()
    def nothing_is_lost(self):
        """A table may only give way to a longer one that begins with it."""
        everywhere = [Path(top, name).read_bytes() for top, _, names in os.walk(self.folder) for name in names]
        assert all(any(content.startswith(earlier) for content in everywhere) for earlier in self.finished)
        if not (self.folder / renaming.WORK).exists():
            self.finished |= {
                path.read_bytes() for kind in ("par", "unb", "dat") for path in self.folder.glob(f"m*.{kind}")
            }


TestFolder = Folder.TestCase
TestFolder.settings = settings(settings.default, max_examples=15, stateful_step_count=25, phases=[Phase.generate])
