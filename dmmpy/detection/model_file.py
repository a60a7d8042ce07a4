"""A series' model as a commented file. Its last line is a checksum, by which an edited file is known, and kept."""

import contextlib
import hashlib
import itertools
import json
import re
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

from dmmpy.data.series import Series
from dmmpy.output.progress import tell
from dmmpy.spec.tree import parse_yaml
from dmmpy.spec.writing import sections_text
from dmmpy.store.publishing import write_model
from dmmpy.store.results import Results

REQUEST = "# dmmpy {} goes on with this model while the data and the settings are the same: "
KEYS_OF_A_SERIES = ("y", "where", "sheet", "lines")  # beside the file
MARK = "# dmmpy {} replaces this file only while it is unedited: "
TITLE = "# In the tables of all the series it is called "
SUFFIXES = {"detect": "detected", "forecast": "forecast", "impact": "impact"}  # by command, if NAME.yaml is taken
EDITION = 2  # of the model that `detect` writes. A run of an earlier one is moved aside, and not continued.
WIDTH = 110
COMMENTS = {
    "level": "wanders a little in each period, and may shift",
    "slope": "likewise for the level's growth",
    "nf": "the periods to forecast",
    "seasonal": "a pattern that repeats, and may change slowly",
    "ar": "swings that die away",
    "regression": "or `varying`, for an effect that drifts",
    "noise": "what is left, with single values that are far off",
    "volatility": "calm and wild spells, in the shocks above",
    "observations": "counts, whose log rate is the sum of the parts",
    "holidays": "an effect for each, and for the days beside it",
    "spacing": "the parts run in continuous time, which for dates counts in days",
    "transform": "steps before the model; in logarithms, parts that multiply add up",
    "seasons": "the pattern follows the rows, and not the clock or the calendar",
    "skipped": "for periods that have no row",
    "event_sizes": "`original` undoes the transform, and `percent` is of the rate",
    "event_limit": "the sd of an event's size is at most so many times the largest change so far",
    "events": "or `all`, to list those too that the series has all the time",
    "write": "add unb, dis or fst for the draws of the states, the regimes or the forecasts",
}
PRIOR_HINT = """\
# The priors are scaled to the series, and the .pri file explains them. To replace one:
# prior:
#   level_sd: {fixed: 0}
"""


def model_text(tree: dict[str, Any], heading: list[str], request: str, command: str, title: str) -> str:
    printable = ("".join(letter if letter.isprintable() else " " for letter in text) for text in heading if text)
    lines = (line for text in printable for line in textwrap.wrap(text, WIDTH, break_on_hyphens=False))
    head = "".join(f"# {line}\n" for line in lines)
    text = f"{head}\n{sections_text(tree, COMMENTS)}\n" + ("" if "prior" in tree else f"{PRIOR_HINT}\n")
    text += f"{TITLE}{json.dumps(title, ensure_ascii=not title.isprintable())}\n" * ("where" in tree["dataset"])
    text += f"{REQUEST.format(command)}{request}\n"
    return f"{text}{MARK.format(command)}{_checksum(text)}\n"


def request_digest(series: Series, *settings: object) -> str:
    """A digest of all that a series' model rests on."""
    sides = None if series.sides is None else series.sides.tolist()
    return _checksum(repr((series.y.tolist(), sides, series.z.tolist(), series.labels, settings, EDITION)))


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


class ModelFile(NamedTuple):
    """The path of a series' model file, with what the same command wrote there before."""

    path: Path
    data: Path
    command: str
    text: str = ""

    @classmethod
    def for_series(cls, folder: Path, name: str, data: Path, dataset: dict[str, Any], command: str) -> "ModelFile":
        """Take NAME.yaml if it is free, or is this series' and unedited. If it is another series', take NAME_COLUMN;
        and failing that NAME_detected, NAME_detected_2_ and so on."""
        column = plain_name(dataset["y"][0])
        is_anothers = bool(_unedited_text(folder / f"{name}.yaml", command)) and not name.endswith(f"_{column}")
        firsts = [name, *[f"{name}_{column}"] * is_anothers, f"{name}_{SUFFIXES[command]}"]
        for stem in itertools.chain(firsts, (f"{firsts[-1]}_{n}_" for n in itertools.count(2))):
            file = cls.at(folder / f"{stem}.yaml", data, command)
            if not file.path.exists() or (file.text and file._is_of(dataset)):
                break
        return file

    @classmethod
    def at(cls, path: Path, data: Path, command: str) -> "ModelFile":
        return cls(path, data, command, _unedited_text(path, command))

    def is_for(self, request: str) -> bool:
        return f"{REQUEST.format(self.command)}{request}\n" in self.text

    def amend(self, text: str) -> None:
        """Write the same model with other comments or another length, unless the user has edited it meanwhile."""
        if self.text and text != self.text:
            write_model(self._results(), text, None)

    def write(self, text: str, usual_name: str) -> Path:
        usual = self.path.with_name(f"{usual_name}.yaml")
        if self.path != usual and not any(_unedited_text(usual, other) for other in SUFFIXES if other != self.command):
            tell(f"{usual} is yours, was edited or is of another series, and is kept. This one is {self.path.name}.")
        earlier = None
        if self.text and _but_for_chain(self.tree()) != _but_for_chain(parse_yaml(text, str(self.path))[0]):
            tree = self.tree()
            tree["dataset"]["file"] = Path("../..", tree["dataset"]["file"]).as_posix()  # from earlier/NAME-1
            earlier = self.text.partition("\n\n")[0] + "\n\n" + sections_text(tree, {})
        return write_model(self._results(), text, earlier)

    def _results(self) -> Results:
        return Results(self.path.parent, self.path.stem, False, (self.data,))

    def tree(self) -> dict[str, Any]:
        return parse_yaml(self.text, str(self.path))[0]

    def _is_of(self, dataset: dict[str, Any]) -> bool:
        written = self.tree()["dataset"]
        is_same_file = (self.path.parent / written["file"]).resolve() == self.data.resolve()
        return is_same_file and all(written.get(key) == dataset.get(key) for key in KEYS_OF_A_SERIES)


def origin_of(text: str) -> tuple[str | None, str | None]:
    """Return the command that made a model file, and its series' title, whether or not the user has edited it since."""
    if not (command := next((command for command in SUFFIXES if MARK.format(command) in text), None)):
        return None, None
    title = re.search(rf'^{re.escape(TITLE)}(".*")$', text, re.MULTILINE)
    with contextlib.suppress(ValueError):
        return command, json.loads(title[1]) if title else None
    return command, None


def plain_name(text: str) -> str:
    """A part of a file's name."""
    return re.sub(r"[^\w-]+", "_", text).strip("_")[:40] or "x"


def _but_for_chain(tree: dict[str, Any]) -> dict[str, Any]:
    return tree | {"mcmc": tree["mcmc"] | {"seed": 0, "simulrec": 0}}


def _unedited_text(path: Path, command: str) -> str:
    """Empty unless the file is as this command wrote it."""
    try:
        text = path.read_text(encoding="utf-8")
    except (OSError, ValueError):
        return ""
    body, mark, checksum = text.rpartition(MARK.format(command))
    return text if mark and checksum.strip() == _checksum(body) else ""
