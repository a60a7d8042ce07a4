"""Output files, which appear under their final names only when all of them are complete."""

import contextlib
import os
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from dmmpy.errors import InputError
from dmmpy.jit.kernels import interrupt_deferred


class Staging:
    """Files under way in a folder. Without a folder, what is written goes nowhere."""

    def __init__(self, folder: Path | None, inputs: Sequence[Path], tag: str) -> None:
        self.folder, self.inputs, self.tag = folder, inputs, tag
        self.partial: dict[Path, Path] = {}
        self.resumable = False  # whether the unfinished files are worth keeping if the work stops

    @property
    def files(self) -> list[Path]:
        return list(self.partial)

    def partial_path(self, name: str) -> Path:
        return Path(self.folder or "", f".{name}.{self.tag}")

    def open(self, name: str, keep: int = 0) -> BinaryIO:
        """Start a file, or continue it after its first `keep` bytes."""
        if self.folder is None:
            return Path(os.devnull).open("wb")
        final = self.folder / name
        if final.is_dir() or (final.exists() and any(path.exists() and final.samefile(path) for path in self.inputs)):
            what = "a folder" if final.is_dir() else "an input of this run"
            raise InputError(f"{final} is {what}, and a result would replace it. Choose another --out.")
        make_folder(self.folder)
        file = self.partial_path(name).open("ab")
        self.partial[final] = self.partial_path(name)
        file.truncate(keep)
        return file

    def write(self, name: str, content: str | bytes) -> None:
        with self.open(name) as file:
            file.write(content.encode() if isinstance(content, str) else content)

    def reserve(self, name: str) -> Path:
        """Where to put a file that something else writes."""
        self.open(name, keep=0).close()
        return self.partial_path(name)


@contextlib.contextmanager
def staged(folder: Path | None, inputs: Sequence[Path], tag: str | None = None) -> Iterator[Staging]:
    """Only the holder of a lock may give a `tag`, by which a later run finds the unfinished files."""
    staging = Staging(folder, inputs, tag or f"{uuid.uuid4().hex[:8]}.partial")
    try:
        yield staging
        with interrupt_deferred():
            for final, partial in staging.partial.items():
                partial.replace(final)
    finally:
        for partial in () if staging.resumable else staging.partial.values():
            partial.unlink(missing_ok=True)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        reason = None if os.access(folder, os.W_OK) else "no permission"
    except OSError as error:
        reason = error.strerror
    if reason:
        raise InputError(f"cannot write in {folder} ({reason}). Choose another --out.")


def header(names: Sequence[str]) -> str:
    return f"# {' '.join(names)}\n"
