"""Output files, which appear under their final names only when all of them are complete."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from dmmpy.errors import InputError
from dmmpy.jit.kernels import interrupt_deferred


class Staging:
    """Files under way in a folder. Without a folder, what is written goes nowhere."""

    def __init__(self, folder: Path | None, inputs: Sequence[Path]) -> None:
        self.folder, self.inputs = folder, inputs
        self.partial: dict[Path, Path] = {}

    @property
    def files(self) -> list[Path]:
        return list(self.partial)

    def open(self, name: str) -> BinaryIO:
        """Start a file, or start it again."""
        if self.folder is None:
            return Path(os.devnull).open("wb")
        final = self.folder / name
        if final.is_dir() or (final.exists() and any(path.exists() and final.samefile(path) for path in self.inputs)):
            what = "a folder" if final.is_dir() else "an input of this run"
            raise InputError(f"{final} is {what}, and a result would replace it. Choose another --out.")
        self.partial[final] = final.with_name(f".{name}.{os.getpid()}.partial")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            return self.partial[final].open("wb")
        except OSError as error:
            del self.partial[final]
            raise InputError(f"cannot write in {self.folder} ({error.strerror}). Choose another --out.") from None

    def write(self, name: str, text: str) -> None:
        with self.open(name) as file:
            file.write(text.encode())


@contextlib.contextmanager
def staged(folder: Path | None, inputs: Sequence[Path]) -> Iterator[Staging]:
    staging = Staging(folder, inputs)
    try:
        yield staging
        with interrupt_deferred():
            for final, partial in staging.partial.items():
                partial.replace(final)
    finally:
        for partial in staging.partial.values():
            partial.unlink(missing_ok=True)


def header(names: Sequence[str]) -> str:
    return f"# {' '.join(names)}\n"
