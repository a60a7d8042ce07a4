"""From a checked model file to the objects that sample it."""

import contextlib
import warnings
from collections.abc import Iterator

from dmmpy.errors import DmmWarning, InputError
from dmmpy.spec.plugin import loaded_plugin
from dmmpy.spec.series import Series
from dmmpy.spec.source import Source
from dmmpy.spec.statespace import StateSpaceFile
from dmmpy.statespace.design import Design, DesignFunction
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.native import NotCompiled

MOST_WORK_SPACE = 16 << 30


@contextlib.contextmanager
def bound_design(
    source: Source, spec: StateSpaceFile, series: Series, function: DesignFunction | None
) -> Iterator[Design]:
    """The model with its design function, which is the plugin's unless one is given."""
    ssm = spec.ssm
    model = StateSpaceModel(ssm.nx, ssm.nu, ssm.d[1], spec.build_priors(), spec.build_processes(), series.y, series.z)
    _check_size(model, ssm.nx)
    with contextlib.nullcontext(function) if function else loaded_plugin(spec.design, source) as function:
        design = Design(function, model)
        _check_size(model, ssm.nx + int(design.shared.sum()))
        yield design


def compile_if_possible(design: Design) -> None:
    try:
        design.compile()
    except NotCompiled as reason:
        message = f"{design.file} runs as plain Python, which is slower, since Numba cannot compile it: {reason}"
        warnings.warn(message, DmmWarning, stacklevel=1)


def _check_size(model: StateSpaceModel, n: int) -> None:
    """The filters keep some five matrices for each period and for each regime."""
    needed = 8 * (len(model.z) + model.regimes) * n * (5 * n + model.y.shape[1])
    if needed > MOST_WORK_SPACE:
        raise InputError(
            f"{n} states over {len(model.z):,} periods need {needed >> 30:,} GB of work space, past the limit of "
            f"{MOST_WORK_SPACE >> 30} GB. Use fewer states or a shorter sample.",
            ("ssm", "nx"),
        )
