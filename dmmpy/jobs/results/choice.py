"""What the user has chosen to see, by the model file's `report` or by flags."""

from collections.abc import Sequence
from typing import NamedTuple

from dmmpy.data.series import Series
from dmmpy.errors import InputError, suggestion
from dmmpy.family import Sampler
from dmmpy.jobs.results.finished_run import FinishedRun, job_of
from dmmpy.jobs.results.shocks import chosen, chosen_shocks
from dmmpy.output.latest import in_order_of_note
from dmmpy.schema import header_name
from dmmpy.spec.common import Report


class Choice(NamedTuple):
    title: str
    lead: str | None
    series: list[str]
    shocks: list[str]  # none, if no choice was made


def choice_of(result: FinishedRun, series: Sequence[str] | None = None, shocks: Sequence[str] | None = None) -> Choice:
    job = job_of(result)
    keys = job.spec.report
    with job.opened() as (sampler, data):
        check_report(keys, sampler, data)
        lead = keys.lead and header_name(keys.lead)
        shown = chosen(series or keys.series, in_order_of_note(result.summary, data, lead), "series")
        shocks = chosen_shocks(shocks or keys.shocks, sampler, with_other=False) if shocks or keys.shocks else []
    if lead in data.y_names:
        lead = lead if lead in shown else None
        shown.sort(key=lambda name: name != lead)
    return Choice(keys.title or job.name, lead, shown, shocks)


def check_report(keys: Report, sampler: Sampler, series: Series) -> None:
    """Refuse names that the model lacks, which a run does before it begins."""
    if keys == Report(title=keys.title):
        return
    processes = [process.name for process in sampler.processes]
    known = {
        "lead": [*series.y_names, *sampler.described_parts(), *series.z_names, *processes],
        "series": series.y_names,
        "shocks": [*sampler.shocks, *sampler.shock_titles()],
    }
    for key, names in {"lead": [keys.lead] if keys.lead else [], "series": keys.series, "shocks": keys.shocks}.items():
        for name in (name for name in names or () if not {name, header_name(name)} & set(known[key])):
            raise InputError(f"the model has nothing called '{name}'. {suggestion(name, known[key])}", ("report", key))
