"""What differs between systems and accounts: orphaned workers, drives, and where the cache may be."""

import os
import subprocess
import sys
import tempfile

import pytest

from dmmpy.files import relative_to
from dmmpy.jit.cache import cache_folder
from dmmpy.jit.events import on_compiling
from dmmpy.output import progress

WORKER = """
import sys, time
from dmmpy.jobs.running.orphans import watch
is_orphan = watch(int(sys.argv[1]))
print(is_orphan(), flush=True)
for _ in range(3000):
    if is_orphan():
        break
    time.sleep(0.01)
print(is_orphan(), flush=True)
"""
COMMAND = "import os, subprocess, sys; subprocess.run([sys.executable, '-c', sys.argv[1], str(os.getpid())])"


def test_a_worker_notices_that_its_command_was_killed():
    with subprocess.Popen([sys.executable, "-c", COMMAND, WORKER], stdout=subprocess.PIPE, text=True) as command:
        assert command.stdout.readline() == "False\n"
        command.kill()
        assert command.stdout.readline() == "True\n"


def test_a_file_on_another_drive_is_named_in_full(tmp_path, monkeypatch):
    def across_drives(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", across_drives)
    assert relative_to(tmp_path / "a.csv", tmp_path / "out") == (tmp_path / "a.csv").resolve().as_posix()


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("DMMPY_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


@pytest.mark.usefixtures("homeless")
def test_without_a_writable_cache_the_temporary_files_serve(tmp_path):
    assert cache_folder("engine").parents[1] == tmp_path
    assert cache_folder("engine") == cache_folder("engine")


@pytest.fixture
def compiling(monkeypatch):
    """As if each model that is opened compiled some of the engine, in a new process."""
    progress._announce.cache_clear()
    monkeypatch.setattr(progress, "on_compiling", lambda announce: announce("a kernel") or on_compiling(announce))


@pytest.mark.usefixtures("homeless", "compiling")
@pytest.mark.skipif(sys.platform == "win32", reason="each user has temporary files of their own")
def test_a_cache_that_others_can_write_is_not_used_and_the_remedy_is_told(capsys):
    cache_folder("").chmod(0o777)
    assert cache_folder("engine") is None
    with progress.compiling_announced(True):
        assert "DMMPY_CACHE_DIR" in capsys.readouterr().err


@pytest.mark.usefixtures("compiling")
def test_compiling_the_engine_is_told_once_for_all_the_models_of_a_command(capsys):
    for shown in (False, True, True):
        with progress.compiling_announced(shown):
            pass
    assert capsys.readouterr().err.count("Parts of the engine") == 1
