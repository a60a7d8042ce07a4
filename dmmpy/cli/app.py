"""The `dmmpy` command."""

import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

from dmmpy.cli import detecting, results, running, setting_up

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

for function in (
    detecting.detect,
    detecting.forecast,
    detecting.impact,
    running.update,
    setting_up.init,
    running.run,
    results.summary,
    results.report,
    results.responses,
    results.history,
    results.scenario,
    results.export,
    running.compare,
    running.calibrate,
    running.sensitivity,
    results.relabel,
    setting_up.convert,
    setting_up.schema,
):
    app.command()(function)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"dmmpy {version('dmmpy')}")
        raise typer.Exit


@app.callback()
def _dmmpy(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Bayesian inference for time series with regimes. Start with `dmmpy detect DATA`, or `dmmpy init nile`."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and idle threads spin
    gc.set_threshold(500_000)  # the imports make many objects and little garbage
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a script's background jobs start with it ignored
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="dmmpy")
    finally:
        gc.freeze()  # spares a pass over them at exit
