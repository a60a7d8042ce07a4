"""Being told when Numba compiles."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event


@contextlib.contextmanager
def on_compiling(announce: Callable[[bool], None]) -> Iterator[None]:
    """Call `announce` whenever Numba works on code that is not in the cache, with True if it is dmmpy's own."""

    class Listener(event.Listener):
        depth = 0

        def on_start(self, started: Any) -> None:
            if self.depth == 0 and started.data["module"].startswith("dmmpy."):
                announce(not started.data["qualname"].startswith("design_"))
            self.depth += 1

        def on_end(self, _: Any) -> None:
            self.depth -= 1

    with event.install_listener("numba:run_pass", Listener()):
        yield
