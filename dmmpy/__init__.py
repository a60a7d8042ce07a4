"""Bayesian inference for time series with regimes. The names in `__all__` are the public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from dmmpy.errors import DmmWarning, InputError
from dmmpy.examples import init

if TYPE_CHECKING:
    from dmmpy.api import (
        Calibration,
        Comparison,
        Detection,
        Evaluation,
        Forecast,
        History,
        Impact,
        Responses,
        Result,
        Scenario,
        Sensitivity,
        Simulation,
        Update,
        calibrate,
        check,
        compare,
        convert,
        detect,
        evaluate,
        export,
        forecast,
        history,
        impact,
        load,
        relabel,
        report,
        responses,
        run,
        scenario,
        sensitivity,
        simulate,
        update,
    )

__all__ = [
    "Calibration",
    "Comparison",
    "Detection",
    "DmmWarning",
    "Evaluation",
    "Forecast",
    "History",
    "Impact",
    "InputError",
    "Responses",
    "Result",
    "Scenario",
    "Sensitivity",
    "Simulation",
    "Update",
    "calibrate",
    "check",
    "compare",
    "convert",
    "detect",
    "evaluate",
    "export",
    "forecast",
    "history",
    "impact",
    "init",
    "load",
    "relabel",
    "report",
    "responses",
    "run",
    "scenario",
    "sensitivity",
    "simulate",
    "update",
]


def __getattr__(name: str) -> Any:
    """Import the engine on first use, so that `dmmpy --help` answers at once."""
    if name in __all__:
        return getattr(importlib.import_module("dmmpy.api"), name)
    raise AttributeError(f"module 'dmmpy' has no attribute '{name}'")
