"""The building blocks of the model file's schema."""

import functools
import math
import re
from typing import Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from dmmpy.errors import InputError, suggestion


class Section(BaseModel):
    """A mapping in the model file. Its validators raise InputError with keys relative to it."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for name in given:
            if name not in known:
                advice = "Put a space after the colon." if ":" in name else suggestion(name, known)
                raise InputError(f"unknown key '{name}'. {advice}", (name,))
        words = _words_of(cls)
        return {
            name: words.get(name, {}).get(value.lower(), value) if isinstance(value, str) else value
            for name, value in given.items()
            if value is not None
        }

    def plain(self, only_given: bool = False) -> dict[str, Any]:
        """Return the section as mappings, lists and scalars, with the defaults filled in or not.

        Pydantic's own dump treats sections behind a validator differently from one release to the next.
        """

        def convert(value: Any) -> Any:
            if isinstance(value, Section):
                return value.plain(only_given)
            if isinstance(value, dict):
                return {str(name): convert(item) for name, item in value.items()}
            return [convert(item) for item in value] if isinstance(value, list | tuple) else value

        names = [name for name in type(self).model_fields if name in self.model_fields_set or not only_given]
        return {name: convert(getattr(self, name)) for name in names}


@functools.cache
def adapter(annotation: Any) -> TypeAdapter[Any]:
    """Building one takes far longer than validating with it."""
    return TypeAdapter(annotation)


@functools.cache
def _words_of(section: type[Section]) -> dict[str, dict[str, str]]:
    return {name: _choices(field.annotation) for name, field in section.model_fields.items()}


def _choices(annotation: Any) -> dict[str, str]:
    """The words that a key allows, by their lower case."""
    if isinstance(annotation, str):
        return {annotation.lower(): annotation}
    return {lower: word for part in get_args(annotation) for lower, word in _choices(part).items()}


def one_or(section: type[Section], scalar: Any) -> PlainValidator:
    """A single value, or a section in its place."""

    def validate(given: Any) -> Any:
        return adapter(section if isinstance(given, dict) else scalar).validate_python(given)

    return PlainValidator(validate, json_schema_input_type=section | scalar)


def one_or_more(scalar: Any) -> PlainValidator:
    """A single value, or a list of them."""

    def validate(given: Any) -> Any:
        return adapter(list[scalar] if isinstance(given, list) else scalar).validate_python(given)

    return PlainValidator(validate, json_schema_input_type=float | list[float])


def header_name(name: str) -> str:
    """A user's name as it stands in the header of an output file, which whitespace would split."""
    return re.sub(r"[\s\x00-\x1f#\"']+", "_", name.strip())


def _whole(value: Any) -> Any:
    """Let 2e4 be an integer."""
    if isinstance(value, str) and re.fullmatch(r"[+-]?[\d.]+[eE]\+?\d{1,2}", value):
        return float(value)
    return value


def _real(value: Any) -> Any:
    """Read YAML's .inf and Fortran's 1d4."""
    if isinstance(value, str):
        return re.sub(r"^([+-]?)\.inf$", r"\1inf", re.sub(r"(?<=[\d.])d(?=[+-]?\d+$)", "e", value.lower()))
    return value


def _open_ends(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) == 2:
        return [open_end if end is None else end for end, open_end in zip(value, (-math.inf, math.inf), strict=True)]
    return value


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if not bounds[0] <= bounds[1] or (bounds[0] == bounds[1] and math.isinf(bounds[0])):
        raise InputError(f"no value lies between {bounds[0]:g} and {bounds[1]:g}. Write [lower, upper].")
    return bounds


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _distinct(names: list[str]) -> list[str]:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"'{name}' is listed twice. Keep one.")
    return names


Whole = Annotated[int, BeforeValidator(_whole)]
Real = Annotated[float, BeforeValidator(_real), Field(allow_inf_nan=False)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
End = Annotated[float, BeforeValidator(_real)]
Bounds = Annotated[tuple[End, End], BeforeValidator(_open_ends, list[float | None]), AfterValidator(_ordered)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Names = Annotated[
    list[Name], Field(max_length=500), BeforeValidator(_listed, list[str] | str), AfterValidator(_distinct)
]
