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
    ignored: Any = {"design": True, "mcmc": {"seed", "chains", "marglik"}, "dataset": {"file", "T"}}
    settings = json.loads(job.spec.model_dump_json(exclude=ignored, serialize_as_any=True))
    return {
        "settings": settings,
        "data_sha256": hashlib.sha256(series.y.tobytes() + series.z.tobytes()).hexdigest(),
        "model_sha256": hashlib.sha256(sampler.fingerprint() + " ".join(sampler.columns("par")).encode()).hexdigest(),
    }


def record_text(job: Job, sampler: Sampler, series: Series, seed: int, evidence: Evidence | None) -> str:
    record = {"format": FORMAT, "versions": {name: version(name) for name in ("dmmpy", "numba", "numpy", "scipy")}}
    record |= {"seed": seed, "inputs": identity(job, sampler, series)}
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
