"""What a run was made from, and how that differs from the model as it is now. Paths do not count, only contents."""

import hashlib
import json
from typing import Any, Literal, TypeAlias

import numpy as np

from dmmpy.data.series import Series
from dmmpy.family import Described
from dmmpy.schema import Section
from dmmpy.spec.identification import BY_VARIANCES

Inputs: TypeAlias = dict[str, Any]

# Keys of the model file that name a file, or say what to do with a chain.
NO_INPUT = ["design", "write", "report", "events", "mcmc.seed", "mcmc.chains", "mcmc.marglik"]
NO_INPUT += ["dataset.file", "dataset.T", "dataset.time", "dataset.time_format", "dataset.sheet", "dataset.lines"]
NO_INPUT += ["dataset.seasons"]  # like those, it counts by the data that it gives
# What may differ between two runs of one model, and between a chain and its extension.
IGNORED = {"model": ("settings.mcmc", "settings.labels"), "chain": ("settings.mcmc.simulrec",)}
SCALED_TO = "default_priors_scaled_to"  # after `update`
UNKNOWN_IF_ABSENT = ("code_sha256", "constants_sha256")
WORDS = {
    "data_sha256": "data",
    "model_sha256": "plugin or parameters",
    "constants_sha256": "plugin's constants",
    SCALED_TO: "scale of the default priors",
    "default_priors": "edition of the default priors (prior.defaults)",
}


def inputs_of(spec: Section, sampler: Described, series: Series) -> Inputs:
    """A key that is added to the model file must be added to older inputs too, by `migrated`, unless it is None."""
    settings = json.loads(json.dumps(spec.plain()), parse_constant=lambda _: None)
    for *sections, key in (dotted.split(".") for dotted in NO_INPUT):
        (settings[sections[0]] if sections else settings).pop(key, None)
    if "regression" in settings:  # it counts only where a default is used
        del settings["prior"]["defaults"]
        # Signs and the names of shocks are applied to the stored draws, so they can change without a new run.
        if (settings.pop("identify") or {}).get(BY_VARIANCES) is not None:
            settings["identify"] = BY_VARIANCES
    provenance, known = sampler.provenance, (process.known.states for process in sampler.processes if process.known)
    data = (
        series.y,
        series.z,
        *series.drivers.values(),
        *known,
        *series.holidays.values(),
        *(part for part in (series.sides, series.times) if part is not None),
    )
    inputs = {
        "settings": settings,
        "data_sha256": _sha256(b"".join(array.tobytes() for array in data)),
        "model_sha256": _sha256(provenance.fingerprint + " ".join(sampler.dimensions.parameters).encode()),
        "code_sha256": dict(provenance.digests),
        "default_priors": provenance.defaults,
    }
    inputs |= {SCALED_TO: dict(provenance.scaled_to)} if provenance.scaled_to else {}
    return inputs | ({"constants_sha256": provenance.constants} if provenance.constants else {})


def description_of(series: Series) -> dict[str, object]:
    """Describe the data that default priors are scaled to."""
    unseen = int(np.isfinite(series.y[::-1]).any(axis=1).argmax())
    ends = {"from": series.labels[0], "to": series.labels[len(series.y) - 1 - unseen]}
    return ends | {"periods": len(series.y), "sha256": _sha256(series.y.tobytes() + series.z.tobytes())}


def with_length(inputs: Inputs, draws: int) -> Inputs:
    """Return the inputs of the same chain with so many draws."""
    settings = inputs["settings"]
    return inputs | {"settings": settings | {"mcmc": settings["mcmc"] | {"simulrec": draws}}}


def with_periods_of(inputs: Inputs, other: Inputs) -> Inputs:
    """Return the inputs with the sample and the horizon of the others."""
    settings, periods = inputs["settings"], {key: other["settings"]["dataset"][key] for key in ("sample", "nf")}
    return inputs | {"settings": settings | {"dataset": settings["dataset"] | periods}}


def migrated(inputs: Inputs) -> Inputs:
    """Return the inputs of any release in today's form."""
    settings = inputs["settings"] | {"mcmc": {"search": True} | inputs["settings"]["mcmc"]}
    return {"default_priors": 1} | inputs | {"settings": settings}


def differences(old: Inputs, new: Inputs, level: Literal["model", "chain"]) -> str:
    """Say how two runs' inputs differ, in words that follow "whose"; empty if they do not.

    The same "chain" is the same "model", sampled in the same way.
    """
    ignored = IGNORED[level] + tuple(key for key in UNKNOWN_IF_ABSENT if key not in old or key not in new)

    def changed(old: Any, new: Any, key: str) -> list[str]:
        if key in ignored:
            return []
        if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            return [key] if any(changed(*pair, key) for pair in zip(old, new, strict=True)) else []
        if not (isinstance(old, dict) and isinstance(new, dict)):
            return [] if old == new else [key]
        prefix = f"{key}." if key else ""
        return [found for name in old | new for found in changed(old.get(name), new.get(name), prefix + name)]

    keys = [key.removeprefix("settings.").removeprefix("code_sha256.") for key in changed(old, new, "")]
    keys = list(dict.fromkeys(SCALED_TO if key.startswith(SCALED_TO) else key for key in keys))
    return f"{', '.join(WORDS.get(key, key) for key in keys[:5])} differed" if keys else ""


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
