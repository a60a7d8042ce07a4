"""The file that a namelist's `dllname` means on this machine."""

import shutil
from pathlib import Path

from dmmpy.dmm.fortran.routine import KEY, LIBRARIES, SOURCES, open_library
from dmmpy.errors import InputError, warn

MATLAB = ".m"
TRANSLATED = "Translated by dmmpy from"  # begins a plugin that `convert` wrote


def find_design(dllname: str, namelist: Path) -> Path:
    """The file itself if it can serve here, else a neighbour of the namelist with its stem, or the namelist's."""
    named, causes = namelist.parent / dllname.strip().replace("\\", "/"), []
    order = (*SOURCES, *LIBRARIES, ".py", MATLAB) if shutil.which("gfortran") else (*LIBRARIES, ".py", MATLAB, *SOURCES)
    near = sorted({*namelist.parent.glob("*"), *named.parent.glob("*")})
    same_stem = [
        path
        for stem in (named.stem, namelist.stem)
        for suffix in order
        for path in near
        if path.name.lower() == f"{stem}{suffix}".lower()
    ]
    # What the user wrote in the place of a MATLAB file comes before it. A translation may be stale, and does not.
    is_matlab = named.suffix.lower() == MATLAB
    originals = [path for path in same_stem if path.suffix.lower() == MATLAB]
    for path in dict.fromkeys([*[named] * (not is_matlab), *same_stem]):
        if (
            path.suffix.lower() not in order
            or not path.is_file()
            or (path != named and originals and _is_translated(path))
        ):
            continue
        try:
            if path.suffix.lower() in LIBRARIES:
                open_library(path)
        except OSError as error:
            causes.append(f"{path.name} cannot be loaded here ({error})")
            continue
        if path.stem.lower() != named.stem.lower():
            warn(f"{namelist}: {causes[0] if causes else f'there is no {named.name} here'}, so {path} is used.")
        elif is_matlab and originals and path not in originals and originals[0].stem.lower() == named.stem.lower():
            warn(f"{namelist}: {path} is used in the place of {originals[0].name}. To run that, rename {path.name}.")
        return named if path in originals and is_matlab and named.is_file() else path
    raise InputError(
        f"{causes[0] if causes else f'there is no {named.name} here'}. Beside the namelist, put {named.stem}.m, the "
        f"Fortran source {named.stem}.for, a library built from it, or a Python plugin {named.stem}.py.",
        KEY,
    )


def _is_translated(path: Path) -> bool:
    return path.suffix.lower() == ".py" and TRANSLATED.encode() in path.read_bytes()[:100]
