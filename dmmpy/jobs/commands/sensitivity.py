"""How the posterior of the number of regimes moves with the prior."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError
from dmmpy.jobs.job import Job, Model, Overrides
from dmmpy.jobs.running.estimation import Request, estimate, or_raise
from dmmpy.jobs.running.workers import Workers
from dmmpy.output.tables import aligned
from dmmpy.regimes.kinds.markov import Markov
from dmmpy.regression.model import RegressionModel

FACTOR = 4


@dataclasses.dataclass(frozen=True, repr=False)
class Sensitivity:
    """The outcome of `dmmpy.sensitivity`. Printing it gives the command's table."""

    posteriors: dict[str, Floats]  # by prior: Pr(k = 1), Pr(k = 2), ...
    errors: dict[str, float]  # the largest Monte Carlo error among them

    def __repr__(self) -> str:
        most = max(map(len, self.posteriors.values()))
        rows = [["prior", *(f"k={k + 1}" for k in range(most)), "error"]]
        for name, chances in self.posteriors.items():
            cells = [f"{chance:.3f}" for chance in np.pad(chances, (0, most - len(chances)))]
            rows.append([name, *cells, f"{self.errors[name]:.3f}".replace("nan", "-")])
        return aligned(rows)


def sensitivity(
    model: Model,
    *,
    data: Any = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Sensitivity:
    """Run a model with an unknown number of regimes under several priors, one change at a time.

    `vary` gives values to try by dotted key. By default each part of the prior is made four times wider and narrower.
    """
    from dmmpy.regression.sampler import UnknownCountSampler

    job = Job.of(model, None, seed, overrides, None, progress, data)
    with job.opened() as (sampler, _):
        if not isinstance(sampler, UnknownCountSampler):
            message = "this needs a regression with an unknown number of regimes, like `regimes: {max: 6}`."
            raise InputError(message, ("regression", "regimes"))
    changes = {f"{key}={value}": {key: value} for key, values in (vary or {}).items() for value in values}
    varied = {name: job.varied(f"({name})", change) for name, change in changes.items()}
    jobs = {"as given": job} | (varied or _usual_changes(job, sampler.model))
    results = estimate(list(jobs.values()), Request((), workers=Workers(workers, cluster)))
    counts = {name: or_raise(result).result.summary.k.values() for name, result in zip(jobs, results, strict=True)}
    posteriors = {name: np.array([count.probability for count in by_k]) for name, by_k in counts.items()}
    errors = {name: float(np.fmax.reduce([count.error for count in by_k])) for name, by_k in counts.items()}
    for rate in () if vary else (1, 3):  # the prior of k itself needs no run, only new weights
        poisson = np.array([rate**k / math.factorial(k) for k in range(1, len(sampler.k_prior) + 1)])
        weights = posteriors["as given"] * poisson / sampler.k_prior
        posteriors[f"k ~ Poisson({rate})"], errors[f"k ~ Poisson({rate})"] = weights / weights.sum(), math.nan
    return Sensitivity(posteriors, errors)


def _usual_changes(job: Job, model: RegressionModel) -> dict[str, Job]:
    assert isinstance(model.process, Markov)
    (stay, move), jobs = model.process.dirichlet[0, :2], {}
    for word, factor in ((f"* {FACTOR}", FACTOR), (f"/ {FACTOR}", 1 / FACTOR)):
        for name, widening, change in (
            (f"coefficients' variance {word}", (factor, 1.0), {}),
            (f"scale of cov {word}", (1.0, factor), {}),
            (f"weight on staying {word}", (1.0, 1.0), {model.process.key: {"stay": factor * stay, "move": move}}),
        ):
            jobs[name] = job.varied(f"({name})", change).replaced(widening=widening)
    return dict(sorted(jobs.items()))
