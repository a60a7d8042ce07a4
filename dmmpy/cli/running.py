"""The commands that run samplers."""

from pathlib import Path
from typing import Annotated, Any

import typer

import dmmpy
from dmmpy.cli.messages import Outcome, command, wrote
from dmmpy.cli.options import Cluster, Model, Models, Out, Quiet, Seed, Settings, Workers, counts, overrides
from dmmpy.errors import InputError, check_names_differ


def run(
    models: Models,
    out: Out = Path(),
    seed: Seed = None,
    settings: Settings = None,
    write: Annotated[str | None, typer.Option(metavar="KINDS", help="Write only these files, like par,dis.")] = None,
    quiet: Quiet = False,
    marglik: Annotated[bool, typer.Option("--marglik", help="Estimate the marginal likelihood too.")] = False,
    datasim: Annotated[bool, typer.Option("--datasim", help="Simulate data from the model instead.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Write the system matrices, and stop.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Continue an unfinished run, or extend one.")] = False,
    until_ess: Annotated[int | None, typer.Option(metavar="N", help="Run on until N effective draws.")] = None,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Estimate models, and write their posterior draws as text files."""
    from dmmpy.api import checked_kinds
    from dmmpy.jobs import estimation, opening
    from dmmpy.jobs import workers as places

    outcome, jobs = Outcome(), []

    def show(text: str) -> None:
        if not quiet:
            print(text, end="\n\n" if len(models) > 1 else "\n", flush=True)

    with outcome.attempt():
        if datasim and check:
            raise InputError("--datasim and --check are different jobs. Give one of them.")
        check_names_differ(models)
        changes, kinds = overrides([*(settings or []), *["mcmc.marglik=true"] * marglik]), checked_kinds(write)
        for model in models:
            with outcome.attempt():
                job = opening.Job.of(model, out, seed, changes, None, not quiet)
                namelist = job.source.namelist
                if check or (namelist and namelist.check and not datasim):
                    dmmpy.check(model, out=out, overrides=changes)
                    show(f"Wrote {out / job.name}.{'CHK' if namelist else 'chk'}")
                elif datasim or (namelist and namelist.datasim):
                    drawn = dmmpy.simulate(
                        model, out=out, seed=seed, overrides=changes, write=kinds, progress=not quiet
                    )
                    show(wrote(drawn.files))
                else:
                    jobs.append(job)
        request = estimation.Request(kinds, False, resume, until_ess, places.Workers(workers, cluster))
        for ended in estimation.estimate(jobs, request):
            with outcome.attempt():
                result = estimation.or_raise(ended)
                show(f"{result}\n\n{wrote(result.files)}")
    raise typer.Exit(outcome.status)


def compare(
    models: Models,
    out: Out = Path(),
    seed: Seed = None,
    settings: Settings = None,
    regimes: Annotated[str | None, typer.Option(metavar="1..5", help="Compare these numbers of regimes.")] = None,
    quiet: Quiet = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Rank models by their marginal likelihoods, running those that have none yet."""
    with command():
        shared: dict[str, Any] = {"seed": seed, "workers": workers, "cluster": cluster, "progress": not quiet}
        numbers = None if regimes is None else counts(regimes)
        print(dmmpy.compare(models, out=out, overrides=overrides(settings), regimes=numbers, **shared))


def sensitivity(
    model: Model,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=[A,B]", help="Values to try, like prior.dirichlet=[1,4].")
    ] = None,
    seed: Seed = None,
    settings: Settings = None,
    quiet: Quiet = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Show how the posterior of the number of regimes moves with the prior."""
    with command():
        shared: dict[str, Any] = {"seed": seed, "workers": workers, "cluster": cluster, "progress": not quiet}
        values = {
            key: given if isinstance(given, list) else str(given).split(",") for key, given in overrides(vary).items()
        }
        print(dmmpy.sensitivity(model, vary=values, overrides=overrides(settings), **shared))
