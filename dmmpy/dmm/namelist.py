"""The Fortran DMM's namelist files, as the tree of a model file."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from dmmpy.data.tables.numbers import number
from dmmpy.dmm.groups import MOST_VALUES, Group, Shape, as_real
from dmmpy.errors import Key, warn

MOST_PARAMETERS = MOST_STATES = 1000
DMMS_STATES = 50  # the size that it declares, by which values run on into the next column
CHAIN = ("seed", "thin", "burnin", "simulrec", "hbl")
SHAPES: dict[str, dict[str, Shape]] = {
    "ssm": {"nx": (), "nu": (), "d": (2,), "nv": (), "dllname": (), "check": (), "estimation": ()},
    "prior": {"nt": (), "pdftheta": (MOST_PARAMETERS,), "hyptheta": (4, MOST_PARAMETERS)},
    "mcmc": dict.fromkeys((*CHAIN, "marglik", "sampler", "ssampler", "thetasampler"), ()),
    "dataset": {"t": (), "nobs": (), "ny": (), "nz": (), "nf": (), "datasim": (), "obs": (MOST_VALUES,)},
}
HYPERPARAMETERS = {"NT": ("mean", "var"), "BE": ("a", "b"), "IG": ("s", "nu")}


class Namelist(NamedTuple):
    """What a namelist holds beyond a model file."""

    names: list[str]
    rows: list[list[str]]
    lines: list[int]
    check: bool
    datasim: bool


def parse_namelist(text: str, path: Path) -> tuple[dict[str, Any], dict[Key, int], Namelist]:
    ssm, prior, mcmc, dataset = (Group(path, name, text, shapes) for name, shapes in SHAPES.items())
    if ssm.get("estimation", "BA")[:2].upper() != "BA":
        raise ssm.fault("dmmpy does Bayesian estimation only. Write estimation='BA'.", ssm.at("estimation"))
    tree: dict[str, Any] = {"design": ssm.get("dllname", path.stem)}
    tree["ssm"] = {"nx": ssm.get("nx"), "nu": ssm.get("nu"), "d": [ssm.get("d", "0", row) for row in (1, 2)]}
    lines: dict[Key, int] = {(group.name,): group.line for group in (ssm, prior, mcmc, dataset) if group.line}
    lines[("design",)] = ssm.at("dllname")
    tree["prior"], tree["processes"] = {}, {}
    for i in range(1, prior.count("nt", None, 0, MOST_PARAMETERS) + 1):
        tree["prior"][f"theta{i}"], lines["prior", f"theta{i}"] = _prior(prior, i), prior.at("hyptheta", i)
    for name in (f"s{p + 1}" for p in range(ssm.count("nv", "0", 0, 6))):
        group = process_group(path, name, text)
        tree["processes"][name.upper()], lines["processes", name.upper()] = _process(group), group.line
    tree["mcmc"] = {key: mcmc.get(key) for key in CHAIN if mcmc.values(key)}
    tree["mcmc"]["marglik"] = mcmc.flag("marglik")
    tree["dataset"], namelist = _data(dataset, ssm.flag("check"))
    return tree, lines, namelist


def process_group(path: Path, name: str, text: str) -> Group:
    sizes = re.findall(rf"(?i)\bn{name}\s*=\s*(\d{{1,4}})", text)
    size = min(MOST_STATES, max([DMMS_STATES, *map(int, sizes)]))
    return Group(path, name, text, {f"dyn{name}": (), f"n{name}": (), f"hyp{name}": (size, size), f"mat{name}": (6,)})


def _prior(group: Group, i: int) -> dict[str, Any]:
    pdf = group.get("pdftheta", row=i)[:2].upper()
    if pdf not in HYPERPARAMETERS:
        raise group.fault(f"pdftheta({i}) is '{pdf}'. Choose NT, BE or IG.", group.at("hyptheta", i))
    low, high = (group.real("hyptheta", None, row, i) for row in (3, 4))
    if number(low) is not None and number(low) == number(high):
        return {"fixed": low}
    first, second = (group.real("hyptheta", None, row, i) for row in (1, 2))
    return {"pdf": pdf, **dict(zip(HYPERPARAMETERS[pdf], (first, second), strict=True)), "bounds": [low, high]}


def _process(group: Group) -> dict[str, Any]:
    name, title = group.name, group.name.upper()
    if (dynamics := group.get(f"dyn{name}")[:1].upper()) not in ("I", "M"):
        raise group.fault(f"dyn{title} should be I or M.", group.at(f"dyn{name}"))
    states = range(1, group.count(f"n{name}", "2", 1, MOST_STATES) + 1)
    origins = states if dynamics == "M" else [1]
    rows = [[group.real(f"hyp{name}", "1", j, origin) for j in states] for origin in origins]
    given = group.cells[f"hyp{name}"]
    idle = [(j, origin) for j, origin in given if j not in states or origin not in origins]
    if idle and len(given) - len(idle) < len(states) * len(origins):
        message = (
            f"hyp{title}({idle[0][0]},{idle[0][1]}) is set but not used, and those that are not set are 1, as in DMM."
        )
        warn(str(group.fault(f"{message} The weights from state j follow hyp{title}(1,j)=.", given[idle[0]].line)))

    words = [re.sub(r"\W", "", cell.text) for _, cell in sorted(group.cells[f"mat{name}"].items())]
    for word in (word for word in words if len(word) > 1):
        message = f"mat{title} has '{word}', all of which switch here. DMM reads only {word[0]}. Part them with spaces."
        warn(str(group.fault(message, group.at(f"mat{name}"))))
    return {
        "dynamics": "markov" if dynamics == "M" else "independent",
        "dirichlet": rows if dynamics == "M" else rows[0],
        "switches": [letter.lower() if letter in "CcAa" else letter.upper() for letter in "".join(words)],
    }


def _data(group: Group, check: bool) -> tuple[dict[str, Any], Namelist]:
    periods = group.count("nobs" if group.values("nobs") else "t", None, 1, MOST_VALUES)
    ny, nz, nf = group.count("ny", "1", 1, 500), group.count("nz", "0", 0, 500), group.count("nf", "0", 0, 100_000)
    values, width, datasim = group.values("obs"), ny + nz, group.flag("datasim")
    length = periods + nf if nz else periods
    section: dict[str, Any] = {"y": [f"y{i + 1}" for i in range(ny)], "z": [f"z{i + 1}" for i in range(nz)], "nf": nf}
    if datasim and not nz:
        return section | {"T": periods}, Namelist(section["y"], [], [], check, datasim)
    if len(values) < min(length * width, len(group.cells["obs"])):
        message = f"obs({len(values) + 1}) has no value, as between two commas. Write -99999 if it is missing."
        raise group.fault(message, values[-1].line if values else None)
    if len(values) < length * width:
        need = f"{length} rows of {width} need {length * width}"
        raise group.fault(f"obs has {len(values)} values, and {need}. Mend T, ny, nz or nf.", group.at("obs"))
    if len(values) % width:
        raise group.fault(f"obs has {len(values)} values, which is not rows of ny + nz = {width}.", group.at("obs"))
    rows = [[as_real(cell.text) for cell in values[t * width : (t + 1) * width]] for t in range(length)]
    for row in rows[periods:]:
        row[:ny] = ["NA"] * ny
    lines = [cell.line for cell in values[::width]]
    return section, Namelist(section["y"] + section["z"], rows, lines, check, datasim)
