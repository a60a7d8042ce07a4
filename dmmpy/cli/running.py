"""The commands that run samplers."""

from pathlib import Path
from typing import Annotated, Any

import typer

import dmmpy
from dmmpy.cli.messages import ALARM, Outcome, command, show, wrote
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
    check: Annotated[bool, typer.Option("--check", help="Show the equations, write the matrices, and stop.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Continue an unfinished run, or extend one.")] = False,
    until_ess: Annotated[int | None, typer.Option(metavar="N", help="Run on until N effective draws.")] = None,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Estimate models, and write their posterior draws as text files."""
    from dmmpy.api import chosen_kinds
    from dmmpy.jobs.commands.check import check_model
    from dmmpy.jobs.job import Job
    from dmmpy.jobs.running import estimation
    from dmmpy.jobs.running.workers import Workers

    outcome, jobs = Outcome(), []

    def tell(text: str) -> None:
        if not quiet:
            print(text, end="\n\n" if len(models) > 1 else "\n", flush=True)

    with outcome.attempt():
        if datasim and check:
            raise InputError("--datasim and --check are different jobs. Give one of them.")
        check_names_differ(models)
        changes, kinds = overrides(settings), chosen_kinds(write)
        if marglik:
            changes["mcmc.marglik"] = True
        for model in models:
            with outcome.attempt():
                job = Job.of(model, out, seed, changes, None, not quiet)
                namelist = job.source.namelist
                if check or (namelist and namelist.check and not datasim):
                    _, equations = check_model(job.replaced(progress=False))
                    tell(f"{equations}\n\nWrote {job.results().path('chk')}".lstrip())
                elif datasim or (namelist and namelist.datasim):
                    drawn = dmmpy.simulate(
                        model, out=out, seed=seed, overrides=changes, write=kinds, progress=not quiet
                    )
                    tell(wrote(drawn.files))
                else:
                    jobs.append(job)
        request = estimation.Request(kinds, False, resume, until_ess, Workers(workers, cluster))
        for ended in estimation.estimate(jobs, request):
            with outcome.attempt():
                result = estimation.or_raise(ended).result
                tell(f"{result}\n\n{wrote(result.files)}")
    raise typer.Exit(outcome.status)


def update(
    models: Annotated[
        list[Path],
        typer.Argument(
            metavar="MODEL...", help="Model files, or the data file of detect or forecast.", show_default=False
        ),
    ],
    target: Annotated[
        list[str] | None, typer.Option(metavar="SERIES", help="Show this series' news and forecasts.")
    ] = None,
    alarm: Annotated[
        float | None, typer.Option(metavar="P", help="Exit with status 3 if a tail probability is below P.")
    ] = None,
    keep: Annotated[
        int | None, typer.Option(metavar="N", help="Delete all but each model's last N earlier runs.")
    ] = None,
    out: Out = Path(),
    settings: Settings = None,
    quiet: Quiet = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Take new and revised data into the runs on disk, and say what they changed."""
    outcome = Outcome("the command can be repeated")
    with outcome.attempt():
        shared: dict[str, Any] = {"out": out, "workers": workers, "cluster": cluster, "progress": not quiet}
        found = dmmpy.update(
            models, targets=target or (), alarm=alarm, keep_earlier=keep, overrides=overrides(settings), **shared
        )
        outcome.report_failures({name: model.error for name, model in found.models.items()})
        show(f"{found}\n\n{wrote(found.files)}" if found.files else str(found), quiet)
        if alarm is not None and found.alarms:
            outcome.status = ALARM
    raise typer.Exit(outcome.status)


def compare(
    models: Models,
    out: Out = Path(),
    seed: Seed = None,
    settings: Settings = None,
    regimes: Annotated[str | None, typer.Option(metavar="1..5", help="Compare these numbers of regimes.")] = None,
    holdout: Annotated[int | None, typer.Option(metavar="N", help="Rank by forecasts of the last N periods.")] = None,
    by: Annotated[
        str | None, typer.Option(metavar="SCORE", help="With --holdout: log-score, crps or coverage.")
    ] = None,
    quiet: Quiet = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Rank models by their marginal likelihoods, or by their forecasts of held-out data."""
    with command():
        shared: dict[str, Any] = {"seed": seed, "workers": workers, "cluster": cluster, "progress": not quiet}
        shared |= {
            "out": out,
            "overrides": overrides(settings),
            "regimes": None if regimes is None else counts(regimes),
        }
        if holdout is not None:
            evaluation = dmmpy.evaluate(models, holdout=holdout, by=by or "log-score", **shared)
            print(f"{evaluation}\n\n{wrote(evaluation.files)}")
        elif by is not None:
            raise InputError("--by ranks forecasts of held-out data. Add --holdout N, the number of periods.")
        else:
            print(dmmpy.compare(models, **shared))


def calibrate(
    model: Model,
    replications: Annotated[int, typer.Option(metavar="N", help="How many data sets to simulate.")] = 200,
    out: Out = Path(),
    seed: Seed = None,
    settings: Settings = None,
    quiet: Quiet = False,
    workers: Workers = None,
) -> None:
    """Check that the sampler recovers parameters drawn from the prior, from data simulated with them."""
    with command():
        shared: dict[str, Any] = {"out": out, "seed": seed, "workers": workers, "progress": not quiet}
        calibration = dmmpy.calibrate(model, replications=replications, overrides=overrides(settings), **shared)
        print(f"{calibration}\n\n{wrote(calibration.files)}")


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
