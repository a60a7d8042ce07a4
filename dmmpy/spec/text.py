"""Reading a user's text file, however it was encoded."""

import codecs
import itertools
from pathlib import Path

from dmmpy.errors import InputError, Key, suggestion

PIECE = 1 << 18


def read_text(path: Path, most_bytes: int, key: Key | None = None) -> str:
    """`key` is the key of the model file that names this file, if one does."""
    try:
        with path.open("rb") as file:
            pieces = iter(lambda: file.read(PIECE), b"")  # Windows would set aside all that one read asks for
            raw = b"".join(itertools.islice(pieces, most_bytes // PIECE + 1))
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. {_near_files(path)}", key) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be read ({reason}). Name a readable text file.", key) from None
    if len(raw) > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes >> 20} MB. Is it the right file?", key)
    try:
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text, in UTF-8.", key)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _near_files(path: Path) -> str:
    neighbours = [other.name for other in path.parent.glob("*") if other.suffix.lower() == path.suffix.lower()]
    return suggestion(path.name, sorted(neighbours)) if neighbours else "Check the path."
