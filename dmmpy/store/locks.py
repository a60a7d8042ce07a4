"""Locks between processes, which leave no file behind."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path

import filelock

from dmmpy.errors import InputError

SECONDS_WAITED, SECONDS_A_TRY = 15.0, 0.05


@contextlib.contextmanager
def locked(path: Path, what: str) -> Iterator[None]:
    """Hold a lock. `what` the holder is doing completes "another process is ..."."""
    lock = filelock.FileLock(path)
    try:
        with warnings.catch_warnings(action="ignore"):  # that a drive without flock gets a soft lock
            lock.acquire(timeout=SECONDS_WAITED, poll_interval=SECONDS_A_TRY)
    except filelock.Timeout:
        raise InputError(
            f"another process is {what}. Wait for it, stop it, or choose another --seed or --out. "
            f"If there is none, delete {path}."
        ) from None
    try:
        yield
    finally:
        # filelock keeps the empty file of a native lock, and notices if it is gone. A soft lock removes its own.
        with contextlib.suppress(OSError):
            if not path.stat().st_size:
                path.unlink()
        lock.release()
