"""What a run says on stderr while it works."""

import contextlib
import functools
import sys
import time
from collections.abc import Callable, Iterator

from dmmpy.jit.cache import cache_folder
from dmmpy.jit.events import PLUGIN, on_compiling

NOT_KEPT = "in every run until you set DMMPY_CACHE_DIR to a folder that can be written"
FIRST_LINE, LONGEST_SILENCE = 5.0, 60.0  # seconds, in a log


def tell(*lines: str) -> None:
    """What is no fault and no doubt, but must not go unsaid."""
    for line in lines:
        print(line, file=sys.stderr, flush=True)


@functools.cache  # said once, though a command may open many models
def _announce(is_plugin: bool) -> None:
    kept = "and kept for later runs" if cache_folder("") else NOT_KEPT
    tell(
        "Compiling the plugin ..." if is_plugin else f"Parts of the engine are compiled as they are needed, {kept} ..."
    )


@contextlib.contextmanager
def compiling_announced(shown: bool) -> Iterator[None]:
    def announce(name: str) -> None:
        if shown:
            _announce(name == PLUGIN)

    with on_compiling(announce):
        yield


class _Log:
    def __init__(self, title: str, total: int) -> None:
        self.title, self.total, self.began, self.due = title, total, time.monotonic(), FIRST_LINE

    def __call__(self, done: int) -> None:
        if (seconds := time.monotonic() - self.began) >= self.due and 0 < done < self.total:
            tell(f"{self.title}: {done / self.total:.0%} done after {seconds:.0f} s")
            self.due = seconds + min(seconds, LONGEST_SILENCE)


@contextlib.contextmanager
def progress_bar(title: str, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the work done so far. A terminal gets a bar, and a log a line now and then."""
    if not (shown and sys.stderr.isatty()):
        yield _Log(title, total) if shown else lambda _: None
        return
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=total)

        def show_compiling(name: str) -> None:
            _announce(name == PLUGIN)
            bar.update(task, description=f"{title} (compiling {name})")

        with on_compiling(show_compiling):
            yield lambda done: bar.update(task, completed=done, description=title)
