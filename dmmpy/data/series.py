"""The series that `dataset` names, as arrays."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np

from dmmpy.arrays import Array, Flags, Floats, Ints
from dmmpy.data.counts import checked_counts
from dmmpy.data.dataset import Dataset, ProcessColumns, TransformStep
from dmmpy.data.frame import Cells, DataSource, Frame
from dmmpy.data.holidays import days_of, dummies_for
from dmmpy.data.paces import Pace
from dmmpy.data.time.timeline import numbered
from dmmpy.data.transforms import Transform
from dmmpy.errors import InputError, Key, counted, warn
from dmmpy.schema import header_name

CONSTANT = "const"
NO_COLUMNS = ProcessColumns()


@dataclass(frozen=True)
class Series:
    y: Floats  # (T, ny), NaN where missing
    z: Floats  # (T + nf, nz)
    y_names: list[str]
    z_names: list[str]
    labels: list[str]  # T + nf
    transforms: dict[str, Transform] = field(default_factory=dict)  # of those y that have one
    drivers: dict[str, Floats] = field(default_factory=dict)  # by column: (T + nf,)
    known: dict[str, Cells] = field(default_factory=dict)  # by column
    estimated: int | None = None  # the periods that breaks lie in, if later ones are only forecast and scored
    seasons: tuple[float, ...] = ()  # the periods in a day, a week or a year, where the labels show them
    sides: Ints | None = None  # (T, ny), if some values of y are bounds: see `tables/numbers.py`
    times: Floats | None = None  # (T + nf,), if the model needs them: see `time/elapsed.py`
    holidays: dict[str, Floats] = field(default_factory=dict)  # by effect: its dummy (T + nf,)
    # By slow series: over the `lead`, the sample and the forecasts.
    paces: dict[str, Pace] = field(default_factory=dict)
    lead: list[str] = field(default_factory=list)  # the labels of the periods before the sample that slow values need
    written: int | None = None  # with slow series: the periods that the files have, before those added for a nowcast
    z_steps: dict[str, list[TransformStep]] = field(default_factory=dict)  # of those z that have a transform

    @property
    def horizon(self) -> int:
        return len(self.z) - len(self.y)

    @property
    def periods_in_files(self) -> int:
        return self.written or len(self.y)

    def periods_a_year(self, name: str) -> int:
        """Return how many of a series' own periods make a year; 0 if the labels do not show it."""
        if name in self.paces:
            return 12 // self.paces[name].months
        return round(self.seasons[-1]) if self.seasons and self.times is None else 0

    def pace(self, name: str) -> Pace:
        """Return a slow series' pace from the sample's first period on."""
        return self.paces[name].rows(slice(len(self.lead), None))

    def period_of(self, name: str, row: int) -> str:
        """Name the period of a series that a row lies in, like 2016Q4."""
        return self.pace(name).name_of(row) if name in self.paces else self.labels[row]

    @functools.cached_property
    def exists(self) -> Flags:
        """Mark the cells (T + nf, ny) that can have a value. A slow series has one in each of its whole periods."""
        exists, lead = np.ones((len(self.z), len(self.y_names)), dtype=bool), len(self.lead)
        for name, pace in self.paces.items():
            ends = [row for row in np.flatnonzero(pace.ends).tolist() if pace.first_row_behind(row) >= 0]
            exists[:, self.y_names.index(name)] = np.isin(np.arange(lead, lead + len(self.z)), ends)
        return exists

    def own_rows(self, name: str, rows: Ints) -> Ints:
        """Return those of these rows in which a series can have a value."""
        return rows[self.exists[rows, self.y_names.index(name)]] if name in self.paces else rows

    @property
    def gaps(self) -> Flags:
        """Mark the values (T, ny) that are missing."""
        return np.asarray(np.isnan(self.y) & self.exists[: len(self.y)])

    def with_lead(self, further: int = 0) -> "Series":
        """Return the series from the periods of its `lead` on, and so many before. They have no values of y."""
        count = len(self.lead) + further

        def padded(values: Array, fill: float | None = None) -> Array:
            head = values[:1].repeat(count, axis=0)
            return np.concatenate((head if fill is None else np.full_like(head, fill), values))

        def padded_cells(cells: Cells) -> Cells:
            return Cells([""] * count + cells.texts, {t + count: place for t, place in cells.places.items()})

        def padded_pace(pace: Pace) -> Pace:
            """The further rows end no period."""
            pace = pace.rows(np.arange(-further, len(pace.period)).clip(0))
            pace.position[:further], pace.length[:further] = 1, 2
            return pace

        return replace(
            self,
            y=padded(self.y, np.nan),
            z=padded(self.z),
            labels=[""] * further + self.lead + self.labels,
            transforms={name: transform.with_lead(count) for name, transform in self.transforms.items()},
            drivers={name: padded(values) for name, values in self.drivers.items()},
            known={name: padded_cells(cells) for name, cells in self.known.items()},
            estimated=self.estimated and self.estimated + count,
            sides=None if self.sides is None else padded(self.sides, 0),
            times=None if self.times is None else padded(self.times),
            holidays={name: padded(dummy, 0) for name, dummy in self.holidays.items()},
            paces={name: padded_pace(pace) for name, pace in self.paces.items()},
            lead=[],
            written=self.written and self.written + count,
        )

    def ending_at(self, periods: int) -> "Series":
        """Return the series with an earlier end. It keeps its later labels and regressors."""
        transforms = {name: replace(own, original=own.original[:periods]) for name, own in self.transforms.items()}
        return replace(self, y=self.y[:periods], transforms=transforms)

    def titles(self) -> dict[str, str]:
        """What each series is once transformed, like 100 log(gdp)."""
        return {
            name: self.transforms[name].applied_to(name) if name in self.transforms else name for name in self.y_names
        }

    def in_file_units(self) -> dict[str, Floats]:
        """Return each series before its transform."""
        modelled = dict(zip(self.y_names, self.y.T, strict=True))
        return modelled | {name: transform.original for name, transform in self.transforms.items()}

    def up_to(self, periods: int) -> "Series":
        """Return the series of the first so many periods, without forecasts."""
        return replace(
            self,
            y=self.y[:periods],
            z=self.z[:periods],
            labels=self.labels[:periods],
            transforms={},
            drivers={name: values[:periods] for name, values in self.drivers.items()},
            known={name: cells._replace(texts=cells.texts[:periods]) for name, cells in self.known.items()},
            sides=None if self.sides is None else self.sides[:periods],
            times=None if self.times is None else self.times[:periods],
            holidays={name: dummy[:periods] for name, dummy in self.holidays.items()},
            paces={name: pace.rows(slice(len(self.lead) + periods)) for name, pace in self.paces.items()},
            written=self.written and min(self.written, periods),
        )

    def after_last(self, name: str) -> int:
        """Return the row after a series' last value."""
        return int(np.flatnonzero(np.isfinite(self.y[:, self.y_names.index(name)])).max(initial=-1)) + 1

    def last_gaps(self) -> Ints:
        """The period and series of the missing values that lie between the last known level and the forecasts."""
        reach = np.array([self.reach(name) for name in self.y_names])
        return np.argwhere(self.gaps & (np.arange(len(self.y))[:, None] >= len(self.y) - reach))

    def reach(self, name: str) -> int:
        """Return how many of the sample's last periods lie after the level from which a series' forecasts go on."""
        if name in self.transforms:
            return self.transforms[name].reach
        return int(np.isfinite(self.y[::-1, self.y_names.index(name)]).argmax()) if name in self.paces else 0


def read_series(dataset: Dataset, source: DataSource, columns: ProcessColumns = NO_COLUMNS) -> Series:
    frame = Frame(dataset, columns, source, "Name the file with the data.")
    y = np.column_stack([frame.column(name, ("dataset", "y")) for name in dataset.y])
    if dataset.aggregate:  # a value that stands early in its period may now lie past the last row
        y = y[: max(frame.written - frame.first, len(y) - int(np.isfinite(y[::-1]).any(axis=1).argmax()))]
        frame.length = len(y) if dataset.sample.to is None else frame.length
    frame.dataset = dataset = frame.dataset.model_copy(update={"nf": _horizon(frame, y)})
    for name, values in zip(dataset.y, y.T, strict=True):
        empty = f"every value of '{name}' in {frame.table.path} is missing. Check the column."
        if message := frame.lost_to_differences(name) or (empty if np.isnan(values).all() else ""):
            if np.isnan(y).all():
                raise InputError(message, ("dataset", "y"))
            warn(message)
    if dataset.transform and frame.table.simulated and frame.table.path.suffix.lower() == ".dat":
        note = "If --datasim wrote it in those units already, add --set 'dataset.transform=[]'."
        warn(f"dataset.transform is applied to {frame.table.path}. {note}")
    if dataset.nf and dataset.sample.to is None:
        y = y[: len(y) - _forecast_rows(frame, y)]
    elif dataset.nf:
        _warn_of_hindsight(frame, y)
    y = np.ascontiguousarray(y[: frame.length])
    if np.isnan(y[dataset.condition :]).all():
        message = "no observation is left. Widen dataset.sample, or lower dataset.condition."
        raise InputError(message, ("dataset", "condition" if dataset.condition else "sample"))
    if dataset.T not in (None, len(y)):
        note = f"T = {dataset.T} is for --datasim only. All {len(y)} periods in {frame.table.path} are used."
        warn(f"{source.where(('dataset', 'T'))}: {note}")
    written = len(y)
    if dataset.aggregate:
        y, dataset = _up_to_nowcasts(frame, y)
    series = _completed(dataset, columns, frame, y, frame.labels(len(y) + dataset.nf))
    series = replace(series, written=written) if dataset.aggregate else series
    for name in (name for name, cells in series.known.items() if not any(cells.texts)):
        message = f"'{name}' in {frame.table.path} gives no known state within the sample. Check the column."
        warn(message)
    transformed = (name for name in dataset.y if dataset.steps(name))
    transforms = {header_name(name): frame.transform(name, len(y)) for name in transformed}
    z_steps = {header_name(name): dataset.steps(name) for name in dataset.z if dataset.steps(name)}
    series = replace(series, transforms=transforms, z_steps=z_steps, seasons=frame.timeline.seasons)
    return _with_bounds_and_counts(frame, series)


def _up_to_nowcasts(frame: Frame, y: Floats) -> tuple[Floats, Dataset]:
    """Reach the end of each slow series' present period, and of its first that is not observed.

    The forecasts do so if there are any, and else the sample.
    """
    dataset, stop = frame.dataset, len(y)
    for name in dataset.aggregate or ():
        after_last = len(y) - int(np.isfinite(y[::-1, dataset.y.index(name)]).argmax())
        row = max(after_last, len(y) - 1)
        pace = frame.pace(name, row, row + 1)
        stop = max(stop, int(row + 1 + pace.length[0] - pace.position[0]))
    if dataset.nf:
        frame.dataset = dataset.model_copy(update={"nf": max(dataset.nf, stop - len(y))})
        return y, frame.dataset
    return np.pad(y, ((0, stop - len(y)), (0, 0)), constant_values=np.nan), dataset


def _with_bounds_and_counts(frame: Frame, series: Series) -> Series:
    if not frame.columns.takes_bounds:
        return series
    y, sides = series.y, np.column_stack([frame.sides(name)[: len(series.y)] for name in frame.dataset.y])
    if series.paces and (sides * np.isfinite(y)).any():
        raise InputError("a model with bounds, like <0.05, cannot aggregate. Remove them.", ("dataset", "aggregate"))
    if counting := frame.columns.counting:
        sizes = series.drivers.get(header_name(counting.exposure or counting.trials or ""), np.ones(len(y)))
        for i, name in enumerate(frame.dataset.y):
            y[:, i] = checked_counts(frame, counting, name, y[:, i], sides[:, i], sizes)
    return replace(series, sides=sides * np.isfinite(y) if sides.any() else None)


def _horizon(frame: Frame, y: Floats) -> int:
    """The periods to forecast. A holiday among the last nf rows, which have z and no y, is one more."""
    dataset, written = frame.dataset, np.flatnonzero(frame.timeline.rows >= 0)
    has_regressors = bool({*dataset.z, *frame.columns.drivers} - {CONSTANT})
    if not has_regressors or dataset.sample.to is not None or not 0 < dataset.nf < len(written):
        return dataset.nf
    spanned = int(written[-1] - written[-1 - dataset.nf])
    return spanned if np.isnan(y[-spanned:]).all() else dataset.nf


def _forecast_rows(frame: Frame, y: Floats) -> int:
    """How many of the rows at the end that have no y. The others are missing observations."""
    tail, nf = int(np.isfinite(y[::-1]).any(axis=1).argmax()), frame.dataset.nf
    has_times = frame.dataset.is_irregular or frame.columns.holidays
    if frame.table.simulated and (frame.dataset.z or frame.columns.drivers or frame.columns.known or has_times):
        return tail
    if frame.dataset.z or set(frame.columns.drivers) - {CONSTANT} or frame.dataset.is_irregular:
        return nf if tail >= nf else 0
    knows_ahead = any(any(frame.cells(name, len(y)).texts[len(y) - tail :]) for name in frame.columns.known)
    return min(tail, nf) if knows_ahead else 0


def _warn_of_hindsight(frame: Frame, y: Floats) -> None:
    """Warn if the forecasts use known states from after the sample, where that ends before the data do."""
    ahead = slice(frame.length, frame.length + frame.dataset.nf)
    for name in frame.columns.known:
        if np.isfinite(y[ahead]).any() and any(frame.cells(name, ahead.stop).texts[ahead]):
            warn(
                f"The forecasts take the states that '{name}' gives after dataset.sample as known. For forecasts "
                "without hindsight, empty those cells, or use `dmmpy compare --holdout`."
            )


def blank_series(dataset: Dataset, source: DataSource, columns: ProcessColumns = NO_COLUMNS) -> Series:
    """The frame of a simulation: every y is missing."""
    frame, periods, filled = None, dataset.T, (*dataset.z, *columns.drivers)
    if dataset.aggregate:  # the file gives the calendar
        series = read_series(dataset, source, columns)
        if periods not in (None, len(series.y)):
            raise InputError("with `aggregate` a simulation has the periods of the file. Remove it.", ("dataset", "T"))
        return replace(series, y=np.full_like(series.y, np.nan), transforms={})
    if periods is None or set(filled) - {CONSTANT} or columns.known or dataset.is_irregular or columns.holidays:
        frame = Frame(dataset, columns, source, "Name a file, or, if there is no z, give the length as `T: 100`.")
        if periods is None:
            present = all(frame.table.find(name) for name in dataset.y)
            observed = present and any(np.isfinite(frame.column(name, ("dataset", "y"))).any() for name in dataset.y)
            ahead = dataset.nf if any(frame.table.find(name) for name in filled) and not dataset.sample.to else 0
            periods = len(read_series(dataset, source, columns).y) if observed else max(1, frame.length - ahead)
    y = np.full((periods, len(dataset.y)), np.nan)
    return _completed(dataset, columns, frame, y, numbered(periods + dataset.nf).labels)


def _completed(dataset: Dataset, columns: ProcessColumns, frame: Frame | None, y: Floats, labels: list[str]) -> Series:
    """Return the series with its regressors, drivers and known states, which reach into the forecasts."""
    length = len(y) + dataset.nf
    z = np.ones((length, len(dataset.z)))
    for column, name in enumerate(dataset.z):
        z[:, column] = _without_gaps(frame, name, length, "z", ("dataset", "z"), columns.lag_rows)
    drivers = {}
    for name, key in columns.drivers.items():
        role = f"the {key[-1]}" if key[-1] in ("exposure", "trials") else "a driver"
        drivers[header_name(name)] = _without_gaps(frame, name, length, role, key)
    times, holidays = None, {}
    if frame and (dataset.is_irregular or columns.holidays):
        times = frame.times(
            length, columns.holidays.key if columns.holidays else ("dataset", "spacing"), bool(columns.holidays)
        )
        if len(times) < length:
            raise InputError(f"{frame.table.path} has the times of {len(times)} periods. Lower it.", ("dataset", "nf"))
        if calendars := columns.holidays:
            matters = np.append(np.isfinite(y[:, 0]) | np.isnan(y).all(), np.ones(dataset.nf, dtype=bool))
            holidays = dummies_for(
                days_of(calendars, frame.source, times), times, matters, dataset.is_irregular, calendars.key
            )
    known = {header_name(name): frame.cells(name, length) for name in columns.known if frame}
    y_names, z_names = ([header_name(name) for name in listed] for listed in (dataset.y, dataset.z))
    series = Series(y, z, y_names, z_names, labels, drivers=drivers, known=known, times=times, holidays=holidays)
    if not (frame and dataset.aggregate):
        return series
    lead = frame.lead()
    paces = {header_name(name): frame.pace(name, -len(lead), length) for name in dataset.aggregate}
    return replace(series, paces=paces, lead=lead)


def _without_gaps(frame: Frame | None, name: str, length: int, role: str, key: Key, unused: int = 0) -> Floats:
    """Gaps in the first `unused` periods take the value after them, which then does no more than fill the array."""
    if frame is None or (name == CONSTANT and not frame.table.find(name)):
        return np.ones(length)
    values, nf = frame.column(name, key)[:length], frame.dataset.nf
    if len(values) < length:
        raise InputError(
            f"{role} is too short: {counted(length - nf, 'period')} and nf = {nf} forecasts need {length} rows "
            f"of '{name}', and {frame.table.path} has {len(values)}. End it with {counted(nf, 'row')} "
            f"in which {role if role == 'z' else name} is filled in and y is empty, or lower nf.",
            ("dataset", "nf"),
        )
    unused = min(unused, length - 1)
    values = np.where(np.isnan(values) & (np.arange(length) < unused), values[unused], values)
    if np.isnan(values).any():
        place = frame.at(unused + int(np.isnan(values[unused:]).argmax()), name)
        raise InputError(
            f"{place}: '{name}' is missing, and {role} may not be. "
            "Fill it in, for the forecast periods too, or shorten the sample."
        )
    return values
