"""The `dmmpy` command."""

import gc
import io
import re
import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import dmmpy
from dmmpy.cli.messages import Outcome
from dmmpy.errors import InputError, check_names_differ
from dmmpy.examples import example_titles

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Models = Annotated[list[Path], typer.Argument(metavar="MODEL...", help="Model files.", show_default=False)]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write in.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Replace mcmc.seed.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a key, like mcmc.simulrec=20000. May be repeated."),
]
Write = Annotated[str | None, typer.Option(metavar="KINDS", help="Write only these files, like par,dis.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"dmmpy {version('dmmpy')}")
        raise typer.Exit


@app.callback()
def _dmmpy(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Bayesian inference for time series with regimes. Start with: dmmpy init nile && dmmpy run nile.yaml"""


@app.command()
def run(
    models: Models,
    out: Out = Path(),
    seed: Seed = None,
    settings: Settings = None,
    write: Write = None,
    quiet: Quiet = False,
    marglik: Annotated[bool, typer.Option("--marglik", help="Estimate the marginal likelihood too.")] = False,
    datasim: Annotated[bool, typer.Option("--datasim", help="Simulate data from the model instead.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Write the system matrices, and stop.")] = False,
) -> None:
    """Estimate models, and write their posterior draws as text files."""
    outcome = Outcome()
    with outcome.attempt():
        if datasim and check:
            raise InputError("--datasim and --check are different jobs. Give one of them.")
        check_names_differ(models)
        shared: dict[str, Any] = {
            "out": out,
            "overrides": _overrides([*(settings or []), *["mcmc.marglik=true"] * marglik]),
        }
        drawing: dict[str, Any] = shared | {"seed": seed, "write": write, "progress": not quiet}
        for model in models:
            with outcome.attempt():
                if check:
                    dmmpy.check(model, **shared)
                    report = f"Wrote {out / model.stem}.chk"
                elif datasim:
                    report = _wrote(dmmpy.simulate(model, **drawing).files)
                else:
                    result = dmmpy.run(model, keep=False, **drawing)
                    report = f"{result}\n\n{_wrote(result.files)}"
                if not quiet:
                    print(report, end="\n" if model is models[-1] else "\n\n", flush=True)
    raise typer.Exit(outcome.status)


@app.command()
def compare(
    models: Models,
    out: Out = Path(),
    seed: Seed = None,
    settings: Settings = None,
    regimes: Annotated[
        str | None, typer.Option(metavar="1..5", help="Compare each model with these numbers of regimes.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Rank models by their marginal likelihoods, running those that have none yet."""
    outcome = Outcome()
    with outcome.attempt():
        counts = None if regimes is None else _counts(regimes)
        print(
            dmmpy.compare(
                models, out=out, seed=seed, overrides=_overrides(settings), regimes=counts, progress=not quiet
            )
        )
    raise typer.Exit(outcome.status)


@app.command()
def relabel(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The model file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder with its results.")] = Path(),
    settings: Settings = None,
) -> None:
    """Give finished runs one labelling of the regimes: by labels.order_by, or else by clustering the draws."""
    outcome = Outcome()
    with outcome.attempt():
        print(_wrote(dmmpy.relabel(model, out=out, overrides=_overrides(settings))))
    raise typer.Exit(outcome.status)


@app.command()
def init(
    example: Annotated[str | None, typer.Argument(metavar="[EXAMPLE]", help="Leave it out to list them.")] = None,
    out: Out = Path(),
) -> None:
    """Copy an example here: its model file, plugin and data."""
    outcome = Outcome()
    with outcome.attempt():
        if example is None:
            print("\n".join(f"{name:<20}{title}" for name, title in example_titles().items()))
        else:
            files = dmmpy.init(example, out)
            print(f"{_wrote(files)}\nNext: dmmpy run {files[0]}")
    raise typer.Exit(outcome.status)


def _overrides(settings: list[str] | None) -> dict[str, Any]:
    from dmmpy.spec.source import parse_assignment

    return dict(parse_assignment(setting) for setting in settings or [])


def _counts(text: str) -> list[int]:
    """The numbers in 1..5, or in 1,2,4."""
    spans = [re.fullmatch(r"(\d{1,3})(?:(?:\.\.|-)(\d{1,3}))?", part.strip()) for part in text.split(",")]
    counts = sorted({k for span in spans if span for k in range(int(span[1]), int(span[2] or span[1]) + 1)})
    if not all(spans) or not counts or counts[0] < 1:
        raise InputError(f"--regimes {text}: write numbers of regimes from 1, like 1..5 or 2,4.")
    return counts


def _wrote(files: list[Path]) -> str:
    if not files:
        return "Wrote nothing: the model has no output of these kinds."
    folder = files[0].parent
    return f"Wrote {' '.join(file.name for file in files)}{'' if folder == Path() else f' in {folder}'}"


def main() -> None:
    gc.set_threshold(100_000)  # the imports make many objects and little garbage
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="dmmpy")
    finally:
        gc.freeze()  # spares a pass over them at exit
