"""The chosen model as a commented file. Its last line is a checksum, by which an edited file is known, and kept."""

import hashlib
import itertools
import textwrap
from pathlib import Path
from typing import Any

from dmmpy.spec.writing import sections_text

MARK = "# dmmpy detect replaces this file only while it is unedited: "
WIDTH = 110
COMMENTS = {
    "level": "wanders a little in each period, and may shift",
    "slope": "likewise for the level's growth",
    "seasonal": "a pattern that repeats, and may change slowly",
    "ar": "swings that die away",
    "regression": "or `varying`, for an effect that drifts",
    "noise": "what is left, with single values that are far off",
    "volatility": "calm and wild spells, in all the shocks above",
    "transform": "the parts multiply, so they add up in logarithms",
    "skipped": "for periods that have no row",
    "event_sizes": "in the file's units, not in logarithms",
    "write": "add unb, dis or fst for the draws of the states, the regimes or the forecasts",
}
OF_JUMPS = "moves by shocks of three sizes, and may shift by more"
PRIOR_HINT = """\
# The priors are scaled to the series, and the .pri file explains them. To replace one:
# prior:
#   level_sd: {fixed: 0}
"""


def model_text(tree: dict[str, Any], heading: list[str]) -> str:
    printable = ("".join(letter if letter.isprintable() else " " for letter in text) for text in heading)
    head = "".join(f"# {line}\n" for text in printable for line in textwrap.wrap(text, WIDTH))
    level = tree["components"].get("level")
    comments = COMMENTS | ({"level": OF_JUMPS} if isinstance(level, dict) and "volatility" in level else {})
    text = f"{head}\n{sections_text(tree, comments)}\n" + ("" if "prior" in tree else f"{PRIOR_HINT}\n")
    return f"{text}{MARK}{_checksum(text)}\n"


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def is_replaceable(path: Path) -> bool:
    """Whether it is absent, or as `detect` wrote it."""
    try:
        text, mark, checksum = path.read_text(encoding="utf-8").rpartition(MARK)
    except FileNotFoundError:
        return True
    except (OSError, ValueError):
        return False
    return bool(mark) and checksum.strip() == _checksum(text)


def free_path(folder: Path, name: str) -> Path:
    """NAME.yaml, or if that is the user's own, NAME_detected.yaml, NAME_detected_2_.yaml and so on."""
    names = itertools.chain((name, f"{name}_detected"), (f"{name}_detected_{n}_" for n in itertools.count(2)))
    return next(path for path in (folder / f"{own}.yaml" for own in names) if is_replaceable(path))
