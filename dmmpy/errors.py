"""Faults in the user's files, and the wording that their messages share."""

import difflib
import os
import shlex
import subprocess
import traceback
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

Key: TypeAlias = tuple[str | int, ...]


class InputError(ValueError):
    """A fault in the user's files or flags. The message gives the place, the cause and the remedy.

    Code that knows nothing of files passes the `key` of the model file that is at fault,
    and the loader puts the file and line in front.
    """

    def __init__(self, message: str, key: Key | None = None) -> None:
        super().__init__(message)
        self.key = key


class MixedResults(OSError):
    """Files could neither be replaced nor put back. After any other failure, earlier results are intact."""


# What ends one model's work, and not the others'.
Failure: TypeAlias = InputError | OSError | MemoryError
FAILURES = InputError, OSError, MemoryError


class DmmWarning(UserWarning):
    """The run went through, but something deserves a look."""


def warn(message: str) -> None:
    warnings.warn(message, DmmWarning, stacklevel=2)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence with the choice nearest to `word`, or with the choices if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if near:
        return f"Did you mean '{by_folded[near[0]]}'?"
    names = list(by_folded.values())
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def users_line(error: BaseException, file: str) -> str:
    """The file and the last line of it that an exception passed through, with that line's code."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    if not frames:
        return file
    code = f" ({frames[-1].line})" if frames[-1].line else ""
    return f"{file}, line {frames[-1].lineno}{code}"


def quoted(word: str | Path) -> str:
    """Spell a file's or a column's name so that a shell passes it on as one argument."""
    return subprocess.list2cmdline([str(word)]) if os.name == "nt" else shlex.quote(str(word))


def check_names_differ(models: Iterable[Path]) -> None:
    by_name: dict[str, Path] = {}
    for model in models:
        if (other := by_name.setdefault(model.stem, model)) is not model:
            raise InputError(f"{other} and {model} would write the same files. Rename one, or run them apart.")


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


def joined(words: Sequence[str], conjunction: str = "and") -> str:
    """Join words like "a, b and c"."""
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
