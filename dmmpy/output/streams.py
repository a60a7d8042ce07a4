"""The files of draws while they grow. They know their length and checksum, so that a run can take them up again."""

import shutil
import sys
import zlib
from pathlib import Path

from dmmpy.errors import InputError
from dmmpy.output.files import Staging


class GrowingFile:
    def __init__(self, staging: Staging, name: str, mark: list[int] | None) -> None:
        """With a `mark`, it continues from there: the unfinished file if there is one, else a copy of the finished."""
        self.size, self.checksum = mark or (0, 0)
        if mark and staging.folder:
            final, partial = staging.folder / name, staging.partial_path(name)
            if not self._begins(partial):
                if not self._begins(final):
                    message = f"{final} has changed or gone since its checkpoint. Run the model without --resume."
                    raise InputError(message)
                shutil.copyfile(final, partial)
        self.file = staging.open(name, keep=self.size)

    def write(self, text: bytes | memoryview) -> None:
        self.file.write(text)
        self.size, self.checksum = self.size + len(text), zlib.crc32(text, self.checksum)

    def mark(self) -> list[int]:
        self.file.flush()
        return [self.size, self.checksum]

    def _begins(self, path: Path) -> bool:
        return path.is_file() and file_mark(path, self.size) == [self.size, self.checksum]


def file_mark(path: Path, most_bytes: int = sys.maxsize) -> list[int]:
    """The length and CRC-32 of a file, or of its beginning."""
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(min(1 << 22, most_bytes - file.tell())):
            checksum = zlib.crc32(block, checksum)
        return [file.tell(), checksum]
