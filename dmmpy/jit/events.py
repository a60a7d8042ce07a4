"""Being told when code is compiled."""

import contextlib
from collections.abc import Callable, Iterator

PLUGIN = "the plugin"

_listeners: list[Callable[[str], None]] = []


@contextlib.contextmanager
def on_compiling(listener: Callable[[str], None]) -> Iterator[None]:
    """Call the listener with the name of each kernel that is not in the cache, or with `PLUGIN`.

    Of nested listeners only the innermost is called.
    """
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def note_compiling(name: str) -> None:
    for listener in _listeners[-1:]:
        listener(name)
