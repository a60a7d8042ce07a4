"""Locks between processes, which leave no file behind.

The holder deletes the lock's file, so a process that was waiting may come to hold the lock of a file that is gone,
while a third makes a new one. A lock therefore counts only if its file is still the one under that name.
"""

import contextlib
import os
import time
from collections.abc import Iterator
from pathlib import Path

import filelock

from dmmpy.errors import InputError

SECONDS_WAITED, SECONDS_A_TRY = 15.0, 0.05


@contextlib.contextmanager
def locked(path: Path, what: str) -> Iterator[None]:
    """`what` the holder is doing completes "another process is ..."."""
    deadline = time.monotonic() + SECONDS_WAITED
    while (lock := _try_for(path)) is None:
        if time.monotonic() > deadline:
            raise InputError(
                f"another process is {what}. Wait for it, stop it, or choose another --seed or --out. "
                f"If there is none, delete {path}*."
            )
        time.sleep(SECONDS_A_TRY)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows deletes it on release
            path.unlink()
        lock.release()


def _try_for(path: Path) -> filelock.BaseFileLock | None:
    lock: filelock.BaseFileLock = filelock.FileLock(path)
    with path.open("ab") as witness:  # keeps the file's identity from passing to another
        try:
            try:
                lock.acquire(timeout=0)
            except NotImplementedError:  # a file system without locks, where only a file's existence can tell
                lock = filelock.SoftFileLock(f"{path}.held")
                lock.acquire(timeout=0)
        except filelock.Timeout:
            return None
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(witness.fileno()), path.stat()):
                return lock
    lock.release()
    return None
