"""The record of what produced a chain's files (.json), by which stale results are noticed."""

import hashlib
import json
import math
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dmmpy.jobs.opening import Job
from dmmpy.posterior.evidence import Evidence
from dmmpy.sampling import Sampler
from dmmpy.spec.series import Series

FORMAT = 1


def identity(job: Job, sampler: Sampler, series: Series) -> dict[str, Any]:
    """What a chain's draws depend on, apart from its seed. Paths do not count, only contents."""
    settings = json.loads(json.dumps(job.spec.plain()), parse_constant=lambda _: None)
    settings.pop("design", None)
    for section, names in {"mcmc": ("seed", "chains", "marglik"), "dataset": ("file", "T", "time", "sheet")}.items():
        for name in names:
            del settings[section][name]
    return {
        "settings": settings,
        "data_sha256": hashlib.sha256(series.y.tobytes() + series.z.tobytes()).hexdigest(),
        "model_sha256": hashlib.sha256(sampler.fingerprint() + " ".join(sampler.columns("par")).encode()).hexdigest(),
    }


def differences(old: Any, new: dict[str, Any]) -> str:
    """How a stored identity differs from the present one, to follow "whose"; empty if it does not.

    Settings that the stored one lacks came with a later dmmpy, and do not count.
    """

    def changed(old: Any, new: Any, key: str) -> list[str]:
        if not (isinstance(old, dict) and isinstance(new, dict)):
            return [] if old == new else [key]
        return [found for name in old for found in changed(old[name], new.get(name), f"{key}.{name}")]

    words = {"data_sha256": "data", "model_sha256": "plugin or parameters", "write": "--write"}
    keys = [key.removeprefix(".").removeprefix("settings.") or "inputs" for key in changed(old, new, "")]
    return f"{', '.join(words.get(key, key) for key in keys[:5])} differed" if keys else ""


def record_text(
    job: Job, sampler: Sampler, series: Series, seed: int, files: dict[str, list[int]], evidence: Evidence | None
) -> str:
    """`files` has the length and CRC-32 of each file of draws, by extension."""
    record = {"format": FORMAT, "versions": {name: version(name) for name in ("dmmpy", "numba", "numpy", "scipy")}}
    record |= {"seed": seed, "inputs": identity(job, sampler, series), "files": files}
    if evidence and math.isfinite(evidence.best.value):
        record["log_ml"] = evidence.best._asdict() | {"warnings": evidence.warnings}
    return json.dumps(record, indent=1) + "\n"


def read_record(path: Path) -> dict[str, Any]:
    """Empty if there is none that can be read."""
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) and record.get("format") == FORMAT else {}
