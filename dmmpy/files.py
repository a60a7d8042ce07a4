"""A user's files: reading one as text, and naming one from another's folder."""

import itertools
import os
from io import BufferedIOBase
from pathlib import Path

import charset_normalizer

from dmmpy.errors import InputError, Key, suggestion

PIECE = 1 << 18
ENCODINGS = ["utf_8", "utf_16", "cp1252"]
PLUGIN_MODULE = "dmmpy_plugin"  # the name under which a design's code runs


def read_text(path: Path, most_bytes: int, key: Key | None = None) -> str:
    """Read a text file. `key` is the key of the model file that names this file, if one does."""
    return decoded(read_bytes(path, most_bytes, key), path, key)


def read_bytes(path: Path, most_bytes: int, key: Key | None) -> bytes:
    try:
        with path.open("rb") as file:
            content = read_just_past(file, most_bytes)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. {_near_files(path)}", key) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be read ({reason}). Name a readable text file.", key) from None
    if len(content) > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes >> 20} MB. Is it the right file?", key)
    return content


def read_just_past(file: BufferedIOBase, most_bytes: int) -> bytes:
    pieces = iter(lambda: file.read(PIECE), b"")  # Windows would set aside all that one read asks for
    return b"".join(itertools.islice(pieces, most_bytes // PIECE + 1))


def decoded(content: bytes, path: Path, key: Key | None) -> str:
    # The library scores a sample as prose, and so takes UTF-8 with a lone £ for Windows-1252. With no sample,
    # what decides is whether the whole file is valid in an encoding, and UTF-8 comes first.
    match = charset_normalizer.from_bytes(
        content, steps=1, chunk_size=0, cp_isolation=ENCODINGS, preemptive_behaviour=False
    ).best()
    if match is None or "\0" in (text := str(match)):
        raise InputError(f"{path} is not a text file in UTF-8, UTF-16 or Windows-1252. Save it as text, in UTF-8.", key)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _near_files(path: Path) -> str:
    neighbours = [other.name for other in path.parent.glob("*") if other.suffix.lower() == path.suffix.lower()]
    return suggestion(path.name, sorted(neighbours)) if neighbours else "Check the path."


def relative_to(file: Path, folder: Path) -> str:
    """Return a file's path as a model file in that folder names it. Between two drives there is only the full path."""
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:
        return file.resolve().as_posix()
