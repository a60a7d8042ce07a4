"""Finding and loading the design that a model file names: a Python plugin, or DMM's Fortran or MATLAB."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dmmpy.dmm.finding import MATLAB, find_design
from dmmpy.dmm.fortran.routine import Routine, design_routine, included_files, is_fortran
from dmmpy.dmm.sizes import Sizes, regime_counts
from dmmpy.errors import InputError
from dmmpy.spec.arguments import of_theta
from dmmpy.spec.dependencies import constants_digest, imported_files
from dmmpy.spec.plugin import Neighbours, load_plugin, split_reference
from dmmpy.spec.source import Source
from dmmpy.spec.statespace import StateSpaceFile


@dataclass(frozen=True)
class UsersDesign:
    code: Callable[..., Any] | Routine
    constants: str = ""  # a hash of the numbers that a plugin holds, before any call can change them
    neighbours: Neighbours | None = None

    def in_use(self) -> AbstractContextManager[None]:
        """The design may be called in this block."""
        return self.neighbours.importable() if self.neighbours else nullcontext()

    def files(self, design_file: str) -> dict[str, Path]:
        """The user's files that it imports or includes, beside its own."""
        return (
            included_files(Path(design_file))
            if isinstance(self.code, Routine)
            else imported_files(self.code, design_file)
        )


def load_design(spec: StateSpaceFile, source: Source) -> UsersDesign:
    path, name = design_file(spec, source)
    if is_fortran(path):
        medians = [float(prior.quantile(np.array(0.5))) for prior in spec.build_priors()]
        return UsersDesign(design_routine(path, dmm_sizes(spec), medians))
    if path.suffix.lower() == MATLAB:
        from dmmpy.dmm.matlab.translation import translate

        return UsersDesign(translate(path, dmm_sizes(spec)).function())
    neighbours = Neighbours(path.parent.resolve())
    with neighbours.importable():
        function = of_theta(load_plugin(path, name), spec, f"{name}() in {path}")
        return UsersDesign(function, constants_digest(function), neighbours)


def design_file(spec: StateSpaceFile, source: Source) -> tuple[Path, str]:
    """Return the design's file, and the name of the function in it."""
    if spec.design is None:
        raise InputError("the key 'design' is missing. Name the Python file that defines design(theta).", ("design",))
    if source.namelist and not source.folder and ("design",) not in source.overridden:
        return find_design(spec.design, source.path), "design"
    file, function = split_reference(spec.design)
    return source.resolve(file, ("design",)), function


def dmm_sizes(spec: StateSpaceFile) -> Sizes:
    counts = len(spec.dataset.y), len(spec.dataset.z), spec.ssm.nx, spec.ssm.nu, len(spec.build_priors())
    return Sizes(*counts, regime_counts(spec.build_processes()))
