"""The models that `detect` chooses among. All have a level that wanders and may shift, and noise with outliers."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from dmmpy.detection.seasons import Season

# Three sizes of the level's shocks, each in about a third of the periods. None of them is an event.
JUMPS = {"dynamics": "independent", "states": 3, "dirichlet": 30}
GROSS_ERRORS = "gross errors"  # which are plain to see, and need no trial
WORDS = {
    "slope": "a slope",
    "log": "logarithms",
    "ar": "an autoregression",
    "volatility": "a changing variance",
    "jumps": "everyday jumps",
}
Extra: TypeAlias = str | Season  # a key of WORDS, GROSS_ERRORS, or a season


@dataclass(frozen=True)
class Recipe:
    extras: frozenset[Extra] = frozenset()

    def __contains__(self, extra: Extra) -> bool:
        return extra in self.extras

    def toggled(self, extra: Extra) -> "Recipe":
        """Everyday jumps and a changing variance are rivals: one takes the other's place."""
        rival = {"jumps": "volatility", "volatility": "jumps"}.get(str(extra))
        return Recipe((self.extras ^ {extra}) - {rival})

    @property
    def seasons(self) -> list[Season]:
        return sorted((extra for extra in self.extras if isinstance(extra, Season)), key=lambda season: season.period)

    def components(self, regressors: list[str]) -> dict[str, Any]:
        parts: dict[str, Any] = {"level": {"breaks": True} | ({"volatility": dict(JUMPS)} if "jumps" in self else {})}
        if "slope" in self:
            parts["slope"] = {"breaks": True}
        if seasonals := [_seasonal(season) for season in self.seasons]:
            parts["seasonal"] = seasonals if len(seasonals) > 1 else seasonals[0]
        if "ar" in self:
            parts["ar"] = {"order": 1}
        if regressors:
            parts["regression"] = dict.fromkeys(regressors, "constant")
        parts["noise"] = {"outliers": True} | ({"gross_errors": True} if GROSS_ERRORS in self else {})
        return parts | ({"volatility": True} if "volatility" in self else {})


def in_words(extra: Extra) -> str:
    return f"a season of {extra.period:g}" if isinstance(extra, Season) else WORDS[extra]


def _seasonal(season: Season) -> dict[str, Any]:
    period = int(season.period) if float(season.period).is_integer() else season.period
    return {"period": period} | ({"harmonics": season.harmonics} if season.harmonics else {})
