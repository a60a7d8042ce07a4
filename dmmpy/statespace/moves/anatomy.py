"""What the moves can use of a model, where its parts are known. Of a plugin, nothing is."""

from typing import Literal, NamedTuple, TypeAlias

from dmmpy.statespace.filters.waves import Wave

# "shock", "event" and "start" are the sds of ordinary shocks, of the sizes of events, and of a normal start.
# A "coefficient" enters only the intercept c z, and linearly.
Role: TypeAlias = Literal["", "indicator", "shock", "event", "start", "coefficient"]
SDS = ("shock", "event", "start")


class Column(NamedTuple):
    """One column of theta."""

    part: str = ""
    role: Role = ""
    indicator: int | None = None  # the column that says whether the model has that part
    is_seasonal: bool = False  # it acts on the seasonal states alone
    regressor: int = -1  # the column of z that a coefficient multiplies


class Volatility(NamedTuple):
    """A process of two states, in whose second one ratio multiplies some sds. The others are columns of theta."""

    process: int
    ratio: int
    sds: tuple[int, ...]


class Anatomy(NamedTuple):
    columns: tuple[Column, ...] = ()
    seasonal_states: tuple[int, ...] = ()  # they add to y, and no other state feeds them or is fed by them
    waves: tuple[Wave, ...] = ()  # among them
    outliers: tuple[int, ...] = ()  # the processes of single events that have no lasting effect
    shifts: tuple[int, ...] = ()  # and of those that have
    spells: tuple[int, ...] = ()  # the processes with spells that switch variances
    volatility: Volatility | None = None
    has_default_priors: bool = False  # but for parameters that are fixed
    starts_at_medians: bool = False  # whatever its priors, as a model must whose data are yet to be drawn
