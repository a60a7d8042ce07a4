"""The `dataset` section of a model file: which columns to read, and how."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, PrivateAttr, model_validator

from dmmpy.data.time.formats import forms_of
from dmmpy.errors import InputError, Key, suggestion
from dmmpy.schema import Name, Names, Real, Section, Whole, adapter, header_name

MOST_PERIODS, MOST_FILES = 10_000_000, 500
LAST, OTHERS = "last", "others"


Label = Annotated[str, BeforeValidator(lambda label: str(label), str | int)]


class Sample(Section):
    """The periods to model, both ends included.

    A longer period stands for its beginning in `from`, and for its end in `to`. `to: last` is the last period in
    which some series is observed, however the file grows.
    """

    start: Label | None = Field(None, alias="from")
    to: Label | None = None


class Scale(Section):
    scale: Real


class Power(Section):
    """A power between the logarithm and the values as they are, like 0.5 for the square root."""

    power: Annotated[Real, Field(gt=0, le=1)]


def _as_ends(given: Any) -> Any:
    if isinstance(given, list) and len(given) == 2:
        return dict(zip(("from", "to"), given, strict=True))
    return given


def _transforms(given: Any) -> Any:
    if isinstance(given, dict) and set(given) not in ({"scale"}, {"power"}):
        return {name: _transforms(steps if isinstance(steps, list) else [steps]) for name, steps in given.items()}
    steps = ["diff" if step == "difference" else step for step in _as_list(given)]
    return adapter(list[Step]).validate_python(steps)


def _one_or_several(given: Any) -> Any:
    return adapter(Names if isinstance(given, list) else Name).validate_python(given)


def _files(given: Any) -> Any:
    if not isinstance(given, list):
        return adapter(str | None).validate_python(given)
    files = adapter(list[str]).validate_python(given)
    if not 0 < len(files) <= MOST_FILES:
        raise InputError(f"list 1 to {MOST_FILES} files.")
    return files if len(files) > 1 else files[0]


def _checked_format(time_format: str) -> str:
    forms_of(time_format)
    return time_format


def _first_and_last(lines: tuple[int, int]) -> tuple[int, int]:
    if lines[0] >= lines[1]:
        raise InputError("write [first, last], with the line of column names and the rows below it.")
    return lines


def _as_marks(given: Any) -> Any:
    return [str(mark) if isinstance(mark, int | float) else mark for mark in _as_list(given)]


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list) else [given]


Season = Annotated[Real, Field(ge=2, le=1e7)]
Seasons = Annotated[list[Season], Field(max_length=100), BeforeValidator(_as_list, list[float] | float)]
Line = Annotated[Whole, Field(ge=1, le=10**9)]
Word = Literal["log", "diff", "log_square", "positive"]
TransformStep: TypeAlias = str | Scale | Power


def _step(given: Any) -> Any:
    return adapter(Word if not isinstance(given, dict) else Power if "power" in given else Scale).validate_python(given)


Step = Annotated[Word | Scale | Power, PlainValidator(_step, json_schema_input_type=Scale | Power | Word)]


class Counting(NamedTuple):
    """The series are counts. The columns of their exposure or trials are among the drivers."""

    key: Key  # that says so
    exposure: str | None = None
    trials: str | None = None


class Calendars(NamedTuple):
    """Where a model takes its holidays from."""

    key: Key
    country: str | None
    subdivision: str | None
    file: str | None


class ProcessColumns(NamedTuple):
    """What a model needs of the data beside y and z: the columns that it names, each with the key that does."""

    drivers: Mapping[str, Key] = {}
    known: Mapping[str, Key] = {}
    state_names: frozenset[str] = frozenset()  # in lower case. One like "none" is then no mark of a missing value.
    lag_rows: int = 0  # the first so many periods only supply lags of y, so they need no z
    takes_bounds: bool = False  # a cell of y may be like <0.05. Such a model may aggregate too.
    counting: Counting | None = None
    holidays: Calendars | None = None

    def joined(self, other: "ProcessColumns") -> "ProcessColumns":
        drivers, known = {**self.drivers, **other.drivers}, {**self.known, **other.known}
        return self._replace(drivers=drivers, known=known, state_names=self.state_names | other.state_names)


class Dataset(Section):
    file: Annotated[Any, PlainValidator(_files, str | list[str])] = None  # several are joined by date
    y: Annotated[Names, Field(min_length=1)]
    z: Names = Field(default_factory=list)
    time: Annotated[Any, PlainValidator(_one_or_several, str | list[str])] = None  # several columns are joined
    time_format: Annotated[Name, AfterValidator(_checked_format)] | None = None
    nf: Annotated[Whole, Field(ge=0, le=100_000)] = 0
    condition: Annotated[Whole, Field(ge=0, le=MOST_PERIODS)] = 0
    sample: Annotated[Sample, BeforeValidator(_as_ends, Sample | list[Any])] = Sample.model_validate({})
    transform: Annotated[Any, PlainValidator(_transforms, Step | list[Step] | dict[str, Step | list[Step]])] = ()
    aggregate: dict[Name, Literal["sum", "mean", "last", "growth"]] | None = None  # see `paces.py`
    where: Annotated[dict[Name, Label], Field(max_length=100)] | None = None  # keeps the rows of a long table
    sheet: Name | None = None
    lines: Annotated[tuple[Line, Line], AfterValidator(_first_and_last)] | None = None  # of the file, with its header
    header: Annotated[Names, Field(min_length=1)] | None = None  # the columns' names, for a file that has none
    decimal: Literal[".", ","] | None = None
    missing: Annotated[Names, BeforeValidator(_as_marks, list[str | float] | str | float)] = Field(default_factory=list)
    skipped: Literal["refuse", "missing", "ignore"] = "refuse"
    spacing: Literal["regular", "irregular"] | None = None
    # The periods of the model's seasons, which keep to the calendar. A model of components fills them in.
    seasons: Seasons | None = None
    T: Annotated[Whole, Field(ge=1, le=MOST_PERIODS)] | None = None
    _is_first_edition: bool = PrivateAttr(False)

    @property
    def is_first_edition(self) -> bool:
        """Whether the data are read as they were for a stored run of an earlier release. No model file can ask that."""
        return self._is_first_edition

    def in_first_edition(self) -> "Dataset":
        earlier = self.model_copy()
        earlier._is_first_edition = True
        return earlier

    @property
    def is_irregular(self) -> bool:
        return self.spacing == "irregular"

    @property
    def files(self) -> list[str]:
        return [self.file] if isinstance(self.file, str) else self.file or []

    @property
    def time_columns(self) -> list[str]:
        return [self.time] if isinstance(self.time, str) else self.time or []

    def steps(self, column: str) -> list[TransformStep]:
        """A list of transforms applies to every y; a mapping names its columns, and `others` the rest of y."""
        if isinstance(self.transform, dict):
            is_other = column in self.y and column not in self.transform and OTHERS not in (*self.y, *self.z)
            return self.transform.get(OTHERS if is_other else column, [])
        return list(self.transform) if column in self.y else []

    def check_beside(self, columns: ProcessColumns) -> None:
        numeric = *self.y, *self.z, *columns.drivers
        for name in self.transform if isinstance(self.transform, dict) else ():
            if name not in (*numeric, OTHERS):
                raise InputError(f"'{name}' is not in y or z. {suggestion(name, numeric)}", ("dataset", "transform"))
        if self.aggregate and (columns.counting or not columns.takes_bounds):
            message = "only components or a plugin can aggregate a series, and not as counts. Remove the key."
            raise InputError(message, ("dataset", "aggregate"))
        counted = (*self.y, columns.counting.exposure, columns.counting.trials) if columns.counting else ()
        for name in (name for name in counted if name and self.steps(name)):
            message = f"a law of counts takes '{name}' as it is, and has a logarithm of its own. Remove the steps."
            raise InputError(message, ("dataset", "transform"))
        for name in (name for name in columns.drivers if name in self.y):
            raise InputError(
                f"'{name}' is in y, so it cannot drive the regime of its own period. Make a column of its lag.",
                columns.drivers[name],
            )

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        names = [header_name(name) for name in (*self.y, *self.z)]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise InputError(f"the column '{name}' is listed twice in y and z. Keep one.", ("z",))
        if self.is_irregular and any("diff" in self.steps(name) for name in (*self.y, *self.z)):
            raise InputError(
                "changes over uneven steps are not alike. Remove `diff`, and model a level.", ("transform",)
            )
        for name in (name for name in self.aggregate or () if name not in self.y):
            raise InputError(f"'{name}' is not in y. {suggestion(name, self.y)}", ("aggregate", name))
        if self.is_irregular and (self.aggregate or len(self.files) > 1):
            raise InputError("several files or frequencies need even steps. Remove the key.", ("spacing",))
        if self.is_irregular and self.skipped != "refuse":
            raise InputError("with `spacing: irregular` no period is skipped. Remove one of the keys.", ("skipped",))
        return self
