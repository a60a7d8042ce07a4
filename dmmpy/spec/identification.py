"""The key `identify`: how the errors of a regression are parted into shocks."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from dmmpy.errors import InputError, Key, suggestion
from dmmpy.schema import Name, Section, Whole

BY_VARIANCES = "heteroskedasticity"
OTHER, BASELINE = "other", "baseline"  # the shocks that signs leave unnamed, and what no shock caused
MOST_STEPS = 100
SIGNS = {"+": 1, "positive": 1, "-": -1, "\u2212": -1, "\u2013": -1, "negative": -1, "0": 0, "zero": 0}


def _sign(given: Any) -> int:
    word = str(given).strip().lower()
    if (sign := (SIGNS | {"1": 1, "+1": 1, "-1": -1}).get(word)) is None:
        raise InputError(f'write "+", "-" or 0, not {given!r:.40}.')
    return sign


Sign = Annotated[int, PlainValidator(_sign, json_schema_input_type=str | int)]


class Identify(Section):
    heteroskedasticity: dict[Name, Name] | None = None  # by a shock's name, the series whose own shock it is
    signs: dict[Name, dict[Name, Sign]] | None = None  # by shock and series
    steps: Annotated[Whole, Field(ge=1, le=MOST_STEPS)] = 1

    @model_validator(mode="after")
    def _one_scheme(self) -> Self:
        if (self.heteroskedasticity is None) == (not self.signs):
            raise InputError(f'give either `{BY_VARIANCES}` or signs, like `signs: {{policy: {{rate: "+"}}}}`.')
        if not self.signs and "steps" in self.model_fields_set:
            raise InputError("steps says how long signs hold. Remove it.", ("steps",))
        scheme = "signs" if self.signs else BY_VARIANCES
        for shock in {OTHER, BASELINE} & set(self.signs or self.heteroskedasticity or ()):
            raise InputError(f"'{shock}' has a meaning of its own in the results. Rename the shock.", (scheme, shock))
        for shock, signs in (self.signs or {}).items():
            if not any(signs.values()):
                raise InputError(
                    'zeros leave the shock\'s direction open. Give some series "+" or "-".', (scheme, shock)
                )
        return self

    def check_against(self, series: list[str]) -> None:
        """Refuse names that are no series, and restrictions that no shocks could meet."""
        named: dict[Key, str] = {
            ("signs", shock, name): name for shock, signs in (self.signs or {}).items() for name in signs
        }
        named |= {(BY_VARIANCES, shock): name for shock, name in (self.heteroskedasticity or {}).items()}
        for key, name in named.items():
            if name not in series:
                raise InputError(
                    f"'{name}' is not a series of dataset.y. {suggestion(name, series)}", ("identify", *key)
                )
        if self.signs:
            self._check_room(self.signs, len(series))
        elif len(set(names := self.shock_names(series))) < len(series) or len(set(named.values())) < len(named):
            advice = f"Give each name to another series, and no name that a shock keeps: {', '.join(names)}."
            raise InputError(f"two shocks would have one name or one series. {advice}", ("identify", BY_VARIANCES))

    @staticmethod
    def _check_room(signs: dict[str, dict[str, int]], ny: int) -> None:
        """Shocks are orthogonal. So the one with the j-th most zeros can have ny - j (Arias et al. 2018)."""
        if len(signs) > ny:
            raise InputError(f"{ny} series have only {ny} shocks. Name no more.", ("identify", "signs"))
        zeros = {shock: list(by_series.values()).count(0) for shock, by_series in signs.items()}
        for place, shock in enumerate(sorted(zeros, key=lambda shock: -zeros[shock]), 1):
            if zeros[shock] > ny - place:
                rule = f"With {ny} series, one shock can have {ny - 1} zeros, the next {ny - 2}, and so on."
                raise InputError(f"there are too many zeros. {rule} Remove some.", ("identify", "signs", shock))

    def renamed(self, rename: Callable[[str], str]) -> Self:
        """Return the same with each series under another name."""
        if self.signs:
            signs = {shock: {rename(name): sign for name, sign in own.items()} for shock, own in self.signs.items()}
            return self.model_copy(update={"signs": signs})
        series = {shock: rename(name) for shock, name in (self.heteroskedasticity or {}).items()}
        return self.model_copy(update={BY_VARIANCES: series})

    def shock_names(self, series: list[str]) -> list[str]:
        """Return a name for each shock. One that the variances identify is called after its series by default."""
        if self.signs:
            return [*self.signs, *[OTHER] * (len(series) - len(self.signs))]
        by_series = {name: shock for shock, name in (self.heteroskedasticity or {}).items()}
        return [by_series.get(name, name) for name in series]


def _in_full(given: Any) -> Any:
    if isinstance(given, dict):
        return given | {BY_VARIANCES: {}} if given.get(BY_VARIANCES, {}) in (None, True, "true") else given
    word = str(given).lower().replace("sced", "sked")
    if word not in (BY_VARIANCES, "cholesky"):
        example = '`{signs: {policy: {rate: "+", prices: "-"}}, steps: 4}`'
        raise InputError(f"write `{BY_VARIANCES}`, `cholesky`, or signs like {example}.")
    return {BY_VARIANCES: {}} if word == BY_VARIANCES else None


GivenIdentify = Annotated[Identify | None, BeforeValidator(_in_full, str | Identify)]
