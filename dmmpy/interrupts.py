"""Ctrl-C while code is compiled, loaded or run. Raised inside a callback from C, it would be lost, or crash LLVM."""

import contextlib
import signal
import threading
from collections.abc import Iterator

_held = threading.local()  # only the main thread ever holds one


@contextlib.contextmanager
def interrupt_deferred() -> Iterator[None]:
    """Hold one Ctrl-C until the block ends. A second is not held. Within another such block, this one costs nothing."""
    if getattr(_held, "is_holding", False):
        yield
        return
    before = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(before):
        yield
        return

    def hold(*_: object) -> None:
        signal.signal(signal.SIGINT, before)
        _held.interrupt = True

    signal.signal(signal.SIGINT, hold)
    try:
        _held.is_holding = True
        yield
    finally:
        _held.is_holding = False
        signal.signal(signal.SIGINT, before)
        release_interrupt()


def release_interrupt() -> None:
    """Deliver a Ctrl-C that is being held back, at a safe point within a long block."""
    if getattr(_held, "interrupt", False):
        _held.interrupt = False
        signal.raise_signal(signal.SIGINT)
