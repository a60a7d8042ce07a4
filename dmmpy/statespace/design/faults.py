"""Why a model has no density, in the user's terms."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError, Key, counted
from dmmpy.family import Inspection
from dmmpy.priors.table import log_prior
from dmmpy.sampling import StartOver
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.structure import MATRICES
from dmmpy.statespace.filters.system import DesignFailed, UnforeseenStructure
from dmmpy.statespace.filters.target import Target, log_posteriors


class Fault(NamedTuple):
    message: str
    key: Key


@contextlib.contextmanager
def plugin_errors(design: Design) -> Iterator[None]:
    """Turn the bare signals of compiled code into what they stand for."""
    try:
        yield
    except DesignFailed:
        raise design.failure or KeyboardInterrupt from None
    except UnforeseenStructure:
        design.widen([design.flat.copy()])
        raise StartOver from None


def why_impossible(design: Design, target: Target, points: Floats) -> InputError:
    """The commonest reason that these points have no density."""
    faults: Counter[Fault] = Counter()
    theta = np.empty(len(design.model.priors))
    for point in points[:: max(1, len(points) // 64)]:
        with np.errstate(all="ignore"):
            if np.isfinite(point).all() and log_prior(target.priors, point, theta) > -np.inf:
                faults[fault_in_matrices(design, theta) or _fault_in_fit(design, target, point)] += 1
    if not faults:
        return InputError("the priors are so extreme that their density underflows. Rescale them.", ("prior",))
    return InputError(*faults.most_common(1)[0][0])


def typical_matrices(design: Design) -> Inspection:
    """Theta and the matrices at the priors' medians, or at a draw if the model exists only there."""
    priors = design.model.priors
    medians = np.array([prior.quantile(np.array(0.5)) for prior in priors])
    theta = next((theta for theta in (medians, *design.probes) if not fault_in_matrices(design, theta)), medians)
    fault = fault_in_matrices(design, theta)
    named = {prior.name: value for prior, value in zip(priors, theta, strict=True)}
    matrices = design.whole_matrices(design.flat)
    left_out = tuple(name for name in MATRICES if name not in matrices)
    return Inspection(named, matrices, InputError(*fault) if fault else None, left_out)


def fault_in_matrices(design: Design, theta: Floats) -> Fault | None:
    design.fill(theta)
    F, d = design.matrix("F"), design.model.nonstationary
    if broken := [name for name in MATRICES if not np.isfinite(design.matrix(name)).all()]:
        return Fault(
            f"design() returns NaN or infinity in {' and '.join(broken)} for every theta that was tried. "
            f"Look in {design.file} for the root or logarithm of a negative number, or a division by zero, "
            "and check the order and bounds of the priors.",
            ("design",),
        )
    if (fed := np.argwhere(F[:, d:, :d])).size:
        return Fault(
            f"state {d + fed[0, 1] + 1} is declared stationary, but F feeds it from the non-stationary state "
            f"{fed[0, 2] + 1}. List it among the first states, and count it in the second number of d.",
            ("ssm", "d"),
        )
    if d < design.model.nx and abs(np.linalg.eigvals(F[:, d:, d:])).max() > 1 - 1e-7:
        return Fault(
            f"d declares {counted(d, 'state')} non-stationary, but for every theta that was tried F has a root "
            "on or outside the unit circle among the others. List the non-stationary states first and count them "
            "in the second number of d (a random walk has `d: [1, 1]`), or bound the priors.",
            ("ssm", "d"),
        )
    return None


def _fault_in_fit(design: Design, target: Target, point: Floats) -> Fault:
    d = design.model.nonstationary
    log_posteriors(target, point[None].copy(), np.zeros(design.model.periods, dtype=np.uint32), np.empty(1))
    if left := int(target.moments.diffuse_rank[0]):
        return Fault(
            f"the data never pin down {left} of the {counted(d, 'non-stationary state')}. Each must reach some "
            "observed series through H and F, in a way that no other does. Check H, remove redundant states, "
            "lower the second number of d, or give more observations.",
            ("ssm", "d"),
        )
    return Fault(
        "the data have zero density for every theta that was tried: the model predicts some observation "
        "exactly, and the data differ from it. Give that series some noise, in G or R.",
        ("design",),
    )
