"""Finished runs for people and for other programs: the report, and netCDF."""

import io
from pathlib import Path

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError
from dmmpy.family import HasEquations, HasParts, HasSignal, Sampler
from dmmpy.jobs.opening import Job, Overrides, PathLike
from dmmpy.jobs.pooling import pool
from dmmpy.jobs.stored import stored_runs
from dmmpy.output.page import page
from dmmpy.output.reports import priors_text
from dmmpy.output.tables import summary_text
from dmmpy.posterior.summary import state_titles
from dmmpy.sampling import stream
from dmmpy.spec.source import MOST_BYTES
from dmmpy.spec.text import read_text
from dmmpy.store.publishing import write_views

MOST_NUMBERS = 2_000_000  # of each table and chain, for the figures
PRIOR_DRAWS = 4000


def report(
    model: PathLike, *, out: PathLike = ".", overrides: Overrides = None, figures: str | None = None
) -> list[Path]:
    """Write NAME.html from the runs in `out`; with `figures` as "png" or "pdf", each figure too. Return the paths."""
    import matplotlib

    from dmmpy.output.figures import STYLE, Material, charts

    if figures not in (None, "png", "pdf"):
        raise InputError(f"--figures {figures}: choose png or pdf.")
    job, runs = stored_runs(Job.of(model, out, None, overrides))
    result, contents = pool(job, runs, MOST_NUMBERS), dict[str, str | bytes]()
    with job.opened() as (sampler, series), matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        prior = dict(zip(sampler.dimensions.parameters, _prior_draws(job, sampler).T, strict=True))
        has_parts = isinstance(sampler, HasParts)  # whose figure has the signal from the summary
        signal = sampler.signal_bands(result.draws) if isinstance(sampler, HasSignal) and not has_parts else None
        material = Material(
            series,
            result.summary,
            result.draws,
            result.columns["par"],
            state_titles(sampler),
            result.chains,
            prior,
            sampler.symmetries,
            signal,
            has_parts,
        )
        pictures = []
        for name, caption, figure in charts(material):
            images = {}
            for kind in {"png", figures or "png"}:
                figure.savefig(image := io.BytesIO(), format=kind, dpi=130)
                images[kind] = image.getvalue()
            pictures.append((caption, images["png"]))
            if figures:
                contents[f"{name}.{figures}"] = images[figures]
        texts = {"Estimates": summary_text(result.summary), "Priors": priors_text(sampler)}
        if has_parts and isinstance(sampler, HasEquations):
            written = read_text(job.source.path, MOST_BYTES)
            texts = {"Model file": written, "Equations": sampler.equations(series.z_names)} | texts
    contents["html"] = page(result.title, result.summary.warnings, pictures, texts)
    return write_views(job.results(), contents)[::-1]


def export(model: PathLike, *, out: PathLike = ".", overrides: Overrides = None) -> Path:
    """Write the runs in `out` as NAME.nc, which `arviz.from_netcdf` opens. Return its path."""
    job, runs = stored_runs(Job.of(model, out, None, overrides))
    tree = pool(job, runs, None).to_xarray()
    return write_views(job.results(), {"nc": lambda path: tree.to_netcdf(path, engine="h5netcdf")})[0]


def _prior_draws(job: Job, sampler: Sampler) -> Floats:
    """Labelled as the posterior's are."""
    rng = stream(0, "prior")
    with np.errstate(all="ignore"):
        return job.labelling(sampler).apply(rng, {"par": sampler.draw_prior(rng, PRIOR_DRAWS)})["par"]
