"""The ways in which kernels can run: without Numba's private parts, and as plain Python."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import integers
from numba.core import event

import dmmpy
from dmmpy.jit import cache, entries, internals, machine_code, translation, units
from dmmpy.jit.events import on_compiling
from dmmpy.jit.helper import certain_callees
from dmmpy.jit.kernels import entry, inlined, kernel, vectorised
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log
from dmmpy.jobs.job import Job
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


@inlined
def term(x: float) -> float:
    return log(x)


@vectorised
def total(sums) -> float:
    found = 0.0
    for x in sums.values:
        found += term(x)
    return found


@kernel
def rarely(sums) -> float:
    return -1.0


@entry
def mean_log(sums) -> float:
    return total(sums) / sums.values.size if sums.values.size else rarely(sums)


@pytest.fixture
def cold(tmp_path, monkeypatch):
    """As in a new process with an empty cache. Gives the names of the kernels that are then compiled."""
    monkeypatch.setenv("DMMPY_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(units, "source_digest", lambda module: str(tmp_path))
    entries._compiled.cache_clear()
    translation._say_that_compiling_is_slow.cache_clear()
    with on_compiling((names := []).append):
        yield names
    entries._compiled.cache_clear()


def test_a_kernel_is_compiled_when_it_is_first_called_and_kept_at_once(cold, tmp_path, capsys):
    assert mean_log(Sums(np.array([2.0, 8.0]))) == pytest.approx(np.log(4))
    assert cold == ["mean_log", "total"]
    kept = {file.name.rpartition("_")[0] for file in (tmp_path / "code").iterdir() if not file.suffix}
    assert kept & {"mean_log", "total", "rarely"} == {"mean_log", "total"}
    assert mean_log(Sums(np.zeros(0))) == -1
    assert cold == ["mean_log", "total", "rarely"]
    assert not capsys.readouterr().err  # this Numba needs no fallback


@pytest.mark.parametrize("change", [remove_module, remove_function])
def test_kernels_compile_when_numba_has_changed(change, cold, monkeypatch, capsys):
    change(monkeypatch)
    assert mean_log(Sums(np.array([2.0, 8.0]))) == pytest.approx(np.log(4))
    assert capsys.readouterr().err.count("compiling takes minutes") == 1


def test_an_interrupt_while_compiling_ends_the_call_and_loses_nothing(cold):
    def interrupt_at_the_callee(name):
        if name == "total":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), on_compiling(interrupt_at_the_callee):
        mean_log(Sums(np.ones(1)))
    assert mean_log(Sums(np.ones(1))) == 0
    assert cold == ["total"]


@pytest.mark.parametrize("damage", [b"", b"not machine code" * 9])
def test_damaged_machine_code_is_compiled_again(cold, tmp_path, damage):
    machine_code._cached("trial", lambda: b"first")
    assert machine_code._cached("trial", lambda: b"second") == b"first"
    (tmp_path / "code/trial").write_bytes(damage)
    assert machine_code._cached("trial", lambda: b"second") == b"second"


def test_workers_that_start_together_compile_once(cold):
    def compile_slowly():
        compilations.append(time.sleep(0.2))
        return b"code"

    compilations = []
    with ThreadPoolExecutor(3) as workers:
        assert set(workers.map(machine_code._cached, ["trial"] * 3, [compile_slowly] * 3)) == {b"code"}
    assert len(compilations) == 1


def test_the_helper_takes_only_calls_that_are_certain():
    assert certain_callees(total) == {"term"}
    assert not certain_callees(mean_log.__wrapped__)


@entry
def weighted_walk(table, start: int, stop: int, step: int, column: int) -> float:
    found = 0.0
    for row in range(start, stop, step):
        table[row, column] += 1
        found = found / 2 + table[row, column] + table[row, -1]
    return found


@given(integers(-5, 4), integers(-5, 5), integers(-3, 3).filter(bool), integers(-3, 2))
def test_loops_and_indices_mean_what_they_do_in_python(start, stop, step, column):
    compiled, plain = np.arange(15.0).reshape(5, 3), np.arange(15.0).reshape(5, 3)
    arguments = start, stop, step, column
    assert weighted_walk(compiled, *arguments) == weighted_walk.__wrapped__(plain, *arguments)
    np.testing.assert_array_equal(compiled, plain)


@pytest.mark.parametrize("seed", range(5))
def test_the_log_posterior_runs_as_plain_python(seed):
    toy, path = random_toy(seed)
    design, path, compiled = design_of(toy, [Normal("b", 0, 1)]), np.array(path, dtype=np.uint32), np.zeros(1)
    target = new_target(design.model, design.call, design.structure)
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


@pytest.mark.parametrize("work", ["entry", "plugin"])
def test_an_interrupt_inside_the_compiler_is_not_lost(work, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with Job.of(ROOT / "configs/nile.yaml", None, None, None).opened() as (sampler, _):
        design = sampler.design
    works = {"entry": lambda: mean_log(Sums(np.ones(1))), "plugin": design.compile}
    works[work]()  # so that Numba has set itself up
    if work == "entry":
        request.getfixturevalue("cold")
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
