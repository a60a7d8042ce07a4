"""The Fortran DMM's namelist files, as the tree of a model file.

Users' files are not standard namelists: they have prose between the groups, bare words, and several values after
one subscript. Hence this small reader in place of a general one.
"""

import itertools
import re
from pathlib import Path
from typing import Any, NamedTuple

from dmmpy.errors import InputError, Key, suggestion
from dmmpy.spec.data.numbers import number

GROUP = re.compile(r"^[ \t]*[&$](ssm|prior|mcmc|dataset|s[1-6])\b", re.IGNORECASE | re.MULTILINE)
TOKEN = re.compile(
    r"""(?P<comment>!.*) | (?P<end>[&$]end\b | /(?![\w.])) | (?P<next>[&$]\w*)
    | (?P<name>[a-z]\w*) \s* (?:\((?P<index>[\d\s,:]*)\))? \s* =
    | '(?P<single>[^'\n]*)' | "(?P<double>[^"\n]*)" | (?P<bare>(?:[^\s,!&/]|/(?=[\w.]))+)""",
    re.IGNORECASE | re.VERBOSE,
)
KEYS = {
    "ssm": ("nx", "nu", "d", "nv", "dllname", "check", "estimation"),
    "prior": ("nt", "pdftheta", "hyptheta"),
    "mcmc": ("seed", "thin", "burnin", "simulrec", "hbl", "marglik", "sampler", "ssampler", "thetasampler"),
    "dataset": ("t", "nobs", "ny", "nz", "nf", "datasim", "obs"),
}
HYPERPARAMETERS = {"NT": ("mean", "var"), "BE": ("a", "b"), "IG": ("s", "nu")}
MOST_VALUES = 10_000_000


class Namelist(NamedTuple):
    """What a namelist holds beyond a model file."""

    names: list[str]
    rows: list[list[str]]
    lines: list[int]
    check: bool
    datasim: bool


class _Group:
    """Values by (name, subscripts). Values after a subscript run on along the first axis."""

    def __init__(self, path: Path, name: str, text: str, start: re.Match[str] | None) -> None:
        self.path, self.name = path, name
        self.line = text.count("\n", 0, start.start(1)) + 1 if start else 0
        self.cells: dict[tuple[str, int, int], tuple[str, int]] = {}
        self.known = KEYS.get(name) or tuple(f"{key}{name}" for key in ("dyn", "n", "hyp", "mat"))
        if start:
            self._read(text, start.end())

    def _read(self, text: str, position: int) -> None:
        line, key, row, column = self.line, None, 1, 1
        for token in TOKEN.finditer(text, position):
            line, position = line + text.count("\n", position, token.start()), token.start()
            if token["end"]:
                return
            if token["next"]:
                break
            if token["name"]:
                if (key := token["name"].lower()) not in self.known:
                    raise self.fault(f"&{self.name} has no key '{token['name']}'. {suggestion(key, self.known)}", line)
                index = [int(part.partition(":")[0].strip() or 1) for part in (token["index"] or "").split(",")]
                row, column = (*index, 1)[:2]
            elif not token["comment"]:
                value = next(part for part in token.group("single", "double", "bare") if part is not None)
                repeat = re.fullmatch(r"(\d{1,9})\*(.+)", token["bare"] or "")
                count = int(repeat[1]) if repeat else 1
                if key is None or len(self.cells) + count > MOST_VALUES:
                    raise self.fault(
                        f"'{value:.30}' belongs to no key, or is past {MOST_VALUES:,} values. Mend it.", line
                    )
                self.cells |= {
                    (key, row + n, column): ((repeat[2] if repeat else value).strip(), line) for n in range(count)
                }
                row += count
        raise self.fault(f"&{self.name} is never closed. End it with &end.", self.line)

    def get(self, key: str, default: str | None = None, row: int = 1, column: int = 1) -> str:
        if (key, row, column) not in self.cells and default is None:
            place = key if (row, column) == (1, 1) else f"{key}({row},{column})"
            raise self.fault(
                f"&{self.name} lacks {place}. Add it." if self.line else f"&{self.name} is missing. Add it."
            )
        return self.cells.get((key, row, column), (default or "", 0))[0]

    def count(self, key: str, default: str | None, least: int, most: int) -> int:
        value = self.get(key, default)
        if not re.fullmatch(r"\+?[0-9]{1,9}", value) or not least <= int(value) <= most:
            raise self.fault(f"{key} should be a whole number from {least} to {most:,}, not '{value}'.", self.at(key))
        return int(value)

    def flag(self, key: str) -> bool:
        word = self.get(key, "n").lstrip(".")[:1].lower()
        if word not in ("y", "n", "t", "f"):
            raise self.fault(f"{key} should be Y or N.", self.at(key))
        return word in "yt"

    def values(self, key: str) -> list[tuple[str, int]]:
        return list(itertools.takewhile(bool, (self.cells.get((key, row, 1), ()) for row in itertools.count(1))))  # type: ignore[arg-type]

    def at(self, key: str, column: int = 1) -> int:
        return self.cells.get((key, 1, column), ("", self.line))[1]

    def fault(self, message: str, line: int | None = None) -> InputError:
        line = line or self.line
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {message}")


def parse_namelist(text: str, path: Path) -> tuple[dict[str, Any], dict[Key, int], Namelist]:
    """As in Fortran, the first group of each name counts."""
    starts = {match[1].lower(): match for match in reversed(list(GROUP.finditer(text)))}
    ssm, prior, mcmc, dataset = (_Group(path, name, text, starts.get(name)) for name in KEYS)
    if ssm.get("estimation", "BA").upper() != "BA":
        raise ssm.fault("dmmpy does Bayesian estimation only. Write estimation='BA'.", ssm.at("estimation"))
    tree: dict[str, Any] = {"design": ssm.get("dllname", path.stem)}
    tree["ssm"] = {"nx": ssm.get("nx"), "nu": ssm.get("nu"), "d": [ssm.get("d", "0", row) for row in (1, 2)]}
    lines: dict[Key, int] = {(group.name,): group.line for group in (ssm, prior, mcmc, dataset) if group.line}
    lines[("design",)] = ssm.at("dllname")
    tree["prior"], tree["processes"] = {}, {}
    for i in range(1, prior.count("nt", None, 0, 1000) + 1):
        tree["prior"][f"theta{i}"], lines["prior", f"theta{i}"] = _prior(prior, i), prior.at("hyptheta", i)
    for name in (f"s{p + 1}" for p in range(ssm.count("nv", "0", 0, 6))):
        group = _Group(path, name, text, starts.get(name))
        tree["processes"][name.upper()], lines["processes", name.upper()] = _process(group), group.line
    tree["mcmc"] = {key: mcmc.get(key) for key in KEYS["mcmc"][:5] if mcmc.values(key)}
    tree["mcmc"]["marglik"] = mcmc.flag("marglik")
    tree["dataset"], namelist = _data(dataset, ssm.flag("check"))
    return tree, lines, namelist


def _prior(group: _Group, i: int) -> dict[str, Any]:
    pdf = group.get("pdftheta", row=i).upper()
    if pdf not in HYPERPARAMETERS:
        raise group.fault(f"pdftheta({i}) is '{pdf}'. Choose NT, BE or IG.", group.at("hyptheta", i))
    run_on = ("hyptheta", 1, i) not in group.cells and ("hyptheta", 4 * i, 1) in group.cells
    first, second, low, high = (
        group.get("hyptheta", None, *((4 * (i - 1) + row, 1) if run_on else (row, i))) for row in range(1, 5)
    )
    if number(low) is not None and number(low) == number(high):
        return {"fixed": low}
    return {"pdf": pdf, **dict(zip(HYPERPARAMETERS[pdf], (first, second), strict=True)), "bounds": [low, high]}


def _process(group: _Group) -> dict[str, Any]:
    name, dynamics = group.name, group.get(f"dyn{group.name}").upper()
    if dynamics not in ("I", "M"):
        raise group.fault(f"dyn{name.upper()} should be I or M.", group.at(f"dyn{name}"))
    states = range(1, group.count(f"n{name}", "2", 1, 1000) + 1)
    rows = [
        [group.get(f"hyp{name}", None, j, origin) for j in states] for origin in (states if dynamics == "M" else [1])
    ]
    letters = re.sub(r"\W", "", "".join(value for value, _ in group.values(f"mat{name}")))
    return {
        "dynamics": "markov" if dynamics == "M" else "independent",
        "dirichlet": rows if dynamics == "M" else rows[0],
        "switches": [letter.lower() if letter in "CcAa" else letter.upper() for letter in letters],
    }


def _data(group: _Group, check: bool) -> tuple[dict[str, Any], Namelist]:
    periods = group.count("nobs" if group.values("nobs") else "t", None, 1, MOST_VALUES)
    ny, nz, nf = group.count("ny", "1", 1, 500), group.count("nz", "0", 0, 500), group.count("nf", "0", 0, 100_000)
    values, width, datasim = group.values("obs"), ny + nz, group.flag("datasim")
    length = periods + nf if nz else periods
    section: dict[str, Any] = {"y": [f"y{i + 1}" for i in range(ny)], "z": [f"z{i + 1}" for i in range(nz)], "nf": nf}
    if datasim and not nz:
        return section | {"T": periods}, Namelist(section["y"], [], [], check, datasim)
    if len(values) < length * width:
        need = f"{length} rows of {width} need {length * width}"
        raise group.fault(f"obs has {len(values)} values, and {need}. Mend T, ny, nz or nf.", group.at("obs"))
    if len(values) % width:
        raise group.fault(f"obs has {len(values)} values, which is not rows of ny + nz = {width}.", group.at("obs"))
    rows = [[value for value, _ in values[t * width : (t + 1) * width]] for t in range(length)]
    for row in rows[periods:]:
        row[:ny] = ["NA"] * ny
    lines = [line for _, line in values[::width]]
    return section, Namelist(section["y"] + section["z"], rows, lines, check, datasim)
