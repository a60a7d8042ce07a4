"""The examples that come with the package."""

import os
import re
from pathlib import Path

from dmmpy.errors import InputError, suggestion

PACKAGE = Path(__file__).parent
# A wheel carries a copy of the repository's example folders.
ROOT = PACKAGE / "_examples" if (PACKAGE / "_examples").is_dir() else PACKAGE.parent


def example_titles() -> dict[str, str]:
    """Return the first line of each example's model file, by name."""
    models = sorted((ROOT / "configs").glob("*.yaml"))
    return {path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for path in models}


def init(example: str, out: str | os.PathLike[str] = ".") -> list[Path]:
    """Copy an example's model file, plugin and data into a folder. Return their paths, the model file first."""
    if example not in (names := example_titles()):
        raise InputError(f"there is no example '{example}'. {suggestion(example, names)}")
    model = ROOT / "configs" / f"{example}.yaml"
    text = model.read_text(encoding="utf-8")
    references = re.compile(r"\.\./(?:\w+/)+([\w.-]+)")
    contents = {Path(out, model.name): references.sub(r"\1", text).encode()}
    contents |= {Path(out, found[1]): (model.parent / found[0]).read_bytes() for found in references.finditer(text)}
    return write_new(contents)


def write_new(contents: dict[Path, bytes]) -> list[Path]:
    """Write files, unless one would replace a different one."""
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and differs from the new one. Move it, or choose another --out.")
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {error.filename} ({error.strerror}). Choose another --out.") from None
    return list(contents)
