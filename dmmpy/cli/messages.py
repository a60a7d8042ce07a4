"""Errors and warnings as lines on stderr, and the exit status that goes with them."""

import contextlib
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path

import typer

from dmmpy.errors import DmmWarning, Failure, InputError, MixedResults

DONE, FAILED, BAD_INPUT, ALARM = 0, 1, 2, 3


class Outcome:
    """The worst exit status so far."""

    def __init__(self, to_go_on: str = "`run --resume` continues") -> None:
        self.status, self.to_go_on = DONE, to_go_on

    @contextlib.contextmanager
    def attempt(self) -> Iterator[None]:
        """Report what goes wrong in the block, and carry on after it."""
        with warnings.catch_warnings():
            warnings.simplefilter("default", DmmWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            try:
                yield
            except InputError as error:
                self._fail(BAD_INPUT, str(error))
            except KeyboardInterrupt:
                say(f"Interrupted. Earlier results are intact, and {self.to_go_on}.")
                raise SystemExit(FAILED) from None
            except BrokenPipeError:
                raise
            except MixedResults as error:
                self._fail(FAILED, str(error))
            except OSError as error:
                self._fail(FAILED, f"{error}. Earlier results are intact.")
            except MemoryError:
                self._fail(FAILED, "out of memory. Earlier results are intact.")

    def report_failures(self, errors: Mapping[str, Failure | None]) -> None:
        """Report those of several series or models, each under its name."""
        for name, error in errors.items():
            if error:
                with self.attempt():
                    raise type(error)(f"{name}: {error}")

    def _fail(self, status: int, message: str) -> None:
        say(f"Error: {message}")
        self.status = max(self.status, status)


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def show(text: str, quiet: bool) -> None:
    """What the files say too."""
    if not quiet:
        print(text)


@contextlib.contextmanager
def command() -> Iterator[None]:
    """A command that either succeeds or fails as a whole."""
    outcome = Outcome("the command can be repeated")
    with outcome.attempt():
        yield
    raise typer.Exit(outcome.status)


def wrote(files: list[Path]) -> str:
    if not files:
        return "Wrote nothing: the model has no output of these kinds."
    names, folder = [file.name for file in files], files[0].parent
    listed = " ".join(names[:16]) + (f" and {len(names) - 16} more" if len(names) > 16 else "")
    return f"Wrote {listed}{'' if folder == Path() else f' in {folder}'}"
