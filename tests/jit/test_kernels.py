"""The ways in which kernels can run: without Numba's private parts, and as plain Python."""

import ctypes
import os
import signal
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import event

import dmmpy
from dmmpy.jit import cache, generating, internals, kernels
from dmmpy.jit.kernels import inlined, kernel, vectorised
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log
from dmmpy.jobs.job import Job
from dmmpy.posterior.tallies.passes import sum_deviations
from dmmpy.priors.families import Normal
from dmmpy.statespace.filters.target import log_posterior, log_posteriors, new_target
from engine import design_of
from oracles.toys import random_toy
from places import ROOT


class Sums(Record):
    values: np.ndarray


def remove_module(monkeypatch):
    monkeypatch.setitem(sys.modules, internals.__name__, None)


def remove_function(monkeypatch):
    monkeypatch.setattr(internals, "compiler", object())


@pytest.mark.parametrize("change", [remove_module, remove_function])
def test_kernels_compile_when_numba_has_changed(change, monkeypatch, capsys):
    change(monkeypatch)
    kernels._say_that_compiling_is_slow.cache_clear()

    @inlined
    def term(x):
        return log(x)

    @vectorised
    def total(sums):
        found = 0.0
        for x in sums.values:
            found += term(x)
        return found

    mean = kernel(lambda sums: total(sums) / sums.values.size)
    assert numba.njit(_nrt=False)(lambda sums: mean(sums))(Sums(np.array([2.0, 8.0]))) == pytest.approx(np.log(4))
    assert capsys.readouterr().err.count("compiling takes minutes") == 1


def test_this_numba_needs_no_fallback(capsys):
    kernels._say_that_compiling_is_slow.cache_clear()
    double = kernel(lambda x: 2 * x)
    assert numba.njit(lambda x: double(x))(1.5) == 3
    assert not capsys.readouterr().err


@pytest.mark.parametrize("seed", range(5))
def test_the_log_posterior_runs_as_plain_python(seed):
    toy, path = random_toy(seed)
    design, path, compiled = design_of(toy, [Normal("b", 0, 1)]), np.array(path, dtype=np.uint16), np.zeros(1)
    target = new_target(design.model, design.raw, design.shared)
    log_posteriors(target, np.array([[0.3]]), path, compiled)
    assert log_posterior(target, np.array([0.3]), path) == pytest.approx(compiled[0])


@pytest.mark.parametrize("example", [pytest.param("nile", marks=pytest.mark.further), "gdp_mean"])
def test_a_run_without_the_compiler_gives_the_same_draws(here, example):
    dmmpy.init(example)
    arguments = ["run", f"{example}.yaml", "-q", *(f"--set=mcmc.{s}" for s in ("burnin=2", "simulrec=4", "thin=1"))]
    here.dmmpy(*arguments, "--out", "compiled")
    command = [sys.executable, "-m", "dmmpy", *arguments, "--out", "plain"]
    subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
    for kind in ("par", "dis", "fst"):
        plain, compiled = (np.loadtxt(f"{folder}/{example}0.{kind}") for folder in ("plain", "compiled"))
        np.testing.assert_allclose(plain, compiled, rtol=1e-6)


class InterruptsFromC(event.Listener):
    """As Ctrl-C does when it comes while LLVM calls back into Python."""

    def __init__(self):
        self.waiting = [ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))]

    def on_start(self, _):
        if self.waiting:
            self.waiting.pop()()

    def on_end(self, _):
        pass


@pytest.mark.parametrize("work", ["entry", "plugin", "generated"])
def test_an_interrupt_inside_the_compiler_is_not_lost(work, monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with Job.of(ROOT / "configs/nile.yaml", None, None, None).opened() as (sampler, _):
        design = sampler.design
    monkeypatch.setattr(generating, "_loaded", {})
    works = {
        "entry": lambda: kernels.entry(sum_deviations.__wrapped__)(np.zeros((1, 1)), np.zeros(1), np.zeros((2, 1))),
        "plugin": design.compile,
        "generated": lambda: new_target(design.model, design.raw, design.shared),
    }
    works[work]()  # so that Numba has set itself up
    generating._loaded.clear()
    with pytest.raises(KeyboardInterrupt), event.install_listener("numba:llvm_lock", InterruptsFromC()):
        works[work]()


@pytest.mark.parametrize("ending", [".nbi", ".nbc"])
@pytest.mark.parametrize("damage", ["empty", "unwritable"])
def test_a_damaged_cache_costs_only_a_compilation(tmp_path, monkeypatch, ending, damage):
    def doubled():
        compiled = numba.njit(lambda x: 2 * x)
        cache.keep_in_cache(compiled, "trial")
        return compiled(21), sum(compiled.stats.cache_hits.values())

    monkeypatch.setattr(cache, "cache_folder", lambda _: tmp_path)
    assert [doubled(), doubled()] == [(42, 0), (42, 1)]
    (file,) = tmp_path.rglob(f"*{ending}")
    file.unlink()
    file.touch() if damage == "empty" else file.mkdir()
    assert [doubled(), doubled()] == [(42, 0), (42, int(damage == "empty"))]
