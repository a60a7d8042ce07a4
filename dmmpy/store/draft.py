"""Files under way. They have hidden names until they are published together."""

import os
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeAlias

from dmmpy.errors import InputError
from dmmpy.store.renaming import rename_together

Content: TypeAlias = str | bytes | Callable[[Path], object]  # or what writes it to a path


class Draft:
    """Files that are written under hidden names until they are published.

    `inputs` are the user's files, which nothing may replace. Only the holder of a run's lock may give a `tag`.
    With a `staging` folder within the folder, the files lie there under their own names.
    """

    def __init__(
        self, folder: Path, inputs: Sequence[Path], tag: str | None = None, staging: Path | None = None
    ) -> None:
        self.staging = staging
        self.folder, self.inputs, self.tag = folder, inputs, tag or f"{uuid.uuid4().hex[:8]}.partial"
        self.files: list[Path] = []  # by their final names

    def partial(self, final: Path) -> Path:
        return self.staging / final.name if self.staging else final.with_name(f".{final.name}.{self.tag}")

    def reserve(self, final: Path) -> Path:
        """Return the hidden path at which to write a file for now."""
        if final not in self.files:
            if final.is_dir() or self.is_input(final):
                what = "a folder" if final.is_dir() else "an input of this run"
                raise InputError(f"{final} is {what}, and a result would replace it. Choose another --out.")
            make_folder(self.folder)
            self.files.append(final)
        return self.partial(final)

    def write(self, final: Path, content: Content) -> None:
        if callable(content):
            content(self.reserve(final))
        else:
            self.reserve(final).write_bytes(content.encode() if isinstance(content, str) else content)

    def is_input(self, path: Path) -> bool:
        return path.exists() and any(other.exists() and path.samefile(other) for other in self.inputs)

    def publish(self, aside: Sequence[Path] = (), to: Path = Path()) -> None:
        """Move some files `aside` into the folder `to`, and replace any others. The folder must be `settled`."""
        gone = [path for path in self.files if path.exists() and not any(map(path.samefile, aside))]
        renames = [(path, to / path.name) for path in aside] + [(self.partial(path), path) for path in self.files]
        rename_together(self.folder, gone, renames)

    def discard(self) -> None:
        for final in self.files:
            self.partial(final).unlink(missing_ok=True)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        reason = None if os.access(folder, os.W_OK) else "no permission"
    except OSError as error:
        reason = error.strerror
    if reason:
        raise InputError(f"cannot write in {folder} ({reason}). Choose another --out.")
